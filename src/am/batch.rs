//! The matches of one cell, copied while it is locked.
//!
//! A scan keeps no index page pinned, so nothing stops vacuum from removing a copied TID and marking its table page
//! all-visible, after which an index-only scan would take the row for live. Visibility is therefore settled by the scan:
//! by the map here, while the cell is still locked, or else by the table just before the TID is returned. A row found
//! visible either way stays so for the snapshot.

use crate::condition::Tally;
use crate::grid::{Child, Entry, Matches, Result, Tid};
use crate::pg::visibility::Visibility;
use crate::pg::visibility_map::BLOCKS_PER_PAGE as BLOCKS_PER_MAP_PAGE;

/// What an index-only scan needs of an entry, but for its words. It is small so that a batch stays in the nearest cache.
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
    #[inline(always)]
    pub fn new(entry: &Entry, is_settled: bool) -> Self {
        let extent = entry.extent().unwrap_or_default();
        Self { extent, block: entry.block, offset: entry.offset, tag: entry.tag(), is_settled }
    }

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
    /// Filled for index-only scans, with the keys and extra words of one entry after another.
    pub found: Vec<Found>,
    pub words: Vec<u64>,
    pub next: usize,
    /// The TIDs whose rows have turned out to be dead to all.
    pub dead: Vec<Tid>,
}

impl Batch {
    pub fn clear(&mut self) {
        self.tids.clear();
        self.found.clear();
        self.words.clear();
        self.dead.clear();
        (self.next, self.sure) = (0, 0);
    }

    pub fn count(&self) -> usize {
        self.tids.len() + self.found.len()
    }

    pub fn take_tids(&mut self, matches: &Matches<'_>) -> Result<()> {
        self.tids.reserve(matches.count());
        matches.for_each_tid(|tid| self.tids.push(tid))
    }

    /// Gives `tally` the matches that are known to be visible, and takes the TIDs of those that it does not get or cannot add.
    #[inline]
    pub fn take_untallied(
        &mut self,
        matches: &Matches<'_>,
        visibility: &mut Visibility,
        tally: &mut Tally,
    ) -> Result<()> {
        let Some(unsettled) = &visibility.unsettled(matches) else {
            return tally.add(matches, |left| self.take_tids(left));
        };
        let mut settled = *matches.selection();
        settled.remove(unsettled);
        self.take_tids(&matches.only(unsettled))?;
        tally.add(&matches.only(&settled), |left| self.take_tids(left))
    }

    /// The server's own index-only scan looks at the visibility map again, and keeps just one page of it pinned. So the
    /// entries from `first` on are put together by that page.
    pub fn arrange_by_map_page(&mut self, first: usize) {
        const PILES: usize = 64;
        let (found, width) = (&self.found[first..], self.words.len() / self.found.len().max(1));
        let pile = |found: &Found| (found.block / BLOCKS_PER_MAP_PAGE) as usize % PILES;
        if found.len() < 8 || found.iter().fold(0_u64, |piles, one| piles | 1 << pile(one)).is_power_of_two() {
            return;
        }
        let (mut next, mut end) = ([0; PILES], first);
        found.iter().for_each(|one| next[pile(one)] += 1);
        next.iter_mut().for_each(|count| (*count, end) = (end, end + *count));
        let (found, words) = (found.to_vec(), self.words[first * width..].to_vec());
        for (from, one) in found.iter().enumerate() {
            let to = &mut next[pile(one)];
            self.found[*to] = *one;
            (0..width).for_each(|word| self.words[*to * width + word] = words[from * width + word]);
            *to += 1;
        }
    }

    #[inline(never)]
    pub fn take_entries(&mut self, matches: &Matches<'_>, visibility: &mut Visibility) -> Result<()> {
        self.found.reserve(matches.count());
        matches.gather_words(&mut self.words);
        match visibility.unsettled(matches) {
            None => matches.for_each_period(|entry, _| self.found.push(Found::new(&entry, true))),
            Some(some) => {
                matches.for_each_period(|entry, index| self.found.push(Found::new(&entry, !some.contains(index))))
            }
        }
    }
}
