//! Decides where to cut sorted entries into slabs, columns and cells. Nothing here touches a page.

mod bands;
mod filled;
mod paper;
mod review;

pub use bands::{band_median, sample_positions};
pub use filled::{Filler, cut_near};
pub use paper::{NextSubseq, halve, paper_cells};
pub use review::{Remedy, remedies};

use super::entry::Entry;
use super::order::Axis;
use std::ops::Range;

/// A cell to be written: which entries it gets, and the cut before it.
pub struct PlannedCell {
    pub entries: Range<usize>,
    pub cut: Entry,
    pub axis: Axis,
}

impl PlannedCell {
    /// The cell of `range` in `entries`, which are sorted along `axis`.
    fn new(entries: &[Entry], range: Range<usize>, axis: Axis) -> Self {
        Self { cut: cut_at(entries, range.start, axis), entries: range, axis }
    }
}

/// The cut before `position` in entries that are sorted along `axis`.
pub fn cut_at(entries: &[Entry], position: usize, axis: Axis) -> Entry {
    match (position.checked_sub(1), entries.get(position)) {
        (Some(previous), Some(entry)) => axis.cut_between(&entries[previous], entry),
        _ => Entry::MIN,
    }
}
