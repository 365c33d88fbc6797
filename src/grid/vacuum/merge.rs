//! The single-record changes by which vacuum shrinks the directory.

use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::error::Result;
use crate::grid::page::{Cell, Child, Directory, Header, Link, ROOT, Role};
use crate::grid::store::{Change, Mode, Store};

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
    /// Exclusively locks a directory page, behind its slab's top page. `None` if either has changed or is frozen.
    fn lock_place(&self, place: Place) -> Result<Option<Vec<S::Page>>> {
        self.store.pause();
        let mut held = Vec::new();
        for child in place.slab.into_iter().chain([place.page]) {
            match self.lock_if_current(child, Mode::Exclusive)? {
                Some(page) if !Header::read(&page)?.frozen => held.push(page),
                _ => return Ok(None),
            }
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
        let right_link = directory.link(slot + 1)?;
        let mut left_page = self.lock_below(&held, left)?;
        let mut right_page = self.lock_below(held.iter().chain([&left_page]), right)?;
        let merged = Child::next(&left_page, left.role);
        let contents = match left.role {
            Role::Cell => self.merged_cells(merged, [&left_page, &right_page])?,
            _ => self.merged_directories(merged, [&left_page, &right_page], &right_link)?,
        };
        let Some((image, bounds)) = contents else { return Ok(None) };
        let parent_image = self.relinked(&held[level], slot, 2, &[Link { child: merged, bounds, ..right_link }])?;
        let freed = Header::free_image(&right_page);
        self.store.commit(&mut [
            Change::image(&mut held[level], &parent_image),
            Change::image(&mut left_page, &image),
            Change::image(&mut right_page, &freed),
        ]);
        Ok(Some(merged))
    }

    fn merged_cells(&self, me: Child, pages: [&S::Page; 2]) -> Result<Option<(Vec<u8>, Bounds)>> {
        let (mut entries, mut quota) = (Vec::new(), 0);
        for page in pages {
            let cell = Cell::read(page, self.config.key_count)?;
            cell.unpack_into(&mut entries)?;
            quota += cell.header.quota;
        }
        let bounds = Bounds::of(&entries);
        let image = Cell::image(me, bounds, quota.min(self.config.max_entries), &entries, self.config.key_count);
        Ok(image.filter(|_| entries.len() <= self.config.max_entries).map(|image| (image, bounds)))
    }

    fn merged_directories(
        &self,
        me: Child,
        [left, right]: [&S::Page; 2],
        right_link: &Link,
    ) -> Result<Option<(Vec<u8>, Bounds)>> {
        let (mut links, mut right_links) = (self.directory(left)?.links()?, self.directory(right)?.links()?);
        right_links[0].cut = right_link.cut;
        links.append(&mut right_links);
        let merged = (links.len() <= self.config.max_links).then(|| self.directory_over(me, right_link.axis, &links));
        Ok(merged.map(|(image, link)| (image, link.bounds)))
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
        let mut page = self.lock_below(&held, child)?;
        tighter(&page)?.map_or(Ok(()), |bounds| self.set_bounds(&mut held[level], slot, &mut page, &bounds))
    }

    /// Takes a level out of the tree where a directory page has just one directory page below it.
    pub(super) fn absorb_only_child(&self, place: Place) -> Result<()> {
        let Some(mut held) = self.lock_place(place)? else { return Ok(()) };
        let level = held.len() - 1;
        let directory = self.directory(&held[level])?;
        let (header, only) = (directory.header, directory.child(0)?);
        // Only at the top, so that all slabs, and all cells of a slab, stay at one depth and can merge.
        let is_top = header.me.role == Role::Slab || header.me == ROOT;
        if header.count > 1 || only.role != header.me.role.below() || !is_top {
            return Ok(());
        }
        let mut page = self.lock_below(&held, only)?;
        let image = Directory::image(&header, &self.directory(&page)?.links()?, self.config.key_count);
        let freed = Header::free_image(&page);
        self.store.commit(&mut [Change::image(&mut held[level], &image), Change::image(&mut page, &freed)]);
        Ok(())
    }
}
