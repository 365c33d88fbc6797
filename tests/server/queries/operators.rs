//! Every operator, type, bracket and scan kind against a sequential scan.

use fastrand::Rng;

use crate::fixtures::bookings;
use crate::fixtures::range_types::{LAYOUTS, RANGE_TYPES, count_for_each_argument, for_each_argument};
use crate::harness::{Database, Scan};

const COMMUTING: [&str; 6] = ["&&", "@>", "<@", "<<", ">>", "-|-"];
/// With the column on the right, these reach the index as derived conditions.
const NOT_COMMUTING: [&str; 2] = ["&<", "&>"];

/// Checks conditions on `value`, a column of `arguments`, for each type and layout. Each layout
/// meets one in `stride` of the arguments.
fn check_conditions(arguments: &str, stride: usize, conditions: &[String]) {
    let db = Database::fresh();
    for range_type in &RANGE_TYPES {
        range_type.create_arguments(&db);
        for (turn, layout) in LAYOUTS.into_iter().enumerate() {
            range_type.create_edges(&db, layout);
            db.run("SELECT rdindex_check('edges_idx', true)");
            let share = format!("(SELECT value FROM {arguments} WHERE (id + {turn}) % {stride} = 0) a");
            for condition in conditions {
                db.assert_same_rows(&for_each_argument(&share, condition), Scan::RETURNING);
                db.assert_same_rows(&count_for_each_argument(&share, condition), &[Scan::Count]);
            }
        }
    }
}

fn on_both_sides(operators: &[&str]) -> Vec<String> {
    let sides = |operator| [format!("period {operator} value"), format!("value {operator} period")];
    operators.iter().flat_map(sides).collect()
}

#[test]
fn operators_with_a_range() {
    check_conditions("ranges", 3, &on_both_sides(&[&COMMUTING[..], &["="]].concat()));
}

#[test]
fn operators_with_a_multirange() {
    check_conditions("multiranges", 6, &on_both_sides(&COMMUTING));
}

#[test]
fn operators_without_a_commutator() {
    check_conditions("ranges", 3, &on_both_sides(&NOT_COMMUTING));
    check_conditions("multiranges", 6, &on_both_sides(&NOT_COMMUTING));
}

#[test]
fn containment_of_an_element() {
    check_conditions("points", 1, &["period @> value".into(), "value <@ period".into()]);
}

#[test]
fn duration_within_a_range() {
    check_conditions("length_ranges", 2, &["period @@ value".into()]);
}

#[test]
fn an_integer_range_on_the_right_of_the_duration_operator_gives_the_lengths() {
    let db = Database::fresh();
    let integers = &RANGE_TYPES[3];
    integers.create_arguments(&db);
    integers.create_edges(&db, LAYOUTS[0]);
    assert!(db.assert_same_outcome("SELECT period FROM edges WHERE int4range(0, 30) @@ period").unwrap() > 0);
}

#[test]
fn any_of_an_array_returns_each_row_once() {
    let db = Database::fresh();
    for range_type in &RANGE_TYPES {
        range_type.create_arguments(&db);
        range_type.create_edges(&db, LAYOUTS[4]);
        let ranges = "ARRAY(SELECT value FROM ranges, generate_series(1, 2) WHERE id % 9 = 0 OR value IS NULL)";
        for condition in [
            format!("period = ANY({ranges})"),
            format!("period && ANY({ranges})"),
            "period @> ANY(ARRAY(SELECT value FROM points))".into(),
            "period @@ ANY(ARRAY(SELECT value FROM length_ranges WHERE id % 20 = 0))".into(),
        ] {
            let query = format!("SELECT period FROM edges WHERE {condition}");
            assert!(db.assert_same_rows(&query, &[Scan::Bitmap]) > 0);
            db.assert_same_outcome(&query).unwrap();
        }
    }
}

#[test]
fn timestamp_ranges_are_continuous() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 0, "");
    db.run("INSERT INTO bookings (period) VALUES ('[2024-01-01,2024-01-02)')");
    db.run("VACUUM bookings");
    for (condition, matches) in [
        ("period && '(2024-01-01 23:59:59.999999,2024-01-03)'", 1),
        ("period && '[2024-01-02,2024-01-03)'", 0),
        ("period -|- '[2024-01-02,2024-01-03)'", 1),
        ("period -|- '(2024-01-01 23:59:59.999999,2024-01-03)'", 0),
        ("period <@ tsrange '[2024-01-01,2024-01-01 23:59:59.999999]'", 0),
    ] {
        let found = db.assert_same_rows(&bookings::periods(condition), Scan::ALL);
        assert_eq!(found, matches, "{condition}");
    }
}

fn random_condition(rng: &mut Rng) -> String {
    let brackets = ["[]", "[)", "(]", "()"][rng.usize(..4)];
    if rng.u32(..4) == 0 {
        let (shortest, factor) = (rng.u32(..12), rng.u32(1..8));
        let (low, high) = (1 << shortest, 1 << (shortest + factor));
        return format!("period @@ durationrange('{low} min', '{high} min', '{brackets}')");
    }
    let start = format!("timestamp '2024-01-01' + interval '{} h'", rng.u32(..366 * 24));
    let hours = 1 << rng.u32(..13);
    let operator = rng.choice([&COMMUTING[..], &NOT_COMMUTING].concat()).unwrap();
    format!("period {operator} tsrange({start}, {start} + interval '{hours} h', '{brackets}')")
}

#[test]
fn several_conditions_in_one_scan_over_full_pages() {
    let db = Database::fresh();
    let mut rng = Rng::with_seed(1);
    for options in ["", "dimension_order = time_duration", "fillfactor = 10"] {
        db.run("DROP TABLE IF EXISTS bookings");
        bookings::create_indexed(&db, 12_000, options);
        db.run(&bookings::insert(4000));
        let mut answered = 0;
        for _ in 0..60 {
            let conditions: Vec<_> = (0..rng.u32(2..5)).map(|_| random_condition(&mut rng)).collect();
            let query = bookings::periods(&conditions.join(" AND "));
            answered += u32::from(db.assert_same_rows(&query, Scan::ALL) > 0);
        }
        assert!(answered >= 10, "only {answered} queries had matches");
    }
}

#[test]
fn domains_and_expressions() {
    let db = Database::fresh();
    for range_type in &RANGE_TYPES {
        let range = range_type.range;
        range_type.create_arguments(&db);
        db.run(&format!(
            "CREATE DOMAIN {range}_domain AS {range};
             CREATE TABLE edges AS
                 SELECT value::{range}_domain AS period, lower(value) AS started, upper(value) AS ended
                 FROM ranges;
             CREATE INDEX ON edges USING rdindex (period) WITH (s = 4);
             CREATE INDEX ON edges USING rdindex ({range}(started, ended)) WITH (s = 4)"
        ));
        for (arguments, operator) in [("ranges", "&&"), ("points", "@>"), ("length_ranges", "@@")] {
            let on_domain = for_each_argument(arguments, &format!("period {operator} value"));
            db.assert_same_rows(&on_domain, Scan::RETURNING);
            let on_expression = format!("{range}(started, ended) {operator} value");
            db.assert_same_rows(&for_each_argument(arguments, &on_expression), Scan::FETCHING);
        }
    }
}

#[test]
fn a_durationrange_may_stand_on_the_left() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 2000, "");
    let commuted = bookings::periods("durationrange '[1 hour,2 hours]' @@ period");
    let matches = db.assert_same_rows(&bookings::periods(bookings::DURATION), Scan::ALL);
    assert_eq!(db.assert_same_rows(&commuted, Scan::ALL), matches);
}
