//! The count scan: `count(*)` as a custom node above ordinary scans.
//!
//! The node counts the rows that its child returns. Each Index Scan on an rdindex below it returns only the rows that
//! need a look at the table, and tallies the rest. So visibility, rechecks, parameters, partition pruning and privileges
//! all stay the executor's own.

mod execute;
mod plan;

pub use plan::add_path;

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, pg_sys};
use std::ffi::CStr;

const NAME: &CStr = c"RdIndexCount";

static ENABLED: GucSetting<bool> = GucSetting::<bool>::new(true);

/// Tables of callbacks hold a pointer to their name, which Rust will not share between threads unless told to.
struct Methods<T>(T);

// SAFETY: they are never written, and point only to static data.
unsafe impl<T> Sync for Methods<T> {}

pub fn register() {
    GucRegistry::define_bool_guc(
        c"rdindex.enable_count_scan",
        c"Lets count(*) be answered inside an rdindex.",
        c"",
        &ENABLED,
        GucContext::Userset,
        GucFlags::EXPLAIN,
    );
    // SAFETY: the prefix and the methods are static.
    unsafe {
        pg_sys::MarkGUCPrefixReserved(c"rdindex".as_ptr());
        pg_sys::RegisterCustomScanMethods(&execute::SCAN_METHODS.0);
    }
}

/// Counting without visiting the table would skip the predicate locks on its pages.
fn is_serializable() -> bool {
    // SAFETY: a plain global.
    unsafe { pg_sys::XactIsoLevel == pg_sys::XACT_SERIALIZABLE as i32 }
}
