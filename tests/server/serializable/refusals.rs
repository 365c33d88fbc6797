//! Bookings that have nothing to do with each other, four at a time.

use postgres::error::SqlState;

use super::{SCALES, range};
use crate::harness::{Database, Scan, Session};

const BOOKINGS: usize = 1000;
const EARLIER_ROWS: usize = 5000;

/// Each of four transactions runs its next statement in turn. Returns how many of `count` were refused.
fn refusals(db: &Database, count: usize, statements: impl Fn(usize) -> [String; 2]) -> usize {
    let sessions: [Session; 4] = std::array::from_fn(|_| db.connect());
    sessions.iter().for_each(|session| session.force(Scan::Index));
    let mut refused = 0;
    for first in (0..count).step_by(sessions.len()) {
        let scripts = [0, 1, 2, 3].map(|place| {
            let [check, insert] = statements(first + place);
            [format!("BEGIN ISOLATION LEVEL SERIALIZABLE; {check}"), insert, "COMMIT".to_owned()]
        });
        let mut is_refused = [false; 4];
        for step in 0..3 {
            for ((session, script), is_refused) in sessions.iter().zip(&scripts).zip(&mut is_refused) {
                if !*is_refused && let Err(error) = session.try_rows(&script[step]) {
                    assert_eq!(error.code(), Some(&SqlState::T_R_SERIALIZATION_FAILURE), "{error:?}");
                    session.run("ROLLBACK");
                    *is_refused = true;
                }
            }
        }
        refused += is_refused.iter().filter(|&&is_refused| is_refused).count();
    }
    refused
}

/// Books the free slots between earlier rows, each booking far from the three beside it.
fn assert_hardly_any_refused(is_keyed: bool, is_constraint: bool) {
    let db = Database::fresh();
    let definition = match (is_keyed, is_constraint) {
        (true, true) => "ALTER TABLE stays ADD EXCLUDE USING rdindex (room WITH =, period WITH &&)",
        (false, true) => "ALTER TABLE stays ADD EXCLUDE USING rdindex (period WITH &&)",
        (true, false) => "CREATE INDEX ON stays USING rdindex (room, period)",
        (false, false) => "CREATE INDEX ON stays USING rdindex (period)",
    };
    // With keys, all rooms have the same few slots.
    let slots = if is_keyed { 5 } else { EARLIER_ROWS };
    for scale in SCALES {
        db.run(&format!(
            "DROP TABLE IF EXISTS stays;
             CREATE TABLE stays AS SELECT n / 5 AS room, {} AS period
             FROM generate_series(0, {EARLIER_ROWS} - 1) n, LATERAL (SELECT n % {slots} AS slot) slot;
             {definition}",
            range(scale, "8 * slot", "8 * slot + 3")
        ));
        let refused = refusals(&db, BOOKINGS, |number| {
            let room = number * 617 % BOOKINGS;
            let slot = if is_keyed { 2 } else { 5 * room };
            let period = range(scale, 8 * slot + 4, 8 * slot + 5 + number % 3);
            [
                format!("SELECT FROM stays WHERE room = {room} AND period && {period}"),
                format!("INSERT INTO stays VALUES ({room}, {period})"),
            ]
        });
        // Two locks may get the same number.
        assert!(refused <= 2, "{scale:?}: {refused} refused");
    }
}

#[test]
fn unrelated_rooms_commit() {
    assert_hardly_any_refused(true, false);
}

#[test]
fn unrelated_rooms_commit_under_an_exclusion_constraint() {
    assert_hardly_any_refused(true, true);
}

#[test]
fn unrelated_times_commit() {
    assert_hardly_any_refused(false, false);
}

#[test]
fn unrelated_times_commit_under_an_exclusion_constraint() {
    assert_hardly_any_refused(false, true);
}

#[test]
fn other_kinds_of_unrelated_work_commit() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE stays (hotel text, room int, period tsrange);
         CREATE INDEX ON stays USING rdindex (hotel, room, period)",
    );
    let day = |n: usize| range(SCALES[0], 240 * n, 240 * n + 24);
    let book =
        |hotel: usize, room: &str, period: &str| format!("INSERT INTO stays VALUES ('h{hotel}', {room}, {period});");
    let read = |condition: String| format!("SELECT FROM stays WHERE {condition};");
    type Statements<'a> = &'a dyn Fn(usize) -> [String; 2];
    let kinds: [(&str, Statements); 6] = [
        ("one room", &|n| [read(format!("hotel = 'h0' AND room = 0 AND period && {}", day(n))), book(0, "0", &day(n))]),
        ("an instant", &|n| [read(format!("period @> lower({})", day(n))), book(0, "0", &day(n))]),
        ("the first key", &|n| [read(format!("hotel = 'h{n}'")), book(n, "0", "'(,)'")]),
        ("the second key", &|n| [read(format!("room = {n}")), book(0, &n.to_string(), "NULL")]),
        ("a list", &|n| {
            let rooms = format!("ARRAY(SELECT generate_series({0}, {0} + 19))", 20 * n);
            [read(format!("hotel = 'h0' AND room = ANY ({rooms})")), book(0, &format!("20 * {n}"), &day(0))]
        }),
        ("twelve scans", &|n| {
            let rooms = 12 * n..12 * n + 12;
            let check = |room| read(format!("hotel = 'h0' AND room = {room} AND period && {}", day(0)));
            [rooms.clone().map(check).collect(), rooms.map(|room| book(0, &room.to_string(), &day(0))).collect()]
        }),
    ];
    for (kind, statements) in kinds {
        db.run("TRUNCATE stays");
        assert_eq!(refusals(&db, 100, statements), 0, "{kind}");
    }
}
