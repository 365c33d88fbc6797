//! A streaming hot standby with `hot_standby_feedback` off.

use std::sync::Arc;
use std::thread;

use postgres::Error;
use postgres::error::SqlState;

use crate::fixtures::load::{self, Load};
use crate::fixtures::{bookings, info, paused_cursor};
use crate::harness::{Database, Scan, Server, Session, wait_until};
use crate::{order, totals};

/// Replay waits for the queries that conflict with it, so that they run to their end.
const STANDBY: [&str; 2] = ["hot_standby_feedback = off", "max_standby_streaming_delay = -1"];

/// False if a recovery conflict got in the way, which is the only error allowed.
fn compare<T>(reader: &Session, query: &str, comparison: impl Fn(&Session, &str) -> Result<T, Error>) -> bool {
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let outcome = comparison(reader, query);
    reader.run("ROLLBACK");
    let conflicts = [SqlState::T_R_SERIALIZATION_FAILURE, SqlState::T_R_DEADLOCK_DETECTED];
    match outcome {
        Ok(_) => true,
        Err(error) if error.code().is_some_and(|code| conflicts.contains(code)) => false,
        Err(error) => panic!("{query}\nfailed: {error:?}"),
    }
}

fn read_on_standby_beside_load(options: &str, batch_size: u32) {
    let primary = Server::new(&["wal_keep_size = 2GB"]);
    let db = Database::on(&primary);
    bookings::create(&db, 1000);
    let standby = primary.standby(&STANDBY);
    db.run(&bookings::create_index("period", options));
    standby.catch_up_with(&primary);

    // Replay lags, so the readers go on until it has shown them the whole load.
    thread::scope(|scope| {
        let replayed = Arc::new(scope.spawn(|| {
            Load::beside(&db, batch_size, 3, |load| wait_until("the load has run", || load.has_done(200)));
            standby.catch_up_with(&primary);
        }));
        for &scan in Scan::ALL {
            let (reader, replayed) = (standby.connect(&db.name), Arc::clone(&replayed));
            scope.spawn(move || {
                let queries = load::queries().take_while(|_| !replayed.is_finished());
                let by_scan = |reader: &Session, query: &str| reader.compare_in_transaction(query, &[scan]);
                let compared = queries.filter(|query| compare(&reader, query, by_scan)).count();
                assert!(compared >= 5, "only {compared} {scan:?} scans got past recovery conflicts");
            });
        }
        let reader = standby.connect(&db.name);
        let (mut orders, mut sums) = (0, 0);
        for (ordered, totalled) in order::racing_queries().zip(totals::racing_queries(false)) {
            orders += u32::from(compare(&reader, &ordered, Session::compare_order));
            sums += u32::from(compare(&reader, &totalled, Session::compare_totals));
            if orders.min(sums) >= 10 && replayed.is_finished() {
                break;
            }
        }
    });
    let promoted = standby.connect(&db.name);
    let cells = "SELECT rdindex_cells('bookings_idx')";
    assert!(promoted.rows(cells) == db.rows(cells), "the standby has other cells");

    primary.kill();
    standby.promote();
    promoted.run(&bookings::insert(20 * batch_size));
    promoted.run("VACUUM bookings");
    bookings::assert_sound(&promoted);
}

#[test]
fn scans_are_exact_on_a_standby_with_small_cells() {
    read_on_standby_beside_load("s = 3", 60);
}

#[test]
fn scans_are_exact_on_a_standby_with_full_pages() {
    read_on_standby_beside_load("", 500);
}

#[test]
fn a_paused_cursor_on_a_standby_survives_delete_vacuum_and_refill() {
    let primary = Server::new(&["wal_keep_size = 2GB"]);
    let db = Database::on(&primary);
    let standby = primary.standby(&["hot_standby_feedback = off"]);
    paused_cursor::assert_unaffected(&db, &standby.connect(&db.name), || standby.catch_up_with(&primary));
}

#[test]
fn a_paused_cursor_on_a_standby_keeps_its_order() {
    let primary = Server::new(&["wal_keep_size = 2GB"]);
    let db = Database::on(&primary);
    let standby = primary.standby(&["hot_standby_feedback = off"]);
    order::paused_cursor::assert_unaffected(&db, &standby.connect(&db.name), || standby.catch_up_with(&primary));
}

/// Paused replay shows the index as a crash after that record would leave it.
#[test]
fn the_index_is_whole_wherever_replay_stops() {
    let primary = Server::new(&["wal_keep_size = 2GB", "wal_consistency_checking = 'generic'", "wal_buffers = 64kB"]);
    let db = Database::on(&primary);
    bookings::create_indexed(&db, 500, "s = 3");
    let standby = primary.standby(&STANDBY);
    let reader = standby.connect(&db.name);
    Load::beside(&db, 30, 4, |load| {
        let mut stops = 0;
        let mut queries = order::racing_queries().zip(totals::racing_queries(false));
        while stops < 25 || !load.has_done(40) {
            reader.run("SELECT pg_wal_replay_pause()");
            reader.wait_for("SELECT pg_get_wal_replay_pause_state() = 'paused'");
            reader.run(bookings::CHECK);
            reader.assert_same_rows(&bookings::periods("period && '(,)'"), Scan::ALL);
            let (ordered, totalled) = queries.next().unwrap();
            reader.assert_same_order(&ordered);
            reader.assert_same_totals(&totalled);
            let stopped_at: String = reader.value("SELECT pg_last_wal_replay_lsn()");
            reader.run("SELECT pg_wal_replay_resume()");
            reader.wait_for(&format!("SELECT pg_last_wal_replay_lsn() > '{stopped_at}'"));
            stops += 1;
        }
    });
}

#[test]
fn an_unlogged_index_is_empty_and_usable_after_promotion() {
    let primary = Server::new(&[]);
    let db = Database::on(&primary);
    let standby = primary.standby(&STANDBY);
    bookings::create(&db, 1000);
    db.run("ALTER TABLE bookings SET UNLOGGED");
    db.run(&bookings::create_index("period", "s = 5"));
    standby.catch_up_with(&primary);
    standby.promote();
    let promoted = standby.connect(&db.name);
    assert_eq!(info(&promoted, "bookings_idx", "entries"), 0);
    promoted.run(&bookings::insert(2000));
    bookings::assert_sound(&promoted);
}
