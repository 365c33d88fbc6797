//! The plan nodes: a scan that takes any translated condition, and totals above such scans.

mod explain;
mod partial;
mod scan;
mod scan_state;
mod sharing;
mod slot;
mod spec;
mod totals;

pub use partial::{Aggregate, Input};
pub use scan::SCAN_METHODS;
pub use spec::{Duty, Expressions, Mode, ScanSpec, TotalsSpec, stored};
pub use totals::TOTALS_METHODS;

use pgrx::pg_sys;

/// Tables of callbacks hold a pointer to their name, which Rust will not share between threads unless told to.
pub struct Methods<T>(pub T);

// SAFETY: they are never written, and point only to static data.
unsafe impl<T> Sync for Methods<T> {}

const NO_CALLBACKS: pg_sys::CustomExecMethods = pg_sys::CustomExecMethods {
    CustomName: std::ptr::null(),
    BeginCustomScan: None,
    ExecCustomScan: None,
    EndCustomScan: None,
    ReScanCustomScan: None,
    ExplainCustomScan: None,
    MarkPosCustomScan: None,
    RestrPosCustomScan: None,
    EstimateDSMCustomScan: None,
    InitializeDSMCustomScan: None,
    ReInitializeDSMCustomScan: None,
    InitializeWorkerCustomScan: None,
    ShutdownCustomScan: None,
};

/// A parallel worker finds a node's methods by its name.
pub fn register() {
    // SAFETY: the methods are static.
    SCAN_METHODS
        .0
        .iter()
        .chain([&TOTALS_METHODS.0])
        .for_each(|methods| unsafe { pg_sys::RegisterCustomScanMethods(methods) });
}
