//! Refills the cells that a cut has left half empty, a few to a record, and recounts a column.

use super::replace::Draft;
use super::{Contents, Path};
use crate::grid::Grid;
use crate::grid::error::Result;
use crate::grid::layout::{Filler, NextSubseq, paper_cells};
use crate::grid::page::{Cell, Header, Job, Outline};
use crate::grid::store::{Change, MAX_CHANGES, Mode, Store};

/// As many cells as one record can change beside their parent.
pub const WINDOW: usize = MAX_CHANGES - 1;
/// The most cells that one step passes over or counts.
const GLANCES: usize = 16;
/// Cells that were split because they were full are not spread thinner than this, whatever the fillfactor.
const LEAST_PERCENT: usize = 70;

impl<S: Store> Grid<S> {
    fn packed_percent(&self) -> usize {
        if self.config.s.is_some() { 100 } else { self.config.fillfactor.max(LEAST_PERCENT) }
    }

    /// Full cells, and a last one of what is left, if there are at most `limit`.
    pub(super) fn packed(&self, contents: &Contents, limit: usize) -> Option<Vec<Draft>> {
        let (entries, axis) = (&contents.entries, self.config.cell_axis());
        let plan = match self.config.s {
            Some(s) => paper_cells(&mut NextSubseq::new(axis, s), entries, entries.len()),
            None => Filler::for_later_rows(self.config, &contents.extras, self.packed_percent()).plan_stretch(entries),
        };
        let drafts =
            plan.iter().map(|cell| Some(contents.draft(&entries[cell.entries.clone()])?.behind(axis, cell.cut)));
        (plan.len() <= limit).then(|| drafts.collect()).flatten()
    }

    /// Fills the first cell from `slot` on that needs it. Returns how many entries were rewritten.
    pub(super) fn pack_step(&self, path: &mut Path<S::Page>, mut outline: Outline, from: usize) -> Result<usize> {
        let end = outline.links.len().min(from + GLANCES);
        for slot in (from..end).filter(|&slot| self.are_neighbours(&outline, slot)) {
            let page = self.lock_below(&path.pages, outline.links[slot].child, Mode::Shared)?;
            let cell = Cell::read(&page, self.config.format)?;
            let wanted = self.config.filling(cell.capacity(), self.packed_percent());
            if cell.count() >= wanted - wanted / 12 {
                continue;
            }
            drop(page);
            let length = 1 + (slot..slot + WINDOW - 1).take_while(|&slot| self.are_neighbours(&outline, slot)).count();
            let pages =
                self.lock_children(&path.pages, outline.links[slot..][..length].iter().map(|link| link.child))?;
            let contents = self.contents(&pages)?;
            match self.packed(&contents, length) {
                Some(drafts) => {
                    outline.header.job = Some(Job::Pack { slot: slot + drafts.len() - 1 });
                    self.replace(path.end_mut(), outline, slot..slot + length, pages, drafts);
                }
                None => self.set_job(path.end_mut(), Some(Job::Pack { slot: slot + 1 })),
            }
            return Ok(contents.entries.len());
        }
        self.set_job(path.end_mut(), Some(Job::Pack { slot: end }));
        Ok(0)
    }

    /// Adds the quota of a few more cells to the slab's. A split meanwhile can only get a cell counted twice.
    pub(super) fn count_step(&self, path: &mut Path<S::Page>, mut outline: Outline, from: usize) -> Result<()> {
        let cells = self.cells_below(&path.pages)?;
        if from == 0 {
            outline.header.quota = 0;
        }
        for &cell in cells.iter().skip(from).take(GLANCES) {
            outline.header.quota += Header::read(&self.lock_below(&path.pages, cell, Mode::Shared)?)?.quota;
        }
        let (next, last) = (from + GLANCES, cells.len().min(Job::MAX_ARGUMENT));
        outline.header.job = Some(if next < last { Job::Count { cell: next } } else { Job::Review { rounds: 0 } });
        self.store.commit(&mut [Change::image(path.end_mut(), &outline.image(self.config.format))]);
        Ok(())
    }
}
