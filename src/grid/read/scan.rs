//! Runs a query, a cell at a time.

use super::filter::{filter, keep_area};
use super::query::Query;
use super::walk::Walk;
use crate::grid::Grid;
use crate::grid::entry::{Entry, Tid};
use crate::grid::error::Result;
use crate::grid::page::cell::BLOCK;
use crate::grid::page::selection::Selection;
use crate::grid::page::{Cell, Child, Role};
use crate::grid::store::Store;
use std::ops::RangeInclusive;

/// Returns once every matching entry that is in the index from the scan's start to its end.
#[derive(Default)]
pub struct Scan {
    pub query: Query,
    /// Whether to leave out the entries that are marked dead.
    pub skips_marked: bool,
    walk: Walk,
}

/// Some matches in one cell, which is locked and current for as long as this exists.
pub struct Matches<'a> {
    cell: &'a Cell<'a>,
    selection: &'a Selection,
    count: usize,
    /// Whether they lie where the query has doubts.
    pub doubtful: bool,
}

impl Scan {
    /// Begins anew with the present query.
    pub fn start(&mut self) {
        if self.query.is_impossible() { self.walk.stop() } else { self.walk.restart() }
    }

    /// Shows `visit` the matches of the next cell that has any: the sure ones, then the doubtful. False at the end.
    pub fn next<S: Store>(
        &mut self,
        grid: &Grid<S>,
        mut visit: impl FnMut(&Matches<'_>) -> Result<()>,
    ) -> Result<bool> {
        let (query, key_count) = (&self.query, grid.config.key_count);
        while let Some(found) = self.walk.next(grid, |directory, slots| query.select(directory, key_count, slots))? {
            if found.step.child.role != Role::Cell {
                continue;
            }
            let cell = Cell::read(&found.page, key_count)?;
            let mut selection = Selection::all(cell.count());
            filter(&cell, query, &mut selection);
            if self.skips_marked && cell.header.has_marks {
                selection.keep(|group, _| !cell.marks(group));
            }
            if let Some(limit) = found.limit {
                // A damaged entry stays, to be reported when it is read.
                selection.retain(|index| cell.entry(index).map_or(true, |entry| limit.contains(&entry)));
            }
            if selection.is_empty() {
                continue;
            }
            let mut show = |selection: &Selection, doubtful: bool| match selection.count() {
                0 => Ok(()),
                count => visit(&Matches { cell: &cell, selection, count, doubtful }),
            };
            if query.is_lossy || !query.doubtful.meets(&cell.header.bounds) {
                show(&selection, query.is_lossy)?;
            } else {
                let mut doubtful = selection;
                keep_area(&cell, &query.doubtful, &mut doubtful);
                selection.remove(&doubtful);
                show(&selection, false)?;
                show(&doubtful, true)?;
            }
            return Ok(true);
        }
        Ok(false)
    }
}

impl Matches<'_> {
    pub fn cell(&self) -> Child {
        self.cell.header.me
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Covers the table blocks of all the cell's entries.
    pub fn blocks(&self) -> RangeInclusive<u64> {
        let span = self.cell.lanes[BLOCK].span(self.cell.groups, self.cell.count());
        span.min..=span.max
    }

    #[inline]
    pub fn for_each_tid(&self, visit: impl FnMut(Tid)) -> Result<()> {
        self.cell.for_each_tid(self.selection, visit)
    }

    #[inline]
    pub fn for_each_entry(&self, visit: impl FnMut(Entry)) -> Result<()> {
        self.cell.for_each_entry(self.selection, visit)
    }
}
