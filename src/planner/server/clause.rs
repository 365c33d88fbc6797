//! The clauses of a query, and the relations that they need.

use super::node::Node;
use super::table::Table;
use crate::pg::list::items;
use pgrx::pg_sys::{self, RestrictInfo};

/// A set of the query's relations.
#[derive(Clone, Copy)]
pub struct Relids(pub(super) pg_sys::Relids);

impl PartialEq for Relids {
    fn eq(&self, other: &Self) -> bool {
        // SAFETY: both are sets.
        unsafe { pg_sys::bms_equal(self.0, other.0) }
    }
}

impl Relids {
    pub fn is_empty(self) -> bool {
        // SAFETY: it is a set.
        self.0.is_null() || unsafe { pg_sys::bms_num_members(self.0) == 0 }
    }

    pub fn union(self, other: Self) -> Self {
        // SAFETY: both are sets, and the result is a new one.
        Self(unsafe { pg_sys::bms_union(self.0, other.0) })
    }
}

/// A clause, with what the planner knows of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Restriction(pub(super) *mut RestrictInfo);

/// `list` holds RestrictInfos.
pub(super) unsafe fn restrictions(list: *mut pg_sys::List) -> Vec<Restriction> {
    // SAFETY: by the caller's promise.
    unsafe { items(list).map(Restriction).collect() }
}

impl Restriction {
    /// `list` is one that the planner passed, of RestrictInfos.
    pub unsafe fn all_of(list: *mut pg_sys::List) -> Vec<Self> {
        // SAFETY: by the caller's promise.
        unsafe { restrictions(list) }
    }

    fn info(&self) -> &RestrictInfo {
        // SAFETY: the handle is live.
        unsafe { &*self.0 }
    }

    pub fn clause(self) -> Node {
        Node(self.info().clause.cast())
    }

    /// Whether it has one value for all rows, and so is tested above the scan.
    pub fn is_constant(self) -> bool {
        self.info().pseudoconstant
    }

    /// The other relations that it needs.
    pub fn outer(self, table: Table) -> Relids {
        // SAFETY: both are sets, and the result is a new one.
        Relids(unsafe { pg_sys::bms_difference(self.info().clause_relids, table.rel().relids) })
    }

    pub fn is_join(self, table: Table) -> bool {
        // SAFETY: both are sets.
        !unsafe { pg_sys::bms_is_subset(self.info().clause_relids, table.rel().relids) }
    }

    /// Whether an index may decide it, ahead of the other clauses and without evaluating it for each row.
    pub fn may_go_to_index(self, table: Table) -> bool {
        // SAFETY: the clause is on the table.
        unsafe {
            !self.is_constant()
                && pg_sys::restriction_is_securely_promotable(self.0, table.rel)
                && !pg_sys::contain_volatile_functions(self.0.cast())
                && !pg_sys::contain_subplans(self.info().clause.cast())
        }
    }

    /// Replaces the share of pairs of rows that the planner takes a join's clause to pass.
    pub fn set_join_selectivity(self, table: Table, share: f64) {
        // SAFETY: these fields are a cache, which the planner reads before it asks an estimator.
        unsafe {
            (*self.0).norm_selec = share;
            // For these two kinds the field means a share of the outer rows.
            let is_partial = |join: *mut pg_sys::SpecialJoinInfo| {
                matches!((*join).jointype, pg_sys::JoinType::JOIN_SEMI | pg_sys::JoinType::JOIN_ANTI)
            };
            if !items((*table.root).join_info_list).any(is_partial) {
                (*self.0).outer_selec = share;
            }
        }
    }
}

/// What a scan gets from the outer rows of a nested loop.
#[derive(Clone, Copy)]
pub struct Parameters(pub(super) *mut pg_sys::ParamPathInfo);

impl Parameters {
    pub fn clauses(self) -> Vec<Restriction> {
        // SAFETY: the handle is live.
        unsafe { restrictions((*self.0).ppi_clauses) }
    }
}
