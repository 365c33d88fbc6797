//! Comparing the order and the totals that the index gives with those of a sequential scan, as text.

use postgres::Error;

use super::session::describe;
use super::{Plan, Scan, Session};

type Comparison = fn(&Session, &str) -> Result<Vec<String>, Error>;

impl Plan {
    /// Fails unless the order comes from the index. An incremental sort may break its ties.
    #[track_caller]
    pub fn assert_ordered(&self) {
        assert!(self.is_ordered() && !self.has_node("Sort"), "no order from the index in {self}");
    }

    #[track_caller]
    pub fn assert_totalled(&self) {
        assert!(self.has(Scan::Count), "no totals from the index in {self}");
    }
}

impl Session {
    /// Fails unless the index, fetching rows or not, gives the rows that a sort gives, in their order. Returns them.
    #[track_caller]
    pub fn assert_same_order(&self, query: &str) -> Vec<String> {
        self.in_one_snapshot(query, Self::compare_order)
    }

    /// Fails unless the index computes the totals, and they are those of a sequential scan. Returns them, sorted.
    #[track_caller]
    pub fn assert_same_totals(&self, query: &str) -> Vec<String> {
        self.in_one_snapshot(query, Self::compare_totals)
    }

    /// [`Self::assert_same_order`] inside the caller's transaction, handing back the server's errors.
    pub fn compare_order(&self, query: &str) -> Result<Vec<String>, Error> {
        self.try_rows(&format!("{} SET LOCAL enable_sort = on", Scan::Sequential.settings("SET LOCAL")))?;
        let expected = self.try_rows(query)?;
        for scan in [Scan::Index, Scan::IndexOnly] {
            // Only dear rows can keep `min` and `max` from an aggregate.
            let no_rival = "SET LOCAL enable_sort = off; SET LOCAL cpu_tuple_cost = 1000";
            self.try_rows(&(scan.settings("SET LOCAL") + no_rival))?;
            self.try_explain("", query)?.assert_ordered();
            assert_same_lines(&format!("{query}\nfavouring {scan:?}"), &self.try_rows(query)?, &expected);
        }
        Ok(expected)
    }

    /// [`Self::assert_same_totals`] inside the caller's transaction, handing back the server's errors.
    pub fn compare_totals(&self, query: &str) -> Result<Vec<String>, Error> {
        let mut expected = self.try_rows(&(Scan::Sequential.settings("SET LOCAL") + query))?;
        let mut found = self.try_rows(&(Scan::Count.settings("SET LOCAL") + query))?;
        self.try_explain("", query)?.assert_totalled();
        expected.sort();
        found.sort();
        assert_same_lines(query, &found, &expected);
        Ok(expected)
    }

    #[track_caller]
    fn in_one_snapshot(&self, query: &str, compare: Comparison) -> Vec<String> {
        self.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
        let rows = match compare(self, query) {
            Ok(rows) => rows,
            Err(error) => panic!("{query}\nfailed: {}", describe(&error)),
        };
        self.run("COMMIT");
        rows
    }
}

/// Names only the first row that differs.
#[track_caller]
pub fn assert_same_lines(what: &str, found: &[String], expected: &[String]) {
    if let Some(at) = (0..found.len().max(expected.len())).find(|&at| found.get(at) != expected.get(at)) {
        let (lengths, found, expected) = ((found.len(), expected.len()), found.get(at), expected.get(at));
        panic!("{what}\nrow {at} is {found:?}, not {expected:?}; {} rows for {}", lengths.0, lengths.1);
    }
}
