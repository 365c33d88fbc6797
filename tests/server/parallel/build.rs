//! A build with workers makes the index that a serial one makes.

use postgres::error::SqlState;

use crate::fixtures::load::Load;
use crate::fixtures::{bookings, info};
use crate::harness::{Database, Scan, Server, assert_same_lines};

const SETTINGS: [&str; 3] =
    ["log_min_messages = debug1", "min_parallel_table_scan_size = 0", "maintenance_work_mem = 64MB"];

/// Runs a build, and returns the number of workers that it reports.
#[track_caller]
fn workers_of(db: &Database, build: &str) -> u32 {
    let earlier = db.server.log().len();
    db.run(build);
    let log = db.server.log();
    let report = log[earlier..].split_once("rdindex build uses ");
    report.map_or(0, |(_, rest)| rest.split(' ').next().unwrap().parse().unwrap())
}

/// Lets the table have workers, however little memory there is for each.
fn allow_workers(db: &Database, workers: u32) {
    db.run(&format!("ALTER TABLE bookings SET (parallel_workers = {workers})"));
}

#[test]
fn with_s_it_makes_the_cells_of_a_serial_build() {
    let server = Server::new(&SETTINGS);
    let db = Database::on(&server);
    bookings::create(&db, 30_000);
    // Runs of equal values, each longer than a cell.
    db.run(
        "INSERT INTO bookings SELECT 0, n % 2, period
         FROM unnest('{\"[2024-06-01,2024-06-02)\", empty, NULL}'::tsrange[]) period, generate_series(1, 2000) n",
    );
    let cells = "SELECT to_jsonb(cell) - 'block' FROM rdindex_cells('bookings_idx') cell";
    for (columns, options) in [("period", "s = 100"), ("room, period", "s = 40, dimension_order = time_duration")] {
        allow_workers(&db, 0);
        assert_eq!(workers_of(&db, &bookings::create_index(columns, options)), 0);
        let serial = db.rows(cells);
        for (workers, memory) in [(1, "64MB"), (2, "1MB")] {
            allow_workers(&db, workers);
            let build = format!("SET LOCAL maintenance_work_mem = '{memory}'; REINDEX INDEX bookings_idx");
            assert_eq!(workers_of(&db, &build), workers);
            assert_same_lines(&format!("({columns}) within {memory}"), &db.rows(cells), &serial);
            db.run(bookings::CHECK);
        }
        db.run("DROP INDEX bookings_idx");
    }
}

#[test]
fn it_follows_the_servers_settings() {
    let server = Server::new(&SETTINGS);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 10_000, "");
    // The server wants 32MB for each process.
    for (setting, workers) in [
        ("maintenance_work_mem = '64MB'", 1),
        ("maintenance_work_mem = '96MB'", 2),
        ("maintenance_work_mem = '32MB'", 0),
        ("max_parallel_maintenance_workers = 0", 0),
        ("max_parallel_workers = 0", 0),
    ] {
        assert_eq!(workers_of(&db, &format!("SET LOCAL {setting}; REINDEX INDEX bookings_idx")), workers, "{setting}");
        bookings::assert_sound(&db);
        assert_eq!(db.rows("SELECT reltuples FROM pg_class WHERE relname LIKE 'bookings%'"), ["10000", "10000"]);
    }
    db.run(
        "CREATE FUNCTION serial_only(tsrange) RETURNS tsrange IMMUTABLE PARALLEL UNSAFE
         LANGUAGE plpgsql AS 'BEGIN RETURN $1; END'",
    );
    assert_eq!(workers_of(&db, "CREATE INDEX ON bookings USING rdindex (serial_only(period))"), 0);
}

#[test]
fn it_takes_expressions_a_predicate_and_changed_rows() {
    let server = Server::new(&SETTINGS);
    let db = Database::on(&server);
    bookings::create(&db, 20_000);
    db.run("DELETE FROM bookings WHERE id % 7 = 0");
    db.run("VACUUM bookings");
    // Heap-only updates, which the index must find through their first versions.
    db.run("UPDATE bookings SET room = room + 1 WHERE id % 11 = 0");
    let (closed, predicate) = ("tsrange(lower(period), upper(period), '[]')", "id % 3 <> 0");
    for (mode, head, condition) in [
        ("", "((room::text), period)".to_owned(), "room::text = '7'".to_owned()),
        ("", format!("((room % 4), {closed}) WHERE {predicate}"), format!("{predicate} AND room % 4 = 1")),
        (
            "CONCURRENTLY",
            format!("({closed}) WHERE {predicate}"),
            format!("{predicate} AND {closed} && '[2024-06-01,)'"),
        ),
        ("", "(lower(period), upper(period))".to_owned(), "lower(period) > '2024-06-01'".to_owned()),
    ] {
        assert_eq!(workers_of(&db, &format!("CREATE INDEX {mode} bookings_idx ON bookings USING rdindex {head}")), 1);
        db.run(bookings::CHECK);
        assert!(db.assert_same_rows(&format!("SELECT id FROM bookings WHERE {condition}"), Scan::FETCHING) > 500);
        db.run("DROP INDEX bookings_idx");
    }
    assert_eq!(workers_of(&db, &format!("{} WHERE id < 0", bookings::create_index("period", ""))), 1);
    assert_eq!(info(&db, "bookings_idx", "entries"), 0);
    db.run(bookings::CHECK);
}

#[test]
fn a_bad_row_fails_the_build_whoever_meets_it() {
    let server = Server::new(&SETTINGS);
    let db = Database::on(&server);
    bookings::create(&db, 20_000);
    let create = bookings::create_index("tsrange(lower(period), coalesce(upper(period), '2024-12-01'))", "");
    db.fails(&create, &SqlState::DATA_EXCEPTION);
    db.run("DELETE FROM bookings WHERE upper_inf(period)");
    db.run("VACUUM bookings");
    assert_eq!(workers_of(&db, &create), 1);
    db.run(bookings::CHECK);
}

#[test]
fn a_concurrent_build_misses_no_row_beside_writers() {
    let server = Server::new(&SETTINGS);
    let db = Database::on(&server);
    bookings::create(&db, 10_000);
    db.run("SET maintenance_work_mem = '1MB'");
    allow_workers(&db, 2);
    Load::beside(&db, 100, 6, |load| {
        let create = "CREATE INDEX CONCURRENTLY bookings_idx ON bookings USING rdindex (period)";
        assert_eq!(workers_of(&db, create), 2);
        while !load.has_done(60) {
            db.run(bookings::CHECK);
        }
    });
    bookings::assert_sound(&db);
}
