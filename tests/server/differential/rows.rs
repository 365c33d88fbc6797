//! The columns and rows of the tables, and of `probes`, which they are joined with.

use super::dice::Dice;
use super::tables::Table;
use super::types::KEYS;
use super::values::{POSITIONS, Value, Values, steps};

pub const ROWS: usize = 1200;
const PROBES: usize = 8;

/// Each column's name and type.
pub fn columns() -> Vec<String> {
    let fixed = ["id int4 NOT NULL", "started_at $point", "ended_at $point", "period $range", "note text"];
    let keys = KEYS.iter().map(|key| format!("{} {}", key.column, key.sql_type));
    fixed.map(str::to_owned).into_iter().chain(keys).collect()
}

/// A `VALUES` list for `table`, in time order or shuffled.
pub fn rows(dice: &Dice, values: &Values, table: &Table) -> String {
    let is_in_order = dice.percent(50);
    let row = |id: usize| {
        let position = if is_in_order { id * POSITIONS / ROWS } else { dice.number(..POSITIONS) };
        let bounds = bounds(dice, values, table, position);
        let [start, end] = bounds.map(|rank| values.points.value(rank));
        let period = match dice.number(..100) {
            0..2 => Value::null("$range"),
            2..4 => Value::new("empty", "$range"),
            _ => values.range_between(dice, bounds),
        };
        let fixed = [Value::new(id, "int4"), start, end, period, Value::new("", "text")];
        let keys = KEYS.iter().map(|key| Value::of_key(dice, key));
        let literals: Vec<_> = fixed.into_iter().chain(keys).map(|value| value.literal()).collect();
        format!("({})", literals.join(", "))
    };
    format!("VALUES {}", (0..ROWS).map(row).collect::<Vec<_>>().join(",\n"))
}

/// The ranks of a row's start and end.
fn bounds(dice: &Dice, values: &Values, table: &Table, position: usize) -> [Option<usize>; 2] {
    let points = &values.points;
    let ordinary = match dice.number(..100) {
        // A heavy run of equal periods.
        0..5 => [POSITIONS / 2, POSITIONS / 2 + 4],
        5..10 => [position + steps(dice), position],
        _ => [position, position + steps(dice)],
    };
    let [start, end] = [(ordinary[0], 3), (ordinary[1], 7)].map(|(position, missing)| match dice.number(..100) {
        chance if chance < missing => None,
        95.. if table.has_extremes => Some(points.extreme_rank(dice)),
        _ => Some(points.rank_of(position)),
    });
    if table.has_malformed {
        return [start, end];
    }
    match [start, end].map(|rank| rank.filter(|_| !values.is_greatest(rank))) {
        [Some(start), Some(end)] => [Some(start.min(end)), Some(start.max(end))],
        open => open,
    }
}

/// The columns that the other side of a join always has, each as a table's column gives it.
pub fn outer_columns() -> String {
    let keys: String = KEYS.iter().map(|key| format!(", {0} AS other_{0}", key.column)).collect();
    format!("id AS probe, started_at AS since, ended_at AS until, period AS during{keys}")
}

/// A query for the rows of `probes`. It has the outer columns and more.
pub fn probes(dice: &Dice, values: &Values) -> String {
    let period_type = values.period_type;
    let other_scale = dice.choose(&values.comparable);
    let probe = |number: usize| {
        let position = dice.number(..POSITIONS);
        let fixed = [
            ("probe", Value::new(number, "int4")),
            ("since", values.points.any(dice, position)),
            ("until", values.points.any(dice, position + steps(dice))),
            ("during", values.range(dice, position)),
            ("comparable", other_scale.any(dice, position)),
            ("several", values.multirange(dice, position)),
            ("difference", values.length(dice, period_type.difference)),
            ("duration", values.length(dice, period_type.duration)),
            ("lengths", values.length_range(dice)),
            // These three are never extreme or NULL.
            ("earliest", values.points.at(position.saturating_sub(100))),
            ("latest", values.points.at(position + 100)),
            ("shift", values.ordinary_length(dice, period_type.difference)),
        ];
        let fixed = fixed.into_iter().map(|(name, value)| format!("{} AS {name}", value.literal()));
        let keys = KEYS.iter().map(|key| format!("{} AS other_{}", Value::of_key(dice, key).literal(), key.column));
        format!("SELECT {}", fixed.chain(keys).collect::<Vec<_>>().join(", "))
    };
    (0..PROBES).map(probe).collect::<Vec<_>>().join("\nUNION ALL ")
}
