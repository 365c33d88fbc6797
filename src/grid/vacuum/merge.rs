//! The single-record changes by which vacuum shrinks the directory.

use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::error::Result;
use crate::grid::page::{Child, Header, Job, Link, ROOT, Role};
use crate::grid::store::{Mode, Store};

/// A page, and the top of the slab that it lies strictly inside.
#[derive(Clone, Copy)]
pub struct Place {
    pub slab: Option<Child>,
    pub page: Child,
}

impl Place {
    pub fn below(self, child: Child) -> Self {
        Self { slab: self.slab.or(Some(self.page).filter(|page| page.role == Role::Slab)), page: child }
    }
}

impl<S: Store> Grid<S> {
    /// Exclusively locks a directory page, behind its slab's top page. `None` if either has changed.
    pub(in crate::grid) fn lock_place(&self, place: Place) -> Result<Option<Vec<S::Page>>> {
        self.store.pause();
        let Some(top) = self.lock_if_current(place.slab.unwrap_or(place.page), Mode::Exclusive)? else {
            return Ok(None);
        };
        let mut held = vec![top];
        if place.slab.is_some() {
            // An insert may have freed the page, and it may lie above this slab by now. Waiting for it could deadlock.
            let mut is_linked = false;
            self.for_each_outline(&held, |outline| {
                is_linked |= outline.links.iter().any(|link| link.child == place.page)
            })?;
            if !is_linked {
                return Ok(None);
            }
            held.push(self.lock_below(&held, place.page, Mode::Exclusive)?);
        }
        Ok(Some(held))
    }

    /// Merges two adjacent cells or directory pages into the left one, if they still are adjacent and fit.
    pub(super) fn merge_pages(&self, place: Place, left: Child, right: Child) -> Result<Option<Child>> {
        let Some(mut held) = self.lock_place(place)? else { return Ok(None) };
        let level = held.len() - 1;
        let directory = self.directory(&held[level])?;
        let Some(slot) = directory.slot_of(left).filter(|&slot| directory.slot_of(right) == Some(slot + 1)) else {
            return Ok(None);
        };
        if let Some(Job::Count { cell: 1.. }) = Header::read(&held[0])?.job {
            // With fewer cells before its place, the count would pass over some.
            self.set_job(&mut held[0], Some(Job::Count { cell: 0 }));
        }
        if left.role != Role::Cell {
            return self.merge_directories(&mut held, slot);
        }
        let outline = self.outline(&held[level])?;
        if !outline.adjoins(slot, self.config.cell_axis()) {
            return Ok(None);
        }
        let pages = self.lock_children(&held, [left, right])?;
        let contents = self.contents(&pages)?;
        let merged = contents.draft(&contents.entries).filter(|_| contents.entries.len() <= self.config.max_entries);
        Ok(merged.map(|merged| self.replace(&mut held[level], outline, slot..slot + 2, pages, vec![merged])))
    }

    /// Shrinks the bounds of a directory page to those of its links.
    pub(super) fn tighten(&self, parent: Place, child: Child) -> Result<()> {
        let tighter = |page: &S::Page| -> Result<Option<Bounds>> {
            let directory = self.directory(page)?;
            Ok(Some(Link::hull(&directory.links()?)).filter(|&hull| hull != directory.header.bounds))
        };
        match self.lock_if_current(child, Mode::Shared)? {
            Some(page) if tighter(&page)?.is_some() => {}
            _ => return Ok(()),
        }
        let Some(mut held) = self.lock_place(parent)? else { return Ok(()) };
        let level = held.len() - 1;
        let Some(slot) = self.directory(&held[level])?.slot_of(child) else { return Ok(()) };
        let mut page = self.lock_below(&held, child, Mode::Exclusive)?;
        tighter(&page)?.map_or(Ok(()), |bounds| self.set_bounds(&mut held[level], slot, &mut page, &bounds))
    }

    /// Takes a level out of the tree where a directory page has just one directory page below it.
    pub(super) fn absorb_only_child(&self, place: Place) -> Result<()> {
        // Only at the top, so that all slabs, and all cells of a column, stay at one depth and can merge.
        if place.page.role != Role::Slab && place.page != ROOT {
            return Ok(());
        }
        let Some(mut held) = self.lock_place(place)? else { return Ok(()) };
        let directory = self.directory(&held[0])?;
        if directory.count() == 1 && directory.child(0)?.role == place.page.role.below() {
            self.absorb(&mut held, 0)?;
        }
        Ok(())
    }
}
