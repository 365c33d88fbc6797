//! Each measure in each direction, for each type and each way to index a period.

use super::spans::{self, Spelling, TSTZRANGE};
use crate::fixtures::range_types::{LAYOUTS, RANGE_TYPES, RangeType};
use crate::harness::{Database, Scan, Session, assert_same_lines};

const DIRECTIONS: [&str; 4] = ["", "DESC", "NULLS FIRST", "DESC NULLS LAST"];

fn measures(spelling: &Spelling) -> Vec<String> {
    let Spelling { start, end, .. } = spelling;
    // Missing ends sort among the others.
    let mut measures = vec![start.clone(), end.clone(), format!("coalesce({end}, tick(500))")];
    measures.extend(spelling.lengths());
    if spelling.has_time_of_day() {
        measures.push(format!("extract(epoch FROM {end} - {start}) / 60"));
    }
    measures
}

/// Conditions and limits take turns, as all their combinations would take too long.
fn assert_orders(db: &Session, measures: &[String], conditions: &[String]) {
    let endings = [(", id", ""), ("", "LIMIT 40"), (", id", "LIMIT 25 OFFSET 10")].into_iter().cycle();
    let mut turns = conditions.iter().cycle().zip(endings);
    for measure in measures {
        for direction in DIRECTIONS {
            let (condition, (id, limit)) = turns.next().unwrap();
            let query = format!("SELECT {measure}{id} FROM spans WHERE {condition} ORDER BY 1 {direction}{id} {limit}");
            assert!(!db.assert_same_order(&query).is_empty(), "{query}");
        }
        turns.next();
    }
}

fn assert_orders_of_each_type(spell: impl Fn(&RangeType) -> Spelling) {
    let db = Database::fresh();
    for (kind, options) in RANGE_TYPES.iter().zip(["s = 7", "", "s = 20, dimension_order = time_duration", "s = 3", ""])
    {
        let spelling = spell(kind);
        spans::create(&db, kind, 800);
        spans::index(&db, &spelling.columns, options);
        assert_orders(&db, &measures(&spelling), &["true".to_owned(), spelling.window(300, 600)]);
    }
}

#[test]
fn a_range_column_gives_each_order() {
    assert_orders_of_each_type(Spelling::column);
}

#[test]
fn a_constructor_gives_the_order_of_its_bounds() {
    assert_orders_of_each_type(|kind| Spelling::constructor(kind, "(]"));
}

/// A row that lasts no time becomes an empty range, yet has its place in the order.
#[test]
fn a_constructor_gives_the_order_of_its_arguments() {
    assert_orders_of_each_type(|kind| Spelling::arguments(kind, "[)"));
}

/// A range of dates or integers then ends one past its argument.
#[test]
fn a_constructor_with_an_inclusive_end_gives_the_order_of_its_arguments() {
    assert_orders_of_each_type(|kind| Spelling::arguments(kind, "[]"));
}

#[test]
fn a_pair_gives_each_order() {
    assert_orders_of_each_type(Spelling::pair);
}

#[test]
fn an_index_on_coalesce_gives_each_order() {
    assert_orders_of_each_type(Spelling::coalesced);
}

#[test]
fn an_index_on_coalesce_tells_a_missing_end_from_its_stand_in() {
    let db = Database::fresh();
    spans::create(&db, TSTZRANGE, 800);
    db.run("UPDATE spans SET ended_at = tick(5000 + id % 3 - 1) WHERE id % 41 = 0");
    for columns in [&Spelling::coalesced(TSTZRANGE).columns, "started_at, coalesce(ended_at, tick(5000))"] {
        spans::index(&db, columns, "s = 7");
        assert_orders(&db, &["ended_at".to_owned(), "coalesce(ended_at, tick(5000))".to_owned()], &["true".to_owned()]);
    }
}

#[test]
fn keys_may_be_fixed_listed_or_left_open() {
    let db = Database::fresh();
    spans::create(&db, TSTZRANGE, 1500);
    for spelling in [Spelling::column(TSTZRANGE), Spelling::pair(TSTZRANGE)] {
        let window = spelling.window(100, 900);
        for (key, [one, other]) in [("room", ["3", "7"]), ("code", ["'c3'", "'c7'"])] {
            spans::index(&db, &format!("{key}, {}", spelling.columns), "s = 20");
            let conditions = [
                format!("{key} = {one}"),
                format!("{key} IN ({one}, {other}) AND {window}"),
                format!("{key} IS NULL"),
                format!("{key} = {other} AND {window}"),
                window.clone(),
            ];
            let measures = [spelling.start.clone(), spelling.end.clone(), spelling.lengths().remove(0)];
            assert_orders(&db, &measures, &conditions);
        }
    }
}

#[test]
fn a_pair_orders_inverted_and_infinite_rows() {
    let db = Database::fresh();
    for kind in &RANGE_TYPES {
        let spelling = Spelling::pair(kind);
        let (least, greatest) = match kind.element {
            "int4" => (i32::MIN.to_string(), i32::MAX.to_string()),
            "int8" => (i64::MIN.to_string(), i64::MAX.to_string()),
            _ => ("-infinity".to_owned(), "infinity".to_owned()),
        };
        spans::create(&db, kind, 800);
        db.run("UPDATE spans SET started_at = ended_at, ended_at = started_at WHERE id % 5 = 0");
        spans::index(&db, &spelling.columns, "s = 7");
        assert_orders(&db, &measures(&spelling), &["true".to_owned()]);

        let edges = format!("unnest(ARRAY['{least}', '{greatest}', NULL, tick(500)])");
        db.run(&format!(
            "INSERT INTO spans (id, started_at, ended_at) SELECT -row_number() OVER (), a, b FROM {edges} a, {edges} b"
        ));
        assert_orders(&db, &measures(&spelling)[..3], &["true".to_owned()]);
    }
}

/// A `numeric` quotient has fewer digits from some dividend on, so a longer row can come out shorter.
#[test]
fn a_division_that_steps_back_is_sorted_by_the_server() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE eras AS SELECT n, timestamp '0001-01-01' AS began,
                timestamp '0001-01-01' + seconds * interval '1 s' + n * interval '1 us' AS ended
         FROM unnest('{300100000000, 360100000000, 6100000000, 1000000000000}'::int8[]) seconds, generate_series(-3, 3) n;
         CREATE INDEX ON eras USING rdindex (began, ended)",
    );
    let ordered = |scales: &str| {
        format!("SELECT n, ended FROM eras ORDER BY extract(epoch FROM ended - began) {scales}, n, ended")
    };
    for scales in ["/ 60", "/ 3600.0"] {
        assert_eq!(db.assert_same_order(&ordered(scales)).len(), 28);
    }
    for query in ["/ 3000", "* 1 / 3000", "/ 7", "/ 86400", "/ 60 / 60"].map(ordered) {
        db.force(Scan::Sequential);
        let expected = db.rows(&query);
        db.force(Scan::Index);
        db.run("SET enable_sort = off");
        assert_same_lines(&query, &db.rows(&query), &expected);
    }
}

#[test]
fn awkward_ranges_are_in_order() {
    let db = Database::fresh();
    for (kind, layout) in RANGE_TYPES.iter().zip(&LAYOUTS[1..]) {
        kind.create_arguments(&db);
        kind.create_edges(&db, *layout);
        // The duration of the longest int8range is an error.
        let duration = (kind.element != "int8").then_some("duration(period)");
        for measure in ["lower(period)", "upper(period)"].into_iter().chain(duration) {
            for direction in DIRECTIONS {
                let query = format!("SELECT period FROM edges ORDER BY {measure} {direction}, period");
                assert!(db.assert_same_order(&query).len() > 100);
            }
        }
    }
}
