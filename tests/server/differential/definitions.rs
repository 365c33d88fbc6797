//! The indexes that a table may get. A new kind of index is a new line.

use super::types::{KEYS, Key};

/// What follows `USING rdindex`. For `$range` and its like, see `Values::expand`.
pub const DEFINITIONS: &[Definition] = &[
    Definition("(period)"),
    Definition("($range(started_at, ended_at))"),
    Definition("(started_at, ended_at)"),
    Definition("(room, period)"),
    Definition("(room, started_at, ended_at)"),
    Definition("($range(started_at, ended_at, '[]'))"),
    Definition("(period) WHERE paid"),
    Definition("($range(started_at, coalesce(ended_at, $forever)))"),
    Definition("(code, period)"),
    Definition("(started_at, coalesce(ended_at, $forever))"),
    Definition("(code, started_at, ended_at) WHERE paid"),
    Definition("(room, $range(started_at, ended_at, '[]'))"),
    Definition("(account, stage, period)"),
    Definition("($range(started_at, ended_at, '(]')) WHERE ended_at IS NOT NULL"),
    Definition("(level, paid, token, period)"),
    Definition("($range(started_at, coalesce(ended_at, started_at), '[]'))"),
    Definition("(room, period) WHERE NOT upper_inf(period)"),
    Definition("(token, $range(started_at, ended_at, '()'))"),
    Definition("(period) WHERE lower(period) >= $middle"),
    Definition(
        "($range(started_at, ended_at)) WHERE started_at <= ended_at AND started_at <> $greatest AND ended_at <> $greatest",
    ),
    Definition("(period, room)"),
    Definition("(token, period, recorded)"),
    Definition("(period) INCLUDE (id, term, token)"),
    Definition("(ratio, term, started_at, ended_at) INCLUDE (id)"),
    Definition("(price, period, ratio, stage)"),
    Definition("(paid, level, room, account, token, started_at, ended_at)"),
    Definition("($range(started_at, ended_at, '[]'), term, code)"),
    Definition("(level, period, paid, token, ratio, term, price, recorded) WHERE room <> 0"),
    Definition("(period, recorded) INCLUDE (started_at, ended_at)"),
];

/// Keeps the rows away that a constructor refuses.
pub const WELL_FORMED: &str = "started_at <= ended_at AND started_at <> $greatest AND ended_at <> $greatest";

pub const OPTIONS: &[&str] =
    &["", "", "s = 2", "s = 7", "s = 20", "dimension_order = time_duration", "s = 7, dimension_order = time_duration"];

#[derive(Clone, Copy)]
pub struct Definition(pub &'static str);

#[derive(Clone, Copy)]
pub enum Period {
    /// `period`
    Column,
    /// `started_at, ended_at`
    Pair,
    Constructor {
        call: &'static str,
        start: &'static str,
        end: &'static str,
    },
}

impl Definition {
    /// All before `WHERE`.
    pub fn head(self) -> &'static str {
        self.0.split(" WHERE ").next().unwrap()
    }

    pub fn predicate(self) -> Option<&'static str> {
        self.0.split(" WHERE ").nth(1)
    }

    /// With those after `INCLUDE`.
    pub fn columns(self) -> Vec<&'static str> {
        self.head().split(" INCLUDE ").flat_map(arguments).collect()
    }

    pub fn keys_and_filters(self) -> Vec<&'static Key> {
        arguments(self.head()).iter().filter_map(|column| KEYS.iter().find(|key| key.column == *column)).collect()
    }

    /// The keys and filters to group by. With the others, the order of the rows would decide a group's text.
    pub fn keys(self) -> Vec<&'static Key> {
        self.keys_and_filters().into_iter().filter(|key| key.has_one_spelling()).collect()
    }

    pub fn period(self) -> Period {
        let range = self.columns().into_iter().find(|column| *column == "period" || column.starts_with("$range("));
        match range {
            None => Period::Pair,
            Some("period") => Period::Column,
            Some(call) => Period::Constructor { call, start: arguments(call)[0], end: arguments(call)[1] },
        }
    }

    pub fn has_constructor(self) -> bool {
        self.head().contains("$range(")
    }

    pub fn takes_malformed_rows(self) -> bool {
        !self.has_constructor() || self.predicate() == Some(WELL_FORMED)
    }
}

/// The items in the first parentheses.
fn arguments(text: &str) -> Vec<&str> {
    let (mut items, mut item_start, mut depth, mut is_quoted) = (Vec::new(), 0, 0, false);
    for (at, character) in text.char_indices() {
        match character {
            '\'' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            '(' if depth == 0 => (depth, item_start) = (1, at + 1),
            ',' | ')' if depth == 1 => {
                items.push(text[item_start..at].trim());
                item_start = at + 1;
                if character == ')' {
                    break;
                }
            }
            '(' => depth += 1,
            ')' => depth -= 1,
            _ => {}
        }
    }
    items
}
