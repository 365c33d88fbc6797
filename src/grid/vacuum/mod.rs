//! Removes dead entries, merges what that leaves small, and frees pages that nothing links to.

mod compact;
mod copy;
mod mark;
pub(super) mod merge;
mod remove;
mod sweep;

use super::Grid;
use super::entry::Tid;
use super::error::Result;
use super::store::Store;

#[derive(Debug, Default, Clone, Copy)]
pub struct VacuumReport {
    pub removed: u64,
    pub remaining: u64,
    pub free_pages: usize,
}

impl<S: Store> Grid<S> {
    /// Asks `find_dead` once about each entry that was there before the call, a cell's worth at a time. On return, no
    /// page that a scan would accept holds a dead one. Only one vacuum runs at a time. It adds no page to the store.
    pub fn bulk_delete(&self, find_dead: impl FnMut(&[Tid], &mut [bool])) -> Result<VacuumReport> {
        let (removed, remaining) = self.remove_dead(find_dead)?;
        self.compact()?;
        Ok(VacuumReport { removed, remaining, free_pages: self.sweep_thoroughly()? })
    }
}
