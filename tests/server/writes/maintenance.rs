//! PostgreSQL's maintenance commands and kinds of table.

use postgres::error::SqlState;

use crate::fixtures::load::Load;
use crate::fixtures::{bookings, info};
use crate::harness::{Database, Scan, Server};

#[test]
fn maintenance_leaves_a_sound_index_on_each_kind_of_table() {
    let db = Database::fresh();
    for kind in ["", "UNLOGGED", "TEMPORARY"] {
        db.run(&format!(
            "DROP TABLE IF EXISTS bookings;
             CREATE {kind} TABLE bookings (id int, room int, period tsrange); SELECT setseed(0.5);
             CREATE INDEX by_id ON bookings (id); {}",
            bookings::create_index("period", "s = 6")
        ));
        for command in [
            "VACUUM bookings",
            "VACUUM (FREEZE, ANALYZE) bookings",
            "VACUUM FULL bookings",
            "CLUSTER bookings USING by_id",
            "CLUSTER bookings USING bookings_idx",
            "REINDEX INDEX bookings_idx",
            "REINDEX TABLE CONCURRENTLY bookings",
            "ALTER TABLE bookings ALTER room TYPE int USING room + 0",
            "BEGIN; TRUNCATE bookings; ROLLBACK",
            "BEGIN; REINDEX INDEX bookings_idx; ROLLBACK",
            "TRUNCATE bookings",
        ] {
            println!("{kind}: {command}");
            db.run("UPDATE bookings SET room = room + 1 WHERE id % 3 = 0; DELETE FROM bookings WHERE id % 2 = 0");
            db.run(command);
            db.run(&bookings::insert(400));
            bookings::assert_sound(&db);
        }
    }
}

#[test]
fn a_temporary_table_can_be_emptied_at_each_commit() {
    let db = Database::fresh();
    db.run("CREATE TEMP TABLE bookings (id int, room int, period tsrange) ON COMMIT DELETE ROWS");
    db.run(&bookings::create_index("period", "s = 4"));
    let everything = bookings::periods("period && '(,)'");
    for _ in 0..3 {
        db.run(&format!("BEGIN; {}", bookings::insert(500)));
        assert_eq!(db.compare_in_transaction(&everything, Scan::RETURNING).unwrap(), 500);
        db.run("COMMIT");
    }
}

/// The server empties such a table and its indexes in place, and no abort brings the old pages back.
#[test]
fn a_cancel_at_commit_leaves_a_temporary_index_whole() {
    let db = Database::fresh();
    db.run("CREATE TEMP TABLE bookings (id int, room int, period tsrange) ON COMMIT DELETE ROWS");
    db.run(&bookings::create_index("period", ""));
    db.run(
        "CREATE FUNCTION cancel() RETURNS trigger LANGUAGE plpgsql
         AS 'BEGIN RETURN CASE WHEN pg_cancel_backend(pg_backend_pid()) THEN NEW END; END';
         CREATE TABLE alarms ();
         CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON alarms INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION cancel()",
    );
    for _ in 0..3 {
        // Whether the commit notices the cancel is up to the server.
        _ = db.try_rows("INSERT INTO bookings VALUES (0, 0, '(,)'); INSERT INTO alarms DEFAULT VALUES");
        db.run(&format!("BEGIN; {}", bookings::insert(500)));
        assert_eq!(db.compare_in_transaction(&bookings::periods("period && '(,)'"), Scan::RETURNING).unwrap(), 500);
        db.run("COMMIT");
    }
}

#[test]
fn a_session_can_be_cancelled_after_a_build_whose_predicate_caught_an_error() {
    let db = Database::fresh();
    db.run(
        "CREATE FUNCTION or_zero(text) RETURNS int IMMUTABLE LANGUAGE plpgsql
         AS 'BEGIN RETURN $1::int; EXCEPTION WHEN others THEN RETURN 0; END';
         CREATE TEMP TABLE stays (room int, period int4range);
         CREATE INDEX ON stays USING rdindex (period) WHERE room > or_zero('x')",
    );
    db.fails("SELECT pg_cancel_backend(pg_backend_pid()), pg_sleep(1)", &SqlState::QUERY_CANCELED);
}

#[test]
fn vacuum_removes_every_dead_entry_and_reports_the_rest() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 0, "");
    db.run(
        "CREATE INDEX by_room ON bookings USING rdindex (room, period) WITH (s = 40);
         SET min_parallel_index_scan_size = 0",
    );
    for (vacuum, kept) in [("PARALLEL 0", 10_000), ("PARALLEL 2", 10_000), ("PARALLEL 2", 0)] {
        db.run(&format!("TRUNCATE bookings; {}", bookings::insert(20_000)));
        db.run(&format!("DELETE FROM bookings WHERE id > {kept}"));
        db.run(&format!("VACUUM ({vacuum}) bookings"));
        for index in ["bookings_idx", "by_room"] {
            assert_eq!(info(&db, index, "entries"), kept);
            assert_eq!(db.value::<u64>(&format!("SELECT reltuples FROM pg_class WHERE relname = '{index}'")), kept);
            db.run(&format!("SELECT rdindex_check('{index}', true)"));
        }
    }
}

#[test]
fn parallel_vacuum_gives_the_index_to_a_worker() {
    let server = Server::new(&["min_parallel_index_scan_size = 0", "log_min_messages = info"]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 5000, "s = 8");
    db.run("CREATE INDEX ON bookings USING rdindex (period) WITH (s = 8); DELETE FROM bookings WHERE id % 4 <> 3");
    db.run("VACUUM (PARALLEL 1, VERBOSE) bookings");
    assert!(server.log().contains("launched 1 parallel vacuum worker for index vacuuming"));
    bookings::assert_sound(&db);
}

#[test]
fn concurrent_builds_miss_no_row_and_double_none() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create(&db, 2000);
    Load::beside(&db, 60, 2, |_| {
        for options in ["s = 2", "s = 5", ""] {
            db.run(&bookings::create_index("period", options).replace("INDEX", "INDEX CONCURRENTLY"));
            bookings::assert_sound(&db);
            db.run("REINDEX INDEX CONCURRENTLY bookings_idx");
            bookings::assert_sound(&db);
            db.run("DROP INDEX CONCURRENTLY bookings_idx");
        }
    });
}

/// CLUSTER copies the table through the index, so a row that the scan missed would be lost.
#[test]
fn cluster_on_the_index_keeps_every_row() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 3000, "s = 5");
    db.run(
        "INSERT INTO bookings VALUES (0, 0, NULL), (0, 0, 'empty'), (0, 0, '(,)');
         UPDATE bookings SET room = 0 WHERE id % 3 = 0; DELETE FROM bookings WHERE id % 5 = 1",
    );
    let rows = "SELECT * FROM bookings ORDER BY id, period";
    let before = db.rows(rows);
    db.run("CLUSTER bookings USING bookings_idx");
    assert!(db.rows(rows) == before);
}
