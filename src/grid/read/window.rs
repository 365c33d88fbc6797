//! A box of range values. Every condition on a range is one window or a union of them.

use crate::grid::bounds::{Bounds, Span};
use crate::grid::entry::{Bound, Bracket, Class, Period, Shape, Shapes};

/// Orders bounds as PostgreSQL does. An inclusive bound lies at four times its value, an exclusive one a step inside
/// its range, and an absent one beyond all others. So brackets are kept, and no value is shifted by a tick.
type Position = i128;

const FAR: Position = (1 << 65) + 64;
pub(super) const ANYWHERE: Span<Position> = Span::new(-FAR, FAR);

fn position(bound: Bound, inward: Position) -> Position {
    match bound {
        Bound::Absent => -inward * FAR,
        Bound::At { value, inclusive, .. } => 4 * Position::from(value) + if inclusive { 0 } else { inward },
    }
}

impl Period {
    /// Numbers that order this range's bounds among all others; `None` if it has no bounds.
    pub fn positions(self) -> Option<(Position, Position)> {
        match self {
            Self::Range(lower, upper) => Some((position(lower, 1), position(upper, -1))),
            Self::Empty | Self::Null => None,
        }
    }
}

pub(super) fn from(position: Position) -> Span<Position> {
    Span::new(position, FAR)
}

pub(super) fn until(position: Position) -> Span<Position> {
    Span::new(-FAR, position)
}

fn at(position: Position) -> Span<Position> {
    Span::new(position, position)
}

/// The positions that bounds with these values can have. An absent bound counts as an extreme value.
pub(super) fn positions_of(values: Span<i64>) -> Span<Position> {
    Span::new(
        if values.min == i64::MIN { -FAR } else { 4 * Position::from(values.min) - 1 },
        if values.max == i64::MAX { FAR } else { 4 * Position::from(values.max) + 1 },
    )
}

/// The positions of the bounds of an entry with this shape and extent.
#[inline]
pub(super) fn positions_in(shape: Shape, start: i64, end: i64) -> (Position, Position) {
    let position = |bracket: Bracket, value: i64, inward: Position| match bracket {
        Bracket::Inclusive => 4 * Position::from(value),
        Bracket::Exclusive => 4 * Position::from(value) + inward,
        Bracket::Absent => -inward * FAR,
    };
    let (lower, upper) = shape.brackets();
    (position(lower, start, 1), position(upper, end, -1))
}

/// The values whose position, `shift` away from an inclusive bound's, lies in `span`.
fn values(span: Span<Position>, shift: Position) -> Span<i64> {
    Span::<i64>::clamped((span.min - shift + 3) >> 2, (span.max - shift) >> 2)
}

#[derive(Debug, Clone, Copy)]
pub struct Window {
    shapes: Shapes,
    lower: Span<Position>,
    upper: Span<Position>,
    /// Applies to the finite shapes.
    durations: Span<u64>,
}

impl Window {
    pub const ALL: Self = Self::shapes(Shapes::ALL);
    pub const NONE: Self = Self::shapes(Shapes::NONE);
    pub const EMPTY: Self = Self::shapes(Shapes::EMPTY);

    pub const fn shapes(shapes: Shapes) -> Self {
        Self { shapes, lower: ANYWHERE, upper: ANYWHERE, durations: Span::<u64>::ALL }
    }

    /// The window that `spans` makes of the positions of `period`'s bounds, or `if_empty`.
    fn around(period: Period, if_empty: Self, spans: impl FnOnce(Position, Position) -> [Span<Position>; 2]) -> Self {
        period.positions().map_or(if_empty, |(lower, upper)| {
            let [lower, upper] = spans(lower, upper);
            Self::between(lower, upper)
        })
    }

    pub(super) fn between(lower: Span<Position>, upper: Span<Position>) -> Self {
        Self { lower, upper, ..Self::shapes(Shapes::RANGES) }
    }

    pub fn lasting(min: i128, max: i128) -> Self {
        Self { durations: Span::<u64>::clamped(min, max), ..Self::shapes(Shapes::FINITE) }
    }

    /// Ranges that have a lower bound, with any bracket, whose value is from `min` to `max`.
    pub fn starting(min: i128, max: i128) -> Self {
        Self { lower: Span::new(4 * min, 4 * max + 1), ..Self::shapes(Shapes::RANGES.without(Shapes::LOWER_ABSENT)) }
    }

    pub fn ending(min: i128, max: i128) -> Self {
        Self { upper: Span::new(4 * min - 1, 4 * max), ..Self::shapes(Shapes::RANGES.without(Shapes::UPPER_ABSENT)) }
    }

    pub fn overlapping(period: Period) -> Self {
        Self::around(period, Self::NONE, |lower, upper| [until(upper), from(lower)])
    }

    pub fn containing(period: Period) -> Self {
        Self::around(period, Self::shapes(Shapes::RANGES.or(Shapes::EMPTY)), |lower, upper| [until(lower), from(upper)])
    }

    pub fn equal_to(period: Period) -> Self {
        Self::around(period, Self::EMPTY, |lower, upper| [at(lower), at(upper)])
    }

    pub fn before(period: Period) -> Self {
        Self::around(period, Self::NONE, |lower, _| [ANYWHERE, until(lower - 1)])
    }

    pub fn after(period: Period) -> Self {
        Self::around(period, Self::NONE, |_, upper| [from(upper + 1), ANYWHERE])
    }

    pub fn ending_by(period: Period) -> Self {
        Self::around(period, Self::NONE, |_, upper| [ANYWHERE, until(upper)])
    }

    pub fn ending_from(period: Period) -> Self {
        Self::around(period, Self::NONE, |_, upper| [ANYWHERE, from(upper)])
    }

    pub fn starting_by(period: Period) -> Self {
        Self::around(period, Self::NONE, |lower, _| [until(lower), ANYWHERE])
    }

    pub fn starting_from(period: Period) -> Self {
        Self::around(period, Self::NONE, |lower, _| [from(lower), ANYWHERE])
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self {
            shapes: self.shapes.and(other.shapes),
            lower: self.lower.intersection(other.lower),
            upper: self.upper.intersection(other.upper),
            durations: self.durations.intersection(other.durations),
        }
    }

    /// The least window that covers both, neither of which is empty.
    pub(super) fn hull(&self, other: &Self) -> Self {
        Self {
            shapes: self.shapes.or(other.shapes),
            lower: self.lower.hull(other.lower),
            upper: self.upper.hull(other.upper),
            durations: self.durations.hull(other.durations),
        }
    }

    /// Windows that together hold all that this one leaves out, except NULL.
    pub fn complement(&self) -> Vec<Self> {
        let outside = |span: Span<Position>| [until(span.min - 1), from(span.max + 1)];
        let lengths = [(0, i128::from(self.durations.min) - 1), (i128::from(self.durations.max) + 1, FAR)];
        std::iter::once(Self::shapes(Shapes::ALL.without(Shapes::NULL).without(self.shapes)))
            .chain(outside(self.lower).map(|lower| Self::between(lower, ANYWHERE)))
            .chain(outside(self.upper).map(|upper| Self::between(ANYWHERE, upper)))
            .chain(lengths.map(|(min, max)| Self::lasting(min, max)))
            .collect()
    }

    /// True only if nothing lies in it.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.shapes == Shapes::NONE || self.lower.is_empty() || self.upper.is_empty() || self.durations.is_empty()
    }

    pub fn admitted_shapes(&self) -> Shapes {
        self.shapes
    }

    /// The values that the lower and the upper bound may have with these brackets. For an absent bound, all or none.
    #[inline]
    pub fn bound_values(&self, lower: Bracket, upper: Bracket) -> (Span<i64>, Span<i64>) {
        let side = |span: Span<Position>, bracket: Bracket, inward: Position| match bracket {
            Bracket::Absent if span.contains(-inward * FAR) => Span::<i64>::ALL,
            Bracket::Absent => Span::<i64>::NONE,
            Bracket::Inclusive => values(span, 0),
            Bracket::Exclusive => values(span, inward),
        };
        (side(self.lower, lower, 1), side(self.upper, upper, -1))
    }

    /// A quick test against the bounds of pages, which hold values and not positions.
    pub(super) fn reach(&self) -> Reach {
        let saturated = |span: Span<Position>| {
            let value = |position: Position| position.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
            Span::new(value((span.min + 2) >> 2), value((span.max + 1) >> 2))
        };
        // A lower bound lies at or after its value and an upper one at or before it.
        let mut starts = saturated(Span::new(self.lower.min, self.lower.max - 1));
        let mut ends = saturated(Span::new(self.upper.min + 1, self.upper.max));
        let mut durations = None;
        if self.shapes.within(Shapes::FINITE) {
            starts.min = starts.min.max(ends.min.saturating_sub_unsigned(self.durations.max));
            ends.max = ends.max.min(starts.max.saturating_add_unsigned(self.durations.max));
            durations = Some(self.durations);
        }
        let least_exclusive_end = saturated(Span::new(self.upper.min + 2, FAR)).min;
        Reach {
            shapes: if self.is_empty() { Shapes::NONE } else { self.shapes },
            starts,
            ends,
            least_exclusive_end,
            durations,
        }
    }

    /// The exact condition on the stored fields of entries of one shape, if any can meet it.
    pub(super) fn fields(&self, shape: Shape) -> Option<Fields> {
        let (lower, upper) = shape.brackets();
        let (starts, ends) = self.bound_values(lower, upper);
        let placed_by = |starts: Span<i64>| Fields { starts, finite: None };
        match shape.class() {
            _ if !self.shapes.meets(Shapes::only(shape)) => None,
            Class::Finite => (!ends.is_empty()).then_some(Fields { starts, finite: Some((self.durations, ends)) }),
            Class::OpenEnd => ends.contains(i64::MAX).then(|| placed_by(starts)),
            Class::OpenStart => starts.contains(i64::MIN).then(|| placed_by(ends)),
            Class::Empty | Class::Null => Some(placed_by(Span::<i64>::ALL)),
        }
    }
}

pub struct Fields {
    /// For the start field, whatever it holds in this class.
    pub starts: Span<i64>,
    /// Durations and ends.
    pub finite: Option<(Span<u64>, Span<i64>)>,
}

#[derive(Debug, Clone, Copy)]
pub struct Reach {
    pub(super) shapes: Shapes,
    pub(super) starts: Span<i64>,
    pub(super) ends: Span<i64>,
    /// Spares a query the many rows that end exactly where it begins, as they do on dates.
    least_exclusive_end: i64,
    pub(super) durations: Option<Span<u64>>,
}

impl Reach {
    /// False only if no entry within `bounds` can match.
    #[inline]
    pub fn meets(&self, bounds: &Bounds) -> bool {
        let shapes = self.shapes.and(bounds.shapes);
        !shapes.within(Shapes::RANGES)
            || shapes != Shapes::NONE
                && self.starts.meets(bounds.starts)
                && self.ends.meets(bounds.ends)
                && (self.least_exclusive_end <= bounds.ends.max || !shapes.within(Shapes::FINITE_UPPER_EXCLUSIVE))
                && self.durations.is_none_or(|durations| durations.meets(bounds.durations))
    }
}
