//! What is refused leaves nothing behind, and what is accepted does not fail later.

use postgres::error::SqlState;

use crate::fixtures::info;
use crate::harness::{Database, output_of};

const REFUSED: [(&str, &str, SqlState); 6] = [
    ("UNIQUE INDEX", "(period)", SqlState::FEATURE_NOT_SUPPORTED),
    ("INDEX", "(period) INCLUDE (note)", SqlState::FEATURE_NOT_SUPPORTED),
    ("INDEX", "(id)", SqlState::FEATURE_NOT_SUPPORTED),
    ("INDEX", "(period, id, id, id, id, id, id, id, id)", SqlState::FEATURE_NOT_SUPPORTED),
    ("INDEX", "(id, id, id, id, id, id, id, id, period)", SqlState::FEATURE_NOT_SUPPORTED),
    ("INDEX", "(id, period) WITH (s = 300)", SqlState::INVALID_PARAMETER_VALUE),
];

const RDINDEXES: &str = "SELECT relname FROM pg_class JOIN pg_am ON pg_am.oid = relam WHERE amname = 'rdindex'";

fn assert_usable(db: &Database) {
    db.run("INSERT INTO stays VALUES (1, '[1,2)') ON CONFLICT DO NOTHING");
    assert_eq!(db.rows("SELECT id FROM stays WHERE period && '[1,5)'"), ["1"]);
    for statement in ["VACUUM FULL stays", "REINDEX TABLE stays", "REINDEX TABLE CONCURRENTLY stays", "TRUNCATE stays"]
    {
        db.run(statement);
    }
}

fn assert_restores(db: &Database) {
    let (copy, dump) = (Database::without_extension(db.server), db.server.socket_dir().join(&db.name));
    output_of(db.server.client("pg_dump").args(["--format=custom", &db.name, "--file"]).arg(&dump));
    output_of(db.server.client("pg_restore").args(["--exit-on-error", "--dbname", &copy.name]).arg(&dump));
    assert_eq!(copy.rows(RDINDEXES), db.rows(RDINDEXES));
}

#[test]
fn a_refused_definition_leaves_nothing_even_where_its_build_would_come_later() {
    for (partitioning, how) in [("", "CONCURRENTLY"), ("PARTITION BY RANGE (id)", "")] {
        let db = Database::fresh();
        db.run(&format!("CREATE TABLE stays (id int PRIMARY KEY, period int4range, note text) {partitioning}"));
        for (kind, definition, code) in &REFUSED {
            // The statement is the first to load the library.
            let error = db.connect().fails(&format!("CREATE {kind} {how} ON stays USING rdindex {definition}"), code);
            // PostgreSQL has its own objection to that one, which comes first.
            let is_unique_partitioned = kind.starts_with("UNIQUE") && !partitioning.is_empty();
            assert!(is_unique_partitioned || error.detail().is_some(), "{error}");
            assert!(db.rows(RDINDEXES).is_empty(), "{kind} {definition}");
        }
        if !partitioning.is_empty() {
            db.run("CREATE TABLE first_stays PARTITION OF stays DEFAULT");
        }
        assert_usable(&db);
        assert_restores(&db);
    }
}

#[test]
fn a_change_of_type_that_makes_a_partitioned_index_unsupported_is_refused() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE stays (id int, period int4range) PARTITION BY RANGE (id);
         CREATE INDEX ON stays USING rdindex (period)",
    );
    db.fails("ALTER TABLE stays ALTER period TYPE text", &SqlState::FEATURE_NOT_SUPPORTED);
    db.run("CREATE TABLE first_stays PARTITION OF stays DEFAULT");
    assert_usable(&db);
}

const KEYED: &str =
    "CREATE TABLE stays (id int, period int4range); CREATE INDEX stays_idx ON stays USING rdindex (id, period)";

#[test]
fn alter_index_takes_only_an_s_that_fits_the_keys() {
    let db = Database::fresh();
    db.run(KEYED);
    for alter in ["ALTER INDEX stays_idx SET (s = 257)", "ALTER TABLE stays_idx SET (fillfactor = 50), SET (s = 300)"] {
        let error = db.connect().fails(alter, &SqlState::INVALID_PARAMETER_VALUE);
        assert!(error.to_string().contains("256"), "{error}");
    }
    db.run("ALTER INDEX stays_idx SET (s = 256, fillfactor = 10, dimension_order = time_duration)");
    assert_usable(&db);
    assert_eq!(info(&db, "stays_idx", "s"), 256);
    assert_restores(&db);
}

#[test]
fn an_s_that_a_change_of_type_makes_too_large_is_lowered_and_restores() {
    let db = Database::fresh();
    db.run(KEYED);
    db.run("ALTER INDEX stays_idx SET (s = 256); ALTER TABLE stays ALTER id TYPE float8");
    assert_eq!(info(&db, "stays_idx", "s"), 192);
    db.run("CREATE TABLE twin (LIKE stays INCLUDING ALL); DROP TABLE twin");
    assert_restores(&db);
}

#[test]
fn too_large_an_s_from_an_earlier_release_means_the_greatest() {
    let db = Database::fresh();
    db.run(KEYED);
    db.run("UPDATE pg_class SET reloptions = '{s=300}' WHERE relname = 'stays_idx'");
    db.run("ALTER INDEX stays_idx SET (fillfactor = 50); ALTER INDEX stays_idx RENAME TO renamed");
    db.run("ALTER TABLE stays ALTER id TYPE bigint");
    assert_usable(&db);
    assert_eq!(info(&db, "renamed", "s"), 256);
}
