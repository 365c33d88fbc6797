//! A statement in the making: what its conditions may refer to, and the forms in which a value can stand.
//!
//! The table's columns go unqualified. The other side of a join is `o`, and its columns have other names.

use std::cell::{Cell, RefCell};

use super::definitions::{Definition, Period};
use super::dice::Dice;
use super::tables::Table;
use super::types::Key;
use super::values::{POSITIONS, Scale, Value, Values};

#[derive(Clone, Copy, PartialEq)]
pub enum Outer {
    Nothing,
    /// Rows of a table, with the columns of `rows::outer_columns`.
    Table,
    /// All the columns of `rows::probes`.
    Probes,
}

/// One way to write a period.
pub struct Spelling {
    pub start: String,
    pub end: String,
    pub range: String,
}

impl Spelling {
    pub fn of_range(range: &str) -> Self {
        Self { start: format!("lower({range})"), end: format!("upper({range})"), range: range.to_owned() }
    }
}

pub struct Draft<'a> {
    pub dice: &'a Dice,
    pub values: &'a Values,
    pub table: &'a Table,
    /// The index that most conditions are meant for.
    pub definition: Definition,
    pub outer: Cell<Outer>,
    /// Whether every plan puts every row to the conditions. Only then may one go unguarded, since otherwise it is
    /// the plan's luck whether it meets a row that raises an error.
    pub reads_every_row: Cell<bool>,
    /// The parameters so far, if the statement is to be prepared.
    pub parameters: Option<RefCell<Vec<Value>>>,
    /// The kinds of condition used so far.
    pub kinds: RefCell<Vec<&'static str>>,
    /// Points lie around this position, so that several conditions can hold at once.
    centre: usize,
}

impl<'a> Draft<'a> {
    pub fn new(dice: &'a Dice, values: &'a Values, table: &'a Table, is_prepared: bool) -> Self {
        Self {
            dice,
            values,
            table,
            definition: dice.pick(&table.definitions),
            outer: Cell::new(Outer::Nothing),
            reads_every_row: Cell::new(false),
            parameters: is_prepared.then(RefCell::default),
            kinds: RefCell::default(),
            centre: dice.number(..POSITIONS),
        }
    }

    /// Mostly the period that the index has.
    pub fn spelling(&self) -> Spelling {
        let dice = self.dice;
        let period =
            if dice.percent(93) { self.definition.period() } else { dice.pick(&[Period::Column, Period::Pair]) };
        let brackets = dice.pick(&["", ", '[)'", ", '[]'", ", '(]'", ", '()'"]);
        let any_constructor = format!("$range(started_at, ended_at{brackets})");
        let spelled = |start: &str, end: &str, range: &str| Spelling {
            start: start.into(),
            end: end.into(),
            range: range.into(),
        };
        match (period, dice.number(..10)) {
            (Period::Column, _) => Spelling::of_range("period"),
            (Period::Constructor { call, .. }, 0..4) => Spelling::of_range(call),
            (Period::Constructor { call, start, end }, 4..8) => spelled(start, end, call),
            (Period::Pair, 0) => Spelling::of_range(&any_constructor),
            _ => spelled("started_at", "ended_at", &any_constructor),
        }
    }

    /// A value as a constant, a parameter, a subquery or a stable call.
    pub fn operand(&self, value: Value) -> String {
        match (&self.parameters, self.dice.number(..100)) {
            (Some(parameters), 0..70) => {
                parameters.borrow_mut().push(value);
                format!("${}", parameters.borrow().len())
            }
            (_, 90..95) => format!("(SELECT {})", value.literal()),
            (_, 95..) => format!("stable({})", value.literal()),
            _ => value.literal(),
        }
    }

    /// In a join, mostly the other side's `column`, if it has that. Otherwise `value`.
    pub fn outer_or(&self, needs: Outer, column: &str, value: Value) -> String {
        let is_there = [needs, Outer::Probes].contains(&self.outer.get());
        if is_there && self.dice.percent(75) { format!("o.{column}") } else { self.operand(value) }
    }

    pub fn position(&self) -> usize {
        let distance = self.dice.skewed(POSITIONS / 4);
        if self.dice.percent(50) { self.centre + distance } else { self.centre.saturating_sub(distance) }
    }

    /// Two positions in order.
    pub fn window(&self) -> [usize; 2] {
        let [a, b] = [self.position(), self.position()];
        [a.min(b), a.max(b)]
    }

    /// Mostly the period's own type.
    pub fn scale(&self) -> &Scale {
        if self.dice.percent(75) { &self.values.points } else { self.dice.choose(&self.values.comparable) }
    }

    /// A point of the period's own type. `column` is `since` or `until`.
    pub fn own_point(&self, column: &str, position: usize) -> String {
        self.outer_or(Outer::Table, column, self.values.points.any(self.dice, position))
    }

    /// A point of any type that the period's can be compared with.
    pub fn point(&self, column: &str, position: usize) -> String {
        match self.dice.number(..100) {
            0..3 => "$now".to_owned(),
            3..25 => {
                let value = self.dice.choose(&self.values.comparable).any(self.dice, position);
                self.outer_or(Outer::Probes, "comparable", value)
            }
            _ => self.own_point(column, position),
        }
    }

    pub fn range(&self) -> String {
        match self.dice.number(..100) {
            0..10 => {
                let [a, b] = self.window().map(|position| self.operand(self.values.points.at(position)));
                format!("$range({a}, {b}{})", self.dice.pick(&["", ", '[]'"]))
            }
            10..20 if self.outer.get() == Outer::Probes => "$range(o.earliest, o.latest)".to_owned(),
            _ => self.outer_or(Outer::Table, "during", self.values.range(self.dice, self.position())),
        }
    }

    /// Each key and filter of the index with this chance. Of many it takes fewer, or no row would match them all.
    pub fn some_keys(&self, percent: usize) -> Vec<&'static Key> {
        let keys = self.definition.keys_and_filters();
        let percent = if keys.len() > 3 { percent * 2 / keys.len() } else { percent };
        keys.into_iter().filter(|_| self.dice.percent(percent)).collect()
    }

    pub fn key_value(&self, key: &Key) -> String {
        let value = if key.strangers.is_empty() || self.dice.percent(85) {
            Value::of_key(self.dice, key)
        } else {
            let (text, sql_type) = self.dice.pick(key.strangers);
            Value::new(text, sql_type)
        };
        self.outer_or(Outer::Table, &format!("other_{}", key.column), value)
    }
}
