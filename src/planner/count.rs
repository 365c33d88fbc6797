//! Offers a count scan where one applies.
//!
//! It is made after every extension has had its say about each table, and must respect that. So it follows the paths that
//! the planner ended up with, and replaces only the scan of a table whose list still has one of ours.
#![forbid(unsafe_code)]

use super::matching::Matcher;
use super::paths::is_read_plainly;
use super::plan::{COUNT_PATH, SCAN_PATH};
use super::server::{Costs, Grouping, Model, Path, PathKind, Table};
use super::settings;
use crate::executor::Mode;
use std::rc::Rc;

const VISIBILITY_SAMPLES: u32 = 24;

/// A count can win where every scan of the index has lost to the sequential one, and so has been dropped. This leaves one
/// that is too dear to be chosen. An extension that replaces the table's paths, or obeys a hint, drops it with the rest.
pub fn leave_witness(table: Table, matchers: &[Rc<Matcher>]) {
    let paths = table.paths();
    let dearest = paths.iter().map(|path| path.costs().total).fold(0.0, f64::max) * 1.02 + 1.0;
    if let (Some(matcher), Some(plain)) = (matchers.first(), paths.iter().find(|path| !path.has_parameters()))
        && table.is_totalled()
        && settings::may_count()
    {
        let costs = Costs { startup: dearest, total: dearest, rows: table.rows() };
        table.keep_path(plain.as_our_scan(matcher.index, Mode::Fetch, &SCAN_PATH.0).with_costs(costs));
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

/// Whether the table's paths show that the index may be read by an index scan, whose settings and hints govern a count.
fn is_allowed(matcher: &Matcher) -> bool {
    matcher.index.table.paths().into_iter().map(without_projection).any(|(path, kind)| match kind {
        PathKind::Ours(_, mode) => mode != Mode::PageOrder,
        PathKind::Scan(Some((index, Mode::Fetch | Mode::IndexOnly))) => index == matcher.index && !path.is_disabled(),
        _ => false,
    })
}

/// A scan that decides every condition, priced for the rows that it will still look up.
fn tallying_path(matcher: &Matcher) -> Option<Path> {
    let (index, visible) = (matcher.index, matcher.index.table.all_visible_share());
    let division = Some(matcher.divide(&index.restrictions()))
        .filter(|division| division.filter.is_empty() && !division.is_hashed)?;
    // Its kind is governed by the settings for index scans, but it visits the table as a bitmap scan does.
    let Model { scan, bitmap, index_cost: in_index } = index.model(&division.uses, None, false);
    let Costs { startup, total, rows } = scan.costs();
    let in_table = if bitmap.is_disabled() { total } else { total.min(bitmap.costs().total) } - in_index;
    let total = in_index - visible * rows * index.cost_constants().index_entry + (1.0 - visible) * in_table;
    let costs = Costs { startup, total: total.max(startup), rows: ((1.0 - visible) * rows).round().max(1.0) };
    Some(scan.as_our_scan(index, Mode::PageOrder, &SCAN_PATH.0).with_costs(costs))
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
    let Some(table) = grouping.table().filter(|table| table.is_totalled() && settings::may_count()) else { return };
    let is_serial =
        |path: &Path| !path.has_parameters() && !matches!(without_projection(*path).1, PathKind::Rearranged(_));
    let mut scans = Vec::new();
    table.paths().into_iter().find(is_serial).into_iter().for_each(|path| collect_scans(path, &mut scans));
    let mut tallies = false;
    for scan in &mut scans {
        let Some(leaf) = scan.table() else { continue };
        let matchers = matchers_of(leaf);
        if matchers.is_empty() || !grouping.only_counts() || !is_read_plainly(leaf) {
            continue;
        }
        let with_counting =
            |path: &Path| path.costs().total + path.costs().rows * matchers[0].index.cost_constants().operator;
        let allowed = matchers.iter().filter(|matcher| is_allowed(matcher));
        let best = allowed
            .filter_map(|matcher| tallying_path(matcher))
            .min_by(|a, b| with_counting(a).total_cmp(&with_counting(b)));
        if let Some(best) = best.filter(|best| scan.is_disabled() || with_counting(best) < with_counting(scan)) {
            (*scan, tallies) = (best, true);
        }
    }
    if tallies {
        grouping.add_count(&scans, &COUNT_PATH.0);
    }
}
