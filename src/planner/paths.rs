//! The third step: paths for the conditions that the server cannot give to an index by itself, and for orders.
#![forbid(unsafe_code)]

use super::estimate::{kept_share, needs_sample};
use super::matching::{Division, Matcher};
use super::order::Ordering;
use super::plan::SCAN_PATH;
use super::server::{Costs, Parameters, Path, PathKind, Relids, Table, Task};
use crate::condition::{Clause, Storage};
use crate::executor::Mode;
use std::rc::Rc;

/// Each set of outer relations gives paths of its own, which every join then considers.
const MOST_OUTER_SETS: usize = 10;

/// Whether each way to read the table is the server's own or ours. If not, another extension knows something about its
/// rows that we do not: they may not all be in the heap.
pub fn is_read_plainly(table: Table) -> bool {
    fn is_plain(path: Path) -> bool {
        match path.kind(&SCAN_PATH.0) {
            PathKind::Scan(_) | PathKind::Ours(..) => true,
            PathKind::Projection(below) | PathKind::Rearranged(below) => is_plain(below),
            PathKind::Append(_) | PathKind::Other => false,
        }
    }
    let paths = table.paths();
    !paths.is_empty() && paths.into_iter().all(is_plain) && table.is_plain_heap()
}

/// Whether the server's own paths and estimates are sure to be all that an index can give.
pub fn is_left_to_server(matcher: &Matcher) -> bool {
    let (index, table) = (matcher.index, matcher.index.table);
    let is_served =
        |clauses: Vec<Rc<Clause>>| clauses.iter().all(|clause| clause.is_native) && !needs_sample(matcher, &clauses);
    matcher.reader().definition.layout.storage != Storage::Pair
        && !table.is_joined()
        && table.first_sort_key().is_none()
        && is_served(matcher.clauses_of(&index.restrictions()))
}

pub struct Candidate {
    parameters: Option<Parameters>,
    division: Division,
    ordering: Option<Ordering>,
}

/// The scans of an index that would use more clauses than the server's own, or give an order.
pub fn candidates(matcher: &Matcher) -> Vec<Candidate> {
    let (table, own, joins) = (matcher.index.table, matcher.index.restrictions(), matcher.join_clauses());
    let candidate = |outer: Relids, ordering: Option<Ordering>| {
        let parameters = table.parameters(outer);
        let division = matcher.divide(&[&own[..], &parameters.map_or(Vec::new(), Parameters::clauses)].concat());
        Candidate { parameters, division, ordering }
    };
    let ordered = Ordering::wanted(matcher).map(|ordering| candidate(table.lateral(), Some(ordering)));
    if own.iter().chain(&joins).all(|&one| matcher.clause(one).is_none_or(|clause| clause.is_native)) {
        return ordered.into_iter().collect();
    }
    let mut outer_sets: Vec<Relids> = vec![table.lateral()];
    for clause in joins {
        for earlier in 0..outer_sets.len() {
            let union = outer_sets[earlier].union(clause.outer(table));
            if !outer_sets.contains(&union) && (earlier == 0 || outer_sets.len() < MOST_OUTER_SETS) {
                outer_sets.push(union);
            }
        }
    }
    let unordered = outer_sets.into_iter().map(|outer| candidate(outer, None));
    unordered.filter(|candidate| !candidate.division.is_native).chain(ordered).collect()
}

/// Adds a path in each of `modes` that can serve.
pub fn offer(matcher: &Matcher, candidates: &[Candidate], modes: &[Mode]) {
    let (index, table) = (matcher.index, matcher.index.table);
    for Candidate { parameters, division, ordering } in candidates {
        let is_index_only = modes.contains(&Mode::IndexOnly) && matcher.has_all_columns(division);
        let model = index.model(&division.uses, *parameters, is_index_only);
        let rechecks = if is_index_only { cost_of_rechecks(matcher, division, *parameters, model.scan) } else { 0.0 };
        let charge = |scan: Path| scan.with_costs(Costs { total: scan.costs().total + rechecks, ..scan.costs() });
        charge(model.scan);
        // As with the server's own scans, the index-only kind takes the place of the plain one.
        let kinds = [if is_index_only { Mode::IndexOnly } else { Mode::Fetch }, Mode::PageOrder];
        let ours = |path: Path, mode: Mode, task: Task| {
            modes.contains(&mode).then(|| path.as_our_scan(index, mode, &task, &SCAN_PATH.0))
        };
        if let Some(ordering) = ordering {
            let costs = ordering.costs(matcher, division, &model);
            ours(model.scan, kinds[0], Task::Order(ordering.key))
                .into_iter()
                .for_each(|path| table.add_path(path.with_costs(costs)));
            continue;
        }
        let alone = [model.scan, model.bitmap];
        alone
            .into_iter()
            .zip(kinds)
            .filter_map(|(path, mode)| ours(path, mode, Task::None))
            .for_each(|path| table.add_path(path));
        let may_pay = alone.iter().all(|path| path.costs().total > index.cost_constants().parallel_setup);
        if may_pay && parameters.is_none() && table.may_be_shared() {
            let [(scan, workers), bitmap] = index.shared_model(&model, &division.uses, is_index_only);
            for ((path, workers), mode) in [(charge(scan), workers), bitmap].into_iter().zip(kinds) {
                if let Some(path) = ours(path, mode, Task::None).filter(|_| workers > 0) {
                    table.add_partial_path(path.shared_by(workers));
                }
            }
        }
    }
}

/// The server takes an index-only scan to visit the table only for what is not all-visible.
fn cost_of_rechecks(matcher: &Matcher, division: &Division, parameters: Option<Parameters>, scan: Path) -> f64 {
    let removed = 1.0 - kept_share(matcher, &division.restrictions());
    let fetching = || matcher.index.model(&division.uses, parameters, false).scan;
    if removed > 0.0 { removed * (fetching().costs().total - scan.costs().total) } else { 0.0 }
}

/// The modes in which a table's paths still read an index. `None` if one of ours is among them.
pub fn modes_left(matcher: &Matcher) -> Option<Vec<Mode>> {
    let mut modes = Vec::new();
    for path in matcher.index.table.paths() {
        match path.kind(&SCAN_PATH.0) {
            PathKind::Ours(index, _) if index == matcher.index => return None,
            PathKind::Scan(Some((index, mode)))
                if index == matcher.index && !path.is_disabled() && !modes.contains(&mode) =>
            {
                modes.push(mode);
            }
            _ => {}
        }
    }
    // Ours may have all the columns where the server's has not, or the other way round.
    if modes.iter().any(|&mode| mode != Mode::PageOrder) {
        modes.retain(|&mode| mode == Mode::PageOrder);
        modes.extend([Mode::Fetch, Mode::IndexOnly]);
    }
    Some(modes)
}
