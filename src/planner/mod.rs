//! What the planner needs: costs, row estimates, plain SQL as index conditions, and the count scan.
//!
//! Nothing is preloaded. The hooks are installed when the planner first opens an rdindex, which is in time for that very
//! query, and each returns at once for a table that has none. `docs/planner.md` describes them.
//!
//! Every pointer here comes from the planner and lives as long as the planning of the query.

mod cost;
mod count;
mod derived;
mod lengths;
mod measures;
mod pages;
mod selectivity;
mod statistics;

pub use cost::estimate_cost;
pub use selectivity::{DEFAULT_LASTS_SELECTIVITY, lasts_selectivity};

use crate::pg::list::items;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexOptInfo, Oid, PlannerInfo, RelOptInfo, ffi::pg_guard_ffi_boundary};
use std::ffi::c_void;
use std::sync::OnceLock;

/// The hooks that were there before ours.
struct Earlier {
    relation_info: pg_sys::get_relation_info_hook_type,
    index_stats: pg_sys::get_index_stats_hook_type,
    rel_pathlist: pg_sys::set_rel_pathlist_hook_type,
    upper_paths: pg_sys::create_upper_paths_hook_type,
}

static EARLIER: OnceLock<Earlier> = OnceLock::new();

pub fn install() {
    count::register();
    // SAFETY: the hooks are plain globals, and the library is never unloaded.
    EARLIER.get_or_init(|| unsafe {
        Earlier {
            relation_info: (&raw mut pg_sys::get_relation_info_hook).replace(Some(relation_info)),
            index_stats: (&raw mut pg_sys::get_index_stats_hook).replace(Some(index_stats)),
            rel_pathlist: (&raw mut pg_sys::set_rel_pathlist_hook).replace(Some(rel_pathlist)),
            upper_paths: (&raw mut pg_sys::create_upper_paths_hook).replace(Some(upper_paths)),
        }
    });
}

/// Known by their cost function, which unlike an OID cannot go stale when the extension is dropped.
unsafe fn rdindexes(rel: *mut RelOptInfo) -> impl Iterator<Item = *mut IndexOptInfo> {
    let ours = estimate_cost as *const ();
    // SAFETY: `indexlist` is a list of IndexOptInfo.
    unsafe {
        items::<IndexOptInfo>((*rel).indexlist).filter(move |&index| {
            (*index).amcostestimate.is_some_and(|theirs| theirs as *const () == ours) && !(*index).hypothetical
        })
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn relation_info(root: *mut PlannerInfo, table: Oid, is_parent: bool, rel: *mut RelOptInfo) {
    // SAFETY: the arguments are the planner's own, and an earlier hook may raise an error.
    unsafe {
        if let Some(hook) = EARLIER.get().and_then(|earlier| earlier.relation_info) {
            pg_guard_ffi_boundary(|| hook(root, table, is_parent, rel));
        }
        // A parent's indexes are never scanned.
        rdindexes(rel).filter(|_| !is_parent).for_each(|index| measures::add_columns(index));
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn index_stats(
    root: *mut PlannerInfo,
    index: Oid,
    column: i16,
    data: *mut pg_sys::VariableStatData,
) -> bool {
    // SAFETY: as in `relation_info`.
    unsafe {
        let hook = EARLIER.get().and_then(|earlier| earlier.index_stats);
        hook.is_some_and(|hook| pg_guard_ffi_boundary(|| hook(root, index, column, data)))
            || statistics::supply(root, index, column, data).is_some()
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn rel_pathlist(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    number: pg_sys::Index,
    entry: *mut pg_sys::RangeTblEntry,
) {
    // SAFETY: as in `relation_info`. Ours goes first, so that a hook that prunes paths sees them all.
    unsafe {
        if rdindexes(rel).next().is_some() && is_plain_table(root, rel) {
            selectivity::correct_rows(root, rel);
            let commutable = derived::Commutable::of(rel);
            if !commutable.is_empty() {
                commutable.create_index_paths(root, rel);
            }
        }
        if let Some(hook) = EARLIER.get().and_then(|earlier| earlier.rel_pathlist) {
            pg_guard_ffi_boundary(|| hook(root, rel, number, entry));
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn upper_paths(
    root: *mut PlannerInfo,
    stage: pg_sys::UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    // SAFETY: as in `relation_info`.
    unsafe {
        if let Some(hook) = EARLIER.get().and_then(|earlier| earlier.upper_paths) {
            pg_guard_ffi_boundary(|| hook(root, stage, input, output, extra));
        }
        if stage == pg_sys::UpperRelationKind::UPPERREL_GROUP_AGG {
            count::add_path(root, input, output);
        }
    }
}

/// Whether the planner would make index paths for this base relation.
unsafe fn is_plain_table(root: *mut PlannerInfo, rel: *mut RelOptInfo) -> bool {
    // SAFETY: a base relation has a range table entry.
    unsafe {
        let entry = &**(*root).simple_rte_array.add((*rel).relid as usize);
        !entry.inh && entry.tablesample.is_null() && !pg_sys::is_dummy_rel(rel)
    }
}
