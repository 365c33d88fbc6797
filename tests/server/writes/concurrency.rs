//! Readers, writers and vacuum at the same time.

use std::thread;

use postgres::error::SqlState;

use crate::fixtures::load::{self, Load};
use crate::fixtures::{bookings, paused_cursor};
use crate::harness::{Database, Scan, Server};
use crate::{order, totals};

/// On a server of its own, where no other test's transaction holds vacuum back.
fn read_beside_load(columns: &str, options: &str, batch_size: u32) {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create(&db, 1000);
    db.run(&bookings::create_index(columns, options));
    Load::beside(&db, batch_size, 1, |load| {
        thread::scope(|scope| {
            for &scan in Scan::ALL {
                let reader = db.connect();
                scope.spawn(move || {
                    for (done, query) in load::queries().enumerate() {
                        reader.assert_same_rows(&query, &[scan]);
                        if done >= 20 && load.has_done(200) {
                            break;
                        }
                    }
                });
            }
            let reader = db.connect();
            scope.spawn(move || {
                let queries = order::racing_queries().zip(totals::racing_queries(columns.contains("room")));
                for (done, (ordered, totalled)) in queries.enumerate() {
                    reader.assert_same_order(&ordered);
                    reader.assert_same_totals(&totalled);
                    if done >= 10 && load.has_done(200) {
                        break;
                    }
                }
            });
            while !load.has_done(200) {
                db.run(bookings::CHECK);
            }
        });
    });
    bookings::assert_sound(&db);
}

#[test]
fn scans_are_exact_beside_writers_with_the_smallest_cells() {
    read_beside_load("period", "s = 2", 40);
}

#[test]
fn scans_are_exact_beside_writers_with_time_first_and_a_key() {
    read_beside_load("room, period", "s = 6, dimension_order = time_duration", 100);
}

#[test]
fn scans_are_exact_beside_writers_with_full_pages() {
    read_beside_load("period", "", 700);
}

#[test]
fn a_paused_cursor_survives_delete_vacuum_and_refill() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    paused_cursor::assert_unaffected(&db, &db.connect(), || ());
}

#[test]
fn a_paused_cursor_keeps_its_order_through_delete_vacuum_and_refill() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    order::paused_cursor::assert_unaffected(&db, &db.connect(), || ());
}

#[test]
fn no_lock_on_the_index_outlasts_its_statement() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 500, "s = 3");
    db.run(&format!("BEGIN; {}", bookings::insert(500)));
    let held =
        "SELECT locktype, mode FROM pg_locks WHERE relation = 'bookings_idx'::regclass AND locktype <> 'relation'";
    assert_eq!(db.rows(held), [""; 0]);

    let other = db.connect();
    other.run(&format!("SET lock_timeout = '10s'; {}", bookings::insert(500)));
    other.run("VACUUM bookings");
    bookings::assert_sound(&other);
    db.run("COMMIT");
    bookings::assert_sound(&db);
}

#[test]
fn serializable_detects_write_skew() {
    let db = Database::fresh();
    let slot = "'[2023-06-01,2023-06-02)'";
    let is_free = bookings::periods(&format!("period && {slot}"));
    let book = format!("INSERT INTO bookings VALUES (0, 0, {slot})");
    // The last case splits the pages that were read before anyone writes the slot.
    for (rows, added_meanwhile) in [(0, 0), (500, 0), (20, 1000)] {
        for &scan in Scan::RETURNING {
            db.run("DROP TABLE IF EXISTS bookings");
            bookings::create_indexed(&db, rows, "s = 3");
            let sessions = [db.connect(), db.connect()];
            for session in &sessions {
                session.force_for(scan, &is_free);
                assert!(session.rows(&format!("BEGIN ISOLATION LEVEL SERIALIZABLE; {is_free}")).is_empty());
            }
            db.run(&bookings::insert(added_meanwhile));
            sessions[0].run(&format!("{book}; COMMIT"));
            sessions[1].fails(&format!("{book}; COMMIT"), &SqlState::T_R_SERIALIZATION_FAILURE);
        }
    }
}

#[test]
fn serializable_detects_deletes_of_rows_read_only_from_the_index() {
    let db = Database::fresh();
    bookings::create(&db, 0);
    db.run("INSERT INTO bookings SELECT n, n, '[2024-03-02,2024-03-03)' FROM generate_series(1, 4) n");
    db.run(&bookings::create_index("period", ""));
    let count = format!("SELECT count(*) FROM bookings WHERE {}", bookings::OVERLAP);
    for (scan, first_row) in [(Scan::IndexOnly, 1), (Scan::Count, 3)] {
        db.run("VACUUM (INDEX_CLEANUP ON) bookings");
        let sessions = [db.connect(), db.connect()];
        for session in &sessions {
            session.force_for(scan, &count);
            session.run(&format!("BEGIN ISOLATION LEVEL SERIALIZABLE; {count}"));
        }
        let delete = |row| format!("DELETE FROM bookings WHERE ctid = '(0,{row})'; COMMIT");
        sessions[0].run(&delete(first_row));
        sessions[1].fails(&delete(first_row + 1), &SqlState::T_R_SERIALIZATION_FAILURE);
    }
}
