//! The values that conditions compare with, and what they need to ask of the server.

use super::definition::{DAY, Element, Target};
use crate::grid::{Period, Result, Span};
use serde::{Deserialize, Serialize};
use std::rc::Rc;

/// The type of an argument, or of its elements.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    Boolean,
    SmallInteger,
    Element(Element),
    Interval,
    Numeric,
    Float4,
    Float8,
    Range(Element),
    Multirange(Element),
    DurationRange,
    /// To be read as the index stores the key at this position.
    Key(usize),
    /// To be read as the index places this range column.
    Placed(Target, Operand),
    Other,
}

/// What a range operator may have on its other side.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operand {
    Element,
    Range,
    Multirange,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Interval {
    pub months: i32,
    pub days: i32,
    pub microseconds: i64,
}

impl Interval {
    pub const INFINITY: Self = Self { months: i32::MAX, days: i32::MAX, microseconds: i64::MAX };
    pub const MINUS_INFINITY: Self = Self { months: i32::MIN, days: i32::MIN, microseconds: i64::MIN };

    /// How PostgreSQL orders intervals: a day is 24 hours and a month 30 days. The infinite ones come out beyond all others.
    pub const fn length(self) -> i128 {
        self.microseconds as i128 + (self.days as i128 + 30 * self.months as i128) * DAY
    }

    pub fn is_infinite(self) -> bool {
        self == Self::INFINITY || self == Self::MINUS_INFINITY
    }
}

/// The ranges of a multirange, in order, read as they are needed.
pub trait Multirange {
    fn count(&self) -> usize;
    fn get(&self, index: usize) -> Period;
}

#[derive(Clone)]
pub enum Value {
    Null,
    Boolean(bool),
    Element(Element, i64),
    Interval(Interval),
    /// A `numeric` may have had to be rounded.
    Number {
        value: f64,
        is_exact: bool,
    },
    Range(Element, Period),
    Multirange(Element, Rc<dyn Multirange>),
    /// The bounds of a `durationrange` and whether each is inclusive; `None` if it is empty.
    Durations(Option<[Option<(Interval, bool)>; 2]>),
    Key(i64),
    /// A key of two words.
    Wide(i128),
}

impl Value {
    /// A range, an element as the range of just that, or a multirange from its beginning to its end.
    #[inline]
    pub fn hull(&self) -> Option<Period> {
        match self {
            Self::Range(_, period) => Some(*period),
            &Self::Element(element, point) => {
                Some(Period::Range(element.bound(point, true), element.bound(point, true)))
            }
            Self::Multirange(_, ranges) => Some(match ranges.count() {
                0 => Period::Empty,
                count => Period::hull(&[ranges.get(0), ranges.get(count - 1)]),
            }),
            _ => None,
        }
    }

    /// Shows `visit` this range, or each of this multirange's.
    pub(super) fn for_each_range(&self, mut visit: impl FnMut(Period) -> Result<()>) -> Result<()> {
        match self {
            Self::Range(_, period) => visit(*period),
            Self::Multirange(_, ranges) => (0..ranges.count()).try_for_each(|index| visit(ranges.get(index))),
            _ => Ok(()),
        }
    }
}

/// The arguments of some clauses, by number, and the server that they are evaluated on.
pub trait Arguments {
    fn value(&self, argument: usize) -> Value;
    /// Shows `visit` each element of an array, after telling `expect` how many there are. False if the array is NULL.
    fn elements(
        &self,
        argument: usize,
        expect: &mut dyn FnMut(usize) -> Result<()>,
        visit: &mut dyn FnMut(Value) -> Result<()>,
    ) -> Result<bool>;
    /// What is stored for each label of the enum at this position, in their order.
    fn labels(&self, position: usize) -> Vec<i64>;
    /// The least and greatest offset from UTC that the time zone has around `instant`, read as UTC or local time.
    fn offsets_near(&self, instant: i128) -> Span<i128>;
    /// The greatest difference between any two of the time zone's offsets.
    fn offset_spread(&self) -> i128;
    /// Whether subtracting an infinite timestamp gives an infinite interval, rather than an error.
    fn has_infinite_intervals(&self) -> bool;
    /// A point where long work may be cancelled.
    fn pause(&self);
}
