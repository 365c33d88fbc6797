//! A row's start, end or length, read from its entry. Ordered scans rank by it, and totals add it up.

use super::atom::{Fallback, Form, Scales, Side, View};
use super::definition::{Element, GREATEST, LEAST, Layout, StandIn, Storage};
use super::lengths::INFINITE;
use super::value::{Arguments, Value};
use crate::grid::{Area, Bounds, Bracket, Entry, Matches, Rank, Ranking, Shapes, Span, Window};
use serde::{Deserialize, Serialize};

/// Before or after every value.
const NULL_RANK: Rank = 1 << 70;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Dimension {
    Side(Side),
    /// `end - start`, or its opposite.
    Difference {
        is_reversed: bool,
    },
    /// `duration()` of the indexed range.
    Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Measure {
    pub view: View,
    pub dimension: Dimension,
}

impl Measure {
    /// `None` for what an entry does not tell, or tells only through a time zone.
    pub(super) fn new(view: View, dimension: Dimension) -> Option<Self> {
        (!view.is_cast && !view.fallbacks.contains(&Fallback::Unknown)).then_some(Self { view, dimension })
    }

    /// Also the arguments by which the query scales it, if it is in seconds.
    pub(super) fn of_length(view: View, form: Form) -> Option<(Self, Option<Scales>)> {
        let (dimension, scales) = match form {
            Form::Difference { is_reversed, .. } => (Dimension::Difference { is_reversed }, None),
            Form::Epoch { is_reversed, scales } => (Dimension::Difference { is_reversed }, Some(scales)),
            Form::Duration(None) => (Dimension::Duration, None),
            Form::Duration(Some(_)) | Form::Lasts(_) => return None,
        };
        Some((Self::new(view, dimension)?, scales))
    }

    pub fn is_length(&self) -> bool {
        !matches!(self.dimension, Dimension::Side(_))
    }

    /// The side that it depends on, if that is just one.
    pub fn only_side(&self) -> Option<Side> {
        let Dimension::Side(side) = self.dimension else { return None };
        (self.view.fallbacks[side as usize] != Fallback::OtherSide).then_some(side)
    }

    /// The arguments that stand in for a NULL.
    pub fn arguments(&self) -> impl Iterator<Item = usize> {
        let argument = |fallback: Fallback| if let Fallback::Argument(number) = fallback { Some(number) } else { None };
        self.view.fallbacks.into_iter().filter_map(argument)
    }

    /// Covers the entries for which only the table has the value.
    pub fn lost(&self, layout: &Layout) -> Area {
        let mut area = Area::default();
        if matches!(layout.storage, Storage::Constructor(_)) && !self.view.is_of_bounds {
            area.add_window(Window::EMPTY);
        }
        for stand_in in self.stand_ins(layout).into_iter().flatten() {
            let StandIn::Value(value) = stand_in else { return Window::ALL.into() };
            // A constructor may have moved it by one, and a pair may have it on either side.
            let (value, next) = (i128::from(value), i128::from(value) + 1);
            area.add([Window::starting(value, next), Window::ending(value, next)].into_iter().collect());
        }
        area
    }

    fn stand_ins(&self, layout: &Layout) -> [Option<StandIn>; 2] {
        [0, 1].map(|side| layout.stand_ins[side].filter(|_| self.view.is_bare[side]))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Null,
    /// An instant as it is stored, an interval in microseconds, or an integer. An infinite interval is `INFINITE`.
    Value(i128),
    /// The server may raise an error on this row. Where it does not, this is the value.
    Failing(i128),
    /// Only the table knows.
    Lost,
}

/// A measure, once the values of its arguments are known.
#[derive(Clone)]
pub struct Ruler {
    measure: Measure,
    layout: Layout,
    stand_ins: [Option<StandIn>; 2],
    /// What a constructor has added to each finite side.
    shifts: [i64; 2],
    fallbacks: [Option<i64>; 2],
    has_infinite_intervals: bool,
    /// The longest length that does not overflow.
    longest: u64,
    /// The shapes whose value is `offset + per_start × start + per_duration × duration`, up to that length.
    plain: Shapes,
    offset: i128,
    per_start: i64,
    per_duration: i64,
}

impl Ruler {
    pub fn new(measure: Measure, layout: &Layout, arguments: &dyn Arguments) -> Self {
        let (view, element, stand_ins) = (measure.view, layout.element, measure.stand_ins(layout));
        let shifts = match layout.storage {
            Storage::Constructor(brackets) if !view.is_of_bounds => brackets.shifts(element),
            _ => [0; 2],
        };
        let fallbacks = view.fallbacks.map(|fallback| match fallback {
            Fallback::Argument(number) => match arguments.value(number) {
                Value::Element(_, value) => Some(value),
                _ => None,
            },
            _ => None,
        });
        let (offset, per_start, per_duration) = match measure.dimension {
            Dimension::Side(side) => (-shifts[side as usize], 1, side as i64),
            Dimension::Difference { is_reversed: false } => (shifts[0] - shifts[1], 0, 1),
            Dimension::Difference { is_reversed: true } => (shifts[1] - shifts[0], 0, -1),
            Dimension::Duration => (0, 0, element.tick() as i64),
        };
        let longest = match (measure.dimension, element) {
            (Dimension::Side(_), _) => u64::MAX,
            (Dimension::Difference { .. }, Element::Int4 | Element::Date) => i32::MAX as u64 - 1,
            _ => i64::MAX as u64 - 1,
        };
        let is_infinite =
            |stand_in: StandIn| element.is_time() && matches!(stand_in, StandIn::Value(i64::MIN | i64::MAX));
        let plain = match layout.storage {
            _ if !stand_ins.into_iter().flatten().all(is_infinite) => Shapes::NONE,
            Storage::Pair => Shapes::FINITE.without(Shapes::EXCLUSIVE),
            _ => Shapes::FINITE,
        };
        Self {
            measure,
            layout: *layout,
            stand_ins,
            shifts: shifts.map(|shift| shift as i64),
            fallbacks,
            has_infinite_intervals: arguments.has_infinite_intervals(),
            longest,
            plain,
            offset,
            per_start,
            per_duration,
        }
    }

    /// How to get the value from the duration alone, if that holds for all entries within `bounds`: an offset and a factor.
    pub(super) fn by_duration(&self, bounds: &Bounds) -> Option<(i64, i64)> {
        let greatest = u128::from(bounds.durations.max) * u128::from(self.per_duration.unsigned_abs());
        (self.per_start == 0 && bounds.shapes.within(self.plain) && greatest <= self.longest.into())
            .then_some((self.offset as i64, self.per_duration))
    }

    /// Which side it is and what to add to that, if that gives the value of all entries within `bounds`.
    pub(super) fn by_side(&self, bounds: &Bounds) -> Option<(Side, i64)> {
        let Dimension::Side(side) = self.measure.dimension else { return None };
        bounds.shapes.within(self.plain).then_some((side, self.offset as i64))
    }

    #[inline(always)]
    pub fn read(&self, entry: &Entry) -> Reading {
        if Shapes::only(entry.shape).meets(self.plain) && entry.duration <= self.longest {
            let along = i128::from(entry.start * self.per_start);
            return Reading::Value(self.offset + along + i128::from(entry.duration) * i128::from(self.per_duration));
        }
        self.read_unusual(entry)
    }

    #[inline(never)]
    fn read_unusual(&self, entry: &Entry) -> Reading {
        let (element, shape) = (self.layout.element, Shapes::only(entry.shape));
        if self.measure.dimension == Dimension::Duration {
            return match i128::from(entry.duration) {
                _ if !shape.meets(Shapes::FINITE) => Reading::Null,
                duration if element == Element::Int8 && duration > GREATEST => Reading::Failing(duration),
                duration => Reading::Value(duration * element.tick()),
            };
        }
        let Some((start, end)) = entry.extent() else {
            let is_lost = matches!(self.layout.storage, Storage::Constructor(_)) && !self.measure.view.is_of_bounds;
            return if is_lost { Reading::Lost } else { self.read_sides([None; 2]) };
        };
        let (lower, upper) = entry.shape.brackets();
        let mut sides = [0, 1].map(|side| {
            let (bracket, value) = [(lower, start), (upper, end)][side];
            let shift = if element.finite().contains(value.into()) { self.shifts[side] } else { 0 };
            (bracket != Bracket::Absent).then_some(value.saturating_sub(shift))
        });
        if self.layout.storage == Storage::Pair && shape.meets(Shapes::EXCLUSIVE) {
            sides.swap(0, 1);
        }
        let hides_null = |(stand_in, side): (Option<StandIn>, Option<i64>)| match stand_in {
            Some(StandIn::Value(value)) => side == Some(value),
            unknown => unknown.is_some(),
        };
        if self.stand_ins.into_iter().zip(sides).any(hides_null) { Reading::Lost } else { self.read_sides(sides) }
    }

    /// From a row's own start and end.
    pub fn read_sides(&self, stored: [Option<i64>; 2]) -> Reading {
        let sides = [0, 1].map(|side| match self.measure.view.fallbacks[side] {
            Fallback::OtherSide => stored[side].or(stored[1 - side]),
            _ => stored[side].or(self.fallbacks[side]),
        });
        let (start, end) = match (self.measure.dimension, sides.map(|side| side.map(i128::from))) {
            (Dimension::Side(side), sides) => return sides[side as usize].map_or(Reading::Null, Reading::Value),
            (Dimension::Difference { is_reversed: false }, [Some(start), Some(end)]) => (start, end),
            (Dimension::Difference { is_reversed: true }, [Some(start), Some(end)]) => (end, start),
            _ => return Reading::Null,
        };
        let (element, length) = (self.layout.element, end - start);
        if element.is_time() && [start, end].iter().any(|side| [LEAST, GREATEST].contains(side)) {
            // Equal infinities fail on every version. They rank with the other rows of their shape.
            let is_positive = length > 0 || length == 0 && self.per_duration > 0;
            let infinity = if is_positive { INFINITE } else { -INFINITE };
            let is_defined = length != 0 && element.is_timestamp() && self.has_infinite_intervals;
            return if is_defined { Reading::Value(infinity) } else { Reading::Failing(infinity) };
        }
        // PostgreSQL 15 lets a difference of timestamps wrap around.
        if length.unsigned_abs() > self.longest.into() {
            Reading::Failing((length as i64).into())
        } else {
            Reading::Value(length)
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Direction {
    pub is_descending: bool,
    pub nulls_first: bool,
}

pub struct Order {
    pub ruler: Ruler,
    pub direction: Direction,
    /// Covers the entries that may rank anywhere.
    lost: Area,
}

impl Order {
    pub fn new(ruler: Ruler, direction: Direction) -> Self {
        Self { lost: ruler.measure.lost(&ruler.layout), ruler, direction }
    }

    #[inline(always)]
    pub fn rank_of(&self, reading: Reading) -> Rank {
        match reading {
            Reading::Value(value) | Reading::Failing(value) if self.direction.is_descending => -value,
            Reading::Value(value) | Reading::Failing(value) => value,
            Reading::Null if self.direction.nulls_first => -NULL_RANK,
            Reading::Null => NULL_RANK,
            Reading::Lost => Rank::MIN,
        }
    }
}

impl Ranking for Order {
    #[inline(always)]
    fn rank(&self, entry: &Entry) -> Rank {
        self.rank_of(self.ruler.read(entry))
    }

    #[inline(always)]
    fn for_each_rank(&self, matches: &Matches<'_>, mut visit: impl FnMut(Rank, usize) -> bool) {
        let (ruler, is_descending) = (&self.ruler, self.direction.is_descending);
        let sign = if is_descending { -1 } else { 1 };
        let of_side = |value: i64| self.rank_of(Reading::Value(Rank::from(value) + ruler.offset));
        match (ruler.by_duration(matches.bounds()), ruler.by_side(matches.bounds())) {
            (Some((offset, factor)), _) => matches.for_each_duration(|duration, index| {
                visit(duration.cast_signed().wrapping_mul(sign * factor).wrapping_add(sign * offset).into(), index);
            }),
            (_, Some((Side::Start, _))) => {
                matches.for_each_start(is_descending, |start, index| visit(of_side(start), index))
            }
            (_, Some((Side::End, _))) => matches.for_each_end(|end, index| _ = visit(of_side(end), index)),
            _ => matches.for_each_extent(|entry, index| _ = visit(self.rank(&entry), index)),
        }
    }

    /// Within one shape a measure only rises or only falls, so two made-up entries at the corners of the bounds tell.
    fn least_within(&self, bounds: &Bounds) -> Rank {
        let Ruler { measure, longest, .. } = self.ruler;
        let Bounds { shapes, starts, ends, durations, .. } = *bounds;
        let falls_back = measure.view.fallbacks != [Fallback::None; 2];
        let may_wrap = matches!(measure.dimension, Dimension::Difference { .. }) && durations.max > longest;
        if may_wrap
            || falls_back && shapes.meets(Shapes::LOWER_ABSENT.or(Shapes::UPPER_ABSENT))
            || self.lost.meets(bounds)
        {
            return Rank::MIN;
        }
        // Open rows stretch the bounds on starts and ends, but not those on durations.
        let finite = match measure.dimension {
            Dimension::Side(_) => Span::new(
                starts.min.max(ends.min.saturating_sub_unsigned(durations.max)),
                starts.max.min(ends.max.saturating_sub_unsigned(durations.min)),
            ),
            _ => Span::new(-(1 << 62), -(1 << 62)),
        };
        let corners = shapes.iter().flat_map(|shape| {
            let only = Shapes::only(shape);
            let corners = match measure.dimension {
                _ if only.meets(Shapes::OPEN_START) => [(ends.min, 0), (ends.max, 0)],
                _ if !only.meets(Shapes::FINITE) => [(starts.min, 0), (starts.max, 0)],
                Dimension::Side(_) => {
                    let least_end = ends.min.max(finite.min.saturating_add_unsigned(durations.min));
                    let last_end = ends.max.min(finite.max.saturating_add_unsigned(durations.max));
                    [(finite.min, least_end), (finite.max, last_end)].map(|(start, end)| (start, end.abs_diff(start)))
                }
                _ => [(finite.min, durations.min), (finite.max, durations.max)],
            };
            corners.map(|(start, duration)| Entry { start, duration, shape, ..Entry::MIN })
        });
        corners.map(|corner| self.rank(&corner)).min().unwrap_or(Rank::MAX)
    }
}
