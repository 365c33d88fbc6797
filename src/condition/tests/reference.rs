//! What SQL makes of an expression on one row, written without boxes or windows.

use super::Given;
use crate::condition::{
    Brackets, Column, Element, Expr, Function, Interval, Layout, Quantifier, RangeOperator, Side, StandIn, Storage,
    Value,
};
use crate::grid::{Bound, Period};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Truth {
    True,
    False,
    Null,
    Error,
}

#[derive(Debug, Clone, Copy)]
pub struct Row {
    pub key: Option<i64>,
    sides: [Option<i64>; 2],
}

pub fn points(element: Element) -> Vec<Option<i64>> {
    let infinities = [i64::MIN, i64::MAX].into_iter().filter(|_| element.is_time());
    (0..7).chain(infinities).map(Some).chain([None]).collect()
}

/// `None` where the constructor raises an error.
pub fn construct(element: Element, Brackets(brackets): Brackets, sides: [Option<i64>; 2]) -> Option<Period> {
    let make = |[lower, upper]: [Bound; 2]| match (lower, upper) {
        (Bound::At { value: a, .. }, Bound::At { value: b, .. }) if a > b => None,
        (Bound::At { value: a, inclusive: i, .. }, Bound::At { value: b, inclusive: j, .. }) if a == b && !(i && j) => {
            Some(Period::Empty)
        }
        _ => Some(Period::Range(lower, upper)),
    };
    let bounds = [0, 1].map(|side| sides[side].map_or(Bound::Absent, |value| element.bound(value, brackets[side])));
    if element.is_timestamp() || make(bounds)? == Period::Empty {
        return make(bounds);
    }
    make([0, 1].map(|side| match bounds[side] {
        Bound::At { value, inclusive, finite: true } if inclusive == (side == 1) => {
            element.bound(value + 1, !inclusive)
        }
        other => other,
    }))
}

#[derive(Clone, Copy, PartialEq)]
enum Datum {
    Null,
    Truth(bool),
    /// Infinite lengths are far beyond the others.
    Number(i128),
    Range(Period),
}

fn number(value: Option<i64>) -> Datum {
    value.map_or(Datum::Null, |value| Datum::Number(value.into()))
}

fn datum(value: &Value) -> Datum {
    match *value {
        Value::Boolean(truth) => Datum::Truth(truth),
        Value::Element(_, value) | Value::Interval(Interval { microseconds: value, .. }) => number(Some(value)),
        Value::Range(_, period) => Datum::Range(period),
        _ => Datum::Null,
    }
}

/// SQL's `AND`, or its `OR` if `settling` is true.
fn combine(parts: impl Iterator<Item = Option<Datum>>, settling: bool) -> Option<Datum> {
    let mut result = Datum::Truth(!settling);
    for part in parts {
        match part? {
            Datum::Truth(truth) if truth == settling => return part,
            Datum::Null => result = Datum::Null,
            _ => {}
        }
    }
    Some(result)
}

fn relate(operator: RangeOperator, a: Period, b: Period) -> bool {
    let Some((a, b)) = a.positions().zip(b.positions()) else {
        return match operator {
            RangeOperator::Contains => b == Period::Empty,
            RangeOperator::Within => a == Period::Empty,
            RangeOperator::Equal => a == b,
            _ => false,
        };
    };
    match operator {
        RangeOperator::Overlaps => a.0 <= b.1 && b.0 <= a.1,
        RangeOperator::Contains => a.0 <= b.0 && b.1 <= a.1,
        RangeOperator::Within => b.0 <= a.0 && a.1 <= b.1,
        RangeOperator::Equal => a == b,
        RangeOperator::Adjacent => a.1 + 1 == b.0 || b.1 + 1 == a.0,
        RangeOperator::Before => a.1 < b.0,
        RangeOperator::After => a.0 > b.1,
        RangeOperator::EndsBy => a.1 <= b.1,
        RangeOperator::StartsFrom => a.0 >= b.0,
        RangeOperator::EndsFrom | RangeOperator::StartsBy => unreachable!("SQL has no such operator"),
    }
}

fn overlaps(values: &[Datum]) -> Datum {
    let ordered = |pair: &[Datum]| {
        let mut present: Vec<i128> =
            pair.iter().filter_map(|one| if let Datum::Number(at) = one { Some(*at) } else { None }).collect();
        present.sort_unstable();
        Some((*present.first()?, present.get(1).copied()))
    };
    let Some((a, b)) = ordered(&values[..2]).zip(ordered(&values[2..])) else { return Datum::Null };
    let (first, second) = if a.0 <= b.0 { (a, b) } else { (b, a) };
    match (first.1, second.1) {
        (Some(end), _) if first.0 < second.0 && second.0 < end => Datum::Truth(true),
        (Some(_), Some(_)) => Datum::Truth(first.0 == second.0),
        _ => Datum::Null,
    }
}

impl Row {
    /// Every row that the index takes.
    pub fn all(layout: &Layout) -> Vec<Self> {
        let points = points(layout.element);
        let pairs = points.iter().flat_map(|&start| points.iter().map(move |&end| [start, end]));
        let rows = pairs.zip([Some(0), Some(1), None].into_iter().cycle()).map(|(sides, key)| Self { key, sides });
        rows.filter(|row| row.period(layout).is_some()).collect()
    }

    fn stored_sides(&self, layout: &Layout) -> [Option<i64>; 2] {
        [0, 1].map(|side| match layout.stand_ins[side] {
            Some(StandIn::Value(value)) => self.sides[side].or(Some(value)),
            _ => self.sides[side],
        })
    }

    pub fn period(&self, layout: &Layout) -> Option<Period> {
        let sides = self.stored_sides(layout);
        match layout.storage {
            Storage::Pair => Some(layout.element.period_of_pair(sides[0], sides[1])),
            Storage::Constructor(brackets) => construct(layout.element, brackets, sides),
            Storage::Range | Storage::Placed(_) => {
                construct(layout.element, Brackets([self.key != Some(0), self.key.is_none()]), sides)
                    .or(Some(Period::Null))
            }
        }
    }

    pub fn truth(&self, expr: &Expr, layout: &Layout, given: &Given) -> Truth {
        match self.evaluate(expr, layout, given) {
            Some(Datum::Truth(true)) => Truth::True,
            Some(Datum::Truth(false)) => Truth::False,
            Some(_) => Truth::Null,
            None => Truth::Error,
        }
    }

    /// `None` for an error.
    pub fn number(&self, expr: &Expr, layout: &Layout, given: &Given) -> Option<Option<i128>> {
        self.evaluate(expr, layout, given)
            .map(|value| if let Datum::Number(number) = value { Some(number) } else { None })
    }

    /// `None` for an error.
    fn evaluate(&self, expr: &Expr, layout: &Layout, given: &Given) -> Option<Datum> {
        let of = |expr: &Expr| self.evaluate(expr, layout, given);
        let quantified = |quantifier: Quantifier, [left, right]: &[Expr; 2], test: &dyn Fn(Datum, Datum) -> bool| {
            let (left, rights) = (
                of(left)?,
                match (quantifier, right) {
                    (Quantifier::Any | Quantifier::All, Expr::Argument(array, _)) => {
                        given.0[*array].iter().map(datum).collect()
                    }
                    _ => vec![of(right)?],
                },
            );
            let one = |right: Datum| {
                Some(if [left, right].contains(&Datum::Null) { Datum::Null } else { Datum::Truth(test(left, right)) })
            };
            combine(rights.into_iter().map(one), quantifier != Quantifier::All)
        };
        let as_range = |value: Datum| match value {
            Datum::Number(at) => {
                Period::Range(layout.element.bound(at as i64, true), layout.element.bound(at as i64, true))
            }
            Datum::Range(period) => period,
            _ => unreachable!(),
        };
        match expr {
            Expr::Column(Column::Key(_)) => Some(number(self.key)),
            Expr::Column(Column::Range) => self
                .period(layout)
                .map(|period| if period == Period::Null { Datum::Null } else { Datum::Range(period) }),
            Expr::Column(Column::Side(side)) => Some(number(self.stored_sides(layout)[*side as usize])),
            Expr::Column(Column::Bare(side)) => Some(number(self.sides[*side as usize])),
            Expr::Argument(argument, _) => Some(datum(&given.0[*argument][0])),
            Expr::And(parts) => combine(parts.iter().map(of), false),
            Expr::Or(parts) => combine(parts.iter().map(of), true),
            Expr::Not(inner) => {
                of(inner).map(|inner| if let Datum::Truth(truth) = inner { Datum::Truth(!truth) } else { inner })
            }
            Expr::IsTrue(inner) => Some(Datum::Truth(of(inner)? == Datum::Truth(true))),
            Expr::IsNull(inner) => Some(Datum::Truth(of(inner)? == Datum::Null)),
            Expr::Compare(test, quantifier, sides) => quantified(
                *quantifier,
                sides,
                &|a, b| matches!((a, b), (Datum::Number(a), Datum::Number(b)) if test.accepts(a.cmp(&b))),
            ),
            Expr::Relate(operator, quantifier, sides) => {
                quantified(*quantifier, sides, &|a, b| relate(*operator, as_range(a), as_range(b)))
            }
            Expr::Lasts(quantifier, sides) => quantified(*quantifier, sides, &|range, limits| {
                let duration = as_range(range).duration();
                duration.is_some_and(|duration| {
                    relate(RangeOperator::Within, as_range(Datum::Number(duration.into())), as_range(limits))
                })
            }),
            Expr::Call(function, arguments) => {
                let values: Vec<Datum> = arguments.iter().map(of).collect::<Option<_>>()?;
                call(*function, &values, matches!(arguments.last(), Some(Expr::Argument(..))), layout.element)
            }
            Expr::Unknown => Some(Datum::Truth(self.sides[0].is_some_and(|start| start % 2 == 0))),
        }
    }
}

fn call(function: Function, values: &[Datum], is_by_argument: bool, element: Element) -> Option<Datum> {
    let is_infinite = |at: i128| at.abs() > 1 << 60;
    let bound = |side: Side, period: Period| match period {
        Period::Range(lower, upper) => Some([lower, upper][side as usize]),
        _ => None,
    };
    Some(match (function, values) {
        (Function::Coalesce, _) => values.iter().copied().find(|&value| value != Datum::Null).unwrap_or(Datum::Null),
        (Function::Overlaps, _) => overlaps(values),
        (Function::Constructor(_, brackets), _) => {
            let sides = [0, 1].map(|side| if let Datum::Number(at) = values[side] { Some(at as i64) } else { None });
            Datum::Range(construct(element, brackets, sides)?)
        }
        _ if values.contains(&Datum::Null) => Datum::Null,
        (Function::Bound(side), &[Datum::Range(period)]) => match bound(side, period) {
            Some(Bound::At { value, .. }) => number(Some(value)),
            _ => Datum::Null,
        },
        (Function::IsUnbounded(side), &[Datum::Range(period)]) => {
            Datum::Truth(bound(side, period) == Some(Bound::Absent))
        }
        (Function::IsEmpty, &[Datum::Range(period)]) => Datum::Truth(period == Period::Empty),
        (Function::Duration, &[Datum::Range(period)]) => {
            period.duration().map_or(Datum::Null, |duration| Datum::Number(duration.into()))
        }
        (_, &[Datum::Number(a), _]) if is_by_argument && is_infinite(a) => values[0],
        (Function::Add, &[Datum::Number(a), Datum::Number(b)]) => Datum::Number(a + b),
        (Function::Subtract, &[Datum::Number(a), Datum::Number(b)]) => {
            let fails = (is_infinite(a) || is_infinite(b)) && (a == b || element == Element::Date);
            Some(Datum::Number(a - b)).filter(|_| !fails)?
        }
        _ => unreachable!("the generator makes no {function:?}"),
    })
}
