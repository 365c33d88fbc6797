//! Who may see the values that an index stores.

use crate::pg::compat::may_use_schema;
use crate::pg::index::Index;
use crate::pg::list::members;
use pgrx::PgRelation;
use pgrx::pg_sys::{self, AclMaskHow, AclResult::ACLCHECK_OK};

/// Whether the caller could select every row of the table, with all the columns that the index is made from.
pub fn may_see_values(index: &Index, table: &PgRelation) -> bool {
    let (oid, select) = (table.oid(), pg_sys::ACL_SELECT as pg_sys::AclMode);
    // SAFETY: catalog look-ups on a table that is open.
    unsafe {
        let user = pg_sys::GetUserId();
        let may_read_columns = |how| pg_sys::pg_attribute_aclcheck_all(oid, user, select, how) == ACLCHECK_OK;
        let may_read = |column: i16| match column {
            // The whole row.
            0 => may_read_columns(AclMaskHow::ACLMASK_ALL),
            _ => pg_sys::pg_attribute_aclcheck(oid, column, user, select) == ACLCHECK_OK,
        };
        may_use_schema(table.namespace_oid())
            && pg_sys::check_enable_rls(oid, pg_sys::Oid::INVALID, true)
                != pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32
            && (pg_sys::pg_class_aclcheck(oid, user, select) == ACLCHECK_OK
                || may_read_columns(AclMaskHow::ACLMASK_ANY) && source_columns(index).all(may_read))
    }
}

/// The table's columns that are indexed, or that an expression or the predicate reads.
fn source_columns(index: &Index) -> impl Iterator<Item = i16> {
    let mut read = std::ptr::null_mut();
    // SAFETY: the index is open and has `indnatts` columns. Its expressions name the table as relation 1.
    unsafe {
        for column in [pg_sys::Anum_pg_index_indexprs, pg_sys::Anum_pg_index_indpred] {
            pg_sys::pull_varattnos(super::owner::declared_code(index, column), 1, &mut read);
        }
        let in_code =
            members(read).into_iter().map(|member| (member + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16);
        let definition = (*index.relation()).rd_index;
        let plain = (*definition).indkey.values.as_slice((*definition).indnatts as usize);
        plain.iter().copied().filter(|&column| column != 0).chain(in_code)
    }
}
