//! The paper's cuts, for an index with `s`.

use super::{PlannedCell, cut_at};
use crate::grid::entry::Entry;
use crate::grid::order::Axis;

/// The paper's Algorithm 1, except that it hands out a heavy subsequence in pieces of at most `b`.
pub struct NextSubseq {
    axis: Axis,
    b: usize,
    heavy: Option<Entry>,
}

impl NextSubseq {
    pub fn new(axis: Axis, b: usize) -> Self {
        Self { axis, b, heavy: None }
    }

    /// The length of the next piece. `rest` holds more than `b` entries, or all that are left.
    pub fn next(&mut self, rest: &[Entry]) -> usize {
        let (axis, b) = (self.axis, self.b);
        if rest.len() > b && axis.same_run(&rest[0], &rest[b]) {
            self.heavy = Some(rest[0]);
        }
        match rest {
            [first, ..] if self.is_heavy(first) => rest.partition_point(|entry| axis.same_run(first, entry)).min(b),
            _ if rest.len() <= b => rest.len(),
            _ => rest[..b].partition_point(|entry| !axis.same_run(entry, &rest[b])),
        }
    }

    /// Whether `entry` belongs to the heavy subsequence that `next` last met.
    pub fn is_heavy(&self, entry: &Entry) -> bool {
        self.heavy.is_some_and(|heavy| self.axis.same_run(&heavy, entry))
    }
}

/// The inner loop of Algorithm 2: as many whole cells from the front of `column` as hold at most `limit` entries.
pub fn paper_cells(cutter: &mut NextSubseq, column: &[Entry], limit: usize) -> Vec<PlannedCell> {
    let (mut cells, mut start) = (Vec::new(), 0);
    loop {
        let end = start + cutter.next(&column[start..]);
        if end > limit {
            return cells;
        }
        cells.push(PlannedCell::new(column, start..end, cutter.axis));
        if end == column.len() {
            return cells;
        }
        start = end;
    }
}

/// Where to split sorted entries that overflow a cell or column of `size`: by NextSubseq with `b = size/2 + 1`.
pub fn halve(entries: &[Entry], axis: Axis, size: usize) -> Entry {
    let mut cutter = NextSubseq::new(axis, size / 2 + 1);
    let light = cutter.next(entries);
    let run = entries.partition_point(|entry| axis.same_run(&entries[0], entry));
    if cutter.is_heavy(&entries[0]) && run < entries.len() {
        // Fence the run in. Otherwise each new value just past it would land beside it and force another split.
        axis.cut_after_run(&entries[0])
    } else {
        cut_at(entries, light, axis)
    }
}
