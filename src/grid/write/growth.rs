//! Reads from a slab without `s` how it has been growing, which decides when it is laid out again and how full.

use crate::grid::Grid;
use crate::grid::error::Result;
use crate::grid::page::{Cell, Child, Header};
use crate::grid::store::{Mode, Store};

/// A tally of a slab's cells.
#[derive(Default)]
pub struct Growth {
    entries: usize,
    /// Cells that have gained entries since they were written, and those of them that are nearly full.
    grown: usize,
    about_to_split: usize,
}

impl Growth {
    pub fn add(&mut self, cell: &Cell<'_>, max_entries: usize) {
        let Header { count, quota: written_with, .. } = cell.header;
        let has_grown = count > written_with + written_with / 256;
        self.entries += count;
        self.grown += usize::from(has_grown);
        self.about_to_split += usize::from(has_grown && 100 * count >= 85 * cell.capacity().min(max_entries));
    }

    /// Cells that were packed tightly split at the first entry from elsewhere in the table. At a growing end, cells
    /// multiply at most twice as fast as entries.
    fn splits_outpace_entries(&self, slab: &Header) -> bool {
        let (new_cells, new_entries) =
            (slab.count.saturating_sub(slab.laid_out), self.entries.saturating_sub(slab.quota));
        new_cells > slab.laid_out / 8 + 4 && new_cells * slab.quota > 3 * new_entries * slab.laid_out
    }

    /// Whether inserts fall all over the slab, and not just at its growing end.
    pub fn is_scattered(&self, slab: &Header) -> bool {
        2 * self.grown > slab.count || self.splits_outpace_entries(slab)
    }
}

impl<S: Store> Grid<S> {
    /// A new layout is due when the slab has grown by half and one column has taken much of that, so that its bands no
    /// longer fit. It is also due when most cells are about to split, since one layout writes less than all those splits.
    pub(super) fn is_due_for_layout(&self, slab: Child) -> Result<bool> {
        let Some(page) = self.lock_if_current(slab, Mode::Shared)? else { return Ok(false) };
        let directory = self.directory(&page)?;
        let (header @ Header { count, laid_out, .. }, links) = (directory.header, directory.links()?);
        let longest_column =
            (0..count).map(|slot| slot + 1 - directory.head(slot)).max().filter(|_| self.config.is_banded());
        drop(page);
        if count >= (laid_out * 3 / 2).max(laid_out + 2) && 4 * longest_column.unwrap_or(count) > count {
            return Ok(true);
        }
        // In a small slab, the cells at the growing end are most of them. Before any split, there is too little reason
        // to read a slab that may have had one stray insert.
        if 3 * count < self.config.cells_per_slab() || count == laid_out {
            return Ok(false);
        }
        let mut growth = Growth::default();
        for link in links {
            self.store.pause();
            if let Some(page) = self.lock_if_current(link.child, Mode::Shared)? {
                growth.add(&Cell::read(&page, self.config.key_count)?, self.config.max_entries);
            }
        }
        Ok(2 * growth.about_to_split > count || growth.splits_outpace_entries(&header))
    }
}
