//! Totals for each row of another relation.

use super::{TOTALS, create, spellings, totals_of};
use crate::order::spans;

/// Its first two and last two steps meet only the rows that lack a start or an end, if any.
const CALENDAR: &str = "(SELECT step, tick(step) AS since, tick(step + 100) AS until \
    FROM generate_series(-200, 1400, 100) step OFFSET 0) steps";

#[test]
fn a_calendar_gets_totals_for_each_step() {
    let db = create("period", "", 1000);
    for spelling in spellings() {
        spans::index(&db, &spelling.columns, "s = 20");
        spans::create_parted(&db, &spelling.columns, &["parted"]);
        let (totals, on) = (totals_of(&spelling), format!("{} < until AND {} > since", spelling.start, spelling.end));
        for table in ["spans", "parted"] {
            for (join, steps) in [("JOIN", 12), ("LEFT JOIN", 17)] {
                let from = format!("FROM {CALENDAR} {join} {table} ON {on}");
                assert_eq!(db.assert_same_totals(&format!("SELECT step, {totals} {from} GROUP BY 1")).len(), steps);
                db.assert_same_totals(&format!("SELECT step / 300, {totals} {from} GROUP BY 1"));
                db.assert_same_totals(&format!("SELECT {totals} {from}"));
            }
        }
    }
}

#[test]
fn a_left_join_counts_its_row_of_nulls_but_no_id_in_it() {
    let db = create("room, period", "", 2000);
    let from = format!("FROM {CALENDAR} LEFT JOIN spans ON period <@ tstzrange(since, until) AND NOT isempty(period)");
    let rows = db.assert_same_totals(&format!("SELECT step, {TOTALS} {from} GROUP BY 1"));
    assert!(rows.contains(&"-200|1|0|0|NULL|NULL|NULL|NULL".to_owned()), "{rows:?}");
    let rows =
        db.assert_same_totals(&format!("SELECT step, room, count(*), count(id), count(room) {from} GROUP BY 1, 2"));
    assert!(rows.contains(&"1400|NULL|1|0|0".to_owned()), "{rows:?}");
    let empty = db.assert_same_totals(&format!("SELECT step {from} GROUP BY 1 HAVING count(id) = 0"));
    assert!(empty.contains(&"1400".to_owned()) && !empty.contains(&"500".to_owned()), "{empty:?}");

    // These see the row of NULLs, so they are not the same as in ON or within the index.
    for (selected, rest) in [
        ("count(*)", "WHERE upper(period) IS NULL"),
        ("count(*)", "WHERE room IS DISTINCT FROM 3"),
        ("count(*), count(coalesce(upper(period), tick(0)))", ""),
        ("count(*), max(coalesce(upper(period), tick(0)) - coalesce(lower(period), tick(-1)))", ""),
        ("count(*), count(step), sum(step)", ""),
    ] {
        assert!(db.assert_same_outcome(&format!("SELECT step, {selected} {from} {rest} GROUP BY 1")).unwrap() > 0);
    }
}

#[test]
fn an_overlap_join_is_totalled_for_each_outer_row() {
    let db = create("room, period", "s = 20", 1000);
    // Each row twice, and some with no period.
    db.run(
        "CREATE TABLE shifts AS
         SELECT id AS shift, room AS ward, period AS during FROM spans, generate_series(1, 2) WHERE id % 89 = 0 OR id % 50 = 1;
         ANALYZE shifts",
    );
    for on in ["period && during", "period && during AND room = ward", "period @> lower(during) AND room <> 3"] {
        for join in ["JOIN", "LEFT JOIN"] {
            let from = format!("FROM shifts {join} spans ON {on}");
            assert_ne!(db.assert_same_totals(&format!("SELECT count(*) {from}")), ["0"]);
            for group in ["shift", "ward", "ward, room"] {
                assert!(db.assert_same_totals(&format!("SELECT {group}, {TOTALS} {from} GROUP BY {group}")).len() > 5);
            }
        }
    }
    db.assert_same_totals(
        "SELECT count(*) FROM spans a JOIN spans b ON a.period && b.period WHERE a.room = 3 AND a.id < 400",
    );
    db.assert_same_totals(&format!(
        "SELECT {TOTALS} FROM shifts JOIN spans ON period && during WHERE shift % 1000 > 2000"
    ));

    // The join has more to do than pass its inner rows on.
    for query in [
        "SELECT count(*) FROM shifts JOIN spans ON period && during AND id <> shift",
        "SELECT count(*) FROM shifts LEFT JOIN spans ON period && during AND shift % 2 = 0",
        "SELECT count(*) FROM shifts WHERE EXISTS (SELECT FROM spans WHERE period && during)",
        "SELECT count(*) FROM shifts WHERE NOT EXISTS (SELECT FROM spans WHERE period && during)",
        "SELECT count(*) FROM shifts RIGHT JOIN spans ON period && during",
        "SELECT count(*), sum(shift), max(upper(during)) FROM shifts JOIN spans ON period && during",
    ] {
        assert_eq!(db.assert_same_outcome(query), Ok(1));
    }
}

#[test]
fn a_subquery_is_totalled_afresh_for_each_outer_row() {
    let db = create("room, period", "s = 20", 2000);
    let from = "FROM spans WHERE lower(period) BETWEEN since AND until";
    for subquery in [format!("SELECT {TOTALS} {from}"), format!("SELECT room, {TOTALS} {from} GROUP BY 1")] {
        let query = format!("SELECT step, found.* FROM {CALENDAR}, LATERAL ({subquery}) found");
        assert!(db.assert_same_totals(&query).len() >= 17);
    }
}
