//! Index, index-only and bitmap scans, a cell at a time.

mod handle;

pub use handle::ScanHandle;

use super::batch::Batch;
use super::conditions::require_keys;
use super::ordered::{Ordered, Reading};
use super::parallel::SharedScan;
use super::tuple::form;
use super::tuple_buffer::TupleBuffer;
use crate::condition::Tally;
use crate::grid::{self, Matches, Query, Scan, Tid};
use crate::pg::buffers::Purpose;
use crate::pg::compat::{count_index_use, parallel_scan_state};
use crate::pg::index::{Index, item_pointer, tid_of};
use crate::pg::memory::Context;
use crate::pg::visibility::{Row, Visibility};
use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexScanDesc};

struct State {
    index: Index,
    scan: Scan,
    is_started: bool,
    /// Whether one of our plan nodes runs it.
    is_ours: bool,
    batch: Batch,
    /// `None` where each tuple is formed anew, or none is wanted.
    tuple: Option<Box<TupleBuffer>>,
    visibility: Option<Visibility>,
    ordered: Option<Box<Ordered>>,
    /// Null unless the scan is parallel.
    shared: *const SharedScan,
    /// Owns this state, since an abort does not end the scan.
    context: Context,
    /// Holds the arguments while the scan starts, and then the tuple that was last formed.
    scratch: Context,
}

/// `scan` was begun by this access method and not yet ended, and the result does not outlive the callback.
#[inline]
unsafe fn state_of<'a>(scan: IndexScanDesc) -> &'a mut State {
    // SAFETY: `begin` put it there.
    unsafe { &mut *(*scan).opaque.cast() }
}

/// `index` is an open index.
pub unsafe fn is_rdindex(index: pg_sys::Relation) -> bool {
    let ours: unsafe extern "C-unwind" fn(_, _, _) -> _ = begin;
    // SAFETY: the routine is null for a relation that is no index, and otherwise valid while it is open.
    unsafe { (*index).rd_indam.as_ref() }
        .and_then(|routine| routine.ambeginscan)
        .is_some_and(|theirs| std::ptr::fn_addr_eq(theirs, ours))
}

#[pg_guard]
#[inline(never)]
pub unsafe extern "C-unwind" fn begin(
    relation: pg_sys::Relation,
    key_count: i32,
    order_by_count: i32,
) -> IndexScanDesc {
    // SAFETY: PostgreSQL keeps the index open, and the current context alive, until the scan ends.
    unsafe {
        let (index, context) = (Index::open(relation, Purpose::Query), Context::new(c"rdindex scan"));
        let scan = pg_sys::RelationGetIndexScan(relation, key_count, order_by_count);
        let state = State {
            tuple: None,
            index,
            scan: Scan::default(),
            is_started: false,
            is_ours: false,
            batch: Batch::default(),
            visibility: None,
            ordered: None,
            shared: std::ptr::null(),
            context,
            scratch: context.run(|| Context::new(c"rdindex scan values")),
        };
        ((*scan).opaque, (*scan).xs_itupdesc) = (context.adopt(state).cast(), (*relation).rd_att);
        scan
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn rescan(
    scan: IndexScanDesc,
    keys: pg_sys::ScanKey,
    _key_count: i32,
    _order_bys: pg_sys::ScanKey,
    _order_by_count: i32,
) {
    // SAFETY: `keys` is null or holds as many keys as the scan was begun with.
    unsafe {
        if !keys.is_null() && (*scan).numberOfKeys > 0 {
            (*scan).keyData.copy_from(keys, (*scan).numberOfKeys as usize);
        }
        let state = state_of(scan);
        state.is_started = false;
        state.finish_batch();
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn end(scan: IndexScanDesc) {
    // SAFETY: the state is not used after its context, which drops it, is deleted.
    unsafe {
        let state = state_of(scan);
        state.finish_batch();
        if let Some(visibility) = state.visibility.take() {
            visibility.close();
        }
        state.ordered.iter_mut().for_each(|ordered| ordered.close());
        state.context.delete();
    }
}

impl State {
    fn finish_batch(&mut self) {
        let batch = &mut self.batch;
        // A transaction that began in recovery neither trusts marks nor makes them.
        if let Some(cell) = batch.cell.take().filter(|_| !batch.dead.is_empty() && self.scan.skips_marked) {
            self.index.settle(self.index.grid.mark_dead(cell, &batch.dead));
        }
        batch.clear();
    }

    /// `scan` owns this state. What `require` allocates from the server is freed when it returns.
    unsafe fn start(&mut self, scan: IndexScanDesc, require: impl FnOnce(&Index, &mut Query) -> grid::Result<()>) {
        // SAFETY: by the caller's promise, and a query keeps no pointer into the scratch context.
        unsafe {
            self.index.grid.store.read_for((*scan).xs_snapshot);
            let is_mvcc = (*(*scan).xs_snapshot).snapshot_type == pg_sys::SnapshotType::SNAPSHOT_MVCC;
            // A worker that starts after a promotion may have the snapshot of a transaction that began before it.
            let is_of_standby = is_mvcc && (*(*scan).xs_snapshot).takenDuringRecovery;
            self.scan.skips_marked = (*scan).ignore_killed_tuples && !is_of_standby;
            self.scan.query.clear();
            self.index.settle(self.scratch.run(|| require(&self.index, &mut self.scan.query)));
            self.scratch.reset();
            super::serializable::lock_query(&self.index, &self.scan.query, (*scan).xs_snapshot);
            // Any other snapshot can see a new row that has taken over a copied TID.
            if (*scan).numberOfKeys > 0 && !is_mvcc {
                self.scan.query.doubt_all();
            }
            self.shared = parallel_scan_state(scan).map_or(self.shared, |shared| shared.cast());
            count_index_use(scan, 1, 0);
        }
        if self.shared.is_null() {
            self.scan.start()
        } else {
            self.scan.stop()
        }
        self.is_started = true;
    }

    /// `scan` owns this state, in which the tuple stays until the next call.
    #[inline(always)]
    unsafe fn return_ready_row(&mut self, scan: IndexScanDesc) -> bool {
        let (batch, width) = (&self.batch, self.index.grid.config.format.word_count());
        let words = batch.words.get(batch.next * width..(batch.next + 1) * width).unwrap_or_default();
        let (tid, tuple): (Tid, _) = match (batch.found.get(batch.next), &mut self.tuple, batch.tids.get(batch.next)) {
            (Some(found), Some(tuple), _) if found.is_settled && tuple.is_laid_out_for(found.tag, words) => {
                (found.tid(), tuple.fill(words, found.extent))
            }
            (.., Some(&tid)) => (tid, std::ptr::null_mut()),
            _ => return false,
        };
        // SAFETY: by the caller's promise.
        unsafe { self.hand_out(scan, tid, tuple) };
        true
    }

    /// `scan` owns this state.
    #[inline(always)]
    unsafe fn hand_out(&mut self, scan: IndexScanDesc, tid: Tid, tuple: pg_sys::IndexTuple) {
        self.batch.next += 1;
        let needs_recheck = self.batch.next > self.batch.sure;
        // SAFETY: by the caller's promise.
        unsafe {
            ((*scan).xs_heaptid, (*scan).xs_itup, (*scan).xs_recheck) = (item_pointer(tid), tuple, needs_recheck)
        };
    }

    /// Makes the next entry of an index-only scan ready to return, or passes over it if its row is not visible. True if
    /// it has returned it. `scan` owns this state.
    unsafe fn prepare_next_entry(&mut self, scan: IndexScanDesc) -> bool {
        let (batch, visibility) = (&mut self.batch, self.visibility.as_mut().expect("entries were taken with it"));
        let (found, width) = (&mut batch.found[batch.next], self.index.grid.config.format.word_count());
        let words = &batch.words[batch.next * width..][..width];
        match (if found.is_settled { Row::Visible(()) } else { visibility.look_up(found.tid(), drop) }, &mut self.tuple)
        {
            (Row::Visible(()), Some(tuple)) => {
                found.is_settled = true;
                tuple.lay_out(found.tag, words, &self.index.columns);
            }
            (Row::Visible(()), None) => {
                let found = *found;
                // SAFETY: by the caller's promise, and the server is done with the last tuple.
                unsafe {
                    self.scratch.reset();
                    let tuple = self.scratch.run(|| form(&self.index, &found, words, batch.cell));
                    self.hand_out(scan, found.tid(), tuple);
                }
                return true;
            }
            (row, _) => {
                batch.dead.extend(matches!(row, Row::DeadToAll).then_some(found.tid()));
                batch.next += 1;
            }
        }
        false
    }

    /// Moves on to the next cell, or in an ordered scan to the next entry; false at the end. What `tally` takes stays out of
    /// the batch. `scan` owns this state.
    #[inline(never)]
    unsafe fn refill(&mut self, scan: IndexScanDesc, mut tally: Option<&mut Tally>) -> bool {
        // SAFETY: by the caller's promise, and the scan has `numberOfKeys` keys for this index.
        let is_index_only = unsafe {
            if !self.is_started {
                let keys = (0..(*scan).numberOfKeys as usize).map(|number| &*(*scan).keyData.add(number));
                self.start(scan, |index, query| require_keys(index, keys, query));
            }
            if self.visibility.is_none() && ((*scan).xs_want_itup || tally.is_some() || self.ordered.is_some()) {
                self.visibility = Some(Visibility::new(scan, self.context));
                self.tuple = (*scan).xs_want_itup.then(|| TupleBuffer::new(&self.index.columns)).flatten();
            }
            (*scan).xs_want_itup
        };
        self.finish_batch();
        let Self { index, scan: grid_scan, batch, visibility, .. } = self;
        visibility.iter_mut().for_each(Visibility::between_cells);
        if let (Some(ordered), Some(visibility)) = (&mut self.ordered, visibility.as_mut()) {
            let mut reading = Reading { index, scan: grid_scan, visibility, is_index_only, context: self.context };
            let Some(item) = index.settle(ordered.next(&mut reading)) else { return false };
            if is_index_only {
                batch.found.push(item.found)
            } else {
                batch.tids.push(item.found.tid())
            }
            batch.words.extend_from_slice(&item.words);
            (batch.cell, batch.sure) = (item.cell, (!item.is_doubtful).into());
            return true;
        }
        let mut tallied = 0;
        let mut take = |matches: &Matches<'_>| {
            batch.cell = Some(matches.cell());
            match (visibility.as_mut(), tally.as_deref_mut()) {
                (Some(visibility), _) if is_index_only => {
                    let first = batch.count();
                    batch.take_entries(matches, visibility)?;
                    if visibility.has_large_map() && !self.is_ours {
                        batch.arrange_by_map_page(first);
                    }
                }
                (Some(visibility), Some(tally)) if !matches.doubtful => {
                    batch.take_untallied(matches, visibility, tally)?;
                    tallied = matches.count() - batch.count();
                }
                _ => batch.take_tids(matches)?,
            }
            if !matches.doubtful {
                batch.sure = batch.count();
            }
            Ok(())
        };
        // SAFETY: the shared memory outlives the scans of it.
        let shared = unsafe { self.shared.as_ref() };
        while !index.settle(grid_scan.next(&index.grid, &mut take)) {
            if !shared.is_some_and(|shared| index.settle(shared.take_piece(index, grid_scan))) {
                return false;
            }
        }
        if tallied > 0 {
            // SAFETY: by the caller's promise.
            unsafe { count_index_use(scan, 0, tallied as u64) };
        }
        true
    }
}

/// Most calls only hand out the next row of the batch. That can neither panic nor raise an error, so it does without
/// the guard, which would cost as much as the rest.
pub unsafe extern "C-unwind" fn get_tuple(scan: IndexScanDesc, _direction: pg_sys::ScanDirection::Type) -> bool {
    // SAFETY: PostgreSQL passes a live scan.
    unsafe { !(*scan).kill_prior_tuple && state_of(scan).return_ready_row(scan) || prepare_and_return_row(scan) }
}

#[pg_guard]
#[inline(never)]
unsafe extern "C-unwind" fn prepare_and_return_row(scan: IndexScanDesc) -> bool {
    // SAFETY: as in `get_tuple`.
    unsafe {
        let state = state_of(scan);
        if (*scan).kill_prior_tuple {
            state.batch.dead.push(tid_of(&(*scan).xs_heaptid));
        }
        while !state.return_ready_row(scan) {
            if state.batch.next < state.batch.found.len() {
                if state.prepare_next_entry(scan) {
                    break;
                }
            } else if !state.refill(scan, None) {
                return false;
            }
        }
        true
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn get_bitmap(scan: IndexScanDesc, bitmap: *mut pg_sys::TIDBitmap) -> i64 {
    let (mut pointers, mut total) = (Vec::new(), 0);
    let mut add = |tids: &[Tid], is_doubtful: bool| {
        pointers.clear();
        pointers.extend(tids.iter().copied().map(item_pointer));
        // SAFETY: PostgreSQL passes a bitmap, which copies the pointers.
        unsafe { pg_sys::tbm_add_tuples(bitmap, pointers.as_mut_ptr(), pointers.len() as i32, is_doubtful) };
        total += pointers.len() as i64;
    };
    // SAFETY: PostgreSQL passes a live scan.
    while unsafe { ScanHandle::new(scan).next_tids(None, &mut add) } {}
    total
}
