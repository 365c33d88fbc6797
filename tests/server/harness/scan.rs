//! Forcing a kind of scan, and comparing its rows with those of a sequential scan.

use std::collections::BTreeMap;

use postgres::Error;
use postgres::error::SqlState;
use serde_json::Value;

use super::session::describe;
use super::{Plan, Session};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scan {
    Sequential,
    Index,
    Bitmap,
    IndexOnly,
    /// Totals computed inside the index.
    Count,
}

const SWITCHES: [&str; 5] =
    ["enable_seqscan", "enable_indexscan", "enable_bitmapscan", "enable_indexonlyscan", "rdindex.enable_count_scan"];

impl Scan {
    /// For queries that name only what the index stores, and that it decides exactly.
    /// The planner takes the count scan only once a vacuum has found all-visible pages.
    pub const ALL: &[Self] = &[Self::Index, Self::Bitmap, Self::IndexOnly, Self::Count];
    /// For queries that name only what the index stores.
    pub const RETURNING: &[Self] = &[Self::Index, Self::Bitmap, Self::IndexOnly];
    /// For any query.
    pub const FETCHING: &[Self] = &[Self::Index, Self::Bitmap];

    /// `SET` or `SET LOCAL` statements that leave the planner only this kind of scan.
    pub fn settings(self, set: &str) -> String {
        let enabled: &[&str] = match self {
            Self::Sequential => &["enable_seqscan"],
            Self::Index => &["enable_indexscan"],
            Self::Bitmap => &["enable_bitmapscan"],
            Self::IndexOnly => &["enable_indexscan", "enable_indexonlyscan"],
            Self::Count => &["enable_indexscan", "enable_indexonlyscan", "rdindex.enable_count_scan"],
        };
        let switches = SWITCHES.map(|name| format!("{set} {name} = {};", enabled.contains(&name)));
        // Dear rows and entries make the count scan win even where they are few, or few pages are all-visible.
        // A join must not get round that by reading the index just once.
        let [row, entry, material] = if self == Self::Count { ["1", "10000", "off"] } else { ["DEFAULT"; 3] };
        let costs = format!(
            "{set} cpu_tuple_cost = {row}; {set} cpu_index_tuple_cost = {entry}; {set} enable_material = {material};"
        );
        format!("{}{costs}{set} max_parallel_workers_per_gather = 0;", switches.concat())
    }

    /// Counts the rows of `query` and hashes them, ignoring their order. The count scan cannot
    /// hash, so it only counts, unless it is to serve a `count(*)` within the query.
    fn digest_query(self, query: &str) -> String {
        if self == Self::Count && !query.contains("count(*)") {
            format!("SELECT count(*) FROM ({query}) found")
        } else {
            format!("SELECT count(*), sum(hashtextextended(found::text, 0)) FROM ({query}) found")
        }
    }

    pub(super) fn is_node(self, node: &Value) -> bool {
        let (kind, ours) = (&node["Node Type"], &node["Custom Plan Provider"]);
        match self {
            Self::Sequential => kind == "Seq Scan",
            Self::Index => kind == "Index Scan" || ours == "RdIndexScan",
            Self::Bitmap => kind == "Bitmap Index Scan" || ours == "RdIndexPageScan",
            Self::IndexOnly => kind == "Index Only Scan" || ours == "RdIndexOnlyScan",
            Self::Count => ours == "RdIndexCount",
        }
    }

    /// Reading the whole index and filtering afterwards would be right whatever the index does
    /// with conditions, so it does not pass for an index scan.
    #[track_caller]
    pub fn assert_in(self, plan: &Plan) {
        assert!(plan.has(self), "no {self:?} scan in {plan}");
        if self == Self::Sequential {
            assert!(plan.all("Index Name").is_empty(), "the oracle uses an index in {plan}");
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
        let expected = self.digest_by(Scan::Sequential, query)?;
        let count = expected.split('|').next().unwrap();
        for &scan in scans {
            let found = self.digest_by(scan, query)?;
            if found != expected && found != count {
                let difference = self.difference(query, scan)?;
                panic!("{query}\n{scan:?} gave count|hash {found}, not {expected}\n{difference}");
            }
        }
        Ok(count.parse().unwrap())
    }

    /// For queries that may fail, or that the index need not answer: whichever scan is favoured,
    /// the rows or the SQLSTATE are those of a sequential scan. Returns the count or the SQLSTATE.
    #[track_caller]
    pub fn assert_same_outcome(&self, query: &str) -> Result<u64, SqlState> {
        let outcome = |scan: Scan| {
            let sql = scan.settings("SET LOCAL") + &scan.digest_query(query);
            let result = self.try_rows(&sql).map(|mut rows| rows.remove(0));
            result.map_err(|error| error.code().expect("a server error").clone())
        };
        let expected = outcome(Scan::Sequential);
        let count = expected.clone().map(|digest| digest.split('|').next().unwrap().to_owned());
        for &scan in Scan::ALL {
            let found = outcome(scan);
            assert!(
                found == expected || found == count,
                "{query}\nfavouring {scan:?} gave {found:?}, not {expected:?}"
            );
        }
        count.map(|count| count.parse().unwrap())
    }

    #[track_caller]
    fn digest_by(&self, scan: Scan, query: &str) -> Result<String, Error> {
        let digest = scan.digest_query(query);
        self.try_rows(&scan.settings("SET LOCAL"))?;
        scan.assert_in(&self.try_explain("", &digest)?);
        Ok(self.try_rows(&digest)?.remove(0))
    }

    fn difference(&self, query: &str, scan: Scan) -> Result<String, Error> {
        let mut surplus = BTreeMap::<String, i64>::new();
        for (scan, weight) in [(scan, 1), (Scan::Sequential, -1)] {
            for row in self.try_rows(&format!("{}{query}", scan.settings("SET LOCAL")))? {
                *surplus.entry(row).or_default() += weight;
            }
        }
        let differing: Vec<_> = surplus.iter().filter(|(_, n)| **n != 0).take(10).collect();
        Ok(format!("rows too many (+) or too few (-) on a second run: {differing:?}"))
    }
}
