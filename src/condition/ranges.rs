//! The range operators, and `OVERLAPS`.

use super::atom::{Quantifier, RangeOperator, Side, Test};
use super::check::Threshold;
use super::definition::{Brackets, Cover, Element, GREATEST, LEAST};
use super::rows::{Found, Rows};
use super::value::{Arguments, Value};
use crate::grid::{Area, Bound, Bracket, Form, Period, Result, Series, Shapes, Span, Unsorted, Values, Window};
use std::cell::RefCell;
use std::rc::Rc;

/// The window of an operator that needs just one.
#[inline]
pub fn single_window(operator: RangeOperator, period: Period) -> Option<Window> {
    Some(match operator {
        RangeOperator::Overlaps => Window::overlapping(period),
        RangeOperator::Contains => Window::containing(period),
        RangeOperator::Equal => Window::equal_to(period),
        RangeOperator::Before => Window::before(period),
        RangeOperator::After => Window::after(period),
        RangeOperator::EndsBy => Window::ending_by(period),
        RangeOperator::StartsFrom => Window::starting_from(period),
        RangeOperator::EndsFrom => Window::ending_from(period),
        RangeOperator::StartsBy => Window::starting_by(period),
        RangeOperator::Within | RangeOperator::Adjacent => return None,
    })
}

/// Gathers the ranges with which one operator compares.
struct Gathered {
    operator: RangeOperator,
    cover: Option<Cover>,
    /// Holds what needs no list. Each window that is added lies inside or around the others.
    plain: Area,
    list: Unsorted,
    /// For adjacency, where a range may begin. The other list then has where it may end.
    beginnings: Unsorted,
}

impl Gathered {
    fn add_plain(&mut self, window: Window) {
        self.plain.add_window(window);
        self.plain = self.plain.hull().into();
    }

    fn add(&mut self, value: &Value) -> Result<()> {
        let Some(mut hull) = value.hull() else { return Ok(()) };
        let is_apart = matches!(self.operator, RangeOperator::Before | RangeOperator::After | RangeOperator::Adjacent);
        if let (Period::Range(lower, upper), true) =
            (&mut hull, is_apart && self.cover.is_some_and(|own| own.is_rounded))
        {
            // Ranges that lie apart may still have a number in common.
            for bound in [lower, upper] {
                if let Bound::At { inclusive, .. } = bound {
                    *inclusive = false;
                }
            }
        }
        match (self.operator, hull.positions()) {
            (RangeOperator::Within, Some((lower, upper))) if self.cover.is_some_and(|own| own.is_hull) => {
                self.add_plain(Window::EMPTY);
                self.list.push(lower, upper)
            }
            (RangeOperator::Adjacent, _) if self.cover.is_some_and(|own| own.has_steps) => {
                self.add_plain(Window::shapes(Shapes::RANGES));
                Ok(())
            }
            (RangeOperator::Overlaps | RangeOperator::Within, _) => {
                if self.operator == RangeOperator::Within {
                    self.add_plain(Window::EMPTY);
                }
                if let Value::Multirange(_, ranges) = value {
                    self.list.reserve(ranges.count())?;
                }
                value.for_each_range(|range| {
                    range.positions().map_or(Ok(()), |(lower, upper)| self.list.push(lower, upper))
                })
            }
            (RangeOperator::Contains, Some((lower, upper))) => self.list.push(upper, lower),
            (RangeOperator::Equal, Some((lower, upper))) => self.list.push(lower, upper),
            (RangeOperator::Adjacent, Some((lower, upper))) => {
                self.beginnings.push(upper + 1, upper + 1)?;
                self.list.push(lower - 1, lower - 1)
            }
            _ => {
                self.add_plain(single_window(self.operator, hull).unwrap_or(Window::NONE));
                Ok(())
            }
        }
    }

    fn into_area(self, pause: &dyn Fn()) -> Area {
        let (form, spans) = match self.operator {
            RangeOperator::Within => (Form::Within, self.list.into_stairs(pause)),
            RangeOperator::Contains => (Form::Containing, self.list.into_stairs(pause)),
            RangeOperator::Equal => (Form::EqualTo, self.list.into_pairs(pause)),
            RangeOperator::Adjacent => (Form::UpperAt, self.list.into_union(pause)),
            _ => (Form::Overlapping, self.list.into_union(pause)),
        };
        let mut area = self.plain;
        for (form, spans) in [(form, spans), (Form::LowerAt, self.beginnings.into_union(pause))] {
            area.add(Series { form, spans: Rc::new(spans) }.into());
        }
        area
    }
}

/// The ranges for which the operator gives `wanted`. That is false only for an argument that makes no long list.
/// With `cover`, it is true, and the result covers the stored ranges of such values.
pub fn related(
    (operator, cover): (RangeOperator, Option<Cover>),
    quantifier: Quantifier,
    argument: usize,
    wanted: bool,
    arguments: &dyn Arguments,
) -> Result<Area> {
    let (list, beginnings) = Default::default();
    let gathered = RefCell::new(Gathered { operator, cover, plain: Area::default(), list, beginnings });
    if quantifier == Quantifier::One {
        match arguments.value(argument) {
            Value::Null => return Ok(Area::default()),
            value => gathered.borrow_mut().add(&value)?,
        }
    } else {
        let mut expect = |count: usize| gathered.borrow_mut().list.reserve(count);
        arguments.elements(argument, &mut expect, &mut |value| gathered.borrow_mut().add(&value))?;
    }
    let area = gathered.into_inner().into_area(&|| arguments.pause());
    if wanted {
        return Ok(area);
    }
    let not_null = Area::from(Window::shapes(Shapes::ALL.without(Shapes::NULL)));
    Ok(area.windows().fold(not_null, |rest, window| rest.intersection(&window.complement().into_iter().collect())))
}

/// Where a stored range does not tell what an operator gives. `value` is its argument, unless that is an array.
pub fn doubts_of(cover: Cover, operator: RangeOperator, value: Option<Value>) -> Area {
    let is_vague = cover.is_hull || cover.has_steps && operator == RangeOperator::Adjacent;
    match value {
        _ if !is_vague && !cover.is_rounded => Area::default(),
        // Bounds with different numbers compare as those do.
        Some(Value::Range(_, Period::Range(lower, upper))) if !is_vague => {
            let ties = |bound: Bound| match bound {
                Bound::At { value, .. } => [Window::starting, Window::ending].map(|at| at(value.into(), value.into())),
                Bound::Absent => [Window::NONE; 2],
            };
            [lower, upper].into_iter().flat_map(ties).collect()
        }
        _ => Window::ALL.into(),
    }
}

/// The rows from whose start and end a constructor makes a range in one of `windows`.
pub fn find_constructed(element: Element, brackets: Brackets, windows: &[Window]) -> Found {
    let mut found = Found::default();
    for window in windows {
        if window.admitted_shapes().meets(Shapes::RANGES) {
            let [start, end] = Side::BOTH.map(|side| arguments_for(window, side, element, brackets));
            found.matches.push(Rows { is_ordered: true, ..Rows::with(start, end) });
        }
        if window.admitted_shapes().meets(Shapes::EMPTY) {
            found.matches.extend(Rows::emptied(element, brackets));
        }
    }
    // An empty range has lost its place, so it may not match where its row does.
    found.doubts.extend(Rows::emptied(element, brackets));
    found.failing.extend(Rows::inverted(element));
    found
}

/// What a constructor can be given as one side, for that bound to lie in `window`.
fn arguments_for(window: &Window, side: Side, element: Element, brackets: Brackets) -> Values {
    let with = |bracket: Bracket| {
        let (lower, upper) = window.bound_values(bracket, bracket);
        let Span { min, max } = if side == Side::Start { lower } else { upper };
        Span::<i128>::new(min.into(), max.into())
    };
    let given = with(if brackets.0[side as usize] { Bracket::Inclusive } else { Bracket::Exclusive });
    let mut span = given;
    if !element.is_timestamp() {
        let (Span { min, max }, shift) =
            (with([Bracket::Inclusive, Bracket::Exclusive][side as usize]), brackets.shifts(element)[side as usize]);
        let finite = Span::new(min - shift, max - shift).intersection(element.finite());
        // An infinity keeps its bracket and its place.
        let infinities = [LEAST, GREATEST].into_iter().filter(|&end| element.is_time() && given.contains(end));
        let parts = infinities.map(|end| Span::new(end, end)).chain(Some(finite).filter(|span| !span.is_empty()));
        span = parts.reduce(Span::hull).unwrap_or(finite);
    }
    Values { null: !with(Bracket::Absent).is_empty(), ..Values::within(span) }
}

/// `(start, end) OVERLAPS (a, b)`. The server puts each pair in order, and a lone value first.
pub fn find_overlaps(element: Element, others: [Value; 2], wanted: bool, arguments: &dyn Arguments) -> Found {
    let mut present: Vec<&Value> = others.iter().filter(|value| matches!(value, Value::Element(..))).collect();
    present.sort_by_key(|value| if let Value::Element(_, instant) = value { *instant } else { 0 });
    let instants: Vec<Threshold> =
        present.iter().filter_map(|value| Threshold::among(element, value, arguments)).collect();
    let mut found = Found::default();
    let Some(&a) = instants.first() else { return found };
    let values = |test: Test, instant: Threshold| Values::within(instant.passing(test));
    let mut either_way = |one: Values, other: Values| {
        found.matches.extend([Rows::with(one.clone(), other.clone()), Rows::with(other, one)]);
    };
    match (instants.get(1).copied(), wanted) {
        (None, true) => either_way(values(Test::Less, a), values(Test::Greater, a)),
        (None, false) => {}
        (Some(b), true) => {
            either_way(values(Test::Less, b), values(Test::Greater, a));
            either_way(values(Test::Equal, a), values(Test::AtLeast, a));
            either_way(values(Test::Greater, a).limited_to(b.passing(Test::Less)), Values::NULL);
        }
        (Some(b), false) => {
            either_way(values(Test::Less, a), values(Test::AtMost, a));
            let later = values(Test::Greater, a).limited_to(b.passing(Test::AtLeast));
            found.matches.push(Rows::with(later.clone(), later));
        }
    }
    for (instant, side) in instants.iter().flat_map(|instant| Side::BOTH.map(|side| (instant, side))) {
        found.maybe(Rows::with_side(side, Values::within(instant.unsure)));
    }
    found
}
