//! Runs a query, a cell at a time.

use super::filter::{doubtful, filter};
use super::matches::Matches;
use super::query::Query;
use super::walk::{Visit, Walk, keep_due};
use crate::grid::Grid;
use crate::grid::error::Result;
use crate::grid::order::Region;
use crate::grid::page::selection::Selection;
use crate::grid::page::{Cell, Role};
use crate::grid::store::{Page, Store};

/// Returns once every matching entry that is in the index from the scan's start to its end.
#[derive(Default)]
pub struct Scan {
    pub query: Query,
    /// Whether to leave out the entries that are marked dead.
    pub skips_marked: bool,
    pub(super) walk: Walk,
    /// Whether the last cell had to be filtered, as the next then mostly has too.
    is_at_edge: bool,
}

/// The entries of a visited cell that are due and match.
#[inline(always)]
pub(super) fn select<P>(cell: &Cell<'_>, visit: &Visit<'_, P>, query: &Query, skips_marked: bool) -> Selection {
    let mut selection = Selection::all(cell.count());
    filter(cell, query, &mut selection);
    if skips_marked {
        cell.keep_unmarked(&mut selection);
    }
    keep_due(cell, &visit.step, visit.limit, &mut selection);
    selection
}

/// Shows `visit` the sure matches, and then the doubtful. There are some.
#[inline(always)]
pub(super) fn show(
    cell: &Cell<'_>,
    query: &Query,
    selection: &mut Selection,
    mut visit: impl FnMut(&Matches<'_>) -> Result<()>,
) -> Result<()> {
    if query.is_lossy || query.doubtful.is_empty() && query.filters.is_empty() {
        return visit(&Matches::new(cell, selection, query.is_lossy));
    }
    let doubts = doubtful(cell, query, selection);
    doubts.iter().for_each(|doubts| selection.remove(doubts));
    for (part, is_doubtful) in [(Some(&*selection), false), (doubts.as_ref(), true)] {
        if let Some(part) = part.filter(|part| !part.is_empty()) {
            visit(&Matches::new(cell, part, is_doubtful))?;
        }
    }
    Ok(())
}

impl Scan {
    /// Begins anew with the present query.
    pub fn start(&mut self) {
        if self.query.is_impossible() { self.walk.stop() } else { self.walk.restart() }
    }

    /// The same for one piece of the plane.
    pub fn start_within(&mut self, piece: Region) {
        if self.query.is_impossible() { self.walk.stop() } else { self.walk.restart_within(piece) }
    }

    pub fn stop(&mut self) {
        self.walk.stop();
    }

    /// Shows `visit` the matches of the next cell that has any: the sure ones, then the doubtful. False at the end.
    pub fn next<S: Store>(&mut self, grid: &Grid<S>, visit: impl FnMut(&Matches<'_>) -> Result<()>) -> Result<bool> {
        let (query, format) = (&self.query, grid.config.format);
        while let Some(found) = self.walk.next(grid, |directory, slots| query.select(directory, slots))? {
            if found.step.child.role != Role::Cell {
                continue;
            }
            if self.is_at_edge {
                found.page.warm();
            }
            let cell = Cell::read(&found.page, format)?;
            let mut selection = select(&cell, &found, query, self.skips_marked);
            self.is_at_edge = selection.count() < cell.count();
            if !selection.is_empty() {
                return show(&cell, query, &mut selection, visit).map(|()| true);
            }
        }
        Ok(false)
    }
}
