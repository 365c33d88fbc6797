//! Tables with a start and an end in two columns, under an index on the pair or on a range constructor.

use postgres::error::SqlState;

use crate::fixtures::range_types::{RANGE_TYPES, RangeType};
use crate::fixtures::{info, pages_read, trips, with};
use crate::harness::{Database, Scan, Session};

#[test]
fn each_spelling_reads_little_more_than_its_result_with_default_settings() {
    let db = Database::fresh();
    trips::create(&db, 100_000);
    for columns in trips::DEFINITIONS {
        db.run(&format!("CREATE INDEX trips_idx ON trips USING rdindex ({columns}); ANALYZE trips"));
        for condition in trips::CONDITIONS {
            let query = format!("SELECT * FROM trips WHERE {condition}");
            let plan = db.connect().executed_plan(&query);
            plan.assert_searches("trips_idx");
            let rows = db.assert_same_rows(&query, Scan::FETCHING);
            assert!(
                rows >= 20 && pages_read(&plan.root) <= rows + 120,
                "{} pages for {rows} rows of {plan}",
                pages_read(&plan.root)
            );
            assert!(plan.all("Filter").is_empty(), "{plan}");
        }
        db.run("DROP INDEX trips_idx");
    }
}

/// Fills `edges (start, stop)` with every pair of the type's awkward values, in both orders.
fn create_pairs(db: &Session, range_type: &RangeType, options: &str) {
    range_type.create_arguments(db);
    db.run(&format!(
        "CREATE TABLE edges AS SELECT a.value AS start, b.value AS stop FROM points a, points b WHERE (a.id + b.id) % 2 = 0;
         CREATE INDEX edges_idx ON edges USING rdindex (start, stop) {};
         INSERT INTO edges SELECT a.value, b.value FROM points a, points b WHERE (a.id + b.id) % 2 = 1",
        with(options)
    ));
    db.run("VACUUM ANALYZE edges");
}

#[test]
fn a_pair_stores_every_row_as_it_is() {
    let db = Database::fresh();
    for (range_type, options) in
        RANGE_TYPES.iter().zip(["", "s = 2", "s = 7, dimension_order = time_duration"].into_iter().cycle())
    {
        create_pairs(&db, range_type, options);
        db.run("SELECT rdindex_check('edges_idx', true), rdindex_plot('edges_idx')");
        let rows = db.assert_same_rows("SELECT * FROM edges", &[Scan::IndexOnly]);
        assert_eq!(
            [info(&db, "edges_idx", "entries"), db.value("SELECT sum(entries) FROM rdindex_cells('edges_idx')")],
            [rows; 2]
        );
        let mut conditions =
            vec!["start IS NULL".to_owned(), "stop IS NOT NULL".into(), "start IS NULL OR stop IS NULL".into()];
        for comparison in ["<", "<=", "=", ">=", ">", "<>"] {
            conditions.extend(
                ["start", "stop", "coalesce(stop, start)", "coalesce(start, other)"]
                    .map(|side| format!("{side} {comparison} value")),
            );
            conditions.push(format!("stop {comparison} start"));
        }
        if range_type.length == "interval" && range_type.element != "date" {
            conditions.extend(["", "NOT "].map(|not| format!("{not}(start, stop) OVERLAPS (value, other)")));
        }
        for condition in conditions {
            let each = |total: &str| {
                format!(
                    "SELECT value, other, total FROM points, (SELECT value FROM points) others (other),
                     LATERAL (SELECT {total} AS total FROM edges WHERE {condition}) matches"
                )
            };
            db.assert_same_rows(&each("sum(hashtext(format('%s,%s', start, stop)))"), Scan::RETURNING);
            db.assert_same_rows(&each("count(*)"), &[Scan::Count]);
        }
    }
}

#[test]
fn a_pair_is_no_larger_than_a_range() {
    let db = Database::fresh();
    trips::create(&db, 100_000);
    db.run(
        "CREATE INDEX pair ON trips USING rdindex (started_at, ended_at);
         CREATE INDEX range ON trips USING rdindex (tstzrange(started_at, ended_at))",
    );
    assert!(info(&db, "pair", "pages") <= info(&db, "range", "pages"));
}

#[test]
fn keys_come_before_a_pair_and_may_be_times() {
    let db = Database::fresh();
    trips::create(&db, 20_000);
    db.run(
        "ALTER TABLE trips ADD day date; UPDATE trips SET day = CASE WHEN id % 9 = 0 THEN 'infinity' WHEN id % 9 > 1 THEN started_at::date END;
         CREATE INDEX trips_idx ON trips USING rdindex (driver, day, started_at, ended_at)",
    );
    db.wait_for_indexes();
    db.run("VACUUM ANALYZE trips");
    for condition in [
        "driver = 7 AND started_at < '2025-01-09' AND ended_at > '2025-01-03'",
        "driver BETWEEN 5 AND 9 AND day >= timestamptz '2025-01-10 12:00' AND ended_at IS NOT NULL",
        "driver <> 7 AND day IS NULL AND coalesce(ended_at, 'infinity') > '2025-01-14'",
        "(driver = 1 OR driver > 97) AND day NOT IN ('2025-01-02', 'infinity')",
    ] {
        let query = format!("SELECT driver, day, started_at, ended_at FROM trips WHERE {condition}");
        assert!(db.assert_same_rows(&query, Scan::ALL) > 0, "{condition}");
    }
    let either =
        "SELECT * FROM trips WHERE driver = 1 AND ended_at IS NULL OR driver = 0 AND ended_at - started_at > '5 h'";
    assert!(db.assert_same_rows(either, Scan::FETCHING) > 0);
}

#[test]
fn local_times_and_dates_are_compared_rightly_around_a_change_of_clocks() {
    let db = Database::fresh();
    db.run(
        "SET timezone = 'America/New_York';
         CREATE TABLE shifts AS
             SELECT day + n * interval '20 min' AS start, day + (n + m) * interval '20 min' AS stop
             FROM unnest('{2024-03-09, 2024-03-10, 2024-11-02, 2024-11-03}'::timestamp[]) day,
                  generate_series(0, 12) n, unnest('{-2, 0, 3, 69, 72, 75, 2160, 2232, NULL}'::int[]) m;
         CREATE TABLE zoned AS SELECT start::timestamptz, stop::timestamptz FROM shifts;
         CREATE TABLE days AS SELECT start::date, stop::date FROM shifts",
    );
    for table in ["shifts", "zoned", "days"] {
        db.run(&format!("CREATE INDEX ON {table} USING rdindex (start, stop) WITH (s = 4)"));
        let mut conditions: Vec<String> = ["1 day", "1 month", "-20 min"]
            .into_iter()
            .flat_map(|length| {
                ["<", "=", ">="].map(|comparison| format!("stop {comparison} start + interval '{length}'"))
            })
            .collect();
        for instant in ["timestamptz '2024-03-10 07:20+00'", "timestamptz '2024-11-03 05:40+00'"] {
            conditions.push(format!("(start, stop) OVERLAPS ({instant}, {instant} + interval '20 min')"));
            conditions.push(format!("start <= {instant} AND coalesce(stop, now()) >= {instant}"));
        }
        for condition in conditions {
            db.assert_same_rows(&format!("SELECT * FROM {table} WHERE {condition}"), Scan::FETCHING);
        }
    }
}

#[test]
fn dates_and_times_at_the_ends_of_the_calendar_compare_as_on_the_server() {
    let db = Database::fresh();
    let edges = [
        ("date", "'4714-11-24 BC', '4714-11-25 BC', '294276-12-31', '294277-01-01', '294277-01-02'"),
        (
            "timestamp",
            "'4714-11-24 00:00 BC', '4714-11-24 05:00 BC', '294276-12-31 19:00', '294276-12-31 23:59:59.999999'",
        ),
        (
            "timestamptz",
            "'4714-11-24 00:00+00 BC', '4714-11-24 05:00+00 BC', '294276-12-31 19:00+00', '294276-12-31 23:59+00'",
        ),
    ];
    for (element, values) in edges {
        db.run(&format!(
            "CREATE TABLE of_{element} AS SELECT edge AS start, edge AS stop FROM unnest(ARRAY[{values}]::{element}[]) edge;
             CREATE INDEX ON of_{element} USING rdindex (start, stop)"
        ));
    }
    for zone in ["Europe/Berlin", "America/Chicago"] {
        db.run(&format!("SET timezone = '{zone}'"));
        for ((indexed, _), (other, _)) in edges.iter().flat_map(|indexed| edges.map(|other| (indexed, other))) {
            for comparison in ["<", "=", ">="] {
                let count = format!("SELECT count(*) FROM of_{indexed} WHERE start {comparison} edge");
                let query = format!(
                    "SELECT edge, ({count}) FROM (SELECT stop FROM of_{other} WHERE stop IS NOT NULL) edges (edge)"
                );
                assert!(db.assert_same_rows(&query, Scan::FETCHING) >= 4);
            }
        }
    }
}

#[test]
fn a_condition_may_stand_anywhere() {
    let db = Database::fresh();
    trips::create(&db, 30_000);
    db.run(
        "CREATE INDEX trips_idx ON trips USING rdindex (started_at, ended_at);
         CREATE VIEW rides AS SELECT id, started_at AS began, coalesce(ended_at, 'infinity') AS until FROM trips",
    );
    for query in [
        "SELECT * FROM rides WHERE began < now() - interval '1 day' AND until > now() - interval '2 days'",
        "SELECT * FROM trips WHERE (started_at, ended_at) OVERLAPS ((SELECT timestamptz '2025-01-09'), interval '1 h')",
        "SELECT a.id, b.id FROM trips a JOIN trips b ON a.started_at < b.ended_at AND b.started_at < a.ended_at WHERE a.id < 30",
        "SELECT a.id, b.id FROM rides a JOIN rides b ON a.began < b.until AND b.began < a.until WHERE a.id < 30",
        "SELECT id FROM trips a WHERE id < 30 AND EXISTS (SELECT FROM rides WHERE began < a.started_at AND until > a.ended_at)",
    ] {
        db.plan(query).assert_searches("trips_idx");
        assert!(db.assert_same_outcome(query).unwrap() > 0, "{query}");
    }
    db.run(
        "SET plan_cache_mode = force_generic_plan;
         PREPARE q (timestamptz, timestamptz) AS SELECT count(driver) FROM trips
         WHERE ($2 IS NULL OR started_at < $2) AND (ended_at IS NULL OR ended_at > $1)",
    );
    db.force_for(Scan::Index, "EXECUTE q (NULL, NULL)");
    assert_eq!(db.value::<u32>("EXECUTE q (NULL, NULL)"), 15);
    assert_eq!(db.value::<u32>("EXECUTE q ('2025-01-01', '2025-01-01 00:10')"), 9);
    db.run("RESET ALL");
    for statement in ["UPDATE trips SET driver = 0", "DELETE FROM trips"] {
        let statement = format!("{statement} WHERE coalesce(ended_at, 'infinity') > '2026-01-01' RETURNING id");
        db.plan(&statement).assert_searches("trips_idx");
        assert_eq!(db.rows(&statement).len(), 15);
    }
}

#[test]
fn two_columns_that_make_no_pair_are_refused() {
    let db = Database::fresh();
    db.run("CREATE TABLE odd (a timestamp, b timestamptz, c int2, d int2, e text)");
    for columns in ["a", "a, b", "c, d", "a, a, e"] {
        let error =
            db.fails(&format!("CREATE INDEX ON odd USING rdindex ({columns})"), &SqlState::FEATURE_NOT_SUPPORTED);
        assert!(error.hint().unwrap().contains("started_at, ended_at"));
    }
}
