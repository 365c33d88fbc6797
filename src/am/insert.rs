//! `INSERT` and `UPDATE`.

use crate::pg::buffers::Purpose;
use crate::pg::compat::check_for_serializable_conflict_in;
use crate::pg::index::Index;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum, Relation};

#[pg_guard]
#[expect(clippy::too_many_arguments, reason = "PostgreSQL fixes the signature")]
pub unsafe extern "C-unwind" fn insert(
    relation: Relation,
    values: *mut Datum,
    nulls: *mut bool,
    tid: pg_sys::ItemPointer,
    _table: Relation,
    _check_unique: pg_sys::IndexUniqueCheck::Type,
    _unchanged: bool,
    _info: *mut pg_sys::IndexInfo,
) -> bool {
    // SAFETY: PostgreSQL passes an open index and one row for it.
    unsafe {
        let index = Index::open(relation, Purpose::Query);
        index.settle(index.grid.insert(&index.entry(values, nulls, tid)));
        // Scans take a predicate lock on the whole index. The server checked for one before this call, but a scan that
        // began since then can have passed the cell before the entry was in it.
        check_for_serializable_conflict_in(relation);
    }
    false
}
