//! Reads a table's rows as entries, for a build or for the checker.

use crate::grid::{Entry, MAX_WORDS};
use crate::pg::index::Index;
use pgrx::pg_sys::{self, Datum, Relation};
use std::ffi::c_void;

/// Gives `take` the entry and extra words of each row that belongs in the index, and returns the number of rows in the table.
/// The arguments are as for `table_index_build_scan`, which ends `scan`.
pub unsafe fn for_each_row<F: FnMut(Entry, &[u64])>(
    table: Relation,
    index: &Index,
    info: *mut pg_sys::IndexInfo,
    (scan, shows_progress): (pg_sys::TableScanDesc, bool),
    take: F,
) -> f64 {
    unsafe extern "C-unwind" fn callback<F: FnMut(Entry, &[u64])>(
        _index: Relation,
        tid: pg_sys::ItemPointer,
        values: *mut Datum,
        nulls: *mut bool,
        _is_alive: bool,
        state: *mut c_void,
    ) {
        // SAFETY: `state` is the pair below, and the rest describe one row. The guard turns a panic into an ERROR.
        unsafe {
            pg_sys::panic::pgrx_extern_c_guard(move || {
                let (index, take) = &mut *state.cast::<(&Index, F)>();
                let mut extra = [0; MAX_WORDS];
                let (entry, extra) = index.entry((values, nulls), tid, &mut extra);
                take(entry, extra);
            });
        }
    }
    let mut state = (index, take);
    // SAFETY: `state` outlives the scan.
    unsafe {
        pg_sys::table_index_build_scan(
            table,
            index.relation(),
            info,
            true,
            shows_progress,
            Some(callback::<F>),
            (&raw mut state).cast(),
            scan,
        )
    }
}
