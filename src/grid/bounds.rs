//! What a page promises about all the entries below it.

use super::entry::{Class, Entry, Shapes};
use super::format::MAX_SPANS;

/// A closed interval; empty when `min > max`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Span<T> {
    pub min: T,
    pub max: T,
}

impl<T: Ord + Copy> Span<T> {
    pub const fn new(min: T, max: T) -> Self {
        Self { min, max }
    }

    pub fn is_empty(self) -> bool {
        self.min > self.max
    }

    pub fn contains(self, value: T) -> bool {
        self.min <= value && value <= self.max
    }

    pub fn covers(self, other: Self) -> bool {
        other.is_empty() || self.min <= other.min && other.max <= self.max
    }

    fn surrounds(self, other: Self) -> bool {
        !other.is_empty() && self.min < other.min && other.max < self.max
    }

    pub fn meets(self, other: Self) -> bool {
        self.min <= other.max && other.min <= self.max
    }

    pub fn intersection(self, other: Self) -> Self {
        Self::new(self.min.max(other.min), self.max.min(other.max))
    }

    /// Right for an empty span only if it is the `NONE` of its type.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.min.min(other.min), self.max.max(other.max))
    }

    pub fn add(&mut self, value: T) {
        *self = self.hull(Self::new(value, value));
    }
}

macro_rules! integer_span {
    ($type:ty, $add:ident, $subtract:ident) => {
        impl Span<$type> {
            pub const ALL: Self = Self::new(<$type>::MIN, <$type>::MAX);
            pub const NONE: Self = Self::new(<$type>::MAX, <$type>::MIN);

            /// The part of a wider interval that this type can hold.
            pub fn clamped(min: i128, max: i128) -> Self {
                let (min, max) = (min.max(<$type>::MIN.into()), max.min(<$type>::MAX.into()));
                if min > max { Self::NONE } else { Self::new(min as $type, max as $type) }
            }

            pub fn length(self) -> u64 {
                if self.is_empty() { 0 } else { self.max.abs_diff(self.min) }
            }

            /// Covers `other` too. A side that has to move goes further by `slack` 256ths of the length.
            fn stretched(self, other: Self, slack: u64, limit: Self) -> Self {
                if self.covers(other) {
                    return self;
                }
                let mut hull = self.hull(other);
                let extra = (u128::from(hull.length()) * u128::from(slack) / 256) as u64;
                if other.min < self.min {
                    hull.min = hull.min.$subtract(extra);
                }
                if other.max > self.max {
                    hull.max = hull.max.$add(extra);
                }
                hull.intersection(limit)
            }
        }
    };
}
integer_span!(i64, saturating_add_unsigned, saturating_sub_unsigned);
integer_span!(u64, saturating_add, saturating_sub);

/// Absent and infinite bounds count as the extremes of `i64`. Durations are those of the finite entries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Bounds {
    pub shapes: Shapes,
    pub starts: Span<i64>,
    pub ends: Span<i64>,
    pub durations: Span<u64>,
    /// From the least start to the greatest end of the first other ranges, as far as the format has them.
    pub spans: [Span<i64>; MAX_SPANS],
}

impl Bounds {
    pub const NONE: Self = Self::with(Shapes::NONE, Span::<i64>::NONE, Span::<u64>::NONE);
    pub const ALL: Self = Self::with(Shapes::ALL, Span::<i64>::ALL, Span::<u64>::ALL);

    const fn with(shapes: Shapes, values: Span<i64>, durations: Span<u64>) -> Self {
        Self { shapes, starts: values, ends: values, durations, spans: [values; MAX_SPANS] }
    }

    pub fn of(entries: &[Entry]) -> Self {
        let mut bounds = Self::NONE;
        entries.iter().for_each(|entry| bounds.add(entry));
        bounds
    }

    #[inline(always)]
    pub fn add(&mut self, entry: &Entry) {
        self.shapes = self.shapes.or(Shapes::only(entry.shape));
        if let Some((start, end)) = entry.extent() {
            self.starts.add(start);
            self.ends.add(end);
        }
        if entry.class() == Class::Finite {
            self.durations.add(entry.duration);
        }
    }

    pub fn hull(self, other: Self) -> Self {
        Self {
            shapes: self.shapes.or(other.shapes),
            starts: self.starts.hull(other.starts),
            ends: self.ends.hull(other.ends),
            durations: self.durations.hull(other.durations),
            spans: std::array::from_fn(|span| self.spans[span].hull(other.spans[span])),
        }
    }

    pub fn covers(&self, other: &Self) -> bool {
        other.shapes.within(self.shapes)
            && self.starts.covers(other.starts)
            && self.ends.covers(other.ends)
            && self.durations.covers(other.durations)
            && self.spans.iter().zip(other.spans).all(|(own, theirs)| own.covers(theirs))
    }

    /// Whether there is one shape, and `other` touches no edge.
    pub fn surrounds(&self, other: &Self) -> bool {
        self.shapes.single().is_some()
            && self.starts.surrounds(other.starts)
            && self.ends.surrounds(other.ends)
            && self.durations.surrounds(other.durations)
            && self.spans.iter().all(|span| span.is_empty())
    }

    /// Grows to cover `other`, rounded outward so that the next inserts need not write the directory, but never past
    /// `limit`. The fewer `members` a page has, the more its bounds will yet move.
    pub fn widened(&self, other: &Self, members: usize, limit: &Self) -> Self {
        let slack = (256 * 32 / members.max(1) as u64).clamp(32, 256);
        Self {
            shapes: self.shapes.or(other.shapes),
            starts: self.starts.stretched(other.starts, slack, limit.starts),
            ends: self.ends.stretched(other.ends, slack, limit.ends),
            durations: self.durations.stretched(other.durations, slack, limit.durations),
            spans: std::array::from_fn(|at| self.spans[at].stretched(other.spans[at], slack, limit.spans[at])),
        }
    }
}
