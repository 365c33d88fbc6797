//! Which order an index can give, and what that adds to the cost of a scan.
#![forbid(unsafe_code)]

use super::cost::{PAGE_CPU, index_cost};
use super::estimate::entries_in;
use super::matching::{Division, Matcher};
use super::server::{Costs, Model, Restriction, SortKey, Table};
use crate::condition::{Check, Condition, Measure, Quantifier, Test};

/// In operator calls: finding the rank of an entry, holding it until its turn, and handing it out.
const RANKING_CPU: f64 = 0.15;
const HOLDING_CPU: f64 = 0.8;
const RETURNING_CPU: f64 = 4.0;
/// The server takes the rows that pass a filter to be spread evenly over the order. Ids and statuses go with time, so they
/// may all come last. The fewer pass, the more nearly this share of the whole scan is charged for the first row:
/// soon if the statistics allow that the filter goes with time, and otherwise only where very few pass.
const LATE_ROWS_RISK: f64 = 0.75;

#[derive(Clone, Copy)]
pub struct Ordering {
    pub key: SortKey,
    measure: Measure,
}

impl Ordering {
    /// The first of the orders that the query wants, if the index can give it.
    pub fn wanted(matcher: &Matcher) -> Option<Self> {
        let table = matcher.index.table;
        let key = table.first_sort_key()?;
        let measure = matcher.rising_measure(key.expression)?;
        (!measure.is_length() || !could_pass_a_guard(table, key)).then_some(Self { key, measure })
    }

    /// From those of the same scan in no order.
    pub fn costs(&self, matcher: &Matcher, division: &Division, model: &Model) -> Costs {
        let (index, table, constants) = (matcher.index, matcher.index.table, matcher.index.cost_constants());
        let used = division.restrictions();
        let (Costs { startup, mut total, rows }, reached) = (model.scan.costs(), index_cost(matcher, &used, 1.0));
        let (_, profile) = matcher.shape();
        let fetched = reached.selectivity * table.tuples();

        // A cell of each band and of each key is read before the first row. By length, each row may take another.
        let keys = if fixes_keys(matcher, &used) { 0.0 } else { index.distinct_keys(matcher.reader().key_count()) };
        let is_interleaved = self.measure.is_length() || keys > 0.0;
        let further = if is_interleaved { table.limit().unwrap_or(reached.pages / 10.0).max(keys) } else { 0.0 };
        let cells = (profile.columns_per_slab + further)
            .min(reached.pages - profile.trunk_height - profile.slab_height)
            .max(1.0);
        let per_cell = (fetched / cells).min(table.tuples() * index.share_of_table() / index.pages().max(1.0));
        let first = cells * (PAGE_CPU + per_cell * RANKING_CPU) * constants.operator;

        // By time, the rows of a table that is stored in time order come page after page.
        let in_order = (1.0 - profile.block_spread / table.pages()).max(0.0).powi(2);
        if !is_interleaved && !model.bitmap.is_disabled() {
            total -= in_order * (total - model.bitmap.costs().total).max(0.0);
        }
        let lost = self.lost_entries(matcher, &used).min(fetched);
        let looking_up =
            index.pages_fetched(lost, table.pages()).min(lost) * constants.table_page.0 + lost * constants.row;
        let per_row = (RANKING_CPU + HOLDING_CPU + RETURNING_CPU) * constants.operator;
        let rest = total - startup + fetched * per_row;
        let unused: Vec<Restriction> = division.filter.iter().copied().filter(|one| !used.contains(one)).collect();
        let may_go_with_time = |one: &Restriction| in_order < 0.5 || one.clause().correlation(table) > 0.5;
        let steepness = if !self.measure.is_length() && unused.iter().any(may_go_with_time) { 2 } else { 8 };
        let risk = LATE_ROWS_RISK * (1.0 - table.selectivity(&unused)).powi(steepness);
        let startup = startup + first + looking_up;
        Costs { startup: startup + risk * rest, total: startup + rest, rows }
    }

    /// About how many entries lack the value, so that their rows are looked up before the first is returned.
    fn lost_entries(&self, matcher: &Matcher, used: &[Restriction]) -> f64 {
        let lost = self.measure.lost(&matcher.reader().definition.layout);
        if lost.is_empty() {
            return 0.0;
        }
        let on_keys = |one: &Restriction| matcher.clause(*one).is_some_and(|clause| !clause.is_on_period());
        let keys = matcher.index.table.selectivity(&used.iter().copied().filter(on_keys).collect::<Vec<_>>());
        keys * entries_in(matcher, lost)
    }
}

/// For `min` and `max` the server adds `IS NOT NULL` ahead of the query's own clauses, which may be there to keep a length from
/// failing. Our scan moves it behind them, but the scans of other partitions would not.
fn could_pass_a_guard(table: Table, key: SortKey) -> bool {
    let Some(top) = std::iter::successors(table.parent(), |table| table.parent()).last() else { return false };
    let is_added = |one: &Restriction| one.clause().tested_not_null() == Some(key.expression);
    table.limit() == Some(1.0) && table.restrictions().iter().any(is_added) && top.restrictions().len() > 1
}

/// Whether each key has just one value.
fn fixes_keys(matcher: &Matcher, used: &[Restriction]) -> bool {
    let clauses = matcher.clauses_of(used);
    (0..matcher.reader().key_count()).all(|key| {
        clauses.iter().flat_map(|clause| &clause.conditions).any(|(_, condition)| match *condition {
            Condition::Key { position, check, .. } => {
                let is_single = matches!(check, Check::Compare { test: Test::Equal, quantifier: Quantifier::One, .. });
                position == key && (is_single || matches!(check, Check::Is(_) | Check::IsNull(true)))
            }
            _ => false,
        })
    })
}
