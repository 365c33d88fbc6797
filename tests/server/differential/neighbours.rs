//! Other extensions that take part in planning. `scripts/test-beside` runs the test with each of them loaded.
//!
//! Both sides use the neighbour alike, so that its own faults cancel out.

use postgres::error::SqlState;

use super::dice::Dice;
use super::types::PERIOD_TYPES;
use crate::harness::{Server, Session};

pub struct Neighbour {
    pub name: &'static str,
    /// Values of `shared_preload_libraries`. Where rd_index is not among them, it is loaded last, on first use.
    load_orders: &'static [&'static str],
    server_settings: &'static [&'static str],
    /// Runs on the new server, and returns any others that it has started.
    prepare: fn(&Server, &Session, &[&str]) -> Vec<Server>,
    /// Runs once `probes` is there.
    pub set_up: &'static [&'static str],
    pub storage: Option<Storage>,
    /// One of these goes before most statements.
    pub hints: &'static [&'static str],
    /// The errors by which it turns down a statement that PostgreSQL itself would run.
    pub refusals: &'static [SqlState],
    /// The messages of its own errors that come and go with the plan, as they would with any index.
    pub whims: &'static [&'static str],
}

/// A kind of table.
pub struct Storage {
    /// One of these turns an empty table into it.
    pub convert: &'static [&'static str],
    /// One of these runs when most rows are in.
    pub settle: &'static [&'static str],
    pub takes_policies: bool,
}

/// After these hints, a plan may have an index scan of `t` only as a last resort.
pub const AGAINST_INDEX_SCANS: [&str; 2] = ["SeqScan(t)", "NoIndexScan(t)"];

const TIMESCALEDB: Neighbour = Neighbour {
    name: "timescaledb",
    load_orders: &["timescaledb", "rd_index, timescaledb"],
    server_settings: &["timescaledb.telemetry_level = off", "timescaledb.max_background_workers = 0"],
    prepare: |_, session, _| {
        session.run("CREATE SCHEMA timescale");
        session.run("CREATE EXTENSION timescaledb SCHEMA timescale");
        Vec::new()
    },
    set_up: &[],
    storage: Some(Storage {
        convert: &[
            "SELECT timescale.create_hypertable('$table', 'id', chunk_time_interval => 400, create_default_indexes => false);
             ALTER TABLE $table SET (timescaledb.compress, timescaledb.compress_segmentby = 'level')",
            "SELECT timescale.create_hypertable('$table', 'id', chunk_time_interval => 9999, create_default_indexes => false);
             ALTER TABLE $table SET (timescaledb.compress, timescaledb.compress_segmentby = '')",
        ],
        // The rows that come later leave these chunks partly compressed.
        settle: &[
            "SELECT timescale.compress_chunk(chunk) FROM timescale.show_chunks('$table') chunk",
            "SELECT timescale.compress_chunk(chunk) FROM (SELECT timescale.show_chunks('$table') LIMIT 2) first (chunk)",
        ],
        takes_policies: false,
    }),
    hints: &[],
    refusals: &[SqlState::FEATURE_NOT_SUPPORTED],
    whims: &["locking compressed tuples is not supported", "extParam set of initplan is empty"],
};

const CITUS: Neighbour = Neighbour {
    name: "citus",
    // It has to be loaded first.
    load_orders: &["citus", "citus, rd_index"],
    server_settings: &[
        "citus.enable_statistics_collection = off",
        "citus.shard_count = 3",
        "citus.propagate_set_commands = local",
        "max_prepared_transactions = 20",
    ],
    prepare: start_citus_workers,
    set_up: &["SELECT create_reference_table('probes')"],
    storage: Some(Storage {
        convert: &["SELECT create_distributed_table('$table', 'id')"],
        settle: &["SELECT"],
        takes_policies: true,
    }),
    hints: &[],
    refusals: &[SqlState::FEATURE_NOT_SUPPORTED, SqlState::INTERNAL_ERROR],
    whims: &[],
};

const PG_HINT_PLAN: Neighbour = Neighbour {
    name: "pg_hint_plan",
    load_orders: &["pg_hint_plan", "rd_index, pg_hint_plan"],
    server_settings: &[],
    prepare: |_, _, _| Vec::new(),
    set_up: &[],
    storage: None,
    hints: &[
        "SeqScan(t)",
        "IndexScan(t)",
        "IndexOnlyScan(t)",
        "BitmapScan(t)",
        "NoSeqScan(t)",
        "NoIndexScan(t)",
        "NoIndexScan(t)",
        "NoIndexScan(t)",
        "NoIndexOnlyScan(t)",
        "NoBitmapScan(t)",
        "IndexScan(t $table_period_idx)",
        "BitmapScan(t $table_room_period_idx $table_$range_idx)",
        "IndexScanRegexp(t period)",
        "IndexOnlyScanRegexp(t room)",
        "BitmapScanRegexp(t range)",
        "IndexScan(t) NestLoop(o t) Leading((o t))",
        "Parallel(t 2 hard)",
    ],
    refusals: &[],
    whims: &[],
};

impl Neighbour {
    /// The one that `scripts/test-beside` has asked for.
    pub fn chosen() -> Option<&'static Self> {
        const ALL: &[Neighbour] = &[TIMESCALEDB, CITUS, PG_HINT_PLAN];
        let name = std::env::var("RD_INDEX_BESIDE").ok()?;
        Some(ALL.iter().find(|neighbour| neighbour.name == name).unwrap_or_else(|| panic!("no such neighbour: {name}")))
    }

    /// Consecutive seeds try each type of period in each order.
    pub fn load_order(&self, seed: u64) -> &'static str {
        self.load_orders[seed as usize / PERIOD_TYPES.len() % self.load_orders.len()]
    }

    /// The server for the statements, and any others.
    pub fn start_servers(&self, seed: u64) -> (Server, Vec<Server>) {
        let preload = format!("shared_preload_libraries = '{}'", self.load_order(seed));
        let settings = [self.server_settings, &[&preload]].concat();
        let server = Server::new(&settings);
        let others = (self.prepare)(&server, &server.connect("postgres"), &settings);
        (server, others)
    }

    pub fn hint(&self, dice: &Dice) -> Option<&'static str> {
        (!self.hints.is_empty() && dice.percent(85)).then(|| dice.pick(self.hints))
    }
}

fn start_citus_workers(coordinator: &Server, session: &Session, settings: &[&str]) -> Vec<Server> {
    let workers = vec![Server::new(settings), Server::new(settings)];
    for node in workers.iter().chain([coordinator]) {
        // A node would otherwise look for itself at `localhost`, where another server may be.
        let (session, socket) = (node.connect("postgres"), node.socket_dir().display());
        session.run(&format!("ALTER SYSTEM SET citus.local_hostname = '{socket}'"));
        session.run("SELECT pg_reload_conf()");
        session.wait_for(&format!("SELECT current_setting('citus.local_hostname') = '{socket}'"));
        session.run("CREATE EXTENSION citus");
    }
    session.run(&format!("SELECT citus_set_coordinator_host('{}', 5432)", coordinator.socket_dir().display()));
    for worker in &workers {
        session.run(&format!("SELECT citus_add_node('{}', 5432)", worker.socket_dir().display()));
    }
    workers
}
