//! Visits rows of a heap in the order of its pages, as a bitmap scan does, but never loses track of which rows were asked for.

use super::compat::count_heap_fetches;
use super::index::item_pointer;
use crate::grid::{Result, Tid};
use pgrx::pg_sys::{self, Buffer, HeapTupleData, Relation, Snapshot};

/// Sorting a batch cannot be cancelled, and this many take under 100 ms.
const LONGEST_BATCH: usize = 1 << 21;
const BLOCK_SHIFT: u32 = 17;

/// Holds a pin until `release`, or until abort processing takes it.
pub struct PageOrder {
    table: Relation,
    index: Relation,
    snapshot: Snapshot,
    /// Each is a block, an offset, and whether the row needs a recheck.
    wanted: Vec<u64>,
    capacity: usize,
    next: usize,
    /// Where prefetching has got to, and how many pages that is ahead of `next`.
    prefetched: (usize, usize),
    /// Zero until a page has had to be read.
    distance: usize,
    buffer: Buffer,
    /// The rows of the pinned page that the snapshot sees, and whether each needs a recheck.
    visible: Vec<(HeapTupleData, bool)>,
    /// How many of those have been handed out.
    taken: usize,
}

impl PageOrder {
    /// `table` is a heap and `snapshot` an MVCC one. They and `index` outlive this.
    pub unsafe fn new(table: Relation, index: Relation, snapshot: Snapshot) -> Self {
        // SAFETY: a setting.
        let capacity = (unsafe { pg_sys::work_mem } as usize * 1024 / size_of::<u64>()).min(LONGEST_BATCH);
        let (wanted, visible) = Default::default();
        Self {
            table,
            index,
            snapshot,
            wanted,
            capacity,
            next: 0,
            prefetched: (0, 0),
            distance: 0,
            buffer: 0,
            visible,
            taken: 0,
        }
    }

    /// Forgets the batch.
    pub fn release(&mut self) {
        self.wanted.clear();
        self.visible.clear();
        (self.next, self.prefetched, self.taken) = (0, (0, 0), 0);
        if self.buffer != 0 {
            // SAFETY: this owns the pin, and no row of the page is left here.
            unsafe { pg_sys::ReleaseBuffer(std::mem::take(&mut self.buffer)) };
        }
    }

    pub fn is_full(&self) -> bool {
        self.wanted.len() >= self.capacity
    }

    pub fn add(&mut self, tids: &[Tid], needs_recheck: bool) -> Result<()> {
        self.wanted.try_reserve(tids.len())?;
        let packed =
            |tid: &Tid| u64::from(tid.block) << BLOCK_SHIFT | u64::from(tid.offset) << 1 | u64::from(needs_recheck);
        self.wanted.extend(tids.iter().map(packed));
        Ok(())
    }

    pub fn sort(&mut self) {
        self.wanted.sort_unstable();
    }

    /// The end of the run of rows on one page that begins at `first`.
    fn page_end(&self, first: usize) -> usize {
        let block = self.wanted[first] >> BLOCK_SHIFT;
        first + self.wanted[first..].iter().take_while(|&&row| row >> BLOCK_SHIFT == block).count()
    }

    fn prefetch(&mut self) {
        let (mut position, mut ahead) = (self.prefetched.0.max(self.next), self.prefetched.1.saturating_sub(1));
        while ahead < self.distance && position < self.wanted.len() {
            let block = (self.wanted[position] >> BLOCK_SHIFT) as u32;
            // SAFETY: the table is open.
            unsafe { pg_sys::PrefetchBuffer(self.table, pg_sys::ForkNumber::MAIN_FORKNUM, block) };
            (position, ahead) = (self.page_end(position), ahead + 1);
        }
        self.prefetched = (position, ahead);
    }

    /// Moves on to the next page of the batch; false at its end.
    pub fn next_page(&mut self) -> bool {
        if self.next == self.wanted.len() {
            return false;
        }
        pg_sys::check_for_interrupts!();
        let rows = self.next..self.page_end(self.next);
        let block = (self.wanted[rows.start] >> BLOCK_SHIFT) as u32;
        self.visible.clear();
        (self.next, self.taken) = (rows.end, 0);
        // SAFETY: these are the steps of a bitmap heap scan. Rows are judged under the lock, and stay in place under the pin.
        unsafe {
            let reads = pg_sys::pgBufferUsage.shared_blks_read;
            self.buffer = pg_sys::ReleaseAndReadBuffer(self.buffer, self.table, block);
            if self.distance == 0 && pg_sys::pgBufferUsage.shared_blks_read != reads {
                self.distance = pg_sys::get_tablespace_io_concurrency((*(*self.table).rd_rel).reltablespace) as usize;
            }
            self.prefetch();
            pg_sys::heap_page_prune_opt(self.table, self.buffer);
            pg_sys::LockBuffer(self.buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
            super::compat::test_for_old_snapshot(self.snapshot, self.table, pg_sys::BufferGetPage(self.buffer).cast());
            for &row in &self.wanted[rows] {
                let (mut tid, mut tuple) =
                    (item_pointer(Tid { block, offset: (row >> 1) as u16 }), HeapTupleData::default());
                let no_verdict = std::ptr::null_mut();
                if pg_sys::heap_hot_search_buffer(
                    &mut tid,
                    self.table,
                    self.buffer,
                    self.snapshot,
                    &mut tuple,
                    no_verdict,
                    true,
                ) {
                    self.visible.push((tuple, row & 1 != 0));
                }
            }
            pg_sys::LockBuffer(self.buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32);
            count_heap_fetches(self.index, self.visible.len() as u64);
        }
        true
    }

    /// Passes over the rows of this page that need no recheck, and counts them.
    pub fn count_sure_rows(&mut self) -> u64 {
        let before = self.visible.len();
        self.visible.retain(|&(_, needs_recheck)| needs_recheck);
        (before - self.visible.len()) as u64
    }

    /// The next row of this page, its buffer, and whether it needs a recheck. It stays where it is until the next page.
    #[inline]
    pub fn next_row(&mut self) -> Option<(*mut HeapTupleData, Buffer, bool)> {
        let (tuple, needs_recheck) = self.visible.get_mut(self.taken)?;
        self.taken += 1;
        Some((tuple, self.buffer, *needs_recheck))
    }
}
