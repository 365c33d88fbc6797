//! Whether rows are visible: by the visibility map where it knows, else by the table.

use super::index::item_pointer;
use super::page::{PAGE_HEADER_SIZE, PAGE_SIZE};
use crate::grid::Tid;
use pgrx::pg_sys;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicU64, Ordering};

// The layout of `visibilitymap.c`: two bits for each block, the lower of which says all-visible.
const BLOCKS_PER_WORD: u64 = 32;
const WORDS_PER_PAGE: usize = (PAGE_SIZE - PAGE_HEADER_SIZE) / 8;
const BLOCKS_PER_PAGE: u64 = BLOCKS_PER_WORD * WORDS_PER_PAGE as u64;
const ALL_VISIBLE_BITS: u64 = 0x5555_5555_5555_5555;

pub enum Row {
    Visible,
    Invisible,
    DeadToAll,
}

/// Holds pins until `close`, or until abort processing takes them.
pub struct Visibility {
    scan: pg_sys::IndexScanDesc,
    map_buffer: pg_sys::Buffer,
    /// The number and contents of the pinned page of the map.
    map_page: Option<(u64, *const [AtomicU64; WORDS_PER_PAGE])>,
    slot: *mut pg_sys::TupleTableSlot,
}

impl Visibility {
    /// `scan` has a table, and outlives this. The current memory context does too.
    pub unsafe fn new(scan: pg_sys::IndexScanDesc) -> Self {
        // SAFETY: by the caller's promise.
        let slot = unsafe { pg_sys::table_slot_create((*scan).heapRelation, std::ptr::null_mut()) };
        Self { scan, map_buffer: 0, map_page: None, slot }
    }

    #[inline]
    fn words(&mut self, page: u64) -> Option<&[AtomicU64; WORDS_PER_PAGE]> {
        // SAFETY: the page stays pinned while `map_page` names it. Like the server, this reads it without a lock.
        unsafe {
            if self.map_page.is_none_or(|(pinned, _)| pinned != page) {
                self.map_page = None;
                pg_sys::visibilitymap_get_status(
                    (*self.scan).heapRelation,
                    u32::try_from(page * BLOCKS_PER_PAGE).ok()?,
                    &mut self.map_buffer,
                );
                if self.map_buffer != 0 {
                    self.map_page = Some((page, pg_sys::BufferGetPage(self.map_buffer).add(PAGE_HEADER_SIZE).cast()));
                }
            }
            self.map_page.map(|(_, words)| &*words)
        }
    }

    #[inline]
    pub fn is_all_visible(&mut self, block: u32) -> bool {
        let (page, within) = (u64::from(block) / BLOCKS_PER_PAGE, u64::from(block) % BLOCKS_PER_PAGE);
        self.words(page).is_some_and(|words| {
            load(&words[(within / BLOCKS_PER_WORD) as usize]) >> (2 * (within % BLOCKS_PER_WORD)) & 1 != 0
        })
    }

    /// True only if every one of `blocks` is all-visible. Gives up if asking about each of `rows` would be quicker.
    pub fn covers(&mut self, blocks: RangeInclusive<u64>, rows: usize) -> bool {
        let (mut first, last) = blocks.into_inner();
        if last.saturating_sub(first) / BLOCKS_PER_WORD > 4 * rows as u64 {
            return false;
        }
        while first <= last {
            let page = first / BLOCKS_PER_PAGE;
            let (from, to) = (first % BLOCKS_PER_PAGE, (last - page * BLOCKS_PER_PAGE).min(BLOCKS_PER_PAGE - 1));
            let Some(words) = self.words(page) else { return false };
            let words = &words[(from / BLOCKS_PER_WORD) as usize..=(to / BLOCKS_PER_WORD) as usize];
            let (before, after) = ((1 << (2 * (from % BLOCKS_PER_WORD))) - 1, !1 << (2 * (to % BLOCKS_PER_WORD)));
            let common = match words {
                [head, middle @ .., tail] => {
                    middle.iter().fold((load(head) | before) & (load(tail) | after), |common, word| common & load(word))
                }
                _ => load(&words[0]) | before | after,
            };
            if common & ALL_VISIBLE_BITS != ALL_VISIBLE_BITS {
                return false;
            }
            first = (page + 1) * BLOCKS_PER_PAGE;
        }
        true
    }

    /// Asks the table about this TID, under the scan's snapshot, which is an MVCC one.
    pub fn look_up(&mut self, tid: Tid) -> Row {
        let (mut pointer, mut call_again, mut is_dead) = (item_pointer(tid), false, false);
        // SAFETY: this is how `index_fetch_heap` uses the scan's own fetch state, into a slot for the same table.
        unsafe {
            let scan = &*self.scan;
            let is_visible = pg_sys::table_index_fetch_tuple(
                scan.xs_heapfetch,
                &mut pointer,
                scan.xs_snapshot,
                self.slot,
                &mut call_again,
                &mut is_dead,
            );
            // The row's pin would hold up a vacuum.
            pg_sys::ExecClearTuple(self.slot);
            match (is_visible, is_dead) {
                (true, _) => Row::Visible,
                (false, true) => Row::DeadToAll,
                (false, false) => Row::Invisible,
            }
        }
    }

    pub fn close(self) {
        // SAFETY: this owns the slot and the pin.
        unsafe {
            pg_sys::ExecDropSingleTupleTableSlot(self.slot);
            if self.map_buffer != 0 {
                pg_sys::ReleaseBuffer(self.map_buffer);
            }
        }
    }
}

#[inline]
fn load(word: &AtomicU64) -> u64 {
    u64::from_le(word.load(Ordering::Relaxed))
}
