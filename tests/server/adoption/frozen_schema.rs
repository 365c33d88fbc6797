//! Each released version's install script is kept in `tests/fixtures/schema`. Installing it and
//! updating must give the schema of a fresh install, so a change needs an upgrade script.

use std::fs;
use std::path::PathBuf;

use postgres::error::SqlState;

use super::{in_checkout, is_freezing, read};
use crate::fixtures::bookings;
use crate::harness::{Database, Scan, Server, output_of};

/// The extension's objects as SQL. Only a dump for `pg_upgrade` spells them out.
fn schema(db: &Database) -> Vec<String> {
    let mut pg_dump = db.server.client("pg_dump");
    let dump = output_of(pg_dump.args(["--binary-upgrade", "--schema-only", &db.name]));
    let varies = |line: &&str| line.contains("binary_upgrade_set_") || line.starts_with('\\');
    dump.lines().filter(|line| !varies(line)).map(str::to_owned).collect()
}

fn extension_dir(db: &Database) -> PathBuf {
    db.value::<PathBuf>("SELECT setting FROM pg_config WHERE name = 'SHAREDIR'").join("extension")
}

/// Installs a frozen script under a version name of its own, as the real name may be taken by
/// the script under test, and relabels it by an empty upgrade.
pub fn install_released(db: &Database, version: &str) {
    let script = read(&format!("tests/fixtures/schema/rd_index--{version}.sql"));
    let alias = format!("frozen{}", db.name.replace('_', ""));
    let install = extension_dir(db).join(format!("rd_index--{alias}.sql"));
    let relabel = extension_dir(db).join(format!("rd_index--{alias}--{version}.sql"));
    fs::write(&install, script).unwrap();
    fs::write(&relabel, "").unwrap();
    let outcome = db.try_rows(&format!(
        "CREATE EXTENSION rd_index VERSION '{alias}'; ALTER EXTENSION rd_index UPDATE TO '{version}'"
    ));
    fs::remove_file(install).unwrap();
    fs::remove_file(relabel).unwrap();
    outcome.expect("a released script must install against today's library");
}

#[test]
fn every_released_schema_upgrades_to_that_of_a_fresh_install() {
    let fixtures = in_checkout("tests/fixtures/schema");
    let fresh = Database::fresh();
    if is_freezing() {
        let name: String =
            fresh.value("SELECT 'rd_index--' || extversion || '.sql' FROM pg_extension WHERE extname = 'rd_index'");
        fs::create_dir_all(&fixtures).unwrap();
        fs::copy(extension_dir(&fresh).join(&name), fixtures.join(&name)).unwrap();
    }
    let expected = schema(&fresh);

    assert!(fixtures.join("rd_index--0.1.0.sql").exists());
    for fixture in fs::read_dir(fixtures).unwrap() {
        let path = fixture.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let version = name.strip_prefix("rd_index--").unwrap();
        let upgraded = Database::without_extension(Server::shared());
        install_released(&upgraded, version);
        upgraded.run("ALTER EXTENSION rd_index UPDATE");

        let found = schema(&upgraded);
        let missing: Vec<_> = expected.iter().filter(|line| !found.contains(line)).collect();
        let surplus: Vec<_> = found.iter().filter(|line| !expected.contains(line)).collect();
        assert!(
            found == expected,
            "{version}, once updated, lacks {missing:#?}\nand has besides {surplus:#?}\n\
             Raise the version and write an upgrade script; see docs/contributing.md."
        );
    }
}

#[test]
fn the_first_schema_serves_under_today_s_library_until_it_is_updated() {
    let db = Database::without_extension(Server::shared());
    install_released(&db, "0.1.0");
    bookings::create(&db, 5000);
    db.run(&bookings::create_index("room, period", ""));
    db.run("CREATE TABLE trips (started_at timestamp, ended_at timestamp)");
    let pair = "CREATE INDEX ON trips USING rdindex (started_at, ended_at)";
    db.fails(pair, &SqlState::UNDEFINED_OBJECT);
    for _ in 0..2 {
        for condition in
            [bookings::OVERLAP, "room < 8 AND upper(period) IS NULL", "room = 7 AND duration(period) > '1 day'"]
        {
            assert!(db.assert_same_rows(&bookings::periods(condition), Scan::ALL) > 0);
        }
        assert!(db.assert_same_outcome(&bookings::periods("room < 3")).unwrap() > 0);
        assert!(db.holds("SELECT bool_and(amvalidate(c.oid)) FROM pg_opclass c JOIN pg_am ON pg_am.oid = opcmethod WHERE amname = 'rdindex'"));
        db.run("ALTER EXTENSION rd_index UPDATE");
    }
    db.run(pair);
}

#[test]
fn the_comparison_sees_each_kind_of_change() {
    let db = Database::fresh();
    for change in [
        "ALTER FUNCTION duration(tsrange) PARALLEL UNSAFE",
        "ALTER OPERATOR @@ (tsrange, durationrange) SET (RESTRICT = NONE)",
        "COMMENT ON ACCESS METHOD rdindex IS 'changed'",
        "REVOKE USAGE ON TYPE durationrange FROM PUBLIC",
        "CREATE FUNCTION added() RETURNS integer RETURN 1; ALTER EXTENSION rd_index ADD FUNCTION added",
    ] {
        let before = schema(&db);
        db.run(change);
        assert!(schema(&db) != before, "{change} goes unnoticed");
    }
}
