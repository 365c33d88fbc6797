//! A build spills to disk, reports its progress and can be cancelled.

use std::thread;

use postgres::error::SqlState;

use crate::fixtures::bookings;
use crate::harness::Database;

#[test]
fn a_build_spills_past_maintenance_work_mem_and_makes_the_same_cells() {
    let db = Database::fresh();
    bookings::create(&db, 100_000);
    // A heavy run that is larger than the memory allowed.
    db.run("INSERT INTO bookings SELECT 0, 0, '[2024-06-01,2024-06-02)' FROM generate_series(1, 60000)");
    let cells = "SELECT column_no, cell_no, entries, min_start, max_start, max_end, min_duration, max_duration
                 FROM rdindex_cells('bookings_idx')";
    // Workers always pass their entries through files.
    db.run("SET max_parallel_maintenance_workers = 0");
    for options in ["", "s = 300"] {
        let create = bookings::create_index("period", options);
        db.run("SET temp_file_limit = 0; SET maintenance_work_mem = '1MB'");
        db.fails(&create, &SqlState::CONFIGURATION_LIMIT_EXCEEDED);

        db.run(&format!("SET maintenance_work_mem = '256MB'; {create}"));
        let in_memory = db.rows(cells);

        db.run("RESET temp_file_limit; SET maintenance_work_mem = '1MB'; REINDEX INDEX bookings_idx");
        assert!(db.rows(cells) == in_memory, "spilling changed the cells with {options:?}");
        bookings::assert_sound(&db);
        db.run("DROP INDEX bookings_idx");
    }
}

#[test]
fn each_phase_is_reported_and_can_be_cancelled() {
    let db = Database::fresh();
    bookings::create(&db, 400_000);
    // Phase 1 is PostgreSQL's own "initializing".
    let phases = db.rows(
        "SELECT name FROM pg_am, generate_series(2, 20) n, pg_indexam_progress_phasename(oid, n) name
         WHERE amname = 'rdindex' AND name IS NOT NULL",
    );
    assert!(phases.len() >= 2, "{phases:?}");

    let builder = db.connect();
    let create = format!(
        "SET LOCAL maintenance_work_mem = '1MB'; {}; DROP INDEX bookings_idx",
        bookings::create_index("period", "")
    );
    for phase in phases {
        let cancel = format!(
            "SELECT pg_cancel_backend(pid) FROM pg_stat_progress_create_index
             WHERE datname = current_database() AND phase = 'building index: {phase}'"
        );
        // A short phase can slip between two looks.
        let cancelled = (0..20).find_map(|_| {
            thread::scope(|scope| {
                let build = scope.spawn(|| builder.try_rows(&create));
                while !build.is_finished() && db.rows(&cancel).is_empty() {}
                build.join().unwrap().err()
            })
        });
        let error = cancelled.unwrap_or_else(|| panic!("never saw the phase {phase}"));
        assert_eq!(error.code(), Some(&SqlState::QUERY_CANCELED), "{error:?}");
    }
    builder.run(&bookings::create_index("period", ""));
    builder.run(bookings::CHECK);
}
