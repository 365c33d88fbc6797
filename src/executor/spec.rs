//! What a plan holds for our nodes, in a form that the server can copy, cache and send to workers.

use super::partial::Aggregate;
use crate::condition::{Clause, Direction, Kind, Layout, Measure, Quantity};
use crate::pg::datum::{payload, varlena_of};
use crate::pg::list::{items, list_of};
use pgrx::pg_sys::{self, CustomScan, List};
use serde::de::DeserializeOwned;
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

/// What a scan does besides finding rows.
#[derive(Serialize, Deserialize)]
pub enum Duty {
    None,
    Order(Measure, Direction),
    /// A quantity for each aggregate of the count scan above, and the columns that are grouped by.
    Totals(Vec<Quantity>, Vec<usize>),
}

#[derive(Serialize, Deserialize)]
pub struct ScanSpec {
    pub index: u32,
    pub mode: Mode,
    pub layout: Layout,
    pub clauses: Vec<Clause>,
    /// One for each argument.
    pub kinds: Vec<Kind>,
    pub duty: Duty,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct TotalsSpec {
    pub aggregates: Vec<Aggregate>,
    /// How many columns it reads. Its own row has them before the aggregates.
    pub read: usize,
    pub is_grouped: bool,
}

/// The lists in a scan's `custom_exprs`, where the server keeps their references right.
pub struct Expressions {
    /// All the clauses that the index uses, as the query has them.
    pub shown: *mut List,
    /// Those that have left the filter, for the rows that the index doubts or that have changed.
    pub rechecked: *mut List,
    pub arguments: *mut List,
    /// What it is ordered by. Then a row's start and end, if an entry may lack those.
    pub ordering: *mut List,
}

impl Expressions {
    pub fn into_list(self) -> *mut List {
        list_of([self.shown, self.rechecked, self.arguments, self.ordering])
    }

    /// `plan` has such a list.
    pub(super) unsafe fn of(plan: *const CustomScan) -> Self {
        // SAFETY: by the caller's promise.
        let mut lists = unsafe { items::<List>((*plan).custom_exprs) };
        let [shown, rechecked, arguments, ordering] =
            std::array::from_fn(|_| lists.next().expect("a scan has four lists"));
        Self { shown, rechecked, arguments, ordering }
    }
}

/// A spec as a plan's `custom_private`.
pub fn stored(spec: &impl Serialize) -> *mut List {
    let bytes = varlena_of(&postcard::to_stdvec(spec).expect("a spec is plain data"));
    // SAFETY: a constant of the type that its datum has.
    list_of([unsafe { pg_sys::makeConst(pg_sys::BYTEAOID, -1, pg_sys::Oid::INVALID, -1, bytes, false, false) }])
}

/// `plan` has a spec of this type stored.
pub(super) unsafe fn load<T: DeserializeOwned>(plan: *const CustomScan) -> T {
    // SAFETY: by the caller's promise.
    unsafe {
        let constant = items::<pg_sys::Const>((*plan).custom_private).next().expect("a plan has its spec");
        postcard::from_bytes(payload((*constant).constvalue)).expect("this library wrote the spec")
    }
}
