//! Index files damaged while the server is down.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;

use fastrand::Rng;
use postgres::error::{DbError, SqlState};

use crate::fixtures::bookings;
use crate::harness::{Database, Scan, Server};

const PAGE_SIZE: usize = 8192;
/// Left intact, or PostgreSQL would refuse the page before the index sees it.
const PAGE_HEADER_SIZE: usize = 24;
const META_BLOCK: usize = 0;
const ROOT_BLOCK: usize = 1;
/// Where the meta page keeps the format version.
const VERSION_OFFSET: usize = PAGE_HEADER_SIZE + 4;

const EVERYTHING: &str = "SELECT period FROM bookings WHERE period && '(,)'";
/// Writes to every cell.
const COPY_ALL_ROWS: &str = "INSERT INTO bookings SELECT * FROM bookings";

/// The index of a `bookings` table in a schema of its own, so that one restart serves many cases.
struct Victim {
    schema: String,
    file: PathBuf,
    cell_blocks: Vec<usize>,
}

impl Victim {
    fn create(db: &Database, number: usize, options: &str) -> Self {
        let schema = format!("case_{number}");
        db.run(&format!("CREATE SCHEMA {schema}; SET search_path = {schema}, public"));
        bookings::create_indexed(db, 1500, options);
        let file: PathBuf = db.value("SELECT pg_relation_filepath('bookings_idx')");
        let blocks = db.rows("SELECT block FROM rdindex_cells('bookings_idx')");
        let cell_blocks = blocks.iter().map(|block| block.parse().unwrap()).collect();
        Self { schema, file: db.server.data_dir().join(file), cell_blocks }
    }

    fn edit(&self, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = fs::read(&self.file).unwrap();
        change(&mut bytes);
        fs::write(&self.file, bytes).unwrap();
    }

    fn enter(&self, db: &Database) {
        db.run(&format!("RESET ALL; SET search_path = {}, public", self.schema));
    }
}

fn while_stopped(db: &mut Database, change: impl FnOnce()) {
    db.server.stop();
    change();
    db.server.start();
    db.reconnect();
}

fn page(block: usize) -> Range<usize> {
    block * PAGE_SIZE..(block + 1) * PAGE_SIZE
}

fn body(block: usize) -> Range<usize> {
    page(block).start + PAGE_HEADER_SIZE..page(block).end
}

#[track_caller]
fn fails_as_corrupted(db: &Database, sql: &str) -> DbError {
    let error = db.fails(sql, &SqlState::INDEX_CORRUPTED);
    assert!(error.hint().is_some_and(|hint| hint.contains("REINDEX")), "{error}");
    error
}

/// Changes the file, given the blocks of two cells.
type Damage = fn(&mut Vec<u8>, usize, usize);

const DAMAGE: [(&str, Damage); 10] = [
    ("a zeroed meta page", |file, _, _| file[page(META_BLOCK)].fill(0)),
    ("a cell over the meta page", |file, cell, _| file.copy_within(page(cell), 0)),
    ("a zeroed root", |file, _, _| file[page(ROOT_BLOCK)].fill(0)),
    ("a root of noise", |file, _, _| Rng::with_seed(5).fill(&mut file[body(ROOT_BLOCK)])),
    ("a zeroed cell", |file, cell, _| file[page(cell)].fill(0)),
    ("a cell of ones", |file, cell, _| file[body(cell)].fill(0xff)),
    ("a cell of noise", |file, cell, _| Rng::with_seed(6).fill(&mut file[body(cell)])),
    ("the root over a cell", |file, cell, _| file.copy_within(page(ROOT_BLOCK), page(cell).start)),
    ("one cell over another", |file, cell, other| file.copy_within(page(other), page(cell).start)),
    ("a truncated file", |file, cell, _| file.truncate(page(cell).start)),
];

#[test]
fn whatever_meets_a_damaged_page_reports_it_and_reindex_mends_it() {
    let server = Server::new(&[]);
    let mut db = Database::on(&server);
    let victims: Vec<_> = (0..DAMAGE.len()).map(|n| Victim::create(&db, n, "s = 12")).collect();
    while_stopped(&mut db, || {
        for (victim, (_, damage)) in victims.iter().zip(DAMAGE) {
            victim.edit(|file| damage(file, victim.cell_blocks[40], victim.cell_blocks[90]));
        }
    });
    for (victim, (name, _)) in victims.iter().zip(DAMAGE) {
        println!("{name}");
        victim.enter(&db);
        let finding = fails_as_corrupted(&db, "SELECT rdindex_check('bookings_idx')").to_string();
        assert!(finding.contains("block"), "{finding}");
        for &scan in Scan::ALL {
            db.force(scan);
            fails_as_corrupted(&db, &format!("SELECT count(*) FROM ({EVERYTHING}) q"));
        }
        fails_as_corrupted(&db, "SELECT rdindex_cells('bookings_idx')");
        db.force(Scan::Sequential);
        fails_as_corrupted(&db, COPY_ALL_ROWS);
        fails_as_corrupted(&db, "VACUUM (INDEX_CLEANUP ON) bookings");
        db.run("REINDEX INDEX bookings_idx");
        bookings::assert_sound(&db);
    }
}

/// A flipped bit may go unnoticed, or name a heap block that is not there. It may never crash the
/// server, hang it, or surface as a panic.
#[test]
fn flipped_bits_never_crash_the_server() {
    let server = Server::new(&[]);
    let mut db = Database::on(&server);
    let options = ["s = 12", ""].into_iter().cycle().take(40);
    let victims: Vec<_> = options.enumerate().map(|(n, s)| Victim::create(&db, n, s)).collect();
    let mut rng = Rng::with_seed(7);
    while_stopped(&mut db, || {
        for victim in &victims {
            victim.edit(|file| {
                for _ in 0..4 {
                    let block = rng.usize(ROOT_BLOCK..file.len() / PAGE_SIZE);
                    file[body(block).start + rng.usize(..160)] ^= 1 << rng.u32(..8);
                }
            });
        }
    });
    let mut noticed = 0;
    for victim in &victims {
        victim.enter(&db);
        let mut attempt = |sql: &str| match db.try_rows(sql) {
            Ok(_) => {}
            Err(error) if error.code() == Some(&SqlState::INDEX_CORRUPTED) => noticed += 1,
            Err(error) => {
                let message = error.as_db_error().map_or("", DbError::message);
                let in_heap = ["could not read block", "could not open file"];
                assert!(in_heap.iter().any(|start| message.starts_with(start)), "{sql}: {error:?}");
            }
        };
        attempt(bookings::CHECK);
        attempt("SELECT rdindex_cells('bookings_idx')");
        for &scan in Scan::RETURNING {
            db.force(scan);
            attempt(EVERYTHING);
        }
        db.force(Scan::Sequential);
        attempt(COPY_ALL_ROWS);
        attempt("DELETE FROM bookings WHERE id % 5 <> 0");
        attempt("VACUUM bookings");
    }
    assert!(noticed >= victims.len(), "the damage was reported only {noticed} times");
}

#[test]
fn an_unknown_format_version_is_a_clear_error() {
    let server = Server::new(&[]);
    let mut db = Database::on(&server);
    let victim = Victim::create(&db, 0, "");
    while_stopped(&mut db, || {
        victim.edit(|file| {
            assert_eq!(file[VERSION_OFFSET], 1);
            file[VERSION_OFFSET] = 99;
        });
    });
    victim.enter(&db);
    db.force(Scan::Index);
    for sql in [EVERYTHING, &bookings::insert(1), "SELECT rdindex_info('bookings_idx')", bookings::CHECK] {
        let error = db.fails(sql, &SqlState::FEATURE_NOT_SUPPORTED);
        assert!(error.message().contains("version 99"), "{error}");
    }
    db.run("REINDEX INDEX bookings_idx");
    bookings::assert_sound(&db);
}

#[test]
fn heapallindexed_finds_rows_that_a_well_formed_index_lacks() {
    let server = Server::new(&[]);
    let mut db = Database::on(&server);
    let victim = Victim::create(&db, 0, "");
    db.run("CHECKPOINT");
    let stale = fs::read(&victim.file).unwrap();
    db.run(&bookings::insert(20));
    while_stopped(&mut db, || victim.edit(|file| *file = stale));
    victim.enter(&db);
    db.run("SELECT rdindex_check('bookings_idx')");
    fails_as_corrupted(&db, bookings::CHECK);
}

#[test]
fn heapallindexed_finds_entries_with_the_wrong_value() {
    let db = Database::fresh();
    bookings::create(&db, 100);
    let define = |body| format!("CREATE OR REPLACE FUNCTION fickle(tsrange) RETURNS tsrange IMMUTABLE RETURN {body}");
    db.run(&define("$1"));
    db.run(&bookings::create_index("fickle(period)", ""));
    db.run(bookings::CHECK);
    db.run(&define("tsrange(lower($1), upper($1), '[]')"));
    db.connect().fails(bookings::CHECK, &SqlState::INDEX_CORRUPTED);
}
