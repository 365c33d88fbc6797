//! Round values along an axis, and their labels.

use super::scale::Scale;
use super::{CHAR_WIDTH, Unit, calendar};

const MILLISECOND: i128 = 1000;
const SECOND: i128 = 1000 * MILLISECOND;
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;
const DAY: i128 = 24 * HOUR;
const YEAR: i128 = 365 * DAY;

/// Units of time, each with its symbol and the multiples of it that are round.
const TIME_UNITS: [(i128, &str, &[i128]); 6] = [
    (1, "µs", &[1, 2, 5, 10, 20, 50, 100, 200, 500]),
    (MILLISECOND, "ms", &[1, 2, 5, 10, 20, 50, 100, 200, 500]),
    (SECOND, "s", &[1, 2, 5, 10, 15, 30]),
    (MINUTE, "min", &[1, 2, 5, 10, 15, 30]),
    (HOUR, "h", &[1, 2, 3, 6, 12]),
    (DAY, "d", &[1, 2, 5, 10, 30, 50, 100, 200]),
];

/// The least room, in pixels, between labels side by side and one above the other.
const LABEL_GAP: f64 = 28.0;
const LINE_GAP: f64 = 30.0;

pub struct Tick {
    pub position: f64,
    pub label: String,
}

pub fn of_starts(unit: Unit, scale: &Scale) -> Vec<Tick> {
    let axis = Axis::new(unit, scale);
    let room = |label: &str| label.len() as f64 * CHAR_WIDTH + LABEL_GAP;
    if unit == Unit::Integer {
        return one_two_five()
            .find_map(|step| axis.if_they_fit(axis.multiples(step), room, with_commas))
            .unwrap_or_default();
    }
    let within_months = axis.steps().take_while(|&step| step <= 10 * DAY);
    let in_months = [1, 2, 3, 6].into_iter().chain(one_two_five().map(|years| 12 * years));
    within_months
        .filter_map(|step| axis.if_they_fit(axis.multiples(step), room, |time| time_label(time, step)))
        .chain(in_months.filter_map(|months| {
            let step = if months < 12 { 31 * DAY } else { YEAR };
            axis.if_they_fit(axis.month_starts(months), room, |time| time_label(time, step))
        }))
        .next()
        .unwrap_or_default()
}

pub fn of_durations(unit: Unit, scale: &Scale) -> Vec<Tick> {
    let axis = Axis::new(unit, scale);
    let label = |duration| duration_label(unit, duration);
    if !scale.is_log() {
        return axis
            .steps()
            .find_map(|step| axis.if_they_fit(axis.multiples(step), |_| LINE_GAP, label))
            .unwrap_or_default();
    }
    let mut candidates: Vec<Tick> = [0]
        .into_iter()
        .chain(axis.steps())
        .filter(|value| (axis.least..=axis.greatest).contains(value))
        .map(|value| axis.tick(value, label(value)))
        .collect();
    // The roundest take their places first: "1 h", then "10 min", then "15 min".
    candidates.sort_by_key(|tick| {
        let number = tick.label.split(' ').next().unwrap_or_default();
        let significant = number.trim_end_matches(['0', ',']);
        (!matches!(number, "0" | "1"), significant != "1")
    });
    let mut ticks: Vec<Tick> = Vec::new();
    for candidate in candidates {
        let is_clear = |tick: &Tick| (tick.position - candidate.position).abs() >= LINE_GAP * 0.8;
        if ticks.iter().all(is_clear) {
            ticks.push(candidate);
        }
    }
    ticks
}

/// A scale whose values are in microseconds, unless they are plain integers.
struct Axis<'a> {
    unit: Unit,
    scale: &'a Scale,
    /// The size of one of the scale's own units.
    grain: i128,
    least: i128,
    greatest: i128,
}

impl<'a> Axis<'a> {
    fn new(unit: Unit, scale: &'a Scale) -> Self {
        let grain = if unit == Unit::Days { DAY } else { 1 };
        Self { unit, scale, grain, least: scale.least * grain, greatest: scale.greatest * grain }
    }

    /// Round lengths, ascending.
    fn steps(&self) -> impl Iterator<Item = i128> {
        let (small_units, top_unit) = match self.unit {
            Unit::Integer => (&[][..], 1),
            Unit::Microseconds | Unit::Days => (&TIME_UNITS[..], YEAR),
        };
        small_units
            .iter()
            .flat_map(|&(size, _, multiples)| multiples.iter().map(move |n| n * size))
            .chain(one_two_five().map(move |n| n * top_unit))
            .filter(|&step| step >= self.grain)
    }

    fn multiples(&self, step: i128) -> impl Iterator<Item = i128> {
        self.on_axis((self.least.div_euclid(step)..).map(move |n| n * step))
    }

    fn month_starts(&self, step: i128) -> impl Iterator<Item = i128> {
        let first = calendar::month_of(self.least.div_euclid(DAY)).div_euclid(step);
        self.on_axis((first..).map(move |n| calendar::first_day(n * step) * DAY))
    }

    fn on_axis(&self, ascending: impl Iterator<Item = i128>) -> impl Iterator<Item = i128> {
        ascending.skip_while(|&value| value < self.least).take_while(|&value| value <= self.greatest)
    }

    fn tick(&self, value: i128, label: String) -> Tick {
        Tick { position: self.scale.position(value / self.grain), label }
    }

    /// Gives up at the first label that has no room, so `values` may be very many.
    fn if_they_fit(
        &self,
        values: impl Iterator<Item = i128>,
        room: impl Fn(&str) -> f64,
        label: impl Fn(i128) -> String,
    ) -> Option<Vec<Tick>> {
        let mut ticks: Vec<Tick> = Vec::new();
        for value in values {
            let tick = self.tick(value, label(value));
            if let Some(last) = ticks.last()
                && (tick.position - last.position).abs() < room(&tick.label)
            {
                return None;
            }
            ticks.push(tick);
        }
        Some(ticks)
    }
}

/// 1, 2, 5, 10, 20, 50 and so on, past the greatest `u64`.
fn one_two_five() -> impl Iterator<Item = i128> {
    (0..=20).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_i128.pow(power)))
}

pub fn with_commas(number: i128) -> String {
    match (number / 1000, number % 1000) {
        (0, rest) => rest.to_string(),
        (thousands, rest) => format!("{},{:03}", with_commas(thousands), rest.abs()),
    }
}

fn duration_label(unit: Unit, duration: i128) -> String {
    if unit == Unit::Integer || duration == 0 {
        return with_commas(duration);
    }
    let (size, symbol) = TIME_UNITS
        .iter()
        .map(|&(size, symbol, _)| (size, symbol))
        .chain([(YEAR, "y")])
        .rfind(|(size, _)| duration % size == 0)
        .unwrap_or((1, "µs"));
    format!("{} {symbol}", with_commas(duration / size))
}

/// As precise as ticks that are `step` apart need.
fn time_label(time: i128, step: i128) -> String {
    let (year, month, day) = calendar::date_of(time.div_euclid(DAY));
    let (year, era) = if year > 0 { (year, "") } else { (1 - year, " BC") };
    let clock = time.rem_euclid(DAY);
    let (hour, minute) = (clock / HOUR, clock % HOUR / MINUTE);
    let (second, fraction) = (clock % MINUTE / SECOND, clock % SECOND);
    // Each part is shown when the step is shorter than the part before it.
    let parts = [
        (YEAR, format!("-{month:02}")),
        (31 * DAY, format!("-{day:02}")),
        (DAY, format!(" {hour:02}:{minute:02}")),
        (MINUTE, format!(":{second:02}")),
        (SECOND, format!(".{:03}", fraction / MILLISECOND)),
        (MILLISECOND, format!("{:03}", fraction % MILLISECOND)),
    ];
    let shown: String = parts.into_iter().filter_map(|(coarser, part)| (step < coarser).then_some(part)).collect();
    format!("{year:04}{shown}{era}")
}
