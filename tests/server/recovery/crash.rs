//! `kill -9`, then recovery with no `REINDEX`.

use crate::fixtures::load::Load;
use crate::fixtures::{bookings, info};
use crate::harness::{Database, Scan, Server};

const CHECK_REPLAY: &str = "wal_consistency_checking = 'generic'";

fn crash_under_load(columns: &str, options: &str, batch_size: u32) {
    // Small buffers push WAL and pages out in the middle of splits.
    let server = Server::new(&[CHECK_REPLAY, "wal_buffers = 64kB", "shared_buffers = 2MB"]);
    let mut db = Database::on(&server);
    bookings::create(&db, 1000);
    db.run(&bookings::create_index(columns, options));
    for round in 0..4 {
        Load::beside(&db, batch_size, round, |load| load.crash_after(20, &server));
        server.start();
        db.reconnect();
        bookings::assert_sound(&db);
        db.assert_same_rows("SELECT period FROM bookings", &[Scan::IndexOnly, Scan::Count]);
    }
    assert_eq!(server.log().matches("automatic recovery in progress").count(), 4);

    // Pages that a crash leaked come back with the next vacuum.
    db.run("DELETE FROM bookings");
    db.run("VACUUM bookings");
    let pages: u64 = db.value("SELECT pg_relation_size('bookings_idx') / 8192");
    let free = info(&db, "bookings_idx", "free_pages");
    assert!(pages - free <= 10, "only {free} of {pages} pages are free in an empty index");
}

#[test]
fn small_cells_are_whole_after_a_crash() {
    crash_under_load("room, period", "s = 3", 40);
}

#[test]
fn full_pages_are_whole_after_a_crash() {
    crash_under_load("period", "", 400);
}

#[test]
fn a_build_survives_a_crash_at_each_wal_level() {
    for level in ["wal_level = replica", "wal_level = minimal"] {
        let server = Server::new(&[CHECK_REPLAY, level, "max_wal_senders = 0"]);
        let mut db = Database::on(&server);
        bookings::create(&db, 5000);
        db.run(&format!("{}; {}", bookings::create_index("period", "s = 20"), bookings::insert(500)));
        server.kill();
        server.start();
        db.reconnect();
        assert_eq!(info(&db, "bookings_idx", "entries"), 5500);
        bookings::assert_sound(&db);
    }
}

#[test]
fn an_unlogged_index_is_empty_and_usable_after_a_crash() {
    let server = Server::new(&[CHECK_REPLAY]);
    let mut db = Database::on(&server);
    bookings::create(&db, 2000);
    db.run("ALTER TABLE bookings SET UNLOGGED");
    db.run(&bookings::create_index("room, period", "s = 5"));
    server.kill();
    server.start();
    db.reconnect();
    assert_eq!(info(&db, "bookings_idx", "entries"), 0);
    assert_eq!(info(&db, "bookings_idx", "s"), 5);
    db.run(&bookings::insert(2000));
    bookings::assert_sound(&db);
}
