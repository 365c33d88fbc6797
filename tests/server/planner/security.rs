//! Privileges, row-level security and security barriers hold for derived conditions and counts.

use postgres::error::SqlState;

use crate::fixtures::bookings;
use crate::harness::{Database, Scan, Server};

const CONDITIONS: [&str; 5] = [
    bookings::OVERLAP,
    "period @@ '[1 day,)'",
    "upper(period) - lower(period) > interval '1 day'",
    "lower(period) > '2024-06-01'",
    "upper_inf(period)",
];

/// The role `clerk` may see room 7 only. Elsewhere is a row whose subtraction fails on every
/// version, so evaluating a condition on a hidden row gives it away.
fn create_with_hidden_rows(db: &Database) {
    bookings::create_indexed(db, 3000, "");
    db.run(
        "INSERT INTO bookings VALUES (0, 0, '[infinity,infinity]');
         CREATE TABLE visible AS SELECT * FROM bookings WHERE room = 7;
         CREATE ROLE clerk; GRANT SELECT ON visible TO clerk",
    );
    db.run("VACUUM ANALYZE bookings");
}

fn assert_clerk_sees_only_visible_rows(db: &Database, relation: &str) {
    db.run("SET ROLE clerk");
    for condition in CONDITIONS {
        let expected: u64 = db.value(&format!("SELECT count(*) FROM visible WHERE {condition}"));
        assert!(expected > 0);
        let query = format!("SELECT period FROM {relation} WHERE {condition}");
        assert_eq!(db.assert_same_outcome(&query), Ok(expected), "{condition}");
    }
}

/// True for room 7, and dear enough to be evaluated last unless security puts it first.
const MAY_SEE: &str = "
    CREATE FUNCTION may_see(room int) RETURNS bool STABLE COST 10000
    LANGUAGE plpgsql AS 'BEGIN RETURN room = 7; END'";

#[test]
fn row_level_security_comes_before_any_condition() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    create_with_hidden_rows(&db);
    db.run(&format!(
        "{MAY_SEE}; GRANT SELECT ON bookings TO clerk;
         ALTER TABLE bookings ENABLE ROW LEVEL SECURITY;
         CREATE POLICY own_room ON bookings USING (may_see(room))"
    ));
    assert_clerk_sees_only_visible_rows(&db, "bookings");
}

#[test]
fn a_security_barrier_comes_before_any_condition() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    create_with_hidden_rows(&db);
    db.run(&format!(
        "{MAY_SEE};
         CREATE VIEW own_room WITH (security_barrier) AS SELECT * FROM bookings WHERE may_see(room);
         GRANT SELECT ON own_room TO clerk"
    ));
    assert_clerk_sees_only_visible_rows(&db, "own_room");
}

#[test]
fn a_policy_can_itself_use_the_index() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 3000, "");
    db.run(
        "CREATE ROLE clerk; GRANT SELECT ON bookings TO clerk;
         ALTER TABLE bookings ENABLE ROW LEVEL SECURITY;
         CREATE POLICY current_only ON bookings USING (upper_inf(period));
         SET ROLE clerk",
    );
    assert_eq!(db.assert_same_rows("SELECT period FROM bookings", Scan::RETURNING), 60);
    assert_eq!(db.assert_same_outcome("SELECT period FROM bookings"), Ok(60));
}

#[test]
fn counting_needs_the_privilege_to_read_the_column() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 3000, "");
    let count = format!("SELECT count(*) FROM bookings WHERE {}", bookings::OVERLAP);
    db.force_for(Scan::Count, &count);
    let expected = db.rows(&count);
    db.run(&format!(
        "CREATE ROLE clerk; GRANT SELECT (id) ON bookings TO clerk; PREPARE planned AS {count}; EXECUTE planned"
    ));
    for sql in [&count, "EXECUTE planned"] {
        db.fails(&format!("SET ROLE clerk; {sql}"), &SqlState::INSUFFICIENT_PRIVILEGE);
    }
    db.run("GRANT SELECT (period) ON bookings TO clerk; SET ROLE clerk");
    db.force_for(Scan::Count, &count);
    assert_eq!(db.rows(&count), expected);
}
