//! What one of our scans holds while it runs.

use super::spec::{Mode, ScanSpec};
use crate::am::ScanHandle;
use crate::condition::{Sums, Tally};
use crate::pg::page_order::PageOrder;
use pgrx::pg_sys::{self, CustomScanState, ExprState, IndexScanDesc};
use std::cell::RefCell;
use std::rc::Rc;

#[repr(C)]
pub(super) struct Node {
    pub state: CustomScanState,
    /// Null if the plan is only explained.
    pub running: *mut Running,
}

pub(super) struct Running {
    pub spec: ScanSpec,
    pub mode: Mode,
    pub index: pg_sys::Relation,
    pub scan: IndexScanDesc,
    pub arguments: Vec<*mut ExprState>,
    pub recheck: *mut ExprState,
    pub is_started: bool,
    pub pages: PageOrder,
    /// Whether the index has given all its matches to `pages`.
    pub is_drained: bool,
    /// A row's start and end, if an ordered scan may need them.
    pub sides: Vec<*mut ExprState>,
    /// Set if it adds up entries for a count scan.
    pub channel: Option<Rc<RefCell<Channel>>>,
    pub tally: Option<Tally>,
}

/// What the scans tell the count scan above them.
#[derive(Default)]
pub(super) struct Channel {
    /// Empty unless the row on its way up stands for a group. Then its rows, and the sums of each aggregate.
    pub sums: Vec<Sums>,
    /// Of the rows in such groups, those that were looked up in the table.
    pub looked_up: u64,
}

/// Its index scan, unless the plan is only explained. `node` is one of our scans, and has been begun.
pub(super) unsafe fn handle_of(node: *mut CustomScanState) -> Option<ScanHandle> {
    // SAFETY: by the caller's promise.
    unsafe { (*node.cast::<Node>()).running.as_ref().map(|running| ScanHandle::new(running.scan)) }
}
