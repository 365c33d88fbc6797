//! Entries of dead rows: scans mark and skip them, yet no snapshot loses a row.

use std::thread::sleep;
use std::time::Duration;

use postgres::error::SqlState;

use crate::fixtures::{bookings, info, pages_read, with};
use crate::harness::{Database, Scan, Server, Session};

const LOOK_UP: &str = "SELECT room, period FROM stays WHERE room = 1 AND period @> 0";
const INSERT_STAYS: &str = "INSERT INTO stays SELECT 1, int4range(0, n) FROM generate_series(1, 40) n";

/// The padding spreads the versions of the one row over many heap pages.
fn create_stay(db: &Session) {
    db.run(
        "CREATE TABLE stays (room int, period int4range, padding text,
                             EXCLUDE USING rdindex (room WITH =, period WITH &&));
         INSERT INTO stays VALUES (1, '[0,1)', repeat('x', 1500))",
    );
    db.run("VACUUM stays");
}

fn extend_stay(db: &Session, times: u32) {
    for _ in 0..times {
        db.run("UPDATE stays SET period = int4range(0, upper(period) + 1) WHERE room = 1");
    }
}

/// While an old snapshot lasts the versions pile up, on pages of their own.
#[test]
fn a_look_up_skips_versions_that_an_earlier_scan_found_dead() {
    let server = Server::new(&["wal_consistency_checking = 'generic'"]);
    let mut db = Database::on(&server);
    create_stay(&db);
    let old = db.connect();
    old.force_for(Scan::Index, LOOK_UP);
    old.run(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ; {LOOK_UP}"));
    extend_stay(&db, 400);
    db.force_for(Scan::Index, LOOK_UP);
    let pages = || pages_read(&db.executed_plan(LOOK_UP).root);
    assert!(pages() > 50);
    assert_eq!(old.rows(LOOK_UP), ["1|[0,1)"]);
    old.run("COMMIT");

    extend_stay(&db, 3);
    let marked = pages();
    assert!(marked <= 10, "{marked} pages");

    server.kill();
    server.start();
    db.reconnect();
    db.run("SELECT rdindex_check('stays_room_period_excl', true)");
    assert_eq!(db.assert_same_rows(LOOK_UP, Scan::RETURNING), 1);
    db.fails("INSERT INTO stays VALUES (1, '[403,404)')", &SqlState::EXCLUSION_VIOLATION);
}

/// Deletes 40 rows that a snapshot on a standby still sees after `act`. Without feedback, the primary takes them for dead.
fn assert_standby_keeps_deleted_rows(setting: &str, options: &str, act: impl FnOnce(&Session)) {
    let primary = Server::new(&["wal_consistency_checking = 'generic'", setting]);
    let db = Database::on(&primary);
    // Pages this empty are not pruned, which would end in a recovery conflict.
    db.run(&format!(
        "CREATE TABLE stays (room int, period int4range);
         CREATE INDEX stays_idx ON stays USING rdindex (room, period) {};
         {INSERT_STAYS}",
        with(options)
    ));
    let standby = primary.standby(&["hot_standby_feedback = off"]);
    let reader = standby.connect(&db.name);
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ; TABLE stays");

    db.run("DELETE FROM stays");
    db.force_for(Scan::Index, LOOK_UP);
    act(&db);
    standby.catch_up_with(&primary);
    assert_eq!(reader.compare_in_transaction(LOOK_UP, Scan::RETURNING).unwrap(), 40);

    // A worker that starts after a promotion has that snapshot too.
    standby.promote();
    let forced = if primary.installation.major_version == 15 { "force_parallel_mode" } else { "debug_parallel_query" };
    reader.run(&Scan::Index.settings("SET"));
    reader.run(&format!("SET max_parallel_workers_per_gather = 1; SET {forced} = on"));
    assert_eq!(reader.executed_plan(LOOK_UP).root["Workers Launched"], 1);
    assert_eq!(reader.rows(LOOK_UP).len(), 40);
}

#[test]
fn marks_hide_nothing_from_an_older_snapshot_on_a_standby() {
    assert_standby_keeps_deleted_rows("wal_log_hints = on", "", |db| {
        let pages = || pages_read(&db.executed_plan(LOOK_UP).root);
        let (unmarked, marked) = (pages(), pages());
        assert!(marked < unmarked, "{unmarked} pages, then {marked}");
        // The first change after a checkpoint ships the whole cell, marks and all.
        db.run("CHECKPOINT; INSERT INTO stays VALUES (1, '[0,20)')");
    });
}

/// Each update's exclusion check marks the version before last.
#[test]
fn a_row_that_keeps_changing_does_not_grow_the_index() {
    let server = Server::new(&["wal_consistency_checking = 'generic'", "autovacuum = off"]);
    let db = Database::on(&server);
    for kind in ["", "UNLOGGED"] {
        db.run(&format!(
            "DROP TABLE IF EXISTS stays;
             CREATE {kind} TABLE stays (room int, period int4range, EXCLUDE USING rdindex (room WITH =, period WITH &&));
             INSERT INTO stays VALUES (1, '[0,1)')"
        ));
        db.run("DO $$ BEGIN FOR n IN 2..6000 LOOP UPDATE stays SET period = int4range(0, n); COMMIT; END LOOP; END $$");
        assert_eq!(info(&db, "stays_room_period_excl", "cells"), 1);
        db.run("SELECT rdindex_check('stays_room_period_excl', true)");
        db.fails("INSERT INTO stays VALUES (1, '[5,6)')", &SqlState::EXCLUSION_VIOLATION);
    }
}

/// The rows are dead on the primary but not pruned, so nothing has told the standby that they are going.
#[test]
fn a_split_keeps_marked_entries_that_a_standby_may_need() {
    assert_standby_keeps_deleted_rows("wal_log_hints = off", "s = 40", |db| {
        assert!(db.rows(LOOK_UP).is_empty());
        db.run(INSERT_STAYS);
        assert_eq!(info(db, "stays_idx", "entries"), 80);
    });
}

#[test]
#[cfg_attr(any(feature = "pg17", feature = "pg18"), ignore = "old_snapshot_threshold ends with PostgreSQL 16")]
fn a_snapshot_past_old_snapshot_threshold_is_refused_changed_pages() {
    let server = Server::new(&["old_snapshot_threshold = 0"]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 2000, "");

    // This scan will end with a dead row to mark. It reads nothing more, so its commit must not fail.
    db.run("CREATE TABLE small AS SELECT id, int4range(id, id + 1) AS period FROM generate_series(1, 20) id");
    db.run("CREATE INDEX ON small USING rdindex (period); DELETE FROM small WHERE id = 1");
    db.run("VACUUM (INDEX_CLEANUP OFF) small");
    let (marker, all) = (db.connect(), "SELECT * FROM small WHERE period && '[1,100)'");
    marker.force_for(Scan::Index, all);
    marker.run(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ; DECLARE paused CURSOR FOR {all}; FETCH 2 FROM paused"));
    db.run("INSERT INTO small VALUES (5, '[5,6)')");

    let count = format!("SELECT count(*) FROM bookings WHERE {}", bookings::OVERLAP);
    let readers = Scan::ALL.iter().map(|&scan| {
        let reader = db.connect();
        reader.force_for(scan, &count);
        reader.run(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ; {count}"));
        reader
    });
    let readers: Vec<_> = readers.collect();
    // With a threshold of zero, PostgreSQL takes a snapshot for too old after five seconds.
    sleep(Duration::from_secs(6));
    db.run(&format!("UPDATE bookings SET period = tsrange(lower(period), NULL) WHERE {}", bookings::OVERLAP));
    db.run("VACUUM (INDEX_CLEANUP ON) bookings");
    for reader in readers {
        reader.fails(&count, &SqlState::from_code("72000"));
    }
    marker.run("COMMIT");
}
