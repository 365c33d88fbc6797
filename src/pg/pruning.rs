//! Whether an entry whose row is dead to all on this server can go, though a standby may have older snapshots.
//!
//! A generic WAL record raises no recovery conflict. The record that prunes the row does, so an entry that goes after
//! that takes nothing from a standby.

use super::compat::relation_needs_wal;
use super::index::item_pointer;
use crate::grid::Tid;
use pgrx::pg_sys::{self, Relation};

/// Holds a pin from the first question until `close`, or until abort processing takes it.
pub struct DeadRows {
    table: Relation,
    fetch: Option<(*mut pg_sys::IndexFetchTableData, *mut pg_sys::TupleTableSlot)>,
}

impl DeadRows {
    /// `table` stays open and locked while this is used, and the current memory context lasts as long.
    #[inline]
    pub unsafe fn new(table: Relation) -> Self {
        Self { table, fetch: None }
    }

    /// For a row that is dead to all. Looking prunes its page, if the table finds that worthwhile.
    pub fn is_pruned(&mut self, tid: Tid) -> bool {
        let (table, mut call_again) = (self.table, false);
        // SAFETY: the table is open, and this is how `table_index_fetch_tuple_check` uses a fetch state and a slot.
        unsafe {
            if pg_sys::wal_level < pg_sys::WalLevel::WAL_LEVEL_REPLICA as i32 || !relation_needs_wal(table) {
                // No standby can have the table.
                return true;
            }
            let (fetch, slot) = *self.fetch.get_or_insert_with(|| {
                (pg_sys::table_index_fetch_begin(table), pg_sys::table_slot_create(table, std::ptr::null_mut()))
            });
            let (any, pointer) = (&raw mut pg_sys::SnapshotAnyData, &mut item_pointer(tid));
            let is_there =
                pg_sys::table_index_fetch_tuple(fetch, pointer, any, slot, &mut call_again, std::ptr::null_mut());
            pg_sys::ExecClearTuple(slot);
            !is_there
        }
    }

    #[inline]
    pub fn close(self) {
        if let Some((fetch, slot)) = self.fetch {
            // SAFETY: this owns both.
            unsafe {
                pg_sys::ExecDropSingleTupleTableSlot(slot);
                pg_sys::table_index_fetch_end(fetch);
            }
        }
    }
}
