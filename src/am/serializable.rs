//! Predicate locks for `SERIALIZABLE`. To PostgreSQL each is a page lock, but its number is no page's.

use crate::grid::{Entry, Lock, LockBudget, LockTable, Query};
use crate::pg::compat::local_transaction_id;
use crate::pg::index::Index;
use pgrx::pg_sys::{self, Oid, Relation, Snapshot, ffi::pg_guard_ffi_boundary};
use std::cell::RefCell;
use std::collections::BTreeMap;

unsafe extern "C-unwind" {
    static max_predicate_locks_per_xact: i32;
    static max_predicate_locks_per_relation: i32;
    fn PredicateLockPage(relation: Relation, block: pg_sys::BlockNumber, snapshot: Snapshot);
    fn PageIsPredicateLocked(relation: Relation, block: pg_sys::BlockNumber) -> bool;
    fn CheckForSerializableConflictIn(relation: Relation, tid: pg_sys::ItemPointer, block: pg_sys::BlockNumber);
}

thread_local! {
    /// A transaction, and what it has spent on each index. This decides how narrow locks are, never whether to lock.
    static BUDGETS: RefCell<(u32, BTreeMap<u32, LockBudget>)> = const { RefCell::new((0, BTreeMap::new())) };
}

/// Only serializable transactions take predicate locks or conflict with them.
#[inline]
pub fn is_serializable() -> bool {
    // SAFETY: a setting, read on the backend's only thread.
    unsafe { pg_sys::XactIsoLevel == pg_sys::XACT_SERIALIZABLE as i32 }
}

/// The most locks on one relation that PostgreSQL does not promote.
fn limit() -> usize {
    // SAFETY: as in `is_serializable`.
    let (per_relation, per_transaction) = unsafe { (max_predicate_locks_per_relation, max_predicate_locks_per_xact) };
    let limit = if per_relation < 0 { per_transaction / per_relation.saturating_neg() - 1 } else { per_relation };
    // However high the setting, one index does not take more of the shared table, or of our memory, than this.
    limit.clamp(0, 4096) as usize
}

/// To be called before the scan reads a page. `snapshot` is the scan's.
#[inline]
pub unsafe fn lock_query(index: &Index, query: &Query, snapshot: Snapshot) {
    // SAFETY: by the caller's promise. Other snapshots, such as an exclusion check's, take no locks.
    if is_serializable() && unsafe { (*snapshot).snapshot_type } == pg_sys::SnapshotType::SNAPSHOT_MVCC {
        let relation = index.relation();
        // SAFETY: the index is open.
        for lock in choose_locks(unsafe { (*relation).rd_id }, query, index.grid.config.format.key_count) {
            // SAFETY: any number but `InvalidBlockNumber` will do, and the boundary catches the error.
            unsafe { pg_guard_ffi_boundary(|| PredicateLockPage(relation, lock, snapshot)) };
        }
    }
}

#[inline(never)]
fn choose_locks(index: Oid, query: &Query, key_count: usize) -> impl Iterator<Item = Lock> + use<> {
    BUDGETS.with_borrow_mut(|(transaction, budgets)| {
        if std::mem::replace(transaction, local_transaction_id()) != *transaction {
            budgets.clear();
        }
        budgets.entry(index.to_u32()).or_insert_with(|| LockBudget::new(limit())).choose(query, key_count).into_iter()
    })
}

/// To be called once the entry is in its cell: a scan that takes its locks too late to be seen here finds the entry.
#[inline]
pub fn check_entry(index: &Index, entry: &Entry) {
    if is_serializable() {
        let locks = LocksOn(index);
        locks.conflict_with_readers_of(entry, index.grid.config.format.key_count);
        // The lock on the whole index goes last, since a promotion takes it before it drops the others.
        locks.conflict(pg_sys::InvalidBlockNumber);
    }
}

struct LocksOn<'a>(&'a Index);

impl LockTable for LocksOn<'_> {
    fn is_held(&self, lock: Lock) -> bool {
        let relation = self.0.relation();
        // SAFETY: the index is open, and the boundary catches any error.
        unsafe { pg_guard_ffi_boundary(|| PageIsPredicateLocked(relation, lock)) }
    }

    fn conflict(&self, lock: Lock) {
        let relation = self.0.relation();
        // SAFETY: as in `is_held`.
        unsafe { pg_guard_ffi_boundary(|| CheckForSerializableConflictIn(relation, std::ptr::null_mut(), lock)) }
    }
}
