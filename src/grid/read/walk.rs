//! A traversal that covers each point of the plane exactly once, whatever writers do meanwhile.
//!
//! It holds one page lock at a time and nothing between pages. The links that it has yet to follow own disjoint
//! regions. When one no longer names its page, that region alone is searched again from the root.

use crate::grid::Grid;
use crate::grid::error::{Damage, Result};
use crate::grid::order::Region;
use crate::grid::page::selection::Selection;
use crate::grid::page::{Cell, Child, Directory, MAX_DEPTH, ROOT, Role};
use crate::grid::store::{Mode, Store};
use std::collections::HashMap;

/// How many pages are asked for at once, when one was not in the cache.
const PREFETCHED: usize = 32;

#[derive(Clone, Copy)]
pub struct Step {
    pub child: Child,
    pub parent: Child,
    /// Where the parent had the link.
    pub slot: usize,
    /// All that the page owns.
    pub region: Region,
    /// The slab and, in a banded one, the slot where the column begins.
    pub column: (Child, usize),
    /// Zero for the first descent from the root, else one more than the index of its limit.
    descent: usize,
    depth: usize,
    is_prefetched: bool,
}

impl Step {
    fn root(descent: usize) -> Self {
        let (region, column) = (Region::ALL, (ROOT, 0));
        Self { child: ROOT, parent: ROOT, slot: 0, region, column, descent, depth: 0, is_prefetched: false }
    }
}

pub struct Visit<'a, P> {
    pub page: P,
    pub step: Step,
    /// If set, only the entries in here are due: the others are reached by another link.
    pub limit: Option<&'a Region>,
}

#[derive(Default)]
pub struct Walk {
    pending: Vec<Step>,
    limits: Vec<Region>,
    /// Each link that proved stale, with the descent that began after that.
    stale: HashMap<Child, usize>,
    slots: Vec<usize>,
}

pub fn every_slot(directory: &Directory<'_>, slots: &mut Vec<usize>) {
    slots.extend(0..directory.count());
}

/// Leaves out the entries that another link reaches. A damaged entry stays, to be reported when it is read.
#[inline(always)]
pub fn keep_due(cell: &Cell<'_>, step: &Step, limit: Option<&Region>, selection: &mut Selection) {
    if let Some(limit) = limit.filter(|limit| !limit.covers(&step.region)) {
        selection.retain(|index| cell.entry(index).map_or(true, |entry| limit.contains(&entry)));
    }
}

impl Walk {
    pub fn new() -> Self {
        let mut walk = Self::default();
        walk.restart();
        walk
    }

    pub fn restart(&mut self) {
        self.stop();
        self.limits.clear();
        self.stale.clear();
        self.pending.push(Step::root(0));
    }

    pub fn restart_within(&mut self, region: Region) {
        self.restart();
        self.limits.push(region);
        self.pending[0] = Step::root(1);
    }

    /// The links that it has yet to follow, for a caller that follows them in an order of its own.
    pub(super) fn take_pending(&mut self) -> impl Iterator<Item = Step> {
        self.pending.drain(..)
    }

    pub fn stop(&mut self) {
        self.pending.clear();
    }

    /// The next page in grid order, share-locked. For a directory page, `select` lists the slots to follow, ascending.
    pub fn next<S: Store>(
        &mut self,
        grid: &Grid<S>,
        select: impl FnOnce(&Directory<'_>, &mut Vec<usize>),
    ) -> Result<Option<Visit<'_, S::Page>>> {
        loop {
            if self.pending.len() > 1 && grid.store.has_missed() {
                self.prefetch(&grid.store);
            }
            let Some(step) = self.pending.pop() else { return Ok(None) };
            if let Some(page) = self.lock(grid, &step)? {
                return self.enter(grid, step, page, select).map(Some);
            }
        }
    }

    /// Follows one link. `None` if it is stale. Either way, what is to be followed next is pending.
    pub(super) fn visit<S: Store>(
        &mut self,
        grid: &Grid<S>,
        step: Step,
        select: impl FnOnce(&Directory<'_>, &mut Vec<usize>),
    ) -> Result<Option<Visit<'_, S::Page>>> {
        self.lock(grid, &step)?.map(|page| self.enter(grid, step, page, select)).transpose()
    }

    #[inline(always)]
    fn lock<S: Store>(&mut self, grid: &Grid<S>, step: &Step) -> Result<Option<S::Page>> {
        grid.store.pause();
        let page = grid.lock_if_current(step.child, Mode::Shared)?;
        if page.is_none() {
            self.search_again(step)?;
        }
        Ok(page)
    }

    #[inline(always)]
    fn enter<S: Store>(
        &mut self,
        grid: &Grid<S>,
        step: Step,
        page: S::Page,
        select: impl FnOnce(&Directory<'_>, &mut Vec<usize>),
    ) -> Result<Visit<'_, S::Page>> {
        if step.child.role != Role::Cell {
            let directory = Directory::read(&page, grid.config.format)?;
            self.slots.clear();
            select(&directory, &mut self.slots);
            self.follow(&directory, &step, grid.config.is_banded())?;
        }
        Ok(Visit { page, limit: limit_of(&self.limits, &step), step })
    }

    /// Asks for the next cells. Directory pages are few, and what lies below one comes before its siblings.
    #[cold]
    fn prefetch(&mut self, store: &impl Store) {
        let is_due = |step: &&mut Step| step.child.role == Role::Cell && !step.is_prefetched;
        let next = self.pending.iter_mut().rev().take(PREFETCHED).take_while(is_due).map(|step| {
            step.is_prefetched = true;
            step.child.block
        });
        let blocks: Vec<_> = next.collect();
        if blocks.len() > 1 {
            store.prefetch(&blocks);
        }
    }

    fn follow(&mut self, directory: &Directory<'_>, from: &Step, is_banded: bool) -> Result<()> {
        Damage::Cycle.unless(from.depth < MAX_DEPTH, from.child.block)?;
        let limit = limit_of(&self.limits, from);
        for &slot in self.slots.iter().rev() {
            let region = directory.region(slot, from.region);
            if limit.is_some_and(|limit| region.intersection(limit).is_empty()) {
                continue;
            }
            let column = match from.child.role {
                Role::Slab => (from.child, if is_banded { directory.head(slot) } else { 0 }),
                _ => from.column,
            };
            let child = directory.child(slot)?;
            self.pending.push(Step {
                child,
                parent: from.child,
                slot,
                region,
                column,
                descent: from.descent,
                depth: from.depth + 1,
                is_prefetched: false,
            });
        }
        Ok(())
    }

    fn search_again(&mut self, step: &Step) -> Result<()> {
        // A link leaves its parent no later than its page changes, so a descent that began afterwards cannot meet it.
        let known_since = *self.stale.entry(step.child).or_insert(self.limits.len() + 1);
        Damage::WrongPage.unless(step.descent < known_since, step.child.block)?;
        let limit = limit_of(&self.limits, step).map_or(step.region, |limit| step.region.intersection(limit));
        self.limits.push(limit);
        self.pending.push(Step::root(self.limits.len()));
        Ok(())
    }
}

fn limit_of<'a>(limits: &'a [Region], step: &Step) -> Option<&'a Region> {
    limits.get(step.descent.checked_sub(1)?)
}
