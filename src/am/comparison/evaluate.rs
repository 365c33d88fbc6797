//! Decides a comparison for one range with the server's own functions. This is the recheck.

use super::{Comparison, Measure, btree_family, subtraction};
use crate::grid::{Bound, Period};
use crate::pg::error::Error;
use pgrx::pg_sys::{self, Datum, Oid};
use std::cmp::Ordering;

impl Comparison {
    /// `None` where the plain spelling gives NULL.
    pub fn evaluate(&self, period: Period) -> Option<bool> {
        if matches!(self.measure, Measure::LowerBound | Measure::UpperBound) {
            return Some(self.compare_bounds(period).is_some_and(|order| self.test.accepts(order)));
        }
        if self.is_lenient && self.measure.failing_windows(self.range_type).any(|window| window.contains(period)) {
            return Some(true);
        }
        let (measured, own_type) = (self.measure_of(period)?, self.measure.result_type(self.range_type));
        // SAFETY: both types are in the family, whose comparison function takes them in this order.
        let order = unsafe {
            let compare = pg_sys::get_opfamily_proc(btree_family(own_type)?, own_type, self.value_type, 1);
            pg_sys::OidFunctionCall2Coll(compare, Oid::INVALID, measured, self.value).value() as i32
        };
        Some(self.test.accepts(order.cmp(&0)))
    }

    fn measure_of(&self, period: Period) -> Option<Datum> {
        let bounds = if let Period::Range(lower, upper) = period { Some([lower, upper]) } else { None };
        let value = |side: usize| match bounds?[side] {
            Bound::At { value, .. } => Some(self.range_type.element_datum(value)),
            Bound::Absent => None,
        };
        let is_absent = |side: usize| Some(bounds.is_some_and(|bounds| bounds[side] == Bound::Absent).into());
        // SAFETY: the function takes two elements of this range type, which are passed by value.
        let subtract = |a: Datum, b: Datum| unsafe {
            pg_sys::OidFunctionCall2Coll(subtraction(self.range_type).1, Oid::INVALID, a, b)
        };
        match self.measure {
            Measure::Lower => value(0),
            Measure::Upper => value(1),
            Measure::ColumnDifference if period == Period::Empty => Some(subtract(Datum::from(0), Datum::from(0))),
            Measure::Difference | Measure::ColumnDifference => Some(subtract(value(1)?, value(0)?)),
            Measure::Duration => Some(
                self.range_type.duration_datum(period.duration()?).unwrap_or_else(|| Error::DurationOverflow.raise()),
            ),
            Measure::LowerInf => is_absent(0),
            Measure::UpperInf => is_absent(1),
            Measure::IsEmpty => Some((period == Period::Empty).into()),
            Measure::LowerBound | Measure::UpperBound => None,
        }
    }

    fn compare_bounds(&self, period: Period) -> Option<Ordering> {
        let (own, other) = (period.positions()?, self.other_range().positions()?);
        Some(if self.measure == Measure::LowerBound { own.0.cmp(&other.0) } else { own.1.cmp(&other.1) })
    }
}
