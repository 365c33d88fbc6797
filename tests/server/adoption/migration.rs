//! Moving a database from GiST, and one that has the index: dump and restore, `pg_upgrade`, logical replication.

use std::process::Command;

use postgres::error::SqlState;

use super::{hotel, manual};
use crate::harness::{Database, Installation, Server, output_of, scratch_dir};

const WITH_GIST: &str = r#"
    CREATE EXTENSION btree_gist;
    CREATE TYPE timerange AS RANGE (subtype = time);
    CREATE TYPE textrange AS RANGE (subtype = text);
    CREATE DOMAIN wording AS textrange;
    CREATE DOMAIN phrase AS wording;
    CREATE SCHEMA "Odd name";
    CREATE TABLE t (
        id bigint, site int, item uuid, code varchar(3), price numeric, host inet, since date, until date, place point,
        valid tstzrange, recorded tstzrange, weight numrange, hours timerange, free datemultirange,
        words textrange, many_words textmultirange, saying phrase);
    INSERT INTO t (id, site, valid) VALUES (1, 1, '[2024-01-01,2024-02-01)');
    CREATE TABLE "Odd name".parts (site int, valid daterange) PARTITION BY LIST (site);
    CREATE TABLE part PARTITION OF "Odd name".parts DEFAULT;

    CREATE INDEX ON t USING gist (valid, site) WITH (buffering = on);
    CREATE INDEX ON t USING gist (item, valid, recorded) WITH (buffering = auto, fillfactor = 70) WHERE site > 0;
    CREATE INDEX ON t USING gist (id, site, item, code, price, host, since, valid) WITH (fillfactor = 70, buffering = off);
    CREATE INDEX ON t USING gist (site, since, until);
    CREATE INDEX ON t USING gist (daterange(since, until, '[]') range_ops) INCLUDE (id, item, recorded);
    CREATE INDEX ON t USING gist (weight);
    CREATE INDEX ON t USING gist (free);
    CREATE INDEX "Odd index" ON "Odd name".parts USING gist (valid);
    ALTER TABLE t ADD CONSTRAINT "Apart" EXCLUDE USING gist (valid WITH &&, site WITH =) WHERE (id > 0);
    ALTER TABLE t ADD EXCLUDE USING gist (int8range(id, id, '[]') WITH =, item WITH <>, hours WITH &&) DEFERRABLE;

    CREATE INDEX one_date ON t USING gist (site, since);
    CREATE INDEX two_prices ON t USING gist (price, price);
    CREATE INDEX spatial ON t USING gist (place, valid);
    CREATE INDEX networks ON t USING gist (host inet_ops, valid);
    CREATE INDEX of_text ON t USING gist (valid, words);
    CREATE INDEX of_texts ON t USING gist (many_words);
    CREATE INDEX of_a_domain ON t USING gist (saying);
    CREATE INDEX eight_keys ON t USING gist (id, site, item, code, price, host, since, until, valid);
    CREATE INDEX wide ON t USING gist (valid) INCLUDE (id, code);
    CREATE INDEX not_gist ON t USING spgist (valid)"#;

#[test]
#[cfg_attr(not(feature = "test_contrib"), ignore = "needs contrib; scripts/test runs it where PostgreSQL has that")]
fn the_manuals_query_replaces_each_gist_index_or_says_why_not() {
    let blocks = manual::blocks("docs/migrating.md");
    let (_, query) = blocks.iter().find(|(_, sql)| sql.contains("pg_get_indexdef")).unwrap();
    let query = query.trim().trim_end_matches(';');
    let db = Database::fresh();
    db.run(WITH_GIST);
    let mut staying = vec![
        "eight_keys|more than seven keys and filters",
        "networks|unsupported operator class inet_ops",
        "of_a_domain|unsupported type textrange",
        "of_text|unsupported type textrange",
        "of_texts|unsupported type textmultirange",
        "one_date|no period",
        "spatial|unsupported operator class point_ops",
        "two_prices|no period",
        "wide|INCLUDE of variable width",
    ];
    if db.server.installation.major_version >= 18 {
        db.run("CREATE TABLE with_key (id int, valid daterange, PRIMARY KEY (id, valid WITHOUT OVERLAPS))");
        staying.push("with_key_pkey|WITHOUT OVERLAPS");
    }
    let definitions = |method: &str| {
        db.rows(&format!(
            r"SELECT regexp_replace(pg_get_indexdef(c.oid), 'USING \w+| WITH \([^)]*\)', '', 'g'),
                     'fillfactor=70' = ANY (reloptions) IS TRUE, condeferrable
              FROM pg_class c JOIN pg_am am ON am.oid = relam LEFT JOIN pg_constraint ON conindid = c.oid
              WHERE amname IN ({method}) ORDER BY relname"
        ))
    };
    let before = definitions("'gist'");

    let replacements = db.rows(&format!("SELECT replacement FROM ({query}) listed WHERE replacement IS NOT NULL"));
    assert_eq!(replacements.len(), 10, "{replacements:#?}");
    for replacement in replacements {
        db.run(&replacement);
    }
    assert_eq!(definitions("'gist', 'rdindex'"), before);
    assert_eq!(db.rows(&format!("SELECT name, reason FROM ({query}) listed")), staying);
    let conflict = db.fails(
        "INSERT INTO t (id, site, valid) VALUES (2, 1, '[2024-01-31,2024-03-01)')",
        &SqlState::EXCLUSION_VIOLATION,
    );
    assert_eq!(conflict.constraint(), Some("Apart"));

    // No reason is a false alarm. Our class for `inet` has the name of GiST's, but not its operators.
    db.fails(
        "ALTER TABLE t ADD EXCLUDE USING rdindex (host inet_ops WITH &&, valid WITH &&)",
        &SqlState::WRONG_OBJECT_TYPE,
    );
    let with_word_changed = db.rows(&format!(
        "SELECT replace(pg_get_indexdef(name::regclass), 'USING gist', 'USING rdindex')
         FROM ({query}) listed WHERE reason <> 'WITHOUT OVERLAPS' AND name <> 'networks'"
    ));
    for statement in with_word_changed {
        let error = db.try_rows(&statement.replacen("INDEX ", "INDEX new_", 1)).expect_err(&statement);
        let refusals = [SqlState::FEATURE_NOT_SUPPORTED, SqlState::UNDEFINED_OBJECT];
        assert!(refusals.contains(error.code().unwrap()), "{statement}: {error:?}");
    }
}

#[test]
fn a_restored_dump_has_working_indexes() {
    let source = Database::without_extension(Server::shared());
    let search_path = "SET search_path = public, ranges";
    source.run("CREATE SCHEMA ranges; CREATE EXTENSION rd_index SCHEMA ranges");
    source.run(search_path);
    hotel::create(&source);
    let contents = hotel::verified_contents(&source);

    let dump = scratch_dir().join("dump");
    let mut pg_dump = source.server.client("pg_dump");
    output_of(pg_dump.args(["--format=custom", &source.name, "--file"]).arg(&dump));

    // The second way builds the indexes empty and then fills them.
    for passes in [&["--jobs=2"][..], &["--schema-only", "--data-only"]] {
        let target = Database::without_extension(source.server);
        for pass in passes {
            let mut pg_restore = target.server.client("pg_restore");
            output_of(pg_restore.args(["--exit-on-error", pass, "-d", &target.name]).arg(&dump));
        }
        target.run(search_path);
        assert_eq!(hotel::verified_contents(&target), contents);
    }
}

/// Starts on the installation that `OLD_PG_CONFIG` names, or else on the one under test.
#[test]
fn pg_upgrade_carries_the_index_files_over() {
    let old_installation =
        std::env::var_os("OLD_PG_CONFIG").map_or_else(Installation::under_test, Installation::copy_of);
    let old = Server::of(old_installation, &[]);
    let new = Server::new(&[]);
    let index_files = |server: &Server, database: &str| {
        let paths = server.connect(database).rows(
            "SELECT pg_relation_filepath(c.oid) FROM pg_class c JOIN pg_am am ON am.oid = c.relam
             WHERE amname = 'rdindex' ORDER BY relname",
        );
        paths.iter().map(|path| std::fs::read(server.data_dir().join(path)).unwrap()).collect::<Vec<_>>()
    };

    let database = Database::on(&old);
    hotel::create(&database);
    let contents = hotel::verified_contents(&database);
    // From 15.20 on every table's columns carry this option, which 18.6, being older, cannot restore.
    database.run("UPDATE pg_attribute SET attoptions = NULL WHERE attoptions::text LIKE '{pg_attver=%'");
    database.run("CHECKPOINT");
    let old_files = index_files(&old, &database.name);
    old.stop();
    new.stop();

    let mut pg_upgrade = new.installation.program("pg_upgrade");
    pg_upgrade.current_dir(scratch_dir()).args(["--no-sync", "--username=postgres"]);
    pg_upgrade.arg("--old-bindir").arg(&old.installation.bindir);
    pg_upgrade.arg("--old-datadir").arg(old.data_dir());
    pg_upgrade.arg("--new-datadir").arg(new.data_dir());
    let outcome = pg_upgrade.output().unwrap();
    if !outcome.status.success() {
        let mut logs = Command::new("find");
        logs.arg(new.data_dir()).args(["-name", "pg_upgrade*.log", "-exec", "tail", "-v", "-n30", "{}", "+"]);
        panic!("{}\n{}", String::from_utf8_lossy(&outcome.stdout), output_of(&mut logs));
    }

    new.start();
    assert!(index_files(&new, &database.name) == old_files, "an index was rewritten");
    let upgraded = new.connect(&database.name);
    assert_eq!(hotel::verified_contents(&upgraded), contents);

    hotel::book(&upgraded, 150..200);
    upgraded.run("DELETE FROM bookings WHERE id BETWEEN 1200 AND 2500");
    upgraded.run("VACUUM bookings");
    hotel::verified_contents(&upgraded);
}

#[test]
fn a_logical_subscriber_maintains_its_own_indexes() {
    let (origin, replica) = (Server::new(&["wal_level = logical"]), Server::new(&[]));
    let (publisher, subscriber) = (Database::on(&origin), Database::on(&replica));
    hotel::create(&publisher);
    publisher.run("CREATE PUBLICATION hotel FOR TABLE bookings");
    subscriber.run(&format!("{}; {}", hotel::TABLE, hotel::INDEXES));
    subscriber.run(&format!(
        "CREATE SUBSCRIPTION hotel CONNECTION 'host={} port=5432 user=postgres dbname={}' PUBLICATION hotel",
        origin.socket_dir().display(),
        publisher.name
    ));
    let converge = || {
        let digest = "SELECT sum(hashtextextended(b::text, 0)) FROM bookings b";
        let expected: String = publisher.value(digest);
        subscriber.wait_for(&format!("SELECT ({digest}) = {expected}"));
        assert_eq!(hotel::verified_contents(&subscriber), hotel::verified_contents(&publisher));
    };
    converge();

    hotel::book(&publisher, 150..200);
    publisher.run(
        "UPDATE bookings SET period = tstzrange(lower(period), lower(period) + '12 hours')
         WHERE id % 10 = 5;
         DELETE FROM bookings WHERE id % 10 = 6",
    );
    converge();

    // With no key to go by, newer subscribers consider every index for finding the row.
    publisher.run("ALTER TABLE bookings REPLICA IDENTITY FULL");
    subscriber.run("ALTER TABLE bookings DROP CONSTRAINT bookings_pkey");
    publisher.run(
        "UPDATE bookings SET guest = 'guest 7' WHERE id BETWEEN 95 AND 105;
         DELETE FROM bookings WHERE id BETWEEN 195 AND 205",
    );
    converge();
}
