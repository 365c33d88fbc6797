//! Under a limit on its address space, a backend answers or raises `out_of_memory`. It never takes the server down.

use std::fs;

use postgres::error::SqlState;

use crate::fixtures::bookings;
use crate::harness::{Database, Server, Session, output_of, unprivileged};

/// Sets the soft limit of a backend of the test's own server.
fn set_limit(pid: u32, limit: &str) {
    output_of(unprivileged("prlimit").args([format!("--pid={pid}"), format!("--as={limit}:")]));
}

/// Lets a backend map only `headroom` kB more than it has now.
fn restrict(pid: u32, headroom: u64) {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let size = status.lines().find_map(|line| line.strip_prefix("VmSize:")).unwrap();
    let size: u64 = size.trim().trim_end_matches(" kB").parse().unwrap();
    set_limit(pid, &((size + headroom) * 1024).to_string());
}

/// A new backend with the library loaded. A stack that cannot grow crashes PostgreSQL itself, so it is grown first.
fn backend(db: &Database, settings: &str) -> (Session, u32) {
    let session = db.connect();
    session.run(&format!("LOAD 'rd_index'; SET max_stack_depth = '500kB'; {settings}"));
    session.fails(&format!("SELECT 0{}", " + 1".repeat(5000)), &SqlState::STATEMENT_TOO_COMPLEX);
    let pid = session.value("SELECT pg_backend_pid()");
    (session, pid)
}

/// Runs `sql` with more and more memory until it gives the rows that it gives with no limit. Returns the kB it needed.
#[track_caller]
fn memory_needed(db: &Database, settings: &str, sql: &str) -> u64 {
    let (expected, mut headroom) = (backend(db, settings).0.rows(sql), 0);
    loop {
        let (session, pid) = backend(db, settings);
        restrict(pid, headroom);
        match session.try_rows(sql) {
            Ok(rows) => {
                assert!(rows == expected, "{sql}\ngave other rows with {headroom} kB");
                println!("{headroom} kB: {sql}");
                return headroom;
            }
            Err(error) => assert_eq!(error.code(), Some(&SqlState::OUT_OF_MEMORY), "{sql}\n{headroom} kB: {error:?}"),
        }
        // The failure must leave nothing behind that makes the session's next use of an index fail.
        set_limit(pid, "unlimited");
        session.run("CREATE TEMP TABLE t AS SELECT int4range(1, 2) p; CREATE INDEX ON t USING rdindex (p)");
        headroom += 128 + headroom / 3;
    }
}

#[test]
fn a_build_takes_its_sort_memory_and_one_slab_or_fails_cleanly() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    // These pack so tightly that slabs have the most entries that they can.
    db.run("CREATE TABLE runs AS SELECT int8range(n / 8, n / 8 + 1 + n % 5) period FROM generate_series(1, 300000) n");
    for (memory, options) in [(1024, "fillfactor = 100"), (1024, "s = 320"), (16_384, "fillfactor = 100")] {
        let build = format!(
            "CREATE INDEX runs_idx ON runs USING rdindex (period) WITH ({options});
             SELECT rdindex_check('runs_idx'), rdindex_info('runs_idx'); DROP INDEX runs_idx"
        );
        let needed = memory_needed(&db, &format!("SET maintenance_work_mem = {memory}"), &build);
        assert!((1024..memory + 30_000).contains(&needed), "{needed} kB with {memory} kB and {options}");
    }
}

#[test]
fn a_small_build_takes_little_however_much_it_may() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create(&db, 2000);
    let build = format!("{}; DROP INDEX bookings_idx", bookings::create_index("period", ""));
    assert!(memory_needed(&db, "SET maintenance_work_mem = '1GB'", &build) < 4096);
}

#[test]
fn inspection_takes_a_small_part_of_the_size_of_the_index_or_fails_cleanly() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 45_000, "s = 3");
    let size: u64 = db.value("SELECT pg_relation_size('bookings_idx') / 1024");
    for sql in [
        bookings::CHECK,
        "SELECT rdindex_info('bookings_idx')",
        "SELECT count(*), max(max_end) FROM rdindex_cells('bookings_idx')",
        "SELECT md5(rdindex_plot('bookings_idx'))",
    ] {
        let needed = memory_needed(&db, "SET work_mem = '1MB'", sql);
        assert!(needed > 0 && needed < size / 10, "{sql}\nneeds {needed} kB for an index of {size} kB");
    }
}

/// Each cursor's scan makes only small allocations, so it is one of those that finds memory gone.
#[test]
fn small_allocations_that_add_up_end_in_an_error() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 20_000, "");
    db.run(
        "CREATE FUNCTION open_cursors(wanted int) RETURNS void LANGUAGE plpgsql AS $$
         DECLARE rows refcursor; found record;
         BEGIN
             FOR n IN 1..wanted LOOP
                 rows := NULL;
                 OPEN rows FOR SELECT period FROM bookings WHERE period && '(,)';
                 FETCH rows INTO found;
             END LOOP;
         END $$",
    );
    db.run("VACUUM bookings");
    let settings = "SET enable_seqscan = off; SET enable_bitmapscan = off; SELECT open_cursors(1)";
    assert!(memory_needed(&db, settings, "SELECT open_cursors(200)") > 1024);
}

#[test]
fn a_long_list_takes_about_what_a_b_tree_does_or_fails_cleanly() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    db.run(
        "CREATE TABLE runs AS SELECT n::int8 AS start, int8range(n, n + 1 + n % 100) period FROM generate_series(1, 2000) n;
         CREATE INDEX ON runs USING rdindex (period); CREATE INDEX ON runs (start);
         CREATE TABLE wanted AS SELECT array_agg(2 * n::int8) starts, range_agg(int8range(2 * n, 2 * n + 1)) gaps
         FROM generate_series(1, 300000) n",
    );
    let needed = |condition: &str| {
        memory_needed(&db, "SET enable_seqscan = off", &format!("SELECT sum(start) FROM runs WHERE {condition}"))
    };
    let b_tree = needed("start = ANY ((SELECT starts FROM wanted)::int8[])");
    assert!(needed("lower(period) = ANY ((SELECT starts FROM wanted)::int8[])") <= 2 * b_tree);
    assert!(needed("period && (SELECT gaps FROM wanted)") <= 300_000 * 64 / 1024);
}
