//! Runs an index's expressions and predicate, which are the table owner's code, for a caller who may be someone else.

use crate::pg::compat::owns_relation;
use crate::pg::depend::{depends_on_any, has_objects};
use crate::pg::error::Error;
use crate::pg::index::Index;
use pgrx::PgRelation;
use pgrx::pg_sys::{self, Oid};
use std::ffi::CStr;

/// The code gets none of the caller's rights, and the caller's `search_path` cannot pick code to run with the owner's.
/// An abort undoes this too.
pub fn as_owner<T>(table: &PgRelation, work: impl FnOnce() -> T) -> T {
    let (mut user, mut security) = (Oid::INVALID, 0);
    // SAFETY: the table is open, and the user and settings are restored in order.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut user, &mut security);
        pg_sys::SetUserIdAndSecContext(
            (*table.rd_rel).relowner,
            security | pg_sys::SECURITY_RESTRICTED_OPERATION as i32,
        );
        let level = pg_sys::NewGUCNestLevel();
        set_for_owner(c"search_path", c"pg_catalog, pg_temp");
        let result = work();
        pg_sys::AtEOXact_GUC(false, level);
        pg_sys::SetUserIdAndSecContext(user, security);
        result
    }
}

/// No `search_path` leaves out temporary views and types, so one of the caller's could answer to a name in the owner's
/// code, and run with the owner's rights. PostgreSQL's own functions, on which no dependency is recorded, use no names.
pub fn refuse_temporary_objects(index: &Index, table: &PgRelation) {
    let (mut schema, mut toast_schema) = (Oid::INVALID, Oid::INVALID);
    // SAFETY: it fills in both, and the index is open.
    let oid = unsafe {
        pg_sys::GetTempNamespaceState(&mut schema, &mut toast_schema);
        (*index.relation()).rd_id
    };
    let code = [pg_sys::ProcedureRelationId, pg_sys::OperatorRelationId, pg_sys::TypeRelationId];
    if schema != Oid::INVALID && !owns_relation(table.oid()) && depends_on_any(oid, &code) && has_objects(schema) {
        Error::Unavailable(index.name(), "the owner's functions could use this session's temporary objects").raise();
    }
}

/// Changes a setting until [`as_owner`] returns.
pub fn set_for_owner(name: &CStr, value: &CStr) {
    let (context, source) = (pg_sys::GucContext::PGC_USERSET, pg_sys::GucSource::PGC_S_SESSION);
    let action = pg_sys::GucAction::GUC_ACTION_SAVE;
    // SAFETY: both strings are copied.
    unsafe { pg_sys::set_config_option(name.as_ptr(), value.as_ptr(), context, source, action, true, 0, false) };
}

/// The description of an index for a scan of its table. To be called, and used, within [`as_owner`].
///
/// The relation cache keeps expressions with their SQL functions inlined and their constants folded, as whoever first
/// planned a query in this session had them resolved. So these are read afresh, and the executor simplifies them.
pub fn index_info(index: &Index) -> *mut pg_sys::IndexInfo {
    // SAFETY: the index is open. Its expressions are stored as a list, and its predicate as one expression.
    unsafe {
        let info = pg_sys::BuildIndexInfo(index.relation());
        (*info).ii_Expressions = declared_code(index, pg_sys::Anum_pg_index_indexprs).cast();
        (*info).ii_Predicate = pg_sys::make_ands_implicit(declared_code(index, pg_sys::Anum_pg_index_indpred).cast());
        info
    }
}

/// The tree in `indexprs` or `indpred` of pg_index, or null. Reading it runs none of it.
pub fn declared_code(index: &Index, column: u32) -> *mut pg_sys::Node {
    let (cache, mut is_null) = (pg_sys::SysCacheIdentifier::INDEXRELID as i32, false);
    // SAFETY: the index is open, so its row of pg_index is in the cache entry. Both columns hold a tree as text.
    unsafe {
        let text = pg_sys::SysCacheGetAttr(cache, (*index.relation()).rd_indextuple, column as i16, &mut is_null);
        if is_null {
            std::ptr::null_mut()
        } else {
            pg_sys::stringToNode(pg_sys::text_to_cstring(text.cast_mut_ptr())).cast()
        }
    }
}
