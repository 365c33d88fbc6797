//! Finds dead entries as a reader and removes them as a writer, so that splits in between cannot hide any.

use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::{Entry, Tid};
use crate::grid::error::{Damage, Result};
use crate::grid::page::{Cell, Child, Role};
use crate::grid::read::Scan;
use crate::grid::store::{Change, Store};

impl<S: Store> Grid<S> {
    /// Returns how many entries went and how many stayed.
    pub(super) fn remove_dead(&self, mut is_dead: impl FnMut(Tid) -> bool) -> Result<(u64, u64)> {
        let (mut scan, mut entries, mut seen, mut removed) = (Scan::default(), Vec::new(), 0, 0);
        scan.start();
        while scan.next(self, |matches| matches.for_each_entry(|entry| entries.push(entry)))? {
            seen += entries.len() as u64;
            entries.retain(|entry| is_dead(entry.tid()));
            removed += entries.len() as u64;
            entries.sort_unstable_by_key(Entry::tid);
            while !entries.is_empty() {
                self.remove_from_one_cell(&mut entries)?;
            }
        }
        Ok((removed, seen - removed))
    }

    /// Takes out of `dead`, which is sorted by TID, and out of the index, all that share a cell with its first entry.
    fn remove_from_one_cell(&self, dead: &mut Vec<Entry>) -> Result<()> {
        let mut path = self.lock_slab_path(&dead[0])?;
        let level = path.last_level();
        let (parent, slot, page) = path.with_parent(level);
        let cell = Cell::read(page, self.config.key_count)?;
        let (header, mut entries, mut found) = (cell.header, cell.unpack()?, vec![false; dead.len()]);
        entries.retain(|entry| {
            dead.binary_search_by_key(&entry.tid(), Entry::tid).map(|index| found[index] = true).is_err()
        });
        Damage::Misplaced.unless(found[0], header.me.block)?;

        // The new name tells scans that the TIDs which they copied from here may come to mean other rows.
        let (me, bounds) = (Child::next(page, Role::Cell), Bounds::of(&entries));
        let (link, image) =
            (self.directory(parent)?.set_child(slot, me, &bounds), self.fitting_cell(me, bounds, &entries));
        self.store.commit(&mut [Change::patch(parent, &link), Change::image(page, &image)]);
        self.return_quota(&mut path.pages[0], header.quota.saturating_sub(entries.len()))?;
        let mut found = found.into_iter();
        dead.retain(|_| found.next() == Some(false));
        Ok(())
    }
}
