//! The matches of one cell, copied while it is locked.
//!
//! A scan keeps no index page pinned, so nothing stops vacuum from removing a copied TID and marking its table page
//! all-visible, after which an index-only scan would take the row for live. Visibility is therefore settled by the scan:
//! by the map here, while the cell is still locked, or else by the table just before the TID is returned. A row found
//! visible either way stays so for the snapshot.

use crate::grid::{Child, MAX_KEYS, Matches, Result, Tid};
use crate::pg::visibility::Visibility;

/// What an index-only scan needs of an entry, but for its keys. It is small so that a batch stays in the nearest cache.
#[derive(Clone, Copy)]
pub struct Found {
    pub extent: (i64, i64),
    pub block: u32,
    pub offset: u16,
    pub tag: u8,
    /// Known to be visible.
    pub is_settled: bool,
}

impl Found {
    #[inline]
    pub fn tid(&self) -> Tid {
        Tid { block: self.block, offset: self.offset }
    }
}

#[derive(Default)]
pub struct Batch {
    pub cell: Option<Child>,
    /// How many of the matches need no recheck. They come first.
    pub sure: usize,
    /// Filled for all but index-only scans.
    pub tids: Vec<Tid>,
    /// Filled for index-only scans, the keys only if the index has some.
    pub found: Vec<Found>,
    pub keys: Vec<[i64; MAX_KEYS]>,
    pub next: usize,
    /// The TIDs whose rows have turned out to be dead to all.
    pub dead: Vec<Tid>,
}

/// Settles a whole cell at once, where that is quicker than asking about each match.
fn is_all_visible(matches: &Matches<'_>, visibility: &mut Visibility) -> bool {
    let count = matches.count();
    count >= 64 && visibility.covers(matches.blocks(), count)
}

impl Batch {
    pub fn clear(&mut self) {
        self.tids.clear();
        self.found.clear();
        self.keys.clear();
        self.dead.clear();
        (self.next, self.sure) = (0, 0);
    }

    pub fn count(&self) -> usize {
        self.tids.len() + self.found.len()
    }

    pub fn take_tids(&mut self, matches: &Matches<'_>) -> Result<()> {
        matches.for_each_tid(|tid| self.tids.push(tid))
    }

    #[inline(never)]
    pub fn take_entries(&mut self, matches: &Matches<'_>, has_keys: bool, visibility: &mut Visibility) -> Result<()> {
        let (first, is_settled) = (self.found.len(), is_all_visible(matches, visibility));
        matches.for_each_entry(|entry| {
            let extent = entry.extent().unwrap_or_default();
            self.found.push(Found { extent, block: entry.block, offset: entry.offset, tag: entry.tag(), is_settled });
        })?;
        if has_keys {
            matches.for_each_entry(|entry| self.keys.push(entry.keys))?;
        }
        if !is_settled {
            self.found[first..].iter_mut().for_each(|found| found.is_settled = visibility.is_all_visible(found.block));
        }
        Ok(())
    }

    /// Takes the TIDs that need a look at the table, and returns how many others there are. The batch is empty.
    pub fn take_uncounted(&mut self, matches: &Matches<'_>, visibility: &mut Visibility) -> Result<u64> {
        if !is_all_visible(matches, visibility) {
            self.take_tids(matches)?;
            self.tids.retain(|tid| !visibility.is_all_visible(tid.block));
        }
        Ok((matches.count() - self.tids.len()) as u64)
    }
}
