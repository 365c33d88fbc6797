//! Random clauses over a few values, so that equal ones are common.

use super::Given;
use super::reference::{construct, points};
use crate::condition::{
    Brackets, Column, Element, Expr, Function, Interval, Kind, Layout, Quantifier, RangeOperator, Side, Storage, Test,
    Value,
};
use crate::grid::Period;
use fastrand::Rng;

const TESTS: [Test; 6] = [Test::Less, Test::AtMost, Test::Equal, Test::AtLeast, Test::Greater, Test::NotEqual];
const OPERATORS: [RangeOperator; 9] = {
    use RangeOperator::*;
    [Overlaps, Contains, Within, Equal, Adjacent, Before, After, EndsBy, StartsFrom]
};

type Make = fn(&mut Generator) -> (Kind, Value);

pub struct Generator {
    rng: Rng,
    layout: Layout,
    given: Given,
    is_of_bounds: bool,
}

impl Generator {
    pub fn new(seed: u64, layout: Layout) -> Self {
        Self { rng: Rng::with_seed(seed), layout, given: Given::default(), is_of_bounds: false }
    }

    pub fn clause(&mut self) -> (Expr, Given) {
        let depth = self.rng.usize(..3);
        (self.condition(depth), std::mem::take(&mut self.given))
    }

    /// A start, an end or a length.
    pub fn measure(&mut self) -> (Expr, Given) {
        self.is_of_bounds =
            self.layout.storage == Storage::Range || self.layout.storage != Storage::Pair && self.rng.bool();
        let mut sides = Side::BOTH.map(|side| self.side(side));
        if self.rng.bool() {
            sides.reverse();
        }
        let expr = if self.rng.bool() { sides[0].clone() } else { Expr::Call(Function::Subtract, sides.into()) };
        (expr, std::mem::take(&mut self.given))
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn point(&mut self) -> (Kind, Value) {
        let element = self.layout.element;
        (Kind::Element(element), self.pick(&points(element)).map_or(Value::Null, |at| Value::Element(element, at)))
    }

    fn integer(&mut self) -> (Kind, Value) {
        (Kind::Element(Element::Int4), Value::Element(Element::Int4, self.rng.i64(-3..5)))
    }

    fn distance(&mut self) -> (Kind, Value) {
        let interval = Interval { months: 0, days: 0, microseconds: self.rng.i64(-3..5) };
        if self.layout.element.is_timestamp() { (Kind::Interval, Value::Interval(interval)) } else { self.integer() }
    }

    fn brackets(&mut self) -> Brackets {
        Brackets([self.rng.bool(), self.rng.bool()])
    }

    fn other_range(&mut self) -> (Kind, Value) {
        let element = self.layout.element;
        let sides = [0; 2].map(|_| self.pick(&points(element)));
        let period = construct(element, self.brackets(), sides)
            .or_else(|| construct(element, self.brackets(), [sides[1], sides[0]]));
        (
            Kind::Range(element),
            if self.rng.u8(..20) == 0 { Value::Null } else { Value::Range(element, period.unwrap_or(Period::Empty)) },
        )
    }

    fn argument(&mut self, quantifier: Quantifier, make: Make) -> Expr {
        let count = if quantifier == Quantifier::One { 1 } else { self.pick(&[0, 1, 2, 3, 30]) };
        let (kind, values) = (make(self).0, (0..count).map(|_| make(self).1).collect());
        self.given.0.push(values);
        Expr::Argument(self.given.0.len() - 1, kind)
    }

    fn plain_side(&mut self, side: Side) -> Expr {
        match self.layout.stand_ins[side as usize] {
            _ if self.is_of_bounds => Expr::Call(Function::Bound(side), vec![Expr::Column(Column::Range)]),
            Some(_) if self.rng.bool() => Expr::Column(Column::Bare(side)),
            _ => Expr::Column(Column::Side(side)),
        }
    }

    fn side(&mut self, side: Side) -> Expr {
        let plain = self.plain_side(side);
        match self.rng.u8(..8) {
            0 | 1 => Expr::Call(Function::Coalesce, vec![plain, self.argument(Quantifier::One, Self::point)]),
            2 => Expr::Call(Function::Coalesce, vec![plain, self.plain_side(side.other())]),
            _ => plain,
        }
    }

    fn range(&mut self) -> Expr {
        if self.layout.storage != Storage::Pair && self.rng.bool() {
            return Expr::Column(Column::Range);
        }
        Expr::Call(
            Function::Constructor(self.layout.element, self.brackets()),
            Side::BOTH.map(|side| self.side(side)).into(),
        )
    }

    fn check(&mut self, operand: Expr, make: Make) -> Expr {
        let quantifier =
            self.pick(&[Quantifier::One, Quantifier::One, Quantifier::One, Quantifier::Any, Quantifier::All]);
        let mut sides = [operand, self.argument(quantifier, make)];
        match self.rng.u8(..8) {
            0 => return Expr::IsNull(Box::new(sides[0].clone())),
            1 | 2 if quantifier == Quantifier::One => sides.reverse(),
            _ => {}
        }
        Expr::Compare(self.pick(&TESTS), quantifier, Box::new(sides))
    }

    fn atom(&mut self) -> Expr {
        let (storage, side) = (self.layout.storage, self.pick(&Side::BOTH));
        self.is_of_bounds = storage == Storage::Range || storage != Storage::Pair && self.rng.u8(..4) == 0;
        let (one, other, range) = (self.side(side), self.side(side.other()), self.range());
        let quantifier = self.pick(&[Quantifier::One, Quantifier::One, Quantifier::Any]);
        let is_integer = !self.layout.element.is_time();
        match self.rng.u8(..17) {
            0..3 => self.check(one, Self::point),
            3 | 4 => self.check(Expr::Call(Function::Subtract, vec![one, other]), Self::distance),
            5 if self.layout.element != Element::Date => {
                self.check(Expr::Call(Function::Duration, vec![range]), Self::distance)
            }
            6 => {
                let by = self.argument(Quantifier::One, Self::distance);
                let moved = Expr::Call(self.pick(&[Function::Add, Function::Subtract]), vec![other.clone(), by]);
                Expr::Compare(
                    self.pick(&TESTS),
                    Quantifier::One,
                    Box::new([if self.rng.bool() { moved } else { other }, one]),
                )
            }
            7 | 8 => Expr::Call(
                Function::Overlaps,
                [[one, other], [0; 2].map(|_| self.argument(Quantifier::One, Self::point))].concat(),
            ),
            9 => Expr::Relate(
                RangeOperator::Within,
                quantifier,
                Box::new([one, self.argument(quantifier, Self::other_range)]),
            ),
            10 => Expr::Relate(
                RangeOperator::Contains,
                quantifier,
                Box::new([range, self.argument(quantifier, Self::point)]),
            ),
            11 if is_integer => {
                Expr::Lasts(quantifier, Box::new([range, self.argument(quantifier, Self::other_range)]))
            }
            12 if storage != Storage::Pair => Expr::Call(
                self.pick(&[Function::IsEmpty, Function::IsUnbounded(side)]),
                vec![Expr::Column(Column::Range)],
            ),
            13 => self.check(Expr::Column(Column::Key(0)), Self::integer),
            _ => {
                let mut sides = [range, self.argument(quantifier, Self::other_range)];
                if quantifier == Quantifier::One && self.rng.bool() {
                    sides.reverse();
                }
                Expr::Relate(self.pick(&OPERATORS), quantifier, Box::new(sides))
            }
        }
    }

    fn condition(&mut self, depth: usize) -> Expr {
        let part = |this: &mut Self| match this.rng.u8(..24) {
            0 => Expr::Unknown,
            1 => this.argument(Quantifier::One, |this| {
                (Kind::Boolean, this.pick(&[Some(true), Some(false), None]).map_or(Value::Null, Value::Boolean))
            }),
            _ => this.condition(depth - 1),
        };
        let expr = match (depth, self.rng.bool()) {
            (0, _) => self.atom(),
            (_, true) => Expr::And(vec![part(self), part(self)]),
            (_, false) => Expr::Or(vec![part(self), part(self)]),
        };
        match self.rng.u8(..16) {
            0..4 => Expr::Not(Box::new(expr)),
            4 => Expr::IsTrue(Box::new(expr)),
            _ => expr,
        }
    }
}
