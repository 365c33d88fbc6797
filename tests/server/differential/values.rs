//! The points, ranges and lengths of one round. Rows and conditions draw on the same few, so that they often tie.

use super::dice::Dice;
use super::types::{Key, PeriodType, PointType, Timeline, extreme_lengths};
use crate::harness::Session;

/// How many ordinary points there are. A position is the number of one.
pub const POSITIONS: usize = 600;

#[derive(Clone)]
pub struct Value {
    text: Option<String>,
    pub sql_type: String,
}

impl Value {
    pub fn new(text: impl ToString, sql_type: &str) -> Self {
        Self { text: Some(text.to_string()), sql_type: sql_type.to_owned() }
    }

    pub fn null(sql_type: &str) -> Self {
        Self { text: None, sql_type: sql_type.to_owned() }
    }

    pub fn array(elements: &[Self], sql_type: &str) -> Self {
        let quoted = |element: &Self| element.text.as_ref().map_or("NULL".to_owned(), |text| format!("\"{text}\""));
        let elements: Vec<_> = elements.iter().map(quoted).collect();
        Self::new(format!("{{{}}}", elements.join(",")), &format!("{sql_type}[]"))
    }

    pub fn of_key(dice: &Dice, key: &Key) -> Self {
        if dice.percent(5) { Self::null(key.sql_type) } else { Self::new(dice.pick(key.values), key.sql_type) }
    }

    pub fn literal(&self) -> String {
        match &self.text {
            Some(text) => format!("'{text}'::{}", self.sql_type),
            None => format!("NULL::{}", self.sql_type),
        }
    }
}

/// The points of one type in ascending order. A rank is the number of one, the extreme ones included.
pub struct Scale {
    pub sql_type: &'static str,
    points: Vec<String>,
    first_ordinary: usize,
}

impl Scale {
    fn new(session: &Session, point_type: &PointType, (origin, step): Timeline, is_time: bool) -> Self {
        // Some points are just off the step, where rounding and strictness tell.
        let point = if is_time {
            format!("timestamp '{origin}' + (n * {step} + (n % 7 = 3)::int * 1e-6) * interval '1 second'")
        } else {
            format!("{origin} + n * {step} + (n % 7 = 3)::int * 0.5")
        };
        let PointType { name, low, high } = point_type;
        let ordinary = session.rows(&format!("SELECT ({point})::{name} FROM generate_series(0, {POSITIONS} - 1) n"));
        let owned = |points: &[&str]| points.iter().map(|&point| point.to_owned()).collect();
        Self { sql_type: name, points: [owned(low), ordinary, owned(high)].concat(), first_ordinary: low.len() }
    }

    pub fn rank_of(&self, position: usize) -> usize {
        self.first_ordinary + position.min(POSITIONS - 1)
    }

    pub fn extreme_rank(&self, dice: &Dice) -> usize {
        let rank = dice.number(..self.points.len() - POSITIONS);
        if rank < self.first_ordinary { rank } else { rank + POSITIONS }
    }

    pub fn value(&self, rank: Option<usize>) -> Value {
        rank.map_or(Value::null(self.sql_type), |rank| Value::new(&self.points[rank], self.sql_type))
    }

    pub fn at(&self, position: usize) -> Value {
        self.value(Some(self.rank_of(position)))
    }

    /// Mostly the point at `position`, else an extreme one or NULL.
    pub fn any(&self, dice: &Dice, position: usize) -> Value {
        self.value(self.any_rank(dice, position))
    }

    fn any_rank(&self, dice: &Dice, position: usize) -> Option<usize> {
        match dice.number(..100) {
            0..3 => None,
            3..13 => Some(self.extreme_rank(dice)),
            _ => Some(self.rank_of(position)),
        }
    }
}

pub struct Values {
    pub period_type: &'static PeriodType,
    pub points: Scale,
    pub comparable: Vec<Scale>,
    step: usize,
    major_version: u32,
}

impl Values {
    pub fn new(dice: &Dice, period_type: &'static PeriodType, session: &Session, major_version: u32) -> Self {
        let timeline = dice.pick(period_type.timelines);
        let scale = |point_type| Scale::new(session, point_type, timeline, period_type.is_time());
        let comparable = period_type.comparable.iter().map(scale).collect();
        Self { period_type, points: scale(&period_type.point), comparable, step: timeline.1, major_version }
    }

    /// Fills in the words by which generated SQL stays the same for all types.
    pub fn expand(&self, sql: &str) -> String {
        let PeriodType { range, point, greatest, forever, now, .. } = self.period_type;
        [
            ("$range", (*range).to_owned()),
            ("$point", point.name.to_owned()),
            ("$now", (*now).to_owned()),
            ("$greatest", Value::new(greatest, point.name).literal()),
            ("$forever", Value::new(forever, point.name).literal()),
            ("$first", self.points.at(0).literal()),
            ("$middle", self.points.at(POSITIONS / 2).literal()),
            ("$last", self.points.at(POSITIONS).literal()),
        ]
        .iter()
        .fold(sql.to_owned(), |sql, (word, meaning)| sql.replace(word, meaning))
    }

    pub fn is_greatest(&self, rank: Option<usize>) -> bool {
        rank.is_some_and(|rank| self.points.points[rank] == self.period_type.greatest)
    }

    /// The range between two ranks in either order, with any brackets that it can have.
    pub fn range_between(&self, dice: &Dice, ranks: [Option<usize>; 2]) -> Value {
        let [lower, upper] = match ranks {
            [Some(a), Some(b)] => [Some(a.min(b)), Some(a.max(b))],
            unbounded => unbounded,
        };
        let open = if self.is_greatest(lower) || dice.percent(80) { '[' } else { '(' };
        let close = if self.is_greatest(upper) || dice.percent(70) { ')' } else { ']' };
        let bound = |rank: Option<usize>| rank.map_or("", |rank| &self.points.points[rank]);
        Value::new(format!("{open}{},{}{close}", bound(lower), bound(upper)), self.period_type.range)
    }

    pub fn range(&self, dice: &Dice, position: usize) -> Value {
        match dice.number(..100) {
            0..2 => Value::null(self.period_type.range),
            2..5 => Value::new("empty", self.period_type.range),
            _ => self.range_between(dice, [position, position + steps(dice)].map(|at| self.points.any_rank(dice, at))),
        }
    }

    pub fn multirange(&self, dice: &Dice, position: usize) -> Value {
        let ranges: Vec<_> = (0..dice.number(..4)).filter_map(|i| self.range(dice, position + i * 25).text).collect();
        Value::new(format!("{{{}}}", ranges.join(",")), self.period_type.multirange)
    }

    /// The length of some steps, or nearly, in seconds or whole numbers.
    fn amount(&self, dice: &Dice, steps: usize, tick: f64) -> f64 {
        let amount = (steps * self.step) as f64 + tick * dice.pick(&[0., 0., 0., 0., 1., -1.]);
        if dice.percent(5) { -amount } else { amount }
    }

    /// A length such as rows have, which can be added to any ordinary point.
    pub fn ordinary_length(&self, dice: &Dice, sql_type: &str) -> Value {
        let steps = steps(dice);
        let text = match sql_type {
            "interval" if dice.percent(20) => dice
                .pick(&["1 day", "2 days", "1 day -1 hour", "-1 day", "1 month", "1 month -29 days", "1 year"])
                .into(),
            "interval" if self.step == 86_400 && dice.percent(60) => format!("{steps} days"),
            "interval" => format!("{:.6} seconds", self.amount(dice, steps, 1e-6)),
            _ if self.period_type.is_time() => steps.to_string(),
            "numeric" => self.amount(dice, steps, 0.5).to_string(),
            _ => (self.amount(dice, steps, 1.) as i64).to_string(),
        };
        Value::new(text, sql_type)
    }

    pub fn length(&self, dice: &Dice, sql_type: &str) -> Value {
        self.or_extreme(dice, self.ordinary_length(dice, sql_type))
    }

    /// A length in seconds or whole numbers, times `factor`.
    pub fn scaled_length(&self, dice: &Dice, factor: f64) -> Value {
        let amount = self.amount(dice, steps(dice), 1e-6) * factor;
        let ordinary = match dice.pick(&["int8", "numeric", "float8"]) {
            "int8" => Value::new(amount as i64, "int8"),
            sql_type => Value::new(amount, sql_type),
        };
        self.or_extreme(dice, ordinary)
    }

    fn or_extreme(&self, dice: &Dice, length: Value) -> Value {
        match dice.number(..100) {
            0..2 => Value::null(&length.sql_type),
            2..10 => Value::new(dice.pick(&extreme_lengths(&length.sql_type, self.major_version)), &length.sql_type),
            _ => length,
        }
    }

    /// A right side for `@@`.
    pub fn length_range(&self, dice: &Dice) -> Value {
        let (sql_type, bound_type) = self.period_type.length_range;
        let unit = if bound_type == "interval" { " seconds" } else { "" };
        let least = steps(dice);
        let [lower, upper] = [least, least + steps(dice)]
            .map(|steps| if dice.percent(20) { String::new() } else { format!("{}{unit}", steps * self.step) });
        match dice.number(..100) {
            0..2 => Value::null(sql_type),
            2..4 => Value::new("empty", sql_type),
            _ => Value::new(format!("{}{lower},{upper}{}", dice.pick(&['[', '(']), dice.pick(&[']', ')'])), sql_type),
        }
    }
}

/// How many positions a period or a window spans.
pub fn steps(dice: &Dice) -> usize {
    dice.skewed(POSITIONS / 3)
}
