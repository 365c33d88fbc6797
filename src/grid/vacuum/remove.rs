//! Finds dead entries as a reader and removes them as a writer, so that splits in between cannot hide any.

use crate::grid::Grid;
use crate::grid::entry::{Entry, Tid};
use crate::grid::error::{Damage, Result};
use crate::grid::page::{Child, ROOT};
use crate::grid::read::Scan;
use crate::grid::store::{Mode, Store};

impl<S: Store> Grid<S> {
    /// Returns how many entries went and how many stayed.
    pub(super) fn remove_dead(&self, mut is_dead: impl FnMut(Tid) -> bool) -> Result<(u64, u64)> {
        let (mut scan, mut entries, mut source, mut seen, mut removed) = (Scan::default(), Vec::new(), ROOT, 0, 0);
        scan.start();
        while scan.next(self, |matches| {
            source = matches.cell();
            matches.for_each_entry(|entry| entries.push(entry))
        })? {
            seen += entries.len() as u64;
            entries.retain(|entry| is_dead(entry.tid()));
            removed += entries.len() as u64;
            entries.sort_unstable_by_key(Entry::tid);
            while !entries.is_empty() {
                self.remove_from_one_cell(&mut entries, source)?;
            }
        }
        Ok((removed, seen - removed))
    }

    /// Takes out of `dead`, which is sorted by TID, and out of the index, all that share a cell with its first entry.
    fn remove_from_one_cell(&self, dead: &mut Vec<Entry>, source: Child) -> Result<()> {
        let tids: Vec<Tid> = dead.iter().map(Entry::tid).collect();
        let mut gone = self.remove_from_cell(&mut self.lock_slab_path(&dead[0])?, &tids)?;
        if !gone.contains(&tids[0]) {
            // An insert may have dropped it, but not without renaming the cell where it was.
            Damage::Misplaced.unless(self.lock_if_current(source, Mode::Shared)?.is_none(), source.block)?;
            gone.push(tids[0]);
        }
        gone.sort_unstable();
        dead.retain(|entry| gone.binary_search(&entry.tid()).is_err());
        Ok(())
    }
}
