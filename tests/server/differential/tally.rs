//! What a run has covered. Agreement means little if the index was not used, or nothing was found.

use std::collections::BTreeMap;
use std::fmt;

use super::case::Case;
use super::round::Verdict;

#[derive(Clone, Copy, Default)]
struct Counts {
    statements: usize,
    compared: usize,
    with_rows: usize,
    searched_index: usize,
    with_custom_scan: usize,
}

impl Counts {
    fn percent(self, part: usize) -> usize {
        100 * part / self.statements.max(1)
    }
}

#[derive(Default)]
pub struct Tally {
    all: Counts,
    by_topic: BTreeMap<(&'static str, &'static str), Counts>,
}

impl Tally {
    pub fn add(&mut self, case: &Case, verdict: &Verdict) {
        let count = |counts: &mut Counts| {
            counts.statements += 1;
            if let Verdict::Same { has_rows, searched_index, has_custom_scan } = *verdict {
                counts.compared += 1;
                counts.with_rows += usize::from(has_rows);
                counts.searched_index += usize::from(searched_index);
                counts.with_custom_scan += usize::from(has_custom_scan);
            }
        };
        count(&mut self.all);
        let kinds = case.kinds.iter().map(|&kind| ("condition", kind));
        for topic in kinds.chain([("statement", case.shape), ("index", case.definition.0)]) {
            count(self.by_topic.entry(topic).or_default());
        }
    }

    /// Another extension may refuse whole kinds of statement, or keep them from the index.
    pub fn assert_good_coverage(&self, has_neighbour: bool) {
        let all = self.all;
        if has_neighbour {
            return assert!(all.percent(all.searched_index) >= 20, "too few plans search an index\n{self}");
        }
        assert!(all.percent(all.compared) >= 85, "too many statements fail without the index\n{self}");
        assert!(all.percent(all.with_rows) >= 50, "too few statements find rows\n{self}");
        assert!(all.percent(all.searched_index) >= 40, "too few plans search an index\n{self}");
        assert!(all.percent(all.with_custom_scan) >= 1, "too few plans have a scan of the extension's own\n{self}");
        for ((topic, name), counts) in self.by_topic.iter().filter(|(_, counts)| counts.statements >= 50) {
            assert!(counts.percent(counts.with_rows) >= 15, "the {topic} \"{name}\" seldom finds rows\n{self}");
            assert!(
                counts.percent(counts.searched_index) >= 5,
                "the {topic} \"{name}\" seldom searches an index\n{self}"
            );
        }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "statements  compared  found rows  searched an index  custom scan")?;
        for ((topic, name), counts) in self.by_topic.iter().chain([(&("all", "statements"), &self.all)]) {
            let [compared, with_rows, searched, custom] =
                [counts.compared, counts.with_rows, counts.searched_index, counts.with_custom_scan]
                    .map(|part| counts.percent(part));
            writeln!(
                f,
                "{:>10} {compared:>8}% {with_rows:>10}% {searched:>17}% {custom:>11}%  {topic} {name:.70}",
                counts.statements
            )?;
        }
        Ok(())
    }
}
