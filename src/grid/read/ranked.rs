//! Runs a query best first: it reads next the page whose bounds allow the earliest entry in some order.
//!
//! It is the same walk with its links in another order, so it too covers each point exactly once.

use super::matches::Matches;
use super::scan::{Scan, select, show};
use super::walk::Step;
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::{Entry, Shapes, Tid};
use crate::grid::error::Result;
use crate::grid::page::selection::Selection;
use crate::grid::page::{Cell, Role};
use crate::grid::read::with_tid;
use crate::grid::store::Store;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A place in an order. The least comes first.
pub type Rank = i128;

pub trait Ranking {
    /// [`Rank::MIN`] where only the table knows.
    fn rank(&self, entry: &Entry) -> Rank;
    /// No entry within the bounds ranks before this.
    fn least_within(&self, bounds: &Bounds) -> Rank;
}

#[derive(Default)]
pub struct Ranked {
    /// Each link's least rank, role and place in `steps`. Of equal ones the deepest goes first, so ties read few pages.
    links: BinaryHeap<(Reverse<Rank>, u8, usize)>,
    /// With whether the cell has been read, so that its rank is that of a match.
    steps: Vec<(Step, bool)>,
    vacant: Vec<usize>,
    /// The first match is shown alone, since it is often the only one wanted.
    first: Option<Tid>,
}

impl Ranked {
    /// `scan` has just been started.
    pub fn start(&mut self, scan: &mut Scan) -> Result<()> {
        self.links.clear();
        self.steps.clear();
        self.vacant.clear();
        self.first = None;
        scan.walk.take_pending().try_for_each(|step| self.push(Rank::MIN, step, false))
    }

    /// No match that is still to be shown ranks before this. `None` at the end.
    pub fn floor(&self) -> Option<Rank> {
        self.links.peek().map(|(Reverse(rank), ..)| *rank)
    }

    pub fn memory(&self) -> usize {
        self.links.len() * (size_of::<(Rank, u8, usize)>() + size_of::<(Step, bool)>())
    }

    fn push(&mut self, rank: Rank, step: Step, is_read: bool) -> Result<()> {
        self.links.try_reserve(1)?;
        let place = self.vacant.pop().unwrap_or(self.steps.len());
        if place == self.steps.len() {
            self.steps.try_reserve(1)?;
            self.steps.push((step, is_read));
        }
        self.steps[place] = (step, is_read);
        self.links.push((Reverse(rank), step.child.role as u8, place));
        Ok(())
    }

    /// Gives up the order: `scan` goes on with all that has not been shown, but may show [`Self::first`] again.
    pub fn hand_back(&mut self, scan: &mut Scan) -> Result<()> {
        scan.walk.add_pending(self.links.drain().map(|(.., place)| self.steps[place].0))?;
        (self.steps, self.vacant) = Default::default();
        Ok(())
    }

    pub fn first(&self) -> Option<Tid> {
        self.first
    }

    /// Reads one page. A cell's matches are shown if none of `waiting`, the best that the caller holds, or of any other
    /// page can come before them all. Otherwise the cell waits its turn.
    pub fn advance<S: Store>(
        &mut self,
        scan: &mut Scan,
        grid: &Grid<S>,
        ranking: &impl Ranking,
        waiting: Option<Rank>,
        visit: impl FnMut(&Matches<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some((Reverse(floor), _, place)) = self.links.pop() else { return Ok(()) };
        let ((step, is_read), query) = (self.steps[place], &scan.query);
        self.vacant.push(place);
        let Some(found) = scan.walk.visit(grid, step, |directory, slots| query.select(directory, slots))? else {
            return scan.walk.take_pending().try_for_each(|again| self.push(floor, again, false));
        };
        if step.child.role != Role::Cell {
            let (page, shapes) = (found.page, query.area.hull().admitted_shapes());
            let directory = grid.directory(&page)?;
            return scan.walk.take_pending().try_for_each(|below| {
                let least = ranking.least_within(&with_shapes(directory.bounds(below.slot), shapes));
                self.push(least.max(floor), below, false)
            });
        }

        let cell = Cell::read(&found.page, grid.config.format)?;
        let mut selection = select(&cell, &found, query, scan.skips_marked);
        self.first.iter().for_each(|&tid| selection.remove(&with_tid(&cell, tid)));
        if selection.is_empty() {
            return Ok(());
        }
        if !is_read || self.first.is_none() {
            let mut best = (Rank::MAX, 0);
            Matches::new(&cell, &selection, false).for_each_extent(|entry, index| {
                let rank = ranking.rank(&entry);
                best = if rank < best.0 { (rank, index) } else { best };
            });
            let (rank, index) = best;
            if !is_read && [self.floor(), waiting].into_iter().flatten().any(|other| other < rank) {
                return self.push(rank, step, true);
            }
            if self.first.is_none() && rank != Rank::MIN {
                self.first = Some(cell.entry(index)?.tid());
                self.push(rank.max(floor), step, true)?;
                selection = Selection::only(index);
            }
        }
        show(&cell, query, &mut selection, visit)
    }
}

fn with_shapes(bounds: Bounds, shapes: Shapes) -> Bounds {
    Bounds { shapes: bounds.shapes.and(shapes), ..bounds }
}
