//! Finds dead entries as a reader and removes them as a writer, so that splits in between cannot hide any.

use crate::grid::Grid;
use crate::grid::entry::{Entry, Tid};
use crate::grid::error::{Damage, Result};
use crate::grid::page::selection::Selection;
use crate::grid::page::{Cell, Child, Role};
use crate::grid::read::{Walk, every_slot, keep_due};
use crate::grid::store::{Block, Body, Mode, Page, Store};

/// A cell as it was, so that only the entries that turn out dead need be unpacked.
struct Copied {
    block: Block,
    body: Body,
    used: usize,
}

impl Page for Copied {
    fn block(&self) -> Block {
        self.block
    }

    fn body(&self) -> &Body {
        &self.body
    }

    fn used(&self) -> usize {
        self.used
    }

    fn changed_at(&self) -> u64 {
        u64::MAX
    }
}

impl<S: Store> Grid<S> {
    /// Returns how many entries went and how many stayed.
    pub(super) fn remove_dead(&self, mut find_dead: impl FnMut(&[Tid], &mut [bool])) -> Result<(u64, u64)> {
        let (mut walk, mut tids, mut are_dead, mut dead) = (Walk::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut seen, mut removed) = (0, 0);
        while let Some(visit) = walk.next(self, every_slot)? {
            if visit.step.child.role != Role::Cell {
                continue;
            }
            let page = Copied { block: visit.page.block(), body: *visit.page.body(), used: visit.page.used() };
            drop(visit.page);
            let cell = Cell::read(&page, self.config.format)?;
            let mut due = Selection::all(cell.count());
            keep_due(&cell, &visit.step, visit.limit, &mut due);
            tids.clear();
            cell.for_each_tid(&due, |tid| tids.push(tid))?;
            are_dead.resize(tids.len(), false);
            find_dead(&tids, &mut are_dead);

            seen += tids.len() as u64;
            if !are_dead.contains(&true) {
                continue;
            }
            let mut verdicts = are_dead.iter();
            due.retain(|_| verdicts.next() == Some(&true));
            cell.gather(&due, &mut dead)?;
            removed += dead.len() as u64;
            dead.sort_unstable_by_key(Entry::tid);
            while !dead.is_empty() {
                self.remove_from_one_cell(&mut dead, cell.header.me)?;
            }
        }
        Ok((removed, seen - removed))
    }

    /// Takes out of `dead`, which is sorted by TID, and out of the index, all that share a cell with its first entry.
    fn remove_from_one_cell(&self, dead: &mut Vec<Entry>, source: Child) -> Result<()> {
        let tids: Vec<Tid> = dead.iter().map(Entry::tid).collect();
        let mut gone = self.remove_from_cell(&mut self.lock_slab_path(&dead[0])?, &tids)?;
        if gone.first() != Some(&tids[0]) {
            // An insert may have dropped it, but not without renaming the cell where it was.
            Damage::Misplaced.unless(self.lock_if_current(source, Mode::Shared)?.is_none(), source.block)?;
            gone.insert(0, tids[0]);
        }
        dead.retain(|entry| gone.binary_search(&entry.tid()).is_err());
        Ok(())
    }
}
