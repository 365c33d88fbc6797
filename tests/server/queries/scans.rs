//! How scans behave, whatever their conditions.

use crate::fixtures::range_types::{LAYOUTS, RANGE_TYPES};
use crate::fixtures::{bookings, index_pages_read, info, pages_read};
use crate::harness::{Database, Scan};

#[test]
fn an_empty_table_has_no_matches_until_its_first_row() {
    let db = Database::fresh();
    for options in ["", "s = 2"] {
        db.run("DROP TABLE IF EXISTS bookings");
        bookings::create_indexed(&db, 0, options);
        db.run("VACUUM bookings");
        db.run(bookings::CHECK);
        for condition in bookings::CONDITIONS {
            assert_eq!(db.assert_same_rows(&bookings::periods(condition), Scan::RETURNING), 0);
        }
        db.run("INSERT INTO bookings (period) VALUES ('[2024-03-02,2024-03-03)')");
        assert_eq!(db.assert_same_rows(&bookings::periods(bookings::OVERLAP), Scan::RETURNING), 1);
    }
}

/// Compared as text, so an absent bound differs from `infinity`, and each bracket counts.
#[test]
fn a_scan_without_conditions_returns_every_value_exactly() {
    let db = Database::fresh();
    for range_type in &RANGE_TYPES {
        range_type.create_arguments(&db);
        for layout in LAYOUTS {
            range_type.create_edges(&db, layout);
            let rows = db.assert_same_rows("SELECT period FROM edges", &[Scan::IndexOnly]);
            assert_eq!(info(&db, "edges_idx", "entries"), rows);
            assert!(db.assert_same_outcome("SELECT 1 FROM edges WHERE period IS NULL").unwrap() > 0);
        }
    }
}

#[test]
fn a_partial_index_serves_its_predicate_alone() {
    let db = Database::fresh();
    bookings::create(&db, 3000);
    db.run(&format!("{} WHERE room < 5", bookings::create_index("period", "s = 4")));
    db.run(&bookings::insert(1000));
    db.run("INSERT INTO bookings VALUES (0, 1, NULL), (0, 1, 'empty'), (0, 9, NULL)");
    db.run(bookings::CHECK);
    assert_eq!(db.assert_same_rows(&bookings::periods("room < 5"), Scan::RETURNING), 1002);
    let narrowed = bookings::periods(&format!("room < 5 AND {}", bookings::OVERLAP));
    assert!(db.assert_same_rows(&narrowed, Scan::ALL) > 0);
}

#[test]
fn limit_one_reads_a_few_pages() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 200_000, "");
    let everything = bookings::periods("period && '[2024-01-01,2025-01-01)'");
    assert!(index_pages_read(&db, &everything) > 100);
    let first = format!("{everything} LIMIT 1");
    for scan in [Scan::Index, Scan::IndexOnly] {
        db.force_for(scan, &first);
        let pages = pages_read(&db.executed_plan(&first).root);
        assert!(pages <= 10, "{scan:?} read {pages} pages");
    }
}

#[test]
fn selective_conditions_read_a_small_part_of_the_index() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 200_000, "");
    let cells = info(&db, "bookings_idx", "cells");
    let before = "period << '[2024-01-05,)'";
    let after = "period >> '(,2024-12-25)'";
    let equal = "period = '[2024-06-01,2024-06-02)'";
    for condition in bookings::CONDITIONS.into_iter().chain([before, after, equal]) {
        let pages = index_pages_read(&db, &bookings::periods(condition));
        assert!(pages < cells / 3, "{condition} read {pages} pages of {cells} cells");
    }
}

#[test]
fn a_scan_abandoned_midway_starts_afresh_on_rescan() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 1500, "s = 5");
    let query = "SELECT a.id, (SELECT count(1) FROM (
                     SELECT FROM bookings b WHERE b.period && a.period LIMIT 20) few)
                 FROM bookings a";
    assert_eq!(db.assert_same_rows(query, Scan::RETURNING), 1500);
}

#[test]
fn an_update_through_the_index_does_not_meet_its_own_rows() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 2000, "s = 3");
    let update = "UPDATE bookings SET room = room + 100,
                      period = tsrange(lower(period) + interval '9 days', upper(period) + interval '9 days')
                  WHERE period && '(,)'";
    db.force_for(Scan::Index, update);
    db.run(update);
    db.run("RESET ALL");
    assert_eq!(db.value::<u32>("SELECT count(*) FROM bookings WHERE room = id % 20 + 100"), 2000);
    bookings::assert_sound(&db);
}

#[test]
fn a_scrolling_cursor_can_go_back() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 2000, "s = 5");
    let query = bookings::periods(bookings::OVERLAP);
    db.force_for(Scan::Index, &query);
    let mut forward = db.rows(&format!("BEGIN; DECLARE c SCROLL CURSOR FOR {query}; FETCH ALL c"));
    forward.reverse();
    assert!(forward.len() > 20);
    assert_eq!(db.rows("FETCH BACKWARD ALL c"), forward);
}

#[test]
fn lossy_bitmaps_and_parallel_workers_give_the_same_rows() {
    let db = Database::fresh();
    bookings::create(&db, 0);
    db.run("ALTER TABLE bookings SET (fillfactor = 10, parallel_workers = 2)");
    db.run(&bookings::insert(30_000));
    db.run(&bookings::create_index("period", ""));
    let query = "SELECT sum(id) FROM bookings WHERE period @@ '[1 hour,2 days]' OR period && '[2024-03-01,2024-03-15)'";
    db.force_for(Scan::Sequential, query);
    let expected = db.rows(query);
    db.force_for(Scan::Bitmap, query);
    db.run("SET work_mem = 64; SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0");
    let plan = db.executed_plan(query);
    assert!(plan.all("Node Type").contains(&"Gather"), "{plan}");
    assert_eq!(db.rows(query), expected);
}

#[test]
fn scans_are_counted_in_the_statistics() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 2000, "");
    let counters = || {
        db.run("SELECT pg_stat_force_next_flush()");
        db.value::<String>("SELECT idx_scan, idx_tup_read FROM pg_stat_user_indexes")
    };
    let query = bookings::periods(bookings::OVERLAP);
    let mut tuples = 0;
    for (earlier, &scan) in Scan::RETURNING.iter().enumerate() {
        db.force_for(scan, &query);
        tuples += db.rows(&query).len();
        assert_eq!(counters(), format!("{}|{tuples}", earlier + 1), "{scan:?}");
    }
    let count = format!("SELECT count(*) FROM ({query}) q");
    db.force_for(Scan::Count, &count);
    db.run(&count);
    assert!(counters().starts_with("4|"));
}
