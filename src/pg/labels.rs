//! The labels of an enum, from pg_enum.

use pgrx::PgRelation;
use pgrx::pg_sys::{self, Oid};

const CATALOG: u32 = 3501;
/// On the type and the sort order.
const BY_ORDER: u32 = 3534;
const TYPE_COLUMN: i16 = 2;

/// The OIDs of a type's labels, in their order. The catalog's snapshot is no older than a query's, so none that the query
/// can see is missing, as one may be from a cache.
pub fn labels_in_order(enum_type: Oid) -> Vec<i64> {
    let (mut key, equal, mut labels) =
        (pg_sys::ScanKeyData::default(), pg_sys::BTEqualStrategyNumber as u16, Vec::new());
    // SAFETY: the key fits the index, and each row is read before the next is fetched.
    unsafe {
        pg_sys::ScanKeyInit(&mut key, TYPE_COLUMN, equal, pg_sys::F_OIDEQ.into(), enum_type.into());
        let catalog = PgRelation::with_lock(CATALOG.into(), pg_sys::AccessShareLock as i32);
        let scan =
            pg_sys::systable_beginscan(catalog.as_ptr(), BY_ORDER.into(), true, std::ptr::null_mut(), 1, &mut key);
        while let Some(row) = pg_sys::systable_getnext(scan).as_mut() {
            let label = &*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_enum>(row);
            labels.push((label.enumsortorder, i64::from(label.oid.to_u32())));
        }
        pg_sys::systable_endscan(scan);
    }
    labels.sort_by(|a, b| a.0.total_cmp(&b.0));
    labels.into_iter().map(|(_, label)| label).collect()
}
