//! Scans in order of start, end or length.

mod choices;
mod measures;
pub mod paused_cursor;
pub mod spans;
mod uses;

use crate::fixtures::bookings;

/// What a reader asks of `bookings` beside writers. The period breaks ties, so that there is one right answer.
pub fn racing_queries() -> impl Iterator<Item = String> {
    let orders =
        ["lower(period)", "upper(period) DESC", "upper(period) - lower(period) DESC NULLS LAST", "duration(period)"];
    let extents =
        [("period && '(,)'", ""), (bookings::OVERLAP, "LIMIT 20"), ("period && '[2024-06-01,)'", "LIMIT 500")];
    let pairs = orders.into_iter().cycle().zip(extents.into_iter().cycle());
    pairs
        .map(|(order, (condition, limit))| format!("{} ORDER BY {order}, period {limit}", bookings::periods(condition)))
}
