//! A private copy of a table's visibility map, for a scan that asks about more rows than the map has words.
//!
//! It speaks for a cell that has not changed since before it was taken, as if it had been read under that cell's lock.

use super::compat::relation_needs_wal;
use super::visibility_map::{ALL_VISIBLE_BITS, BLOCKS_PER_WORD, VisibilityMap};
use crate::grid::{Matches, Selection};
use pgrx::pg_sys::{self, Relation};

/// A bulk load extends a table by up to so many blocks at a time. Vacuum never marks those that it has left unused.
const MOST_SPARE_BLOCKS: u32 = 64;

pub struct VisibilityCopy {
    /// Where the WAL ended before the map was read.
    taken_at: u64,
    words: Vec<u64>,
    is_all_visible: bool,
}

impl VisibilityCopy {
    /// How many words a copy would have, if there can be one. Without WAL, a page does not tell when it last changed.
    /// The table and its index are open.
    pub unsafe fn size_for(table: Relation, index: Relation) -> Option<usize> {
        // SAFETY: by the caller's promise.
        unsafe {
            let is_possible = relation_needs_wal(index) && (*table).rd_tableam == pg_sys::GetHeapamTableAmRoutine();
            let words = is_possible.then(|| length(table).div_ceil(BLOCKS_PER_WORD) as usize)?;
            (8 * words <= 1024 * pg_sys::work_mem as usize).then_some(words)
        }
    }

    /// `None` if there is no memory for it. `map` is that of the open `table`, and no page is locked.
    pub unsafe fn take(table: Relation, map: &mut VisibilityMap) -> Option<Self> {
        // SAFETY: by the caller's promise. Both positions are read under a lock, which orders the reads below after them.
        let (taken_at, blocks) = unsafe {
            let position = if pg_sys::RecoveryInProgress() {
                pg_sys::GetXLogReplayRecPtr(std::ptr::null_mut())
            } else {
                pg_sys::GetXLogInsertRecPtr()
            };
            (position, length(table))
        };
        let (mut words, whole) = (Vec::new(), (blocks / BLOCKS_PER_WORD) as usize);
        words.try_reserve_exact(whole + 1).ok()?;
        map.copy_words(whole + 1, &mut words);
        // With a bit clear past the table's end, there is a first one.
        words[whole] &= !(u64::MAX << (2 * (blocks % BLOCKS_PER_WORD)));
        let word = words.iter().position(|word| !word & ALL_VISIBLE_BITS != 0)?;
        let first_clear = word as u32 * BLOCKS_PER_WORD + (!words[word] & ALL_VISIBLE_BITS).trailing_zeros() / 2;
        // SAFETY: by the caller's promise, and the table has these blocks.
        let is_all_visible = blocks - first_clear <= MOST_SPARE_BLOCKS
            && (first_clear..blocks).all(|block| unsafe { is_unused(table, block) });
        Some(Self { taken_at, words, is_all_visible })
    }

    pub fn speaks_for(&self, matches: &Matches<'_>) -> bool {
        matches.changed_at <= self.taken_at
    }

    pub fn is_all_visible(&self) -> bool {
        self.is_all_visible
    }

    pub fn not_all_visible(&self, matches: &Matches<'_>) -> Selection {
        let words = &self.words[..];
        let word_of = |block: u32| words.get((block / BLOCKS_PER_WORD) as usize).copied().unwrap_or(0);
        matches.in_blocks(|block| word_of(block) >> (2 * (block % BLOCKS_PER_WORD)) & 1 == 0)
    }
}

/// `table` is open.
unsafe fn length(table: Relation) -> u32 {
    // SAFETY: by the caller's promise.
    unsafe { pg_sys::RelationGetNumberOfBlocksInFork(table, pg_sys::ForkNumber::MAIN_FORKNUM) }
}

/// `table` is an open heap that has this block.
unsafe fn is_unused(table: Relation, block: u32) -> bool {
    // SAFETY: by the caller's promise, and the page is read under its lock.
    unsafe {
        let buffer = pg_sys::ReadBuffer(table, block);
        pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
        let is_new = (*pg_sys::BufferGetPage(buffer).cast::<pg_sys::PageHeaderData>()).pd_upper == 0;
        pg_sys::UnlockReleaseBuffer(buffer);
        is_new
    }
}
