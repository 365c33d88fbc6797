//! Where the server calls the planner's code.
//!
//! Nothing is preloaded. The hooks are installed when the planner first opens an rdindex, which is in time for that very
//! query, and leave alone the paths of a table that has none.

use super::matching::Matcher;
use super::server::{Grouping, Join, Lasts, Path, Table, TableIndex};
use super::{cost, estimate, lengths, paths, rivals, settings, totals};
use crate::pg::error::Error;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo, ffi::pg_guard_ffi_boundary};
use std::ffi::c_void;
use std::rc::Rc;
use std::sync::OnceLock;

/// The hooks that were there before ours.
struct Earlier {
    relation_info: pg_sys::get_relation_info_hook_type,
    rel_pathlist: pg_sys::set_rel_pathlist_hook_type,
    join_pathlist: pg_sys::set_join_pathlist_hook_type,
    upper_paths: pg_sys::create_upper_paths_hook_type,
}

static EARLIER: OnceLock<Earlier> = OnceLock::new();

pub fn install() {
    settings::register();
    // SAFETY: the hooks are plain globals, and the library is never unloaded.
    EARLIER.get_or_init(|| unsafe {
        Earlier {
            relation_info: (&raw mut pg_sys::get_relation_info_hook).replace(Some(relation_info)),
            rel_pathlist: (&raw mut pg_sys::set_rel_pathlist_hook).replace(Some(rel_pathlist)),
            join_pathlist: (&raw mut pg_sys::set_join_pathlist_hook).replace(Some(join_pathlist)),
            upper_paths: (&raw mut pg_sys::create_upper_paths_hook).replace(Some(upper_paths)),
        }
    });
}

/// For the rdindexes that the query can use, and should.
fn matchers_of(table: Table) -> Vec<Rc<Matcher>> {
    let indexes = table.indexes_costed_by(estimate_cost as *const ());
    indexes
        .into_iter()
        .filter(|index| index.is_usable())
        .filter_map(Matcher::of)
        .filter(|matcher| !rivals::has_no_use(matcher))
        .collect()
}

/// An extension that wraps an `UPDATE` or `DELETE` may search the plan for the server's scans of its table, as TimescaleDB
/// does to decompress the rows that they will read. It would pass over ours.
fn may_be_wrapped(table: Table) -> bool {
    // SAFETY: a plain global.
    let latest = unsafe { pg_sys::create_upper_paths_hook };
    let is_alone = latest.is_some_and(|hook| std::ptr::eq(hook as *const (), upper_paths as *const ()))
        && EARLIER.get().is_some_and(|earlier| earlier.upper_paths.is_none());
    !is_alone && table.is_modified()
}

/// Ours go in before `other_extensions` have their turn, so that one that wraps or prunes paths sees them.
fn add_paths(table: Table, other_extensions: Option<impl FnOnce()>) {
    let mut matchers = Vec::new();
    if table.is_parent() {
        estimate::correct_joins_of_parent(table, matchers_of);
    } else {
        matchers = matchers_of(table);
    }
    let has_work = |matcher: &Rc<Matcher>| table.is_totalled() || !paths::is_left_to_server(matcher);
    if !matchers.iter().any(has_work) || !paths::is_read_plainly(table) {
        return other_extensions.into_iter().for_each(|hook| hook());
    }
    let candidates_of =
        |matcher: &Rc<Matcher>| if may_be_wrapped(table) { Vec::new() } else { paths::candidates(matcher) };
    let candidates: Vec<_> = matchers.iter().map(candidates_of).collect();
    estimate::correct_rows(table, &matchers);
    estimate::correct_joins(table, &matchers);
    let offers = || matchers.iter().zip(&candidates).filter(|(_, candidates)| !candidates.is_empty());
    offers().for_each(|(matcher, candidates)| paths::offer(matcher, candidates, settings::modes()));
    totals::leave_witness(table, &matchers);

    // To obey a hint, an extension has the server make all paths anew, which loses ours. The server's scans of the whole
    // index then show which kinds the hint allows.
    let Some(hook) = other_extensions else { return };
    offers().for_each(|(matcher, _)| matcher.index.set_always_useful(true));
    hook();
    // It may also have freed the indexes that the hint rules out.
    let left = table.indexes_costed_by(estimate_cost as *const ());
    for (matcher, candidates) in offers().filter(|(matcher, _)| left.contains(&matcher.index)) {
        matcher.index.set_always_useful(false);
        if let Some(mut modes) = paths::modes_left(matcher).filter(|_| paths::is_read_plainly(table)) {
            modes.retain(|mode| settings::modes().contains(mode));
            paths::offer(matcher, candidates, &modes);
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn relation_info(
    root: *mut PlannerInfo,
    id: pg_sys::Oid,
    is_parent: bool,
    rel: *mut RelOptInfo,
) {
    // SAFETY: as in `rel_pathlist`.
    unsafe {
        if let Some(hook) = EARLIER.get().and_then(|earlier| earlier.relation_info) {
            pg_guard_ffi_boundary(|| hook(root, id, is_parent, rel));
        }
        let table = Table::new(root, rel);
        if !table.indexes_costed_by(estimate_cost as *const ()).is_empty() {
            totals::correct_visible_share(table);
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn rel_pathlist(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    number: pg_sys::Index,
    entry: *mut pg_sys::RangeTblEntry,
) {
    let earlier = EARLIER.get().and_then(|earlier| earlier.rel_pathlist);
    // SAFETY: the arguments are the planner's own, and an earlier hook may raise an error.
    unsafe {
        add_paths(
            Table::new(root, rel),
            earlier.map(|hook| move || pg_guard_ffi_boundary(|| hook(root, rel, number, entry))),
        )
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn join_pathlist(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    inner: *mut RelOptInfo,
    kind: pg_sys::JoinType::Type,
    extra: *mut pg_sys::JoinPathExtraData,
) {
    let may_have_ours =
        |join: &Join| join.table.is_parent() || !join.table.indexes_costed_by(estimate_cost as *const ()).is_empty();
    // SAFETY: as in `rel_pathlist`.
    unsafe {
        Join::new(root, [rel, outer, inner], kind, extra).filter(may_have_ours).into_iter().for_each(Join::remember);
        if let Some(hook) = EARLIER.get().and_then(|earlier| earlier.join_pathlist) {
            pg_guard_ffi_boundary(|| hook(root, rel, outer, inner, kind, extra));
        }
    }
}

#[pg_guard]
#[inline(never)]
unsafe extern "C-unwind" fn upper_paths(
    root: *mut PlannerInfo,
    stage: pg_sys::UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    // SAFETY: as in `rel_pathlist`. Ours goes first here too.
    unsafe {
        if stage == pg_sys::UpperRelationKind::UPPERREL_GROUP_AGG {
            totals::offer(Grouping::new(root, input, output), matchers_of);
        }
        if let Some(hook) = EARLIER.get().and_then(|earlier| earlier.upper_paths) {
            pg_guard_ffi_boundary(|| hook(root, stage, input, output, extra));
        }
    }
}

#[pg_guard]
#[inline(never)]
#[expect(clippy::too_many_arguments, reason = "PostgreSQL fixes the signature")]
pub unsafe extern "C-unwind" fn estimate_cost(
    root: *mut PlannerInfo,
    path: *mut pg_sys::IndexPath,
    loops: f64,
    startup_cost: *mut f64,
    total_cost: *mut f64,
    selectivity: *mut f64,
    correlation: *mut f64,
    pages: *mut f64,
) {
    // SAFETY: the planner passes a path on an rdindex, and a place for each result.
    unsafe {
        let matcher = Matcher::of(TableIndex::new(root, (*path).indexinfo))
            .unwrap_or_else(|| Error::Definition("these columns").raise());
        let cost = cost::index_cost(&matcher, &Path::new(root, path.cast()).index_clauses(), loops);
        (*startup_cost, *total_cost, *pages) = (cost.startup, cost.total, cost.pages);
        (*selectivity, *correlation) = (cost.selectivity, cost.correlation);
    }
}

/// The arguments are those of a restriction estimator.
pub unsafe fn lasts_selectivity(root: *mut PlannerInfo, arguments: *mut pg_sys::List, relation: i32) -> f64 {
    // SAFETY: by the caller's promise.
    lengths::lasts_selectivity(unsafe { Lasts::read(root, arguments, relation) })
}
