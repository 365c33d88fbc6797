//! The grid's page store, on the buffer manager and the free space map.

use super::compat;
use super::free_space::FreeSpace;
use super::page::{LockedBuffer, PAGE_HEADER_SIZE, PAGE_SIZE, warm};
use super::wal::{self, Logging};
use crate::grid::{Block, Body, Change, Damage, Mode, Page, Result, Store};
use pgrx::pg_sys::{self, Buffer, ForkNumber, Relation};
use std::cell::Cell;

/// After a crash or a promotion the map can be far out of date. One allocation follows it only this often.
const OFFERS_TRIED: usize = 16;
const LARGEST_BATCH: Block = 32;
/// About what every reader of a page reads first.
const HEADERS_SIZE: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Query,
    Build(ForkNumber::Type),
    Vacuum(pg_sys::BufferAccessStrategy),
}

pub struct Buffers {
    relation: Relation,
    purpose: Purpose,
    /// The file has at least this many blocks. Knowing that spares a system call for each link followed.
    known_blocks: Cell<Block>,
    /// Null unless a scan is reading.
    snapshot: pg_sys::Snapshot,
    has_missed: Cell<bool>,
    /// In a parallel build: how many pages this process has added, and those of them that it has yet to use.
    batches: Option<Cell<(Block, Block, Block)>>,
}

impl Buffers {
    /// `relation` must stay open and locked while the store is used, and have at least `known_blocks` blocks.
    pub unsafe fn new(relation: Relation, purpose: Purpose, known_blocks: Block) -> Self {
        let (snapshot, has_missed) = (std::ptr::null_mut(), Cell::new(false));
        Self { relation, purpose, known_blocks: Cell::new(known_blocks), snapshot, has_missed, batches: None }
    }

    /// `snapshot` outlives the store.
    pub unsafe fn read_for(&mut self, snapshot: pg_sys::Snapshot) {
        self.snapshot = snapshot;
    }

    /// Keeps the pages of a slab together while other processes add pages too.
    pub fn extend_in_batches(&mut self) {
        self.batches = Some(Cell::default());
    }

    /// Adds a zeroed page, and returns it pinned but not locked.
    fn extend(&self) -> Buffer {
        // SAFETY: the relation is open. Its extension lock may be taken again by whoever holds it.
        unsafe {
            let Some(batches) = &self.batches else { return compat::extend(self.relation, self.fork()) };
            let (mut added, mut next, mut end) = batches.get();
            if next == end {
                // What is left of the last batch stays free, so batches grow with the index.
                let (count, lock) = ((added / 32).clamp(1, LARGEST_BATCH), pg_sys::ExclusiveLock as i32);
                pg_sys::LockRelationForExtension(self.relation, lock);
                (0..count).for_each(|_| pg_sys::ReleaseBuffer(compat::extend(self.relation, self.fork())));
                end = self.block_count();
                pg_sys::UnlockRelationForExtension(self.relation, lock);
                (added, next) = (added + count, end - count);
            }
            batches.set((added, next + 1, end));
            self.pin(next).expect("the block was added")
        }
    }

    pub fn relation(&self) -> Relation {
        self.relation
    }

    pub fn known_blocks(&self) -> Block {
        self.known_blocks.get()
    }

    fn fork(&self) -> ForkNumber::Type {
        if let Purpose::Build(fork) = self.purpose { fork } else { ForkNumber::MAIN_FORKNUM }
    }

    fn strategy(&self) -> pg_sys::BufferAccessStrategy {
        if let Purpose::Vacuum(strategy) = self.purpose { strategy } else { std::ptr::null_mut() }
    }

    #[inline]
    fn pin(&self, block: Block) -> Option<Buffer> {
        let exists = block < self.known_blocks.get() || block < self.block_count();
        // SAFETY: the relation is open and has this block.
        exists.then(|| unsafe {
            let (mode, reads) = (pg_sys::ReadBufferMode::RBM_NORMAL, pg_sys::pgBufferUsage.shared_blks_read);
            let buffer = pg_sys::ReadBufferExtended(self.relation, self.fork(), block, mode, self.strategy());
            self.has_missed.set(pg_sys::pgBufferUsage.shared_blks_read != reads);
            buffer
        })
    }

    #[inline]
    fn logging(&self) -> Logging {
        if self.fork() == ForkNumber::INIT_FORKNUM {
            return Logging::WholePages;
        }
        // SAFETY: the relation is open.
        if unsafe { compat::relation_needs_wal(self.relation) } { Logging::Changes } else { Logging::Nothing }
    }

    fn free_space(&self) -> FreeSpace {
        // SAFETY: the relation is open for as long as the store, and the map is used only within its methods.
        unsafe { FreeSpace::of(self.relation) }
    }

    /// Takes over the pin, and keeps it only if the page is free.
    fn lock_if_free(&self, buffer: Buffer, is_free: fn(&Body) -> bool) -> Option<LockedBuffer> {
        // SAFETY: the buffer is pinned; the pin passes to the guard or is released.
        unsafe {
            // The caller may hold other pages, and even a new page can be taken by another backend first.
            if !pg_sys::ConditionalLockBuffer(buffer) {
                pg_sys::ReleaseBuffer(buffer);
                return None;
            }
            let (page, block) = (pg_sys::BufferGetPage(buffer).cast(), pg_sys::BufferGetBlockNumber(buffer));
            self.known_blocks.set(self.known_blocks.get().max(block + 1));
            Some(LockedBuffer { buffer, page, block }).filter(|locked| is_free(locked.body()))
        }
    }
}

impl Store for Buffers {
    type Page = LockedBuffer;

    #[inline]
    fn lock(&self, block: Block, mode: Mode) -> Result<LockedBuffer> {
        let buffer = self.pin(block).ok_or(Damage::MissingBlock.at(block))?;
        // A scan locks exclusively only to set marks, when it reads no rows and so cannot be too old.
        let (mode, snapshot) = match mode {
            Mode::Shared => (pg_sys::BUFFER_LOCK_SHARE, self.snapshot),
            Mode::Exclusive => (pg_sys::BUFFER_LOCK_EXCLUSIVE, std::ptr::null_mut()),
        };
        // SAFETY: the buffer is pinned, and its header is read once it is locked.
        unsafe {
            let page = pg_sys::BufferGetPage(buffer);
            warm(page.cast(), HEADERS_SIZE);
            pg_sys::LockBuffer(buffer, mode as i32);
            let locked = LockedBuffer { buffer, page: page.cast(), block };
            let (lower, upper) = (usize::from((*locked.page).pd_lower), usize::from((*locked.page).pd_upper));
            compat::test_for_old_snapshot(snapshot, self.relation, locked.page);
            let is_new = lower == 0 && upper == 0;
            Damage::Header
                .unless(is_new || upper == PAGE_SIZE && (PAGE_HEADER_SIZE..=upper).contains(&lower), block)?;
            Ok(locked)
        }
    }

    fn allocate(&self, is_free: fn(&Body) -> bool) -> LockedBuffer {
        if !matches!(self.purpose, Purpose::Build(_))
            && let Some(page) = self.reuse(is_free)
        {
            return page;
        }
        loop {
            if let Some(page) = self.lock_if_free(self.extend(), is_free) {
                if self.fork() == ForkNumber::MAIN_FORKNUM {
                    self.free_space().cover(page.block());
                }
                return page;
            }
        }
    }

    fn reuse(&self, is_free: fn(&Body) -> bool) -> Option<LockedBuffer> {
        let mut offers = (0..OFFERS_TRIED).map_while(|_| self.free_space().take());
        offers.find_map(|block| self.lock_if_free(self.pin(block)?, is_free))
    }

    fn logs_whole(&self, page: &LockedBuffer) -> bool {
        // SAFETY: the buffer is locked.
        self.logging() != Logging::Changes || unsafe { pg_sys::XLogCheckBufferNeedsBackup(page.buffer) }
    }

    #[inline]
    fn commit(&self, changes: &mut [Change<'_, LockedBuffer>]) {
        wal::apply(changes, self.logging());
    }

    fn recycle(&self, blocks: &[Block]) {
        // Vacuum must work on a full disk. A page that the map has no room for is offered by a later sweep.
        self.free_space().offer(blocks, !matches!(self.purpose, Purpose::Vacuum(_)));
    }

    fn for_each_recycled(&self, visit: impl FnMut(Block)) {
        self.free_space().for_each(visit);
    }

    #[inline]
    fn has_missed(&self) -> bool {
        self.has_missed.take()
    }

    fn prefetch(&self, blocks: &[Block]) {
        // In order, neighbours are read together.
        let mut blocks: Vec<Block> = blocks.iter().copied().filter(|&block| block < self.known_blocks()).collect();
        blocks.sort_unstable();
        // SAFETY: the relation is open and has these blocks.
        unsafe { compat::prefetch(self.relation, self.strategy(), &blocks) }
    }

    fn block_count(&self) -> Block {
        // SAFETY: the relation is open.
        self.known_blocks.set(unsafe { pg_sys::RelationGetNumberOfBlocksInFork(self.relation, self.fork()) });
        self.known_blocks.get()
    }

    #[inline]
    fn pause(&self) {
        if matches!(self.purpose, Purpose::Vacuum(_)) {
            compat::vacuum_delay_point();
        }
        pg_sys::check_for_interrupts!();
        super::reserve::check();
    }
}
