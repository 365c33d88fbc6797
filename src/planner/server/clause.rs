//! The clauses of a query, and the relations that they need.

use super::node::Node;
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

    pub(super) fn info(&self) -> &RestrictInfo {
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
