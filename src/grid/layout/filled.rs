//! The cuts for an index without `s`, whose cells hold as many entries as pack into a page.

use super::bands::split_into_bands;
use super::{PlannedCell, cut_at};
use crate::grid::config::Config;
use crate::grid::entry::{Class, Entry};
use crate::grid::extras::Extras;
use crate::grid::order::{Axis, compare_groups};
use crate::grid::page::packing::Packing;
use crate::grid::page::selection::GROUP;
use std::ops::Range;

/// A key with this many cells' worth of rows gets columns of its own. Smaller ones would leave too many cells part full.
pub(super) const CELLS_FOR_OWN_COLUMNS: usize = 8;

/// A position at or a little before `wanted` that parts two keys or classes, or failing that two runs.
pub fn cut_near(entries: &[Entry], wanted: usize, axis: Axis) -> usize {
    let Some(next) = entries.get(wanted) else { return entries.len() };
    let group = entries[..wanted].partition_point(|entry| compare_groups(entry, next).is_lt());
    let run = entries[..wanted].partition_point(|entry| !axis.same_run(entry, next));
    [group, run].into_iter().find(|&position| position >= wanted - wanted / 16).unwrap_or(wanted)
}

/// Is given only entries that `extras` has.
pub struct Filler<'a> {
    config: Config,
    extras: &'a Extras,
    percent: usize,
    /// What a cell's packing starts from.
    empty: Packing,
}

impl<'a> Filler<'a> {
    pub fn new(config: Config, extras: &'a Extras) -> Self {
        Self { config, extras, percent: config.fillfactor, empty: Packing::new(config.format) }
    }

    /// For cells that are in use, which are filled to `percent`.
    pub fn for_later_rows(config: Config, extras: &'a Extras, percent: usize) -> Self {
        Self { config, extras, percent, empty: Packing::new(config.format).for_later_rows() }
    }

    fn capacity(&self, packing: &Packing) -> usize {
        packing.capacity().min(self.config.max_entries)
    }

    fn filled(&self, packing: &Packing) -> usize {
        self.config.filling(packing.capacity(), self.percent)
    }

    /// How many such entries a cell gets.
    pub fn cell_size(&self, like: &[Entry]) -> usize {
        let mut packing = self.empty.clone();
        packing.add(like, self.extras);
        self.filled(&packing)
    }

    /// A guess at the entries in a cell, from a stretch in the middle.
    pub fn entries_per_cell(&self, entries: &[Entry]) -> usize {
        let length = entries.len().min(4096);
        let stretch = &entries[(entries.len() - length) / 2..][..length];
        // The dictionaries of a whole stretch can take a page by themselves.
        let first = self.config.format.packs_words().then(|| self.next_cell(stretch)).filter(|&first| first < length);
        first.unwrap_or_else(|| self.cell_size(stretch))
    }

    /// Plans one slab, and reorders `entries`, which come sorted by time, to match.
    pub fn plan(&self, entries: &mut [Entry]) -> Vec<PlannedCell> {
        let mut cells = Vec::new();
        if !self.config.is_banded() || entries.is_empty() {
            self.config.cell_axis().sort(entries);
            self.plan_column(entries, 0..entries.len(), Entry::MIN, &mut cells);
            return cells;
        }
        let per_cell = self.entries_per_cell(entries);
        for (part, is_one_group) in self.parts(entries, per_cell) {
            let cut = cut_at(entries, part.start, Axis::Duration);
            if !is_one_group || entries[part.start].class() != Class::Finite {
                self.plan_column(entries, part, cut, &mut cells);
                continue;
            }
            let mut start = part.start;
            for (length, band_cut) in split_into_bands(&mut entries[part.clone()], per_cell) {
                self.plan_column(
                    entries,
                    start..start + length,
                    if start == part.start { cut } else { band_cut },
                    &mut cells,
                );
                start += length;
            }
        }
        cells
    }

    /// Plans the cells of a stretch of one column, sorted along it.
    pub fn plan_stretch(&self, entries: &[Entry]) -> Vec<PlannedCell> {
        let mut cells = Vec::new();
        self.plan_column(entries, 0..entries.len(), Entry::MIN, &mut cells);
        cells
    }

    /// Parts the groups (of one key and class) that deserve their own columns from the stretches of small groups.
    fn parts(&self, entries: &[Entry], per_cell: usize) -> Vec<(Range<usize>, bool)> {
        let large = if self.config.format.key_count == 0 { 1 } else { CELLS_FOR_OWN_COLUMNS * per_cell };
        let (mut parts, mut start): (Vec<(Range<usize>, bool)>, usize) = (Vec::new(), 0);
        for group in entries.chunk_by(|a, b| compare_groups(a, b).is_eq()) {
            let (end, is_large) = (start + group.len(), group.len() >= large);
            match parts.last_mut() {
                Some((small, false)) if !is_large => small.end = end,
                _ => parts.push((start..end, is_large)),
            }
            start = end;
        }
        parts
    }

    fn plan_column(&self, entries: &[Entry], column: Range<usize>, cut: Entry, cells: &mut Vec<PlannedCell>) {
        let (axis, mut start) = (self.config.cell_axis(), column.start);
        loop {
            let end = start + self.next_cell(&entries[start..column.end]);
            cells.push(if start == column.start {
                PlannedCell { entries: start..end, cut, axis: self.config.slab_page_axis() }
            } else {
                PlannedCell::new(entries, start..end, axis)
            });
            if end == column.end {
                return;
            }
            start = end;
        }
    }

    fn next_cell(&self, rest: &[Entry]) -> usize {
        let (mut packing, mut seen, mut length) = (self.empty.clone(), 0, 0);
        for group in rest.chunks(GROUP) {
            packing.add(group, self.extras);
            seen += group.len();
            length = length.max(seen.min(self.filled(&packing)));
            // Look on to the page's true capacity: a remnant that fits is not worth a page of its own.
            if seen > self.capacity(&packing).min(length + length / 8) {
                return cut_near(rest, length, self.config.cell_axis());
            }
        }
        rest.len()
    }
}
