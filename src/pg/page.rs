//! A locked page in a buffer.

use crate::grid::{BODY_SIZE, Block, Body, Page};
use pgrx::pg_sys::{self, Buffer};

pub const PAGE_SIZE: usize = pg_sys::BLCKSZ as usize;
pub const PAGE_HEADER_SIZE: usize = std::mem::offset_of!(pg_sys::PageHeaderData, pd_linp);
const _: () = assert!(PAGE_HEADER_SIZE + BODY_SIZE == PAGE_SIZE, "rd_index needs 8 kB pages");

pub struct LockedBuffer {
    pub(super) buffer: Buffer,
    pub(super) page: *mut pg_sys::PageHeaderData,
    pub(super) block: Block,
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
