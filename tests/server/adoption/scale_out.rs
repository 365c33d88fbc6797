//! The recipes of `docs/scale-out.md`: partitions on one server, and on two others.

use super::manual::blocks;
use crate::harness::{Database, Scan, Server, Session};

const ACROSS_PARTITIONS: &str =
    "SELECT period FROM calls WHERE period && '[2025-12-30,2026-01-03)' AND period @@ '[2 hours,)'";

fn recipe(part: &str) -> String {
    let mut blocks = blocks("docs/scale-out.md").into_iter();
    blocks.find(|(label, _)| *label == format!("sql {part}")).expect(part).1
}

/// A call every hour of 2025 and 2026, lasting up to five hours.
fn load_calls(session: &Session) {
    session.run(
        "INSERT INTO calls (account, period)
         SELECT n % 50, tstzrange(start, start + (1 + n * 37 % 300) * interval '1 minute')
         FROM generate_series(0, 2 * 365 * 24 - 1) n,
              LATERAL (SELECT timestamptz '2025-01-01' + n * interval '1 hour') s (start)",
    );
    session.run("VACUUM ANALYZE calls");
}

#[test]
fn each_partition_is_searched_by_its_own_index() {
    let db = Database::without_extension(Server::shared());
    db.run(&recipe("partitions"));
    load_calls(&db);
    assert!(db.assert_same_rows(ACROSS_PARTITIONS, Scan::ALL) > 0);
    let plan = db.plan(ACROSS_PARTITIONS);
    plan.assert_searches("calls_2025_period_idx");
    plan.assert_searches("calls_2026_period_idx");

    let pruned = recipe("pruned");
    let pruned = pruned.trim_end().trim_end_matches(';');
    assert!(db.assert_same_rows(pruned, Scan::FETCHING) > 0);
    assert_eq!(db.plan(pruned).all("Index Name"), ["calls_2026_period_idx"]);

    db.run("ALTER TABLE calls DETACH PARTITION calls_2025; DROP INDEX calls_2025_period_idx");
    db.run("ALTER TABLE calls ATTACH PARTITION calls_2025 FOR VALUES FROM (MINVALUE) TO ('2026-01-01')");
    db.plan(ACROSS_PARTITIONS).assert_searches("calls_2025_period_idx");
    assert!(db.assert_same_rows(ACROSS_PARTITIONS, Scan::ALL) > 0);
}

#[test]
#[cfg_attr(not(feature = "test_contrib"), ignore = "needs contrib; scripts/test runs it where PostgreSQL has that")]
fn conditions_reach_the_index_of_each_shard() {
    let servers = [Server::new(&[]), Server::new(&[])];
    let shards = servers.each_ref().map(|server| {
        server.connect("postgres").run("CREATE DATABASE calls");
        let shard = server.connect("calls");
        shard.run(&recipe("shard"));
        shard
    });
    let coordinator = Database::without_extension(Server::shared());
    coordinator.run(&recipe("coordinator"));
    for (name, server) in ["shard_0", "shard_1"].iter().zip(&servers) {
        let host = server.socket_dir().display();
        coordinator.run(&format!("ALTER SERVER {name} OPTIONS (SET host '{host}')"));
    }
    load_calls(&coordinator);
    coordinator.run("CREATE TABLE unsharded AS TABLE calls");
    for shard in &shards {
        shard.run("ANALYZE calls");
    }

    for condition in [
        "period @@ durationrange('295 minutes', NULL)",
        "period && '[2025-06-01,2025-07-01)' AND period @@ '[4 hours,)'",
        "duration(period) < '5 minutes'",
        "upper(period) - lower(period) < '5 minutes'",
    ] {
        let query = |table| format!("SELECT * FROM {table} WHERE {condition} ORDER BY period");
        let expected = coordinator.rows(&query("unsharded"));
        let before = shards.each_ref().map(|shard| entries_returned(&coordinator, shard));
        assert_eq!(coordinator.rows(&query("calls")), expected, "{condition}");
        let returned = [0, 1].map(|i| entries_returned(&coordinator, &shards[i]) - before[i]);
        assert!(returned.iter().all(|&entries| entries > 0), "{condition}: {returned:?}");
        assert_eq!(returned.iter().sum::<usize>(), expected.len(), "{condition}");
    }
}

/// A shard's backend reports its statistics when it exits.
fn entries_returned(coordinator: &Session, shard: &Session) -> usize {
    coordinator.run("SELECT postgres_fdw_disconnect_all()");
    shard.wait_for("SELECT count(*) = 0 FROM pg_stat_activity WHERE application_name = 'postgres_fdw'");
    shard.value("SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE relname = 'calls'")
}
