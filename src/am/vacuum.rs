//! `VACUUM`, and the validation pass of `CREATE INDEX CONCURRENTLY`.

use crate::grid::{Store, Tid};
use crate::pg::buffers::Purpose;
use crate::pg::index::{Index, item_pointer};
use crate::pg::list::palloc;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexBulkDeleteResult, IndexVacuumInfo};
use std::ffi::c_void;

fn count_pages(index: &Index, free_pages: usize, stats: &mut IndexBulkDeleteResult) {
    stats.num_pages = index.grid.store.block_count();
    (stats.pages_deleted, stats.pages_free) = (free_pages as u32, free_pages as u32);
}

#[pg_guard]
pub unsafe extern "C-unwind" fn bulk_delete(
    info: *mut IndexVacuumInfo,
    stats: *mut IndexBulkDeleteResult,
    callback: pg_sys::IndexBulkDeleteCallback,
    callback_state: *mut c_void,
) -> *mut IndexBulkDeleteResult {
    let callback = callback.expect("a bulk delete has a callback");
    // SAFETY: the callback goes with its state. It is C that may raise an error, hence the boundary, which costs as
    // much as a call and so is crossed once for each cell. Nothing inside it needs dropping.
    let find_dead = |tids: &[Tid], are_dead: &mut [bool]| unsafe {
        pg_sys::ffi::pg_guard_ffi_boundary(|| {
            for (&tid, is_dead) in tids.iter().zip(are_dead) {
                *is_dead = callback(&mut item_pointer(tid), callback_state);
            }
        })
    };
    // SAFETY: PostgreSQL passes an open index, and null or what an earlier pass returned.
    let (index, stats) = unsafe {
        let stats = if stats.is_null() { palloc(IndexBulkDeleteResult::default()) } else { stats };
        (Index::open((*info).index, Purpose::Vacuum((*info).strategy)), &mut *stats)
    };
    let report = index.settle(index.grid.bulk_delete(find_dead));
    stats.tuples_removed += report.removed as f64;
    stats.num_index_tuples = report.remaining as f64;
    count_pages(&index, report.free_pages, stats);
    stats
}

#[pg_guard]
pub unsafe extern "C-unwind" fn cleanup(
    info: *mut IndexVacuumInfo,
    stats: *mut IndexBulkDeleteResult,
) -> *mut IndexBulkDeleteResult {
    // SAFETY: PostgreSQL passes valid information about an open index.
    let info = unsafe { &*info };
    if info.analyze_only || !stats.is_null() {
        return stats;
    }
    // SAFETY: as above.
    let index = unsafe { Index::open(info.index, Purpose::Vacuum(info.strategy)) };
    // With nothing to delete no cell is read, so there is no count; but an earlier vacuum may have left pages behind.
    let mut stats =
        IndexBulkDeleteResult { estimated_count: true, num_index_tuples: info.num_heap_tuples, ..Default::default() };
    count_pages(&index, index.settle(index.grid.sweep()), &mut stats);
    palloc(stats)
}
