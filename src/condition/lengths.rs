//! Conditions on a row's length, in each of the ways that SQL has to work it out.

use super::atom::{Check, Form, Offset, Side, Test, View};
use super::check::{Allowed, NOTHING, Threshold, allowed};
use super::definition::{Brackets, DAY, END_OF_TIMESTAMPS, Element, GREATEST, SECOND};
use super::rows::{Found, Rows};
use super::value::{Arguments, Interval, Value};
use crate::grid::{EVERYTHING, Result, Span, Values};
use std::cmp::Ordering;

/// Past every finite length, and then the infinite interval.
const LONGEST: i128 = (1 << 64) + 1;
pub const INFINITE: i128 = LONGEST + 1;
const ORDERS: [Ordering; 3] = [Ordering::Less, Ordering::Equal, Ordering::Greater];

fn threshold(element: Element, value: &Value) -> Option<Threshold> {
    match *value {
        Value::Element(_, length) => Some(Threshold::at(length.into())),
        Value::Interval(interval) if interval.is_infinite() => {
            Some(Threshold::at(INFINITE * interval.length().signum()))
        }
        Value::Interval(interval) => {
            let length = Span::new(interval.length(), interval.length());
            Some(Threshold::within(length, element.tick()).clamped(-LONGEST, LONGEST))
        }
        _ => None,
    }
}

/// A number that `numeric` and `double precision` both hold exactly, in at most 14 digits.
fn is_round(number: f64) -> bool {
    (16.0 * number).fract() == 0.0 && number.abs() < 1e10
}

/// Where a number falls among lengths whose seconds go through `scales`. The server rounds on the way, so lengths right
/// next to it are unsure, unless every step is exact.
fn epoch_threshold(element: Element, value: &Value, scales: &[(Value, bool)]) -> Option<Threshold> {
    let Value::Number { value: mut seconds, mut is_exact } = *value else { return None };
    let (mut is_reversed, mut factor) = (false, 1.0);
    let is_ordinary = |factor: f64| (1e-100..1e100).contains(&factor.abs());
    for (scale, divides) in scales.iter().rev() {
        let Value::Number { value: scale, is_exact: is_scale_exact } = *scale else { return None };
        let before = if *divides { seconds * scale } else { seconds / scale };
        let restored = if *divides { before / scale } else { before * scale };
        is_exact &= is_scale_exact && is_round(seconds) && is_round(scale) && restored == seconds;
        factor *= if *divides { scale } else { 1.0 / scale };
        seconds = if is_ordinary(scale) && is_ordinary(factor) { before } else { f64::NAN };
        is_reversed ^= scale < 0.0;
    }
    let length = seconds * SECOND as f64;
    let threshold = if is_exact && is_round(seconds) && length.abs() < 1e14 {
        Threshold::within(Span::new(length as i128, length as i128), element.tick())
    } else if length.abs() < 1e30 {
        let error = length.abs() * 1e-13;
        let [least, greatest] = [(length - error).floor() as i128, (length + error).floor() as i128 + 1];
        Threshold::within(Span::new(least, greatest), element.tick()).clamped(-LONGEST, LONGEST)
    } else {
        Threshold { unsure: EVERYTHING, ..Threshold::at(0) }
    };
    Some(Threshold { is_reversed, ..threshold })
}

pub fn find_lengths(
    element: Element,
    view: &View,
    form: &Form,
    check: Check,
    arguments: &dyn Arguments,
) -> Result<Found> {
    let scales: Vec<(Value, bool)> = match form {
        Form::Epoch { scales, .. } => {
            scales.iter().map(|&(argument, divides)| (arguments.value(argument), divides)).collect()
        }
        _ => Vec::new(),
    };
    let place = |value: &Value| match form {
        Form::Epoch { .. } => epoch_threshold(element, value, &scales),
        _ => threshold(element, value),
    };
    let mut found = Found::default();
    let Some(mut allowed) = allowed(check, arguments, &place)? else { return Ok(found) };
    allowed.values.null |= matches!((form, check), (Form::Lasts(_), Check::Among { wanted: false, .. }));
    if allowed.values.null {
        found.matches.extend(Side::BOTH.map(|side| Rows::with_side(side, Values::NULL)));
    }
    // A length that overflows its integer type is an error, and so no match.
    let longest: i128 = match (element, form) {
        (Element::Int4, Form::Difference { .. }) if !view.is_cast => i32::MAX.into(),
        (Element::Int8, Form::Difference { .. } | Form::Duration(_)) => GREATEST,
        _ => INFINITE,
    };
    allowed.values.span = allowed.values.span.intersection(Span::new(-longest - 1, longest));
    match *form {
        Form::Difference { is_reversed, is_of_timestamps } => {
            add_differences(&mut found, element, allowed, is_reversed, is_of_timestamps, arguments)?;
        }
        Form::Epoch { is_reversed, .. } => {
            // A NULL scale makes every length NULL.
            if matches!(check, Check::IsNull(_)) && !scales.is_empty() {
                found.maybe(Rows::with(Values::ANY, Values::ANY));
            }
            add_differences(&mut found, element, allowed, is_reversed, true, arguments)?;
        }
        Form::Duration(brackets) | Form::Lasts(brackets) => {
            if element == Element::Int8 && matches!(form, Form::Duration(_)) {
                found.failing.push(Rows::lasting(Values::between(GREATEST, LONGEST)));
            }
            add_durations(&mut found, element, &allowed.values, brackets)?;
        }
    }
    Ok(found)
}

fn add_differences(
    found: &mut Found,
    element: Element,
    Allowed { mut values, mut unsure }: Allowed,
    is_reversed: bool,
    is_of_timestamps: bool,
    arguments: &dyn Arguments,
) -> Result<()> {
    if is_reversed {
        (values, unsure) = (values.mirrored()?, unsure.mirrored()?);
    }
    found.matches.push(Rows::lasting(values.clone()));
    found.maybe(Rows::lasting(unsure.clone()));
    let longest = match element {
        Element::Date => LONGEST,
        Element::Int4 => i32::MAX.into(),
        _ => GREATEST,
    };
    for overflow in [Values::between(longest + 1, LONGEST), Values::between(-LONGEST, -longest - 1)] {
        // PostgreSQL 15 lets a difference of timestamps wrap around.
        if element.is_timestamp() {
            found.maybe(Rows::lasting(overflow))
        } else {
            found.failing.push(Rows::lasting(overflow))
        }
    }
    for order in ORDERS {
        let (rows, length) = (Rows::infinite(element, order), INFINITE * order as i128);
        if order.is_eq() || !is_of_timestamps || !arguments.has_infinite_intervals() {
            found.failing.extend(rows);
        } else if unsure.contains(length) {
            rows.for_each(|rows| found.maybe(rows));
        } else if values.contains(length) {
            found.matches.extend(rows);
        }
    }
    Ok(())
}

fn add_durations(found: &mut Found, element: Element, values: &Values, brackets: Option<Brackets>) -> Result<()> {
    if values.null {
        found
            .matches
            .extend([Ordering::Equal, Ordering::Greater].into_iter().flat_map(|order| Rows::infinite(element, order)));
    }
    let Some(brackets) = brackets else {
        found.matches.push(Rows::lasting(values.clone()));
        return Ok(());
    };
    let [lower, upper] = brackets.shifts(element);
    let lengths = values.mapped(|duration| duration + lower - upper)?;
    found.matches.push(Rows::lasting(lengths.limited_to(Span::new(brackets.shortest(element), LONGEST))));
    found.matches.extend(Rows::emptied(element, brackets).filter(|_| values.null));
    found.failing.extend(Rows::inverted(element));
    Ok(())
}

/// How far adding `interval` can move a timestamp: months differ in length, and so do days where the clocks change.
fn distances(Interval { months, days, microseconds }: Interval, offset_spread: impl FnOnce() -> i128) -> Span<i128> {
    let (months, steps) = (i128::from(months), i128::from(months != 0) + i128::from(days != 0));
    // Any run of months is within eight days of as many average ones.
    let average = months * 146_097 / 4800;
    let (least, greatest) =
        ((28 * months).min(31 * months).max(average - 8), (28 * months).max(31 * months).min(average + 8));
    let (fixed, slack) =
        (i128::from(days) * DAY + i128::from(microseconds), if steps > 0 { steps * offset_spread() } else { 0 });
    Span::new(fixed + least * DAY - slack, fixed + greatest * DAY + slack)
}

/// `end op start`, after `offset`.
pub fn find_order(element: Element, test: Test, offset: Option<Offset>, arguments: &dyn Arguments) -> Result<Found> {
    let (mut found, mut threshold) = (Found::default(), Threshold::at(0));
    if let Some(Offset { side, argument, is_subtracted }) = offset {
        let (moves, tick, limits, reach) = match arguments.value(argument) {
            Value::Interval(interval) if interval.is_infinite() => {
                found.maybe(Rows::with(Values::NOT_NULL, Values::NOT_NULL));
                return Ok(found);
            }
            Value::Interval(interval) => {
                let spread = || if element == Element::TimestampTz { arguments.offset_spread() } else { 0 };
                let days = 31 * i128::from(interval.months).abs() + i128::from(interval.days).abs() + 2;
                let reach = (days * DAY + i128::from(interval.microseconds).abs()) / element.tick();
                let limits = Span::new(FIRST_DATE * DAY / element.tick(), END_OF_TIMESTAMPS / element.tick());
                (distances(interval, spread), element.tick(), limits, reach)
            }
            Value::Element(_, steps) => {
                (Span::new(steps.into(), steps.into()), 1, limits_of(element), i128::from(steps).abs())
            }
            _ => return Ok(found),
        };
        let is_forward = is_subtracted == (side == Side::End);
        threshold = Threshold::within(if is_forward { moves } else { Span::new(-moves.max, -moves.min) }, tick);
        let finite = element.finite();
        for edge in [Span::new(finite.min, limits.min + reach), Span::new(limits.max - reach, finite.max)] {
            found.failing.push(Rows::with_side(side, Values::within(if reach > 0 { edge } else { NOTHING })));
        }
    }
    let Allowed { values, unsure } = Allowed::by(test, threshold.clamped(-LONGEST, LONGEST))?;
    found.matches.push(Rows::lasting(values));
    found.maybe(Rows::lasting(unsure));
    // Moving an infinity leaves it where it is.
    found.matches.extend(
        ORDERS.into_iter().filter(|&order| test.accepts(order)).flat_map(|order| Rows::infinite(element, order)),
    );
    Ok(found)
}

/// 4714-11-24 BC, in days from 2000-01-01.
const FIRST_DATE: i128 = -2_451_545;

fn limits_of(element: Element) -> Span<i128> {
    match element {
        Element::Date => Span::new(FIRST_DATE, 2_145_031_948),
        Element::Int4 => Span::new(i32::MIN.into(), i32::MAX.into()),
        _ => Span::new(i64::MIN.into(), GREATEST),
    }
}
