//! Runs the manual's examples.
//!
//! The `sql` blocks of a page run in order, in psql, on an empty database. A block marked
//! `sql 18` needs that version. A `text result` block must be in the output of the one before.

use std::fs;

use super::read;
use crate::harness::{Database, Server, output_of, scratch_dir};

/// The fenced blocks of a page, each as the words after the opening fence and the lines inside.
pub fn blocks(page: &str) -> Vec<(String, String)> {
    let text = read(page);
    let inside_fences = text.split("\n```").skip(1).step_by(2);
    inside_fences
        .map(|block| block.split_once('\n').unwrap())
        .map(|(label, body)| (label.to_owned(), format!("{body}\n")))
        .collect()
}

fn run_examples(page: &str) {
    const END_OF_EXAMPLE: &str = "-- end of example --";
    let db = Database::without_extension(Server::shared());
    let mut examples = Vec::new();
    let mut results = Vec::new();
    for (label, body) in blocks(page) {
        match label.as_str() {
            "sql" => examples.push(body),
            "sql 18" if db.server.installation.major_version >= 18 => examples.push(body),
            "text result" => results.push((examples.len() - 1, body)),
            _ => {}
        }
    }
    assert!(!examples.is_empty(), "{page} has no example");

    let script = scratch_dir().join("examples.sql");
    fs::write(&script, examples.join(&format!("\\echo {END_OF_EXAMPLE}\n"))).unwrap();
    let mut psql = db.server.client("psql");
    psql.args(["--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", &db.name, "--file"]);
    let output = output_of(psql.arg(script));

    let outputs: Vec<&str> = output.split(END_OF_EXAMPLE).collect();
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    for (example, result) in results {
        let (sql, output) = (&examples[example], outputs[example]);
        let is_shown = words(output).contains(&words(&result));
        assert!(is_shown, "{page} says that\n{sql}gives\n{result}but it gives{output}");
    }
}

#[test]
fn readme() {
    run_examples("README.md");
}

#[test]
fn reference() {
    run_examples("docs/reference.md");
}

#[test]
#[cfg_attr(not(feature = "test_contrib"), ignore = "needs contrib; scripts/test runs it where PostgreSQL has that")]
fn migrating() {
    run_examples("docs/migrating.md");
}

#[test]
fn operations() {
    run_examples("docs/operations.md");
}

#[test]
fn troubleshooting() {
    run_examples("docs/troubleshooting.md");
}
