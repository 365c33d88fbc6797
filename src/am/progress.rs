//! The phases of a build, as `pg_stat_progress_create_index` shows them.

use crate::grid::{Extras, Source};
use pgrx::{pg_guard, pg_sys};
use std::ffi::{CStr, c_char};

const SCANNING: i64 = 2;
const SORTING: i64 = 3;
const WRITING: i64 = 4;

#[pg_guard]
pub unsafe extern "C-unwind" fn phase_name(phase: i64) -> *mut c_char {
    let name: &CStr = match phase {
        1 => c"initializing",
        SCANNING => c"scanning table",
        SORTING => c"sorting entries",
        WRITING => c"writing cells",
        _ => return std::ptr::null_mut(),
    };
    name.as_ptr().cast_mut()
}

pub(super) enum Phase {
    Scanning,
    Sorting,
    /// So many entries in all.
    Writing(u64),
    Written(u64),
}

pub(super) fn report(phase: Option<Phase>) {
    // SAFETY: the parameter is one of CREATE INDEX's; outside a command that reports progress, nobody reads it.
    let set = |parameter: u32, value: i64| unsafe { pg_sys::pgstat_progress_update_param(parameter as i32, value) };
    match phase {
        None => {}
        Some(Phase::Scanning) => set(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING),
        Some(Phase::Sorting) => set(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SORTING),
        Some(Phase::Writing(entries)) => {
            set(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL, entries as i64);
            set(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, WRITING);
        }
        Some(Phase::Written(entries)) => set(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE, entries as i64),
    }
}

/// Tells `add` now and then how many more entries have passed, and reports the total that it gives.
pub(super) fn report_written(
    source: &mut (impl Source + ?Sized),
    mut add: impl FnMut(u64) -> Option<u64>,
) -> impl Source {
    let mut untold = 0;
    move |extras: &mut Extras| {
        let entry = source(extras)?;
        untold += u64::from(entry.is_some());
        if untold == 4096 || entry.is_none() {
            report(add(std::mem::take(&mut untold)).map(Phase::Written));
        }
        Ok(entry)
    }
}
