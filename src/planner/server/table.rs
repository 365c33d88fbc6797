//! A table of the query.

use super::clause::{Parameters, Restriction, restrictions};
use super::node::Node;
use crate::pg::list::{items, list_of, members};
use pgrx::pg_sys::{self, NodeTag, PlannerInfo, RelOptInfo};

/// A base relation, or a partition or child of one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Table {
    pub(super) root: *mut PlannerInfo,
    pub(super) rel: *mut RelOptInfo,
}

impl Table {
    /// `rel` is such a relation of the query that `root` is planning.
    pub unsafe fn new(root: *mut PlannerInfo, rel: *mut RelOptInfo) -> Self {
        Self { root, rel }
    }

    pub(super) fn rel(&self) -> &RelOptInfo {
        // SAFETY: the handle is live, and nothing writes to the node while this is borrowed.
        unsafe { &*self.rel }
    }

    fn entry(&self) -> &pg_sys::RangeTblEntry {
        // SAFETY: such a relation has a range table entry.
        unsafe { &**(*self.root).simple_rte_array.add(self.rel().relid as usize) }
    }

    pub(super) fn numbered(self, number: pg_sys::Index) -> Option<Self> {
        // SAFETY: the array has a place for each range table entry, which is null for a join or a pruned partition.
        let rel = unsafe { *(*self.root).simple_rel_array.add(number as usize) };
        (!rel.is_null()).then_some(Self { rel, ..self })
    }

    /// Whether its rows are those of its partitions or children.
    pub fn is_parent(self) -> bool {
        self.entry().inh
    }

    pub fn parent(self) -> Option<Self> {
        // SAFETY: if there is such an array, it has a place for each range table entry.
        let link = unsafe {
            (*self.root)
                .append_rel_array
                .as_ref()
                .and_then(|_| (*(*self.root).append_rel_array.add(self.rel().relid as usize)).as_ref())
        };
        self.numbered(link?.parent_relid)
    }

    /// The tables without children that its rows come from, less those that were pruned.
    pub fn leaves(self) -> Vec<Self> {
        // SAFETY: the list holds AppendRelInfos.
        unsafe {
            if pg_sys::is_dummy_rel(self.rel) {
                return Vec::new();
            }
            if !self.is_parent() {
                return vec![self];
            }
            let links = items::<pg_sys::AppendRelInfo>((*self.root).append_rel_list);
            let children = links.filter(|&link| (*link).parent_relid == self.rel().relid);
            children.filter_map(|link| self.numbered((*link).child_relid)).flat_map(Self::leaves).collect()
        }
    }

    /// Whether it is a heap that the query may read in any way that it likes.
    pub fn is_plain_heap(self) -> bool {
        let entry = self.entry();
        let is_cursors_row = |one: &Restriction| one.clause().tag() == NodeTag::T_CurrentOfExpr;
        if entry.inh || !entry.tablesample.is_null() || self.restrictions().iter().any(is_cursors_row) {
            return false;
        }
        // SAFETY: the planner holds a lock on the table.
        unsafe { pgrx::PgRelation::open(entry.relid).rd_tableam == pg_sys::GetHeapamTableAmRoutine() }
    }

    /// How many relations the query has, partitions included.
    pub fn relations_in_query(self) -> usize {
        // SAFETY: the handle is live.
        unsafe { (*self.root).simple_rel_array_size as usize }
    }

    pub fn has_security_levels(self) -> bool {
        // SAFETY: the handle is live.
        unsafe { (*self.root).qual_security_level > 0 }
    }

    /// Whether the query has aggregates, over one grouping of its rows.
    pub fn is_totalled(self) -> bool {
        // SAFETY: the handle is live.
        let query = unsafe { &*(*self.root).parse };
        query.hasAggs && query.groupingSets.is_null()
    }

    /// How many rows the query wants at most.
    pub fn limit(self) -> Option<f64> {
        // SAFETY: the handle is live.
        Some(unsafe { (*self.root).limit_tuples }).filter(|&rows| rows > 0.0)
    }

    pub fn may_be_shared(self) -> bool {
        self.rel().consider_parallel
    }

    pub fn is_read_by(self, node: Node) -> bool {
        match (node.tag(), node.as_variable()) {
            (NodeTag::T_Const | NodeTag::T_Param, _) => false,
            (_, Some(variable)) => variable.varno as pg_sys::Index == self.rel().relid,
            // SAFETY: it is an expression of the query.
            _ => unsafe { pg_sys::bms_is_member(self.rel().relid as i32, pg_sys::pull_varnos(self.root, node.0)) },
        }
    }

    /// With stable functions and bound parameters taken at their present values.
    pub(super) fn estimated(self, node: Node) -> Node {
        if node.tag() == NodeTag::T_Const {
            return node;
        }
        // SAFETY: it is an expression of the query, which this does not change.
        Node(unsafe { pg_sys::estimate_expression_value(self.root, node.0) })
    }

    /// An expression on `top`, which is this table or one above it, as a scan of this table sees it.
    pub fn own_form(self, node: Node, top: Self) -> Node {
        // SAFETY: it is an expression of the query, of which these make copies.
        unsafe {
            #[cfg(feature = "pg15")]
            let (node, child, parent) = (node.0, self.rel().relids, top.rel().relids);
            #[cfg(not(feature = "pg15"))]
            let (node, child, parent) = match (*self.root).outer_join_rels {
                joins if joins.is_null() => (node.0, self.rel, top.rel),
                joins => (pg_sys::remove_nulling_relids(node.0, joins, std::ptr::null()), self.rel, top.rel),
            };
            Node(if self == top {
                node
            } else {
                pg_sys::adjust_appendrel_attrs_multilevel(self.root, node, child, parent)
            })
        }
    }

    /// Whether `node` is one of its columns, and a constraint that has been checked keeps that from being NULL.
    pub fn is_never_null(self, node: Node) -> bool {
        let node = node.bare();
        let Some(column) = node.as_variable().map(|variable| variable.varattno).filter(|&column| column > 0) else {
            return false;
        };
        // SAFETY: the planner holds a lock on the table, which has that column.
        unsafe {
            #[cfg(any(feature = "pg15", feature = "pg16"))]
            return pgrx::PgRelation::open(self.entry().relid)
                .tuple_desc()
                .get(column as usize - 1)
                .is_some_and(|own| own.attnotnull);
            #[cfg(not(any(feature = "pg15", feature = "pg16")))]
            pg_sys::bms_is_member(column.into(), self.rel().notnullattnums)
        }
    }

    pub fn tuples(self) -> f64 {
        self.rel().tuples.max(1.0)
    }

    pub fn pages(self) -> f64 {
        f64::from(self.rel().pages).max(1.0)
    }

    pub fn rows(self) -> f64 {
        self.rel().rows
    }

    pub fn all_visible_share(self) -> f64 {
        self.rel().allvisfrac
    }

    /// Before any path is made.
    pub fn set_all_visible_share(self, share: f64) {
        // SAFETY: the handle is live.
        unsafe { (*self.rel).allvisfrac = share };
    }

    /// The share of so many pages, spread over a heap, that are all-visible now.
    pub fn sample_visibility_map(self, samples: u32) -> f64 {
        let mut buffer = 0;
        // SAFETY: the planner holds a lock on the table. The map has no bit set for a block beyond its end.
        unsafe {
            let heap = pgrx::PgRelation::open(self.entry().relid);
            let visible = (0..samples).filter(|&sample| {
                // Each lies elsewhere within its step, so that no regular pattern of updates is missed.
                let place = (f64::from(sample) + (f64::from(sample) * 0.618).fract()) / f64::from(samples);
                let status =
                    pg_sys::visibilitymap_get_status(heap.as_ptr(), (place * self.pages()) as u32, &mut buffer);
                u32::from(status) & pg_sys::VISIBILITYMAP_ALL_VISIBLE != 0
            });
            let share = visible.count() as f64 / f64::from(samples);
            if buffer != 0 {
                pg_sys::ReleaseBuffer(buffer);
            }
            share
        }
    }

    pub fn restrictions(self) -> Vec<Restriction> {
        // SAFETY: the list holds RestrictInfos.
        unsafe { restrictions(self.rel().baserestrictinfo) }
    }

    /// Whether the statement updates or deletes its rows.
    pub fn is_modified(self) -> bool {
        // SAFETY: the handle is live.
        unsafe { pg_sys::bms_is_member(self.rel().relid as i32, (*self.root).all_result_relids) }
    }

    /// The server's own estimate of the share of its rows that pass.
    pub fn selectivity(self, clauses: &[Restriction]) -> f64 {
        if clauses.is_empty() {
            return 1.0;
        }
        let (list, inner) = (list_of(clauses.iter().map(|clause| clause.0)), pg_sys::JoinType::JOIN_INNER);
        // SAFETY: the clauses restrict this table.
        unsafe { pg_sys::clauselist_selectivity(self.root, list, self.rel().relid as i32, inner, std::ptr::null_mut()) }
    }

    /// Replaces the estimate of its rows, or of those of one scan with `parameters`, wherever the planner has copied it.
    /// No join has been planned yet.
    pub fn set_rows(self, parameters: Option<Parameters>, rows: f64) {
        // SAFETY: only row counts change, and the lists hold paths.
        unsafe {
            let estimate = parameters.map_or(&raw mut (*self.rel).rows, |parameters| &raw mut (*parameters.0).ppi_rows);
            let (rows, info) =
                (pg_sys::clamp_row_est(rows), parameters.map_or(std::ptr::null_mut(), |parameters| parameters.0));
            let before = estimate.replace(rows);
            for path in items::<pg_sys::Path>((*self.rel).pathlist).chain(items((*self.rel).partial_pathlist)) {
                if (*path).param_info == info {
                    (*path).rows = pg_sys::clamp_row_est((*path).rows * rows / before);
                }
            }
            for parent in std::iter::successors(self.parent().filter(|_| parameters.is_none()), |table| table.parent())
            {
                (*parent.rel).rows = pg_sys::clamp_row_est((*parent.rel).rows + rows - before);
            }
        }
    }

    /// The numbers of its columns that the query reads above the scan or in `clauses`. Some may be system columns.
    pub fn columns_used(self, clauses: &[Restriction]) -> Vec<i32> {
        let mut set = std::ptr::null_mut();
        // SAFETY: each is an expression or a list of them, and the set is this function's own.
        unsafe {
            let targets = Node((*self.rel().reltarget).exprs.cast());
            for node in clauses.iter().map(|clause| clause.clause()).chain([targets]) {
                pg_sys::pull_varattnos(node.0, self.rel().relid, &mut set);
            }
            members(set).into_iter().map(|member| member + pg_sys::FirstLowInvalidHeapAttributeNumber).collect()
        }
    }
}
