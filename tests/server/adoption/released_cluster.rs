//! A cluster that an earlier release's own library wrote, under today's.

use crate::fixtures::bookings;
use crate::fixtures::load::Load;
use crate::harness::{Database, Installation, Scan, Server, wait_until};

const TOKEN: &str = "token = md5('3')::uuid";

fn create(db: &Database) {
    bookings::create_indexed(db, 20_000, "");
    db.run(
        "ALTER TABLE bookings ADD token uuid DEFAULT md5(floor(random() * 9)::text)::uuid;
         CREATE INDEX ON bookings USING rdindex (room, period) WITH (s = 5);
         CREATE INDEX ON bookings USING rdindex (token, period) WITH (dimension_order = time_duration)",
    );
}

fn assert_serves(db: &Database) {
    bookings::assert_sound(db);
    assert_eq!(db.value::<u32>("SELECT count(rdindex_check(indexrelid, true)) FROM pg_stat_user_indexes"), 3);
    for condition in [TOKEN, "room = 7", "upper(period) IS NULL", "upper(period) - lower(period) > '2 days'"] {
        let query = bookings::periods(&format!("{condition} AND {}", bookings::OVERLAP));
        assert!(db.assert_same_rows(&query, Scan::FETCHING) > 0);
    }
    for condition in ["room < 3", "room <> 7", "token < md5('3')::uuid"] {
        assert!(db.assert_same_outcome(&bookings::periods(condition)).unwrap() > 0);
    }
    assert_eq!(db.assert_same_order("SELECT lower(period) FROM bookings ORDER BY 1 DESC LIMIT 9").len(), 9);
    db.run("VACUUM bookings");
    assert_eq!(
        db.assert_same_totals("SELECT room, count(*), avg(duration(period)) FROM bookings GROUP BY 1").len(),
        20
    );
}

#[test]
#[cfg_attr(not(feature = "test_release"), ignore = "needs a release's library: scripts/test --from-release COMMIT")]
fn it_opens_after_a_stop_or_a_crash_and_takes_writes_before_and_after_the_update() {
    let released = Installation::at(std::env::var_os("RELEASED_PG_CONFIG").expect("scripts/test sets it").as_ref());
    for seed in 0..6 {
        // Small buffers push WAL and pages out in the middle of a change.
        let mut server = Server::of(released, &["wal_buffers = 64kB", "shared_buffers = 2MB"]);
        let db = Database::on(&server);
        create(&db);
        if seed == 0 {
            Load::beside(&db, 400, seed, |load| wait_until("the load has run", || load.has_done(30)));
            server.stop();
        } else {
            Load::beside(&db, 400, seed, |load| load.crash_after(30, &server));
        }
        let name = db.name.clone();
        drop(db);

        server.installation = Installation::under_test();
        server.start();
        assert_eq!(server.log().contains("automatic recovery in progress"), seed != 0);
        let db = Database::existing(&server, name);
        for step in ["SELECT", "ALTER EXTENSION rd_index UPDATE"] {
            db.run(step);
            assert_serves(&db);
            Load::beside(&db, 400, seed, |load| wait_until("the load has run", || load.has_done(30)));
            assert_serves(&db);
        }
        assert!(
            db.holds("SELECT installed_version = default_version FROM pg_available_extensions WHERE name = 'rd_index'")
        );
    }
}
