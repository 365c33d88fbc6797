//! Write skew: a reader misses a row that another transaction inserts, and changes what that one has read.
//!
//! The second dependency goes through a table of its own, so whether a transaction is refused depends on the index alone.

use postgres::error::SqlState;

use super::{SCALES, range};
use crate::harness::{Database, Scan, Server, Session};

struct Skew<'a> {
    db: &'a Database<'a>,
    reader: Session,
    writer: Session,
}

impl<'a> Skew<'a> {
    fn new(db: &'a Database<'a>) -> Self {
        db.run("CREATE TABLE ledger (n int)");
        Self { db, reader: db.connect(), writer: db.connect() }
    }

    /// Whether the reader is refused. `meanwhile` runs after its scan and before the insert.
    fn is_refused(&self, read: &str, meanwhile: &[&str], insert: &str) -> bool {
        self.reader.run(&format!("BEGIN ISOLATION LEVEL SERIALIZABLE; {read}"));
        meanwhile.iter().for_each(|statement| self.db.run(statement));
        self.writer.run(&format!("BEGIN ISOLATION LEVEL SERIALIZABLE; TABLE ledger; {insert}; COMMIT"));
        self.reader_is_refused()
    }

    fn reader_is_refused(&self) -> bool {
        let outcome = self.reader.try_rows("INSERT INTO ledger VALUES (1); COMMIT");
        self.reader.run("ROLLBACK");
        outcome.inspect_err(|error| assert_eq!(error.code(), Some(&SqlState::T_R_SERIALIZATION_FAILURE))).is_err()
    }

    /// Tries each row against each condition. A sequential scan says which of them match, and those must be refused.
    fn assert_caught(&self, conditions: &[String], rows: &[String]) {
        let mut spared = 0;
        for (condition, &scan) in conditions.iter().zip(Scan::FETCHING.iter().cycle()) {
            let (read, mut matches) = (format!("SELECT * FROM stays WHERE {condition}"), 0);
            self.reader.force_for(scan, &read);
            for row in rows {
                self.db.run("DELETE FROM stays; DELETE FROM ledger");
                let is_refused = self.is_refused(&read, &[], &format!("INSERT INTO stays VALUES ({row})"));
                self.db.force(Scan::Sequential);
                let is_match = !self.db.rows(&read).is_empty();
                assert!(is_refused || !is_match, "{condition} missed ({row})");
                matches += usize::from(is_match);
                spared += usize::from(!is_refused);
            }
            assert!(matches > 0, "no row matches {condition}");
        }
        assert!(spared > 0, "every reader was refused, whatever it read");
    }
}

#[test]
fn every_kind_of_condition_conflicts_with_every_kind_of_range_that_it_matches() {
    let db = Database::fresh();
    let skew = Skew::new(&db);
    for scale in SCALES {
        let (name, element) = scale;
        db.run(&format!(
            "DROP TABLE IF EXISTS stays; CREATE TABLE stays (period {name}); CREATE INDEX ON stays USING rdindex (period)"
        ));
        let (at, between) = (|n: i32| element.replace('#', &n.to_string()), |a: i32, b: i32| range(scale, a, b));
        let (window, multirange) = (between(100, 110), name.replace("range", "multirange"));
        let operators = ["&&", "@>", "<@", "<<", ">>", "&<", "&>", "-|-", "="];
        let mut conditions = operators.map(|operator| format!("period {operator} {window}")).to_vec();
        let parts: Vec<_> = (0..60).map(|part| between(100 + 20 * part, 101 + 20 * part)).collect();
        conditions.extend([
            format!("period @> ({})", at(105)),
            format!("period && {name}({}, NULL)", at(105)),
            format!("period && {name}(NULL, {})", at(105)),
            format!("period && {multirange}({}, {})", between(0, 5), between(5000, 5001)),
            format!("period && {multirange}({})", parts.join(", ")),
            format!("lower(period) = ANY (ARRAY[{}, {}])", at(104), at(5000)),
            format!("upper(period) BETWEEN {} AND {}", at(105), at(111)),
            format!("duration(period) > duration({})", between(0, 50)),
            "upper_inf(period)".to_owned(),
            "lower_inf(period)".to_owned(),
            "isempty(period)".to_owned(),
            "period IS NULL".to_owned(),
        ]);
        let steps =
            [(100, 110), (104, 105), (90, 101), (109, 300), (110, 111), (0, 1), (5000, 5001), (-400_000, 400_000)];
        let mut rows = steps.map(|(from, to)| between(from, to)).to_vec();
        rows.extend([format!("{name}({}, NULL)", at(-9000)), format!("{name}(NULL, {})", at(9000))]);
        rows.extend(["'(,)'", "'empty'", "NULL"].map(str::to_owned));
        if !name.starts_with("int") {
            rows.extend(["'[-infinity,infinity]'", "'[1980-01-01,infinity)'"].map(str::to_owned));
        }
        skew.assert_caught(&conditions, &rows);
    }
}

#[test]
fn keys_conflict_whether_hashed_listed_null_or_partly_given() {
    let db = Database::fresh();
    let skew = Skew::new(&db);
    db.run(
        "CREATE TABLE stays (hotel text, room int2, guest uuid, period int4range);
         CREATE INDEX ON stays USING rdindex (hotel, room, guest, period)",
    );
    let mut conditions = Vec::new();
    for keys in [
        "hotel = 'a' AND room = 1 AND guest = md5('x')::uuid",
        "hotel = 'a' AND room = 1::int8",
        "hotel = 'a'",
        "room = 1",
        "guest = md5('x')::uuid",
        "hotel = 'b' AND guest = md5('y')::uuid",
        "hotel IN ('a', 'b') AND room IN (1, 2, -1)",
        "hotel = 'a' AND room = ANY (ARRAY(SELECT generate_series(1, 25)))",
        "hotel = 'a' AND room = ANY (ARRAY(SELECT generate_series(1, 500)))",
        "hotel IS NULL AND room IS NULL",
        "hotel IS NOT NULL AND room = 2",
    ] {
        conditions.extend([keys.to_owned(), format!("{keys} AND period && '[10,20)'")]);
    }
    let mut rows = Vec::new();
    for keys in ["'a', 1, md5('x')::uuid", "'a', 2, NULL", "'b', -1, md5('y')::uuid", "NULL, NULL, NULL"] {
        rows.extend(["'[15,16)'", "'[0,)'", "NULL"].map(|period| format!("{keys}, {period}")));
    }
    skew.assert_caught(&conditions, &rows);
}

const READ: &str = "SELECT period FROM stays WHERE period && '[50001,50003)'";
const MATCHING: &str = "INSERT INTO stays VALUES ('[50002,50004)')";
const UNRELATED: &str = "INSERT INTO stays VALUES ('[70002,70004)')";

fn create_stays(db: &Database, options: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS stays;
         CREATE TABLE stays AS SELECT int4range(10 * n, 10 * n + 1) period FROM generate_series(0, 9999) n;
         CREATE INDEX stays_idx ON stays USING rdindex (period) WITH ({options})"
    ));
}

#[test]
fn locks_outlast_splits_merges_and_vacuum() {
    // Another test's open transaction would keep vacuum from removing the rows.
    let server = Server::new(&[]);
    let db = Database::on(&server);
    let skew = Skew::new(&db);
    let split = "INSERT INTO stays SELECT int4range(50005 + n % 900, 50006 + n) FROM generate_series(1, 5000) n";
    let cells = || db.value::<u32>("SELECT count(*) FROM rdindex_cells('stays_idx')");
    for (options, &scan) in
        ["fillfactor = 90", "s = 8", "s = 50, dimension_order = time_duration"].iter().zip(Scan::RETURNING)
    {
        for (insert, is_refused) in [(MATCHING, true), (UNRELATED, false)] {
            create_stays(&db, options);
            skew.reader.force_for(scan, READ);
            let before = cells();
            assert_eq!(skew.is_refused(READ, &[split], insert), is_refused, "{options}");
            assert!(cells() > before);

            // The rows die before the reader's snapshot, so that vacuum can remove them under it.
            db.run("DELETE FROM stays WHERE lower(period) % 5000 <> 0");
            let before = cells();
            assert_eq!(skew.is_refused(READ, &["VACUUM (TRUNCATE off) stays"], insert), is_refused, "{options}");
            assert!(cells() < before);
        }
    }
}

#[test]
fn a_row_inserted_before_the_scan_or_moved_by_an_update_conflicts() {
    let db = Database::fresh();
    let skew = Skew::new(&db);
    for &scan in Scan::RETURNING {
        create_stays(&db, "fillfactor = 90");
        db.run("VACUUM stays");
        skew.reader.force_for(scan, READ);
        skew.reader.run("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT 1");
        skew.writer.run(&format!("BEGIN ISOLATION LEVEL SERIALIZABLE; TABLE ledger; {MATCHING}; COMMIT"));
        assert!(skew.reader.rows(READ).is_empty());
        assert!(skew.reader_is_refused(), "{scan:?}");

        assert!(skew.is_refused(READ, &[], "UPDATE stays SET period = '[50002,50003)' WHERE ctid = '(0,1)'"));
    }
}

#[test]
fn conflicts_are_caught_past_the_limit_on_locks() {
    for limit in [0, 2, -2, 1000] {
        let server = Server::new(&[&format!("max_pred_locks_per_relation = {limit}")]);
        let db = Database::on(&server);
        let skew = Skew::new(&db);
        create_stays(&db, "fillfactor = 90");
        let read =
            "SELECT (SELECT count(period) FROM stays WHERE period @> 1000 * n + 2) FROM generate_series(0, 60) n";
        skew.reader.force_for(Scan::Index, read);
        for scan in [0, 5, 50, 60] {
            let insert = format!("INSERT INTO stays VALUES (int4range({0}, {0} + 1))", 1000 * scan + 2);
            assert!(skew.is_refused(read, &[], &insert), "scan {scan} under a limit of {limit}");
        }
        assert_eq!(skew.is_refused(read, &[], UNRELATED), limit < 1000);
    }
}
