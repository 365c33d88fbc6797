//! Row estimates against the true counts.

use crate::fixtures::{bookings, trips};
use crate::harness::{Database, Session};

/// Each condition matches at least 1% of the table, and is estimated within 1.5 times.
#[track_caller]
fn assert_estimates(db: &Session, table: &str, conditions: &[&str]) {
    let total: f64 = db.value(&format!("SELECT count(*) FROM {table}"));
    for condition in conditions {
        let actual: f64 = db.value(&format!("SELECT count(*) FROM {table} WHERE {condition}"));
        assert!(actual >= total / 100.0, "{condition} matches only {actual} rows");
        let estimated = db.plan(&format!("SELECT * FROM {table} WHERE {condition}")).estimated_rows();
        let error = (estimated / actual).max(actual / estimated);
        assert!(error <= 1.5, "{condition}: estimated {estimated} rows of {actual}");
    }
}

#[test]
fn durations_are_estimated_from_the_length_histogram() {
    let db = Database::fresh();
    bookings::create(&db, 30_000);
    let conditions = [
        bookings::DURATION,
        "period @@ '[7 days,)'",
        "period @@ '(,2 min)'",
        "period @@ '[10 min,1 day]'",
        "period @@ '(,)'",
    ];
    assert_estimates(&db, "bookings", &conditions);
    for nothing in ["period @@ 'empty'", "period @@ '[1 year,)'", "period @@ '(,-1 day)'"] {
        assert!(db.plan(&bookings::periods(nothing)).estimated_rows() <= 300.0, "{nothing}");
    }

    db.run(
        "INSERT INTO bookings SELECT 0, 0, (ARRAY[NULL, 'empty', '[2024-01-01,)']::tsrange[])[n % 3 + 1]
         FROM generate_series(1, 30000) n",
    );
    db.run("SET default_statistics_target = 200; ANALYZE bookings");
    assert_estimates(&db, "bookings", &conditions);
}

#[test]
fn each_type_is_estimated_in_its_own_units() {
    let db = Database::fresh();
    for (table, period, condition) in [
        ("dates", "daterange(date '2000-01-01' + n, date '2000-01-01' + n + length)", "period @@ '[10 days,1 month]'"),
        ("times", "tstzrange(to_timestamp(n), to_timestamp(n + length))", "period @@ '[10 s,30 s]'"),
        ("ints", "int4range(n, n + length)", "period @@ '[10,30]'"),
        ("bigints", "int8range(n, n + length)", "period @@ '[10,30]'"),
    ] {
        db.run(&format!(
            "CREATE TABLE {table} AS SELECT {period} AS period
             FROM generate_series(1, 10000) n, LATERAL (SELECT 1 + n % 200) l (length);
             CREATE INDEX ON {table} USING rdindex (period); ANALYZE {table}"
        ));
        assert_estimates(&db, table, &[condition]);
    }
    for table in ["dates", "ints", "bigints"] {
        assert_estimates(&db, table, &["upper(period) - lower(period) > 180"]);
    }
}

#[test]
fn plain_sql_is_estimated_once() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 30_000, "");
    assert_estimates(
        &db,
        "bookings",
        &[
            "upper(period) - lower(period) > interval '7 days'",
            "upper(period) - lower(period) BETWEEN '1 hour' AND '2 hours'",
            "duration(period) < '2 min'",
            "lower(period) >= '2024-12-01'",
            "lower(period) BETWEEN '2024-06-01' AND '2024-06-15'",
            "upper(period) < '2024-02-01'",
            "upper(period) > '2024-12-15'",
            "upper_inf(period)",
            "lower(period) < '2024-07-01' AND duration(period) > '1 day'",
            "lower(period) < '2024-07-01' AND room = 3",
            bookings::OVERLAP_AND_DURATION,
        ],
    );
}

#[test]
fn an_expression_index_supplies_the_statistics() {
    let db = Database::fresh();
    bookings::create(&db, 30_000);
    db.run(
        "CREATE TABLE jobs AS SELECT lower(period) AS started_at, upper(period) AS ended_at FROM bookings;
         CREATE INDEX ON jobs USING rdindex (tsrange(started_at, ended_at)); ANALYZE jobs",
    );
    let conditions =
        ["tsrange(started_at, ended_at) @@ '[1 hour,2 hours]'", "ended_at - started_at > interval '7 days'"];
    assert_estimates(&db, "jobs", &conditions);
}

#[test]
fn without_statistics_or_a_known_argument_the_guess_is_moderate() {
    let db = Database::fresh();
    bookings::create(&db, 30_000);
    db.run("CREATE TABLE unanalyzed AS TABLE bookings");
    db.run("VACUUM unanalyzed");
    for query in [
        "SELECT * FROM unanalyzed WHERE period @@ '[1 hour,2 hours]'",
        "SELECT * FROM bookings WHERE period @@ (SELECT durationrange('1 hour', '2 hours'))",
    ] {
        let estimated = db.plan(query).estimated_rows();
        assert!((30.0..=15_000.0).contains(&estimated), "{query}: {estimated}");
    }
}

#[test]
fn statistics_too_thin_for_a_histogram_are_no_obstacle() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 0, "");
    for (period, matches) in [("NULL", 0), ("'empty'", 0), ("'[2024-01-01,2024-01-02)'", 1), ("'(,)'", 1)] {
        db.run(&format!("INSERT INTO bookings (period) VALUES ({period}); ANALYZE bookings"));
        for condition in ["period @@ '[1 hour,)'", "lower(period) > '2020-01-01'", "duration(period) > '1 hour'"] {
            assert_eq!(db.assert_same_outcome(&bookings::periods(condition)), Ok(matches));
        }
    }
}

#[test]
fn a_repeated_bound_is_counted_with_or_without_statistics_on_it() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 20_000, "");
    // Too rare to show in the range's histogram, but common enough for a list of common values.
    db.run("INSERT INTO bookings SELECT 0, 0, '[2024-06-01,2024-06-02)' FROM generate_series(1, 60); ANALYZE bookings");
    let estimate = || db.plan(&bookings::periods("lower(period) = '2024-06-01'")).estimated_rows();
    assert_eq!(estimate(), 60.0);
    db.run("CREATE STATISTICS starts ON (lower(period)) FROM bookings; ANALYZE bookings");
    assert_eq!(estimate(), 60.0);
}

/// Each query's top node is estimated within three times.
#[track_caller]
fn assert_rough_estimates(db: &Session, queries: &[&str]) {
    for query in queries {
        let actual: f64 = db.value(&format!("SELECT count(*) FROM ({query}) found"));
        let estimated = db.plan(query).estimated_rows();
        assert!(
            actual >= 20.0 && (estimated / actual).max(actual / estimated) <= 3.0,
            "{query}: {estimated} for {actual}"
        );
    }
}

#[test]
fn bounds_that_repeat_are_estimated() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE shifts AS SELECT daterange(day, day + 1 + n % 7) period
         FROM generate_series(0, 99999) n, LATERAL (SELECT date '2024-01-01' + n / 1000) d (day);
         CREATE TABLE holidays AS SELECT date '2024-01-03' + 9 * n AS day FROM generate_series(0, 9) n;
         CREATE INDEX ON shifts USING rdindex (period); ANALYZE shifts, holidays",
    );
    assert_rough_estimates(
        &db,
        &[
            "SELECT * FROM shifts WHERE lower(period) = '2024-03-01'",
            "SELECT * FROM shifts WHERE upper(period) IN ('2024-02-01', '2024-03-01')",
            "SELECT * FROM shifts WHERE lower(period) = (SELECT date '2024-03-01')",
            "SELECT * FROM holidays JOIN shifts ON lower(period) = day",
        ],
    );
}

#[test]
fn the_conditions_on_a_start_and_an_end_are_estimated_together() {
    let db = Database::fresh();
    trips::create(&db, 100_000);
    db.run(
        "CREATE TABLE drivers AS SELECT generate_series(0, 99) AS driver;
         CREATE TABLE outages AS SELECT began, began + '6 h' AS mended
         FROM generate_series(timestamptz '2025-01-05', '2025-03-05', '2 days') began;
         CREATE TABLE parted (LIKE trips) PARTITION BY RANGE (id);
         CREATE TABLE parted_0 PARTITION OF parted FOR VALUES FROM (0) TO (20000);
         CREATE TABLE parted_1 PARTITION OF parted FOR VALUES FROM (20000) TO (40000);
         CREATE TABLE parted_2 PARTITION OF parted FOR VALUES FROM (40000) TO (60000);
         CREATE TABLE parted_3 PARTITION OF parted FOR VALUES FROM (60000) TO (80000);
         CREATE TABLE parted_4 PARTITION OF parted DEFAULT;
         INSERT INTO parted TABLE trips; ANALYZE",
    );
    for columns in trips::DEFINITIONS {
        db.run(&format!(
            "BEGIN; CREATE INDEX ON trips USING rdindex ({columns}); CREATE INDEX ON parted USING rdindex ({columns})"
        ));
        for table in ["trips", "parted"] {
            let queries = trips::CONDITIONS.map(|condition| format!("SELECT * FROM {table} WHERE {condition}"));
            assert_rough_estimates(&db, &queries.each_ref().map(String::as_str));
            assert_rough_estimates(
                &db,
                &[
                    &format!("SELECT * FROM {table} JOIN drivers USING (driver) WHERE {}", trips::CONDITIONS[0]),
                    &format!("SELECT * FROM outages JOIN {table} ON started_at < mended AND ended_at > began"),
                    &format!(
                        "SELECT * FROM outages LEFT JOIN {table} ON (started_at, ended_at) OVERLAPS (began, began + '1 day')"
                    ),
                    &format!("SELECT * FROM outages JOIN {table} ON began BETWEEN started_at AND ended_at"),
                ],
            );
        }
        db.run("ROLLBACK");
    }
}

#[test]
fn a_loose_cover_is_not_taken_for_the_rows_that_pass() {
    let db = Database::fresh();
    trips::create(&db, 100_000);
    db.run("CREATE INDEX ON trips USING rdindex (started_at, coalesce(ended_at, started_at))");
    let hours = "(SELECT range_agg(tstzrange(day, day + '1 h')) FROM generate_series(timestamptz '2025-01-02', '2025-03-01', '2 days') day)";
    let hours: String = db.value(hours);
    let listed = format!(
        "SELECT * FROM trips WHERE tstzrange(started_at, coalesce(ended_at, started_at)) && '{hours}'::tstzmultirange"
    );
    assert_rough_estimates(&db, &["SELECT * FROM trips WHERE ended_at IS NULL", &listed]);
}

/// The server alone takes `period @> $1` for one row in 200, and so would plan each execution anew.
#[test]
fn a_prepared_lookup_of_an_instant_settles_on_its_generic_plan() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE stays AS SELECT n % 50 AS room, int8range(n * 10, n * 10 + 400) AS period FROM generate_series(1, 100000) n;
         CREATE INDEX ON stays USING rdindex (period); ANALYZE stays;
         PREPARE at (bigint) AS SELECT * FROM stays WHERE period @> $1",
    );
    for instant in (1..=9).map(|step| step * 100_003) {
        assert_eq!(db.rows(&format!("EXECUTE at({instant})")).len(), 40);
    }
    assert_eq!(db.rows("SELECT custom_plans, generic_plans FROM pg_prepared_statements WHERE name = 'at'"), ["5|4"]);
    let estimate = db.plan("EXECUTE at(500000)").estimated_rows();
    assert!((20.0..80.0).contains(&estimate), "{estimate}");
}
