//! Reads from a slab without `s` how it has been growing, which decides when it is laid out again and how full.

use crate::grid::Grid;
use crate::grid::error::Result;
use crate::grid::page::{Cell, Child, Header};
use crate::grid::store::{Mode, Store};

/// How full cells are left where inserts fall all over a slab. It can then grow by two fifths before the next layout.
pub const SCATTERED_FILLFACTOR: usize = 70;
const SAMPLED_CELLS: usize = 12;

pub fn has_grown(cell: &Header) -> bool {
    cell.count > cell.quota + cell.quota / 256
}

/// Whether inserts fall all over the slab, and not just at its growing end.
pub fn is_scattered(slab: &Header, grown_cells: usize, entries: usize) -> bool {
    // Cells that were packed tightly can split at the first entry from elsewhere in the table.
    let split_without_growing = slab.count >= slab.laid_out * 3 / 2 && entries < slab.quota + slab.quota / 8;
    2 * grown_cells > slab.count || split_without_growing
}

impl<S: Store> Grid<S> {
    /// A new layout is due when the slab has grown by half and one column has taken much of that, so that its bands no
    /// longer fit. It is also due when most cells are about to split, since one layout writes less than all those splits.
    pub(super) fn is_due_for_layout(&self, slab: Child) -> Result<bool> {
        let Some(page) = self.lock_if_current(slab, Mode::Shared)? else { return Ok(false) };
        let directory = self.directory(&page)?;
        let (Header { count, laid_out, .. }, links) = (directory.header, directory.links()?);
        let longest_column =
            (0..count).map(|slot| slot + 1 - directory.head(slot)).max().filter(|_| self.config.is_banded());
        drop(page);
        if count >= (laid_out * 3 / 2).max(laid_out + 2) && 4 * longest_column.unwrap_or(count) > count {
            return Ok(true);
        }
        let mut about_to_split = 0;
        for link in (0..SAMPLED_CELLS).map(|sample| &links[sample * count / SAMPLED_CELLS]) {
            self.store.pause();
            if let Some(page) = self.lock_if_current(link.child, Mode::Shared)? {
                let cell = Cell::read(&page, self.config.key_count)?;
                let capacity = cell.capacity().min(self.config.max_entries);
                about_to_split += usize::from(has_grown(&cell.header) && 100 * cell.count() >= 85 * capacity);
            }
        }
        // In a small slab, the cells at the growing end are most of them.
        Ok(2 * about_to_split > SAMPLED_CELLS && 3 * count >= self.config.cells_per_slab())
    }
}
