//! Boxes on a row's start, end and length as a query sees them, and where the index keeps such rows.

use super::atom::{Side, View};
use super::definition::{Brackets, Element, GREATEST, LEAST, Layout, StandIn, Storage};
use crate::grid::{Area, EVERYTHING, Form, Result, Series, Shapes, Span, Values, Window};
use std::cmp::Ordering;

#[derive(Clone)]
pub struct Rows {
    pub sides: [Values; 2],
    /// If set, both sides are finite and `end - start` is one of these.
    pub length: Option<Values>,
    /// Leaves out the rows that end before they start.
    pub is_ordered: bool,
}

impl Rows {
    pub fn with(start: Values, end: Values) -> Self {
        Self { sides: [start, end], length: None, is_ordered: false }
    }

    pub fn with_side(side: Side, values: Values) -> Self {
        if side == Side::Start { Self::with(values, Values::ANY) } else { Self::with(Values::ANY, values) }
    }

    pub fn lasting(length: Values) -> Self {
        Self { length: Some(length.not_null()), ..Self::with(Values::ANY, Values::ANY) }
    }

    /// The rows with an infinite side and no NULL whose end compares so with their start.
    pub fn infinite(element: Element, order: Ordering) -> impl Iterator<Item = Self> {
        let (least, greatest) = (Values::only(LEAST), Values::only(GREATEST));
        let (above, below) = (Values::between(LEAST + 1, GREATEST), Values::between(LEAST, GREATEST - 1));
        match order {
            Ordering::Greater => [Self::with(below, greatest), Self::with(least, above)],
            Ordering::Equal => [Self::with(greatest.clone(), greatest), Self::with(least.clone(), least)],
            Ordering::Less => [Self::with(greatest, below), Self::with(above, least)],
        }
        .into_iter()
        .filter(move |_| element.is_time())
    }

    /// The rows of which a constructor makes the empty range.
    pub fn emptied(element: Element, brackets: Brackets) -> impl Iterator<Item = Self> {
        let shortest = brackets.shortest(element);
        let finite = Self::lasting(Values::between(0, shortest - 1));
        Self::infinite(element, Ordering::Equal).chain([finite]).filter(move |_| shortest > 0)
    }

    pub fn inverted(element: Element) -> impl Iterator<Item = Self> {
        Self::infinite(element, Ordering::Less).chain([Self::lasting(Values::between(EVERYTHING.min, -1))])
    }

    pub fn is_empty(&self) -> bool {
        self.sides.iter().chain(&self.length).any(Values::is_none)
    }

    /// The same, less the rows where `side` is NULL.
    pub fn having(mut self, side: Side) -> Self {
        self.sides[side as usize].null = false;
        self
    }

    fn lacking(&self, side: Side, other: Values) -> Self {
        let mut sides = [other, Values::NULL];
        sides.swap(1, side as usize);
        Self { sides, length: None, is_ordered: false }
    }

    /// The rows with no `side` that lie in the box if `value` takes its place.
    pub fn filled_in(&self, side: Side, value: i128, element: Element) -> Result<Option<Self>> {
        let mut other = self.sides[side.other() as usize].clone();
        if !self.sides[side as usize].contains(value) || self.length.is_some() && !element.finite().contains(value) {
            return Ok(None);
        }
        if let Some(length) = &self.length {
            let distances = if side == Side::Start { length.clone() } else { length.mirrored()? };
            other = other.intersection(&distances.mapped(|distance| value + distance)?)?.limited_to(element.finite());
        }
        if self.is_ordered {
            let Span { min, max } = EVERYTHING;
            other.span = other.span.intersection(if side == Side::Start {
                Span::new(value, max)
            } else {
                Span::new(min, value)
            });
        }
        Ok(Some(self.lacking(side, other)))
    }

    /// The rows with no `side` that lie in the box if the other side takes its place.
    pub fn doubled(&self, side: Side, element: Element) -> Result<Option<Self>> {
        let both = self.sides[0].intersection(&self.sides[1])?;
        Ok(match &self.length {
            Some(length) => length.contains(0).then(|| self.lacking(side, both.limited_to(element.finite()))),
            None => Some(self.lacking(side, both)),
        })
    }

    /// Covers the entries of these rows, in an index that has `stand_in` for a NULL `side`.
    pub fn as_stored(&self, side: Side, stand_in: StandIn) -> Option<Self> {
        let mut stored = Self { length: None, is_ordered: false, ..self.clone() };
        stored.sides[side as usize] = match stand_in {
            StandIn::Value(value) => Values::only(value.into()),
            StandIn::Unknown => Values::ANY,
        };
        (self.sides[side as usize].null && self.length.is_none()).then_some(stored)
    }

    /// Whether an indexed constructor may have made the empty range of one of these rows.
    pub fn may_be_emptied(&self, layout: &Layout, view: &View) -> bool {
        let Storage::Constructor(brackets) = layout.storage else { return false };
        let [start, end] = [&self.sides[0].span, &self.sides[1].span];
        let distances = Span::new(end.min - start.max, end.max - start.min);
        let emptied = Span::new(0, brackets.shortest(layout.element) - 1).intersection(distances);
        !view.is_of_bounds
            && !start.is_empty()
            && !end.is_empty()
            && !emptied.is_empty()
            && self
                .length
                .as_ref()
                .is_none_or(|length| length.at_least(emptied.min).is_some_and(|least| least <= emptied.max))
    }

    /// The entries of these rows, but for those that [`Self::may_be_emptied`] asks about.
    pub fn area(&self, layout: &Layout, view: &View) -> Result<Area> {
        let [start, end] = &self.sides;
        let length = self.length.as_ref();
        let without_sides = |shapes: Shapes| {
            Window::shapes(if start.null && end.null && length.is_none() { shapes } else { Shapes::NONE })
        };
        match layout.storage {
            Storage::Constructor(brackets) if !view.is_of_bounds => {
                let [lower, upper] = brackets.shifts(layout.element);
                let shifted = |values: &Values, shift: i128| -> Result<Values> {
                    // No date is nearly as far out as the infinities, which stay where they are.
                    let moves = |value: i128| !layout.element.is_time() || value.abs() < GREATEST / 2;
                    if shift == 0 || values.is_any() {
                        return Ok(values.clone());
                    }
                    Ok(Values {
                        null: values.null,
                        ..values.mapped(|value| if moves(value) { value + shift } else { value })?
                    })
                };
                let length = length.map(|length| length.mapped(|length| length + upper - lower)).transpose()?;
                Ok(ranges(&shifted(start, lower)?, &shifted(end, upper)?, length.as_ref(), Shapes::RANGES))
            }
            Storage::Range | Storage::Constructor(_) | Storage::Placed(_) => {
                let mut area = ranges(start, end, length, Shapes::RANGES);
                area.add_window(without_sides(Shapes::EMPTY.or(Shapes::NULL)));
                Ok(area)
            }
            Storage::Pair => {
                let mut area = ranges(start, end, length, Shapes::RANGES.without(Shapes::EXCLUSIVE));
                if !self.is_ordered {
                    let length =
                        length.map(|length| length.limited_to(Span::new(EVERYTHING.min, -1)).mirrored()).transpose()?;
                    area.add(ranges(end, start, length.as_ref(), Shapes::EXCLUSIVE));
                }
                area.add_window(without_sides(Shapes::NULL));
                Ok(area)
            }
        }
    }
}

/// The stored ranges of these shapes with such bounds and, if that is given, such a duration.
fn ranges(lower: &Values, upper: &Values, duration: Option<&Values>, shapes: Shapes) -> Area {
    // Most fields are one span, and narrowing a window is cheaper than narrowing an area.
    let (mut common, mut area) = (Window::shapes(shapes), None::<Area>);
    let windows: [fn(i128, i128) -> Window; 3] = [Window::starting, Window::ending, Window::lasting];
    let fields = [
        (Some(lower).filter(|values| !values.is_any()), Form::Starting, Shapes::LOWER_ABSENT),
        (Some(upper).filter(|values| !values.is_any()), Form::Ending, Shapes::UPPER_ABSENT),
        (duration, Form::Lasting, Shapes::NONE),
    ];
    for ((values, form, absent), window) in fields.into_iter().zip(windows) {
        let Some(Values { null, span, list }) = values else { continue };
        if !null && list.is_none() {
            common = common.intersection(&window(span.min, span.max));
            continue;
        }
        let mut field = list.clone().map_or(Window::ALL.into(), |spans| Area::from(Series { form, spans }));
        field.narrow(&window(span.min, span.max));
        field.add_window(Window::shapes(if *null { absent } else { Shapes::NONE }));
        area = Some(match area {
            Some(earlier) => earlier.intersection(&field),
            None => field,
        });
    }
    let Some(mut area) = area else { return common.into() };
    area.narrow(&common);
    area
}

/// What an atom finds.
#[derive(Default)]
pub struct Found {
    pub matches: Vec<Rows>,
    /// Matches that lie here need a recheck.
    pub doubts: Vec<Rows>,
    /// Rows on which the server may raise an error. Where it does not, the above are right about them.
    pub failing: Vec<Rows>,
}

impl Found {
    pub fn maybe(&mut self, rows: Rows) {
        if !rows.is_empty() {
            self.matches.push(rows.clone());
            self.doubts.push(rows);
        }
    }
}
