//! Refuses an unsupported index in the transaction that defines it.
//!
//! The build is too late for that: a concurrent one begins after the definition is committed, a partitioned index has
//! none, and nor does `ALTER INDEX`. No callback of an access method sees the columns any sooner, so this is an object
//! access hook. It is in place in time, because those commands load the library to look at the access method.

use super::options::{self, check_s, config_of};
use crate::pg::columns::Columns;
use crate::pg::error::Error;
use crate::pg::index::Index;
use pgrx::pg_sys::{self, ForkNumber, ObjectAccessType, Oid, Relation, ffi::pg_guard_ffi_boundary};
use pgrx::{PgRelation, pg_guard};
use std::ffi::c_void;
use std::sync::OnceLock;

static EARLIER: OnceLock<pg_sys::object_access_hook_type> = OnceLock::new();

pub fn watch_definitions() {
    // SAFETY: the hook is a plain global, and the library is never unloaded.
    EARLIER.get_or_init(|| unsafe { (&raw mut pg_sys::object_access_hook).replace(Some(object_access)) });
}

/// Raises an error unless the definition is supported. `index` is an open rdindex.
pub unsafe fn supported_columns(index: Relation) -> Columns {
    // SAFETY: by the caller's promise.
    let (definition, columns) = unsafe { (&*(*index).rd_index, Columns::of(index)) };
    match columns {
        _ if definition.indisunique => Err("unique indexes"),
        columns => columns,
    }
    .unwrap_or_else(|what| Error::Definition(what).raise())
}

#[pg_guard]
unsafe extern "C-unwind" fn object_access(
    access: ObjectAccessType::Type,
    catalog: Oid,
    object: Oid,
    column: i32,
    argument: *mut c_void,
) {
    // SAFETY: the arguments are PostgreSQL's own, and `argument` is the struct that goes with `access`.
    unsafe {
        if let Some(&Some(hook)) = EARLIER.get() {
            pg_guard_ffi_boundary(|| hook(access, catalog, object, column, argument));
        }
        // pg_upgrade carries over whatever an earlier release let in.
        if catalog != pg_sys::RelationRelationId || column != 0 || pg_sys::IsBinaryUpgrade {
            return;
        }
        match access {
            ObjectAccessType::OAT_POST_CREATE => {
                let is_reindex = pg_sys::ActivePortal
                    .as_ref()
                    .is_some_and(|portal| portal.commandTag == pg_sys::CommandTag::CMDTAG_REINDEX);
                check_created(object, is_reindex || (*argument.cast::<pg_sys::ObjectAccessPostCreate>()).is_internal)
            }
            ObjectAccessType::OAT_POST_ALTER => check_altered(object),
            _ => {}
        }
    }
}

/// `is_copy` if PostgreSQL makes it from another index, whose options stand.
fn check_created(relation: Oid, is_copy: bool) {
    let Some(s) = latest_s(relation) else { return };
    // SAFETY: the catalog rows are complete, and `index_create` itself makes them visible as its next step.
    unsafe {
        pg_sys::CommandCounterIncrement();
        let index = PgRelation::with_lock(relation, pg_sys::AccessShareLock as i32);
        check_s(s.filter(|_| !is_copy), &supported_columns(index.as_ptr()));
    }
}

fn check_altered(relation: Oid) {
    let Some(s @ Some(_)) = latest_s(relation) else { return };
    // SAFETY: it is an rdindex, whose cache entry still has the options from before this command.
    unsafe {
        let index = PgRelation::with_lock(relation, pg_sys::AccessShareLock as i32);
        if s != options::s_of((*index.as_ptr()).rd_options)
            && let Ok(columns) = Columns::of(index.as_ptr())
        {
            check_s(s, &columns);
        }
    }
}

/// The option `s` as the running command has left it, which the caches do not show yet. `None` for what is no rdindex.
fn latest_s(relation: Oid) -> Option<Option<usize>> {
    let mut key = pg_sys::ScanKeyData::default();
    // SAFETY: a scan of pg_class by OID, whose row is read before the scan ends.
    unsafe {
        let (column, equal) = (pg_sys::Anum_pg_class_oid as i16, pg_sys::BTEqualStrategyNumber as u16);
        pg_sys::ScanKeyInit(&mut key, column, equal, pg_sys::F_OIDEQ.into(), relation.into());
        let catalog = PgRelation::with_lock(pg_sys::RelationRelationId, pg_sys::AccessShareLock as i32);
        let (by_oid, latest) = (pg_sys::ClassOidIndexId.into(), &raw mut pg_sys::SnapshotSelfData);
        let scan = pg_sys::systable_beginscan(catalog.as_ptr(), by_oid, true, latest, 1, &mut key);
        let row = pg_sys::systable_getnext(scan);
        let s = (!row.is_null() && is_ours(&*pg_sys::heap_tuple_get_struct(row)))
            .then(|| options::s_of(pg_sys::extractRelOptions(row, catalog.rd_att, Some(options::parse))));
        pg_sys::systable_endscan(scan);
        s
    }
}

fn is_ours(class: &pg_sys::FormData_pg_class) -> bool {
    let ours: unsafe extern "C-unwind" fn(_, _) -> _ = options::parse;
    matches!(class.relkind as u8, pg_sys::RELKIND_INDEX | pg_sys::RELKIND_PARTITIONED_INDEX)
        // SAFETY: an index has an index access method, whose routine is returned or an error raised.
        && unsafe { (*pg_sys::GetIndexAmRoutineByAmId(class.relam, false)).amoptions }
            .is_some_and(|theirs| std::ptr::fn_addr_eq(theirs, ours))
}

/// `relation` is an open rdindex whose `fork` is being built.
pub(super) unsafe fn create(relation: Relation, fork: ForkNumber::Type) -> Index {
    // SAFETY: by the caller's promise.
    unsafe {
        let columns = supported_columns(relation);
        Index::create(relation, fork, columns, config_of(relation, columns.schema.format))
    }
}
