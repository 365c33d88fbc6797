//! The settings under which a statement runs, the same on both sides. A new setting is a new line.

use super::dice::Dice;

/// A chance in percent, and the settings of which one is then made. `;` joins those that go together.
const SETTINGS: &[(usize, &[&str])] = &[
    (75, &["enable_seqscan = off"]),
    (40, &["enable_indexscan = off", "enable_bitmapscan = off", "enable_bitmapscan = off"]),
    (10, &["enable_indexonlyscan = off"]),
    (10, &["rdindex.enable_count_scan = off"]),
    (35, &["enable_hashjoin = off; enable_mergejoin = off", "enable_hashjoin = off", "enable_nestloop = off"]),
    (20, &["enable_material = off"]),
    (15, &["enable_memoize = off"]),
    (25, &["enable_sort = off", "enable_sort = off", "enable_incremental_sort = off", "enable_hashagg = off"]),
    (20, &["enable_partitionwise_aggregate = on; enable_partitionwise_join = on", "enable_partition_pruning = off"]),
    (25, &["cpu_tuple_cost = 100", "cpu_operator_cost = 0.1"]),
    (25, &["random_page_cost = 1", "random_page_cost = 0.01", "random_page_cost = 40"]),
    (25, &["work_mem = '64kB'"]),
    (
        5,
        &[
            "parallel_setup_cost = 0; parallel_tuple_cost = 0; min_parallel_table_scan_size = 0; min_parallel_index_scan_size = 0; \
             max_parallel_workers_per_gather = 1",
        ],
    ),
    (60, &["plan_cache_mode = force_generic_plan"]),
    (
        70,
        &[
            "timezone = 'America/New_York'",
            "timezone = 'America/New_York'",
            "timezone = 'Europe/Berlin'",
            "timezone = 'America/Santiago'",
            "timezone = 'Australia/Lord_Howe'",
            "timezone = 'Pacific/Apia'",
            "timezone = 'Asia/Kathmandu'",
        ],
    ),
    // At most one, since Citus repeats each SET as the last role.
    (16, &["role = member", "role = member", "role = restricted"]),
];

/// `SET LOCAL` statements. Now and then there are none, as in most applications.
pub fn settings(dice: &Dice) -> Vec<String> {
    if dice.percent(8) {
        return Vec::new();
    }
    let made = SETTINGS.iter().filter(|(chance, _)| dice.percent(*chance));
    made.flat_map(|(_, choices)| dice.pick(choices).split("; ")).map(|setting| format!("SET LOCAL {setting}")).collect()
}
