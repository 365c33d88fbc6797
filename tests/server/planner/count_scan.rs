//! `count(*)`, the simplest of the totals that the index computes. `totals/` has the others.

use crate::fixtures::{bookings, pages_read};
use crate::harness::{Database, Scan, Server};

const FIRST_HALF: &str = "period && '[2024-01-01,2024-07-01)'";

fn count(condition: &str) -> String {
    format!("SELECT count(*) FROM bookings WHERE {condition}")
}

#[test]
fn it_is_chosen_on_the_first_query_and_can_be_turned_off() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 50_000, "");
    let query = count(FIRST_HALF);
    for condition in bookings::CONDITIONS.into_iter().chain([FIRST_HALF, "lower(period) > '2024-06-01'"]) {
        let plan = db.connect().plan(&count(condition));
        assert!(plan.has(Scan::Count), "{plan}");
        assert!(plan.root["Total Cost"].as_f64().unwrap() > 0.0);
    }
    for setting in [
        "SET rdindex.enable_count_scan = off",
        "SET enable_indexscan = off",
        "SET enable_indexonlyscan = off",
        "BEGIN ISOLATION LEVEL SERIALIZABLE",
    ] {
        let session = db.connect();
        session.run(setting);
        assert!(!session.plan(&query).has(Scan::Count), "{setting}");
        assert_eq!(session.rows(&query), db.rows(&query));
    }
}

#[test]
fn it_visits_the_heap_only_where_the_visibility_map_requires() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 50_000, "");
    let query = count(FIRST_HALF);
    let pages = || {
        db.force_for(Scan::Count, &query);
        pages_read(&db.executed_plan(&query).root)
    };
    let vacuumed = pages();
    let index_pages: u64 = db.value("SELECT pg_relation_size('bookings_idx') / 8192");
    assert!(vacuumed < 2 * index_pages, "{vacuumed} pages with an index of {index_pages}");
    db.run("DELETE FROM bookings WHERE id <= 100");
    let after_delete = pages();
    assert!(after_delete > vacuumed && after_delete < vacuumed + 200, "{vacuumed}, then {after_delete}");
}

#[test]
fn it_counts_what_the_snapshot_sees() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 0, "s = 8");
    db.run("ALTER TABLE bookings SET (fillfactor = 60)");
    db.run(&bookings::insert(3000));
    db.run("VACUUM bookings");
    let query = bookings::periods(FIRST_HALF);
    let (old, writer) = (db.connect(), db.connect());
    old.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let at_first = old.compare_in_transaction(&query, &[Scan::Count]).unwrap();
    for (change, end) in [
        ("DELETE FROM bookings WHERE id % 7 = 0 AND id < 2000", "ROLLBACK"),
        ("DELETE FROM bookings WHERE id % 5 = 0 AND id < 2000", "COMMIT"),
        // Heap-only updates: the index keeps pointing at the first version.
        ("UPDATE bookings SET room = 1 WHERE id % 3 = 0 AND id < 2000", "COMMIT"),
        ("UPDATE bookings SET room = 2 WHERE id % 6 = 0 AND id < 2000", "COMMIT"),
        ("UPDATE bookings SET period = '[2025-01-01,)' WHERE id % 11 = 0 AND id < 2000", "COMMIT"),
        (&bookings::insert(500), "ROLLBACK"),
        (&bookings::insert(500), "COMMIT"),
    ] {
        writer.run(&format!("BEGIN; {change}"));
        writer.compare_in_transaction(&query, &[Scan::Count]).unwrap();
        db.assert_same_rows(&query, &[Scan::Count]);
        writer.run(end);
        // It would wait five seconds for the old snapshot's lock.
        db.run("VACUUM (TRUNCATE false) bookings");
        db.assert_same_rows(&query, &[Scan::Count]);
        assert_eq!(old.compare_in_transaction(&query, &[Scan::Count]).unwrap(), at_first);
    }
}

#[test]
fn it_takes_parameters_in_generic_plans_and_subqueries() {
    let db = Database::fresh();
    bookings::create(&db, 5000);
    db.run(&bookings::create_index("room, period", ""));
    let prepared = db.connect();
    let query = count("room = 7 AND period && $1");
    prepared.run(&format!("SET plan_cache_mode = force_generic_plan; PREPARE q AS {query}"));
    for argument in ["'[2024-03-01,2024-06-01)'", "NULL", "'empty'", "'(,)'"] {
        let execute = format!("EXECUTE q({argument})");
        prepared.force_for(Scan::Count, &execute);
        db.force(Scan::Sequential);
        assert_eq!(prepared.rows(&execute), db.rows(&query.replace("$1", argument)));
    }
    let days = "generate_series(timestamp '2023-12-01', '2024-12-31', '10 days') day";
    for query in [
        format!("SELECT day, n FROM {days}, LATERAL ({}) counted (n)", count("period @> day")),
        format!("SELECT day, ({}) FROM {days}", count("period @> day AND room = extract(day FROM day)::int")),
        count("period @> (SELECT timestamp '2024-06-01')"),
    ] {
        db.assert_same_rows(&query, &[Scan::Count]);
    }
}

#[test]
fn it_sums_over_partitions() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE bookings (id int, room int, period tsrange) PARTITION BY RANGE (room);
         CREATE TABLE low PARTITION OF bookings FOR VALUES FROM (0) TO (10);
         CREATE TABLE high PARTITION OF bookings FOR VALUES FROM (10) TO (20) PARTITION BY HASH (id);
         CREATE TABLE even PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 0);
         CREATE TABLE odd (period tsrange, room int, id int);
         ALTER TABLE high ATTACH PARTITION odd FOR VALUES WITH (MODULUS 2, REMAINDER 1);
         SELECT setseed(0.5)",
    );
    db.run(&bookings::insert(30_000));
    db.run(&bookings::create_index("room, period", ""));
    db.run("VACUUM ANALYZE bookings");
    let by_room = format!(
        "SELECT wanted, ({}) FROM generate_series(-1, 21) wanted",
        count(&format!("room = wanted AND {FIRST_HALF}"))
    );
    let queries = [count(FIRST_HALF), count(&format!("room = 12 AND {FIRST_HALF}")), by_room];
    for query in &queries {
        db.assert_same_rows(query, &[Scan::Count]);
    }
    db.run("CREATE TABLE unindexed AS TABLE bookings");
    let mixed = format!("SELECT 1 FROM (TABLE bookings UNION ALL TABLE unindexed) u WHERE {FIRST_HALF}");
    assert!(db.assert_same_outcome(&mixed).unwrap() > 0);
}

#[test]
fn whatever_surrounds_a_count_gets_its_usual_answer() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 5000, "");
    db.run("UPDATE bookings SET room = NULL WHERE id % 9 = 0; CREATE TABLE heir () INHERITS (bookings)");
    db.run("INSERT INTO heir SELECT * FROM bookings WHERE id < 500");
    db.run("VACUUM ANALYZE bookings");
    for table in ["ONLY bookings", "bookings"] {
        for (selected, rest) in [
            ("count(*) + 1, count(*) * 2, 'text'", ""),
            ("count(*), count(room)", ""),
            ("count(*), count(DISTINCT room)", ""),
            ("count(*), max(upper(period))", ""),
            ("count(*) FILTER (WHERE room = 3)", ""),
            ("count(*) OVER ()", ""),
            ("count(*), generate_series(1, 3)", ""),
            ("count(*)", "AND room = 3"),
            ("count(*)", "AND now() < '2000-01-01'"),
            ("count(*)", "AND false"),
            ("count(*)", "AND EXISTS (SELECT FROM heir WHERE heir.id = b.id)"),
            ("count(*)", "GROUP BY room"),
            ("count(*)", "GROUP BY period"),
            ("count(*)", "GROUP BY upper_inf(period)"),
            ("count(*)", "GROUP BY GROUPING SETS ((), ())"),
            ("count(*)", "HAVING count(*) > 1000000"),
            ("count(*)", "HAVING count(*) > 1"),
            ("count(*)", "LIMIT 0"),
        ] {
            db.assert_same_outcome(&format!("SELECT {selected} FROM {table} b WHERE {FIRST_HALF} {rest}")).unwrap();
        }
    }
    let sampled = format!("SELECT count(*) FROM bookings TABLESAMPLE BERNOULLI (50) REPEATABLE (1) WHERE {FIRST_HALF}");
    db.assert_same_outcome(&sampled).unwrap();
}

#[test]
fn it_counts_a_lone_child_after_a_join_is_removed() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 5000, "");
    db.run(
        "CREATE TABLE rooms (room int PRIMARY KEY);
         CREATE TABLE parent (LIKE bookings);
         ALTER TABLE bookings INHERIT parent",
    );
    let joined = format!("SELECT count(*) FROM parent LEFT JOIN rooms USING (room) WHERE {FIRST_HALF}");
    db.assert_same_rows(&joined, &[Scan::Count]);
    db.run("ALTER TABLE bookings NO INHERIT parent; DROP TABLE parent");
    db.run(
        "CREATE TABLE parent (LIKE bookings) PARTITION BY LIST (room);
         ALTER TABLE parent ATTACH PARTITION bookings DEFAULT",
    );
    db.assert_same_rows(&joined, &[Scan::Count]);
}
