//! With default settings, an ordered scan is chosen where it wins, and reads little.

use crate::fixtures::{bookings, pages_read, trips};
use crate::harness::{Database, Scan, Server, Session, assert_same_lines};

const WINDOW: &str = "period && '[2024-06-01,2024-07-07)'";

/// The rows of `query` are right, come from an order, and take at most so many pages.
#[track_caller]
fn assert_stops_early(db: &Session, query: &str, most_pages: u64) {
    let found = db.rows(query);
    let plan = db.executed_plan(query);
    plan.assert_ordered();
    let pages = pages_read(&plan.root);
    assert!(pages <= most_pages, "{pages} pages for {plan}");
    let expected = db.rows(&(Scan::Sequential.settings("SET LOCAL") + query));
    assert!(!expected.is_empty(), "{query}");
    assert_same_lines(query, &found, &expected);
}

/// The window holds 10,000 rows, each a visit to the table for a scan that has no order.
#[test]
fn it_is_chosen_below_a_limit_unless_few_rows_pass_the_filter() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 100_000, "");
    db.run("ANALYZE bookings");
    let in_window = format!("SELECT * FROM bookings WHERE {WINDOW}");
    for (query, most_pages) in [
        (format!("{in_window} ORDER BY upper(period) - lower(period) DESC NULLS LAST, id LIMIT 10"), 80),
        (format!("{in_window} ORDER BY duration(period) DESC NULLS LAST, id LIMIT 10"), 80),
        (format!("{in_window} ORDER BY lower(period), id LIMIT 50"), 170),
        ("SELECT max(upper(period)) FROM bookings WHERE upper(period) < '2024-06-01'".to_owned(), 80),
        ("SELECT min(lower(period)) FROM bookings".to_owned(), 80),
        (
            "SELECT * FROM bookings WHERE (lower(period), id) > ('2024-10-01', 5) ORDER BY lower(period), id LIMIT 20"
                .to_owned(),
            140,
        ),
    ] {
        assert_stops_early(&db, &query, most_pages);
    }
    for filter in ["id = 4711", "id < 5", &format!("id < 20 AND {WINDOW}")] {
        let plan = db.plan(&format!("SELECT * FROM bookings WHERE {filter} ORDER BY lower(period) LIMIT 10"));
        assert!(!plan.is_ordered(), "{plan}");
    }
    db.run("SET enable_indexscan = off");
    assert!(!db.plan(&format!("{in_window} ORDER BY lower(period) LIMIT 50")).is_ordered());
}

#[test]
fn it_is_chosen_for_the_latest_row_of_a_key() {
    let db = Database::fresh();
    trips::create(&db, 50_000);
    for period in &trips::DEFINITIONS[..2] {
        db.run(&format!(
            "DROP INDEX IF EXISTS trips_idx; CREATE INDEX trips_idx ON trips USING rdindex (driver, {period}); ANALYZE trips"
        ));
        let latest = |driver| format!("SELECT * FROM trips WHERE driver = {driver} ORDER BY started_at DESC LIMIT 1");
        assert_stops_early(&db, &latest("7"), 25);
        let of_each =
            format!("SELECT latest.* FROM generate_series(0, 19) wanted, LATERAL ({}) latest", latest("wanted"));
        assert_stops_early(&db, &of_each, 20 * 25);
    }
}

#[test]
fn it_holds_few_rows_of_each_key_and_yields_to_a_filter_that_goes_with_time() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE events (id int PRIMARY KEY, room int, period int4range);
         INSERT INTO events SELECT id, id % 200, int4range(id, id + 1 + id % 5) FROM generate_series(1, 100000) id;
         CREATE INDEX ON events USING rdindex (room, period); ANALYZE events",
    );
    // All the entries would not fit, and so be sorted in a file.
    db.run("SET work_mem = '512kB'; SET temp_file_limit = 0");
    let page = "SELECT id FROM events ORDER BY lower(period) DESC LIMIT 20 OFFSET 400";
    db.plan(page).assert_ordered();
    assert_eq!(db.rows(page), (99_581..=99_600).rev().map(|id| id.to_string()).collect::<Vec<_>>());
    for early in [
        "SELECT max(lower(period)) FROM events WHERE id < 2000",
        "SELECT * FROM events WHERE id < 2000 ORDER BY lower(period) DESC LIMIT 5",
    ] {
        db.plan(early).assert_searches("events_pkey");
    }
}
