//! An rdindex of one of the query's tables.

use super::clause::{Restriction, restrictions};
use super::memo::Memo;
use super::node::Node;
use super::table::Table;
use crate::pg::buffers::Purpose;
use crate::pg::columns::Columns;
use crate::pg::compat::estimate_array_length;
use crate::pg::index::Index;
use crate::pg::list::{items, list_of};
use pgrx::pg_sys::{self, IndexOptInfo, Oid};
use std::rc::Rc;
use std::thread::LocalKey;

/// The settings that price a scan.
pub struct CostConstants {
    pub operator: f64,
    pub index_entry: f64,
    pub row: f64,
    pub parallel_setup: f64,
    /// Reading a page out of order and in order.
    pub index_page: (f64, f64),
    pub table_page: (f64, f64),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TableIndex {
    pub table: Table,
    pub(super) info: *mut IndexOptInfo,
}

impl Table {
    /// The indexes whose cost function is `ours`, which unlike an OID cannot go stale when the extension is dropped.
    pub fn indexes_costed_by(self, ours: *const ()) -> Vec<TableIndex> {
        let is_ours = |index: &TableIndex| {
            index.info().amcostestimate.is_some_and(|theirs| theirs as *const () == ours) && !index.info().hypothetical
        };
        // SAFETY: the list holds IndexOptInfos.
        unsafe { items(self.rel().indexlist) }.map(|info| TableIndex { table: self, info }).filter(is_ours).collect()
    }
}

impl TableIndex {
    /// `info` is an rdindex of the query that `root` is planning.
    pub unsafe fn new(root: *mut pg_sys::PlannerInfo, info: *mut IndexOptInfo) -> Self {
        // SAFETY: by the caller's promise.
        Self { table: unsafe { Table::new(root, (*info).rel) }, info }
    }

    pub(super) fn info(&self) -> &IndexOptInfo {
        // SAFETY: the handle is live, and nothing writes to the node while this is borrowed.
        unsafe { &*self.info }
    }

    pub fn oid(self) -> Oid {
        self.info().indexoid
    }

    /// What `memo` has for it, or else is given.
    pub fn remembered<T>(self, memo: &'static LocalKey<Memo<T>>, make: impl FnOnce() -> Option<T>) -> Option<Rc<T>> {
        let identity = u64::from(self.table.rel().relid) << 32 | u64::from(self.oid().to_u32());
        Memo::get_or_make(memo, self.info.cast(), identity, make)
    }

    pub fn pages(self) -> f64 {
        f64::from(self.info().pages)
    }

    pub fn is_partial(self) -> bool {
        !self.info().indpred.is_null()
    }

    /// Whether it has every row that the query wants.
    pub fn is_usable(self) -> bool {
        !self.is_partial() || self.info().predOK
    }

    /// The share of the table's rows that it has.
    pub fn share_of_table(self) -> f64 {
        if self.is_partial() { (self.info().tuples.max(1.0) / self.table.tuples()).min(1.0) } else { 1.0 }
    }

    /// The table's clauses, less those that its predicate makes true.
    pub fn restrictions(self) -> Vec<Restriction> {
        // SAFETY: the list holds RestrictInfos.
        unsafe { restrictions(self.info().indrestrictinfo) }
    }

    /// Whether a scan of it need not test this clause. That is judged by what the clause says, since a partitionwise join
    /// replaces the table's clauses with copies.
    pub fn makes_true(self, restriction: Restriction) -> bool {
        let clause = restriction.clause();
        // The server keeps such a clause among the index's own where a changed row may have to be rechecked.
        self.is_partial()
            && !restriction.is_join(self.table)
            && !self.restrictions().into_iter().any(|needed| needed.clause() == clause)
            // SAFETY: both are expressions over the table.
            && unsafe {
                !pg_sys::contain_mutable_functions(clause.0)
                    && pg_sys::predicate_implied_by(list_of([clause.0]), self.info().indpred, false)
            }
    }

    /// While set, the server makes paths on this index even if it can match no clause to it.
    pub fn set_always_useful(self, is_useful: bool) {
        if !self.is_partial() {
            // SAFETY: without a predicate, the flag has no other effect.
            unsafe { (*self.info).predOK = is_useful };
        }
    }

    /// `None` for a definition that a build would refuse.
    pub fn columns(self) -> Option<Columns> {
        // SAFETY: the planner holds a lock on every index that it considers.
        unsafe { Index::columns_of(self.open().as_ptr()) }.ok()
    }

    fn open(self) -> pgrx::PgRelation {
        // SAFETY: the planner holds a lock on every index that it considers.
        unsafe { pgrx::PgRelation::from_pg_owned(pg_sys::index_open(self.oid(), pg_sys::NoLock as i32)) }
    }

    pub(super) fn expressions(self) -> Vec<Node> {
        // SAFETY: the list has an entry for each column.
        unsafe {
            items::<pg_sys::TargetEntry>(self.info().indextlist).map(|entry| Node((*entry).expr.cast())).collect()
        }
    }

    /// Whether an index-only scan gives this column of the table.
    pub fn returns(self, column: i32) -> bool {
        let info = self.info();
        // SAFETY: both arrays have an element for each column.
        column > 0
            && (0..info.ncolumns as usize)
                .any(|own| unsafe { *info.indexkeys.add(own) == column && *info.canreturn.add(own) })
    }

    pub fn with_open<T>(self, work: impl FnOnce(&Index) -> T) -> T {
        let relation = self.open();
        // SAFETY: it is open, and the planner considers only indexes that are built.
        work(&unsafe { Index::open(relation.as_ptr(), Purpose::Query) })
    }

    /// How many different values its first `count` columns have together.
    pub fn distinct_keys(self, count: usize) -> f64 {
        let distinct = self.expressions().into_iter().take(count).map(|key| key.distinct_values(self.table));
        distinct.product::<f64>().min(self.info().tuples).max(1.0)
    }

    pub fn array_length(self, array: Node) -> f64 {
        // SAFETY: it is an expression of the query.
        unsafe { estimate_array_length(self.table.root, array.0) }
    }

    pub fn cost_of_evaluating(self, expression: Node) -> f64 {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: it is an expression of the query.
        unsafe { pg_sys::cost_qual_eval_node(&mut cost, expression.0, self.table.root) };
        cost.startup + cost.per_tuple
    }

    pub fn cost_constants(self) -> CostConstants {
        // SAFETY: settings, and look-ups into locals.
        unsafe {
            let [index_page, table_page] = [self.info().reltablespace, self.table.rel().reltablespace].map(|space| {
                let mut costs = (0.0, 0.0);
                pg_sys::get_tablespace_page_costs(space, &mut costs.0, &mut costs.1);
                costs
            });
            CostConstants {
                operator: pg_sys::cpu_operator_cost,
                index_entry: pg_sys::cpu_index_tuple_cost,
                row: pg_sys::cpu_tuple_cost,
                parallel_setup: pg_sys::parallel_setup_cost,
                index_page,
                table_page,
            }
        }
    }

    /// How many of a file's `pages` have to be read for so many scattered visits, given the cache.
    pub fn pages_fetched(self, visits: f64, pages: f64) -> f64 {
        // SAFETY: arithmetic on the query's totals.
        unsafe { pg_sys::index_pages_fetched(visits, pages as u32, self.pages(), self.table.root) }
    }
}
