//! Any range or multirange, as the period, a key and a filter. Bounds tie, or differ by less than a cover can tell.

use super::{build_and_grow, for_each};
use crate::fixtures::{index_pages_read, info};
use crate::harness::{Database, Scan, Session};

/// A range type, its subtype, and points divided by `|`.
type RangeType = (&'static str, &'static str, &'static str);

const BUILT_IN: &[RangeType] = &[
    ("numrange", "numeric", "-Infinity|-1e300|1.0|1.00|1.000000000000000000000000000001|1e300|NaN"),
    ("int8range", "bigint", "-9223372036854775808|0|1|2|9223372036854775806"),
    ("daterange", "date", "-infinity|2024-02-28|2024-02-29|2024-03-01|infinity"),
    ("tstzrange", "timestamptz", "-infinity|2024-01-01|2024-01-01 00:00:00.000001|2025-01-01|infinity"),
];

const OF_TIME: &[RangeType] = &[
    ("timerange", "time", "00:00|09:00|09:00:00.000001|17:00|24:00"),
    ("timetzrange", "timetz", "00:00+15:59|11:00-01|12:00+00|13:00+01|24:00-15:59"),
    ("intervalrange", "interval", "-178000000 years|1 day|24 hours|177000000 years|177000000 years 1 microsecond"),
    // Unlike daterange, it keeps its brackets.
    ("dayrange", "date", "-infinity|2024-02-28|2024-02-29|2024-03-01|5874897-12-31"),
];

const OF_OTHER_THINGS: &[RangeType] = &[
    ("floatrange", "float8", "-Infinity|-0|0|5e-324|Infinity|NaN"),
    ("inetrange", "inet", "10.0.0.0/8|10.0.0.1/8|10.0.0.0/9|10.0.0.1|2001:db8::1|2001:db8::2"),
    ("moneyrange", "money", "-92233720368547758.08|0|0.01|92233720368547758.07"),
    ("storeyrange", "storey", "-2147483648|0|1|2147483647"),
    (
        "uuidrange",
        "uuid",
        "00000000000000000000000000000001|00000000000000000000000000000002|ffffffffffffffffffffffffffffffff",
    ),
];

const OPERATORS: [&str; 8] = ["&&", "@>", "<@", "<<", ">>", "&<", "&>", "-|-"];

/// Fills `points`, `ranges` with all that lie between two of them, and `multiranges` with pairs of those.
fn create_values(db: &Session, (range, subtype, points): RangeType) {
    println!("{range}");
    let multirange = range.replace("range", "multirange");
    db.run(&format!(
        "DROP TABLE IF EXISTS points, ranges, multiranges;
         CREATE TABLE points AS
             SELECT n, point::{subtype} AS value FROM string_to_table('{points}', '|') WITH ORDINALITY p (point, n)
             UNION ALL SELECT 0, NULL::{subtype};
         CREATE TABLE ranges AS
             SELECT row_number() OVER (ORDER BY a.n, b.n, brackets COLLATE \"C\") AS n,
                    {range}(a.value, b.value, brackets) AS value
             FROM points a, points b, unnest(ARRAY['[)', '[]', '(]', '()']) brackets
             WHERE (a.value <= b.value) IS NOT FALSE
             UNION ALL VALUES (0, NULL::{range}), (-11, 'empty');
         CREATE TABLE multiranges AS
             SELECT a.n, {multirange}(a.value, b.value) AS value
             FROM ranges a JOIN ranges b ON b.n = (SELECT max(n) FROM ranges) - a.n / 3 WHERE a.n > 0
             UNION ALL VALUES (0, NULL::{multirange}), (-11, '{{}}');
         ANALYZE points, ranges, multiranges"
    ));
}

/// Puts `t.value` to each operator, with all the points or a sample of other `arguments`.
fn assert_operators(db: &Session, arguments: &str, operators: &[&str]) {
    let step = if arguments == "points" { 1 } else { 11 };
    let scans: Vec<_> = operators
        .iter()
        .map(|operator| format!("(SELECT sum(hashint8(id)) FROM t WHERE t.value {operator} a.value)"))
        .collect();
    let query = format!("SELECT n, {} FROM {arguments} a WHERE n % {step} = 0", scans.join(", "));
    db.force(Scan::Index);
    let plan = db.plan(&query);
    db.run("RESET ALL");
    assert_eq!(plan.all("Index Cond").len(), operators.len(), "an operator is no index condition in {plan}");
    assert!(db.assert_same_rows(&query, Scan::FETCHING) > 0);
}

fn assert_indexed_anywhere(db: &Session, range_type: RangeType) {
    create_values(db, range_type);
    for (stored, other) in [("ranges", "multiranges"), ("multiranges", "ranges")] {
        let rows = format!(
            "SELECT n + 11 AS id, value, tsrange('2024-01-01', timestamp '2024-02-01' + n % 5 * interval '1 day') AS period
             FROM {stored}"
        );
        for columns in ["value, period", "period, value", "value"] {
            build_and_grow(db, &rows, &format!("({columns}) WITH (s = 4)"));
            assert_operators(db, stored, &[&OPERATORS[..], &["="]].concat());
            assert_operators(db, other, &OPERATORS);
            assert_operators(db, "points", &["@>"]);
        }
        // A cover is not the value, and says nothing exact of its bounds.
        for condition in
            ["t.value @> a.value", "lower(t.value) = a.value", "upper(t.value) > a.value OR upper_inf(t.value)"]
        {
            assert!(db.assert_same_outcome(&for_each("points", "t.value", condition)).unwrap() > 0, "{condition}");
        }
        let counts = "SELECT n, (SELECT count(*) FROM t WHERE t.value @> a.value) FROM points a";
        assert!(db.assert_same_outcome(counts).is_ok());
    }
}

fn assert_users_types(range_types: &[RangeType]) {
    let db = Database::fresh();
    db.run("CREATE DOMAIN storey AS integer");
    for &range_type @ (range, subtype, _) in range_types {
        db.run(&format!("CREATE TYPE {range} AS RANGE (subtype = {subtype})"));
        assert_indexed_anywhere(&db, range_type);
    }
}

#[test]
fn built_in_ranges_and_their_multiranges() {
    let db = Database::fresh();
    for &range_type in BUILT_IN {
        assert_indexed_anywhere(&db, range_type);
    }
}

#[test]
fn a_users_ranges_of_time() {
    assert_users_types(OF_TIME);
}

#[test]
fn a_users_ranges_of_other_things() {
    assert_users_types(OF_OTHER_THINGS);
}

#[test]
fn a_cover_narrows_the_search() {
    let db = Database::fresh();
    db.run("CREATE TYPE floatrange AS RANGE (subtype = float8); CREATE DOMAIN weights AS numrange");
    for (value, argument) in [
        ("numrange(id / 1000.0, (id + 3) / 1000.0)::weights", "numrange(5.001, 5.002)"),
        ("floatrange(id / 1000.0, (id + 3) / 1000.0)", "floatrange(5.001, 5.002)"),
        ("int4multirange(int4range(id, id + 2), int4range(id + 9, id + 11))", "int4range(5001, 5002)"),
    ] {
        build_and_grow(
            &db,
            &format!("SELECT id, {value} AS value FROM generate_series(1, 6000) id"),
            "(value) WITH (s = 50)",
        );
        let query = format!("SELECT id FROM t WHERE value && {argument}");
        assert!(db.assert_same_rows(&query, Scan::FETCHING) > 0);
        let (pages, cells) = (index_pages_read(&db, &query), info(&db, "t_idx", "cells"));
        assert!(pages <= cells / 4, "{query} reads {pages} pages, of {cells} cells");
    }
}
