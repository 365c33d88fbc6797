//! Keeps a failed Rust allocation from aborting the backend, which would restart the server.
//!
//! Whatever grows with input reserves its memory fallibly. But once memory has run out, the smallest `Vec` or error
//! message fails too, and an allocator may neither unwind nor raise an error. So this one falls back on a fixed reserve,
//! and [`check`] raises the error at the next point where that is safe. Unwinding then gives the reserve back.

use super::error::Error;
use linked_list_allocator::Heap;
use std::alloc::{GlobalAlloc, Layout, System};
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// Address space only: no page of it is touched until memory runs out.
const SIZE: usize = 4 << 20;
/// An operation may go on while it has this little of the reserve. It also tells small requests from large.
const TOLERATED: usize = SIZE / 16;
/// A large request, which may well be a fallible one, leaves this much for the small ones that follow.
const KEPT_FOR_SMALL: usize = SIZE / 4;

static mut SPACE: MaybeUninit<[u8; SIZE]> = MaybeUninit::uninit();
static RESERVE: Mutex<Heap> = Mutex::new(Heap::empty());
static IS_RUNNING_LOW: AtomicBool = AtomicBool::new(false);

/// Raises an error if memory has run out. Every loop whose allocations add up must come by here.
#[inline]
pub fn check() {
    if IS_RUNNING_LOW.load(Relaxed) {
        Error::ReserveInUse.raise();
    }
}

fn with_reserve<T>(work: impl FnOnce(&mut Heap) -> T) -> T {
    let mut heap = RESERVE.lock().unwrap_or_else(PoisonError::into_inner);
    if heap.size() == 0 {
        // SAFETY: this happens once, and nothing else uses the space.
        unsafe { heap.init((&raw mut SPACE).cast(), SIZE) };
    }
    let result = work(&mut heap);
    IS_RUNNING_LOW.store(heap.used() > TOLERATED, Relaxed);
    result
}

#[cold]
fn from_reserve(layout: Layout) -> *mut u8 {
    with_reserve(|heap| {
        let may_have = layout.size() <= TOLERATED.max(heap.free().saturating_sub(KEPT_FOR_SMALL));
        may_have.then(|| heap.allocate_first_fit(layout).ok()).flatten().map_or(std::ptr::null_mut(), NonNull::as_ptr)
    })
}

#[inline]
fn is_reserved(pointer: *mut u8) -> bool {
    pointer.addr().wrapping_sub((&raw const SPACE).addr()) < SIZE
}

struct WithReserve;

#[global_allocator]
static ALLOCATOR: WithReserve = WithReserve;

// SAFETY: each block comes from the system or the reserve and goes back to the same, which its address tells. Nothing
// here unwinds or allocates.
unsafe impl GlobalAlloc for WithReserve {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the same.
        let pointer = unsafe { System.alloc(layout) };
        if pointer.is_null() { from_reserve(layout) } else { pointer }
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the block was allocated with this layout, by the one that it is returned to.
        unsafe {
            if is_reserved(pointer) {
                with_reserve(|heap| heap.deallocate(NonNull::new_unchecked(pointer), layout));
            } else {
                System.dealloc(pointer, layout);
            }
        }
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises a valid new size. A failure leaves the old block as it is.
        unsafe {
            let resized =
                if is_reserved(pointer) { std::ptr::null_mut() } else { System.realloc(pointer, layout, size) };
            if !resized.is_null() {
                return resized;
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(pointer, layout.size().min(size));
                self.dealloc(pointer, layout);
            }
            moved
        }
    }
}
