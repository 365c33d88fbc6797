//! What an index stores, as far as conditions need to know.

use crate::grid::{Bound, EVERYTHING, Period, Span};
use serde::{Deserialize, Serialize};

pub const SECOND: i128 = 1_000_000;
pub const DAY: i128 = 86_400 * SECOND;
pub const END_OF_TIMESTAMPS: i128 = 9_223_371_331_200 * SECOND;

/// The type of a start or an end. Values are widened to `i64`, with the infinities at its extremes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Element {
    Timestamp,
    TimestampTz,
    Date,
    Int4,
    Int8,
}

pub(super) const LEAST: i128 = i64::MIN as i128;
pub(super) const GREATEST: i128 = i64::MAX as i128;

impl Element {
    pub fn is_time(self) -> bool {
        !matches!(self, Self::Int4 | Self::Int8)
    }

    pub fn is_timestamp(self) -> bool {
        matches!(self, Self::Timestamp | Self::TimestampTz)
    }

    /// The microseconds in one unit of a time type; one for integers.
    pub fn tick(self) -> i128 {
        if self == Self::Date { DAY } else { 1 }
    }

    pub(super) fn finite(self) -> Span<i128> {
        if self.is_time() { Span::new(LEAST + 1, GREATEST - 1) } else { EVERYTHING }
    }

    #[inline]
    pub fn bound(self, value: i64, inclusive: bool) -> Bound {
        Bound::At { value, inclusive, finite: !self.is_time() || value != i64::MIN && value != i64::MAX }
    }

    /// How a pair is stored: as the closed range between its values, where a NULL is an absent bound. If the end comes
    /// first, the two change places and the range is open, so that the grid sees no negative duration.
    #[inline]
    pub fn period_of_pair(self, start: Option<i64>, end: Option<i64>) -> Period {
        let closed = |value: Option<i64>| value.map_or(Bound::Absent, |value| self.bound(value, true));
        match (start, end) {
            (None, None) => Period::Null,
            (Some(start), Some(end)) if end < start => Period::Range(self.bound(end, false), self.bound(start, false)),
            _ => Period::Range(closed(start), closed(end)),
        }
    }
}

/// Whether a constructor includes its lower and its upper bound.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Brackets(pub [bool; 2]);

impl Brackets {
    pub const DEFAULT: Self = Self([true, false]);

    pub fn parse(text: &[u8]) -> Option<Self> {
        match text {
            [lower @ (b'[' | b'('), upper @ (b']' | b')')] => Some(Self([*lower == b'[', *upper == b']'])),
            _ => None,
        }
    }

    /// What the server adds to each finite bound of a date or integer range, to write it as `[a,b)`.
    pub(super) fn shifts(self, element: Element) -> [i128; 2] {
        if element.is_timestamp() { [0, 0] } else { [!self.0[0], self.0[1]].map(i128::from) }
    }

    /// The least distance between the arguments that does not give the empty range.
    pub(super) fn shortest(self, element: Element) -> i128 {
        match self.0 {
            [true, true] => 0,
            [false, false] if !element.is_timestamp() => 2,
            _ => 1,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Storage {
    Range,
    /// A range that the index makes from a start and an end.
    Constructor(Brackets),
    Pair,
    /// A range or multirange of another type, with a number for each bound.
    Placed(Cover),
}

/// How a placed range may differ from the value that it stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cover {
    /// It runs from the beginning to the end of a multirange.
    pub is_hull: bool,
    /// Different values may have one number, and so both brackets are inclusive.
    pub is_rounded: bool,
    /// The type is discrete in a way of its own, so that ranges with a gap between their numbers may be adjacent.
    pub has_steps: bool,
}

/// What an index on `coalesce(column, x)` holds in place of NULL.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum StandIn {
    Value(i64),
    Unknown,
}

/// How the period is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    pub element: Element,
    pub storage: Storage,
    /// For the start and the end.
    pub stand_ins: [Option<StandIn>; 2],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum KeyKind {
    /// Stored as such an element, and so in order.
    Ordered(Element),
    Float,
    /// Stored as a number in its type's order, which may take two words.
    Exact,
    /// Stored as a number that only tells equal values from others.
    Enum,
    Hashed,
    Range(Layout),
    /// Takes no conditions.
    Included,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Target {
    Key(usize),
    Period,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Definition {
    /// Every column but the period: the keys, the filters and those that are included.
    pub keys: Vec<KeyKind>,
    pub layout: Layout,
}
