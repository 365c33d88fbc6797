//! Counts, sums and extremes that the index computes without returning rows.

mod choices;
mod groups;
mod joins;
mod snapshots;
mod standing_aside;
mod values;

use crate::fixtures::bookings;
use crate::order::spans::{Spelling, indexed as create, spellings};

/// One total of each kind, for a range column.
const TOTALS: &str = "count(*), count(id), count(upper(period)), sum(upper(period) - lower(period)), \
    avg(duration(period)), min(lower(period)), max(upper(period))";

/// Like [`TOTALS`], in any spelling.
fn totals_of(Spelling { start, end, .. }: &Spelling) -> String {
    format!("count(*), count(id), count({end}), sum({end} - {start}), avg({end} - {start}), min({start}), max({end})")
}

/// What a reader asks of `bookings` beside writers.
pub fn racing_queries(is_keyed_by_room: bool) -> impl Iterator<Item = String> {
    let totals = "count(*), sum(upper(period) - lower(period)), min(lower(period)), max(upper(period))";
    let months = "generate_series(timestamp '2023-12-01', '2025-01-01', '1 month') month";
    let mut queries = vec![
        format!("SELECT {totals} FROM bookings WHERE period && '(,)'"),
        format!("SELECT {totals} FROM bookings WHERE {}", bookings::OVERLAP_AND_DURATION),
        format!("SELECT month, {totals} FROM {months} LEFT JOIN bookings ON period @> month GROUP BY 1"),
    ];
    if is_keyed_by_room {
        queries.push(format!("SELECT room, {totals} FROM bookings WHERE period && '[2024-02-01,)' GROUP BY 1"));
    }
    queries.into_iter().cycle()
}
