//! Offers a count scan where one applies.
//!
//! It is made after every extension has had its say about each table, and must respect that. So it follows the paths that
//! the planner ended up with, and replaces only the scan of a table whose list still has one of ours.
#![forbid(unsafe_code)]

use super::estimate::kept_share;
use super::matching::Matcher;
use super::paths::is_read_plainly;
use super::plan::{SCAN_PATH, TOTALS_PATH};
use super::server::{Costs, Grouping, Join, Model, Node, Parameters, Path, PathKind, Table, Task, Totals};
use super::settings;
use crate::condition::Quantity;
use crate::executor::Mode;
use std::rc::Rc;

const VISIBILITY_SAMPLES: u32 = 24;
/// What an entry takes, in operator calls: to be counted, to have a length added up, and to be put in its group.
const COUNTING_CPU: f64 = 0.05;
const MEASURING_CPU: f64 = 0.15;
const GROUPING_CPU: f64 = 0.75;

/// How much of the price of reading index pages is taken to be work that workers can share.
const SHARED_READING: f64 = 0.25;

/// Totals can win where every scan of the index has lost to the sequential one, and so has been dropped. This leaves one
/// that is too dear to be chosen. An extension that replaces the table's paths, or obeys a hint, drops it with the rest.
pub fn leave_witness(table: Table, matchers: &[Rc<Matcher>]) {
    let paths = table.paths();
    let dearest = paths.iter().map(|path| path.costs().total).fold(0.0, f64::max) * 1.02 + 1.0;
    if let (Some(matcher), Some(plain)) = (matchers.first(), paths.iter().find(|path| !path.has_parameters()))
        && table.is_totalled()
        && settings::may_count()
    {
        let costs = Costs { startup: dearest, total: dearest, rows: table.rows() };
        table.keep_path(plain.as_our_scan(matcher.index, Mode::Fetch, &Task::None, &SCAN_PATH.0).with_costs(costs));
    }
}

/// The statistic for all-visible pages is as old as the last vacuum, and updates since may have cleared the whole map.
pub fn correct_visible_share(table: Table) {
    let recorded = table.all_visible_share();
    if recorded > 0.0 && table.is_totalled() && table.is_plain_heap() {
        let found = table.sample_visibility_map(VISIBILITY_SAMPLES);
        if found < recorded / 2.0 {
            // A sample cannot show that there are none, and a cached plan may outlive the next vacuum.
            table.set_all_visible_share(found.max(recorded / f64::from(VISIBILITY_SAMPLES)));
        }
    }
}

fn without_projection(path: Path) -> (Path, PathKind) {
    match path.kind(&SCAN_PATH.0) {
        PathKind::Projection(below) => without_projection(below),
        kind => (path, kind),
    }
}

/// Whether the table's paths show that the index may be read by an index scan, whose settings and hints govern totals.
fn is_allowed(matcher: &Matcher) -> bool {
    matcher.index.table.paths().into_iter().map(without_projection).any(|(path, kind)| match kind {
        PathKind::Ours(_, mode) => mode != Mode::PageOrder,
        PathKind::Scan(Some((index, Mode::Fetch | Mode::IndexOnly))) => index == matcher.index && !path.is_disabled(),
        _ => false,
    })
}

/// A scan that adds up a table's rows, and the same in parallel where that could pay.
struct Tallying {
    alone: Path,
    shared: Option<Path>,
}

/// It decides every condition, and is priced for the rows that it will still look up.
fn tallying(matcher: &Matcher, totals: &Totals, parameters: Option<Parameters>) -> Option<Tallying> {
    let (index, table) = (matcher.index, matcher.index.table);
    let own = |node: Node| table.own_form(node, totals.table);
    let counts = totals.spec.aggregates.iter().map(|aggregate| aggregate.input().is_none());
    let inputs: Vec<Option<Node>> = (totals.inputs.iter().zip(counts.clone()))
        .map(|(input, is_count)| input.map(own).filter(|&input| !(is_count && table.is_never_null(input))))
        .collect();
    let grouped: Vec<Node> = totals.grouped.iter().copied().map(own).collect();
    let (quantities, columns) = matcher.quantities(&inputs, &grouped)?;
    let is_measure = |quantity: &Quantity| matches!(quantity, Quantity::Measure(_));
    counts.zip(&quantities).all(|(is_count, quantity)| is_count || is_measure(quantity)).then_some(())?;

    let clauses = [index.restrictions(), parameters.map_or(Vec::new(), Parameters::clauses)].concat();
    let division =
        Some(matcher.divide(&clauses)).filter(|division| division.filter.is_empty() && !division.is_covered)?;
    // Its kind is governed by the settings for index scans, but it visits the table as a bitmap scan does.
    let Model { scan, bitmap, index_cost: in_index, entries } = index.model(&division.uses, parameters, false);
    let (Costs { startup, total, rows }, constants) = (scan.costs(), index.cost_constants());
    let in_table = if bitmap.is_disabled() { total } else { total.min(bitmap.costs().total) } - in_index;
    // A row that needs a recheck is looked up like one that is not known to be visible.
    let visible = table.all_visible_share() * kept_share(matcher, &division.restrictions());
    let measures = quantities.iter().filter(|one| is_measure(one)).count();
    let per_entry =
        COUNTING_CPU + MEASURING_CPU * measures as f64 + if columns.is_empty() { 0.0 } else { GROUPING_CPU };
    let adding = visible * rows * per_entry * constants.operator;
    let groups = grouped.iter().map(|column| column.distinct_values(table)).product::<f64>().min(visible * rows);
    let costs = Costs {
        startup,
        total: (in_index - visible * entries * constants.index_entry + adding + (1.0 - visible) * in_table)
            .max(startup),
        rows: (groups + (1.0 - visible) * rows).round().max(1.0),
    };
    let task = Task::Totals(inputs, grouped);
    let path = || scan.as_our_scan(index, Mode::PageOrder, &task, &SCAN_PATH.0);
    // The server lets workers share the work on rows but not the reading. Here most of the work is on pages.
    let reading = (in_index - entries * constants.index_entry) * SHARED_READING;
    let work = reading + adding + (1.0 - visible) * rows * constants.row;
    let workers = if parameters.is_none() && work > constants.parallel_setup { index.workers_for(&scan) } else { 0 };
    let shared = (workers > 0).then(|| {
        let processes = f64::from(workers) + (1.0 - 0.3 * f64::from(workers)).max(0.0);
        let (total, rows) = (costs.total - work + work / processes, groups + (costs.rows - groups) / processes);
        path().with_costs(Costs { startup, total: total.max(startup), rows: rows.max(1.0) }).shared_by(workers)
    });
    Some(Tallying { alone: path().with_costs(costs), shared })
}

/// The paths below the server's own Appends of partitions and children.
fn collect_scans(path: Path, scans: &mut Vec<Path>) {
    match without_projection(path) {
        (append, PathKind::Append(children)) if append.table().is_some_and(Table::is_parent) => {
            children.into_iter().for_each(|child| collect_scans(child, scans));
        }
        (scan, _) => scans.push(scan),
    }
}

pub fn offer(grouping: Grouping, matchers_of: impl Fn(Table) -> Vec<Rc<Matcher>>) {
    if settings::may_count() {
        grouping.sources().into_iter().for_each(|(table, join)| _ = offer_for(grouping, table, join, &matchers_of));
    }
}

fn offer_for(
    grouping: Grouping,
    table: Table,
    join: Option<Join>,
    matchers_of: &impl Fn(Table) -> Vec<Rc<Matcher>>,
) -> Option<()> {
    let is_serial =
        |path: &Path| !path.has_parameters() && !matches!(without_projection(*path).1, PathKind::Rearranged(_));
    let mut plain = Vec::new();
    collect_scans(table.is_totalled().then(|| table.paths().into_iter().find(is_serial))??, &mut plain);
    let leaves: Vec<(Table, Vec<Rc<Matcher>>)> =
        plain.iter().map(|scan| scan.table().map(|leaf| (leaf, matchers_of(leaf)))).collect::<Option<_>>()?;
    leaves.iter().find(|(_, matchers)| !matchers.is_empty())?;
    let (totals, outer) = (grouping.totals(table)?, join.map(|join| join.outer_needed()));
    outer.is_none_or(|outer| !outer.is_empty()).then_some(())?;

    let (mut scans, mut shared, mut tallies) = (Vec::new(), Vec::new(), false);
    for ((leaf, matchers), plain) in leaves.into_iter().zip(plain) {
        let (plain, parameters) =
            outer.map_or((Some(plain), None), |outer| (leaf.cheapest_for(outer), leaf.parameters(outer)));
        let operator = matchers.first().map_or(0.0, |matcher| matcher.index.cost_constants().operator);
        let with_adding = |path: Path| path.costs().total + path.costs().rows * operator;
        let allowed = matchers.iter().filter(|matcher| is_allowed(matcher) && is_read_plainly(leaf));
        let best = (allowed.filter_map(|matcher| tallying(matcher, &totals, parameters)))
            .min_by(|a, b| with_adding(a.alone).total_cmp(&with_adding(b.alone)))
            .filter(|best| {
                plain.is_none_or(|plain| plain.is_disabled() || with_adding(best.alone) < with_adding(plain))
            });
        tallies |= best.is_some();
        shared.push(best.as_ref().and_then(|best| best.shared));
        scans.push(best.map(|best| best.alone).or(plain)?);
    }
    tallies.then(|| grouping.add_totals(&totals, &scans, join.zip(outer), &TOTALS_PATH.0))?;
    let shared: Vec<Path> = shared.into_iter().collect::<Option<_>>()?;
    grouping.may_be_parallel().then(|| grouping.add_totals(&totals, &shared, None, &TOTALS_PATH.0))
}
