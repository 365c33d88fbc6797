//! The files of some indexes in each page format, and of their tables, are kept in `tests/fixtures/format-N`.
//! Put under empty relations, as `pg_upgrade` does, they must give the answers they always gave.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::frozen_schema::install_released;
use super::{in_checkout, is_freezing, read};
use crate::harness::{Database, Scan, Server, Session, output_of, scratch_dir};

struct Fixture {
    version: u8,
    /// Between them, the indexes of each list have every kind of page.
    indexes: &'static [&'static [&'static str]],
    /// Tables in which some entries are marked dead.
    marked: &'static [&'static str],
    /// Tables that lose half their rows at the end.
    halved: &'static [&'static str],
}

const FORMAT_1: Fixture = Fixture {
    version: 1,
    indexes: &[
        &["plain_filled_index", "plain_wide_index", "plain_deep_index"],
        &["keyed_filled_index", "keyed_wide_index"],
    ],
    marked: &["plain_filled", "keyed_filled"],
    halved: &["plain_wide", "keyed_wide"],
};

const FORMAT_2: Fixture = Fixture {
    version: 2,
    indexes: &[&[
        "versions_index",
        "versions_deep_index",
        "trips_index",
        "fixed_keys_index",
        "fixed_filters_index",
        "hashed_index",
        "hashed_hull_index",
    ]],
    marked: &["versions"],
    halved: &["versions", "trips"],
};

/// A line for each question: a table and a condition, this separator, the count and hash of the rows.
const ANSWER_SEPARATOR: &str = " => ";

const PAGE_SIZE: usize = 8192;
const PAGE_HEADER_SIZE: usize = 24;
const LSN_SIZE: usize = 8;
/// By the number in the first byte after the page header.
const PAGE_KINDS: [&str; 5] = ["free", "trunk", "slab", "inner", "cell"];
const HAS_MARKS_OFFSET: usize = 15;

impl Fixture {
    fn path(&self, name: &str) -> String {
        format!("tests/fixtures/format-{}/{name}", self.version)
    }

    fn read(&self, name: &str) -> String {
        read(&self.path(name))
    }

    fn known_answers(&self) -> Vec<(String, String)> {
        let split = |line: &str| {
            let (question, answer) = line.split_once(ANSWER_SEPARATOR).unwrap_or((line, ""));
            (question.to_owned(), answer.to_owned())
        };
        self.read("answers.txt").lines().map(split).collect()
    }

    fn tar(&self, options: &[&str], dir: &Path) {
        let archive = in_checkout(&self.path("relations.tar.gz"));
        output_of(Command::new("tar").arg("-C").arg(dir).arg("-zf").arg(archive).args(options));
    }
}

fn answer(session: &Session, question: &str, scan: Scan) -> String {
    let query = format!("SELECT count(*), md5(string_agg(t::text, ';' ORDER BY id)) FROM (SELECT * FROM {question}) t");
    session.force_for(scan, &query);
    session.value(&query)
}

/// The name and the main file of each table and index.
fn relation_files(db: &Database) -> Vec<(String, PathBuf)> {
    let names =
        db.rows("SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'i')");
    let file =
        |name: &str| db.server.data_dir().join(db.value::<String>(&format!("SELECT pg_relation_filepath('{name}')")));
    names.iter().map(|name| (name.clone(), file(name))).collect()
}

fn freeze(fixture: &Fixture) {
    let server = Server::new(&[]);
    assert_eq!(server.installation.major_version, 15, "freeze on the oldest version, whose tables all can read");
    let db = Database::on(&server);
    for script in ["tables.sql", "rows.sql", "indexes.sql", "writes.sql"] {
        db.run(&fixture.read(script));
    }
    db.run("VACUUM FREEZE");
    // An index scan marks the entries of these rows as dead, and this vacuum leaves them there.
    fixture.marked.iter().for_each(|table| db.run(&format!("DELETE FROM {table} WHERE id BETWEEN 500 AND 520")));
    for (question, _) in fixture.known_answers() {
        answer(&db, &question, Scan::Index);
    }
    db.run("VACUUM (FREEZE, INDEX_CLEANUP off)");
    let line = |(question, _): (String, _)| {
        format!("{question}{ANSWER_SEPARATOR}{}\n", answer(&db, &question, Scan::Sequential))
    };
    let answers: String = fixture.known_answers().into_iter().map(line).collect();
    fs::write(in_checkout(&fixture.path("answers.txt")), answers).unwrap();

    let (files, dir) = (relation_files(&db), scratch_dir());
    server.stop();
    for (name, file) in files {
        let mut pages = fs::read(file).unwrap();
        // These positions would lie past the end of another cluster's WAL.
        pages.chunks_mut(PAGE_SIZE).for_each(|page| page[..LSN_SIZE].fill(0));
        fs::write(dir.join(name), pages).unwrap();
    }
    fixture.tar(&["--create", "--sort=name", "--mtime=@0", "--owner=0", "--group=0", "."], &dir);
}

fn assert_every_page_kind(stored: &Path, version: u8, indexes: &[&str]) {
    let (mut kinds, mut has_marks) = (BTreeSet::new(), false);
    for index in indexes {
        let pages = fs::read(stored.join(index)).unwrap();
        let meta = [*b"RDIX", [version, 0, 0, 0]].concat();
        assert!(pages[PAGE_HEADER_SIZE..].starts_with(&meta), "{index} has no meta page of format {version}");
        for body in pages.chunks(PAGE_SIZE).skip(1).map(|page| &page[PAGE_HEADER_SIZE..]) {
            kinds.insert(PAGE_KINDS[usize::from(body[0])]);
            has_marks |= body[HAS_MARKS_OFFSET] != 0;
        }
    }
    assert_eq!(kinds, BTreeSet::from(PAGE_KINDS), "in {indexes:?}");
    assert!(has_marks, "no entry is marked dead in {indexes:?}");
}

fn assert_sound(session: &Session, fixture: &Fixture) {
    let checked = "SELECT count(rdindex_check(indexrelid, true)) FROM pg_stat_user_indexes";
    assert_eq!(session.value::<usize>(checked), fixture.indexes.concat().len());
}

/// Puts the stored files into a database that has the extension, asks the questions, and writes.
fn assert_opens_whole(fixture: &Fixture, server: &Server, db: &mut Database) {
    let stored = scratch_dir();
    fixture.tar(&["--extract"], &stored);
    fixture.indexes.iter().for_each(|indexes| assert_every_page_kind(&stored, fixture.version, indexes));

    db.run(&(fixture.read("tables.sql") + &fixture.read("indexes.sql")));
    let files = relation_files(db);
    server.stop();
    for (name, file) in files {
        fs::write(file, fs::read(stored.join(name)).unwrap()).unwrap();
    }
    server.start();
    db.reconnect();

    assert_sound(db, fixture);
    for (question, known) in fixture.known_answers() {
        assert!(!known.starts_with("0|"), "{question} finds nothing");
        for &scan in Scan::FETCHING {
            assert_eq!(answer(db, &question, scan), known, "{scan:?} scan of {question}");
        }
    }

    db.run("VACUUM");
    db.run(&fixture.read("writes.sql"));
    fixture.halved.iter().for_each(|table| db.run(&format!("DELETE FROM {table} WHERE id % 2 = 0")));
    db.run("VACUUM");
    assert_sound(db, fixture);
    for (question, _) in fixture.known_answers() {
        db.assert_same_rows(&format!("SELECT * FROM {question}"), Scan::FETCHING);
    }
}

/// The newest queries, on the oldest pages. `keyed_filled` has hashes of its `uuid`.
fn assert_format_1_serves_new_queries(db: &Session) {
    let tenant = "tenant = md5('1')::uuid";
    assert_eq!(
        db.assert_same_order(&format!("SELECT upper(period) FROM keyed_filled WHERE {tenant} ORDER BY 1 LIMIT 9"))
            .len(),
        9
    );
    assert_eq!(
        db.assert_same_totals("SELECT shelf, count(*), avg(duration(period)) FROM keyed_filled GROUP BY 1").len(),
        5
    );
    for query in [
        "SELECT tenant, count(*) FROM keyed_filled GROUP BY 1",
        "SELECT tenant, period FROM keyed_filled WHERE tenant > md5('1')::uuid",
        "SELECT tenant FROM keyed_filled WHERE tenant <> md5('1')::uuid AND shelf < 2",
    ] {
        assert!(db.assert_same_outcome(query).unwrap() > 0, "{query}");
    }
}

#[test]
fn format_1_serves_under_the_first_schema_and_after_the_update() {
    let server = Server::new(&[]);
    let mut db = Database::without_extension(&server);
    install_released(&db, "0.1.0");
    assert_opens_whole(&FORMAT_1, &server, &mut db);
    let version = "SELECT rdindex_info('keyed_filled_index') ->> 'format_version'";
    for (next_step, format) in [("ALTER EXTENSION rd_index UPDATE", 1), ("REINDEX TABLE keyed_filled", 1), ("", 2)] {
        assert_format_1_serves_new_queries(&db);
        assert_eq!(db.value::<u32>(version), format);
        db.run(next_step);
    }
}

#[test]
fn format_1_gives_its_known_answers_and_takes_writes() {
    let server = Server::new(&[]);
    assert_opens_whole(&FORMAT_1, &server, &mut Database::on(&server));
}

#[test]
fn format_2_gives_its_known_answers_and_takes_writes() {
    if is_freezing() {
        freeze(&FORMAT_2);
    }
    let server = Server::new(&[]);
    assert_opens_whole(&FORMAT_2, &server, &mut Database::on(&server));
}
