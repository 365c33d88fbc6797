//! Conditions on `lower`, `upper`, `duration` and subtractions become index conditions.

use crate::fixtures::bookings;
use crate::fixtures::range_types::{LAYOUTS, RANGE_TYPES, RangeType, for_each_argument};
use crate::harness::{Database, Scan, Session};

const COMPARISONS: [&str; 5] = ["<", "<=", "=", ">=", ">"];
const LONG: &str = "upper(period) - lower(period) > interval '9 days'";
const SPELLINGS: [&str; 6] = [
    LONG,
    "duration(period) BETWEEN '60 min' AND '62 min'",
    "lower(period) >= '2024-12-29'",
    "'2024-01-03' > upper(period)",
    "lower(period) BETWEEN '2024-05-01' AND '2024-05-09' AND upper(period) < '2024-05-05'",
    "upper_inf(period) AND lower(period) < '2024-03-01'",
];

/// Compares `expression` with each of `arguments`, by each comparison and on either side.
fn check_comparisons(db: &Session, expression: &str, arguments: &str) {
    for comparison in COMPARISONS {
        for condition in [format!("{expression} {comparison} value"), format!("value {comparison} {expression}")] {
            db.assert_same_rows(&for_each_argument(arguments, &condition), Scan::RETURNING);
        }
    }
}

/// Deletes the rows of `edges` on which `expression` is an error, and returns them.
fn delete_failing_rows(db: &Session, expression: &str) -> Vec<String> {
    let mut failing = db.rows("SELECT DISTINCT period FROM edges WHERE period IS NOT NULL");
    let row = |period: &str| format!("FROM edges WHERE period = '{period}'");
    failing.retain(|period| db.try_rows(&format!("SELECT {expression} {}", row(period))).is_err());
    for period in &failing {
        db.run(&format!("DELETE {}", row(period)));
    }
    db.run("VACUUM (INDEX_CLEANUP ON) edges");
    failing
}

#[test]
fn bounds_of_every_type() {
    let db = Database::fresh();
    for range_type in &RANGE_TYPES {
        range_type.create_arguments(&db);
        for layout in [LAYOUTS[0], LAYOUTS[2], LAYOUTS[5]] {
            range_type.create_edges(&db, layout);
            check_comparisons(&db, "lower(period)", "points");
            check_comparisons(&db, "upper(period)", "points");
            assert!(db.assert_same_rows("SELECT * FROM edges WHERE upper_inf(period)", Scan::RETURNING) > 0);
        }
    }
}

/// Subtraction fails on infinite bounds or overflows, depending on the type and the server's
/// version. The index hides no such error and adds none.
#[test]
fn durations_of_every_type_keep_the_meaning_the_server_gives_them() {
    let db = Database::fresh();
    let mut failures = 0;
    for range_type in &RANGE_TYPES {
        range_type.create_arguments(&db);
        let RangeType { range, length, .. } = range_type;
        let days = "(SELECT unnest('{-1, 0, 1, 2, 30, 2147483647, NULL}'::int[]) AS value) days";
        let (differences, one) = match (*range, *length) {
            ("daterange", _) => (days, "1"),
            (_, "interval") => ("lengths", "interval '1 day'"),
            _ => ("lengths", "1"),
        };
        for (expression, arguments) in [("duration(period)", "lengths"), ("upper(period) - lower(period)", differences)]
        {
            range_type.create_edges(&db, LAYOUTS[4]);
            let failing = delete_failing_rows(&db, expression);
            check_comparisons(&db, expression, arguments);

            for period in failing.iter().step_by(4) {
                db.run(&format!("TRUNCATE edges; INSERT INTO edges VALUES ('{period}')"));
                for comparison in ["<", ">"] {
                    let query = format!("SELECT * FROM edges WHERE {expression} {comparison} {one}");
                    assert!(db.assert_same_outcome(&query).is_err(), "{period}");
                    failures += 1;
                }
            }
        }
    }
    assert!(failures > 0);
}

#[test]
fn comparisons_across_types() {
    let db = Database::fresh();
    let times = [
        "date '2000-01-01'",
        "date '294277-01-01'",
        "date '5874897-12-31'",
        "date 'infinity'",
        "timestamp '2000-01-01'",
        "timestamp '2000-01-01 12:00'",
        "timestamp '-infinity'",
        "timestamptz '2000-01-01 00:00+00'",
        "timestamptz '2000-01-01 05:00+00'",
        "now()",
        "current_date",
    ];
    let numbers = ["1::int2", "30", "4294967296", "-4294967296", "0.5", "1.0::float8"];
    for range_type in &RANGE_TYPES {
        range_type.create_arguments(&db);
        range_type.create_edges(&db, LAYOUTS[4]);
        let arguments = if range_type.length == "interval" { &times[..] } else { &numbers };
        for zone in ["America/New_York", "Asia/Tokyo"] {
            db.run(&format!("SET timezone = '{zone}'"));
            for argument in arguments {
                for (bound, comparison) in ["lower", "upper"].into_iter().cycle().zip(COMPARISONS) {
                    let query = format!("SELECT * FROM edges WHERE {bound}(period) {comparison} {argument}");
                    db.assert_same_outcome(&query).unwrap();
                }
            }
        }
        db.run("RESET timezone");
    }
    // The last type is int8range, which people compare with plain integers.
    assert!(db.assert_same_rows("SELECT * FROM edges WHERE lower(period) = 30", Scan::RETURNING) > 0);
}

#[test]
fn a_local_time_is_compared_rightly_across_a_change_of_clocks() {
    let db = Database::fresh();
    db.run(
        "SET timezone = 'America/New_York';
         CREATE TABLE shifts AS
             SELECT tsrange(day + n * interval '10 min', NULL) AS period
             FROM unnest('{2024-03-10, 2024-11-03}'::timestamp[]) day, generate_series(0, 30) n;
         CREATE INDEX ON shifts USING rdindex (period) WITH (s = 2)",
    );
    for instant in ["2024-03-10 07:00+00", "2024-03-10 07:30+00", "2024-11-03 05:30+00", "2024-11-03 06:30+00"] {
        for comparison in COMPARISONS {
            let query = format!("SELECT * FROM shifts WHERE lower(period) {comparison} timestamptz '{instant}'");
            db.assert_same_outcome(&query).unwrap();
        }
    }
}

#[test]
fn lookalikes_are_not_mistaken_for_the_spellings() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 2000, "");
    db.run(
        "ALTER TABLE bookings ADD other tsrange DEFAULT '[2024-01-01,2024-06-01)';
         CREATE SCHEMA own;
         CREATE FUNCTION own.lower(tsrange) RETURNS timestamp IMMUTABLE
             LANGUAGE plpgsql AS 'BEGIN RETURN upper($1); END';
         CREATE FUNCTION own.duration(tsrange) RETURNS interval IMMUTABLE
             LANGUAGE plpgsql AS 'BEGIN RETURN ''1 year''; END'",
    );
    for condition in [
        "lower(period) - upper(period) < interval '-1 day'",
        "upper(period) - lower(other) > interval '100 days'",
        "upper(period) - lower(period) <> interval '1 min'",
        "lower(other) < '2024-01-02'",
        "upper(period) > lower(period) + interval '1 day'",
        "lower(period) < upper(other)",
        "lower(period) < timestamp '2024-02-01' + random() * interval '0'",
        "NOT upper_inf(period)",
        "upper_inf(period) IS NOT TRUE",
        "upper_inf(period) OR lower(period) > '2024-12-01'",
        "lower(period) > ANY('{2024-12-01, 2024-11-01}')",
        "own.lower(period) > '2024-06-01'",
        "own.duration(period) > '100 days'",
    ] {
        assert!(db.assert_same_outcome(&bookings::periods(condition)).unwrap() > 0, "{condition}");
    }
}

#[test]
fn the_first_query_of_a_connection_uses_the_index() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 50_000, "");
    for condition in SPELLINGS {
        let query = format!("SELECT * FROM bookings WHERE {condition}");
        db.connect().plan(&query).assert_searches("bookings_idx");
        assert!(db.assert_same_rows(&query, Scan::FETCHING) > 0);
    }
}

#[test]
fn a_generic_plan_takes_each_new_parameter() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 5000, "");
    for (condition, arguments) in [
        ("upper(period) - lower(period) > $1", ["'9 days'", "NULL", "'-1 day'"]),
        ("$1 >= duration(period)", ["'2 min'", "NULL", "'1 year'"]),
        ("lower(period) < $1", ["'2024-02-01'", "NULL", "'infinity'"]),
        ("period @@ $1", ["'[1 day,2 days]'", "NULL", "'empty'"]),
    ] {
        for &scan in Scan::RETURNING {
            let session = db.connect();
            let query = format!("{} ORDER BY period", bookings::periods(condition));
            session.run(&format!("SET plan_cache_mode = force_generic_plan; PREPARE q AS {query}"));
            for argument in arguments {
                let execute = format!("EXECUTE q({argument})");
                session.force_for(scan, &execute);
                assert!(session.plan(&execute).all("Index Cond")[0].contains("$1"));
                db.force(Scan::Sequential);
                assert!(
                    session.rows(&execute) == db.rows(&query.replace("$1", argument)),
                    "{condition} with {argument}"
                );
            }
        }
    }
}

#[test]
fn through_views_subqueries_and_partitions() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 5000, "");
    db.run(
        "CREATE VIEW renamed AS SELECT period, upper(period) - lower(period) AS length FROM bookings;
         CREATE TABLE parted (LIKE bookings) PARTITION BY RANGE (room);
         CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (10);
         CREATE TABLE reordered (period tsrange, room int, id int);
         ALTER TABLE parted ATTACH PARTITION reordered FOR VALUES FROM (10) TO (20);
         CREATE INDEX ON parted USING rdindex (period);
         INSERT INTO parted TABLE bookings; ANALYZE parted",
    );
    assert!(db.assert_same_rows("SELECT * FROM renamed WHERE length > '9 days'", Scan::RETURNING) > 0);
    for source in ["renamed", "parted", "(TABLE bookings UNION ALL TABLE low) both_tables"] {
        for condition in SPELLINGS {
            let query = format!("SELECT period FROM {source} WHERE {condition}");
            assert!(db.connect().assert_same_rows(&query, Scan::RETURNING) > 0);
        }
    }
    let first = db.connect();
    first.run("SET enable_seqscan = off");
    let plan = first.plan(&format!("SELECT * FROM parted WHERE {LONG}"));
    plan.assert_searches("low_period_idx");
    plan.assert_searches("reordered_period_idx");
}

#[test]
fn in_joins_of_each_kind() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 5000, "");
    db.run(
        "CREATE TABLE days AS SELECT generate_series(timestamp '2023-12-01', '2024-12-31', '30 days') AS day;
         INSERT INTO days VALUES (NULL); ANALYZE days",
    );
    let starts = "lower(period) >= day AND lower(period) < day + interval '1 day'";
    for query in [
        format!("SELECT day, id FROM days JOIN bookings ON {starts}"),
        format!("SELECT day, id FROM days LEFT JOIN bookings ON {starts} AND duration(period) > '1 day'"),
        format!("SELECT day FROM days WHERE EXISTS (SELECT FROM bookings WHERE {starts})"),
        format!("SELECT day FROM days WHERE NOT EXISTS (SELECT FROM bookings WHERE {starts})"),
    ] {
        db.plan(&query).assert_searches("bookings_idx");
        assert!(db.assert_same_outcome(&query).unwrap() > 0);
    }
    // A condition of an outer join must not filter the side that the join preserves.
    for query in [
        format!("SELECT id, day FROM bookings LEFT JOIN days ON {starts} AND {LONG}"),
        format!("SELECT id, day FROM days LEFT JOIN bookings ON {starts} WHERE upper_inf(period) IS NULL"),
        "SELECT id, day FROM days JOIN bookings ON date_trunc('day', lower(period)) = day".into(),
        "SELECT a.id, b.id FROM bookings a JOIN bookings b ON lower(a.period) = lower(b.period) WHERE a.id < 20".into(),
    ] {
        assert!(db.assert_same_outcome(&query).unwrap() > 0);
    }
}

/// Equal ends make an empty range, which has no duration, yet their difference is zero.
#[test]
fn the_difference_of_two_columns_uses_an_index_on_their_range() {
    let db = Database::fresh();
    for (range, element) in [("tsrange", "timestamp"), ("tstzrange", "timestamptz")] {
        db.run(&format!(
            "DROP TABLE IF EXISTS jobs;
             CREATE TABLE jobs AS
                 SELECT CASE WHEN n % 31 <> 0 THEN start END AS started_at,
                        CASE WHEN n % 37 <> 0 THEN start + n % 50 * interval '1 min' END AS ended_at
                 FROM generate_series(1, 2000) n,
                      LATERAL (SELECT {element} '2024-01-01' + n * interval '1 h') t (start)"
        ));
        for brackets in ["", ", '[]'"] {
            db.run(&format!("CREATE INDEX jobs_idx ON jobs USING rdindex ({range}(started_at, ended_at{brackets}))"));
            for comparison in COMPARISONS {
                for length in ["-1 min", "0", "10 min"] {
                    let query =
                        format!("SELECT * FROM jobs WHERE ended_at - started_at {comparison} interval '{length}'");
                    db.assert_same_rows(&query, Scan::FETCHING);
                }
            }
            let reversed = "SELECT * FROM jobs WHERE started_at - ended_at < interval '-10 min'";
            assert!(db.assert_same_outcome(reversed).unwrap() > 0);
            db.run("DROP INDEX jobs_idx");
        }
    }
}

#[test]
fn updates_and_deletes_use_the_derived_conditions() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 5000, "");
    let long = db.assert_same_rows(&bookings::periods(LONG), Scan::RETURNING) as usize;
    for statement in [
        format!("SELECT id FROM bookings WHERE {LONG} FOR UPDATE"),
        format!("UPDATE bookings SET room = 0 WHERE {LONG} RETURNING id"),
        format!("DELETE FROM bookings WHERE {LONG} RETURNING id"),
    ] {
        db.force_for(Scan::Index, &statement);
        assert_eq!(db.rows(&statement).len(), long);
    }
}

#[test]
fn a_condition_that_guards_a_subtraction_still_comes_first() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE leases AS
             SELECT daterange(start, CASE WHEN n % 10 = 0 THEN 'infinity' ELSE start + n END) AS period
             FROM generate_series(1, 1000) n, CAST('2020-01-01' AS date) start;
         CREATE INDEX ON leases USING rdindex (period)",
    );
    db.run("VACUUM leases");
    let guarded = |test| format!("(isfinite(upper(period)) AND upper(period) - lower(period) {test})");
    for (condition, scans, matches) in [
        (guarded("> 900"), Scan::RETURNING, 90),
        (guarded("= 901"), Scan::RETURNING, 1),
        (format!("{} OR {}", guarded("> 900"), guarded("< 10")), &[Scan::Bitmap], 99),
    ] {
        let query = format!("SELECT * FROM leases WHERE {condition}");
        assert_eq!(db.assert_same_rows(&query, scans), matches);
        assert_eq!(db.assert_same_outcome(&query), Ok(matches));
    }
}

#[test]
fn a_list_of_starts_uses_the_index() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 20_000, "");
    let starts = db.rows("SELECT quote_literal(lower(period)) FROM bookings WHERE id IN (1, 2)");
    let (first, second) = (&starts[0], &starts[1]);
    for condition in [
        format!("lower(period) IN ({first}, {second}, {first}, NULL)"),
        format!("lower(period) = {first} OR lower(period) = {second}"),
    ] {
        let query = format!("SELECT * FROM bookings WHERE {condition}");
        db.plan(&query).assert_searches("bookings_idx");
        assert_eq!(db.assert_same_outcome(&query), Ok(2));
    }
}
