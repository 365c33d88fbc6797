//! What applications do with an order.

use super::spans::{self, Spelling, indexed as create, spellings};
use crate::harness::{Database, Scan, Session, assert_same_lines};

fn force_order(db: &Session, scan: Scan, query: &str) {
    db.force(scan);
    db.run("SET enable_sort = off");
    db.plan(query).assert_ordered();
}

#[test]
fn keyset_paging_meets_every_row_once() {
    let db = create("period", "", 600);
    // More ties than a page holds.
    db.run(
        "UPDATE spans SET started_at = tick(7), ended_at = tick(9), period = tstzrange(tick(7), tick(9)) WHERE id % 4 = 0",
    );
    for Spelling { columns, start, end, .. } in spellings() {
        spans::index(&db, &columns, "s = 7");
        for (measure, past, direction) in [(start.clone(), ">", ""), (format!("{end} - {start}"), "<", "DESC")] {
            let query = |condition: &str| {
                format!("SELECT {measure}, id FROM spans WHERE {condition} ORDER BY 1 {direction}, 2 {direction}")
            };
            let mut condition = format!("{measure} IS NOT NULL");
            let all = db.assert_same_order(&query(&condition));
            assert!(all.len() > 400);
            for (number, expected) in all.chunks(70).chain([&[][..]]).enumerate() {
                let page = db.assert_same_order(&format!("{} LIMIT 70", query(&condition)));
                assert_same_lines(&condition, &page, expected);
                let Some((last, id)) = page.last().and_then(|row| row.split_once('|')) else { break };
                condition = if number % 2 == 0 {
                    format!("({measure}, id) {past} ('{last}', {id})")
                } else {
                    format!("{measure} {past}= '{last}' AND ({measure} {past} '{last}' OR id {past} {id})")
                };
            }
        }
    }
}

#[test]
fn min_and_max_take_the_first_row_of_an_order() {
    let db = create("period", "", 6000);
    for spelling in spellings() {
        spans::index(&db, &format!("room, {}", spelling.columns), "s = 20");
        for measure in [spelling.start.clone(), spelling.end.clone()].into_iter().chain(spelling.lengths()) {
            for condition in ["true", "room = 3", &spelling.window(200, 700)] {
                let query = format!("SELECT min({measure}), max({measure}) FROM spans WHERE {condition}");
                assert!(!db.assert_same_order(&query)[0].contains("NULL"), "{query}");
            }
        }
        let of_nothing = format!("PREPARE latest AS SELECT max({}) FROM spans WHERE room = $1", spelling.end);
        db.run(&format!("SET plan_cache_mode = force_generic_plan; {of_nothing}"));
        force_order(&db, Scan::Index, "EXECUTE latest(99)");
        assert_eq!(db.rows("EXECUTE latest(99); EXECUTE latest(NULL)"), ["NULL", "NULL"]);
        db.run("RESET ALL; DEALLOCATE latest");
    }
}

#[test]
fn lateral_finds_the_latest_rows_of_each_key() {
    let db = create("period", "", 3000);
    for Spelling { columns, start, .. } in spellings() {
        spans::index(&db, &format!("room, {columns}"), "s = 20");
        for (condition, limit) in [("true".to_owned(), 1), (format!("{start} < tick(100 + wanted * 50)"), 3)] {
            let rows = db.assert_same_order(&format!(
                "SELECT wanted, latest.* FROM generate_series(-1, 11) wanted LEFT JOIN LATERAL (
                     SELECT {start}, id FROM spans WHERE room = wanted AND {condition}
                     ORDER BY 1 DESC NULLS LAST, id LIMIT {limit}) latest ON true"
            ));
            assert_eq!(rows.len(), 10 * limit + 3);
        }
    }
}

#[test]
fn partitions_are_merged() {
    let db = create("period", "", 3000);
    for spelling in spellings() {
        spans::create_parted(&db, &spelling.columns, &["parted"]);
        for measure in [&spelling.start, &spelling.end, &spelling.lengths()[0]] {
            for (condition, rest) in [("true", ", id"), (&spelling.window(200, 700), "DESC, id LIMIT 30")] {
                let query = format!("SELECT {measure}, id FROM parted WHERE {condition} ORDER BY 1 {rest}");
                assert!(db.assert_same_order(&query).len() >= 30);
                force_order(&db, Scan::Index, &query);
                let plan = db.plan(&query);
                assert!(plan.has_node("Merge Append") && plan.all("Order By").len() == 3, "{plan}");
            }
            db.assert_same_order(&format!("SELECT max({measure}) FROM parted"));
        }
    }
}

#[test]
fn a_partition_without_the_index_is_sorted() {
    let db = create("period", "", 6000);
    spans::create_parted(&db, "period", &["low", "high"]);
    let query = "SELECT lower(period) FROM parted ORDER BY 1 LIMIT 100";
    db.force(Scan::Sequential);
    let expected = db.rows(query);
    db.run("RESET ALL");
    let plan = db.plan(query);
    assert!(plan.has_node("Merge Append") && plan.all("Order By").len() == 2, "{plan}");
    assert_same_lines(query, &db.rows(query), &expected);
}

/// With ties on the start, and lengths that span most cells, many rows wait for their turn.
#[test]
fn a_whole_table_comes_in_order_with_little_memory() {
    let db = create("period", "", 20_000);
    db.run("SET work_mem = '64kB'");
    for (columns, options) in [("period", ""), ("room, period", "dimension_order = time_duration")] {
        spans::index(&db, columns, options);
        for order in ["lower(period)", "upper(period) DESC", "duration(period) NULLS FIRST"] {
            assert_eq!(db.assert_same_order(&format!("SELECT id FROM spans ORDER BY {order}, id")).len(), 20_000);
        }
    }
}

#[test]
fn a_scrollable_cursor_goes_both_ways() {
    let db = create("period", "s = 7", 600);
    let query = "SELECT upper(period) FROM spans ORDER BY 1";
    let mut expected = db.assert_same_order(query);
    force_order(&db, Scan::IndexOnly, query);
    assert!(db.plan(query).has(Scan::IndexOnly));
    db.run(&format!("BEGIN; DECLARE rows SCROLL CURSOR FOR {query}; MOVE 50 rows; MOVE ABSOLUTE 0 rows"));
    assert_same_lines("forwards", &db.rows("FETCH ALL rows"), &expected);
    expected.reverse();
    assert_same_lines("backwards", &db.rows("FETCH BACKWARD ALL rows"), &expected);
}

#[test]
fn for_update_takes_the_first_rows_that_are_free_and_still_match() {
    let db = create("period", "s = 7", 600);
    let queue = "SELECT id FROM spans WHERE period && tstzrange(tick(300), tick(600)) ORDER BY lower(period), id";
    let all = db.assert_same_order(queue);
    let take = format!("{queue} LIMIT 5 FOR UPDATE SKIP LOCKED");
    let workers = [db.connect(), db.connect()];
    for (worker, expected) in workers.iter().zip(all.chunks(5)) {
        force_order(worker, Scan::Index, &take);
        assert_eq!(worker.rows(&format!("BEGIN; {take}")), expected);
    }
    workers.iter().for_each(|worker| worker.run("COMMIT"));

    // A cursor takes its snapshot now and its locks later, so it puts the new versions to the condition.
    let [worker, _] = &workers;
    worker.run(&format!("BEGIN; DECLARE taken CURSOR FOR {queue} LIMIT 3 FOR UPDATE"));
    db.run(&format!(
        "UPDATE spans SET period = 'empty' WHERE id = {}; DELETE FROM spans WHERE id = {};
         UPDATE spans SET note = 'changed' WHERE id = {}",
        all[0], all[1], all[2]
    ));
    assert_eq!(worker.rows("FETCH ALL taken"), all[2..5]);
}

#[test]
fn a_policy_hides_rows_from_the_order() {
    let db = create("period", "", 3000);
    db.run(
        "ALTER TABLE spans ENABLE ROW LEVEL SECURITY; CREATE POLICY even ON spans USING (id % 2 = 0);
         SET ROLE pg_read_all_data",
    );
    let query = "SELECT id FROM spans ORDER BY lower(period), id";
    db.force(Scan::Sequential);
    let expected = db.rows(query);
    assert_eq!(expected.len(), 1500);
    force_order(&db, Scan::IndexOnly, query);
    assert_same_lines(query, &db.rows(query), &expected);
}

#[test]
fn an_order_by_the_start_does_not_run_the_function_of_the_end() {
    let db = create("period", "", 500);
    db.run(
        "CREATE FUNCTION end_of(started_at timestamptz, room int) RETURNS timestamptz LANGUAGE plpgsql IMMUTABLE
             AS 'BEGIN RETURN started_at + room * interval ''1 h''; END';
         REVOKE EXECUTE ON FUNCTION end_of FROM PUBLIC",
    );
    spans::index(&db, "tstzrange(started_at, end_of(started_at, room))", "");
    db.run("SET ROLE pg_read_all_data");
    assert_eq!(db.assert_same_order("SELECT started_at FROM spans ORDER BY 1 LIMIT 100").len(), 100);
}

#[test]
fn a_guard_comes_before_the_length_that_min_and_max_take() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE t AS SELECT id, first, CASE WHEN id % 100 = 0 THEN 'infinity' ELSE first + id % 37 END AS last
         FROM generate_series(1, 2000) id, LATERAL (SELECT date '2020-01-01' + id) days (first);
         CREATE INDEX ON t USING rdindex (first, last); ANALYZE t",
    );
    for guard in ["isfinite(last)", "id % 100 <> 0", "last <> 'infinity'"] {
        assert_eq!(
            db.assert_same_order(&format!("SELECT min(last - first), max(last - first) FROM t WHERE {guard}")),
            ["0|36"]
        );
    }
    // A child without the index would work out the length first.
    db.run("CREATE TABLE more () INHERITS (t); INSERT INTO more TABLE t LIMIT 100; ANALYZE");
    assert_eq!(db.assert_same_outcome("SELECT max(last - first) FROM t WHERE isfinite(last)"), Ok(1));
    db.run("SET enable_seqscan = on; SET cpu_tuple_cost = 1");
    assert_eq!(db.rows("SELECT max(last - first) FROM t WHERE isfinite(last)"), ["36"]);
}
