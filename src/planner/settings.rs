//! Our setting, and those of the server that govern our paths too.

use crate::am::is_serializable;
use crate::executor::Mode;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, pg_sys};

static ENABLE_COUNT_SCAN: GucSetting<bool> = GucSetting::<bool>::new(true);

pub fn register() {
    GucRegistry::define_bool_guc(
        c"rdindex.enable_count_scan",
        c"Lets counts and other totals be worked out inside an rdindex.",
        c"",
        &ENABLE_COUNT_SCAN,
        GucContext::Userset,
        GucFlags::EXPLAIN,
    );
    // SAFETY: the prefix is static.
    unsafe { pg_sys::MarkGUCPrefixReserved(c"rdindex".as_ptr()) };
}

/// Counting without the table would skip the predicate locks on its rows.
pub fn may_count() -> bool {
    // SAFETY: plain globals.
    ENABLE_COUNT_SCAN.get() && unsafe { pg_sys::enable_indexscan && pg_sys::enable_indexonlyscan } && !is_serializable()
}

/// The modes to make paths in. The server's costs see to `enable_indexscan` and `enable_bitmapscan`.
pub fn modes() -> &'static [Mode] {
    // SAFETY: a plain global.
    if unsafe { pg_sys::enable_indexonlyscan } { &Mode::ALL } else { &[Mode::Fetch, Mode::PageOrder] }
}
