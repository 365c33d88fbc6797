//! The numbers that pass a check, given where its argument falls among them.

use super::atom::{Check, Quantifier, Test};
use super::definition::{END_OF_TIMESTAMPS, Element, GREATEST, LEAST};
use super::value::{Arguments, Value};
use crate::grid::{Bound, EVERYTHING, Period, Result, Span, Unsorted, Values};
use std::cell::RefCell;

pub const NOTHING: Span<i128> = Span::new(1, 0);

/// Where a value falls among the integers that it is compared with.
#[derive(Clone, Copy)]
pub struct Threshold {
    pub floor: i128,
    pub ceiling: i128,
    /// The integers that may lie on either side of it.
    pub unsure: Span<i128>,
    /// Whether greater integers stand for lesser values.
    pub is_reversed: bool,
}

impl Threshold {
    pub fn at(value: i128) -> Self {
        Self { floor: value, ceiling: value, unsure: NOTHING, is_reversed: false }
    }

    /// Somewhere in `span`, which counts in units of which `tick` make one.
    pub fn within(span: Span<i128>, tick: i128) -> Self {
        let (floor, ceiling) = (span.min.div_euclid(tick), (span.min + tick - 1).div_euclid(tick));
        let unsure = if span.min == span.max { NOTHING } else { Span::new(ceiling, span.max.div_euclid(tick)) };
        Self { floor, ceiling, unsure, is_reversed: false }
    }

    pub fn clamped(self, least: i128, greatest: i128) -> Self {
        Self { floor: self.floor.clamp(least, greatest), ceiling: self.ceiling.clamp(least, greatest), ..self }
    }

    /// Where a value falls among those of a column. Between local time and UTC that depends on the offset, which is
    /// uncertain only next to a change of the clocks.
    pub fn among(element: Element, value: &Value, arguments: &dyn Arguments) -> Option<Self> {
        let (of, value) = match *value {
            Value::Element(of, value) => (of, i128::from(value)),
            Value::Key(key) => return Some(Self::at(key.into())),
            _ => return None,
        };
        if of == element || !of.is_time() || value == LEAST || value == GREATEST {
            return Some(Self::at(value));
        }
        let instant = value * of.tick();
        let offsets = match (element == Element::TimestampTz, of == Element::TimestampTz) {
            // The server puts a date past the last timestamp after them all, whatever the offset.
            _ if instant >= END_OF_TIMESTAMPS => Span::new(0, 0),
            (false, true) => arguments.offsets_near(instant),
            (true, false) => {
                let Span { min, max } = arguments.offsets_near(instant);
                Span::new(-max, -min)
            }
            _ => Span::new(0, 0),
        };
        // So it does with a column's date.
        let latest = if element == Element::Date { END_OF_TIMESTAMPS - 1 } else { i128::MAX };
        let span = Span::new((instant + offsets.min).min(latest), (instant + offsets.max).min(latest));
        // A date can lie after the last timestamp, but still before `infinity`.
        Some(Self::within(span, element.tick()).clamped(LEAST + 1, GREATEST - 1))
    }

    /// The integers that pass any test but `NotEqual`.
    pub fn passing(self, test: Test) -> Span<i128> {
        let Span { min, max } = EVERYTHING;
        match if self.is_reversed { test.commuted() } else { test } {
            Test::Less => Span::new(min, self.ceiling - 1),
            Test::AtMost => Span::new(min, self.floor),
            Test::Equal | Test::NotEqual => Span::new(self.ceiling, self.floor),
            Test::AtLeast => Span::new(self.ceiling, max),
            Test::Greater => Span::new(self.floor + 1, max),
        }
    }
}

pub struct Allowed {
    pub values: Values,
    /// These may pass or not, whatever `values` says.
    pub unsure: Values,
}

impl Allowed {
    fn surely(values: Values) -> Self {
        Self { values, unsure: Values::NONE }
    }

    pub fn by(test: Test, threshold: Threshold) -> Result<Self> {
        let values = Values::within(threshold.passing(test));
        let values = if test == Test::NotEqual { values.complement()? } else { values };
        Ok(Self { values, unsure: Values::within(threshold.unsure) })
    }
}

/// Gathers what the elements of an array or a multirange allow.
#[derive(Default)]
struct Gathered {
    values: Unsorted,
    unsure: Unsorted,
    count: usize,
    has_null: bool,
}

type Place<'a> = &'a dyn Fn(&Value) -> Option<Threshold>;

impl Gathered {
    fn passing(&mut self, test: Test, threshold: Threshold) -> Result<Span<i128>> {
        if !threshold.unsure.is_empty() {
            self.unsure.push(threshold.unsure.min, threshold.unsure.max)?;
        }
        Ok(threshold.passing(test))
    }

    fn add_comparison(&mut self, test: Test, value: &Value, place: Place<'_>) -> Result<()> {
        let Some(threshold) = place(value) else {
            self.has_null = true;
            return Ok(());
        };
        let tests: &[Test] = if test == Test::NotEqual { &[Test::Less, Test::Greater] } else { &[test] };
        tests.iter().try_for_each(|&test| {
            let Span { min, max } = self.passing(test, threshold)?;
            self.values.push(min, max)
        })
    }

    fn add_between(&mut self, bounds: [Option<(Value, bool)>; 2], place: Place<'_>) -> Result<()> {
        let mut span = EVERYTHING;
        for (bound, tests) in bounds.iter().zip([[Test::Greater, Test::AtLeast], [Test::Less, Test::AtMost]]) {
            if let Some((value, inclusive)) = bound
                && let Some(threshold) = place(value)
            {
                span = span.intersection(self.passing(tests[usize::from(*inclusive)], threshold)?);
            }
        }
        self.values.push(span.min, span.max)
    }

    fn add_range(&mut self, value: &Value, place: Place<'_>) -> Result<()> {
        match *value {
            Value::Durations(Some(bounds)) => self.add_between(
                bounds.map(|bound| bound.map(|(interval, inclusive)| (Value::Interval(interval), inclusive))),
                place,
            ),
            Value::Range(element, _) | Value::Multirange(element, _) => value.for_each_range(|period| {
                let Period::Range(lower, upper) = period else { return Ok(()) };
                let bound = |bound: Bound| match bound {
                    Bound::At { value, inclusive, .. } => Some((Value::Element(element, value), inclusive)),
                    Bound::Absent => None,
                };
                self.add_between([lower, upper].map(bound), place)
            }),
            _ => {
                self.has_null |= matches!(value, Value::Null);
                Ok(())
            }
        }
    }
}

/// `None` where a NULL argument keeps the check from being true. `place` gives that for a NULL too.
pub fn allowed(check: Check, arguments: &dyn Arguments, place: Place<'_>) -> Result<Option<Allowed>> {
    let (quantifier, argument, test, is_negated) = match check {
        Check::IsNull(null) => return Ok(Some(Allowed::surely(if null { Values::NULL } else { Values::NOT_NULL }))),
        Check::Is(truth) => return Ok(Some(Allowed::surely(Values::only(truth.into())))),
        Check::Compare { test, quantifier: Quantifier::One, argument } => {
            return place(&arguments.value(argument)).map(|threshold| Allowed::by(test, threshold)).transpose();
        }
        Check::Compare { test, quantifier: Quantifier::Any, argument } => {
            (Quantifier::Any, argument, Some(test), false)
        }
        // All pass where none fails.
        Check::Compare { test, quantifier, argument } => (quantifier, argument, Some(test.negated()), true),
        Check::Among { wanted, quantifier, argument } => (quantifier, argument, None, !wanted),
    };
    let gathered = RefCell::new(Gathered::default());
    let mut add = |value: Value| {
        let mut gathered = gathered.borrow_mut();
        gathered.count += 1;
        match test {
            Some(test) => gathered.add_comparison(test, &value, place),
            None => gathered.add_range(&value, place),
        }
    };
    if quantifier == Quantifier::One {
        add(arguments.value(argument))?;
    } else if !arguments.elements(argument, &mut |count| gathered.borrow_mut().values.reserve(count), &mut add)? {
        return Ok(None);
    }
    let Gathered { values, unsure, count, has_null } = gathered.into_inner();
    let [values, unsure] = [values, unsure].map(|spans| Values::listed(spans.into_union(&|| arguments.pause())));
    Ok(match (is_negated, has_null) {
        (false, _) => Some(Allowed { values, unsure }),
        (true, true) => None,
        // With nothing to compare with, even NULL passes.
        (true, false) => Some(Allowed { values: Values { null: count == 0, ..values.complement()? }, unsure }),
    })
}
