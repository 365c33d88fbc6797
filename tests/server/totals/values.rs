//! Each total has the server's value, text and errors, for each type and each way to index a period.

use postgres::error::SqlState;

use super::{TOTALS, create};
use crate::fixtures::range_types::{LAYOUTS, RANGE_TYPES, RangeType};
use crate::harness::{Database, Installation, Scan, Session};
use crate::order::spans::{self, Spelling};

fn assert_totals_of_each_type(spell: impl Fn(&RangeType) -> Spelling) {
    let db = Database::fresh();
    for (kind, options) in RANGE_TYPES.iter().zip(["s = 7", "", "s = 20, dimension_order = time_duration", "s = 3", ""])
    {
        let spelling = spell(kind);
        let Spelling { columns, start, end, .. } = &spelling;
        spans::create(&db, kind, 1000);
        spans::index(&db, columns, options);
        let mut lists = vec![
            "count(id)".to_owned(),
            format!("count(1), count({start}), count({end}), min({start}), max({start}), min({end}), max({end})"),
        ];
        for length in spelling.lengths() {
            lists.push(format!("sum({length})"));
            lists.push(format!("count(*), avg({length}), min({length}), max({length}), sum({length}) / 2"));
        }
        // All rows, some, only those without a length, and none.
        let conditions =
            ["true".to_owned(), spelling.window(300, 600), format!("{end} IS NULL"), format!("{start} < tick(-5)")];
        for list in &lists {
            for condition in &conditions {
                assert_eq!(db.assert_same_totals(&format!("SELECT {list} FROM spans WHERE {condition}")).len(), 1);
            }
        }
    }
}

#[test]
fn a_range_column_gives_each_total() {
    assert_totals_of_each_type(Spelling::column);
}

#[test]
fn a_constructor_gives_the_totals_of_its_bounds() {
    assert_totals_of_each_type(|kind| Spelling::constructor(kind, "(]"));
}

/// A row that lasts no time becomes an empty range, yet has a start, an end and a length.
#[test]
fn a_constructor_gives_the_totals_of_its_arguments() {
    assert_totals_of_each_type(|kind| Spelling::arguments(kind, "[)"));
}

#[test]
fn a_constructor_with_an_inclusive_end_gives_the_totals_of_its_arguments() {
    assert_totals_of_each_type(|kind| Spelling::arguments(kind, "[]"));
}

#[test]
fn a_pair_gives_each_total() {
    assert_totals_of_each_type(Spelling::pair);
}

#[test]
fn an_index_on_coalesce_gives_each_total() {
    assert_totals_of_each_type(Spelling::coalesced);
}

#[test]
fn whatever_is_indexed_can_be_counted() {
    let db = create("room, token, period", "", 1000);
    let rows = db.assert_same_totals("SELECT count(*), count(room), count(token), count(period) FROM spans");
    assert_eq!(rows, ["1000|909|909|989"]);
}

#[test]
fn awkward_ranges_have_their_counts_and_extremes() {
    let db = Database::fresh();
    let totals = "count(*), count(period), count(lower(period)), count(upper(period)), \
        min(lower(period)), max(lower(period)), min(upper(period)), max(upper(period))";
    for (kind, layout) in RANGE_TYPES.iter().zip(&LAYOUTS[1..]) {
        kind.create_arguments(&db);
        kind.create_edges(&db, *layout);
        db.assert_same_totals(&format!("SELECT {totals} FROM edges"));
        let at_each_point =
            format!("SELECT id, (SELECT ({totals})::text FROM edges WHERE period @> value) FROM points");
        assert!(db.assert_same_totals(&at_each_point).len() > 5);
    }
}

/// Fills `few` with these pairs, which are also its ranges unless they are inverted, and indexes both.
fn create_few(db: &Session, RangeType { range, element, .. }: &RangeType, pairs: &[(&str, &str)]) {
    let rows: Vec<_> = pairs.iter().map(|(start, end)| format!("('{start}', '{end}')")).collect();
    db.run(&format!(
        "DROP TABLE IF EXISTS few;
         CREATE TABLE few (started_at {element}, ended_at {element}, period {range});
         INSERT INTO few SELECT a::{element}, b::{element},
                                CASE WHEN a::{element} <= b::{element} THEN {range}(a::{element}, b::{element}) END
         FROM (VALUES {}) listed (a, b);
         INSERT INTO few SELECT NULL FROM generate_series(1, 200);
         CREATE INDEX ON few USING rdindex (period); CREATE INDEX ON few USING rdindex (started_at, ended_at)",
        rows.join(", ")
    ));
    db.run("VACUUM ANALYZE few");
}

/// The value or the error of a total of `few`, which the index must compute just as the server does.
#[track_caller]
fn outcome(db: &Session, total: &str) -> Result<String, SqlState> {
    let query = format!("SELECT {total}, count(*) FROM few");
    let [expected, found] = [Scan::Sequential, Scan::Count].map(|scan| {
        db.force_for(scan, &query);
        let row = db.try_rows(&query).map_err(|error| error.as_db_error().expect("a server error").clone());
        row.map_err(|error| (error.code().clone(), error.message().to_owned()))
    });
    assert_eq!(found, expected, "{query}");
    expected.map(|rows| rows[0].split('|').next().unwrap().to_owned()).map_err(|(code, _)| code)
}

/// Compares each total of the length in each spelling. Returns the sum for the pair.
#[track_caller]
fn sum_of_lengths(db: &Session, kind: &RangeType, pairs: &[(&str, &str)]) -> Result<String, SqlState> {
    create_few(db, kind, pairs);
    for length in [Spelling::column(kind), Spelling::pair(kind)].iter().flat_map(Spelling::lengths) {
        for aggregate in ["sum", "avg", "min", "max"] {
            // Errors are compared too.
            let _ = outcome(db, &format!("{aggregate}({length})"));
        }
    }
    outcome(db, "sum(ended_at - started_at)")
}

/// Each difference is justified into days and hours, but their sum is not.
#[test]
fn a_sum_of_intervals_keeps_days_and_hours_apart() {
    let db = Database::fresh();
    let (hours_23, hours_47) = (("2024-01-01 00:00", "2024-01-01 23:00"), ("2024-01-01 00:00", "2024-01-02 23:00"));
    for kind in &RANGE_TYPES[..2] {
        let sum = |pairs: &[_]| sum_of_lengths(&db, kind, pairs).unwrap();
        assert_eq!(sum(&[hours_23, hours_23, hours_47]), "1 day 69:00:00");
        assert_eq!(sum(&[("2024-01-01", "2024-03-01"), ("2024-01-01", "2024-01-01")]), "60 days");
        assert_eq!(sum(&[hours_23, hours_23, (hours_47.1, hours_47.0)]), "-1 days +23:00:00");
        assert_eq!(sum(&[("2024-01-01", "2024-01-01 00:00:00.000001"), hours_23, hours_47]), "1 day 46:00:00.000001");
        // More microseconds than a bigint holds.
        assert_eq!(sum(&[("2000-01-01", "200000-01-01"); 3]), "216954045 days");
        assert_eq!(
            sum_of_lengths(&db, kind, &[("2000-01-01", "200000-01-01"); 40]),
            Err(SqlState::DATETIME_FIELD_OVERFLOW)
        );
    }
}

#[test]
fn infinite_bounds_give_the_servers_sum_or_error() {
    let db = Database::fresh();
    let refused = Err(SqlState::DATETIME_FIELD_OVERFLOW);
    let (finite, endless) = (("2024-01-01", "2024-01-03"), ("2024-01-01", "infinity"));
    for kind in &RANGE_TYPES[..3] {
        let has_infinite_lengths = kind.element != "date" && Installation::under_test().major_version >= 17;
        let infinite = |text: &str| if has_infinite_lengths { Ok(text.to_owned()) } else { refused.clone() };
        let sum = |pairs: &[_]| sum_of_lengths(&db, kind, pairs);
        assert_eq!(sum(&[finite, endless, ("-infinity", "infinity")]), infinite("infinity"));
        assert_eq!(sum(&[finite, ("2024-01-01", "-infinity")]), infinite("-infinity"));
        assert_eq!(sum(&[endless, ("infinity", "2024-01-01")]), refused);
        assert_eq!(sum(&[finite, ("infinity", "infinity")]), refused);
    }
}

#[test]
fn a_length_may_overflow_but_a_sum_of_integers_is_widened() {
    let db = Database::fresh();
    for (kind, greatest) in [(&RANGE_TYPES[3], i128::from(i32::MAX)), (&RANGE_TYPES[4], i128::from(i64::MAX))] {
        let high = &greatest.to_string()[..];
        let sum = |pairs: &[_]| sum_of_lengths(&db, kind, pairs);
        assert_eq!(sum(&[("0", high); 3]), Ok((3 * greatest).to_string()));
        assert_eq!(sum(&[(high, "-1"), (high, "-1"), ("1", "2")]), Ok((-2 * greatest - 1).to_string()));
        assert_eq!(sum(&[("1", "2"), ("-1", high)]), Err(SqlState::NUMERIC_VALUE_OUT_OF_RANGE));
        assert_eq!(sum(&[("1", "2"), (high, "-2")]), Err(SqlState::NUMERIC_VALUE_OUT_OF_RANGE));
    }
}

#[test]
fn a_row_that_is_gone_raises_no_error() {
    let db = Database::fresh();
    create_few(&db, &RANGE_TYPES[3], &[("1", "3"), ("-2000000000", "2000000000")]);
    db.run("DELETE FROM few WHERE started_at < 0");
    assert_eq!(outcome(&db, "sum(ended_at - started_at)").unwrap(), "2");
    assert_eq!(outcome(&db, "max(upper(period) - lower(period))").unwrap(), "2");
}

#[test]
fn a_generic_plan_starts_afresh_for_each_argument() {
    let db = create("room, period", "s = 20", 3000);
    let prepared = db.connect();
    prepared.run("SET plan_cache_mode = force_generic_plan");
    for query in [
        format!("SELECT {TOTALS} FROM spans WHERE room = $1 AND period && $2"),
        format!("SELECT room, {TOTALS} FROM spans WHERE room >= $1 AND period && $2 GROUP BY 1 ORDER BY 1"),
    ] {
        prepared.run(&format!("DEALLOCATE ALL; PREPARE q (int, tstzrange) AS {query}"));
        let window = "tstzrange(tick(300), tick(600))";
        for (room, period) in
            [("3", window), ("NULL", window), ("7", "'(,)'"), ("3", "NULL"), ("3", "'empty'"), ("0", window)]
        {
            let execute = format!("EXECUTE q({room}, {period})");
            prepared.force_for(Scan::Count, &execute);
            db.force(Scan::Sequential);
            assert_eq!(prepared.rows(&execute), db.rows(&query.replace("$1", room).replace("$2", period)), "{execute}");
        }
    }
}
