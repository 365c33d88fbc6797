//! Long lists and multiranges.

use crate::fixtures::pages_read;
use crate::harness::{Database, Scan};

#[test]
fn each_kind_of_long_list_is_decided_in_one_pass_over_the_index() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE runs AS SELECT n::int8 AS start, (n + 1 + n % 100)::int8 AS stop, int8range(n, n + 1 + n % 100) AS period, n % 900 AS lane
         FROM generate_series(1, 6000) n",
    );
    let (points, ranges) = (
        "ARRAY(SELECT generate_series(6000, 1, -7)::int8)",
        "ARRAY(SELECT int8range(n, n + 1 + n % 3) FROM generate_series(5900, 1, -11) n)",
    );
    let multirange = "(SELECT range_agg(int8range(n, n + 9)) FROM generate_series(1, 6000, 13) n)";
    let on_range = [
        format!("lower(period) = ANY ({points})"),
        format!("upper(period) <> ALL ({points})"),
        format!("upper(period) - lower(period) = ANY ({points})"),
        format!("period @> ANY ({points})"),
        format!("period && {multirange}"),
        format!("period <@ {multirange}"),
        format!("lower(period) <@ {multirange}"),
    ];
    let by_operator =
        ["&&", "@>", "<@", "=", "-|-", "<<", "&>", "@@"].map(|operator| format!("period {operator} ANY ({ranges})"));
    let on_two =
        [format!("start = ANY ({points})"), format!("stop = ANY ({points})"), format!("stop - start = ANY ({points})")];
    for (columns, conditions) in [
        ("period", [&on_range[..], &by_operator].concat()),
        ("lane, period", vec![format!("lane = ANY ({points})")]),
        ("start, stop", on_two.to_vec()),
        ("int8range(start, stop, '[]')", on_two.to_vec()),
    ] {
        db.run(&format!("CREATE INDEX runs_idx ON runs USING rdindex ({columns}) WITH (s = 40)"));
        db.run("VACUUM ANALYZE runs");
        let pages: u64 = db.value("SELECT pg_relation_size('runs_idx') / 8192");
        for condition in conditions {
            let query = format!("SELECT count(*) FROM runs WHERE {condition}");
            db.assert_same_rows(&format!("SELECT * FROM runs WHERE {condition}"), Scan::FETCHING);
            db.force_for(Scan::Count, &query);
            let plan = db.executed_plan(&query);
            let found: u64 = db.value(&query);
            assert!(found > 0 && plan.root["Rows Counted in Index"] == found, "{condition} needs the table");
            assert!(pages_read(&plan.root) <= pages + 10, "{condition}");
        }
        db.run("RESET ALL; DROP INDEX runs_idx");
    }
}
