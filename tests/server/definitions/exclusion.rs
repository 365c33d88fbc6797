//! Each kind of exclusion constraint keeps the rows that plain SQL would keep.

use std::thread;

use postgres::error::SqlState;

use super::ledger;
use crate::harness::{Database, Session};

const CONFLICT: &SqlState = &SqlState::EXCLUSION_VIOLATION;
const OFFERED: u32 = 150;

/// The elements of a constraint, divided by `; `.
const CONSTRAINTS: [&str; 15] = [
    "valid WITH &&; site WITH =",
    "item WITH =; valid WITH &&",
    "item WITH =; owner WITH =; valid WITH -|-",
    "site WITH =; valid WITH &&; recorded WITH &&",
    "int8range(site, site, '[]') WITH =; valid WITH &&",
    "int4range(site, site + 2) WITH &&; valid WITH &&",
    "site WITH =; item WITH <>; valid WITH &&",
    "valid WITH &&; price WITH <>; code WITH <>",
    "ratio WITH <>; valid WITH &&; term WITH <>",
    "price WITH =; ratio WITH =; term WITH =; code WITH =; valid WITH &&",
    "shelf WITH =; host WITH =; term WITH =; owner WITH <>; valid WITH &&; digest WITH <>; day WITH <>; code WITH =",
    "site WITH =; day WITH =; hours WITH &&",
    "weight WITH &&",
    "shelf WITH =; free WITH &&",
    "valid WITH &&; weight WITH -|-",
];

/// A constraint, and the same in plain SQL.
struct Rule {
    elements: &'static str,
    predicate: &'static str,
}

impl Rule {
    /// Empties the ledger. Fills `clashes` with the pairs of offered rows that cannot both be kept.
    fn new(db: &Session, elements: &'static str, predicate: &'static str) -> Self {
        println!("{elements} WHERE {predicate}");
        let (mut terms, mut tests) = (Vec::new(), Vec::new());
        for (number, element) in elements.split("; ").enumerate() {
            let (term, operator) = element.split_once(" WITH ").unwrap();
            terms.push(format!("{term} AS term_{number}"));
            tests.push(format!("a.term_{number} {operator} b.term_{number}"));
        }
        db.run(&format!(
            "ALTER TABLE ledger DROP CONSTRAINT IF EXISTS apart; TRUNCATE ledger, clashes;
             WITH terms AS (SELECT id, {} FROM offered WHERE {predicate})
             INSERT INTO clashes SELECT a.id, b.id FROM terms a JOIN terms b ON a.id <> b.id AND {}",
            terms.join(", "),
            tests.join(" AND ")
        ));
        assert!(db.holds("SELECT EXISTS (TABLE clashes)"));
        Self { elements, predicate }
    }

    fn add(&self, timing: &str) -> String {
        let elements = self.elements.replace(';', ",");
        let predicate = if self.predicate == "true" { String::new() } else { format!("WHERE ({})", self.predicate) };
        format!(
            "ALTER TABLE ledger ADD CONSTRAINT apart EXCLUDE USING rdindex ({elements}) WITH (s = 3) {predicate} {timing}"
        )
    }
}

fn with_offers() -> Database<'static> {
    let db = Database::fresh();
    ledger::create(&db);
    db.run(&format!(
        "CREATE TABLE offered AS SELECT * FROM ledger_rows(1, {OFFERED});
         CREATE TABLE clashes (one bigint, other bigint)"
    ));
    db
}

/// Takes the offers in order, without an index.
const KEEP_BY_HAND: &str = "
    DO $$ DECLARE next bigint; BEGIN
        FOR next IN SELECT id FROM offered ORDER BY id LOOP
            INSERT INTO ledger SELECT * FROM offered
            WHERE id = next AND NOT EXISTS (SELECT FROM clashes JOIN ledger ON ledger.id = other WHERE one = next);
        END LOOP;
    END $$";
const KEPT: &str = "SELECT id FROM ledger ORDER BY id";
const INSERT_REFUSED: &str = "INSERT INTO ledger SELECT * FROM offered WHERE id NOT IN (SELECT id FROM ledger)";

#[test]
fn on_conflict_keeps_the_rows_of_a_sequential_check() {
    let db = with_offers();
    for elements in CONSTRAINTS {
        for predicate in ["true", "active"] {
            let rule = Rule::new(&db, elements, predicate);
            db.run(KEEP_BY_HAND);
            let expected = db.rows(KEPT);
            db.run(&format!("TRUNCATE ledger; {}", rule.add("")));
            db.run("INSERT INTO ledger SELECT * FROM offered ORDER BY id ON CONFLICT ON CONSTRAINT apart DO NOTHING");
            assert_eq!(db.rows(KEPT), expected);
            db.fails(INSERT_REFUSED, CONFLICT);
            db.run("SELECT rdindex_check('apart', true)");
        }
    }
}

#[test]
fn a_deferred_constraint_is_checked_when_it_is_added_and_at_commit() {
    let db = with_offers();
    for elements in CONSTRAINTS {
        let add = Rule::new(&db, elements, "true").add("DEFERRABLE INITIALLY DEFERRED");
        db.run(KEEP_BY_HAND);
        let expected = db.rows(KEPT);
        db.fails(&format!("{INSERT_REFUSED}; {add}"), CONFLICT);
        db.run(&add);
        db.run(&format!("BEGIN; {INSERT_REFUSED}"));
        db.fails("COMMIT", CONFLICT);
        db.run(&format!(
            "BEGIN; {INSERT_REFUSED}; DELETE FROM ledger WHERE id NOT IN ({}); COMMIT",
            expected.join(",")
        ));
        assert_eq!(db.rows(KEPT), expected);
    }
}

#[test]
fn racing_writers_keep_no_clash_and_are_not_refused_without_cause() {
    let db = with_offers();
    let writers = [(); 3].map(|()| db.connect());
    for elements in CONSTRAINTS {
        db.run(&Rule::new(&db, elements, "true").add(""));
        // Neighbouring rows clash, and go to different writers.
        thread::scope(|scope| {
            for (first, writer) in (1..).zip(&writers) {
                let ids = (first..=OFFERED).step_by(writers.len());
                scope.spawn(move || {
                    for id in ids {
                        writer.run(&format!(
                            "INSERT INTO ledger SELECT * FROM offered WHERE id = {id} ON CONFLICT DO NOTHING"
                        ));
                    }
                });
            }
        });
        let clashes_with_kept = "id IN (SELECT one FROM clashes WHERE other IN (SELECT id FROM ledger))";
        let misjudged = format!("SELECT id FROM offered WHERE (id IN (SELECT id FROM ledger)) = ({clashes_with_kept})");
        assert_eq!(db.rows(&misjudged), [""; 0]);
        db.run("SELECT rdindex_check('apart', true)");
    }
}
