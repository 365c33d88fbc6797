//! Forcing a kind of scan, and comparing its rows with those of a sequential scan.

use postgres::Error;
use serde_json::Value;

use super::session::describe;
use super::{Plan, Session};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scan {
    Sequential,
    Index,
    Bitmap,
    IndexOnly,
    /// `count(*)` answered inside the index.
    Count,
}

const SWITCHES: [&str; 5] = [
    "enable_seqscan",
    "enable_indexscan",
    "enable_bitmapscan",
    "enable_indexonlyscan",
    "rdindex.enable_count_scan",
];

impl Scan {
    /// For queries that name only what the index stores, and that it decides exactly.
    pub const ALL: &[Self] = &[Self::Index, Self::Bitmap, Self::IndexOnly, Self::Count];
    /// For queries that name only what the index stores.
    pub const RETURNING: &[Self] = &[Self::Index, Self::Bitmap, Self::IndexOnly];
    /// For any query.
    pub const FETCHING: &[Self] = &[Self::Index, Self::Bitmap];

    /// `SET` or `SET LOCAL` statements that leave the planner only this kind of scan.
    fn settings(self, set: &str) -> String {
        let enabled: &[&str] = match self {
            Self::Sequential => &["enable_seqscan"],
            Self::Index => &["enable_indexscan"],
            Self::Bitmap => &["enable_bitmapscan"],
            Self::IndexOnly => &["enable_indexscan", "enable_indexonlyscan"],
            Self::Count => &[
                "enable_indexscan",
                "enable_indexonlyscan",
                "rdindex.enable_count_scan",
            ],
        };
        let switches = SWITCHES.map(|name| format!("{set} {name} = {};", enabled.contains(&name)));
        format!(
            "{}{set} max_parallel_workers_per_gather = 0;",
            switches.concat()
        )
    }

    pub(super) fn is_node(self, node: &Value) -> bool {
        match self {
            Self::Sequential => node["Node Type"] == "Seq Scan",
            Self::Index => node["Node Type"] == "Index Scan",
            Self::Bitmap => node["Node Type"] == "Bitmap Index Scan",
            Self::IndexOnly => node["Node Type"] == "Index Only Scan",
            Self::Count => node["Custom Plan Provider"] == "RdIndexCount",
        }
    }

    /// Reading the whole index and filtering afterwards would be right whatever the index does
    /// with conditions, so it does not pass for an index scan.
    #[track_caller]
    fn assert_in(self, plan: &Plan) {
        assert!(plan.has(self), "no {self:?} scan in {plan}");
        if self == Self::Sequential {
            assert!(
                plan.all("Index Name").is_empty(),
                "the oracle uses an index in {plan}"
            );
        } else {
            let only_filters = plan.all("Index Cond").is_empty() && !plan.all("Filter").is_empty();
            assert!(!only_filters, "no index condition in {plan}");
        }
    }
}

impl Session {
    /// Leaves the planner only this kind of scan, until `RESET ALL`.
    pub fn force(&self, scan: Scan) {
        self.run(&scan.settings("SET"));
    }

    /// Forces `scan` as [`Self::force`] does, and fails unless the query is planned with it.
    #[track_caller]
    pub fn force_for(&self, scan: Scan, query: &str) {
        self.force(scan);
        scan.assert_in(&self.plan(query));
    }

    /// Fails unless each of `scans` is used when forced and returns the rows that a sequential
    /// scan returns in the same snapshot. Returns their number.
    #[track_caller]
    pub fn assert_same_rows(&self, query: &str, scans: &[Scan]) -> u64 {
        self.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
        let count = match self.compare_in_transaction(query, scans) {
            Ok(count) => count,
            Err(error) => panic!("{query}\nfailed: {}", describe(&error)),
        };
        self.run("COMMIT");
        count
    }

    /// [`Self::assert_same_rows`] inside the caller's transaction, handing back the server's errors.
    #[track_caller]
    pub fn compare_in_transaction(&self, query: &str, scans: &[Scan]) -> Result<u64, Error> {
        let expected = self.digest(query, Scan::Sequential)?;
        let count = expected.split('|').next().unwrap();
        for &scan in scans {
            let found = self.digest(query, scan)?;
            if scan == Scan::Count {
                assert_eq!(found, count, "the count scan differs on {query}");
            } else if found != expected {
                let difference = self.difference(query, scan)?;
                panic!("{query}\n{scan:?} gave count|hash {found}, not {expected}\n{difference}");
            }
        }
        Ok(count.parse().unwrap())
    }

    /// The number of rows and a hash of them that ignores their order.
    #[track_caller]
    fn digest(&self, query: &str, scan: Scan) -> Result<String, Error> {
        let hash = if scan == Scan::Count {
            ""
        } else {
            ", sum(hashtextextended(found::text, 0))"
        };
        let digest = format!("SELECT count(*){hash} FROM ({query}) found");
        self.try_rows(&scan.settings("SET LOCAL"))?;
        scan.assert_in(&self.try_explain("", &digest)?);
        Ok(self.try_rows(&digest)?.remove(0))
    }

    fn difference(&self, query: &str, scan: Scan) -> Result<String, Error> {
        let mut surplus = std::collections::BTreeMap::<String, i64>::new();
        for (scan, weight) in [(scan, 1), (Scan::Sequential, -1)] {
            for row in self.try_rows(&format!("{}{query}", scan.settings("SET LOCAL")))? {
                *surplus.entry(row).or_default() += weight;
            }
        }
        let differing: Vec<_> = surplus.iter().filter(|(_, n)| **n != 0).take(10).collect();
        Ok(format!(
            "rows too many (+) or too few (-) on a second run: {differing:?}"
        ))
    }
}
