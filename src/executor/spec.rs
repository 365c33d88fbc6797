//! What a plan holds for a scan, in a form that the server can copy, cache and send to workers.

use crate::condition::{Clause, Kind, Layout};
use crate::pg::datum::{payload, varlena_of};
use crate::pg::list::{items, list_of};
use pgrx::pg_sys::{self, List};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mode {
    /// Fetches each row as the index names it.
    Fetch,
    /// Takes the columns from the index, and fetches only the rows that need a recheck.
    IndexOnly,
    /// Fetches rows in the order of the table's pages.
    PageOrder,
}

impl Mode {
    pub const ALL: [Self; 3] = [Self::Fetch, Self::IndexOnly, Self::PageOrder];
}

#[derive(Serialize, Deserialize)]
pub struct ScanSpec {
    pub index: u32,
    pub mode: Mode,
    pub layout: Layout,
    pub clauses: Vec<Clause>,
    /// One for each argument.
    pub kinds: Vec<Kind>,
}

/// The lists in a scan's `custom_exprs`, where the server keeps their references right.
pub struct Expressions {
    /// All the clauses that the index uses, as the query has them.
    pub shown: *mut List,
    /// Those that have left the filter, for the rows that the index doubts or that have changed.
    pub rechecked: *mut List,
    pub arguments: *mut List,
}

impl ScanSpec {
    /// Fills in the plan's private fields. The lists hold expressions, and the arguments are of this scan's kinds.
    pub unsafe fn store(&self, plan: &mut pg_sys::CustomScan, [shown, rechecked, arguments]: [*mut List; 3]) {
        let bytes = varlena_of(&postcard::to_stdvec(self).expect("a spec is plain data"));
        // SAFETY: a constant of the type that its datum has.
        let constant =
            unsafe { pg_sys::makeConst(pg_sys::BYTEAOID, -1, pg_sys::Oid::INVALID, -1, bytes, false, false) };
        (plan.custom_private, plan.custom_exprs) = (list_of([constant]), list_of([shown, rechecked, arguments]));
    }

    /// `plan` was filled in by `store`.
    pub(super) unsafe fn load(plan: *const pg_sys::CustomScan) -> (Self, Expressions) {
        // SAFETY: by the caller's promise.
        unsafe {
            let constant = items::<pg_sys::Const>((*plan).custom_private).next().expect("a scan has its spec");
            let mut lists = items::<List>((*plan).custom_exprs);
            let [shown, rechecked, arguments] = std::array::from_fn(|_| lists.next().expect("a scan has three lists"));
            let spec = postcard::from_bytes(payload((*constant).constvalue)).expect("this library wrote the spec");
            (spec, Expressions { shown, rechecked, arguments })
        }
    }
}
