//! `rdindex_check`.

use super::access::with_index;
use crate::am::for_each_row;
use crate::grid::{Entry, Walk};
use crate::pg::compat::restrict_search_path;
use crate::pg::error::Error;
use crate::pg::function::sql_function;
use crate::pg::index::Index;
use pgrx::PgRelation;
use pgrx::pg_sys::{self, Datum, Oid};

sql_function! {
    fn rdindex_check(call) {
        with_index(call.argument(0), |index, table| {
            index.settle(index.grid.check());
            if call.argument(1).value() as u8 != 0 {
                as_owner(table, || check_rows(index, table));
            }
        });
        Some(Datum::null())
    }
}

/// Index expressions are the table owner's code, so they must not run with the caller's rights. An abort undoes this too.
fn as_owner(table: &PgRelation, work: impl FnOnce()) {
    let (mut user, mut security) = (Oid::INVALID, 0);
    // SAFETY: the table is open, and the user and settings are restored in order.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut user, &mut security);
        pg_sys::SetUserIdAndSecContext(
            (*table.rd_rel).relowner,
            security | pg_sys::SECURITY_RESTRICTED_OPERATION as i32,
        );
        let level = pg_sys::NewGUCNestLevel();
        restrict_search_path();
        work();
        pg_sys::AtEOXact_GUC(false, level);
        pg_sys::SetUserIdAndSecContext(user, security);
    }
}

/// Looks up every row that a snapshot sees. Each was indexed before the snapshot was taken, and vacuum leaves it alone.
fn check_rows(index: &Index, table: &PgRelation) {
    let mut walk = Walk::new();
    let look_up = |entry: Entry| {
        if !index.settle(index.grid.holds(&mut walk, &entry)) {
            Error::MissingRow { index: index.name(), tid: entry.tid() }.raise();
        }
    };
    // SAFETY: both relations are open, and the snapshot is registered for as long as the scan uses it.
    unsafe {
        let (snapshot, relation) = (pg_sys::RegisterSnapshot(pg_sys::GetTransactionSnapshot()), &*index.relation());
        // Such an index lacks old row versions that only a snapshot from before its build can see.
        let built_by = pg_sys::htup::HeapTupleHeaderGetXmin((*relation.rd_indextuple).t_data);
        let is_snapshot_fixed = pg_sys::XactIsoLevel >= pg_sys::XACT_REPEATABLE_READ as i32;
        if is_snapshot_fixed
            && (*relation.rd_index).indcheckxmin
            && !pg_sys::TransactionIdPrecedes(built_by, (*snapshot).xmin)
        {
            Error::Unavailable(index.name(), "it is newer than this transaction's snapshot").raise();
        }
        let info = pg_sys::BuildIndexInfo(index.relation());
        // Scan as a concurrent build does, by the snapshot, and never wait for other writers as a constraint would.
        ((*info).ii_Concurrent, (*info).ii_ExclusionOps) = (true, std::ptr::null_mut());
        let scan = pg_sys::table_beginscan_strat(table.as_ptr(), snapshot, 0, std::ptr::null_mut(), true, true);
        for_each_row(table.as_ptr(), index, info, scan, look_up);
        pg_sys::UnregisterSnapshot(snapshot);
    }
}
