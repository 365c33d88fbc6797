//! Marks the entries whose rows a scan has found dead, so that until vacuum comes later scans need not look again.

use crate::grid::Grid;
use crate::grid::entry::Tid;
use crate::grid::error::Result;
use crate::grid::page::selection::MAX_GROUPS;
use crate::grid::page::{Cell, Child};
use crate::grid::read::with_tid;
use crate::grid::store::{Change, Mode, Store};

const GROUPS_PER_RECORD: usize = 8;

impl<S: Store> Grid<S> {
    /// `dead` were read from `cell`. If that still has its name, nothing has been removed from it, so none of these
    /// TIDs can have passed to a new row. If not, the marks are just not made.
    pub fn mark_dead(&self, cell: Child, dead: &[Tid]) -> Result<()> {
        let Some(mut page) = self.lock_if_current(cell, Mode::Exclusive)? else { return Ok(()) };
        let (cell, mut marks) = (Cell::read(&page, self.config.format)?, [0_u32; MAX_GROUPS]);
        for &tid in dead {
            with_tid(&cell, tid).groups().for_each(|(group, mask)| marks[group] |= mask);
        }
        let marks: Vec<(usize, u32)> = marks
            .into_iter()
            .enumerate()
            .filter(|&(group, bits)| bits != 0 && bits & !cell.marks(group) != 0)
            .collect();
        let patches: Vec<_> = marks.chunks(GROUPS_PER_RECORD).map(|some| cell.mark(some)).collect();
        patches.iter().for_each(|patch| self.store.commit(&mut [Change::patch(&mut page, patch)]));
        Ok(())
    }
}
