//! The grid's page store, on the buffer manager, the free space map and heavyweight page locks.

use super::{compat, wal};
use crate::grid::{BODY_SIZE, Block, Body, Change, Claim, Damage, Mode, Page, Result, Store};
use pgrx::pg_sys::{self, Buffer, ForkNumber, Relation};
use std::cell::Cell;

pub const PAGE_SIZE: usize = pg_sys::BLCKSZ as usize;
pub const PAGE_HEADER_SIZE: usize = std::mem::offset_of!(pg_sys::PageHeaderData, pd_linp);
const _: () = assert!(PAGE_HEADER_SIZE + BODY_SIZE == PAGE_SIZE, "rd_index needs 8 kB pages");

thread_local! {
    static CLAIMS_HELD: Cell<usize> = const { Cell::new(0) };
}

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
}

pub struct LockedBuffer {
    pub(super) buffer: Buffer,
    pub(super) page: *mut pg_sys::PageHeaderData,
    block: Block,
}

impl Page for LockedBuffer {
    fn block(&self) -> Block {
        self.block
    }

    #[inline]
    fn body(&self) -> &Body {
        // SAFETY: the buffer is pinned and locked, so only a commit through `&mut self` can change it.
        unsafe { &*self.page.byte_add(PAGE_HEADER_SIZE).cast() }
    }

    #[inline]
    fn used(&self) -> usize {
        // SAFETY: as in `body`.
        usize::from(unsafe { (*self.page).pd_lower }).saturating_sub(PAGE_HEADER_SIZE)
    }
}

impl Drop for LockedBuffer {
    fn drop(&mut self) {
        // An ERROR has zeroed the interrupt holdoff count, which unlocking would take below zero.
        if !std::thread::panicking() {
            // SAFETY: this owns one pin and the lock.
            unsafe { pg_sys::UnlockReleaseBuffer(self.buffer) }
        }
    }
}

pub struct PageLock {
    relation: Relation,
    block: Block,
    mode: pg_sys::LOCKMODE,
}

impl Drop for PageLock {
    fn drop(&mut self) {
        CLAIMS_HELD.set(CLAIMS_HELD.get() - 1);
        if !std::thread::panicking() {
            // SAFETY: this owns the lock, and the store that took it keeps the relation open.
            unsafe { pg_sys::UnlockPage(self.relation, self.block, self.mode) }
        }
    }
}

impl Buffers {
    /// `relation` must stay open and locked while the store is used, and have at least `known_blocks` blocks.
    pub unsafe fn new(relation: Relation, purpose: Purpose, known_blocks: Block) -> Self {
        Self { relation, purpose, known_blocks: Cell::new(known_blocks), snapshot: std::ptr::null_mut() }
    }

    /// `snapshot` outlives the store.
    pub unsafe fn read_for(&mut self, snapshot: pg_sys::Snapshot) {
        self.snapshot = snapshot;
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

    #[inline]
    fn pin(&self, block: Block) -> Option<Buffer> {
        let strategy = if let Purpose::Vacuum(strategy) = self.purpose { strategy } else { std::ptr::null_mut() };
        let exists = block < self.known_blocks.get() || block < self.block_count();
        // SAFETY: the relation is open and has this block.
        exists.then(|| unsafe {
            pg_sys::ReadBufferExtended(self.relation, self.fork(), block, pg_sys::ReadBufferMode::RBM_NORMAL, strategy)
        })
    }

    /// A pinned page that may be free.
    fn candidate(&self) -> Option<Buffer> {
        // SAFETY: the relation is open.
        unsafe {
            let is_build = matches!(self.purpose, Purpose::Build(_));
            match if is_build { pg_sys::InvalidBlockNumber } else { pg_sys::GetFreeIndexPage(self.relation) } {
                pg_sys::InvalidBlockNumber => Some(compat::extend(self.relation, self.fork())),
                recycled => self.pin(recycled),
            }
        }
    }
}

impl Store for Buffers {
    type Page = LockedBuffer;
    type Guard = PageLock;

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
            pg_sys::LockBuffer(buffer, mode as i32);
            let locked = LockedBuffer { buffer, page: pg_sys::BufferGetPage(buffer).cast(), block };
            let (lower, upper) = (usize::from((*locked.page).pd_lower), usize::from((*locked.page).pd_upper));
            compat::test_for_old_snapshot(snapshot, self.relation, locked.page);
            let is_new = lower == 0 && upper == 0;
            Damage::Header
                .unless(is_new || upper == PAGE_SIZE && (PAGE_HEADER_SIZE..=upper).contains(&lower), block)?;
            Ok(locked)
        }
    }

    fn allocate(&self, is_free: fn(&Body) -> bool) -> LockedBuffer {
        loop {
            let Some(buffer) = self.candidate() else { continue };
            // SAFETY: the buffer is pinned; the pin passes to the guard or is released.
            unsafe {
                // The caller may hold other pages, and even a new page can be taken by another backend first.
                if !pg_sys::ConditionalLockBuffer(buffer) {
                    pg_sys::ReleaseBuffer(buffer);
                    continue;
                }
                let (page, block) = (pg_sys::BufferGetPage(buffer).cast(), pg_sys::BufferGetBlockNumber(buffer));
                self.known_blocks.set(self.known_blocks.get().max(block + 1));
                let locked = LockedBuffer { buffer, page, block };
                if is_free(locked.body()) {
                    return locked;
                }
            }
        }
    }

    #[inline]
    fn commit(&self, changes: &mut [Change<'_, LockedBuffer>]) {
        // SAFETY: the relation is open.
        let is_logged = self.fork() == ForkNumber::INIT_FORKNUM || unsafe { compat::relation_needs_wal(self.relation) };
        wal::apply(changes, is_logged);
    }

    fn recycle(&self, blocks: &[Block]) {
        let (Some(&first), Some(&last)) = (blocks.iter().min(), blocks.iter().max()) else { return };
        // SAFETY: the relation is open.
        unsafe {
            blocks.iter().for_each(|&block| pg_sys::RecordFreeIndexPage(self.relation, block));
            // A search of the map only finds what its upper levels know of.
            pg_sys::FreeSpaceMapVacuumRange(self.relation, first, last + 1);
        }
    }

    fn block_count(&self) -> Block {
        // SAFETY: the relation is open.
        self.known_blocks.set(unsafe { pg_sys::RelationGetNumberOfBlocksInFork(self.relation, self.fork()) });
        self.known_blocks.get()
    }

    fn claim(&self, claim: Claim) -> PageLock {
        let (block, mode) = match claim {
            Claim::Unlinked(Mode::Shared) => (0, pg_sys::ShareLock),
            Claim::Unlinked(Mode::Exclusive) => (0, pg_sys::ExclusiveLock),
            Claim::Slab(block) => (block, pg_sys::ExclusiveLock),
        };
        // SAFETY: the relation is open.
        unsafe { pg_sys::LockPage(self.relation, block, mode as i32) };
        CLAIMS_HELD.set(CLAIMS_HELD.get() + 1);
        PageLock { relation: self.relation, block, mode: mode as i32 }
    }

    #[inline]
    fn pause(&self) {
        // Vacuum does not sleep while writers may be waiting for its claim.
        if matches!(self.purpose, Purpose::Vacuum(_)) && CLAIMS_HELD.get() == 0 {
            compat::vacuum_delay_point();
        }
        pg_sys::check_for_interrupts!();
        super::reserve::check();
    }
}
