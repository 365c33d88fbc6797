//! Connects a scan to the shared memory of a parallel query.

use super::scan_state::handle_of;
use crate::am::SharedScan;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, CustomScanState, ParallelContext};
use std::ffi::c_void;

pub extern "C-unwind" fn size(_node: *mut CustomScanState, _context: *mut ParallelContext) -> usize {
    size_of::<SharedScan>()
}

#[pg_guard]
pub unsafe extern "C-unwind" fn start(node: *mut CustomScanState, _context: *mut ParallelContext, shared: *mut c_void) {
    // SAFETY: the server has made the room that was asked for, and no worker is running.
    unsafe {
        SharedScan::reset(shared);
        join(node, std::ptr::null_mut(), shared);
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn join(node: *mut CustomScanState, _contents: *mut pg_sys::shm_toc, shared: *mut c_void) {
    // SAFETY: the node is one of our scans. The memory is null, or has been reset and lasts until `stop`.
    unsafe { handle_of(node).into_iter().for_each(|scan| scan.share(shared.cast())) }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn stop(node: *mut CustomScanState) {
    // SAFETY: as in `join`.
    unsafe { join(node, std::ptr::null_mut(), std::ptr::null_mut()) }
}
