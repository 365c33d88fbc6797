//! `duration()`, `@@` and `@~`, and their selectivity estimators.

use super::compares::compares;
use crate::condition::SECOND;
use crate::grid::Period;
use crate::pg::error::Error;
use crate::pg::function::sql_function;
use crate::pg::range::RangeType;
use crate::pg::time::interval_at;
use crate::planner;
use pgrx::pg_sys::Datum;

/// `range` is a range.
unsafe fn read(range: Datum) -> (RangeType, Period) {
    // SAFETY: by the caller's promise.
    unsafe { RangeType::read_any(range) }
        .unwrap_or_else(|| Error::Condition("the range's type is not supported").raise())
}

/// The arguments are those of one of the `@@` operators, the range first.
#[inline]
unsafe fn lasts(range: Datum, limits: Datum) -> Option<Datum> {
    // SAFETY: each operator pairs a range with the type of limits that goes with it.
    let (period, (least, greatest)) = unsafe {
        let (range_type, period) = read(range);
        (period, range_type.read_durations(limits))
    };
    Some(period.duration().is_some_and(|duration| (least..=greatest).contains(&duration.into())).into())
}

fn float(value: f64) -> Option<Datum> {
    Some(value.to_bits().into())
}

sql_function! {
    fn rdindex_duration(call) {
        // SAFETY: it is declared on ranges.
        let (range_type, period) = unsafe { read(call.argument(0)) };
        Some(range_type.duration_datum(period.duration()?).unwrap_or_else(|| Error::DurationOverflow.raise()))
    }
}

sql_function! {
    fn rdindex_lasts(call) {
        // SAFETY: it is declared on a range and its limits.
        unsafe { lasts(call.argument(0), call.argument(1)) }
    }
}

sql_function! {
    fn rdindex_lasts_commuted(call) {
        // SAFETY: it is declared on limits and their range.
        unsafe { lasts(call.argument(1), call.argument(0)) }
    }
}

sql_function! {
    fn rdindex_compares(call) {
        // SAFETY: it is declared on a range and a record.
        unsafe {
            let (range_type, period) = read(call.argument(0));
            Some(compares(range_type, period, call.argument(1)).into())
        }
    }
}

sql_function! {
    fn rdindex_interval_difference(call) {
        // SAFETY: it is declared on two intervals.
        let [a, b] = [0, 1].map(|position| unsafe { interval_at(call.argument(position).cast_mut_ptr()).length() });
        float((a - b) as f64 / SECOND as f64)
    }
}

sql_function! {
    fn rdindex_lasts_selectivity(call) {
        let (root, arguments, relation) = (call.argument(0).cast_mut_ptr(), call.argument(2).cast_mut_ptr(), call.argument(3).value() as i32);
        // SAFETY: only the planner can pass `internal` arguments, and it passes those of a restriction estimator.
        float(unsafe { planner::lasts_selectivity(root, arguments, relation) })
    }
}

sql_function! {
    fn rdindex_lasts_join_selectivity(_call) {
        float(planner::DEFAULT_LASTS_SELECTIVITY)
    }
}
