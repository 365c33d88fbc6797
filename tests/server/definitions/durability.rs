//! Each layout through a crash, and on a standby. `adoption` takes them through dumps and upgrades.

use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;

use super::ledger;
use crate::harness::{Database, Server, wait_until};

const CHECK_REPLAY: &str = "wal_consistency_checking = 'generic'";
const THIN_OUT: &str = "DELETE FROM ledger WHERE id % 7 = 3 OR id BETWEEN 210 AND 280";

#[test]
fn every_layout_is_whole_after_a_crash() {
    // Small buffers push WAL and pages out in the middle of splits.
    let server = Server::new(&[CHECK_REPLAY, "wal_buffers = 64kB", "shared_buffers = 2MB"]);
    let mut db = Database::on(&server);
    ledger::create(&db);
    db.run(&ledger::insert(300));
    ledger::create_indexes(&db);
    for statements_before_crash in [4, 3] {
        let (writer, done) = (db.connect(), AtomicU32::new(0));
        let statements = [&ledger::insert(60), &ledger::insert(60), THIN_OUT, "VACUUM ledger"];
        thread::scope(|scope| {
            let writing = scope.spawn(|| {
                for statement in statements.iter().cycle() {
                    if let Err(error) = writer.try_rows(statement) {
                        return error;
                    }
                    done.fetch_add(1, Ordering::Relaxed);
                }
                unreachable!()
            });
            wait_until("the writer is under way", || {
                done.load(Ordering::Relaxed) >= statements_before_crash || writing.is_finished()
            });
            server.kill();
            let error = writing.join().unwrap();
            assert!(error.as_db_error().is_none(), "the writer failed before the crash: {error:?}");
        });
        server.start();
        db.reconnect();
        ledger::assert_sound(&db);
    }
    assert_eq!(server.log().matches("automatic recovery in progress").count(), 2);
}

#[test]
fn every_layout_serves_a_standby_and_takes_writes_after_promotion() {
    let primary = Server::new(&[CHECK_REPLAY, "wal_keep_size = 2GB"]);
    let db = Database::on(&primary);
    let standby = primary.standby(&[]);
    ledger::create(&db);
    db.run(&ledger::insert(200));
    ledger::create_indexes(&db);
    for statement in [&ledger::insert(150), THIN_OUT, "VACUUM ledger", &ledger::insert(50)] {
        db.run(statement);
    }
    standby.catch_up_with(&primary);
    let replica = standby.connect(&db.name);
    ledger::assert_sound(&replica);
    let contents = "SELECT * FROM ledger ORDER BY id";
    assert_eq!(replica.rows(contents), db.rows(contents));

    standby.promote();
    for statement in [&ledger::insert(100), THIN_OUT, "VACUUM ledger"] {
        replica.run(statement);
    }
    ledger::assert_sound(&replica);
}
