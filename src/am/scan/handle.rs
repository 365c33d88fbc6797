//! What our own plan nodes can ask of a scan, beyond what the server can.

use super::{State, state_of};
use crate::am::batch::Batch;
use crate::am::ordered::{Ordered, Sides};
use crate::am::parallel::SharedScan;
use crate::am::tuple::column_datum;
use crate::condition::{Group, Order, Tally};
use crate::grid::{self, Query, Tid};
use crate::pg::index::Index;
use pgrx::pg_sys::{self, IndexScanDesc};

#[derive(Clone, Copy)]
pub struct ScanHandle(IndexScanDesc);

impl ScanHandle {
    /// `scan` is on an rdindex, and is not ended while the result is used.
    pub unsafe fn new(scan: IndexScanDesc) -> Self {
        Self(scan)
    }

    fn with_state<T>(self, work: impl FnOnce(&mut State) -> T) -> T {
        // SAFETY: by the promise of `new`. No callback that a method takes uses the scan.
        work(unsafe { state_of(self.0) })
    }

    /// Gives a scan without keys, which has just been rescanned, the conditions that `require` adds.
    pub fn start(self, require: impl FnOnce(&Index, &mut Query) -> grid::Result<()>) {
        // SAFETY: the scan owns its state.
        self.with_state(|state| unsafe {
            state.is_ours = true;
            state.start(self.0, require)
        })
    }

    /// Has a scan that has just been started, and is not parallel, give its rows in order.
    pub fn order_by(self, order: Order, sides: impl FnOnce() -> Sides) {
        self.with_state(|state| {
            let ordered = state.ordered.get_or_insert_with(|| Box::new(Ordered::new(sides())));
            state.index.settle(ordered.start(order, &mut state.scan));
        })
    }

    /// Makes it a part of a parallel scan from its next start on. `shared` has been reset, and outlives that.
    pub unsafe fn share(self, shared: *const SharedScan) {
        self.with_state(|state| state.shared = shared)
    }

    /// Shows `visit` the TIDs of the next cell that `tally` does not take, and whether they need a recheck; false at the
    /// end. The scan is not index-only.
    pub fn next_tids(self, tally: Option<&mut Tally>, mut visit: impl FnMut(&[Tid], bool)) -> bool {
        self.with_state(|state| {
            // SAFETY: the scan owns its state.
            let (is_found, Batch { tids, sure, .. }) = (unsafe { state.refill(self.0, tally) }, &state.batch);
            for (tids, is_doubtful) in [(&tids[..*sure], false), (&tids[*sure..], true)] {
                if !tids.is_empty() {
                    visit(tids, is_doubtful);
                }
            }
            is_found
        })
    }

    /// Shows `visit` the place in the index and the value of each of a group's `columns`. They last until the next call.
    pub fn group_values(
        self,
        group: &Group<'_>,
        columns: &[usize],
        mut visit: impl FnMut(usize, Option<pg_sys::Datum>),
    ) {
        self.with_state(|State { index, scratch, .. }| {
            let value = |&column: &usize| {
                visit(index.columns.position(column), column_datum(index, column, (group.tag, group.words), None))
            };
            // SAFETY: the context is the scan's own.
            unsafe {
                scratch.reset();
                scratch.run(|| columns.iter().for_each(value));
            }
        })
    }
}
