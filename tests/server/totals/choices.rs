//! With default settings, reports are answered from the index, and hardly touch the table.

use crate::fixtures::{bookings, info, pages_read};
use crate::harness::{Database, Scan, Server};

const WINDOW: &str = "period && '[2024-06-01,2024-07-07)'";
const DAYS: &str = "generate_series(timestamp '2024-06-01', '2024-07-06', '1 day') day";
const ON_DAY: &str = "period && tsrange(day, day + interval '1 day')";

/// On a server of its own, where no other test's transaction keeps pages from turning all-visible.
#[test]
fn it_is_chosen_for_reports() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create(&db, 50_000);
    db.run(
        "ALTER TABLE bookings ALTER id SET NOT NULL;
         CREATE TABLE shifts AS SELECT period AS during FROM bookings WHERE id <= 40",
    );
    let by_period = [
        format!("SELECT count(id) FROM bookings WHERE {WINDOW}"),
        format!("SELECT count(*), sum(upper(period) - lower(period)) FROM bookings WHERE {WINDOW}"),
        format!("SELECT day, count(*) FROM {DAYS} JOIN bookings ON {ON_DAY} GROUP BY day ORDER BY day"),
        format!("SELECT day, count(id) FROM {DAYS} LEFT JOIN bookings ON {ON_DAY} GROUP BY day ORDER BY day"),
        "SELECT count(*) FROM shifts JOIN bookings ON period && during".to_owned(),
    ];
    let by_room = [format!("SELECT room, count(*) FROM bookings WHERE {WINDOW} GROUP BY room ORDER BY room")];
    for (columns, queries) in [("period", &by_period[..]), ("room, period", &by_room), ("period, room", &by_room)] {
        db.run(&format!("DROP INDEX IF EXISTS bookings_idx; {}; ANALYZE", bookings::create_index(columns, "")));
        for query in queries {
            let plan = db.executed_plan(query);
            plan.assert_totalled();
            let counted = plan.nodes().into_iter().find_map(|node| node["Rows Counted in Index"].as_f64());
            assert!(counted > Some(1000.0), "{counted:?} rows counted by {plan}");
            assert_eq!(db.rows(query), db.rows(&(Scan::Sequential.settings("SET LOCAL") + query)), "{query}");
        }
    }
}

/// A page of the map covers 32,672 of the table, and neighbours in the index lie under different ones.
#[test]
fn the_visibility_map_is_not_read_for_each_row() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    db.run(
        "CREATE UNLOGGED TABLE wide (period int4range, padding text);
         INSERT INTO wide SELECT int4range(n, n + 5) FROM generate_series(0, 19999, 2) n;
         ALTER TABLE wide SET (fillfactor = 10);
         INSERT INTO wide SELECT NULL, repeat('x', 450) FROM generate_series(1, 32700);
         INSERT INTO wide SELECT int4range(n, n + 5) FROM generate_series(1, 19999, 2) n;
         CREATE INDEX wide_idx ON wide USING rdindex (period)",
    );
    db.run("VACUUM wide");
    assert!(db.holds(
        "SELECT relallvisible > 32672 AND pg_relation_size(oid, 'vm') > 8192 FROM pg_class WHERE relname = 'wide'"
    ));
    let most_pages = 4 * info(&db, "wide_idx", "pages");
    assert!(most_pages < 2000);
    for (totals, expected) in [("count(*)", "20000"), ("count(*), sum(upper(period) - lower(period))", "20000|100000")]
    {
        let query = format!("SELECT {totals} FROM wide WHERE period && '[0,)'");
        db.force_for(Scan::Count, &query);
        assert_eq!(db.rows(&query), [expected]);
        let pages = pages_read(&db.executed_plan(&query).root);
        assert!(pages < most_pages, "{pages} pages for {query}");
    }

    // A changed page under each page of the map.
    db.run("DELETE FROM wide WHERE period && '[100,101)'");
    assert_eq!(db.rows("SELECT count(*) FROM wide WHERE period && '[0,)'"), ["19995"]);
}
