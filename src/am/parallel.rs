//! What the processes of a parallel scan share: the pieces of the plane, and how many have been taken.

use crate::grid::{Pieces, Result, Scan};
use crate::pg::compat::parallel_scan_state;
use crate::pg::index::Index;
use pgrx::pg_guard;
use pgrx::pg_sys;
use std::cell::UnsafeCell;
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::SeqCst};

const UNSET: u32 = 0;
const BEING_SET: u32 = 1;
const SET: u32 = 2;

pub struct SharedScan {
    state: AtomicU32,
    taken: AtomicUsize,
    pieces: UnsafeCell<MaybeUninit<Pieces>>,
}

impl SharedScan {
    /// `place` has room for one, and no process is scanning.
    pub unsafe fn reset(place: *mut c_void) {
        let pieces = UnsafeCell::new(MaybeUninit::uninit());
        // SAFETY: by the caller's promise.
        unsafe { place.cast::<Self>().write(Self { state: UNSET.into(), taken: 0.into(), pieces }) }
    }

    /// Starts `scan` on a piece that no other process has; false if there is none left.
    pub(super) fn take_piece(&self, index: &Index, scan: &mut Scan) -> Result<bool> {
        if self.state.load(SeqCst) == UNSET {
            // Several may work them out, so that none waits for one that can fail. The first to finish has its way.
            let pieces = index.grid.pieces(&scan.query)?;
            if self.state.compare_exchange(UNSET, BEING_SET, SeqCst, SeqCst).is_ok() {
                // SAFETY: only this process gets here, and none reads them yet.
                unsafe { (*self.pieces.get()).write(pieces) };
                self.state.store(SET, SeqCst);
            }
        }
        while self.state.load(SeqCst) != SET {
            pg_sys::check_for_interrupts!();
            std::thread::yield_now();
        }
        // SAFETY: they are set, and stay so until the scan is reset.
        let piece = unsafe { (*self.pieces.get()).assume_init_ref() }.get(self.taken.fetch_add(1, SeqCst));
        Ok(piece.map(|piece| scan.start_within(piece)).is_some())
    }
}

#[cfg(any(feature = "pg15", feature = "pg16"))]
pub extern "C-unwind" fn estimate() -> usize {
    size_of::<SharedScan>()
}

#[cfg(feature = "pg17")]
pub extern "C-unwind" fn estimate(_keys: i32, _order_bys: i32) -> usize {
    size_of::<SharedScan>()
}

#[cfg(feature = "pg18")]
pub extern "C-unwind" fn estimate(_index: pg_sys::Relation, _keys: i32, _order_bys: i32) -> usize {
    size_of::<SharedScan>()
}

#[pg_guard]
pub unsafe extern "C-unwind" fn initialize(place: *mut c_void) {
    // SAFETY: the server has made the room that `estimate` asked for.
    unsafe { SharedScan::reset(place) }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn rescan(scan: pg_sys::IndexScanDesc) {
    // SAFETY: the server passes a parallel scan, whose workers have ended.
    unsafe { parallel_scan_state(scan).into_iter().for_each(|place| SharedScan::reset(place)) }
}
