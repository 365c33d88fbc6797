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

    #[inline]
    fn changed_at(&self) -> u64 {
        // SAFETY: as in `body`. These pages have no hints, which could move it under a shared lock.
        let position = unsafe { (*self.page).pd_lsn };
        u64::from(position.xlogid) << 32 | u64::from(position.xrecoff)
    }

    #[inline]
    fn warm(&self) {
        warm(self.page.cast(), PAGE_SIZE);
    }
}

/// Asks the processor to load some bytes into its cache.
#[inline(always)]
pub(super) fn warm(_first: *const i8, _length: usize) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0.._length).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: it is only a hint, for which any address will do.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(_first.wrapping_add(offset)) }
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
