//! Runs a query best first: it reads next the page whose bounds allow the earliest entry in some order.
//!
//! It is the same walk with its links in another order, so it too covers each point exactly once. A cell gives only its
//! first few matches, and is read again for more when those are due, so that many cells can overlap in the order.

use super::matches::Matches;
use super::scan::{Scan, select, show};
use super::walk::Step;
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::{Entry, Shapes};
use crate::grid::error::Result;
use crate::grid::page::selection::Selection;
use crate::grid::page::{Cell, Role};
use crate::grid::store::{Page, Store};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// How many matches a cell gives at first, and by what that grows each time.
const FIRST_PORTION: usize = 2;
const PORTION_GROWTH: usize = 6;

/// A place in an order. The least comes first.
pub type Rank = i128;

pub trait Ranking {
    /// [`Rank::MIN`] where only the table knows.
    fn rank(&self, entry: &Entry) -> Rank;
    /// No entry within the bounds ranks before this.
    fn least_within(&self, bounds: &Bounds) -> Rank;
    /// Gives `visit` the rank of each match, and its index in the cell. Once that says false, it wants no later rank.
    fn for_each_rank(&self, matches: &Matches<'_>, visit: impl FnMut(Rank, usize) -> bool);
}

/// A link that has yet to be followed.
#[derive(Clone, Copy)]
struct Due {
    step: Step,
    /// The matches of its region up to this rank have been shown.
    shown_to: Option<Rank>,
    portion: usize,
}

#[derive(Default)]
pub struct Ranked {
    /// Each link's least rank, role and place in `due`. Of equal ones the deepest goes first, so ties read few pages.
    links: BinaryHeap<(Reverse<Rank>, u8, usize)>,
    due: Vec<Due>,
    vacant: Vec<usize>,
    best: Best,
    /// How many matches have been shown, and from how many cells.
    shown: (usize, usize),
    has_given_up: bool,
}

impl Ranked {
    /// `scan` has just been started.
    pub fn start(&mut self, scan: &mut Scan) -> Result<()> {
        self.links.clear();
        self.due.clear();
        self.vacant.clear();
        (self.shown, self.has_given_up) = Default::default();
        let first = |step: Step| Due { step, shown_to: None, portion: FIRST_PORTION };
        scan.walk.take_pending().try_for_each(|step| self.push(Rank::MIN, first(step)))
    }

    /// No match that is still to be shown ranks before this. `None` at the end.
    pub fn floor(&self) -> Option<Rank> {
        self.links.peek().map(|(Reverse(rank), ..)| *rank)
    }

    pub fn memory(&self) -> usize {
        self.links.len() * (size_of::<(Rank, u8, usize)>() + size_of::<Due>())
    }

    fn push(&mut self, rank: Rank, due: Due) -> Result<()> {
        self.links.try_reserve(1)?;
        let place = self.vacant.pop().unwrap_or(self.due.len());
        if place == self.due.len() {
            self.due.try_reserve(1)?;
            self.due.push(due);
        }
        self.due[place] = due;
        self.links.push((Reverse(if self.has_given_up { Rank::MIN } else { rank }), due.step.child.role as u8, place));
        Ok(())
    }

    /// From now on it goes depth first and shows whole cells, so that it holds few more links than it does.
    pub fn give_up_order(&mut self) {
        self.has_given_up = true;
    }

    /// Reads one page.
    pub fn advance<S: Store>(
        &mut self,
        scan: &mut Scan,
        grid: &Grid<S>,
        ranking: &impl Ranking,
        visit: impl FnMut(&Matches<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some((Reverse(floor), _, place)) = self.links.pop() else { return Ok(()) };
        let (due, query) = (self.due[place], &scan.query);
        self.vacant.push(place);
        let Some(found) = scan.walk.visit(grid, due.step, |directory, slots| query.select(directory, slots))? else {
            return scan.walk.take_pending().try_for_each(|step| self.push(floor, Due { step, ..due }));
        };
        if due.step.child.role != Role::Cell {
            let (page, shapes) = (found.page, query.area.hull().admitted_shapes());
            let directory = grid.directory(&page)?;
            return scan.walk.take_pending().try_for_each(|step| {
                let least = ranking.least_within(&with_shapes(directory.bounds(step.slot), shapes));
                self.push(least.max(floor), Due { step, ..due })
            });
        }

        found.page.warm();
        let cell = Cell::read(&found.page, grid.config.format)?;
        let mut selection = select(&cell, &found, query, scan.skips_marked);
        // A scan that has used much of each cell so far will do so with this one.
        let portion = due.portion.max(self.shown.0 / self.shown.1.max(1));
        let portion = if self.has_given_up || 2 * portion > cell.count() { cell.count() } else { portion };
        let matches = Matches::new(&cell, &selection, false);
        if due.shown_to.is_some() || portion < matches.count() {
            self.best.start(portion);
            ranking.for_each_rank(&matches, |rank, index| Some(rank) <= due.shown_to || self.best.offer(rank, index));
            selection = self.best.finish();
            if let Some(next) = self.best.next {
                let rest = Due { shown_to: Some(self.best.last), portion: PORTION_GROWTH * portion, ..due };
                self.push(next.max(floor), rest)?;
            }
        }
        if selection.is_empty() {
            return Ok(());
        }
        self.shown = (self.shown.0 + selection.count(), self.shown.1 + usize::from(due.shown_to.is_none()));
        show(&cell, query, &mut selection, visit)
    }
}

fn with_shapes(bounds: Bounds, shapes: Shapes) -> Bounds {
    Bounds { shapes: bounds.shapes.and(shapes), ..bounds }
}

/// Picks a number of a cell's entries that rank first, and all that tie with those.
#[derive(Default)]
struct Best {
    wanted: usize,
    /// With their indexes. They are thinned out when there are `most`.
    held: Vec<(Rank, usize)>,
    most: usize,
    /// The last rank that can be among them, and the first that is known not to be.
    last: Rank,
    next: Option<Rank>,
}

impl Best {
    fn start(&mut self, wanted: usize) {
        self.held.clear();
        (self.wanted, self.most, self.last, self.next) = (wanted, 2 * wanted + 32, Rank::MAX, None);
    }

    /// False if the rank is too late.
    #[inline(always)]
    fn offer(&mut self, rank: Rank, index: usize) -> bool {
        if rank > self.last {
            self.next = Some(self.next.map_or(rank, |next| next.min(rank)));
            return false;
        }
        self.held.push((rank, index));
        if self.held.len() == self.most {
            self.thin_out();
        }
        true
    }

    #[inline(never)]
    fn thin_out(&mut self) {
        if self.held.len() > self.wanted {
            let (_, &mut (last, _), later) = self.held.select_nth_unstable_by_key(self.wanted - 1, |&(rank, _)| rank);
            self.next = later.iter().map(|&(rank, _)| rank).filter(|&rank| rank > last).chain(self.next).min();
            self.held.retain(|&(rank, _)| rank <= last);
            (self.last, self.most) = (last, 2 * self.held.len() + 32);
        }
    }

    fn finish(&mut self) -> Selection {
        self.thin_out();
        let mut selection = Selection::all(0);
        self.held.iter().for_each(|&(_, index)| selection.insert(index));
        selection
    }
}
