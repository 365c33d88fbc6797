//! Runs the recipes in `examples/`. `scripts/test` puts a Python with their packages on the `PATH`.

use std::process::Command;

use postgres::error::SqlState;

use super::{in_checkout, read};
use crate::harness::{Database, Scan, Server, output_of};

const DJANGO: &str = "examples/django_project/manage.py";

fn run(db: &Database, recipe: &str, arguments: &[&str]) -> String {
    let mut python = Command::new("python3");
    python.arg("-B").arg(in_checkout(recipe)).args(arguments);
    python.env_clear().env("PATH", std::env::var_os("PATH").unwrap());
    python.env("PGHOST", db.server.socket_dir()).env("PGPORT", "5432");
    output_of(python.env("PGUSER", "postgres").env("PGDATABASE", &db.name))
}

fn assert_recipe_works(recipe: &str) -> Database<'static> {
    let db = Database::without_extension(Server::shared());
    run(&db, recipe, &["migrate"]);
    let rdindexes = db.rows(
        "SELECT indexname FROM pg_indexes WHERE tablename = 'bookings' AND indexdef LIKE '%USING rdindex%' ORDER BY 1",
    );
    assert_eq!(rdindexes, ["bookings_period", "no_double_booking"]);
    db.run(&read("examples/sample_bookings.sql"));

    db.force(Scan::Sequential);
    let expected = db.rows(
        "SELECT id FROM bookings
         WHERE period && '[2026-06-01,2026-06-08)' AND upper(period) - lower(period) >= '5 days'
         ORDER BY id",
    );
    assert!(!expected.is_empty());
    db.run("SELECT pg_stat_force_next_flush()");
    db.run("SELECT pg_stat_reset()");

    assert_eq!(run(&db, recipe, &["search"]), format!("[{}]", expected.join(", ")));
    // An index that returned just the matches was given both conditions.
    db.wait_for("SELECT seq_scan + idx_scan > 0 FROM pg_stat_user_tables WHERE relname = 'bookings'");
    let returned = "SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE relname = 'bookings'";
    assert_eq!(db.value::<usize>(returned), expected.len());

    db.fails(
        "INSERT INTO bookings (room, period) VALUES (1, '[2026-06-01,2026-06-09)')",
        &SqlState::EXCLUSION_VIOLATION,
    );
    db
}

#[test]
#[cfg_attr(not(feature = "test_python"), ignore = "needs Python packages, which scripts/test installs")]
fn psycopg() {
    assert_recipe_works("examples/psycopg_recipe.py");
}

#[test]
#[cfg_attr(not(feature = "test_python"), ignore = "needs Python packages, which scripts/test installs")]
fn sqlalchemy() {
    assert_recipe_works("examples/sqlalchemy_recipe.py");
}

#[test]
#[cfg_attr(not(feature = "test_python"), ignore = "needs Python packages, which scripts/test installs")]
fn django() {
    let db = assert_recipe_works(DJANGO);
    assert_eq!(run(&db, DJANGO, &["makemigrations", "--dry-run"]), "No changes detected");
}

/// The recipe's filters on two columns find what they do without the index, and the index returns nothing else.
fn assert_filters_use_the_index(recipe: &str) {
    let db = Database::without_extension(Server::shared());
    run(&db, recipe, &["migrate"]);
    db.run(&read("examples/sample_trips.sql"));
    db.run("SELECT pg_stat_force_next_flush()");
    db.run("SELECT pg_stat_reset()");
    let found = run(&db, recipe, &["trips"]);
    assert!(found.lines().count() == 6 && !found.contains("[]"), "{found}");

    db.wait_for("SELECT seq_scan + idx_scan >= 6 FROM pg_stat_user_tables WHERE relname = 'trips'");
    let usage = "SELECT idx_scan, idx_tup_read FROM pg_stat_user_indexes WHERE indexrelname = 'trips_times'";
    assert_eq!(db.rows(usage), [format!("6|{}", found.matches(',').count() + 6)]);
    db.run("DROP INDEX trips_times");
    assert_eq!(run(&db, recipe, &["trips"]), found);
}

#[test]
#[cfg_attr(not(feature = "test_python"), ignore = "needs Python packages, which scripts/test installs")]
fn sqlalchemy_with_two_columns() {
    assert_filters_use_the_index("examples/sqlalchemy_two_columns.py");
}

#[test]
#[cfg_attr(not(feature = "test_python"), ignore = "needs Python packages, which scripts/test installs")]
fn django_with_two_fields() {
    assert_filters_use_the_index(DJANGO);
}
