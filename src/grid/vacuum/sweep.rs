//! Frees the pages that an interrupted copy left behind, and offers every free page for reuse.
//!
//! Besides saving space, this keeps a paused scan from reading a dead TID in a cell that was replaced but never freed.

use crate::grid::Grid;
use crate::grid::error::Result;
use crate::grid::page::{Child, Directory, Header, Outline, ROOT, Role};
use crate::grid::read::Walk;
use crate::grid::store::{Block, Change, Mode, Store};
use std::slice;

/// Free pages are offered this many at a time.
const BATCH: usize = 1024;

/// A bit for each of the blocks that existed when it was made.
struct BlockSet {
    words: Vec<u64>,
    block_count: Block,
}

impl BlockSet {
    fn new(block_count: Block) -> Result<Self> {
        let (mut words, length) = (Vec::new(), block_count.div_ceil(64) as usize);
        words.try_reserve_exact(length)?;
        words.resize(length, 0);
        Ok(Self { words, block_count })
    }

    fn contains(&self, block: Block) -> bool {
        block >= self.block_count || self.words[block as usize / 64] >> (block % 64) & 1 != 0
    }

    /// False if it was there already.
    fn insert(&mut self, block: Block) -> bool {
        let is_new = !self.contains(block);
        if is_new {
            self.words[block as usize / 64] |= 1 << (block % 64);
        }
        is_new
    }
}

impl<S: Store> Grid<S> {
    /// For a vacuum that removes nothing: takes the pages that are on offer for free. Returns the number of free pages.
    pub fn sweep(&self) -> Result<usize> {
        let (mut known, mut offered) = (self.linked_blocks()?, 0);
        self.store.for_each_recycled(|block| offered += usize::from(block > ROOT.block && known.insert(block)));
        Ok(offered + self.sweep_all_but(&known)?)
    }

    /// Reads every unlinked page, since what is on offer is only a hint.
    pub(super) fn sweep_thoroughly(&self) -> Result<usize> {
        self.sweep_all_but(&self.linked_blocks()?)
    }

    fn sweep_all_but(&self, known: &BlockSet) -> Result<usize> {
        let (mut free, mut batch, mut suspects) = (0, Vec::new(), Vec::new());
        for block in (ROOT.block + 1..known.block_count).filter(|&block| !known.contains(block)) {
            self.store.pause();
            let child = Child::of(&self.store.lock(block, Mode::Shared)?)?;
            if child.role != Role::Free {
                suspects.try_reserve(1)?;
                suspects.push(child);
                continue;
            }
            free += 1;
            batch.push(block);
            if batch.len() == BATCH {
                self.store.recycle(&std::mem::take(&mut batch));
            }
        }
        self.store.recycle(&batch);
        if !suspects.is_empty() {
            // An insert links a page in the record that names it. So one that is still unlinked under the same name has no owner.
            let linked = self.linked_blocks()?;
            suspects.retain(|suspect| !linked.contains(suspect.block));
            free += suspects.len();
            self.free_all(suspects)?;
        }
        Ok(free)
    }

    /// At least the blocks that are linked, under one name, for the whole of the call. Reads no cell.
    fn linked_blocks(&self) -> Result<BlockSet> {
        let (mut linked, mut walk) = (BlockSet::new(self.store.block_count())?, Walk::new());
        let trunk_slots = |directory: &Directory<'_>, slots: &mut Vec<usize>| {
            slots.extend((0..directory.count()).filter(|_| directory.header.me.role == Role::Trunk));
        };
        while let Some(visit) = walk.next(self, trunk_slots)? {
            let note = |outline: &Outline| outline.links.iter().for_each(|link| _ = linked.insert(link.child.block));
            self.for_each_outline(slice::from_ref(&visit.page), note)?;
        }
        Ok(linked)
    }

    /// Frees those of `pages` that still have their names. Nothing links to them.
    pub(super) fn free_all(&self, pages: impl IntoIterator<Item = Child>) -> Result<()> {
        for child in pages {
            self.store.pause();
            let Some(mut page) = self.lock_if_current(child, Mode::Exclusive)? else { continue };
            let image = Header::free_image(&page);
            self.store.commit(&mut [Change::image(&mut page, &image)]);
            drop(page);
            self.store.recycle(&[child.block]);
        }
        Ok(())
    }
}
