//! Totals for each value of a key or a filter, and over partitions.

use super::{TOTALS, create, spellings, totals_of};
use crate::harness::Scan;
use crate::order::spans;

const WINDOW: &str = "period && tstzrange(tick(300), tick(600))";

#[test]
fn each_key_has_its_totals_and_null_is_a_group() {
    let db = create("period", "", 3000);
    for spelling in spellings() {
        let (totals, period) = (totals_of(&spelling), &spelling.columns);
        for (key, options) in [("room", "s = 7"), ("token", "")] {
            spans::index(&db, &format!("{key}, {period}"), options);
            let groups = |condition: &str| {
                db.assert_same_totals(&format!("SELECT {key}, {totals} FROM spans WHERE {condition} GROUP BY 1"))
            };
            assert_eq!(groups("true").len(), 11);
            assert_eq!(groups(&spelling.window(300, 600)).len(), 11);
            assert_eq!(groups(&format!("{} IS NULL", spelling.end)).len(), 11);
            assert_eq!(groups(&format!("{key} IS NOT NULL")).len(), 10);
            // A key with no row in the window has no group.
            assert!((1..11).contains(&groups(&format!("{} = tick(500)", spelling.start)).len()));
            assert!(groups(&format!("{} < tick(-5)", spelling.start)).is_empty());
        }
    }
}

#[test]
fn groups_may_be_any_keys_and_filters_or_expressions_of_them() {
    let db = create("period", "", 3000);
    db.run("UPDATE spans SET token = md5((id % 3)::text)::uuid WHERE id % 7 <> 0");
    for columns in ["room, token, period", "room, period, token", "period, token, room"] {
        spans::index(&db, columns, "s = 20");
        for group in
            ["room", "token", "token, room", "room % 3", "room IS NULL, token", "coalesce(room, 1)", "token::text"]
        {
            let query = format!("SELECT {group}, {TOTALS} FROM spans WHERE {WINDOW} GROUP BY {group}");
            assert!(db.assert_same_totals(&query).len() >= 4, "{query}");
        }
        let unselected = format!("SELECT count(*) FROM spans WHERE {WINDOW} AND room IN (2, 5, 99) GROUP BY room");
        assert_eq!(db.assert_same_totals(&unselected).len(), 2);
    }
}

/// A NULL is stored as -1, with a flag.
#[test]
fn null_stays_a_group_of_its_own_however_often_the_columns_are_named() {
    let db = create("room, token, period", "", 3000);
    db.run("UPDATE spans SET room = CASE WHEN id % 2 = 0 THEN -1 END, token = md5('1')::uuid");
    spans::index(&db, "room, token, period", "");
    let branches: String = (0..70).map(|n| format!("WHEN token = md5('{n}')::uuid THEN {n} ")).collect();
    let query = format!("SELECT room, CASE {branches} END, count(*) FROM spans GROUP BY 1, 2");
    assert_eq!(db.assert_same_totals(&query).len(), 2);
}

#[test]
fn having_order_and_windows_see_the_final_totals() {
    let db = create("room, period", "s = 7", 3000);
    let from = format!("FROM spans WHERE {WINDOW}");
    for rest in [
        "HAVING count(*) % 2 = 0",
        "HAVING room > 6 OR avg(upper(period) - lower(period)) > '60 h'",
        "HAVING room < 4",
        "ORDER BY count(id) DESC, room LIMIT 3",
    ] {
        let groups = db.assert_same_totals(&format!("SELECT room, count(*) {from} GROUP BY room {rest}"));
        assert!((1..11).contains(&groups.len()), "{rest}");
    }
    assert_eq!(db.assert_same_totals(&format!("SELECT {TOTALS} {from} HAVING count(*) > 1")).len(), 1);
    assert!(db.assert_same_totals(&format!("SELECT {TOTALS} {from} HAVING count(*) > 3000")).is_empty());
    db.assert_same_totals(&format!("SELECT room, sum(count(*)) OVER (ORDER BY room) {from} GROUP BY room"));
}

#[test]
fn more_groups_than_work_mem_holds_are_each_returned_once() {
    let db = create("period", "", 15_000);
    db.run("UPDATE spans SET room = id % 3000; SET work_mem = '64kB'");
    for columns in ["room, period", "period, room"] {
        spans::index(&db, columns, "");
        for hashes in ["on", "off"] {
            db.run(&format!("SET enable_hashagg = {hashes}"));
            assert_eq!(db.assert_same_totals(&format!("SELECT room, {TOTALS} FROM spans GROUP BY 1")).len(), 3000);
        }
    }
}

#[test]
fn partitions_add_up_even_if_one_lacks_the_index() {
    let db = create("period", "", 3000);
    for (spelling, indexed) in spellings().iter().zip([&["low", "high"][..], &["parted"], &["middle", "high"]]) {
        spans::create_parted(&db, &format!("room, {}", spelling.columns), indexed);
        let (totals, window) = (totals_of(spelling), spelling.window(300, 600));
        for partitionwise in ["off", "on"] {
            db.run(&format!("SET enable_partitionwise_aggregate = {partitionwise}"));
            for (query, groups) in [
                (format!("SELECT {totals} FROM parted WHERE {window}"), 1),
                (format!("SELECT {totals} FROM parted WHERE {window} AND room = 7"), 1),
                (format!("SELECT room, {totals} FROM parted WHERE {window} GROUP BY 1"), 11),
                (format!("SELECT room % 2, {totals} FROM parted WHERE {window} GROUP BY 1"), 3),
            ] {
                assert_eq!(db.assert_same_totals(&query).len(), groups);
            }
        }
    }
}

#[test]
fn a_generic_plan_prunes_partitions() {
    let db = create("period", "", 3000);
    spans::create_parted(&db, "room, period", &["parted"]);
    let query = format!("SELECT {TOTALS} FROM parted WHERE room = $1 AND {WINDOW}");
    let prepared = db.connect();
    prepared.run(&format!("SET plan_cache_mode = force_generic_plan; PREPARE q (int) AS {query}"));
    db.force(Scan::Sequential);
    for room in ["1", "4", "8", "NULL"] {
        prepared.force(Scan::Count);
        prepared.plan(&format!("EXECUTE q({room})")).assert_totalled();
        assert_eq!(prepared.rows(&format!("EXECUTE q({room})")), db.rows(&query.replace("$1", room)));
    }
}
