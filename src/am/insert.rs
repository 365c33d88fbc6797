//! `INSERT` and `UPDATE`.

use super::serializable::check_entry;
use crate::pg::buffers::Purpose;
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
        let entry = index.entry(values, nulls, tid);
        index.settle(index.grid.insert(&entry));
        check_entry(&index, &entry);
    }
    false
}
