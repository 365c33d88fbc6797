//! The paper's worked examples, and its cuts as `rdindex_cells` shows them.

use fastrand::Rng;

use crate::fixtures::{bookings, info};
use crate::harness::{Database, Scan, Session};

#[test]
fn the_four_prescriptions() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE prescriptions (name text, valid_period daterange);
         INSERT INTO prescriptions VALUES
             ('r1', '[2016-06-08,2016-06-14)'), ('r2', '[2016-06-10,2016-06-12)'),
             ('r3', '[2016-06-20,2016-07-05)'), ('r4', '[2016-06-24,2016-07-04)');
         CREATE INDEX ON prescriptions USING rdindex (valid_period) WITH (s = 2)",
    );
    let overlap = "valid_period && daterange('2016-06-15', '2016-07-15')";
    // The paper's example leaves out r3, which lasts exactly 15 days.
    let duration = "valid_period @@ durationrange('5 days', '15 days')";
    let inclusive = "valid_period @@ durationrange('5 days', '15 days', '[]')";
    for (condition, names) in [
        (overlap.to_owned(), &["r3", "r4"][..]),
        (duration.to_owned(), &["r1", "r4"]),
        (format!("{overlap} AND {duration}"), &["r4"]),
        (format!("{overlap} AND {inclusive}"), &["r3", "r4"]),
    ] {
        let query = format!("SELECT name FROM prescriptions WHERE {condition} ORDER BY name");
        for &scan in Scan::FETCHING {
            db.force_for(scan, &query);
            assert_eq!(db.rows(&query), names, "{condition}");
        }
    }
}

/// A start and a duration.
type Row = (i32, i32);

fn build(db: &Session, rows: &[Row], s: usize, order: &str) {
    let values: Vec<_> =
        rows.iter().map(|(start, length)| format!("(int4range({start}, {}))", start + length)).collect();
    db.run(&format!(
        "DROP TABLE IF EXISTS spans;
         CREATE TABLE spans (period) AS VALUES {};
         CREATE INDEX spans_idx ON spans USING rdindex (period) WITH (s = {s}, dimension_order = {order})",
        values.join(",")
    ));
}

#[test]
fn next_subseq_with_b_of_nine() {
    let starts = [1, 2, 4, 4, 7, 8, 10, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 14, 15, 16, 17, 19, 21, 23];
    let durations = [8, 4, 5, 10, 9, 9, 2, 6, 5, 3, 7, 9, 10, 11, 13, 14, 15, 17, 18, 4, 2, 4, 5, 12, 8];
    let rows: Vec<Row> = starts.into_iter().zip(durations).collect();
    let db = Database::fresh();
    build(&db, &rows, 3, "time_duration");
    let columns = db.rows(
        "SELECT min(min_start::int), max(max_start::int), sum(entries)
         FROM rdindex_cells('spans_idx') GROUP BY column_no ORDER BY column_no",
    );
    assert_eq!(columns, ["1|10|7", "13|13|11", "14|23|7"]);
}

/// The paper's Algorithm 1, applied until no rows are left.
fn subsequences(mut rows: &[Row], b: usize, key: fn(&Row) -> i32) -> Vec<Vec<Row>> {
    let mut parts = Vec::new();
    while let Some(first) = rows.first() {
        let end = match rows.get(b) {
            None => rows.len(),
            Some(next) if key(next) == key(first) => rows.partition_point(|row| key(row) == key(first)),
            Some(next) => rows.partition_point(|row| key(row) < key(next)),
        };
        parts.push(rows[..end].to_vec());
        rows = &rows[end..];
    }
    parts
}

/// The paper's Algorithm 2, as `column_no` and the rows of each cell.
fn paper_cells(mut rows: Vec<Row>, s: usize, order: &str) -> Vec<(usize, Vec<Row>)> {
    let mut keys: [fn(&Row) -> i32; 2] = [|row| row.0, |row| row.1];
    if order == "duration_time" {
        keys.reverse();
    }
    rows.sort_by_key(keys[0]);
    let mut cells = Vec::new();
    for (column_no, mut column) in subsequences(&rows, s * s, keys[0]).into_iter().enumerate() {
        column.sort_by_key(|row| (keys[1](row), keys[0](row)));
        for cell in subsequences(&column, s, keys[1]) {
            // A heavy cell continues over as many pages as it needs.
            cells.extend(cell.chunks(s).map(|page| (column_no, page.to_vec())));
        }
    }
    cells
}

fn describe((column_no, cell): &(usize, Vec<Row>)) -> String {
    let least = |field: fn(&Row) -> i32| cell.iter().map(field).min().unwrap();
    let greatest = |field: fn(&Row) -> i32| cell.iter().map(field).max().unwrap();
    format!(
        "{column_no}|{}|{}|{}|{}|{}|{}",
        cell.len(),
        least(|row| row.0),
        greatest(|row| row.0),
        greatest(|row| row.0 + row.1),
        least(|row| row.1),
        greatest(|row| row.1),
    )
}

#[test]
fn with_s_given_the_cuts_are_those_of_the_paper() {
    let db = Database::fresh();
    let mut rng = Rng::with_seed(2);
    // Few distinct starts or durations make heavy columns and cells.
    for (starts, durations) in [(100_000, 100_000), (200, 200), (5, 1000), (1000, 5), (3, 3)] {
        for (s, count) in [(2, 150), (3, 400), (10, 1500), (40, 5000)] {
            let rows: Vec<Row> = (0..count).map(|_| (rng.i32(0..starts), rng.i32(1..=durations))).collect();
            for order in ["duration_time", "time_duration"] {
                build(&db, &rows, s, order);
                let found = db.rows(
                    "SELECT column_no - min(column_no) OVER (), entries,
                            min_start, max_start, max_end, min_duration, max_duration
                     FROM rdindex_cells('spans_idx')",
                );
                let expected: Vec<_> = paper_cells(rows.clone(), s, order).iter().map(describe).collect();
                let case = format!("s = {s}, {order}, {starts} starts, {durations} durations");
                for (position, cell) in expected.iter().enumerate() {
                    assert_eq!(found.get(position), Some(cell), "cell {position} with {case}");
                }
                assert_eq!(found.len(), expected.len(), "{case}");
            }
        }
    }
}

#[test]
fn without_s_cells_fill_their_pages_and_an_instant_meets_a_few_bands() {
    let db = Database::fresh();
    for rows in [10_000, 300_000] {
        db.run("DROP TABLE IF EXISTS bookings");
        bookings::create_indexed(&db, rows, "");
        assert!(u64::from(rows) / info(&db, "bookings_idx", "cells") > 320);
        let bands: u32 = db.value(
            "SELECT count(*) FROM (
                 SELECT FROM rdindex_cells('bookings_idx') WHERE min_duration IS NOT NULL GROUP BY column_no
                 HAVING '2024-07-01' BETWEEN min(min_start::timestamp) AND max(max_start::timestamp)) bands",
        );
        assert!((4..=32).contains(&bands), "{bands} bands over {rows} rows");
    }
}
