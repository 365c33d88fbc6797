//! `period @~ ROW('lower >=', x)`: the form in which release 0.1.0 showed `lower(period) >= x` to the index.
//!
//! The planner no longer makes it, but SQL that names it keeps its meaning. An array as the value means `ANY`. A label that
//! ends in `?` is lenient: it is true where the plain spelling may raise an error.

use crate::condition::{Element, Kind, Test};
use crate::grid::{Bound, Period};
use crate::pg::arguments::{kind_of, read};
use crate::pg::compat::HAS_INFINITE_INTERVALS;
use crate::pg::datum::{for_each_element, payload, record_pair};
use crate::pg::error::Error;
use pgrx::pg_sys::{self, Datum, Oid};
use std::cmp::Ordering;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Measure {
    Value(usize),
    Difference,
    /// `b - a` of a range made as `tsrange(a, b)`, which is empty if they are equal.
    ColumnDifference,
    Duration,
    IsAbsent(usize),
    IsEmpty,
    /// The bound with its bracket, against that of another range.
    Position(usize),
}

const MEASURES: [(&str, Measure); 10] = [
    ("lower", Measure::Value(0)),
    ("upper", Measure::Value(1)),
    ("upper - lower", Measure::Difference),
    ("end - start", Measure::ColumnDifference),
    ("duration", Measure::Duration),
    ("lower_inf", Measure::IsAbsent(0)),
    ("upper_inf", Measure::IsAbsent(1)),
    ("isempty", Measure::IsEmpty),
    ("lower bound", Measure::Position(0)),
    ("upper bound", Measure::Position(1)),
];

struct Comparison {
    element: Element,
    measure: Measure,
    test: Test,
    is_lenient: bool,
}

impl Comparison {
    fn parse(element: Element, label: &[u8]) -> Option<Self> {
        let strict = label.strip_suffix(b"?");
        let (measure, test) = str::from_utf8(strict.unwrap_or(label)).ok()?.rsplit_once(' ')?;
        let measure = MEASURES.iter().find(|named| named.0 == measure)?.1;
        let test = Test::ORDERED[["<", "<=", "=", ">=", ">"].iter().position(|&name| name == test)?];
        Some(Self { element, measure, test, is_lenient: strict.is_some() })
    }

    fn result_type(&self) -> Oid {
        match (self.measure, self.element) {
            (Measure::Value(_), _) => self.element.element_oid(),
            (Measure::Difference | Measure::ColumnDifference, Element::Date | Element::Int4) => pg_sys::INT4OID,
            (Measure::Difference | Measure::ColumnDifference | Measure::Duration, _) => self.element.duration_oid(),
            (Measure::IsAbsent(_) | Measure::IsEmpty, _) => pg_sys::BOOLOID,
            (Measure::Position(_), _) => self.element.oid(),
        }
    }

    fn takes(&self, value_type: Oid) -> bool {
        match self.measure {
            Measure::Position(side) => {
                [Kind::Range(self.element), Kind::Multirange(self.element)].contains(&kind_of(value_type))
                    && self.test == [Test::AtMost, Test::AtLeast][side]
            }
            _ => kind_of(value_type).btree_family() == kind_of(self.result_type()).btree_family(),
        }
    }

    fn may_fail(&self, period: Period) -> bool {
        let Period::Range(Bound::At { value: start, .. }, Bound::At { value: end, .. }) = period else { return false };
        let is_subtraction = matches!(self.measure, Measure::Difference | Measure::ColumnDifference);
        match period.duration() {
            Some(duration) if self.result_type() == pg_sys::INT4OID => is_subtraction && duration > i32::MAX as u64,
            Some(duration) => {
                duration > i64::MAX as u64
                    && (is_subtraction || self.measure == Measure::Duration && self.element == Element::Int8)
            }
            None => is_subtraction && (start == end || !HAS_INFINITE_INTERVALS || self.element == Element::Date),
        }
    }

    fn measure_of(&self, period: Period) -> Option<Datum> {
        let bounds = if let Period::Range(lower, upper) = period { Some([lower, upper]) } else { None };
        let value = |side: usize| match bounds?[side] {
            Bound::At { value, .. } => Some(self.element.element_datum(value)),
            Bound::Absent => None,
        };
        let function = match self.element {
            Element::Timestamp | Element::TimestampTz => pg_sys::F_TIMESTAMP_MI,
            Element::Date => pg_sys::F_DATE_MI,
            Element::Int4 => pg_sys::F_INT4MI,
            Element::Int8 => pg_sys::F_INT8MI,
        };
        // SAFETY: the function takes two such elements, which are passed by value.
        let subtract =
            |a: Datum, b: Datum| unsafe { pg_sys::OidFunctionCall2Coll(function.into(), Oid::INVALID, a, b) };
        match self.measure {
            Measure::Value(side) => value(side),
            Measure::ColumnDifference if period == Period::Empty => Some(subtract(Datum::from(0), Datum::from(0))),
            Measure::Difference | Measure::ColumnDifference => Some(subtract(value(1)?, value(0)?)),
            Measure::Duration => {
                Some(self.element.duration_datum(period.duration()?).unwrap_or_else(|| Error::DurationOverflow.raise()))
            }
            Measure::IsAbsent(side) => Some(bounds.is_some_and(|bounds| bounds[side] == Bound::Absent).into()),
            Measure::IsEmpty => Some((period == Period::Empty).into()),
            Measure::Position(_) => None,
        }
    }

    /// `value` is of `value_type`, which this takes.
    unsafe fn order(&self, period: Period, value: Datum, value_type: Oid) -> Option<Ordering> {
        // SAFETY: by the caller's promise. Both types are in the family, whose function takes them in this order.
        unsafe {
            if let Measure::Position(side) = self.measure {
                let (own, other) = (period.positions()?, read(kind_of(value_type), value).hull()?.positions()?);
                return Some([own.0.cmp(&other.0), own.1.cmp(&other.1)][side]);
            }
            let (measured, family) = (self.measure_of(period)?, kind_of(value_type).btree_family()?);
            let compare = pg_sys::get_opfamily_proc(family, self.result_type(), value_type, 1);
            Some((pg_sys::OidFunctionCall2Coll(compare, Oid::INVALID, measured, value).value() as i32).cmp(&0))
        }
    }
}

/// `record` is a composite value.
pub unsafe fn compares(element: Element, period: Period, record: Datum) -> bool {
    // SAFETY: by the caller's promise; each field is read as the type that the record gives for it.
    unsafe {
        let Some([(pg_sys::TEXTOID, label), (field_type, value)]) = record_pair(record) else {
            Error::Condition("the right side of @~ must be ROW(text, value)").raise()
        };
        let (Some(label), Some(value)) = (label, value) else { return false };
        let comparison = Comparison::parse(element, payload(label))
            .unwrap_or_else(|| Error::Condition("unknown comparison").raise());
        let holds = |value: Datum, value_type: Oid| {
            comparison.is_lenient && comparison.may_fail(period)
                || comparison.order(period, value, value_type).is_some_and(|order| comparison.test.accepts(order))
        };
        if comparison.takes(field_type) {
            return holds(value, field_type);
        }
        let element_type = pg_sys::get_element_type(field_type);
        if !comparison.takes(element_type) {
            Error::Condition("the value's type does not suit the comparison").raise();
        }
        let stop_at_match =
            |one: Option<Datum>| if one.is_some_and(|one| holds(one, element_type)) { Err(()) } else { Ok(()) };
        for_each_element(value, |_| Ok(()), stop_at_match).is_err()
    }
}
