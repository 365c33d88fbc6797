//! Adding the index breaks no query, and slows none down.

use crate::fixtures::{bookings, pages_read, trips};
use crate::harness::{Database, Scan, Server};

#[test]
fn explain_shows_the_query_s_own_condition() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 20_000, "");
    for condition in ["upper(period) - lower(period) > '9 days'", "upper_inf(period) OR lower(period) > '2024-12-30'"] {
        let query = bookings::periods(condition);
        db.force(Scan::Sequential);
        let as_filter = db.plan(&query).all("Filter").concat();
        for &scan in Scan::RETURNING {
            let session = db.connect();
            session.force(scan);
            assert_eq!(session.plan(&query).all("Index Cond"), [&as_filter]);
        }
    }
}

#[test]
fn a_query_needs_no_right_to_a_function_that_it_does_not_name() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 5000, "");
    db.run("CREATE ROLE web; GRANT SELECT ON bookings TO web; REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA public FROM PUBLIC; SET ROLE web");
    for condition in ["lower(period) > '2024-12-01'", "upper_inf(period)", "'[2024-06-01,2024-12-30)' &< period"] {
        assert!(db.assert_same_rows(&bookings::periods(condition), Scan::ALL) > 0);
    }
}

#[test]
fn a_count_visits_each_page_once_when_the_visibility_map_has_gone_stale() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 60_000, "");
    db.run("UPDATE bookings SET room = 0 WHERE id % 20 = 0");
    let query = "SELECT count(*) FROM bookings";
    db.force_for(Scan::Count, query);
    let pages: u64 = db.value("SELECT pg_total_relation_size('bookings') / 8192");
    assert!(pages_read(&db.executed_plan(query).root) <= pages + 20);
    // With little memory it takes several passes.
    db.run("SET work_mem = '64kB'");
    assert_eq!(db.value::<u32>(query), 60_000);
}

#[test]
fn a_scan_without_its_leading_key_is_not_taken_for_a_lookup() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE rentals AS
             SELECT n, n % 5000 AS bike, n % 300 AS depot, int8range(n, n + 1 + (hashint4(n) & 2047)) AS period, repeat('x', 100)
             FROM generate_series(1, 100000) n;
         CREATE TABLE moments AS SELECT n * 197::int8 AS t FROM generate_series(1, 500) n",
    );
    db.run("VACUUM ANALYZE");
    let query = "SELECT sum(n) FROM moments JOIN rentals ON upper(period) = t";
    for (columns, is_used) in [("bike, period", false), ("depot, period", false), ("period", true)] {
        db.run(&format!("CREATE INDEX ON rentals USING rdindex ({columns})"));
        let plan = db.plan(query);
        assert_eq!(!plan.all("Index Cond").is_empty(), is_used, "{columns}: {plan}");
    }
}

const LEASES: &str = "
    CREATE TABLE leases AS
        SELECT id, daterange(start, CASE WHEN id % 10 = 0 THEN 'infinity' ELSE start + id END) AS period
        FROM generate_series(1, 1000) id, CAST('2020-01-01' AS date) start;
    CREATE INDEX ON leases USING rdindex (period); ANALYZE leases";

#[test]
fn a_subtraction_that_a_join_guards_raises_no_error() {
    let db = Database::fresh();
    db.run(LEASES);
    db.run("CREATE TABLE limits AS SELECT 990 AS days, date '2100-01-01' AS horizon, true AS wanted; ANALYZE limits");
    for guard in ["upper(period) < horizon", "isfinite(upper(period)) = wanted"] {
        let query = format!("SELECT id FROM limits JOIN leases ON {guard} AND upper(period) - lower(period) > days");
        assert_eq!(db.assert_same_rows(&query, Scan::FETCHING), 9);
    }
}

#[test]
fn a_guard_still_comes_first_when_a_changed_row_is_rechecked() {
    let db = Database::fresh();
    db.run(LEASES);
    for guard in ["isfinite(upper(period))", "upper(period) < 'infinity'"] {
        for &scan in Scan::FETCHING {
            let (writer, query) = (
                db.connect(),
                format!("SELECT id FROM leases WHERE {guard} AND upper(period) - lower(period) > 997 FOR UPDATE"),
            );
            let reader = db.connect();
            reader.force_for(scan, &query);
            writer.run("BEGIN; UPDATE leases SET period = '[2020-01-01,infinity)' WHERE id = 999");
            std::thread::scope(|scope| {
                let rows = scope.spawn(|| reader.rows(&query));
                db.wait_for("SELECT count(*) = 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()");
                writer.run("COMMIT");
                assert_eq!(rows.join().unwrap(), ["998"]);
            });
            db.run("UPDATE leases SET period = daterange('2020-01-01', date '2020-01-01' + 999) WHERE id = 999");
        }
    }
}

#[test]
fn an_argument_behind_a_guard_is_not_evaluated() {
    let db = Database::fresh();
    db.run(LEASES);
    let query = "SELECT n, (SELECT sum(id) FROM leases WHERE n = 0 OR upper(period) < date '2020-01-01' + 100 / n) FROM generate_series(0, 2) n";
    db.assert_same_rows(query, Scan::FETCHING);
}

#[test]
fn a_fallback_that_no_row_needs_is_not_evaluated() {
    let db = Database::fresh();
    trips::create(&db, 1500);
    db.run("CREATE INDEX ON trips USING rdindex (started_at, ended_at)");
    let queries = [
        "current_setting('app.missing')::timestamptz",
        "(SELECT ended_at FROM trips)",
        "now() + 1 / zero * interval '1 h'",
    ]
    .map(|fallback| format!("coalesce(ended_at, {fallback})"))
    .into_iter()
    .flat_map(|end| {
        [format!("{end} > '2025-01-02'"), format!("tstzrange(started_at, {end}) @> timestamptz '2025-01-01 12:00'")]
    })
    .map(|condition| format!("SELECT (SELECT sum(id) FROM trips WHERE {condition}) FROM generate_series(0, 0) zero"));
    for query in queries {
        assert_eq!(db.assert_same_rows(&query, Scan::FETCHING), 1);
    }
}

#[test]
fn an_expression_may_be_as_deep_as_the_server_allows() {
    let db = Database::fresh();
    trips::create(&db, 100);
    let query = format!("SELECT id FROM trips WHERE started_at > '2025-01-01 01:00' AND id{} > 0", " + 1".repeat(2000));
    let expected = db.rows(&query).len() as u64;
    db.run("CREATE INDEX ON trips USING rdindex (started_at, ended_at)");
    assert_eq!((expected, db.assert_same_outcome(&query)), (40, Ok(40)));
}

#[test]
fn a_length_may_be_scaled_until_it_vanishes() {
    let db = Database::fresh();
    trips::create(&db, 100);
    db.run("CREATE INDEX ON trips USING rdindex (started_at, ended_at)");
    let query =
        format!("SELECT id FROM trips WHERE extract(epoch FROM ended_at - started_at){} = 0", " / 1e99".repeat(11));
    assert_eq!(db.assert_same_rows(&query, Scan::FETCHING), 100);
}

#[test]
fn cursors_scroll_and_name_their_row() {
    let db = Database::fresh();
    db.run(LEASES);
    db.run("VACUUM leases");
    for &scan in Scan::RETURNING {
        let query = "SELECT period FROM leases WHERE upper(period) BETWEEN '2020-01-02' AND '2020-01-06'";
        db.force_for(scan, query);
        db.run(&format!("BEGIN; DECLARE c SCROLL CURSOR FOR {query}"));
        let mut forward = db.rows("FETCH ALL FROM c");
        forward.reverse();
        assert_eq!(db.rows("FETCH BACKWARD ALL FROM c"), forward);
        db.run(&format!("DECLARE d NO SCROLL CURSOR FOR {query}"));
        let row = db.rows("FETCH 2 FROM d").remove(1);
        assert_eq!(db.rows("DELETE FROM leases WHERE CURRENT OF d RETURNING period"), [row]);
        db.run("ROLLBACK");
    }
}

#[test]
fn a_worker_can_run_the_scan() {
    let db = Database::fresh();
    db.run(LEASES);
    let query = "SELECT id FROM leases WHERE upper(period) BETWEEN '2020-01-02' AND '2020-01-06' ORDER BY id";
    let setting =
        if db.server.installation.major_version >= 16 { "debug_parallel_query" } else { "force_parallel_mode" };
    db.run(&format!("SET {setting} = on; SET enable_seqscan = off"));
    let plan = db.executed_plan(query);
    plan.assert_searches("leases_period_idx");
    assert_eq!(plan.root["Workers Launched"], 1);
    assert_eq!(db.rows(query), ["1", "2", "3", "4", "5"]);
}

#[test]
fn the_operator_of_the_first_release_keeps_its_meaning() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 3000, "");
    for (operand, plain) in [
        ("'lower >=', timestamp '2024-12-01'", "lower(period) >= '2024-12-01'"),
        ("'upper <', ARRAY[date '2024-02-01', NULL]", "upper(period) < '2024-02-01'"),
        ("'upper - lower >?', interval '9 days'", "upper(period) - lower(period) > '9 days'"),
        ("'duration <=', interval '2 min'", "duration(period) <= '2 min'"),
        ("'upper_inf =', true", "upper_inf(period)"),
        ("'upper bound >=', tsrange(NULL, '2024-12-01')", "tsrange(NULL, '2024-12-01') &< period"),
    ] {
        let (label, value) = operand.split_once(", ").unwrap();
        let written = bookings::periods(&format!("period @~ ROW({label}::text, {value})"));
        let expected = db.assert_same_rows(&bookings::periods(plain), Scan::RETURNING);
        assert!(expected > 0 && db.assert_same_rows(&written, Scan::RETURNING) == expected, "{operand}");
    }
}

#[test]
fn planning_evaluates_no_argument_that_a_guard_keeps_from_failing() {
    let db = Database::fresh();
    trips::create(&db, 2000);
    db.run("CREATE INDEX ON trips USING rdindex (started_at, ended_at); SET app.as_of = ''");
    let as_of = "current_setting('app.as_of')";
    for guarded in [
        format!("(started_at, ended_at) OVERLAPS ({as_of}::timestamptz, now())"),
        format!("coalesce(ended_at, {as_of}::timestamptz) > now()"),
    ] {
        assert_eq!(db.assert_same_outcome(&format!("SELECT * FROM trips WHERE {as_of} = '' OR {guarded}")), Ok(2000));
        assert_eq!(db.assert_same_outcome(&format!("SELECT * FROM trips WHERE {as_of} <> '' AND {guarded}")), Ok(0));
    }
}

#[test]
fn many_alternatives_under_an_and_do_not_multiply() {
    let db = Database::fresh();
    db.run(LEASES);
    let clear_of = |n: u32| {
        let day = format!("daterange(date '2021-01-01' + {n}, date '2021-01-02' + {n})");
        format!("(period << {day} OR period >> {day})")
    };
    let all: Vec<String> = (0..60).map(clear_of).collect();
    let query = format!("SELECT id FROM leases WHERE period IS NULL OR ({})", all.join(" AND "));
    assert!(db.assert_same_rows(&query, Scan::FETCHING) > 0);
}

#[test]
fn a_partitionwise_join_keeps_the_inner_table_s_own_conditions() {
    let db = Database::fresh();
    trips::create(&db, 4000);
    for table in ["few", "many"] {
        db.run(&format!(
            "CREATE TABLE {table} (LIKE trips) PARTITION BY HASH (driver);
             CREATE TABLE {table}_0 PARTITION OF {table} FOR VALUES WITH (MODULUS 2, REMAINDER 0);
             CREATE TABLE {table}_1 PARTITION OF {table} FOR VALUES WITH (MODULUS 2, REMAINDER 1)"
        ));
    }
    db.run("INSERT INTO many TABLE trips; INSERT INTO few SELECT * FROM trips WHERE id % 97 = 0; ANALYZE");
    db.run("SET enable_partitionwise_join = on; SET enable_hashjoin = off; SET enable_mergejoin = off");
    let query = "SELECT a.id, b.id FROM few a JOIN many b ON a.driver = b.driver
                 AND (b.started_at, b.ended_at) OVERLAPS (a.started_at, a.started_at + '1 day')
                 WHERE b.id % 3 = 0 AND b.id > 100";
    for predicate in ["", "WHERE id > 100"] {
        db.run(&format!("CREATE INDEX many_idx ON many USING rdindex (driver, started_at, ended_at) {predicate}"));
        db.force_for(Scan::Index, query);
        let plan = db.plan(query);
        assert!(plan.root["Node Type"] == "Append" && plan.all("Custom Plan Provider").len() == 2, "{plan}");
        assert_eq!(plan.all("Filter").concat().contains("> 100"), predicate.is_empty(), "{plan}");
        assert!(db.assert_same_outcome(query).unwrap() > 0);
        db.run("DROP INDEX many_idx");
    }
}

#[test]
fn a_count_is_planned_by_the_visibility_map_and_not_by_its_statistic() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 60_000, "");
    let query = "SELECT count(*) FROM bookings";
    Scan::Count.assert_in(&db.plan(query));
    db.run("UPDATE bookings SET room = 0 WHERE id % 20 = 0");
    Scan::Sequential.assert_in(&db.plan(query));
    db.run("VACUUM bookings");
    Scan::Count.assert_in(&db.plan(query));
}
