//! Frees the pages that an interrupted rebuild left behind, and offers every free page for reuse.
//!
//! Besides saving space, this keeps a paused scan from reading a dead TID in a cell that was replaced but never freed.

use crate::grid::Grid;
use crate::grid::error::Result;
use crate::grid::page::{Child, Directory, ROOT, Role};
use crate::grid::read::Walk;
use crate::grid::store::{Claim, Mode, Store};

impl<S: Store> Grid<S> {
    /// Returns the number of free pages.
    pub fn sweep(&self) -> Result<usize> {
        let (mut free, mut suspects) = (Vec::new(), Vec::new());
        let linked = self.linked_blocks()?;
        for block in (ROOT.block + 1..linked.len() as u32).filter(|&block| !linked[block as usize]) {
            self.store.pause();
            match Child::of(&self.store.lock(block, Mode::Shared)?)? {
                Child { role: Role::Free, .. } => free.push(block),
                suspect => suspects.push(suspect),
            }
        }
        if !suspects.is_empty() {
            // Once the rebuilds under way have ended, a suspect that is still unlinked under the same name has no owner.
            drop(self.store.claim(Claim::Unlinked(Mode::Exclusive)));
            let linked = self.linked_blocks()?;
            suspects.retain(|suspect| !linked[suspect.block as usize]);
            self.free_all(&suspects)?;
            free.extend(suspects.iter().map(|suspect| suspect.block));
        }
        self.store.recycle(&free);
        Ok(free.len())
    }

    /// Marks at least the blocks that are linked, under one name, for the whole of the call. Reads no cell.
    fn linked_blocks(&self) -> Result<Vec<bool>> {
        let (mut linked, mut walk) = (vec![false; self.store.block_count() as usize], Walk::new());
        let directories = |directory: &Directory<'_>, slots: &mut Vec<usize>| {
            slots.extend(
                (0..directory.count())
                    .filter(|&slot| directory.child(slot).is_ok_and(|child| child.role != Role::Cell)),
            );
        };
        while let Some(visit) = walk.next(self, directories)? {
            for link in self.directory(&visit.page)?.links()? {
                if let Some(mark) = linked.get_mut(link.child.block as usize) {
                    *mark = true;
                }
            }
        }
        Ok(linked)
    }
}
