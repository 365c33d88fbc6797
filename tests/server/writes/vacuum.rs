//! What vacuum costs. Each test has a server of its own, so that all WAL is its own and nothing holds vacuum back.

use crate::fixtures::{bookings, info};
use crate::harness::{Database, Server, Session};

const VACUUM: &str = "VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) bookings";

fn quiet_server() -> Server {
    Server::new(&["autovacuum = off", "checkpoint_timeout = 1h", "max_wal_size = 10GB"])
}

fn wal_of(db: &Session, statement: &str) -> u64 {
    let before: String = db.value("SELECT pg_current_wal_insert_lsn()");
    db.run(statement);
    db.value(&format!("SELECT pg_current_wal_insert_lsn() - '{before}'"))
}

#[test]
fn it_needs_no_disk_space_for_the_index() {
    let server = quiet_server();
    let db = Database::on(&server);
    let size = || db.value::<u64>("SELECT pg_table_size('bookings_idx')");
    for (rows, options) in [(150_000, ""), (60_000, "dimension_order = time_duration"), (5000, "s = 8")] {
        db.run("DROP TABLE IF EXISTS bookings");
        bookings::create_indexed(&db, rows, options);
        let (before, cells) = (size(), info(&db, "bookings_idx", "cells"));
        for doomed in ["lower(period) < '2024-03-01'", "id % 3 = 0", "id % 11 <> 0"] {
            db.run(&format!("DELETE FROM bookings WHERE {doomed}"));
            db.run(VACUUM);
            assert_eq!(size(), before, "{options}: {doomed}");
        }
        assert!(info(&db, "bookings_idx", "cells") < cells / 6);
        bookings::assert_sound(&db);
    }
}

#[test]
fn after_a_few_deletes_it_logs_at_most_twice_what_gist_does() {
    let server = quiet_server();
    let db = Database::on(&server);
    let [ours, gist] = ["rdindex", "gist"].map(|method| {
        db.run("DROP TABLE IF EXISTS bookings");
        bookings::create(&db, 100_000);
        db.run(&format!("CREATE INDEX ON bookings USING {method} (period); DELETE FROM bookings WHERE id % 100 = 0"));
        wal_of(&db, VACUUM)
    });
    assert!(ours <= 2 * gist, "{ours} bytes against {gist}");
}

#[test]
fn a_low_fillfactor_does_not_make_it_rewrite_the_index() {
    let server = quiet_server();
    let db = Database::on(&server);
    bookings::create_indexed(&db, 50_000, "fillfactor = 30");
    for id in 1..=2 {
        db.run(&format!("DELETE FROM bookings WHERE id = {id}"));
        let bytes = wal_of(&db, VACUUM);
        assert!(bytes < 5 * 8192, "{bytes} bytes");
    }
}

#[test]
fn with_nothing_to_do_it_writes_nothing_and_reads_no_free_page() {
    let server = quiet_server();
    let db = Database::on(&server);
    bookings::create_indexed(&db, 30_000, "s = 6");
    db.run("DELETE FROM bookings WHERE id > 100");
    db.run(VACUUM);
    db.run(VACUUM);
    let free = info(&db, "bookings_idx", "free_pages");
    assert!(free > 5000, "{free}");
    let fetched = || {
        db.run("SELECT pg_stat_force_next_flush()");
        db.value::<u64>("SELECT pg_stat_get_blocks_fetched('bookings_idx'::regclass)")
    };
    let (before, bytes) = (fetched(), wal_of(&db, VACUUM));
    let pages = fetched() - before;
    assert!(bytes < 1000 && (1..50).contains(&pages), "{bytes} bytes, {pages} pages");

    // The pages that it did not read are still on offer.
    let size = || db.value::<u64>("SELECT pg_relation_size('bookings_idx')");
    let before = size();
    db.run(&bookings::insert(10_000));
    assert_eq!(size(), before);
    bookings::assert_sound(&db);
}
