//! Beside the B-trees that a table already has, the index is not chosen where it would read far more than they do.

use crate::fixtures::pages_read;
use crate::harness::{Database, Session};

/// A row every five minutes. One in ten lasts no time, and the last thousand are new.
const VISITS: &str = "
    CREATE TABLE visits AS
        SELECT id, id % 500 AS room, abs(hashint4(id)) % 6000 AS guest, CASE WHEN id > 59000 THEN 'new' ELSE 'done' END AS status,
               began, began + id % 10 * interval '30 min' AS ended, repeat('x', 60) AS note
        FROM generate_series(1, 60000) id, LATERAL (SELECT timestamp '2025-01-01' + id * interval '5 min') t (began);
    ALTER TABLE visits ADD PRIMARY KEY (id);
    CREATE INDEX ON visits (guest);
    CREATE INDEX ON visits (began);
    CREATE TABLE calls AS SELECT n AS guest, timestamp '2025-01-01' + n * interval '1 day' AS at FROM generate_series(1, 200) n";

const DEFINITIONS: [&str; 3] = ["began, ended", "room, began, ended", "tsrange(began, ended)"];

/// A query with parameters is prepared, and run until the server has settled on a plan.
fn pages_and_rows(db: &Session, query: &str, arguments: &str) -> (u64, Vec<String>) {
    db.run(&format!("DEALLOCATE ALL; PREPARE asked AS {query}"));
    let execute = format!("EXECUTE asked {arguments}");
    (0..5).for_each(|_| db.run(&execute));
    let mut rows = db.rows(&execute);
    rows.sort();
    (pages_read(&db.executed_plan(&execute).root), rows)
}

#[track_caller]
fn assert_no_harm(db: &Session, queries: &[(&str, &str)]) {
    db.run("SET max_parallel_workers_per_gather = 0");
    let before: Vec<_> = queries.iter().map(|(query, arguments)| pages_and_rows(db, query, arguments)).collect();
    for columns in DEFINITIONS {
        db.run(&format!("CREATE INDEX added ON visits USING rdindex ({columns})"));
        for ((query, arguments), (usual, expected)) in queries.iter().zip(&before) {
            let (pages, rows) = pages_and_rows(db, query, arguments);
            assert!(!rows.is_empty() && rows == *expected, "({columns}): {query}");
            assert!(
                pages <= 4 * usual + 20,
                "({columns}): {pages} pages for {usual}\n{}",
                db.plan(&format!("EXECUTE asked {arguments}"))
            );
        }
        db.run("DROP INDEX added");
    }
}

fn create() -> Database<'static> {
    let db = Database::fresh();
    db.run(VISITS);
    // With every row in the sample, the statistics are the same in each run.
    db.run("SET default_statistics_target = 300");
    db.run("VACUUM ANALYZE");
    db
}

#[test]
fn a_join_on_the_start_keeps_its_b_tree() {
    let queries = [
        "SELECT at, count(id) FROM calls LEFT JOIN visits ON began >= at AND began < at + interval '1 h' GROUP BY 1",
        "SELECT id FROM calls JOIN visits ON began BETWEEN at AND at + interval '10 min'",
        "SELECT count(*) FROM calls JOIN visits ON began = at",
        "SELECT (SELECT id FROM visits WHERE began <= at AND ended > at ORDER BY began DESC LIMIT 1) FROM calls",
    ];
    let db = create();
    assert_no_harm(&db, &queries.map(|query| (query, "")));
    db.run("CREATE INDEX ON visits USING rdindex (began, ended)");
    queries[1..3].iter().for_each(|query| db.plan(query).assert_searches("visits_began_idx"));
}

#[test]
fn a_count_is_priced_for_its_rechecks() {
    assert_no_harm(&create(), &[("SELECT count(*) FROM visits WHERE began > '2025-07-20'", "")]);
}

#[test]
fn a_window_of_unknown_width_is_not_added_to_a_narrow_look_up() {
    let db = create();
    let query = "SELECT id FROM visits WHERE guest = $1 AND began < $2 AND ended > $3";
    assert_no_harm(&db, &[(query, "(55, '2025-07-01', '2025-01-09')")]);
    db.run(&format!("CREATE INDEX ON visits USING rdindex (began, ended); PREPARE generic AS {query}"));
    db.run("SET plan_cache_mode = force_generic_plan");
    assert_eq!(db.plan("EXECUTE generic (55, '2025-07-01', '2025-01-09')").all("Index Name"), ["visits_guest_idx"]);
}

#[test]
fn a_window_of_unknown_width_does_not_decide_a_join() {
    let db = create();
    db.run("CREATE TABLE guests AS SELECT guest, 'g' || guest AS name FROM generate_series(0, 5999) guest");
    db.run("CREATE INDEX ON guests (name); ANALYZE guests");
    let (half_year, month) = ("('2025-01-01', '2025-07-01')", "('2025-02-01', '2025-03-01')");
    let queries = [
        (
            "SELECT id FROM visits JOIN guests USING (guest) WHERE name = 'g77' AND began >= $1 AND ended <= $2",
            half_year,
        ),
        (
            "SELECT id FROM visits JOIN guests USING (guest) WHERE name = 'g77' AND tsrange(began, ended) && tsrange($1, $2)",
            half_year,
        ),
        ("SELECT id FROM visits JOIN calls USING (guest) WHERE began >= date_trunc('year', at) AND ended <= at", ""),
        (
            "SELECT id FROM visits WHERE room = 5 AND ended > $1 AND began < $2 AND NOT EXISTS (SELECT FROM guests WHERE guests.guest = id)",
            month,
        ),
    ];
    assert_no_harm(&db, &queries);

    db.run("CREATE INDEX added ON visits USING rdindex (began, ended); DEALLOCATE ALL");
    let narrow = "('2025-02-01', '2025-02-01 01:00')";
    pages_and_rows(
        &db,
        "SELECT id, name FROM visits JOIN guests USING (guest) WHERE ended > $1 AND began < $2",
        narrow,
    );
    db.plan(&format!("EXECUTE asked {narrow}")).assert_searches("added");
}

#[test]
fn an_order_is_not_followed_through_rows_that_a_filter_drops() {
    let queries = [
        "SELECT id FROM visits WHERE id > 48000 ORDER BY ended, id LIMIT 10",
        "SELECT id FROM visits WHERE status = 'new' ORDER BY ended, id LIMIT 10",
        "SELECT max(ended) FROM visits WHERE id < 6000",
    ];
    assert_no_harm(&create(), &queries.map(|query| (query, "")));
}

#[test]
fn a_window_past_the_statistics_is_not_taken_for_empty() {
    let db = create();
    db.run("CREATE INDEX ON visits USING rdindex (tsrange(began, ended)); ANALYZE visits");
    db.run(
        "INSERT INTO visits SELECT id + 60000, room, guest, status, began + interval '1 year', ended + interval '1 year'
         FROM visits WHERE id < 9000",
    );
    let recent = "SELECT id FROM visits WHERE guest = 77 AND tsrange(began, ended) && '[2026-01-01,2026-02-01)'";
    assert_eq!(db.plan(recent).all("Index Name"), ["visits_guest_idx"]);
}

#[test]
fn it_still_serves_what_the_b_trees_do_badly() {
    let db = create();
    for (columns, key) in [("began, ended", ""), ("room, began, ended", "AND room = calls.guest")] {
        db.run(&format!("CREATE INDEX added ON visits USING rdindex ({columns})"));
        for window in
            ["began <= at AND ended > at", "began BETWEEN at AND at + interval '30 days' AND ended - began > '4 h'"]
        {
            db.plan(&format!("SELECT id FROM calls JOIN visits ON {window} {key}")).assert_searches("added");
        }
        db.run("DROP INDEX added");
    }
}

#[test]
fn it_gives_way_only_for_the_scan_that_a_b_tree_can_make() {
    let db = create();
    let (instant, day) =
        ("began <= '2025-07-01' AND ended > '2025-07-01'", "a.began < '2025-04-02' AND a.ended > '2025-04-01'");
    db.run("CREATE INDEX ON visits (status); CREATE INDEX added ON visits USING rdindex (began, ended)");
    db.run("CREATE TABLE pings AS SELECT at + n * interval '1 min' AS at FROM calls, generate_series(1, 100) n; ANALYZE pings");
    for query in [
        &format!("SELECT b.id FROM visits a JOIN visits b ON b.ended = a.began WHERE {day}"),
        "SELECT id FROM pings JOIN visits ON began <= at AND ended > at WHERE status = 'new'",
        "SELECT (SELECT sum(id) FROM visits WHERE status <> 'done' AND began <= at AND ended > at) FROM calls",
    ] {
        db.plan(query).assert_searches("added");
    }
    db.plan("SELECT id FROM visits WHERE room < 100 ORDER BY ended DESC LIMIT 10").assert_ordered();

    db.run("DROP INDEX added; CREATE INDEX added ON visits USING rdindex (room, began, ended)");
    for query in [
        &format!("SELECT id FROM visits WHERE {instant} ORDER BY began LIMIT 50"),
        "SELECT id FROM calls JOIN visits ON began <= at AND ended > at WHERE began >= '2020-01-01'",
    ] {
        db.plan(query).assert_searches("added");
    }
}
