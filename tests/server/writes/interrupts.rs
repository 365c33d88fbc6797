//! Cancel and terminate, wherever they happen to land. The harness watches the log for leaked pins.

use std::thread;
use std::time::Duration;

use fastrand::Rng;
use postgres::error::SqlState;

use crate::fixtures::bookings;
use crate::harness::{Database, Scan, Server, Session, wait_until};

/// Statements that would run for hours, nearly all of that time inside the index.
fn endless_statements() -> Vec<String> {
    let repeated = |step: &str| format!("DO $$ BEGIN LOOP {step}; END LOOP; END $$");
    let scan = |settings: &str| {
        let count = "PERFORM count(*) FROM bookings WHERE period && '(,)'";
        format!("SET enable_seqscan = off; {settings}; {}", repeated(count))
    };
    vec![
        repeated(&bookings::insert(100)),
        scan("SET enable_bitmapscan = off"),
        scan("SET enable_bitmapscan = off; SET rdindex.enable_count_scan = off"),
        scan("SET enable_indexscan = off"),
        repeated("PERFORM rdindex_check('bookings_idx', true)"),
        repeated("PERFORM rdindex_cells('bookings_idx')"),
        repeated("REINDEX INDEX bookings_idx"),
    ]
}

fn assert_nothing_held(db: &Session) {
    db.wait_for(
        "SELECT count(*) = 0 FROM pg_locks WHERE relation = 'bookings_idx'::regclass
                 AND database = (SELECT oid FROM pg_database WHERE datname = current_database())",
    );
}

/// One session takes every cancel, so a miscounted interrupt hold-off would make it deaf to the next.
#[test]
fn a_cancelled_statement_leaves_the_session_and_the_index_usable() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 1500, "s = 3");
    let victim = db.connect();
    let mut rng = Rng::with_seed(3);
    for statement in endless_statements() {
        for _ in 0..8 {
            let limited = format!("SET LOCAL statement_timeout = {}; {statement}", rng.u32(5..25));
            victim.fails(&limited, &SqlState::QUERY_CANCELED);
        }
        assert_nothing_held(&db);
    }
    victim.run("VACUUM bookings");
    bookings::assert_sound(&victim);
}

#[test]
fn a_terminated_session_leaves_the_index_usable() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 1500, "s = 3");
    let mut rng = Rng::with_seed(4);
    for statement in endless_statements() {
        for _ in 0..4 {
            let victim = db.connect();
            let pid: u32 = victim.value("SELECT pg_backend_pid()");
            thread::scope(|scope| {
                let running = scope.spawn(|| victim.try_rows(&statement));
                let is_active = format!("SELECT state = 'active' FROM pg_stat_activity WHERE pid = {pid}");
                wait_until("the statement runs", || running.is_finished() || db.holds(&is_active));
                thread::sleep(Duration::from_millis(rng.u64(5..25)));
                assert!(db.holds(&format!("SELECT pg_terminate_backend({pid})")));
                let error = running.join().unwrap().unwrap_err();
                assert!(error.code().is_none_or(|code| *code == SqlState::ADMIN_SHUTDOWN), "{error:?}");
            });
        }
        assert_nothing_held(&db);
    }
    db.run("VACUUM bookings");
    bookings::assert_sound(&db);
}

/// On a server of its own, where no other test's transaction keeps the deleted rows from vacuum.
#[test]
fn a_cancelled_vacuum_leaves_the_index_whole() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 6000, "s = 3");
    db.run("DELETE FROM bookings WHERE id % 4 <> 3");
    let vacuum = db.connect();
    let pid: u32 = vacuum.value("SELECT pg_backend_pid()");
    // Throttled like this, the index alone takes seconds, provided that it honours the delay.
    vacuum.run("SET vacuum_cost_delay = 1; SET vacuum_cost_limit = 5");
    for pause in [0, 50, 200] {
        thread::scope(|scope| {
            scope.spawn(|| vacuum.fails("VACUUM bookings", &SqlState::QUERY_CANCELED));
            db.wait_for(&format!(
                "SELECT count(*) = 1 FROM pg_stat_progress_vacuum JOIN pg_stat_activity USING (pid)
                 WHERE pid = {pid} AND phase = 'vacuuming indexes' AND wait_event = 'VacuumDelay'"
            ));
            thread::sleep(Duration::from_millis(pause));
            db.run(&format!("SELECT pg_cancel_backend({pid})"));
        });
        assert_nothing_held(&db);
        bookings::assert_sound(&db);
    }
    db.run("VACUUM bookings");
    bookings::assert_sound(&db);
}

#[test]
fn an_error_in_a_subtransaction_abandons_its_scan_cleanly() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 1500, "s = 3");
    let failing = "SELECT sum(1 / (extract(month FROM lower(period))::int - 6)) FROM bookings WHERE period && '(,)'";
    for &scan in Scan::RETURNING {
        db.force_for(scan, failing);
        db.run("BEGIN");
        for _ in 0..20 {
            db.fails(&format!("SAVEPOINT attempt; {failing}"), &SqlState::DIVISION_BY_ZERO);
            db.run(&format!("ROLLBACK TO attempt; {}", bookings::insert(10)));
        }
        db.run("COMMIT");
    }
    bookings::assert_sound(&db);
}
