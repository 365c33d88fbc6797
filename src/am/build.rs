//! `CREATE INDEX`: scan the table, sort, write the grid.

use super::definition::create;
use super::parallel_build;
use super::progress::{Phase, report, report_written};
use super::table_rows::for_each_row;
use crate::grid::{Entry, Extras};
use crate::pg::index::Index;
use crate::pg::list::palloc;
use crate::pg::sort::Sorter;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, ForkNumber, Relation};

#[pg_guard]
pub unsafe extern "C-unwind" fn build(
    table: Relation,
    relation: Relation,
    info: *mut pg_sys::IndexInfo,
) -> *mut pg_sys::IndexBuildResult {
    // `ON COMMIT DELETE ROWS` has emptied the index in place, and a cancel now would leave it without its first pages.
    // SAFETY: the table is open, and the count is this backend's own.
    let holdoffs = unsafe {
        let is_emptied =
            (*table).rd_islocaltemp && pg_sys::RelationGetNumberOfBlocksInFork(table, ForkNumber::MAIN_FORKNUM) == 0;
        (&raw mut pg_sys::InterruptHoldoffCount).replace(pg_sys::InterruptHoldoffCount + u32::from(is_emptied))
    };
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
    // SAFETY: as above. It is set and not lowered, since an error that the predicate catches has zeroed it.
    unsafe { pg_sys::InterruptHoldoffCount = holdoffs };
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
