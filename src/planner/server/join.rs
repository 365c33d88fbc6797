//! The joins that end a query's `FROM`, with one table on their inner side. Totals are planned later than they are.

use super::clause::{Relids, Restriction, restrictions};
use super::memo::Memo;
use super::path::Path;
use super::table::Table;
use crate::pg::list::{NIL, palloc};
use pgrx::pg_sys::{self, JoinPathExtraData, JoinType, PlannerInfo, RelOptInfo};
use std::cell::RefCell;

#[derive(Clone, Copy)]
pub struct Join {
    pub table: Table,
    rel: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    kind: JoinType::Type,
    extra: JoinPathExtraData,
}

thread_local! {
    static JOINS: Memo<RefCell<Vec<Join>>> = const { Memo::new() };
}

impl Join {
    /// The arguments are those of the hook for joins. `None` unless a nested loop could give totals of the inner table.
    pub unsafe fn new(
        root: *mut PlannerInfo,
        [rel, outer, inner]: [*mut RelOptInfo; 3],
        kind: JoinType::Type,
        extra: *const JoinPathExtraData,
    ) -> Option<Self> {
        // SAFETY: by the caller's promise.
        unsafe {
            let table = Table::new(root, inner);
            let is_candidate = table.is_totalled()
                && pg_sys::enable_nestloop
                && [JoinType::JOIN_INNER, JoinType::JOIN_LEFT].contains(&kind)
                && (*inner).reloptkind == pg_sys::RelOptKind::RELOPT_BASEREL
                && (*inner).rtekind == pg_sys::RTEKind::RTE_RELATION
                && table.lateral().is_empty()
                && pg_sys::bms_is_subset((*root).all_baserels, (*rel).relids);
            is_candidate.then(|| Self { table, rel, outer, kind, extra: *extra })
        }
    }

    /// Keeps it for as long as its relation lasts.
    pub fn remember(mut self) {
        // SAFETY: the join's description may be on the caller's stack.
        self.extra.sjinfo = palloc(unsafe { *self.extra.sjinfo });
        Memo::get_or_make(&JOINS, self.rel.cast(), 0, || Some(RefCell::default()))
            .iter()
            .for_each(|joins| joins.borrow_mut().push(self));
    }

    /// `rel` is a relation of a query that is being planned.
    pub(super) unsafe fn all_for(rel: *mut RelOptInfo) -> Vec<Self> {
        Memo::get_or_make(&JOINS, rel.cast(), 0, || None).map_or(Vec::new(), |joins| joins.borrow().clone())
    }

    /// The relations whose rows the table is scanned for.
    pub fn outer_needed(&self) -> Relids {
        // SAFETY: the list holds RestrictInfos, and the sets are new ones.
        unsafe {
            let needed = |all: Relids, clause: Restriction| all.union(clause.outer(self.table));
            let all = restrictions(self.extra.restrictlist).into_iter().fold(Relids(std::ptr::null_mut()), needed);
            Relids(pg_sys::bms_intersect(all.0, (*self.outer).relids))
        }
    }

    /// A nested loop over `inner`, if that decides all the join's clauses. Each of its rows then goes straight up.
    pub(super) fn nested_loop(mut self, inner: Path) -> Option<Path> {
        let (root, mut workspace) = (self.table.root, pg_sys::JoinCostWorkspace::default());
        self.extra.inner_unique = false;
        // SAFETY: these are the steps of the planner's own `try_nestloop_path`, and the outer relation's paths are final.
        unsafe {
            let outer = (*self.outer).cheapest_total_path;
            outer.as_ref().filter(|outer| outer.param_info.is_null())?;
            let (kind, clauses, extra) = (self.kind, self.extra.restrictlist, &raw mut self.extra);
            pg_sys::initial_cost_nestloop(root, &mut workspace, kind, outer, inner.path, extra);
            let none = std::ptr::null_mut();
            let join = pg_sys::create_nestloop_path(
                root,
                self.rel,
                kind,
                &mut workspace,
                extra,
                outer,
                inner.path,
                clauses,
                NIL,
                none,
            );
            let (path, rows) = (&raw mut (*join).jpath.path, (*outer).rows * inner.costs().rows);
            // It was charged for working out each row of the whole join.
            (*path).total_cost += (*(*path).pathtarget).cost.per_tuple * (rows - (*path).rows);
            (*path).rows = rows;
            (*join).jpath.joinrestrictinfo.is_null().then(|| Path::new(root, path))
        }
    }
}
