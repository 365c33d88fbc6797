//! Conditions on keys and filters that are not ranges.

use super::atom::{Check, Quantifier, Test};
use super::check::{Allowed, Threshold, allowed};
use super::definition::{Element, KeyKind};
use super::value::{Arguments, Value};
use crate::grid::{Result, Span, Unsorted, Values, WideValues};
use std::cell::RefCell;

/// What `AND` and `OR` need of the values that a column may have.
pub trait Set: Sized {
    fn every(is_every: bool) -> Self;
    fn both(&self, other: &Self) -> Result<Self>;
    fn any(sets: &[Self], pause: &dyn Fn()) -> Result<Self>;
    /// The values that pass, and whether that is a cover.
    fn passing(position: usize, kind: KeyKind, check: Check, arguments: &dyn Arguments) -> Result<(Self, bool)>;
}

/// A number in the server's order of floats, where zero has no sign and every NaN is the one greatest value.
#[inline]
pub fn float_word(value: f64) -> i64 {
    let bits = if value.is_nan() { 0x7ff8 << 48 } else { value.to_bits().cast_signed() };
    if bits < 0 { -(bits & i64::MAX) } else { bits }
}

#[inline]
pub fn float_of_word(word: i64) -> f64 {
    let size = f64::from_bits(word.unsigned_abs());
    if word < 0 { -size } else { size }
}

impl Set for Values {
    fn every(is_every: bool) -> Self {
        if is_every { Self::ANY } else { Self::NONE }
    }

    fn both(&self, other: &Self) -> Result<Self> {
        self.intersection(other)
    }

    fn any(sets: &[Self], pause: &dyn Fn()) -> Result<Self> {
        Self::union(sets, pause)
    }

    #[inline]
    fn passing(position: usize, kind: KeyKind, check: Check, arguments: &dyn Arguments) -> Result<(Self, bool)> {
        let is_equality =
            matches!(check, Check::Compare { test: Test::Equal, quantifier, .. } if quantifier != Quantifier::All);
        let is_inequality =
            matches!(check, Check::Compare { test, .. } if test != Test::Equal && test != Test::NotEqual);
        let is_hashed = kind == KeyKind::Hashed && check.argument().is_some();
        if is_hashed && !is_equality {
            return Ok((Self::NOT_NULL, true));
        }
        if kind == KeyKind::Enum && is_inequality {
            return labels_passing(&arguments.labels(position), check, arguments).map(|labels| (labels, false));
        }
        let element = if let KeyKind::Ordered(element) = kind { element } else { Element::Int8 };
        let place = |value: &Value| match *value {
            Value::Number { value, .. } => Some(Threshold::at(float_word(value).into())),
            _ => Threshold::among(element, value, arguments),
        };
        match allowed(check, arguments, &place)? {
            None => Ok((Self::NONE, false)),
            Some(Allowed { values, unsure }) if unsure.is_none() => Ok((values, is_hashed)),
            Some(Allowed { values, unsure }) => Ok((Self::union(&[values, unsure], &|| arguments.pause())?, true)),
        }
    }
}

/// What is stored for an enum's labels says nothing of their order, so those that pass are listed.
fn labels_passing(labels: &[i64], check: Check, arguments: &dyn Arguments) -> Result<Values> {
    let rank = |value: &Value| match value {
        Value::Key(key) => labels.iter().position(|label| label == key).map(|rank| Threshold::at(rank as i128)),
        _ => None,
    };
    let Some(Allowed { values: ranks, .. }) = allowed(check, arguments, &rank)? else { return Ok(Values::NONE) };
    let mut list = Unsorted::default();
    let mut passing = (0..).zip(labels).filter(|&(rank, _)| ranks.contains(rank));
    passing.try_for_each(|(_, &label)| list.push(label.into(), label.into()))?;
    Ok(Values { null: ranks.null, ..Values::listed(list.into_union(&|| arguments.pause())) })
}

impl Set for WideValues {
    fn every(is_every: bool) -> Self {
        Self::new(is_every, if is_every { vec![Self::EVERY] } else { Vec::new() }, &|| ())
    }

    fn both(&self, other: &Self) -> Result<Self> {
        self.intersection(other)
    }

    fn any(sets: &[Self], pause: &dyn Fn()) -> Result<Self> {
        let mut spans = Vec::new();
        spans.try_reserve(sets.iter().map(|set| set.spans().len()).sum())?;
        sets.iter().for_each(|set| spans.extend_from_slice(set.spans()));
        Ok(Self::new(sets.iter().any(|set| set.null), spans, pause))
    }

    fn passing(_: usize, _: KeyKind, check: Check, arguments: &dyn Arguments) -> Result<(Self, bool)> {
        let pause = &|| arguments.pause();
        let (test, quantifier, argument) = match check {
            Check::Compare { test, quantifier, argument } => (test, quantifier, argument),
            Check::IsNull(null) => return Ok((Self::new(null, Self::every(!null).spans().to_vec(), pause), false)),
            Check::Is(_) | Check::Among { .. } => return Ok((Self::every(true), true)),
        };
        // All pass where none fails.
        let test = if quantifier == Quantifier::All { test.negated() } else { test };
        let (spans, mut count, mut has_null) = (RefCell::new(Vec::new()), 0, false);
        let mut add = |value: Value| {
            count += 1;
            let Value::Wide(value) = value else {
                has_null = true;
                return Ok(());
            };
            let mut spans = spans.borrow_mut();
            let (below, above) = (value.checked_sub(1), value.checked_add(1));
            let (min, max, value) = (Some(i128::MIN), Some(i128::MAX), Some(value));
            let passing = match test {
                Test::Less => [(min, below), (None, None)],
                Test::AtMost => [(min, value), (None, None)],
                Test::Equal => [(value, value), (None, None)],
                Test::AtLeast => [(value, max), (None, None)],
                Test::Greater => [(above, max), (None, None)],
                Test::NotEqual => [(min, below), (above, max)],
            };
            passing.into_iter().filter_map(|(min, max)| Some(Span::new(min?, max?))).try_for_each(|span| {
                spans.try_reserve(1)?;
                spans.push(span);
                Ok(())
            })
        };
        let mut expect = |count: usize| Ok(spans.borrow_mut().try_reserve(count)?);
        let is_there = match quantifier {
            Quantifier::One => add(arguments.value(argument)).map(|()| true)?,
            _ => arguments.elements(argument, &mut expect, &mut add)?,
        };
        let mut values = Self::new(false, spans.into_inner(), pause);
        if quantifier == Quantifier::All {
            values = if is_there && !has_null { values.complement()? } else { Self::every(false) };
            // With nothing to compare with, even NULL passes.
            values.null = is_there && count == 0;
        }
        Ok((values, false))
    }
}
