//! `rdindex_check`.

use super::access::with_index;
use super::owner::{as_owner, index_info, refuse_temporary_objects, set_for_owner};
use super::rights::may_see_values;
use crate::am::for_each_row;
use crate::grid::{Entry, Walk};
use crate::pg::error::Error;
use crate::pg::function::sql_function;
use crate::pg::index::Index;
use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, Datum};
use pgrx::{PgRelation, PgSqlErrorCode, PgTryBuilder};
use std::cell::Cell;
use std::panic::AssertUnwindSafe;

sql_function! {
    fn rdindex_check(call) {
        with_index(call.argument(0), |index, table| {
            index.settle(index.grid.check());
            if call.argument(1).value() as u8 != 0 {
                refuse_temporary_objects(index, table);
                let shows_values = may_see_values(index, table);
                as_owner(table, || check_rows(index, table, shows_values));
            }
        });
        Some(Datum::null())
    }
}

/// The owner's code may put a row's values in a notice or an error, so of its errors only the SQLSTATE gets through.
/// `is_ours` says that the index itself is at work, whose errors name only blocks and TIDs.
fn without_values(index: &Index, is_ours: &Cell<bool>, work: impl FnOnce()) {
    set_for_owner(c"client_min_messages", c"error");
    let is_ours = AssertUnwindSafe(is_ours);
    let attempt = PgTryBuilder::new(AssertUnwindSafe(|| {
        work();
        None
    }));
    let failure = attempt.catch_others(move |error| match &error {
        CaughtError::PostgresError(report) if !is_ours.get() => Some(report.sql_error_code()),
        _ => error.rethrow(),
    });
    if let Some(code) = failure.execute() {
        let cause = match code {
            PgSqlErrorCode::ERRCODE_QUERY_CANCELED => "canceling statement",
            PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY => "out of memory",
            _ => "an error occurred",
        };
        Error::Concealed { code, cause, index: index.name() }.raise();
    }
}

/// Looks up every row that a snapshot sees. Each was indexed before the snapshot was taken, and vacuum leaves it alone.
fn check_rows(index: &Index, table: &PgRelation, shows_values: bool) {
    let (mut walk, is_looking_up) = (Walk::new(), Cell::new(false));
    let look_up = |entry: Entry, extra: &[u64]| {
        is_looking_up.set(true);
        if !index.settle(index.grid.holds(&mut walk, &entry, extra)) {
            Error::MissingRow { index: index.name(), tid: entry.tid() }.raise();
        }
        is_looking_up.set(false);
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
        let scan_table = || {
            let info = index_info(index);
            // Scan as a concurrent build does, by the snapshot, and never wait for other writers as a constraint would.
            ((*info).ii_Concurrent, (*info).ii_ExclusionOps) = (true, std::ptr::null_mut());
            let scan = pg_sys::table_beginscan_strat(table.as_ptr(), snapshot, 0, std::ptr::null_mut(), true, true);
            for_each_row(table.as_ptr(), index, info, (scan, false), look_up);
        };
        if shows_values {
            scan_table()
        } else {
            without_values(index, &is_looking_up, scan_table)
        }
        pg_sys::UnregisterSnapshot(snapshot);
    }
}
