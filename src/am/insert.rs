//! `INSERT` and `UPDATE`.

use super::serializable::check_entry;
use crate::grid::MAX_WORDS;
use crate::pg::buffers::Purpose;
use crate::pg::index::Index;
use crate::pg::pruning::DeadRows;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum, Relation};

#[pg_guard]
#[expect(clippy::too_many_arguments, reason = "PostgreSQL fixes the signature")]
pub unsafe extern "C-unwind" fn insert(
    relation: Relation,
    values: *mut Datum,
    nulls: *mut bool,
    tid: pg_sys::ItemPointer,
    table: Relation,
    _check_unique: pg_sys::IndexUniqueCheck::Type,
    _unchanged: bool,
    _info: *mut pg_sys::IndexInfo,
) -> bool {
    // SAFETY: PostgreSQL passes an open index and one row for it.
    unsafe {
        let index = Index::open(relation, Purpose::Query);
        let mut extra = [0; MAX_WORDS];
        let (entry, extra) = index.entry((values, nulls), tid, &mut extra);
        let mut rows = DeadRows::new(table);
        index.settle(index.grid.add(&entry, extra, |tid| rows.is_pruned(tid)));
        rows.close();
        check_entry(&index, &entry);
    }
    false
}
