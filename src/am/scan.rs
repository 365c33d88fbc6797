//! Index, index-only and bitmap scans. A scan copies the matches of one cell at a time and keeps no index page pinned.
//!
//! So nothing stops vacuum from removing a copied TID and marking its table page all-visible, after which an index-only
//! scan would take the row for live. Visibility is therefore settled here: by the map while the cell is still locked, or
//! else by the table just before the TID is returned. A row found visible either way stays so for the snapshot.

use super::conditions::Translator;
use super::tuple::TupleBuffer;
use crate::grid::{self, Child, Entry, Matches, Scan, Tid};
use crate::pg::buffers::Purpose;
use crate::pg::compat::count_index_use;
use crate::pg::index::{Index, item_pointer, tid_of};
use crate::pg::memory::Context;
use crate::pg::visibility::{Row, Visibility};
use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexScanDesc};

/// The matches of one cell.
#[derive(Default)]
struct Batch {
    /// Filled for all but index-only scans.
    tids: Vec<Tid>,
    /// Filled for index-only scans, each with whether it is known to be visible.
    entries: Vec<(Entry, bool)>,
    next: usize,
    is_doubtful: bool,
    cell: Option<Child>,
    /// Those whose rows have turned out to be dead to all.
    dead: Vec<Tid>,
}

struct State {
    index: Index,
    scan: Scan,
    translator: Translator,
    is_started: bool,
    is_lossy: bool,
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
            translator: Translator::default(),
            is_started: false,
            is_lossy: false,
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

/// Settles a whole cell at once, where that is quicker than asking about each match.
fn is_all_visible(matches: &Matches<'_>, visibility: &mut Visibility) -> bool {
    let count = matches.count();
    count >= 64 && visibility.covers(matches.blocks(), count)
}

impl Batch {
    fn take_tids(&mut self, matches: &Matches<'_>) -> grid::Result<()> {
        matches.for_each_tid(|tid| self.tids.push(tid))
    }

    fn take_entries(&mut self, matches: &Matches<'_>, visibility: &mut Visibility) -> grid::Result<()> {
        let is_settled = is_all_visible(matches, visibility);
        matches.for_each_entry(|entry| self.entries.push((entry, is_settled || visibility.is_all_visible(entry.block))))
    }

    /// Takes the TIDs that need a look at the table, and returns how many others there are.
    fn take_uncounted(&mut self, matches: &Matches<'_>, visibility: &mut Visibility) -> grid::Result<u64> {
        if !is_all_visible(matches, visibility) {
            matches
                .for_each_tid(|tid| self.tids.extend(Some(tid).filter(|tid| !visibility.is_all_visible(tid.block))))?;
        }
        Ok((matches.count() - self.tids.len()) as u64)
    }
}

impl State {
    fn finish_batch(&mut self) {
        let batch = &mut self.batch;
        // A transaction that began in recovery neither trusts marks nor makes them.
        if let Some(cell) = batch.cell.take().filter(|_| !batch.dead.is_empty() && self.scan.skips_marked) {
            self.index.settle(self.index.grid.mark_dead(cell, &batch.dead));
        }
        batch.dead.clear();
        batch.tids.clear();
        batch.entries.clear();
        batch.next = 0;
    }

    /// `scan` owns this state.
    unsafe fn start(&mut self, scan: IndexScanDesc) {
        // SAFETY: the scan has `numberOfKeys` keys, and nothing points into the scratch context after they are read.
        unsafe {
            let key_count = (*scan).numberOfKeys as usize;
            let keys = if key_count == 0 { &[] } else { std::slice::from_raw_parts((*scan).keyData, key_count) };
            self.index.grid.store.read_for((*scan).xs_snapshot);
            self.scan.skips_marked = (*scan).ignore_killed_tuples;
            self.scan.query.clear();
            self.is_lossy = self.scratch.run(|| self.translator.translate(&self.index, keys, &mut self.scan.query));
            self.scratch.reset();
            // Any other snapshot can see a new row that has taken over a copied TID.
            self.is_lossy |=
                key_count > 0 && (*(*scan).xs_snapshot).snapshot_type != pg_sys::SnapshotType::SNAPSHOT_MVCC;
            if self.visibility.is_none() && ((*scan).xs_want_itup || self.tally.is_some()) {
                self.visibility = Some(self.context.run(|| Visibility::new(scan)));
            }
            count_index_use(scan, 1, 0);
        }
        self.scan.start();
        self.is_started = true;
    }

    /// Moves on to the next cell; false at the end. `scan` owns this state.
    #[inline(never)]
    unsafe fn refill(&mut self, scan: IndexScanDesc) -> bool {
        if !self.is_started {
            // SAFETY: by the caller's promise.
            unsafe { self.start(scan) };
        }
        self.finish_batch();
        let (batch, mut counted) = (&mut self.batch, 0);
        let found = self.scan.next(&self.index.grid, |matches| {
            (batch.cell, batch.is_doubtful) = (Some(matches.cell()), self.is_lossy || matches.doubtful);
            match (&mut self.visibility, self.tally) {
                (Some(visibility), None) => batch.take_entries(matches, visibility),
                (Some(visibility), Some(_)) if !batch.is_doubtful => {
                    batch.take_uncounted(matches, visibility).map(|count| counted = count)
                }
                _ => batch.take_tids(matches),
            }
        });
        if let Some(tally) = &mut self.tally {
            *tally += counted;
            // SAFETY: by the caller's promise.
            unsafe { count_index_use(scan, 0, counted) };
        }
        self.index.settle(found)
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn get_tuple(scan: IndexScanDesc, _direction: pg_sys::ScanDirection::Type) -> bool {
    // SAFETY: PostgreSQL passes a live scan. The tuple stays in the state until the next call.
    unsafe {
        let state = state_of(scan);
        if (*scan).kill_prior_tuple {
            state.batch.dead.push(tid_of(&(*scan).xs_heaptid));
        }
        let tid = loop {
            let position = state.batch.next;
            state.batch.next += 1;
            if let Some(&tid) = state.batch.tids.get(position) {
                break tid;
            }
            let Some((entry, is_settled)) = state.batch.entries.get(position) else {
                if state.refill(scan) { continue } else { return false }
            };
            match state
                .visibility
                .as_mut()
                .filter(|_| !is_settled)
                .map_or(Row::Visible, |visibility| visibility.look_up(entry.tid()))
            {
                Row::Visible => {
                    (*scan).xs_itup = state.tuple.form(entry, &state.index.columns);
                    break entry.tid();
                }
                Row::DeadToAll => state.batch.dead.push(entry.tid()),
                Row::Invisible => {}
            }
        };
        ((*scan).xs_heaptid, (*scan).xs_recheck) = (item_pointer(tid), state.batch.is_doubtful);
        true
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn get_bitmap(scan: IndexScanDesc, bitmap: *mut pg_sys::TIDBitmap) -> i64 {
    let (mut pointers, mut total) = (Vec::new(), 0);
    // SAFETY: PostgreSQL passes a live scan and a bitmap, which copies the pointers.
    unsafe {
        let state = state_of(scan);
        while state.refill(scan) {
            pointers.clear();
            pointers.extend(state.batch.tids.iter().copied().map(item_pointer));
            pg_sys::tbm_add_tuples(bitmap, pointers.as_mut_ptr(), pointers.len() as i32, state.batch.is_doubtful);
            total += pointers.len() as i64;
        }
    }
    total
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
