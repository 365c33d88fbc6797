//! Page reads and size under inserts, updates and deletes.

use crate::fixtures::{bookings, index_pages_read, info, pages_read};
use crate::harness::{Database, Session};

const SIZE: &str = "SELECT pg_relation_size('bookings_idx')";

/// Pages read by forty queries of each kind, spread over the year and over the durations.
fn pages_by_kind_of_query(db: &Session) -> [u64; 4] {
    let overlap = "period && tsrange(instant, instant + interval '2 days')";
    let duration = "period @@ durationrange(length, length * 1.2)";
    [overlap, duration, &format!("{overlap} AND {duration}"), "period @> instant"].map(|condition| {
        let query = format!(
            "SELECT (SELECT count(id) FROM bookings WHERE {condition})
             FROM (SELECT timestamp '2024-01-03' + n * interval '9 days' AS instant,
                          14400 ^ (n * 17 % 40 / 40.0) * interval '1 min' AS length
                   FROM generate_series(0, 39) n) probes"
        );
        index_pages_read(db, &query)
    })
}

#[track_caller]
fn assert_as_good_as_rebuilt(db: &Session, case: &str) {
    db.run(bookings::CHECK);
    let grown = pages_by_kind_of_query(db);
    db.run("REINDEX INDEX bookings_idx");
    let rebuilt = pages_by_kind_of_query(db);
    let within_twice = grown.iter().zip(rebuilt).all(|(&grown, rebuilt)| grown <= 2 * rebuilt);
    assert!(within_twice, "{case}: {grown:?} pages, but {rebuilt:?} once rebuilt");
}

fn grow_and_compare(rows: u32, options: &str) {
    let db = Database::fresh();
    bookings::create(&db, rows);
    db.run("ALTER TABLE bookings RENAME TO source; CREATE TABLE bookings (LIKE source)");
    db.run(&bookings::create_index("period", options));
    // From a minute or a few in January to several days in December.
    let drifting = "tsrange(lower(period), lower(period)
        + floor(4000 ^ (extract(doy FROM lower(period)) / 366) * (60 + id % 150)) * interval '1 s')";
    for (period, order) in
        [("period", "lower(period)"), ("period", "id"), (drifting, "lower(period)"), (drifting, "id")]
    {
        db.run("TRUNCATE bookings");
        db.run(&format!("INSERT INTO bookings SELECT id, room, {period} FROM source ORDER BY {order}"));
        assert_as_good_as_rebuilt(&db, &format!("{period} by {order}"));
    }
}

#[test]
fn grown_from_empty_reads_at_most_twice_the_pages() {
    grow_and_compare(150_000, "");
}

#[test]
fn grown_from_empty_with_s_given_reads_at_most_twice_the_pages() {
    grow_and_compare(15_000, "s = 16");
}

#[test]
fn emptied_cells_merge_and_their_pages_are_reused() {
    let db = Database::fresh();
    for (rows, options) in [(100_000, ""), (6000, "s = 8")] {
        db.run("DROP TABLE IF EXISTS bookings");
        bookings::create_indexed(&db, rows, options);
        let (cells, size) = (info(&db, "bookings_idx", "cells"), db.value::<u64>(SIZE));
        db.run("DELETE FROM bookings WHERE id % 11 <> 0");
        db.run("VACUUM bookings");
        let cells_left = info(&db, "bookings_idx", "cells");
        assert!(cells_left < cells / 3, "{cells_left} of {cells} cells hold a tenth of the rows");
        assert!(info(&db, "bookings_idx", "free_pages") > cells / 2);

        db.run(&bookings::insert(rows / 4));
        let refilled: u64 = db.value(SIZE);
        assert!(refilled <= size * 3 / 2, "{size} bytes grew to {refilled}");
        assert_as_good_as_rebuilt(&db, options);
    }
}

#[test]
fn bounds_tighten_after_deletes() {
    let db = Database::fresh();
    bookings::create(&db, 5000);
    db.run("DELETE FROM bookings WHERE upper_inf(period)");
    db.run(&bookings::create_index("period", "s = 10, dimension_order = time_duration"));
    let late = bookings::periods("period @> timestamp '2030-01-01'");
    let before = index_pages_read(&db, &late);
    db.run("INSERT INTO bookings SELECT 0, 0, tsrange(lower(period), '2040-01-01') FROM bookings WHERE id % 40 = 0");
    assert!(index_pages_read(&db, &late) > before + 20);
    db.run("DELETE FROM bookings WHERE id = 0");
    db.run("VACUUM (INDEX_CLEANUP ON) bookings");
    let after = index_pages_read(&db, &late);
    assert!(after <= before + 2, "{after} pages, against {before} before the long rows came");
}

/// Runs thirty days of `daily`, each followed by a vacuum. Rows live for five days.
fn assert_size_levels_off(daily: impl Fn(&str, u32) -> String) {
    let db = Database::fresh();
    for (rows_a_day, options) in [(5000, ""), (300, "s = 8")] {
        db.run("DROP TABLE IF EXISTS bookings");
        bookings::create_indexed(&db, 0, options);
        let sizes: Vec<u64> = (0..30)
            .map(|day| {
                let today = format!("(timestamp '2024-01-01' + interval '{day} days')");
                db.run(&daily(&today, rows_a_day));
                db.run(&format!("DELETE FROM bookings WHERE lower(period) < {today} - interval '4 days'"));
                db.run("VACUUM (INDEX_CLEANUP ON) bookings");
                db.value(SIZE)
            })
            .collect();
        assert!(sizes[29] <= sizes[14] * 5 / 4, "{options}: {sizes:?}");
        assert_eq!(info(&db, "bookings_idx", "entries"), u64::from(5 * rows_a_day));
        db.run(bookings::CHECK);
    }
}

fn insert_day(today: &str, rows: u32, end: &str) -> String {
    format!(
        "INSERT INTO bookings SELECT n, 0, tsrange(start, {end})
         FROM generate_series(0, {rows} - 1) n, LATERAL (SELECT {today} + n * interval '1 day' / {rows}) t (start)"
    )
}

const RANDOM_LENGTH: &str = "ceil(86400 ^ random()) * interval '1 s'";

#[test]
fn size_levels_off_under_a_rolling_window() {
    assert_size_levels_off(|today, rows| insert_day(today, rows, &format!("start + {RANDOM_LENGTH}")));
}

#[test]
fn size_levels_off_when_open_rows_keep_being_closed() {
    assert_size_levels_off(|today, rows| {
        format!(
            "UPDATE bookings SET period = tsrange(lower(period), lower(period) + {RANDOM_LENGTH})
             WHERE upper_inf(period); {}",
            insert_day(today, rows, "NULL")
        )
    });
}

#[test]
fn heavy_runs_cost_no_more_as_they_grow() {
    let db = Database::fresh();
    let scattered = "(n * 7919::int8 % 1000003)::int";
    for (period, selective) in [
        ("int4range(5, 10)".to_owned(), "period @> 1000"),
        (format!("int4range(5, 6 + {scattered})"), "period @@ '[5000,5100]'"),
        (format!("int4range({scattered}, {scattered} + 5)"), "period @> 5000"),
        (format!("int4range({scattered}, NULL)"), "period @> 100"),
        ("NULL::int4range".to_owned(), "period @> 10"),
    ] {
        for (batch, options) in [(10_000, "fillfactor = 90"), (1500, "s = 8")] {
            db.run(&format!(
                "DROP TABLE IF EXISTS runs; CREATE TABLE runs (period int4range);
                 CREATE INDEX runs_idx ON runs USING rdindex (period) WITH ({options})"
            ));
            let work = [0, 1, 2, 3, 4, 5].map(|turn| {
                let first = turn * batch;
                let rows = format!("generate_series({first}, {first} + {batch} - 1) n");
                pages_read(&db.executed_plan(&format!("INSERT INTO runs SELECT {period} FROM {rows}")).root)
            });
            assert!(work[5] <= 2 * work[1], "{period}, {options}: pages per batch {work:?}");
            let pages = index_pages_read(&db, &format!("SELECT FROM runs WHERE {selective}"));
            assert!(pages <= 30, "{period}, {options}: {selective} read {pages} pages");
            db.run("SELECT rdindex_check('runs_idx', true)");
        }
    }
}

/// The row needs wider packing than its full cell has, so one split is not enough.
#[test]
fn a_precise_row_fits_among_coarse_ones() {
    let db = Database::fresh();
    bookings::create(&db, 0);
    db.run(&bookings::create_index("room, period", ""));
    db.run(
        "INSERT INTO bookings SELECT n, room, tsrange(day, day + interval '1 day')
         FROM generate_series(1, 2) room, generate_series(1, 1200 - 300 * room) n,
              LATERAL (SELECT timestamp '2024-01-01' + n * interval '1 day') t (day)",
    );
    db.run("INSERT INTO bookings VALUES (0, 1, '[2026-07-01 10:11:12.123457,2026-07-02 10:11:13.5)')");
    db.run(bookings::CHECK);
}
