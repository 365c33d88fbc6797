//! The index's free space map, which says which pages may be free.

use super::page::{PAGE_HEADER_SIZE, PAGE_SIZE};
use crate::grid::Block;
use pgrx::pg_sys::{self, ForkNumber::FSM_FORKNUM, Relation};

// The layout of `fsm_internals.h`: an int, the inner nodes of a tree of bytes, and then its leaves, one for each block.
const FIRST_LEAF: usize = PAGE_HEADER_SIZE + size_of::<i32>() + PAGE_SIZE / 2 - 1;
const BLOCKS_PER_PAGE: Block = (PAGE_SIZE - FIRST_LEAF) as Block;
/// An index no larger than an empty one has nothing to free, and needs no map.
const BLOCKS_WHEN_EMPTY: Block = 4;

/// The block of the map that has the leaf for `block`. The map's three levels are stored depth first.
fn map_block(block: Block) -> Block {
    let number = block / BLOCKS_PER_PAGE;
    number + number / BLOCKS_PER_PAGE + 2
}

pub struct FreeSpace {
    relation: Relation,
}

impl FreeSpace {
    /// `relation` stays open while this is used.
    pub unsafe fn of(relation: Relation) -> Self {
        Self { relation }
    }

    fn map_size(&self) -> Block {
        // SAFETY: the relation is open.
        unsafe {
            if pg_sys::smgrexists(pg_sys::RelationGetSmgr(self.relation), FSM_FORKNUM) {
                pg_sys::RelationGetNumberOfBlocksInFork(self.relation, FSM_FORKNUM)
            } else {
                0
            }
        }
    }

    /// Makes the map reach a new block now, so that vacuum need not extend it.
    pub fn cover(&self, block: Block) {
        if block >= BLOCKS_WHEN_EMPTY {
            // SAFETY: the relation is open.
            unsafe { pg_sys::RecordUsedIndexPage(self.relation, block) }
        }
    }

    pub fn take(&self) -> Option<Block> {
        // SAFETY: the relation is open.
        Some(unsafe { pg_sys::GetFreeIndexPage(self.relation) }).filter(|&block| block != pg_sys::InvalidBlockNumber)
    }

    pub fn offer(&self, blocks: &[Block], may_extend: bool) {
        let (Some(&first), Some(&last)) = (blocks.iter().min(), blocks.iter().max()) else { return };
        let size = if may_extend { Block::MAX } else { self.map_size() };
        // SAFETY: the relation is open.
        unsafe {
            for &block in blocks.iter().filter(|&&block| map_block(block) < size) {
                pg_sys::RecordFreeIndexPage(self.relation, block);
            }
            // A search of the map only finds what its upper levels know of.
            pg_sys::FreeSpaceMapVacuumRange(self.relation, first, last + 1);
        }
    }

    /// Reads each page of the map once, where asking about each block would read one for each.
    pub fn for_each(&self, mut visit: impl FnMut(Block)) {
        let size = self.map_size();
        for first in (0..Block::MAX).step_by(BLOCKS_PER_PAGE as usize).take_while(|&first| map_block(first) < size) {
            // SAFETY: the map has this block, whose leaves are copied while it is locked. The server too reads the
            // map in this mode, since it is not logged.
            let leaves = unsafe {
                let (mode, strategy) = (pg_sys::ReadBufferMode::RBM_ZERO_ON_ERROR, std::ptr::null_mut());
                let buffer = pg_sys::ReadBufferExtended(self.relation, FSM_FORKNUM, map_block(first), mode, strategy);
                pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
                let leaves =
                    pg_sys::BufferGetPage(buffer).add(FIRST_LEAF).cast::<[u8; BLOCKS_PER_PAGE as usize]>().read();
                pg_sys::UnlockReleaseBuffer(buffer);
                leaves
            };
            (first..Block::MAX).zip(leaves).filter(|&(_, space)| space != 0).for_each(|(block, _)| visit(block));
        }
        // SAFETY: the relation is open. A crash may have left the upper levels behind the leaves.
        unsafe { pg_sys::IndexFreeSpaceMapVacuum(self.relation) }
    }
}
