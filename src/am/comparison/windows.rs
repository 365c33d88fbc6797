//! The windows in which a comparison holds. Where the index cannot tell, or the server would raise an error, it returns
//! the rows for a recheck.

use super::{Comparison, Measure, Test};
use crate::grid::{Query, Shapes, Window};
use crate::pg::compat::HAS_INFINITE_INTERVALS;
use crate::pg::datum::integer;
use crate::pg::range::RangeType;
use crate::pg::time::{self, INFINITE_INTERVAL};
use std::cmp::Ordering;

/// Past every value and every duration.
const BEYOND: i128 = 1 << 66;
const LEAST: i128 = i64::MIN as i128;
const GREATEST: i128 = i64::MAX as i128;

/// Both bounds are present, and one is `-infinity` or `infinity`.
const INFINITE_BOUND: Window =
    Window::shapes(Shapes::RANGES.without(Shapes::FINITE).without(Shapes::LOWER_ABSENT).without(Shapes::UPPER_ABSENT));

/// A value in the column's units, which it may lie between.
#[derive(Clone, Copy)]
struct Threshold {
    floor: i128,
    ceiling: i128,
}

impl Threshold {
    fn new(value: i128, tick: i128) -> Self {
        Self { floor: value.div_euclid(tick), ceiling: (value + tick - 1).div_euclid(tick) }
    }

    fn clamped(self, least: i128, greatest: i128) -> Self {
        Self { floor: self.floor.clamp(least, greatest), ceiling: self.ceiling.clamp(least, greatest) }
    }
}

/// The values that may pass `test` against a threshold that is somewhere from `low` to `high`.
fn passing(test: Test, low: Threshold, high: Threshold) -> (i128, i128) {
    match test {
        Test::Less => (-BEYOND, high.ceiling - 1),
        Test::AtMost => (-BEYOND, high.floor),
        Test::Equal => (low.ceiling, high.floor),
        Test::AtLeast => (low.ceiling, BEYOND),
        Test::Greater => (low.floor + 1, BEYOND),
    }
}

impl Comparison {
    pub fn add_windows(&self, windows: &mut Vec<Window>, query: &mut Query) {
        match self.measure {
            Measure::Lower => windows.push(self.bound_window(Window::starting, query)),
            Measure::Upper => windows.push(self.bound_window(Window::ending, query)),
            Measure::Difference | Measure::ColumnDifference | Measure::Duration => {
                self.add_length_windows(windows, query)
            }
            Measure::LowerInf => windows.push(self.flag_window(Shapes::LOWER_ABSENT)),
            Measure::UpperInf => windows.push(self.flag_window(Shapes::UPPER_ABSENT)),
            Measure::IsEmpty => windows.push(self.flag_window(Shapes::EMPTY)),
            Measure::LowerBound => windows.push(Window::starting_by(self.other_range())),
            Measure::UpperBound => windows.push(Window::ending_from(self.other_range())),
        }
    }

    fn flag_window(&self, flagged: Shapes) -> Window {
        let value = self.value.value() as u8 != 0;
        let cases = [(true, flagged), (false, Shapes::ALL.without(Shapes::NULL).without(flagged))];
        let passing = cases.into_iter().filter(|(flag, _)| self.test.accepts(flag.cmp(&value)));
        Window::shapes(passing.fold(Shapes::NONE, |all, (_, shapes)| all.or(shapes)))
    }

    fn bound_window(&self, window: fn(i128, i128) -> Window, query: &mut Query) -> Window {
        let (low, high) = match RangeType::from_element_oid(self.value_type).filter(|of| of.is_time()) {
            Some(of) => self.instant(of),
            None => [Threshold::new(integer(self.value, self.value_type).unwrap_or_default().into(), 1); 2].into(),
        };
        if (low.floor, low.ceiling) != (high.floor, high.ceiling) {
            query.doubt(&window(low.floor, high.ceiling));
        }
        let (least, greatest) = passing(self.test, low, high);
        window(least, greatest)
    }

    /// Where a date or timestamp falls among the column's values. Between local time and UTC that depends on the
    /// offset, which is uncertain only next to a change of the clocks.
    fn instant(&self, of: RangeType) -> (Threshold, Threshold) {
        let value = i128::from(of.element(self.value));
        if value == LEAST || value == GREATEST {
            return [Threshold::new(value, 1); 2].into();
        }
        let instant = value * of.tick();
        let (low, high) = match (self.range_type == RangeType::TimestampTz, of == RangeType::TimestampTz) {
            // The server puts a date past the last timestamp after them all, whatever the offset.
            _ if instant >= time::END_OF_TIMESTAMPS => (0, 0),
            (false, true) => time::offsets_near(instant),
            (true, false) => {
                let (least, greatest) = time::offsets_near(instant);
                (-greatest, -least)
            }
            _ => (0, 0),
        };
        // A date can lie after the last timestamp, but still before `infinity`.
        [low, high]
            .map(|offset| Threshold::new(instant + offset, self.range_type.tick()).clamped(LEAST + 1, GREATEST - 1))
            .into()
    }

    fn add_length_windows(&self, windows: &mut Vec<Window>, query: &mut Query) {
        let (length, tick) = match integer(self.value, self.value_type) {
            Some(length) => (length.into(), 1),
            // SAFETY: a length that is no integer is an interval, which is passed by reference.
            None => (unsafe { time::length_of(self.value.cast_mut_ptr()) }, self.range_type.tick()),
        };
        let threshold = Threshold::new(length, tick);
        let (least, greatest) = passing(self.test, threshold, threshold);
        windows.push(Window::lasting(least, greatest));
        if self.measure == Measure::ColumnDifference && self.test.accepts(0.cmp(&length)) {
            windows.push(Window::shapes(Shapes::EMPTY));
        }

        for window in self.measure.failing_windows(self.range_type) {
            query.doubt(&window);
            windows.push(window);
        }
        let order = if length == INFINITE_INTERVAL { Ordering::Equal } else { Ordering::Greater };
        if self.measure.can_be_infinite(self.range_type) && self.test.accepts(order) {
            windows.push(INFINITE_BOUND);
        }
    }
}

impl Measure {
    pub fn can_be_infinite(self, range_type: RangeType) -> bool {
        let is_timestamp = matches!(range_type, RangeType::Timestamp | RangeType::TimestampTz);
        HAS_INFINITE_INTERVALS && is_timestamp && matches!(self, Self::Difference | Self::ColumnDifference)
    }

    /// The ranges on which the server may fail to work out this measure.
    pub fn failing_windows(self, range_type: RangeType) -> impl Iterator<Item = Window> {
        let is_subtraction = matches!(self, Self::Difference | Self::ColumnDifference);
        let longest = match range_type {
            RangeType::Int4 if is_subtraction => Some(i32::MAX.into()),
            RangeType::Timestamp | RangeType::TimestampTz if is_subtraction => Some(GREATEST),
            RangeType::Int8 if self.is_length() => Some(GREATEST),
            _ => None,
        };
        let infinite = if self.can_be_infinite(range_type) {
            // An infinity less itself is still an error.
            [Window::starting(GREATEST, GREATEST), Window::ending(LEAST, LEAST)]
                .map(|end| Some(INFINITE_BOUND.intersection(&end)))
        } else {
            [(is_subtraction && range_type.is_time()).then_some(INFINITE_BOUND), None]
        };
        longest
            .map(|longest: i128| Window::lasting(longest + 1, BEYOND))
            .into_iter()
            .chain(infinite.into_iter().flatten())
    }
}
