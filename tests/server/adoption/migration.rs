//! Moving a database that has the index: dump and restore, `pg_upgrade`, logical replication.

use std::process::Command;

use super::hotel;
use crate::harness::{Database, Installation, Server, output_of, scratch_dir};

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
    let index_file = |server: &Server, database: &str| {
        let path: String = server.connect(database).value("SELECT pg_relation_filepath('by_period')");
        std::fs::read(server.data_dir().join(path)).unwrap()
    };

    let database = Database::on(&old);
    hotel::create(&database);
    let contents = hotel::verified_contents(&database);
    // From 15.20 on every table's columns carry this option, which 18.6, being older, cannot restore.
    database.run("UPDATE pg_attribute SET attoptions = NULL WHERE attoptions::text LIKE '{pg_attver=%'");
    database.run("CHECKPOINT");
    let old_file = index_file(&old, &database.name);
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
    assert!(index_file(&new, &database.name) == old_file, "the index was rewritten");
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
