//! Look-ups in pg_depend, which pgrx does not bind.

use pgrx::PgRelation;
use pgrx::pg_sys::{self, Oid};

const CATALOG: u32 = 2608;
/// Its two indexes, each with the first of the columns (catalog, OID) that lead it.
const BY_DEPENDER: (u32, i16) = (2673, 1);
const BY_REFERENCE: (u32, i16) = (2674, 4);

/// How a row begins.
#[repr(C)]
struct Row {
    _catalog: Oid,
    _object: Oid,
    _column: i32,
    referenced_catalog: Oid,
}

/// Whether a relation depends on anything in these catalogs that is not built in.
pub fn depends_on_any(relation: Oid, catalogs: &[Oid]) -> bool {
    any_row(BY_DEPENDER, [pg_sys::RelationRelationId, relation], |row| catalogs.contains(&row.referenced_catalog))
}

pub fn has_objects(schema: Oid) -> bool {
    any_row(BY_REFERENCE, [pg_sys::NamespaceRelationId, schema], |_| true)
}

fn any_row((index, first_column): (u32, i16), object: [Oid; 2], test: impl Fn(&Row) -> bool) -> bool {
    let (mut keys, equal) = ([pg_sys::ScanKeyData::default(); 2], pg_sys::BTEqualStrategyNumber as u16);
    // SAFETY: the keys fit the index, and each row is read before the next is fetched.
    unsafe {
        for ((key, value), column) in keys.iter_mut().zip(object).zip(first_column..) {
            pg_sys::ScanKeyInit(key, column, equal, pg_sys::F_OIDEQ.into(), value.into());
        }
        let (catalog, latest) =
            (PgRelation::with_lock(CATALOG.into(), pg_sys::AccessShareLock as i32), std::ptr::null_mut());
        let scan = pg_sys::systable_beginscan(catalog.as_ptr(), index.into(), true, latest, 2, keys.as_mut_ptr());
        let mut rows = std::iter::repeat_with(|| pg_sys::systable_getnext(scan)).take_while(|row| !row.is_null());
        let found = rows.any(|row| test(&*pg_sys::heap_tuple_get_struct(row)));
        pg_sys::systable_endscan(scan);
        found
    }
}
