//! Index, index-only and bitmap scans, a cell at a time.

use super::batch::Batch;
use super::conditions::require_keys;
use super::tuple::TupleBuffer;
use crate::grid::{self, Query, Scan, Tid};
use crate::pg::buffers::Purpose;
use crate::pg::compat::count_index_use;
use crate::pg::index::{Index, item_pointer, tid_of};
use crate::pg::memory::Context;
use crate::pg::visibility::{Row, Visibility};
use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexScanDesc};

struct State {
    index: Index,
    scan: Scan,
    is_started: bool,
    batch: Batch,
    tuple: TupleBuffer,
    visibility: Option<Visibility>,
    /// In a count scan: the rows known to match and be visible, which are counted instead of returned.
    tally: Option<u64>,
    /// Owns this state, since an abort does not end the scan.
    context: Context,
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
            index,
            scan: Scan::default(),
            is_started: false,
            batch: Batch::default(),
            tuple: TupleBuffer::default(),
            visibility: None,
            tally: None,
            context,
            scratch: context.run(|| Context::new(c"rdindex scan keys")),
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
            self.scan.skips_marked = (*scan).ignore_killed_tuples;
            self.scan.query.clear();
            self.index.settle(self.scratch.run(|| require(&self.index, &mut self.scan.query)));
            self.scratch.reset();
            super::serializable::lock_query(&self.index, &self.scan.query, (*scan).xs_snapshot);
            // Any other snapshot can see a new row that has taken over a copied TID.
            if (*scan).numberOfKeys > 0 && (*(*scan).xs_snapshot).snapshot_type != pg_sys::SnapshotType::SNAPSHOT_MVCC {
                self.scan.query.doubt_all();
            }
            if self.visibility.is_none() && ((*scan).xs_want_itup || self.tally.is_some()) {
                self.visibility = Some(self.context.run(|| Visibility::new(scan)));
            }
            count_index_use(scan, 1, 0);
        }
        self.scan.start();
        self.is_started = true;
    }

    /// `scan` owns this state, in which the tuple stays until the next call.
    #[inline(always)]
    unsafe fn return_ready_row(&mut self, scan: IndexScanDesc) -> bool {
        let batch = &mut self.batch;
        let (tid, tuple): (Tid, _) = match (batch.found.get(batch.next), batch.tids.get(batch.next)) {
            (Some(found), _) if found.is_settled && self.tuple.is_laid_out_for(found.tag) => {
                (found.tid(), self.tuple.fill(batch.keys.get(batch.next), found.extent))
            }
            (_, Some(&tid)) => (tid, std::ptr::null_mut()),
            _ => return false,
        };
        batch.next += 1;
        // SAFETY: by the caller's promise.
        unsafe {
            ((*scan).xs_heaptid, (*scan).xs_itup, (*scan).xs_recheck) =
                (item_pointer(tid), tuple, batch.next > batch.sure)
        };
        true
    }

    /// Makes the next entry of an index-only scan ready to return, or passes over it if its row is not visible.
    fn prepare_next_entry(&mut self) {
        let (batch, visibility) = (&mut self.batch, self.visibility.as_mut().expect("entries were taken with it"));
        let found = &mut batch.found[batch.next];
        match if found.is_settled { Row::Visible } else { visibility.look_up(found.tid()) } {
            Row::Visible => {
                found.is_settled = true;
                return self.tuple.lay_out(found.tag, &self.index.columns);
            }
            Row::DeadToAll => batch.dead.push(found.tid()),
            Row::Invisible => {}
        }
        batch.next += 1;
    }

    /// Moves on to the next cell; false at the end. `scan` owns this state.
    #[inline(never)]
    unsafe fn refill(&mut self, scan: IndexScanDesc) -> bool {
        if !self.is_started {
            // SAFETY: by the caller's promise, and the scan has `numberOfKeys` keys for this index.
            unsafe {
                let keys = (0..(*scan).numberOfKeys as usize).map(|number| &*(*scan).keyData.add(number));
                self.start(scan, |index, query| require_keys(index, keys, query));
            }
        }
        self.finish_batch();
        let (batch, mut counted) = (&mut self.batch, 0);
        let found = self.scan.next(&self.index.grid, |matches| {
            batch.cell = Some(matches.cell());
            match (&mut self.visibility, self.tally) {
                (Some(visibility), None) => {
                    batch.take_entries(matches, self.index.grid.config.key_count > 0, visibility)?
                }
                (Some(visibility), Some(_)) if !matches.doubtful => {
                    counted = batch.take_uncounted(matches, visibility)?
                }
                _ => batch.take_tids(matches)?,
            }
            if !matches.doubtful {
                batch.sure = batch.count();
            }
            Ok(())
        });
        if let Some(tally) = &mut self.tally {
            *tally += counted;
            // SAFETY: by the caller's promise.
            unsafe { count_index_use(scan, 0, counted) };
        }
        self.index.settle(found)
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
                state.prepare_next_entry();
            } else if !state.refill(scan) {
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
    while unsafe { next_tids(scan, &mut add) } {}
    total
}

/// Shows `visit` the TIDs of the next cell, and whether they need a recheck; false at the end.
/// `scan` is a live scan on an rdindex, and is not index-only.
pub unsafe fn next_tids(scan: IndexScanDesc, mut visit: impl FnMut(&[Tid], bool)) -> bool {
    // SAFETY: by the caller's promise.
    let (is_found, Batch { tids, sure, .. }) = unsafe { (state_of(scan).refill(scan), &state_of(scan).batch) };
    for (tids, is_doubtful) in [(&tids[..*sure], false), (&tids[*sure..], true)] {
        if !tids.is_empty() {
            visit(tids, is_doubtful);
        }
    }
    is_found
}

/// Gives a scan without keys the conditions that `require` adds. `scan` is on an rdindex, and has just been rescanned.
pub unsafe fn start_with(scan: IndexScanDesc, require: impl FnOnce(&Index, &mut Query) -> grid::Result<()>) {
    // SAFETY: by the caller's promise.
    unsafe { state_of(scan).start(scan, require) }
}

/// Makes a plain index scan count the rows that it need not return. `scan` is on an rdindex and not yet under way.
pub unsafe fn start_tally(scan: IndexScanDesc) {
    // SAFETY: by the caller's promise.
    unsafe { state_of(scan).tally = Some(0) }
}

/// The rows counted since the last call. `scan` is as for `start_tally`, and not yet ended.
pub unsafe fn take_tally(scan: IndexScanDesc) -> u64 {
    // SAFETY: by the caller's promise.
    unsafe { state_of(scan).tally.as_mut().map_or(0, std::mem::take) }
}
