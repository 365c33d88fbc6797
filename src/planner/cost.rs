//! `amcostestimate`: prices the pages that `pages` predicts.

use super::derived::{classify, use_real_columns};
use super::measures::RangeColumn;
use super::pages::{Demand, Pages};
use super::selectivity::estimate_flags;
use super::statistics::Variable;
use crate::am::Strategy;
use crate::grid::{Config, Profile};
use crate::pg::buffers::Purpose;
use crate::pg::compat::estimate_array_length;
use crate::pg::index::Index;
use crate::pg::list::{items, list_of, node_as, pair};
use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexClause, IndexOptInfo, IndexPath, NodeTag, PlannerInfo, RestrictInfo};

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

unsafe fn demand(root: *mut PlannerInfo, path: *mut IndexPath, column: &RangeColumn) -> Demand {
    // SAFETY: the path's clauses are on real columns, each with at least one qual.
    unsafe {
        let (index, clauses) = ((*path).indexinfo, || items::<IndexClause>((*path).indexclauses));
        let qual =
            |clause: *mut IndexClause| items::<RestrictInfo>((*clause).indexquals).next().map(|qual| (*qual).clause);
        let share = |is_wanted: &dyn Fn(*mut IndexClause) -> bool| {
            let wanted = list_of(clauses().filter(|&clause| is_wanted(clause)).map(|clause| (*clause).rinfo));
            (!wanted.is_null()).then(|| selectivity(root, index, wanted))
        };
        let position = |clause: *mut IndexClause| (*clause).indexcol as usize;
        let is_length = |clause: *mut IndexClause| {
            let class = qual(clause).and_then(|qual| classify(qual, column.family));
            class.is_some_and(|(strategy, measure)| {
                strategy == Strategy::Lasts || measure.is_some_and(|measure| measure.is_length())
            })
        };
        let leading = (0..column.position).take_while(|&key| clauses().any(|clause| position(clause) == key)).count();
        let values = |clause: *mut IndexClause| {
            let any = node_as::<pg_sys::ScalarArrayOpExpr>(qual(clause)?, NodeTag::T_ScalarArrayOpExpr)?;
            Some(estimate_array_length(root, pair(any.args)?[1]))
        };
        let keys =
            list_of(items::<pg_sys::TargetEntry>((*index).indextlist).take(column.position).map(|entry| (*entry).expr));
        Demand {
            time: share(&|clause| position(clause) == column.position && !is_length(clause)),
            duration: share(&|clause| position(clause) == column.position && is_length(clause)),
            keys: share(&|clause| position(clause) < leading),
            probes: clauses().filter(|&clause| position(clause) < leading).filter_map(values).product(),
            key_groups: distinct_keys(root, index, keys),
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

/// How nearly the scan reads the table in order. Range types have no such statistic, so it is taken from how close
/// together the rows of one cell lie. It fades as the scan takes more of the table, which each band passes over anew.
fn correlation(profile: &Profile, table_pages: f64, selectivity: f64) -> f64 {
    (1.0 - profile.block_spread / table_pages.max(1.0)).max(0.0) * (1.0 - selectivity * selectivity / 2.0)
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
        use_real_columns(path, &column);

        let originals = list_of(items::<IndexClause>((*path).indexclauses).map(|clause| (*clause).rinfo));
        let clauses = pg_sys::add_predicate_to_index_quals(index, originals);
        estimate_flags(root, (*index).rel, originals);
        let matching = selectivity(root, index, clauses);
        let all_pages = f64::from((*index).pages);
        let all_cells = ((all_pages - 2.0) * profile.cells_per_slab / (profile.cells_per_slab + 1.0)).max(1.0);
        let pages = Pages::predict(&config, &profile, all_cells, &demand(root, path, &column));
        pgrx::debug1!("rdindex predicts {:.1} page reads for \"{name}\"", pages.total());

        // Other access methods charge I/O for the leaves that hold their share of the rows, and only CPU for the way
        // there. Directory pages and the cells at the edge are that way here.
        let mut read = (pages.matches + pages.edge_columns).max(1.0);
        if loops > 1.0 {
            read = pg_sys::index_pages_fetched(read * loops, (*index).pages, all_pages, root) / loops;
        }
        let mut page_cost = 0.0;
        pg_sys::get_tablespace_page_costs((*index).reltablespace, &mut page_cost, std::ptr::null_mut());
        let arguments =
            pg_sys::index_other_operands_eval_cost(root, pg_sys::get_quals_from_indexclauses((*path).indexclauses));
        let (page_cpu, rows) = (PAGE_CPU * pg_sys::cpu_operator_cost, matching * (*(*index).rel).tuples);
        *startup_cost = arguments + (profile.trunk_height + profile.slab_height) * page_cpu;
        *total_cost = (arguments + pages.total() * page_cpu).max(*startup_cost)
            + read * page_cost
            + rows * pg_sys::cpu_index_tuple_cost;
        *index_selectivity = matching;
        *index_correlation = correlation(&profile, (*(*index).rel).pages.into(), matching);
        *index_pages = pages.total().min(all_pages);
    }
}
