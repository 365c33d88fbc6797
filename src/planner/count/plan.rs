//! Offers a count scan to the planner where one applies.

use super::execute::SCAN_METHODS;
use super::{ENABLED, Methods, NAME, is_serializable};
use crate::pg::list::{NIL, items, list_of, node_as, palloc};
use crate::planner::derived::Commutable;
use crate::planner::{is_plain_table, rdindexes};
use pgrx::pg_guard;
use pgrx::pg_sys::{
    self, IndexClause, IndexOptInfo, IndexPath, List, NodeTag, Path, PlannerInfo, RelOptInfo, RestrictInfo,
};

static PATH_METHODS: Methods<pg_sys::CustomPathMethods> = Methods(pg_sys::CustomPathMethods {
    CustomName: NAME.as_ptr(),
    PlanCustomPath: Some(make_plan),
    ReparameterizeCustomPathByChild: None,
});

unsafe fn aggregates(expressions: *mut List) -> *mut List {
    let flags = pg_sys::PVC_INCLUDE_AGGREGATES | pg_sys::PVC_RECURSE_WINDOWFUNCS | pg_sys::PVC_INCLUDE_PLACEHOLDERS;
    // SAFETY: it walks a list of expressions.
    unsafe { pg_sys::pull_var_clause(expressions.cast(), flags as i32) }
}

/// Whether the output depends on nothing but `count(*)` over all the rows.
unsafe fn only_counts(root: *mut PlannerInfo, output: *mut RelOptInfo) -> bool {
    // SAFETY: each node is read as the type that its tag names.
    unsafe {
        let query = &*(*root).parse;
        let is_count = |node: *mut pg_sys::Node| {
            node_as::<pg_sys::Aggref>(node, NodeTag::T_Aggref)
                .is_some_and(|call| call.aggfnoid.to_u32() == pg_sys::F_COUNT_ && call.aggfilter.is_null())
        };
        query.groupClause.is_null() && query.groupingSets.is_null() && !(*root).hasHavingQual && {
            let used = aggregates((*(*output).reltarget).exprs);
            !used.is_null() && items(used).all(is_count)
        }
    }
}

/// The relations whose rows make up `rel`: itself, or the partitions and children that are not pruned.
unsafe fn leaves(root: *mut PlannerInfo, rel: *mut RelOptInfo, found: &mut Vec<*mut RelOptInfo>) {
    // SAFETY: the arrays are indexed by the numbers of base relations; a pruned partition has a null entry.
    unsafe {
        if rel.is_null() || pg_sys::is_dummy_rel(rel) {
            return;
        }
        if !(**(*root).simple_rte_array.add((*rel).relid as usize)).inh {
            return found.push(rel);
        }
        for link in
            items::<pg_sys::AppendRelInfo>((*root).append_rel_list).filter(|&link| (*link).parent_relid == (*rel).relid)
        {
            leaves(root, *(*root).simple_rel_array.add((*link).child_relid as usize), found);
        }
    }
}

/// The conditions that the planner matches to `index`. Its own paths on it may have lost to others and been freed.
unsafe fn matched_clauses(root: *mut PlannerInfo, index: *mut IndexOptInfo) -> *mut List {
    // SAFETY: the lists are put back as they were; after an error, nothing reads them again.
    unsafe {
        let rel = (*index).rel;
        let saved = ((*rel).pathlist, (*rel).partial_pathlist, (*rel).indexlist);
        ((*rel).pathlist, (*rel).partial_pathlist, (*rel).indexlist) = (NIL, NIL, list_of([index]));
        Commutable::of(rel).create_index_paths(root, rel);
        let paths = (*rel).pathlist;
        ((*rel).pathlist, (*rel).partial_pathlist, (*rel).indexlist) = saved;
        let index_path = |path: *mut Path| {
            let bitmap = node_as::<pg_sys::BitmapHeapPath>(path, NodeTag::T_BitmapHeapPath);
            node_as::<IndexPath>(bitmap.map_or(path, |bitmap| bitmap.bitmapqual), NodeTag::T_IndexPath)
        };
        items::<Path>(paths)
            .filter(|&path| (*path).param_info.is_null())
            .find_map(index_path)
            .map_or(NIL, |path| path.indexclauses)
    }
}

/// An index scan that decides every condition exactly, priced for the rows that it will still return.
unsafe fn tallying_path(root: *mut PlannerInfo, index: *mut IndexOptInfo) -> Option<*mut Path> {
    // SAFETY: the clauses come from a path on this index, so their columns are real.
    unsafe {
        if !(*index).indpred.is_null() && !(*index).predOK {
            return None;
        }
        let clauses = matched_clauses(root, index);
        let decides = |info: *mut RestrictInfo| {
            items::<IndexClause>(clauses).any(|clause| {
                (*clause).rinfo == info && !(*clause).lossy && *(*index).canreturn.add((*clause).indexcol as usize)
            })
        };
        if !items::<RestrictInfo>((*index).indrestrictinfo).all(|info| (*info).pseudoconstant || decides(info)) {
            return None;
        }
        let forward = pg_sys::ScanDirection::ForwardScanDirection;
        let scan = &mut *pg_sys::create_index_path(
            root,
            index,
            clauses,
            NIL,
            NIL,
            NIL,
            forward,
            false,
            std::ptr::null_mut(),
            1.0,
            false,
        );
        let (path, visible) = (&mut scan.path, (*(*index).rel).allvisfrac);
        let index_cost = scan.indextotalcost - visible * path.rows * pg_sys::cpu_index_tuple_cost;
        path.total_cost =
            (index_cost + (1.0 - visible) * (path.total_cost - scan.indextotalcost)).max(path.startup_cost);
        path.rows = pg_sys::clamp_row_est((1.0 - visible) * path.rows);
        Some(path)
    }
}

pub unsafe fn add_path(root: *mut PlannerInfo, input: *mut RelOptInfo, output: *mut RelOptInfo) {
    // SAFETY: the arguments are those of the hook for the grouping stage, and the new path lives in the planner's memory.
    unsafe {
        let is_one_table = (*input).reloptkind == pg_sys::RelOptKind::RELOPT_BASEREL
            && (*input).rtekind == pg_sys::RTEKind::RTE_RELATION;
        if !is_one_table
            || !ENABLED.get()
            || !pg_sys::enable_indexscan
            || !pg_sys::enable_indexonlyscan
            || is_serializable()
        {
            return;
        }
        let mut tables = Vec::new();
        leaves(root, input, &mut tables);
        if !tables.iter().any(|&table| rdindexes(table).next().is_some()) || !only_counts(root, output) {
            return;
        }
        let (mut scans, mut tallies) = (Vec::new(), false);
        for &table in &tables {
            let (plain, indexes): (*mut Path, Vec<_>) =
                ((*table).cheapest_total_path, rdindexes(table).filter(|_| is_plain_table(root, table)).collect());
            let with_counting = |path: *mut Path| (*path).total_cost + (*path).rows * pg_sys::cpu_operator_cost;
            let candidates = indexes.into_iter().filter_map(|index| tallying_path(root, index)).chain([plain]);
            let best = candidates.min_by(|&a, &b| with_counting(a).total_cmp(&with_counting(b))).unwrap_or(plain);
            tallies |= best != plain;
            // A child can still list columns that its parent no longer needs, and an Append wants the same from all.
            let needs_nothing = pg_sys::create_projection_path(root, table, best, pg_sys::create_empty_pathtarget());
            scans.push(needs_nothing.cast::<Path>());
        }
        if !tallies {
            return;
        }
        let child: *mut Path = match tables[..] {
            [only] if only == input => scans[0],
            _ => {
                pg_sys::create_append_path(root, input, list_of(scans), NIL, NIL, std::ptr::null_mut(), 0, false, -1.0)
                    .cast()
            }
        };
        let target = (*output).reltarget;
        let cost = (*child).total_cost
            + (*child).rows * pg_sys::cpu_operator_cost
            + (*target).cost.startup
            + (*target).cost.per_tuple;
        let mut custom =
            pg_sys::CustomPath { custom_paths: list_of([child]), methods: &PATH_METHODS.0, ..Default::default() };
        custom.path = Path {
            type_: NodeTag::T_CustomPath,
            pathtype: NodeTag::T_CustomScan,
            parent: output,
            pathtarget: target,
            rows: 1.0,
            startup_cost: cost,
            total_cost: cost + pg_sys::cpu_tuple_cost,
            #[cfg(feature = "pg18")]
            disabled_nodes: (*child).disabled_nodes,
            ..Default::default()
        };
        pg_sys::add_path(output, palloc(custom).cast());
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn make_plan(
    _root: *mut PlannerInfo,
    _rel: *mut RelOptInfo,
    path: *mut pg_sys::CustomPath,
    targets: *mut List,
    _clauses: *mut List,
    children: *mut List,
) -> *mut pg_sys::Plan {
    // The node scans a row that holds the counts, from which the executor projects the targets.
    // SAFETY: the path's target is a list of expressions.
    let counts = unsafe { pg_sys::add_to_flat_tlist(NIL, aggregates((*(*path).path.pathtarget).exprs)) };
    let mut scan = pg_sys::CustomScan {
        custom_plans: children,
        custom_scan_tlist: counts,
        methods: &SCAN_METHODS.0,
        ..Default::default()
    };
    (scan.scan.plan.type_, scan.scan.plan.targetlist) = (NodeTag::T_CustomScan, targets);
    palloc(scan).cast()
}
