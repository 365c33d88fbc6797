//! A build by several processes. Each scans part of the table into sorted runs. When all have, each merges one stretch
//! of the order and writes its slabs, and the leader writes the trunk above them all.

use super::definition::create;
use super::progress::{Phase, report, report_written};
use super::table_rows::for_each_row;
use crate::grid::{Entry, Link};
use crate::pg::index::Index;
use crate::pg::sort::{Runs, Sorter};
use crate::pg::temp_file::SharedFiles;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexInfo, Oid, Relation};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};

const SHARED_KEY: u64 = 1;
const SCAN_KEY: u64 = 2;
const USAGE_KEY: u64 = 3;
/// Each stretch ends in a slab that is not full, so there is none with fewer entries.
const LEAST_STRETCH: u64 = 100_000;

/// What each worker reports for the statement's statistics.
type Usage = (pg_sys::BufferUsage, pg_sys::WalUsage);

struct Shared {
    table: Oid,
    index: Oid,
    is_concurrent: bool,
    /// The memory of each process.
    budget: usize,
    files: pg_sys::SharedFileSet,
    all_scanned: pg_sys::ConditionVariable,
    /// `usize::MAX` until the leader knows how many it got.
    processes: AtomicUsize,
    joined: AtomicUsize,
    scanned: AtomicUsize,
    stretches_taken: AtomicUsize,
    rows: AtomicU64,
    written: AtomicU64,
    has_broken_chain: AtomicBool,
}

/// How many workers the server's settings give this build. The arguments are those of `ambuild`.
pub unsafe fn planned_workers(_table: Relation, _index: Relation, _info: *mut IndexInfo) -> i32 {
    // SAFETY: by the caller's promise. Before 17 the server asks its planner only for B-trees.
    unsafe {
        #[cfg(any(feature = "pg15", feature = "pg16"))]
        return pg_sys::plan_create_index_workers((*_table).rd_id, (*_index).rd_id);
        #[cfg(not(any(feature = "pg15", feature = "pg16")))]
        (*_info).ii_ParallelWorkers
    }
}

/// One process's part. Returns the numbers of entries and of stretches.
/// `contents` is that of the build's shared memory, and the others are as for `ambuild`.
unsafe fn take_part(
    contents: *mut pg_sys::shm_toc,
    table: Relation,
    index: &Index,
    info: *mut IndexInfo,
) -> (u64, usize) {
    // SAFETY: the leader put these there. Only the atomics, the files and the condition variable change.
    let (shared, scan, files, is_leader) = unsafe {
        let shared = pg_sys::shm_toc_lookup(contents, SHARED_KEY, false).cast::<Shared>();
        let scan = pg_sys::table_beginscan_parallel(table, pg_sys::shm_toc_lookup(contents, SCAN_KEY, false).cast());
        (shared, scan, SharedFiles::new(&raw mut (*shared).files), pg_sys::ParallelWorkerNumber < 0)
    };
    // SAFETY: as above.
    let (
        all_scanned,
        Shared { budget, processes, joined, scanned, stretches_taken, rows, written, has_broken_chain, .. },
    ) = unsafe { (&raw mut (*shared).all_scanned, &*shared) };
    let (config, own) = (&index.grid.config, joined.fetch_add(1, SeqCst));
    let mut sorter = Sorter::new(config, *budget, Some(files.create("runs", own)));
    // SAFETY: by the caller's promise.
    unsafe {
        let seen = for_each_row(table, index, info, (scan, is_leader), |entry, extra| sorter.push(entry, extra));
        rows.fetch_add(seen as u64, SeqCst);
        has_broken_chain.fetch_or((*info).ii_BrokenHotChain, SeqCst);
    }
    report(is_leader.then_some(Phase::Sorting));
    let (file, lengths) = sorter.into_file();
    file.close();
    files.store("lengths", own, &lengths);

    scanned.fetch_add(1, SeqCst);
    // SAFETY: the variable is in shared memory. An error in another process ends the sleep with one here.
    unsafe {
        pg_sys::ConditionVariableBroadcast(all_scanned);
        while scanned.load(SeqCst) < processes.load(SeqCst) {
            pg_sys::ConditionVariableSleep(all_scanned, pg_sys::PG_WAIT_EXTENSION);
        }
        pg_sys::ConditionVariableCancelSleep();
    }

    // SAFETY: each process has stored its lengths.
    let opened =
        (0..processes.load(SeqCst)).map(|other| (files.open("runs", other), unsafe { files.load("lengths", other) }));
    let runs = Runs::new(config.slab_axis(), config.format, opened.collect());
    let count = runs.count();
    report(is_leader.then_some(Phase::Writing(count)));
    // Each of the paper's cuts follows from the one before, so with `s` the leader makes them all.
    let cuts =
        runs.cuts(if config.s.is_some() { 1 } else { processes.load(SeqCst).min((count / LEAST_STRETCH) as usize) });
    let progress = |entries: u64| is_leader.then_some(written.fetch_add(entries, SeqCst) + entries);
    let stretches = if cuts.is_empty() { 0 } else { cuts.len() + 1 };
    if stretches == 0 && is_leader {
        index.settle(index.grid.build_whole(report_written(&mut runs.merge(None, None), progress)));
    }
    while let stretch = stretches_taken.fetch_add(1, SeqCst)
        && stretch < stretches
    {
        let from = stretch.checked_sub(1).map(|before| &cuts[before]);
        let mut merged = runs.merge(from, cuts.get(stretch));
        let links =
            index.grid.build_stretch(from.copied().unwrap_or(Entry::MIN), report_written(&mut merged, progress));
        files.store("links", stretch, &index.settle(links));
    }
    runs.close();
    (count, stretches)
}

/// Returns the rows of the table and the entries, or `None` if it got no shared memory and has done nothing.
/// The arguments are as for `ambuild`, and the build has begun.
pub unsafe fn build(table: Relation, index: &Index, info: *mut IndexInfo, workers: i32) -> Option<(f64, u64)> {
    // SAFETY: these are the steps of the server's own parallel builds. Each chunk has the size that was asked for.
    unsafe {
        pg_sys::EnterParallelMode();
        let context = pg_sys::CreateParallelContext(c"rd_index".as_ptr(), c"rdindex_build_worker".as_ptr(), workers);
        let is_concurrent = (*info).ii_Concurrent;
        let snapshot = if is_concurrent {
            pg_sys::RegisterSnapshot(pg_sys::GetTransactionSnapshot())
        } else {
            &raw mut pg_sys::SnapshotAnyData
        };
        let sizes = [
            (SHARED_KEY, size_of::<Shared>()),
            (SCAN_KEY, pg_sys::table_parallelscan_estimate(table, snapshot)),
            (USAGE_KEY, size_of::<Usage>() * workers as usize),
        ];
        for (_, size) in sizes {
            (*context).estimator.space_for_chunks += size.next_multiple_of(pg_sys::ALIGNOF_BUFFER as usize);
            (*context).estimator.number_of_keys += 1;
        }
        pg_sys::InitializeParallelDSM(context);
        let totals = (!(*context).seg.is_null()).then(|| {
            let [shared, scan, usage] = sizes.map(|(key, size)| {
                let chunk = pg_sys::shm_toc_allocate((*context).toc, size);
                pg_sys::shm_toc_insert((*context).toc, key, chunk);
                chunk
            });
            let (shared, usage) = (shared.cast::<Shared>(), usage.cast::<Usage>());
            let (files, all_scanned, joined, scanned, stretches_taken, rows, written, has_broken_chain) =
                Default::default();
            shared.write(Shared {
                table: (*table).rd_id,
                index: (*index.relation()).rd_id,
                is_concurrent,
                budget: pg_sys::maintenance_work_mem as usize * 1024 / (workers as usize + 1),
                files,
                all_scanned,
                processes: usize::MAX.into(),
                joined,
                scanned,
                stretches_taken,
                rows,
                written,
                has_broken_chain,
            });
            pg_sys::SharedFileSetInit(&raw mut (*shared).files, (*context).seg);
            pg_sys::ConditionVariableInit(&raw mut (*shared).all_scanned);
            pg_sys::table_parallelscan_initialize(table, scan.cast(), snapshot);
            pg_sys::LaunchParallelWorkers(context);
            let launched = (*context).nworkers_launched as usize;
            pgrx::debug1!("rdindex build uses {launched} parallel workers");
            (*shared).processes.store(launched + 1, SeqCst);
            // A worker that never starts would be waited for in vain.
            pg_sys::WaitForParallelWorkersToAttach(context);

            let (entries, stretches) = take_part((*context).toc, table, index, info);
            pg_sys::WaitForParallelWorkersToFinish(context);
            if stretches > 0 {
                let files = SharedFiles::new(&raw mut (*shared).files);
                index.settle(
                    index.grid.build_trunk((0..stretches).flat_map(|stretch| files.load::<Link>("links", stretch))),
                );
            }
            (0..launched).for_each(|worker| {
                pg_sys::InstrAccumParallelQuery(&mut (*usage.add(worker)).0, &mut (*usage.add(worker)).1)
            });
            (*info).ii_BrokenHotChain |= (*shared).has_broken_chain.load(SeqCst);
            ((*shared).rows.load(SeqCst) as f64, entries)
        });
        if is_concurrent {
            pg_sys::UnregisterSnapshot(snapshot);
        }
        pg_sys::DestroyParallelContext(context);
        pg_sys::ExitParallelMode();
        totals
    }
}

#[pg_guard]
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn rdindex_build_worker(
    segment: *mut pg_sys::dsm_segment,
    contents: *mut pg_sys::shm_toc,
) {
    // SAFETY: the server passes the shared memory that `build` filled in. The locks are those that the leader holds.
    unsafe {
        let shared = pg_sys::shm_toc_lookup(contents, SHARED_KEY, false).cast::<Shared>();
        let (table_lock, index_lock) = if (*shared).is_concurrent {
            (pg_sys::ShareUpdateExclusiveLock as i32, pg_sys::RowExclusiveLock as i32)
        } else {
            (pg_sys::ShareLock as i32, pg_sys::AccessExclusiveLock as i32)
        };
        let (table, index) =
            (pg_sys::table_open((*shared).table, table_lock), pg_sys::index_open((*shared).index, index_lock));
        pg_sys::SharedFileSetAttach(&raw mut (*shared).files, segment);
        pg_sys::InstrStartParallelQuery();
        let info = pg_sys::BuildIndexInfo(index);
        (*info).ii_Concurrent = (*shared).is_concurrent;
        let mut built = create(index, pg_sys::ForkNumber::MAIN_FORKNUM);
        built.grid.store.extend_in_batches();
        take_part(contents, table, &built, info);
        let usage = pg_sys::shm_toc_lookup(contents, USAGE_KEY, false)
            .cast::<Usage>()
            .add(pg_sys::ParallelWorkerNumber as usize);
        pg_sys::InstrEndParallelQuery(&raw mut (*usage).0, &raw mut (*usage).1);
        pg_sys::index_close(index, index_lock);
        pg_sys::table_close(table, table_lock);
    }
}
