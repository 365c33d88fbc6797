//! Workers share out a scan, and miss and repeat nothing.

use serde_json::Value;

use crate::fixtures::bookings;
use crate::fixtures::load::Load;
use crate::harness::{Database, Plan, Scan, Server, Session, assert_same_lines};

/// Workers are free, and entries and rows are dear.
const PARALLEL: &str = "
    SET LOCAL max_parallel_workers_per_gather = 2; SET LOCAL parallel_setup_cost = 0; SET LOCAL parallel_tuple_cost = 0;
    SET LOCAL min_parallel_table_scan_size = 0; SET LOCAL min_parallel_index_scan_size = 0;
    SET LOCAL cpu_tuple_cost = 1; SET LOCAL cpu_operator_cost = 0.1; SET LOCAL enable_material = off";

/// One for the server's own scans, and one that needs a custom scan.
const CONDITIONS: [&str; 2] =
    ["period && '[2024-02-01,)'", "(lower(period) < '2024-05-01' OR upper(period) > '2024-08-01')"];
const DIGEST: &str = "count(*), sum(hash_range_extended(period, 0))";
const TOTALS: &str =
    "count(*), avg(upper(period) - lower(period)), sum(extract(epoch FROM duration(period))), max(upper(period))";

/// Fails unless workers run `scan`, and give the rows of a serial sequential scan. Returns the executed plan.
#[track_caller]
fn assert_same_in_parallel(db: &Session, query: &str, scan: Scan) -> Plan {
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let mut expected = db.rows(&(Scan::Sequential.settings("SET LOCAL") + query));
    db.run(&(scan.settings("SET LOCAL") + PARALLEL));
    let (mut found, plan) = (db.rows(query), db.executed_plan(query));
    db.run("COMMIT");
    scan.assert_in(&plan);
    let is_shared = |node: &&Value| {
        node["Parallel Aware"] == true && (node["Index Name"].is_string() || node["Custom Plan Provider"].is_string())
    };
    assert!(plan.nodes().iter().any(is_shared), "no parallel scan in {plan}");
    assert!(gather(&plan)["Workers Launched"].as_u64().unwrap() > 0, "no workers for {plan}");
    expected.sort();
    found.sort();
    assert_same_lines(&format!("{query}\nby {scan:?}"), &found, &expected);
    plan
}

fn gather(plan: &Plan) -> &Value {
    plan.nodes().into_iter().find(|node| node["Workers Planned"].is_number()).expect("a Gather")
}

/// Each kind of scan, with a query for it.
fn scans_of(table: &str) -> Vec<(String, Scan)> {
    let kinds = [(DIGEST, Scan::Index), (DIGEST, Scan::IndexOnly), ("count(*)", Scan::Count), (TOTALS, Scan::Count)];
    let for_condition =
        |condition| kinds.map(|(selected, scan)| (format!("SELECT {selected} FROM {table} WHERE {condition}"), scan));
    CONDITIONS.into_iter().flat_map(for_condition).collect()
}

#[test]
fn each_kind_of_scan_gives_the_serial_result() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create(&db, 20_000);
    for (columns, options, leader_joins_in) in [("period", "", "on"), ("room, period", "s = 10", "off")] {
        db.run(&format!("DROP INDEX IF EXISTS bookings_idx; {}", bookings::create_index(columns, options)));
        db.run(&format!("SET parallel_leader_participation = {leader_joins_in}"));
        for (query, scan) in scans_of("bookings") {
            assert_same_in_parallel(&db, &query, scan);
        }
        db.run("DELETE FROM bookings WHERE id % 3 = 0 AND id < 2000");
    }
    let of_rooms = format!("FROM bookings WHERE room IN (1, 2, 3, 5, 8, 13, 19) AND {}", CONDITIONS[0]);
    assert_same_in_parallel(&db, &format!("SELECT id, period {of_rooms}"), Scan::Index);
    assert_same_in_parallel(&db, &format!("SELECT room, {TOTALS} {of_rooms} GROUP BY 1"), Scan::Count);
    // Its arms overlap, and it has a value that the leader computes.
    let listed = "period && ANY (ARRAY['[2024-01-01,2024-07-01)', '[2024-05-01,2024-11-01)']::tsrange[])";
    let query =
        format!("SELECT {DIGEST} FROM bookings WHERE {listed} AND period && (SELECT tsrange('2024-02-01', NULL))");
    assert_same_in_parallel(&db, &query, Scan::IndexOnly);
}

#[test]
fn workers_that_find_nothing_or_never_start_change_no_result() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 20_000, "");
    let of_nothing = format!("SELECT {TOTALS} FROM bookings WHERE period && (SELECT 'empty'::tsrange)");
    db.run("SET max_parallel_workers = 0");
    for (query, scan) in scans_of("bookings") {
        let expected = db.rows(&query);
        db.run(&format!("BEGIN; {}{PARALLEL}", scan.settings("SET LOCAL")));
        assert_eq!(gather(&db.executed_plan(&query))["Workers Launched"], 0);
        assert_eq!(db.rows(&format!("{query}; COMMIT")), expected, "{query}");
    }
    db.run("RESET max_parallel_workers");
    assert_eq!(
        db.rows(&format!("{}{PARALLEL}; {of_nothing}", Scan::Count.settings("SET LOCAL"))),
        ["0|NULL|NULL|NULL"]
    );
}

#[test]
fn a_rescan_starts_all_workers_afresh() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 10_000, "s = 30");
    for (query, scan) in scans_of("bookings") {
        let thrice = format!("SELECT * FROM (VALUES (1), (2), (3)) turns LEFT JOIN ({query}) found ON true");
        assert_eq!(gather(&assert_same_in_parallel(&db, &thrice, scan))["Actual Loops"], 3);
    }
}

#[test]
fn partitions_are_shared_out() {
    let server = Server::new(&["enable_parallel_append = off"]);
    let db = Database::on(&server);
    bookings::create(&db, 20_000);
    bookings::copy_into_partitions(&db);
    for (query, scan) in scans_of("parted") {
        assert_same_in_parallel(&db, &query, scan);
        // A Parallel Append may instead give each worker a partition of its own.
        let appended =
            format!("{}{PARALLEL}; SET LOCAL enable_parallel_append = on; {query}", scan.settings("SET LOCAL"));
        assert_eq!(db.rows(&appended), db.rows(&query), "{query}");
    }
}

#[test]
fn scans_are_exact_beside_writers() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 10_000, "s = 10");
    Load::beside(&db, 100, 5, |load| {
        loop {
            for (query, scan) in scans_of("bookings") {
                assert_same_in_parallel(&db, &query, scan);
            }
            if load.has_done(150) {
                break;
            }
        }
    });
}
