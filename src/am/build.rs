//! `CREATE INDEX`: scan the table, sort, write the grid.

use super::definition::supported_columns;
use super::options::config_of;
use super::parallel_build;
use crate::grid::{Entry, Extras, MAX_WORDS, Source};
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

pub(super) enum Phase {
    Scanning,
    Sorting,
    /// So many entries in all.
    Writing(u64),
    Written(u64),
}

/// For `pg_stat_progress_create_index`.
pub(super) fn report(phase: Option<Phase>) {
    // SAFETY: the parameter is one of CREATE INDEX's; outside a command that reports progress, nobody reads it.
    let set = |parameter: u32, value: i64| unsafe { pg_sys::pgstat_progress_update_param(parameter as i32, value) };
    match phase {
        None => {}
        Some(Phase::Scanning) => set(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING),
        Some(Phase::Sorting) => set(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SORTING),
        Some(Phase::Writing(entries)) => {
            set(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL, entries as i64);
            set(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, WRITING);
        }
        Some(Phase::Written(entries)) => set(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE, entries as i64),
    }
}

/// Tells `add` now and then how many more entries have passed, and reports the total that it gives.
pub(super) fn report_written(
    source: &mut (impl Source + ?Sized),
    mut add: impl FnMut(u64) -> Option<u64>,
) -> impl Source {
    let mut untold = 0;
    move |extras: &mut Extras| {
        let entry = source(extras)?;
        untold += u64::from(entry.is_some());
        if untold == 4096 || entry.is_none() {
            report(add(std::mem::take(&mut untold)).map(Phase::Written));
        }
        Ok(entry)
    }
}

/// `relation` is an open rdindex whose `fork` is being built.
pub(super) unsafe fn create(relation: Relation, fork: ForkNumber::Type) -> Index {
    // SAFETY: by the caller's promise.
    unsafe {
        let columns = supported_columns(relation);
        Index::create(relation, fork, columns, config_of(relation, columns.schema.format))
    }
}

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

#[pg_guard]
pub unsafe extern "C-unwind" fn build(
    table: Relation,
    relation: Relation,
    info: *mut pg_sys::IndexInfo,
) -> *mut pg_sys::IndexBuildResult {
    // SAFETY: PostgreSQL passes an open, empty index.
    let (mut index, workers) =
        unsafe { (create(relation, ForkNumber::MAIN_FORKNUM), parallel_build::planned_workers(table, relation, info)) };
    index.grid.begin_build();
    report(Some(Phase::Scanning));
    if workers > 0 {
        index.grid.store.extend_in_batches();
    }
    // SAFETY: the arguments are PostgreSQL's own.
    let (heap_tuples, entries) = unsafe {
        let in_parallel = (workers > 0).then(|| parallel_build::build(table, &index, info, workers));
        in_parallel.flatten().unwrap_or_else(|| build_alone(table, &index, info))
    };
    report(Some(Phase::Written(entries)));
    palloc(pg_sys::IndexBuildResult { heap_tuples, index_tuples: entries as f64 })
}

/// Returns the rows of the table and the entries. The arguments are as for `ambuild`, and the build has begun.
unsafe fn build_alone(table: Relation, index: &Index, info: *mut pg_sys::IndexInfo) -> (f64, u64) {
    // SAFETY: a setting.
    let budget = unsafe { pg_sys::maintenance_work_mem } as usize * 1024;
    let (mut sorter, mut entries, mut written) = (Sorter::new(&index.grid.config, budget, None), 0, 0);
    let take = |entry: Entry, extra: &[u64]| {
        entries += 1;
        sorter.push(entry, extra);
    };
    // SAFETY: by the caller's promise.
    let rows = unsafe { for_each_row(table, index, info, (std::ptr::null_mut(), true), take) };
    report(Some(Phase::Sorting));
    let add = |more: u64| {
        written += more;
        Some(written)
    };
    sorter.finish(|sorted| {
        report(Some(Phase::Writing(entries)));
        index.settle(index.grid.build_whole(report_written(sorted, add)));
    });
    (rows, entries)
}

/// Writes the init fork, which replaces an unlogged index after a crash.
#[pg_guard]
pub unsafe extern "C-unwind" fn build_empty(relation: Relation) {
    // SAFETY: PostgreSQL passes an open index whose init fork it has just created.
    let index = unsafe { create(relation, ForkNumber::INIT_FORKNUM) };
    index.grid.begin_build();
    index.settle(index.grid.build_whole(|_: &mut Extras| Ok(None)));
}
