//! `amcostestimate`: prices the pages that `pages` predicts.

use super::derived::{Condition, Operation, use_real_columns};
use super::measures::RangeColumn;
use super::pages::{Demand, Pages};
use super::selectivity::estimate_flags;
use super::statistics::Variable;
use crate::grid::{Config, Profile};
use crate::pg::buffers::Purpose;
use crate::pg::compat::estimate_array_length;
use crate::pg::index::Index;
use crate::pg::list::{items, list_of};
use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexOptInfo, IndexPath, PlannerInfo};

/// Finding and filtering a cached page, in operator calls.
const PAGE_CPU: f64 = 8.0;

unsafe fn selectivity(root: *mut PlannerInfo, index: *mut IndexOptInfo, clauses: *mut pg_sys::List) -> f64 {
    // SAFETY: the clauses restrict the index's table.
    unsafe {
        pg_sys::clauselist_selectivity(
            root,
            clauses,
            (*(*index).rel).relid as i32,
            pg_sys::JoinType::JOIN_INNER,
            std::ptr::null_mut(),
        )
    }
}

unsafe fn demand(
    root: *mut PlannerInfo,
    index: *mut IndexOptInfo,
    column: &RangeColumn,
    conditions: &[Condition],
) -> Demand {
    // SAFETY: the conditions are those of a path on this index.
    unsafe {
        let share = |is_wanted: &dyn Fn(&Condition) -> bool| {
            let wanted = list_of(conditions.iter().filter(|one| is_wanted(one)).map(|one| one.original));
            (!wanted.is_null()).then(|| selectivity(root, index, wanted))
        };
        let is_on_length = |one: &Condition| Operation::of(one.qual).is_some_and(|test| test.is_on_length(column));
        let leading = (0..column.position).take_while(|&key| conditions.iter().any(|one| one.position == key)).count();
        let key_tests =
            conditions.iter().filter(|one| one.position < leading).filter_map(|one| Operation::of(one.qual));
        let keys = items::<pg_sys::TargetEntry>((*index).indextlist).take(column.position).map(|entry| (*entry).expr);
        Demand {
            time: share(&|one| one.position == column.position && !is_on_length(one)),
            duration: share(&|one| one.position == column.position && is_on_length(one)),
            keys: share(&|one| one.position < leading),
            probes: key_tests.filter(|test| test.is_any).map(|test| estimate_array_length(root, test.value)).product(),
            key_groups: distinct_keys(root, index, list_of(keys)),
        }
    }
}

unsafe fn distinct_keys(root: *mut PlannerInfo, index: *mut IndexOptInfo, keys: *mut pg_sys::List) -> f64 {
    // SAFETY: the keys are expressions over the index's table.
    unsafe {
        let distinct = |key: *mut pg_sys::Node| {
            let mut variable = Variable::examine(root, key);
            pg_sys::get_variable_numdistinct(&mut variable.data, &mut false)
        };
        items(keys).map(distinct).product::<f64>().min((*index).tuples).max(1.0)
    }
}

unsafe fn read_shape(index: *mut IndexOptInfo) -> (Config, Profile, String) {
    // SAFETY: the planner holds a lock on every index that it considers.
    unsafe {
        let relation = pgrx::PgRelation::from_pg_owned(pg_sys::index_open((*index).indexoid, pg_sys::NoLock as i32));
        let index = Index::open(relation.as_ptr(), Purpose::Query);
        (index.grid.config, index.settle(index.grid.profile()), index.name())
    }
}

/// The larger the `share` of a file that is read, the more like a sequential read it is. Bitmap scans are priced so too.
fn page_cost(random: f64, sequential: f64, share: f64) -> f64 {
    random - (random - sequential) * share.min(1.0).sqrt()
}

/// Range types have no statistic for correlation, so this works out the table I/O and returns the correlation at which
/// `cost_index` charges that much. It interpolates, by the square, between scattered rows and rows side by side.
unsafe fn correlation(
    root: *mut PlannerInfo,
    index: *mut IndexOptInfo,
    profile: &Profile,
    pages: &Pages,
    matching: f64,
) -> f64 {
    let (mut random, mut sequential) = (0.0, 0.0);
    // SAFETY: the index has a table, and the costs go into locals.
    let (table_pages, rows, scattered_pages) = unsafe {
        let table = &*(*index).rel;
        pg_sys::get_tablespace_page_costs(table.reltablespace, &mut random, &mut sequential);
        let rows = pg_sys::clamp_row_est(matching * table.tuples);
        (
            f64::from(table.pages).max(1.0),
            rows,
            pg_sys::index_pages_fetched(rows, table.pages, (*index).pages.into(), root),
        )
    };
    let (worst, best) =
        (scattered_pages * random, random + ((matching * table_pages).ceil() - 1.0).max(0.0) * sequential);
    // Where the rows of a cell lie together, the table is in the index's order. Each pass then reads some pages of one
    // stretch of it, but only the first gains by that order: the others go back, as a bitmap scan would not.
    let in_order = (1.0 - profile.block_spread / table_pages).max(0.0);
    let stretch = (pages.stretch * table_pages).max(1.0);
    let density = 1.0 - (-rows / pages.passes / stretch).exp();
    let ordered = stretch * density * page_cost(random, sequential, density);
    if worst > best {
        (in_order / pages.passes * (worst - ordered) / (worst - best)).clamp(0.0, 1.0).sqrt()
    } else {
        0.0
    }
}

#[pg_guard]
#[inline(never)]
#[expect(clippy::too_many_arguments, reason = "PostgreSQL fixes the signature")]
pub unsafe extern "C-unwind" fn estimate_cost(
    root: *mut PlannerInfo,
    path: *mut IndexPath,
    loops: f64,
    startup_cost: *mut f64,
    total_cost: *mut f64,
    index_selectivity: *mut f64,
    index_correlation: *mut f64,
    index_pages: *mut f64,
) {
    // SAFETY: the planner passes a path on an rdindex, and a place for each result.
    unsafe {
        let index = (*path).indexinfo;
        let (config, profile, name) = read_shape(index);
        let column = RangeColumn::of(index).expect("an index that opens has a range column");
        let conditions = use_real_columns(path, &column);

        let originals = list_of(conditions.iter().map(|condition| condition.original));
        let clauses = pg_sys::add_predicate_to_index_quals(index, originals);
        estimate_flags(root, (*index).rel, originals);
        let matching = selectivity(root, index, clauses);
        let all_pages = f64::from((*index).pages);
        let all_cells = ((all_pages - 2.0) * profile.cells_per_slab / (profile.cells_per_slab + 1.0)).max(1.0);
        let pages = Pages::predict(&config, &profile, all_cells, &demand(root, index, &column, &conditions));
        pgrx::debug1!("rdindex predicts {:.1} page reads for \"{name}\"", pages.total());

        // Other access methods charge I/O for the leaves that hold their share of the rows, and only CPU for the way
        // there. Directory pages and the cells at the edge are that way here.
        let mut read = (pages.matches + pages.edge_columns).max(1.0);
        if loops > 1.0 {
            read = pg_sys::index_pages_fetched(read * loops, (*index).pages, all_pages, root) / loops;
        }
        let (mut random, mut sequential) = (0.0, 0.0);
        pg_sys::get_tablespace_page_costs((*index).reltablespace, &mut random, &mut sequential);
        let arguments =
            pg_sys::index_other_operands_eval_cost(root, pg_sys::get_quals_from_indexclauses((*path).indexclauses));
        let (page_cpu, rows) = (PAGE_CPU * pg_sys::cpu_operator_cost, matching * (*(*index).rel).tuples);
        *startup_cost = arguments + (profile.trunk_height + profile.slab_height) * page_cpu;
        *total_cost = (arguments + pages.total() * page_cpu).max(*startup_cost)
            + read * page_cost(random, sequential, read / all_pages)
            + rows * pg_sys::cpu_index_tuple_cost;
        *index_selectivity = matching;
        *index_correlation = correlation(root, index, &profile, &pages, matching);
        *index_pages = pages.total().min(all_pages);
    }
}
