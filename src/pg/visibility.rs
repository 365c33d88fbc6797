//! Whether rows are visible: by the visibility map where it knows, else by the table.

use super::index::item_pointer;
use super::visibility_copy::VisibilityCopy;
use super::visibility_map::VisibilityMap;
use crate::grid::{Matches, Selection, Tid};
use pgrx::pg_sys::{self, TupleTableSlot};

/// A scan that asks about fewer rows does not even find out how large the map is.
const ROWS_BEFORE_COPY: usize = 2048;

pub enum Row<T> {
    Visible(T),
    Invisible,
    DeadToAll,
}

/// Holds pins until `close`, or until abort processing takes them.
pub struct Visibility {
    scan: pg_sys::IndexScanDesc,
    map: VisibilityMap,
    copy: Option<VisibilityCopy>,
    /// How many rows have been asked about, over all rescans, and after how many to think of a copy.
    asked: usize,
    copy_due: usize,
    /// Null until the table is first asked.
    slot: *mut TupleTableSlot,
    context: super::memory::Context,
}

impl Visibility {
    /// `scan` has a table, and outlives this. So does `context`.
    pub unsafe fn new(scan: pg_sys::IndexScanDesc, context: super::memory::Context) -> Self {
        // SAFETY: by the caller's promise.
        let map = unsafe { VisibilityMap::new((*scan).heapRelation) };
        Self { scan, map, copy: None, asked: 0, copy_due: ROWS_BEFORE_COPY, slot: std::ptr::null_mut(), context }
    }

    /// Copies the map once that would have paid. No page is locked.
    #[inline]
    pub fn between_cells(&mut self) {
        if self.asked < self.copy_due {
            return;
        }
        // SAFETY: the scan is live.
        unsafe {
            let table = (*self.scan).heapRelation;
            self.copy_due = VisibilityCopy::size_for(table, (*self.scan).indexRelation).unwrap_or(usize::MAX);
            if self.asked >= self.copy_due {
                (self.copy, self.copy_due) = (VisibilityCopy::take(table, &mut self.map), usize::MAX);
            }
        }
    }

    /// The matches that the map does not show to be visible, if there are any. Their cell is locked.
    #[inline]
    pub fn unsettled(&mut self, matches: &Matches<'_>) -> Option<Selection> {
        let copy = self.copy.as_ref().filter(|copy| copy.speaks_for(matches));
        self.asked += matches.count();
        if copy.is_some_and(VisibilityCopy::is_all_visible)
            || matches.blocks().is_some_and(|blocks| self.map.covers(blocks, matches.count()))
        {
            return None;
        }
        let unsettled = copy.map_or_else(|| self.map.not_all_visible(matches), |copy| copy.not_all_visible(matches));
        (!unsettled.is_empty()).then_some(unsettled)
    }

    pub fn has_large_map(&self) -> bool {
        self.map.has_several_pages()
    }

    /// Asks the table about this TID, under the scan's snapshot, which is an MVCC one. `read` sees a visible row.
    pub fn look_up<T>(&mut self, tid: Tid, read: impl FnOnce(*mut TupleTableSlot) -> T) -> Row<T> {
        let (mut pointer, mut call_again, mut is_dead) = (item_pointer(tid), false, false);
        // SAFETY: this is how `index_fetch_heap` uses the scan's own fetch state, into a slot for the same table.
        unsafe {
            let scan = &*self.scan;
            if self.slot.is_null() {
                self.slot = self.context.run(|| pg_sys::table_slot_create(scan.heapRelation, std::ptr::null_mut()));
            }
            let (fetch, snapshot) = (scan.xs_heapfetch, scan.xs_snapshot);
            let is_visible = pg_sys::table_index_fetch_tuple(
                fetch,
                &mut pointer,
                snapshot,
                self.slot,
                &mut call_again,
                &mut is_dead,
            );
            let row = match (is_visible, is_dead) {
                (true, _) => Row::Visible(read(self.slot)),
                (false, true) => Row::DeadToAll,
                (false, false) => Row::Invisible,
            };
            // The row's pin would hold up a vacuum.
            pg_sys::ExecClearTuple(self.slot);
            row
        }
    }

    pub fn close(mut self) {
        if !self.slot.is_null() {
            // SAFETY: this owns the slot.
            unsafe { pg_sys::ExecDropSingleTupleTableSlot(self.slot) };
        }
        self.map.release();
    }
}
