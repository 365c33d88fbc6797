//! `EXCLUDE USING rdindex`: never a double booking, never a false conflict.

use std::thread;

use fastrand::Rng;
use postgres::error::SqlState;

use super::{HASHED_TYPES, colliding_keys};
use crate::fixtures::range_types::RANGE_TYPES;
use crate::fixtures::with;
use crate::harness::{Database, Scan, Session};

const CONFLICT: &SqlState = &SqlState::EXCLUSION_VIOLATION;
const PER_ROOM: &str = "EXCLUDE USING rdindex (room WITH =, period WITH &&)";

fn create_stays(db: &Session, constraint: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS stays;
         CREATE TABLE stays (room int, period int4range, cancelled bool DEFAULT false, CONSTRAINT apart {constraint})"
    ));
}

fn stay(room: &str, period: &str) -> String {
    format!("INSERT INTO stays VALUES ({room}, '{period}')")
}

#[test]
fn the_same_rows_are_accepted_as_by_a_sequential_check() {
    let db = Database::fresh();
    for range_type in &RANGE_TYPES {
        range_type.create_arguments(&db);
        for (operator, keyed) in [("&&", false), ("&&", true), ("=", true), ("-|-", true)] {
            let (key, same_key) = if keyed { ("room WITH =,", "room = next.room AND") } else { ("", "") };
            db.run(&format!(
                "DROP TABLE IF EXISTS offered, expected, accepted;
                 CREATE TABLE offered AS
                     SELECT nullif(abs(hashint8(id * 7 + n)) % 20, 0) AS room, value AS period
                     FROM ranges, generate_series(1, 3) n ORDER BY hashint8(id * 3 + n);
                 CREATE TABLE expected (LIKE offered);
                 CREATE TABLE accepted (
                     LIKE offered, EXCLUDE USING rdindex ({key} period WITH {operator}) WITH (s = 3));
                 INSERT INTO accepted TABLE offered ON CONFLICT DO NOTHING;
                 DO $$ DECLARE next record; BEGIN
                     FOR next IN TABLE offered LOOP
                         INSERT INTO expected SELECT next.room, next.period
                         WHERE NOT EXISTS (SELECT FROM expected WHERE {same_key} period {operator} next.period);
                     END LOOP;
                 END $$"
            ));
            let rows = |table| db.rows(&format!("SELECT * FROM {table} ORDER BY room, period"));
            assert_eq!(rows("accepted"), rows("expected"), "{} {key} {operator}", range_type.range);
            assert!(rows("accepted").len() < rows("offered").len());
        }
    }
}

#[test]
fn a_row_conflicts_with_live_rows_but_not_with_its_own_past() {
    let db = Database::fresh();
    create_stays(&db, PER_ROOM);
    db.run("INSERT INTO stays VALUES (1, '[1,5)'), (1, '[5,9)'), (2, '[1,9)')");
    let error = db.fails(&stay("1", "[4,5)"), CONFLICT);
    assert_eq!(error.constraint(), Some("apart"));
    assert!(error.detail().unwrap().contains("(1, [1,5))"), "{error}");
    db.fails("INSERT INTO stays VALUES (3, '[1,5)'), (3, '[4,6)')", CONFLICT);
    db.run(&stay("3", "[1,5)"));
    db.run("UPDATE stays SET period = '[0,10)' WHERE room = 2");
    db.fails("UPDATE stays SET room = 1 WHERE room = 2", CONFLICT);
    db.run(&format!("DELETE FROM stays WHERE room = 1; {}", stay("1", "[4,5)")));
}

#[test]
fn a_deferred_constraint_is_checked_at_commit() {
    let db = Database::fresh();
    create_stays(&db, &format!("{PER_ROOM} WITH (s = 2) DEFERRABLE INITIALLY DEFERRED"));
    db.run("INSERT INTO stays SELECT 1, int4range(n * 10, n * 10 + 10) FROM generate_series(1, 300) n");
    db.run("UPDATE stays SET period = int4range(lower(period) + 5, upper(period) + 5)");
    db.run(&format!("BEGIN; {}", stay("1", "[100,101)")));
    db.fails("COMMIT", CONFLICT);
    db.run(&format!("BEGIN; {}; DELETE FROM stays WHERE period = '[95,105)'; COMMIT", stay("1", "[100,101)")));
    assert_eq!(db.value::<u32>("SELECT count(*) FROM stays"), 300);
}

#[test]
fn a_partial_constraint_ignores_other_rows() {
    let db = Database::fresh();
    create_stays(&db, &format!("{PER_ROOM} WHERE (NOT cancelled)"));
    db.run("INSERT INTO stays VALUES (1, '[1,5)', true), (1, '[1,5)', true), (1, '[1,5)', false)");
    db.fails(&stay("1", "[2,3)"), CONFLICT);
    db.fails("UPDATE stays SET cancelled = false", CONFLICT);
}

#[test]
fn a_constraint_added_to_a_full_table_checks_every_row() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE stays AS
         SELECT n % 50 AS room, int4range(n, n + 50) AS period FROM generate_series(1, 20000) n",
    );
    let add = format!("ALTER TABLE stays ADD {PER_ROOM}");
    db.fails(&format!("{}; {add}", stay("7", "[12345,12346)")), CONFLICT);
    db.run(&add);
    db.run("REINDEX TABLE stays");
    db.fails(&stay("7", "[12345,12346)"), CONFLICT);
}

#[test]
fn colliding_hashes_are_no_conflict() {
    let db = Database::fresh();
    for (key_type, hash) in HASHED_TYPES {
        db.run(&format!(
            "DROP TABLE IF EXISTS stays; CREATE TABLE stays (room {key_type}, period int4range, {PER_ROOM})"
        ));
        for key in colliding_keys(&db, key_type, hash) {
            let insert = stay(&format!("'{key}'"), "[1,5)");
            db.run(&insert);
            db.fails(&insert, CONFLICT);
        }
    }
}

#[test]
fn a_writer_waits_for_the_fate_of_a_conflicting_row() {
    let db = Database::fresh();
    create_stays(&db, PER_ROOM);
    let (first, second) = (db.connect(), db.connect());
    let pid: u32 = second.value("SELECT pg_backend_pid()");
    for (room, fate, outcome) in [("1", "ROLLBACK", None), ("2", "COMMIT", Some(CONFLICT))] {
        first.run(&format!("BEGIN; {}", stay(room, "[1,5)")));
        thread::scope(|scope| {
            let waiting = scope.spawn(|| second.try_rows(&stay(room, "[4,9)")));
            db.wait_for(&format!("SELECT pg_blocking_pids({pid}) <> '{{}}'"));
            first.run(fate);
            let error = waiting.join().unwrap().err();
            assert_eq!(error.as_ref().map(|error| error.code().unwrap()), outcome);
        });
    }
}

/// Tries to book, and returns the `(room, period)` pairs that were refused.
fn race(session: &Session, seed: u64, on_conflict: &str) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let mut refused = Vec::new();
    // All writers move along the timeline together, so they meet in the same cells.
    for step in 0..500 {
        let start = step * 4 + rng.u32(..8);
        let row = format!("({}, int4range({start}, {}))", rng.u32(..3), start + rng.u32(1..6));
        match session.try_rows(&format!("INSERT INTO stays VALUES {row} {on_conflict} RETURNING 1")) {
            Ok(inserted) if inserted.is_empty() => refused.push(row),
            Ok(_) => {}
            Err(error) if error.code() == Some(CONFLICT) => refused.push(row),
            // Two plain inserts that see each other wait for each other, whatever the index.
            Err(error) if on_conflict.is_empty() && error.code() == Some(&SqlState::T_R_DEADLOCK_DETECTED) => {}
            Err(error) => panic!("{row}: {error:?}"),
        }
    }
    refused
}

#[test]
fn racing_writers_never_double_book_and_are_never_refused_without_cause() {
    let db = Database::fresh();
    for (options, on_conflict) in [("s = 2", "ON CONFLICT DO NOTHING"), ("s = 2", ""), ("", "ON CONFLICT DO NOTHING")] {
        create_stays(&db, &format!("{PER_ROOM} {}", with(options)));
        let sessions = [(); 4].map(|()| db.connect());
        let refused: Vec<String> = thread::scope(|scope| {
            let spawn = |(seed, session): (u64, _)| {
                Session::run(session, "SET deadlock_timeout = 20");
                scope.spawn(move || race(session, seed, on_conflict))
            };
            let writers: Vec<_> = (0..).zip(&sessions).map(spawn).collect();
            writers.into_iter().flat_map(|writer| writer.join().unwrap()).collect()
        });
        assert!(refused.len() > 100);

        db.force(Scan::Sequential);
        let clash = "a.room = b.room AND a.period && b.period";
        let double = format!("SELECT * FROM stays a JOIN stays b ON {clash} AND a.ctid < b.ctid");
        assert_eq!(db.rows(&double), [""; 0]);
        let without_cause = format!(
            "SELECT * FROM (VALUES {}) a (room, period) WHERE NOT EXISTS (SELECT FROM stays b WHERE {clash})",
            refused.join(",")
        );
        assert_eq!(db.rows(&without_cause), [""; 0]);
        db.run("SELECT rdindex_check('apart', true)");
    }
}
