//! `CREATE INDEX`: scan the table, sort, write the grid.

use super::definition::supported_columns;
use super::options::config_of;
use crate::grid::Entry;
use crate::pg::index::Index;
use crate::pg::list::palloc;
use crate::pg::sort::Sorter;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum, ForkNumber, Relation};
use std::ffi::{CStr, c_char, c_void};

const SCANNING: i64 = 2;
const SORTING: i64 = 3;
const WRITING: i64 = 4;

#[pg_guard]
pub unsafe extern "C-unwind" fn phase_name(phase: i64) -> *mut c_char {
    let name: &CStr = match phase {
        1 => c"initializing",
        SCANNING => c"scanning table",
        SORTING => c"sorting entries",
        WRITING => c"writing cells",
        _ => return std::ptr::null_mut(),
    };
    name.as_ptr().cast_mut()
}

fn report(parameter: u32, value: i64) {
    // SAFETY: the parameter is one of CREATE INDEX's; outside a command that reports progress, nobody reads it.
    unsafe { pg_sys::pgstat_progress_update_param(parameter as i32, value) }
}

/// `relation` is an open rdindex with an empty `fork`.
unsafe fn create(relation: Relation, fork: ForkNumber::Type) -> Index {
    // SAFETY: by the caller's promise.
    unsafe {
        let columns = supported_columns(relation);
        Index::create(relation, fork, columns, config_of(relation, columns.keys().len()))
    }
}

/// Gives `take` the entry of each row that belongs in the index, and returns the number of rows in the table.
/// The arguments are as for `table_index_build_scan`, which ends `scan`.
pub unsafe fn for_each_row<F: FnMut(Entry)>(
    table: Relation,
    index: &Index,
    info: *mut pg_sys::IndexInfo,
    scan: pg_sys::TableScanDesc,
    take: F,
) -> f64 {
    unsafe extern "C-unwind" fn callback<F: FnMut(Entry)>(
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
                take(index.entry(values, nulls, tid));
            });
        }
    }
    let (mut state, is_build) = ((index, take), scan.is_null());
    // SAFETY: `state` outlives the scan.
    unsafe {
        pg_sys::table_index_build_scan(
            table,
            index.relation(),
            info,
            true,
            is_build,
            Some(callback::<F>),
            (&raw mut state).cast(),
            scan,
        )
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn build(
    table: Relation,
    relation: Relation,
    info: *mut pg_sys::IndexInfo,
) -> *mut pg_sys::IndexBuildResult {
    // SAFETY: PostgreSQL passes an open, empty index.
    let index = unsafe { create(relation, ForkNumber::MAIN_FORKNUM) };
    let (mut sorter, mut entries) = (Sorter::new(index.grid.config.slab_axis(), index.grid.config.key_count), 0);
    report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING);
    let take = |entry: Entry| {
        entries += 1;
        sorter.push(entry);
    };
    // SAFETY: the arguments are PostgreSQL's own.
    let heap_tuples = unsafe { for_each_row(table, &index, info, std::ptr::null_mut(), take) };

    report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SORTING);
    report(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL, entries);
    let sorted = sorter.finish();

    report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, WRITING);
    index.settle(index.grid.build(sorted.zip(1..).map(|(entry, done): (Entry, i64)| {
        if done % 4096 == 0 || done == entries {
            report(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE, done);
        }
        entry
    })));
    palloc(pg_sys::IndexBuildResult { heap_tuples, index_tuples: entries as f64 })
}

/// Writes the init fork, which replaces an unlogged index after a crash.
#[pg_guard]
pub unsafe extern "C-unwind" fn build_empty(relation: Relation) {
    // SAFETY: PostgreSQL passes an open index whose init fork it has just created.
    let index = unsafe { create(relation, ForkNumber::INIT_FORKNUM) };
    index.settle(index.grid.build(std::iter::empty()));
}
