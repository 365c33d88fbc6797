//! The files of some indexes in format 1, and of their tables, are kept in `tests/fixtures/format-1`.
//! Put under empty relations, as `pg_upgrade` does, they must give the answers they always gave.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{in_checkout, is_freezing, read};
use crate::harness::{Database, Scan, Server, Session, output_of, scratch_dir};

const FIXTURES: &str = "tests/fixtures/format-1";
const ARCHIVE: &str = "tests/fixtures/format-1/relations.tar.gz";
/// A line for each question: a table and a condition, this separator, the count and hash of the rows.
const ANSWER_SEPARATOR: &str = " => ";

const PAGE_SIZE: usize = 8192;
const PAGE_HEADER_SIZE: usize = 24;
const LSN_SIZE: usize = 8;
/// By the number in the first byte after the page header.
const PAGE_KINDS: [&str; 5] = ["free", "trunk", "slab", "inner", "cell"];
const HAS_MARKS_OFFSET: usize = 15;

fn fixture(name: &str) -> String {
    read(&format!("{FIXTURES}/{name}"))
}

fn known_answers() -> Vec<(String, String)> {
    let split = |line: &str| {
        let (question, answer) = line.split_once(ANSWER_SEPARATOR).unwrap_or((line, ""));
        (question.to_owned(), answer.to_owned())
    };
    fixture("answers.txt").lines().map(split).collect()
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

fn tar(options: &[&str], dir: &Path) {
    output_of(Command::new("tar").arg("-C").arg(dir).arg("-zf").arg(in_checkout(ARCHIVE)).args(options));
}

fn freeze() {
    let server = Server::new(&[]);
    assert_eq!(server.installation.major_version, 15, "freeze on the oldest version, whose tables all can read");
    let db = Database::on(&server);
    for script in ["tables.sql", "rows.sql", "indexes.sql", "writes.sql"] {
        db.run(&fixture(script));
    }
    db.run("VACUUM FREEZE");
    // An index scan marks the entries of these rows as dead, and this vacuum leaves them there.
    db.run(
        "DELETE FROM plain_filled WHERE id BETWEEN 500 AND 520; DELETE FROM keyed_filled WHERE id BETWEEN 500 AND 520",
    );
    for (question, _) in known_answers() {
        answer(&db, &question, Scan::Index);
    }
    db.run("VACUUM (FREEZE, INDEX_CLEANUP off)");
    let line = |(question, _): (String, _)| {
        format!("{question}{ANSWER_SEPARATOR}{}\n", answer(&db, &question, Scan::Sequential))
    };
    let answers: String = known_answers().into_iter().map(line).collect();
    fs::write(in_checkout(FIXTURES).join("answers.txt"), answers).unwrap();

    let (files, dir) = (relation_files(&db), scratch_dir());
    server.stop();
    for (name, file) in files {
        let mut pages = fs::read(file).unwrap();
        // These positions would lie past the end of another cluster's WAL.
        pages.chunks_mut(PAGE_SIZE).for_each(|page| page[..LSN_SIZE].fill(0));
        fs::write(dir.join(name), pages).unwrap();
    }
    tar(&["--create", "--sort=name", "--mtime=@0", "--owner=0", "--group=0", "."], &dir);
}

fn assert_every_page_kind(stored: &Path, indexes: &[&str]) {
    let (mut kinds, mut has_marks) = (BTreeSet::new(), false);
    for index in indexes {
        let pages = fs::read(stored.join(index)).unwrap();
        assert!(pages[PAGE_HEADER_SIZE..].starts_with(b"RDIX\x01\0\0\0"), "{index} has no meta page of format 1");
        for body in pages.chunks(PAGE_SIZE).skip(1).map(|page| &page[PAGE_HEADER_SIZE..]) {
            kinds.insert(PAGE_KINDS[usize::from(body[0])]);
            has_marks |= body[HAS_MARKS_OFFSET] != 0;
        }
    }
    assert_eq!(kinds, BTreeSet::from(PAGE_KINDS), "in {indexes:?}");
    assert!(has_marks, "no entry is marked dead in {indexes:?}");
}

fn assert_sound(session: &Session) {
    let checked = "SELECT count(rdindex_check(indexrelid, true)) FROM pg_stat_user_indexes";
    assert_eq!(session.value::<u32>(checked), 5);
}

#[test]
fn stored_indexes_give_their_known_answers_and_take_writes() {
    if is_freezing() {
        freeze();
    }
    let stored = scratch_dir();
    tar(&["--extract"], &stored);
    assert_every_page_kind(&stored, &["plain_filled_index", "plain_wide_index", "plain_deep_index"]);
    assert_every_page_kind(&stored, &["keyed_filled_index", "keyed_wide_index"]);

    let server = Server::new(&[]);
    let mut db = Database::on(&server);
    db.run(&(fixture("tables.sql") + &fixture("indexes.sql")));
    let files = relation_files(&db);
    server.stop();
    for (name, file) in files {
        fs::write(file, fs::read(stored.join(name)).unwrap()).unwrap();
    }
    server.start();
    db.reconnect();

    assert_sound(&db);
    for (question, known) in known_answers() {
        assert!(!known.starts_with("0|"), "{question} finds nothing");
        for &scan in Scan::FETCHING {
            assert_eq!(answer(&db, &question, scan), known, "{scan:?} scan of {question}");
        }
    }

    db.run("VACUUM");
    db.run(&fixture("writes.sql"));
    db.run("DELETE FROM plain_wide WHERE id % 2 = 0; DELETE FROM keyed_wide WHERE id % 2 = 0");
    db.run("VACUUM");
    assert_sound(&db);
    for (question, _) in known_answers() {
        db.assert_same_rows(&format!("SELECT * FROM {question}"), Scan::FETCHING);
    }
}
