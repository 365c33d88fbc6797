//! Prices the pages that `pages` predicts. The server asks for this for its own paths on an rdindex, and for ours.
#![forbid(unsafe_code)]

use super::estimate::priced_share;
use super::matching::{IndexCost, Matcher};
use super::pages::{Demand, Pages};
use super::rivals::is_outdone;
use super::server::{CostConstants, Restriction};
use crate::condition::{Check, Clause, Condition, Quantifier, Target};
use crate::grid::Profile;
use std::rc::Rc;

/// Finding a cached page and filtering it by its order, in operator calls.
pub const PAGE_CPU: f64 = 8.0;
/// Filtering an entry that no order helps with.
const ENTRY_CPU: f64 = 0.15;

/// Reading and sorting one value of a list.
const LIST_VALUE_CPU: f64 = 2.0;
/// So many are lost in the cost of starting a scan. Before 17 the server also tries a scan that leaves a later key's list to
/// the filter, and on a small table that one would win by a hair, and take coarser predicate locks.
const FREE_LIST_VALUES: f64 = 16.0;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Dimension {
    Key(usize),
    Time,
    Duration,
}

fn dimensions(clause: &Clause) -> impl Iterator<Item = Dimension> {
    clause.conditions.iter().map(|(target, condition)| {
        let mut is_on_length = false;
        condition
            .for_each_leaf(&mut |leaf| is_on_length |= matches!(leaf, Condition::Period(atom) if atom.is_on_length()));
        match *target {
            Target::Key(position) => Dimension::Key(position),
            Target::Period if is_on_length => Dimension::Duration,
            Target::Period => Dimension::Time,
        }
    })
}

fn demand(matcher: &Matcher, used: &[(Restriction, Rc<Clause>)], matching: f64) -> Demand {
    let key_count = matcher.reader().key_count();
    let has = |dimension: Dimension| used.iter().any(|(_, clause)| dimensions(clause).any(|own| own == dimension));
    let share = |is_wanted: &dyn Fn(Dimension) -> bool| {
        let wanted = used.iter().filter(|(_, clause)| dimensions(clause).all(is_wanted));
        priced_share(matcher, &wanted.map(|(restriction, _)| *restriction).collect::<Vec<_>>()).max(f64::MIN_POSITIVE)
    };
    let leading = (0..key_count).take_while(|&key| has(Dimension::Key(key))).count();
    let keys = share(&|dimension| matches!(dimension, Dimension::Key(_)));
    let period = (matching / keys).min(1.0);
    let (time, duration) = match (has(Dimension::Time), has(Dimension::Duration)) {
        (true, true) => {
            let time = (share(&|dimension| dimension != Dimension::Duration) / keys).clamp(period, 1.0);
            (Some(time), Some(period / time))
        }
        (time, duration) => (time.then_some(period), duration.then_some(period)),
    };
    let mut probes = 1.0;
    for (_, condition) in used.iter().flat_map(|(_, clause)| &clause.conditions) {
        if let Condition::Key { position, check: Check::Compare { quantifier: Quantifier::Any, argument, .. }, .. } =
            *condition
            && position < leading
        {
            probes *= matcher.index.array_length(matcher.reader().argument(argument));
        }
    }
    let keys = (leading > 0).then(|| share(&|dimension| matches!(dimension, Dimension::Key(key) if key < leading)));
    Demand { time, duration, keys, probes, key_groups: matcher.index.distinct_keys(key_count) }
}

/// The larger the `share` of a file that is read, the more like a sequential read it is. Bitmap scans are priced so too.
fn page_cost((random, sequential): (f64, f64), share: f64) -> f64 {
    random - (random - sequential) * share.min(1.0).sqrt()
}

/// Periods have no statistic for correlation, so this works out the table I/O and returns the correlation at which
/// `cost_index` charges that much. It interpolates, by the square, between scattered rows and rows side by side.
fn correlation(matcher: &Matcher, constants: &CostConstants, profile: &Profile, pages: &Pages, matching: f64) -> f64 {
    let (table, (random, sequential)) = (matcher.index.table, constants.table_page);
    let (table_pages, rows) = (table.pages(), (matching * table.tuples()).round().max(1.0));
    let worst = matcher.index.pages_fetched(rows, table_pages) * random;
    let best = random + ((matching * table_pages).ceil() - 1.0).max(0.0) * sequential;
    // Where the rows of a cell lie together, the table is in the index's order. Each pass then reads some pages of one
    // stretch of it, but only the first gains by that order: the others go back, as a bitmap scan would not.
    let in_order = (1.0 - profile.block_spread / table_pages).max(0.0);
    let stretch = (pages.stretch * table_pages).max(1.0);
    let density = 1.0 - (-rows / pages.passes / stretch).exp();
    let ordered = stretch * density * page_cost(constants.table_page, density);
    if worst > best {
        (in_order / pages.passes * (worst - ordered) / (worst - best)).clamp(0.0, 1.0).sqrt()
    } else {
        0.0
    }
}

/// For one of `loops` scans with these clauses.
pub fn index_cost(matcher: &Matcher, restrictions: &[Restriction], loops: f64) -> IndexCost {
    // The server asks again for the same scan in parallel.
    let is_same = |known: &&(Vec<Restriction>, f64, IndexCost)| known.0 == restrictions && known.1 == loops;
    if let Some(&(.., known)) = matcher.costs.borrow().iter().find(is_same) {
        return known;
    }
    let cost = if is_outdone(matcher, restrictions) {
        last_resort(matcher, restrictions)
    } else {
        work_out(matcher, restrictions, loops)
    };
    matcher.costs.borrow_mut().push((restrictions.to_vec(), loops, cost));
    cost
}

/// No better than reading the whole table.
fn last_resort(matcher: &Matcher, restrictions: &[Restriction]) -> IndexCost {
    let (table, constants) = (matcher.index.table, matcher.index.cost_constants());
    let whole = table.pages() * constants.table_page.0 + table.tuples() * constants.row;
    let (selectivity, pages) = (table.selectivity(restrictions), matcher.index.pages());
    IndexCost { startup: whole, total: whole, selectivity, correlation: 0.0, pages }
}

fn work_out(matcher: &Matcher, restrictions: &[Restriction], loops: f64) -> IndexCost {
    let (index, constants, (config, profile)) = (matcher.index, matcher.index.cost_constants(), matcher.shape());
    let used: Vec<(Restriction, Rc<Clause>)> =
        restrictions.iter().filter_map(|&one| Some((one, matcher.clause(one)?))).collect();
    let matching = priced_share(matcher, &used.iter().map(|(restriction, _)| *restriction).collect::<Vec<_>>());

    let (all_pages, entries) = (index.pages(), index.table.tuples() * index.share_of_table());
    let all_cells = ((all_pages - 2.0) * profile.cells_per_slab / (profile.cells_per_slab + 1.0)).max(1.0);
    let pages = Pages::predict(config, profile, all_cells, &demand(matcher, &used, matching));
    pgrx::debug1!("rdindex predicts {:.1} page reads for \"{}\"", pages.total(), index.with_open(|open| open.name()));

    // Other access methods charge I/O for the leaves that hold their share of the rows, and only CPU for the way
    // there. Directory pages and the cells at the edge of one look-up are that way here.
    let mut read = (pages.matches + pages.edge_columns + pages.further_edges).max(1.0);
    let filtered = (read - 1.0) * entries / all_cells;
    if loops > 1.0 {
        read = index.pages_fetched(read * loops, all_pages) / loops;
    }
    let mut arguments = 0.0;
    for (_, condition) in used.iter().flat_map(|(_, clause)| &clause.conditions) {
        condition.for_each_argument(&mut |argument, _| {
            arguments += index.cost_of_evaluating(matcher.reader().argument(argument))
        });
        // Each scan reads and sorts its lists anew.
        condition.for_each_list(&mut |list| {
            let values = index.array_length(matcher.reader().argument(list));
            arguments += (values - FREE_LIST_VALUES).max(0.0) * LIST_VALUE_CPU * constants.operator;
        });
    }
    let (page_cpu, selectivity) = (PAGE_CPU * constants.operator, matching * index.share_of_table());
    let startup = arguments + (profile.trunk_height + profile.slab_height) * page_cpu;
    IndexCost {
        startup,
        total: (arguments + pages.total() * page_cpu).max(startup)
            + read * page_cost(constants.index_page, read / all_pages)
            + (filtered - matching * entries).max(0.0) * ENTRY_CPU * constants.operator
            + matching * entries * constants.index_entry,
        selectivity,
        correlation: correlation(matcher, &constants, profile, &pages, selectivity),
        pages: pages.total().min(all_pages),
    }
}
