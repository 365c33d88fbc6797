//! Opens an index for the inspection functions, if the caller may inspect it.

use crate::am::is_rdindex;
use crate::pg::buffers::Purpose;
use crate::pg::compat::owns_relation;
use crate::pg::error::Error;
use crate::pg::index::{Index, relation_name};
use pgrx::PgRelation;
use pgrx::pg_sys::{self, Datum, Oid};

/// Runs `work` on the index that a `regclass` names and on its table, both locked as for a query.
pub fn with_index<T>(regclass: Datum, work: impl FnOnce(&Index, &PgRelation) -> T) -> T {
    let (oid, lock) = (Oid::from_u32(regclass.value() as u32), pg_sys::AccessShareLock as i32);
    // SAFETY: both relations stay open until `work` returns; their locks last until the transaction ends.
    unsafe {
        // The table is locked first, as everywhere else, so that this cannot deadlock with DROP or REINDEX.
        let table_oid = pg_sys::IndexGetRelation(oid, true);
        let table = (table_oid != Oid::INVALID)
            .then(|| pg_sys::try_relation_open(table_oid, lock))
            .filter(|table| !table.is_null());
        let table = table.map(|table| PgRelation::from_pg_owned(table));
        let relation = pg_sys::try_relation_open(oid, lock);
        if relation.is_null() {
            Error::NotAnRdIndex(oid.to_u32().to_string()).raise();
        }
        let (_open, class, name) = (PgRelation::from_pg_owned(relation), &*(*relation).rd_rel, relation_name(relation));
        let Some(table) = table.filter(|table| is_rdindex(relation) && (*(*relation).rd_index).indrelid == table.oid())
        else {
            Error::NotAnRdIndex(name).raise()
        };
        if !owns_relation(table.oid())
            && !pg_sys::has_privs_of_role(pg_sys::GetUserId(), pg_sys::ROLE_PG_STAT_SCAN_TABLES.into())
        {
            Error::Denied(name).raise();
        }
        match (class.relkind as u8, class.relpersistence as u8) {
            (pg_sys::RELKIND_PARTITIONED_INDEX, _) => Error::Partitioned(name).raise(),
            (_, pg_sys::RELPERSISTENCE_TEMP) if !(*relation).rd_islocaltemp => Error::OtherSessionsTemp.raise(),
            (_, pg_sys::RELPERSISTENCE_UNLOGGED) if pg_sys::RecoveryInProgress() => {
                Error::Unavailable(name, "an unlogged index has no contents during recovery").raise()
            }
            _ if !(*(*relation).rd_index).indisvalid => Error::Unavailable(name, "it is not valid").raise(),
            _ => work(&Index::open(relation, Purpose::Query), &table),
        }
    }
}
