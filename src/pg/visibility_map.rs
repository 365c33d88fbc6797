//! Reads a table's visibility map in place. The pages that a scan has needed stay pinned, so a row costs a few instructions.

use super::page::{PAGE_HEADER_SIZE, PAGE_SIZE};
use crate::grid::{Matches, Selection};
use pgrx::pg_sys::{self, Buffer, Relation};
use std::cell::Cell;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicU64, Ordering};

// The layout of `visibilitymap.c`: two bits for each block, the lower of which says all-visible.
pub(super) const BLOCKS_PER_WORD: u32 = 32;
const WORDS_PER_PAGE: usize = (PAGE_SIZE - PAGE_HEADER_SIZE) / 8;
pub const BLOCKS_PER_PAGE: u32 = BLOCKS_PER_WORD * WORDS_PER_PAGE as u32;
pub(super) const ALL_VISIBLE_BITS: u64 = 0x5555_5555_5555_5555;
/// Reading so many words costs about as much as asking about one row.
const WORDS_PER_ROW: usize = 4;

type Words = [AtomicU64; WORDS_PER_PAGE];

/// Stands for a page that the map does not have yet.
static NONE_VISIBLE: Words = [const { AtomicU64::new(0) }; WORDS_PER_PAGE];

thread_local! {
    /// The pins that this backend's scans may hold beyond one each.
    static EXTRA_PINS: Cell<usize> = const { Cell::new(0) };
}

#[derive(Clone, Copy)]
struct Pinned {
    number: u32,
    buffer: Buffer,
    words: *const Words,
}

const VACANT: Pinned = Pinned { number: u32::MAX, buffer: 0, words: &NONE_VISIBLE };

/// Holds pins until `release`, or until abort processing takes them.
pub struct VisibilityMap {
    table: Relation,
    /// A page goes in the place that its number's low bits name. The length is a power of two.
    pages: Vec<Pinned>,
}

impl VisibilityMap {
    /// `table` outlives this.
    pub unsafe fn new(table: Relation) -> Self {
        Self { table, pages: vec![VACANT] }
    }

    /// A backend's even share of the buffers that the table's pages go to.
    fn most_pins(&self) -> usize {
        // SAFETY: settings, and a field of an open relation.
        let (buffers, sharers) = unsafe {
            if (*self.table).rd_islocaltemp {
                (pg_sys::num_temp_buffers, 8)
            } else {
                (pg_sys::NBuffers, pg_sys::MaxBackends)
            }
        };
        (buffers / sharers.max(1)) as usize
    }

    #[cold]
    #[inline(never)]
    fn pin(&mut self, number: u32) -> *const Words {
        let place = |pages: &[Pinned], number: u32| number as usize & (pages.len() - 1);
        while self.pages[place(&self.pages, number)].buffer != 0
            && EXTRA_PINS.get() + self.pages.len() <= self.most_pins()
        {
            EXTRA_PINS.set(EXTRA_PINS.get() + self.pages.len());
            let mut doubled = vec![VACANT; 2 * self.pages.len()];
            for &page in self.pages.iter().filter(|page| page.buffer != 0) {
                let at = place(&doubled, page.number);
                doubled[at] = page;
            }
            self.pages = doubled;
        }
        let at = place(&self.pages, number);
        let mut buffer = std::mem::replace(&mut self.pages[at], VACANT).buffer;
        // SAFETY: the table is open. The call gives up the pin that it is passed, and takes one on the page if that exists.
        unsafe {
            pg_sys::visibilitymap_get_status(self.table, number * BLOCKS_PER_PAGE, &mut buffer);
            let words =
                if buffer == 0 { VACANT.words } else { pg_sys::BufferGetPage(buffer).add(PAGE_HEADER_SIZE).cast() };
            self.pages[at] = Pinned { number, buffer, words };
            words
        }
    }

    #[inline(always)]
    fn words(&mut self, number: u32) -> &Words {
        let page = self.pages[number as usize & (self.pages.len() - 1)];
        // SAFETY: the page stays pinned while it is listed. Like the server, this reads it without a lock.
        unsafe { &*if page.number == number { page.words } else { self.pin(number) } }
    }

    /// Whether it has met a table that is too large for one page of the map.
    pub fn has_several_pages(&self) -> bool {
        self.pages.len() > 1
    }

    /// Fills the empty `copy` with the map's first `count` words.
    pub(super) fn copy_words(&mut self, count: usize, copy: &mut Vec<u64>) {
        for number in 0..count.div_ceil(WORDS_PER_PAGE) {
            pg_sys::check_for_interrupts!();
            copy.extend(self.words(number as u32).iter().take(count - copy.len()).map(load));
        }
    }

    pub fn not_all_visible(&mut self, matches: &Matches<'_>) -> Selection {
        let is_clear = |words: &Words, within: u32| {
            load(&words[(within / BLOCKS_PER_WORD) as usize]) >> (2 * (within % BLOCKS_PER_WORD)) & 1 == 0
        };
        matches.in_blocks(|block| is_clear(self.words(block / BLOCKS_PER_PAGE), block % BLOCKS_PER_PAGE))
    }

    /// True only if every one of `blocks` is all-visible. Gives up if asking about each of `rows` would be quicker.
    pub fn covers(&mut self, blocks: RangeInclusive<u32>, rows: usize) -> bool {
        let (first, last) = blocks.into_inner();
        if (last.saturating_sub(first) / BLOCKS_PER_WORD) as usize > WORDS_PER_ROW * rows {
            return false;
        }
        (first / BLOCKS_PER_PAGE..=last / BLOCKS_PER_PAGE).all(|page| {
            let from = first.saturating_sub(page * BLOCKS_PER_PAGE);
            let to = (last - page * BLOCKS_PER_PAGE).min(BLOCKS_PER_PAGE - 1);
            let words = self.words(page).get((from / BLOCKS_PER_WORD) as usize..=(to / BLOCKS_PER_WORD) as usize);
            let (before, after) = ((1 << (2 * (from % BLOCKS_PER_WORD))) - 1, !1 << (2 * (to % BLOCKS_PER_WORD)));
            let is_set = |bits: u64| bits & ALL_VISIBLE_BITS == ALL_VISIBLE_BITS;
            let common = |words: &[AtomicU64]| words.iter().fold(u64::MAX, |common, word| common & load(word));
            match words {
                Some([head, middle @ .., tail]) => {
                    let (chunks, rest) = middle.as_chunks::<16>();
                    is_set((load(head) | before) & (load(tail) | after) & common(rest))
                        && chunks.iter().all(|chunk| is_set(common(chunk)))
                }
                Some([only]) => is_set(load(only) | before | after),
                _ => false,
            }
        })
    }

    pub fn release(&mut self) {
        for page in self.pages.iter_mut().filter(|page| page.buffer != 0) {
            // SAFETY: this owns the pin.
            unsafe { pg_sys::ReleaseBuffer(std::mem::replace(page, VACANT).buffer) };
        }
    }
}

impl Drop for VisibilityMap {
    fn drop(&mut self) {
        EXTRA_PINS.set(EXTRA_PINS.get() - (self.pages.len() - 1));
    }
}

#[inline(always)]
fn load(word: &AtomicU64) -> u64 {
    u64::from_le(word.load(Ordering::Relaxed))
}
