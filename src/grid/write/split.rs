//! Splits one cell or one directory page. Each split is a single record: parent, old page and new page.

use super::Path;
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::Entry;
use crate::grid::error::{Damage, Result};
use crate::grid::layout::{cut_at, cut_near, halve};
use crate::grid::order::compare_groups;
use crate::grid::page::{Cell, Child, Directory, Header, Link, Role, is_free};
use crate::grid::store::{Change, Page, Store};

/// Whether `new` comes at the growing end of the `sorted` entries, as it does when rows arrive in time or key order.
fn is_appended(sorted: &[Entry], new: &Entry, rank: usize) -> bool {
    let group_start = sorted.partition_point(|entry| compare_groups(entry, new).is_lt());
    let group_end = sorted.partition_point(|entry| compare_groups(entry, new).is_le());
    let group = group_end - group_start;
    sorted.len() - rank <= sorted.len() / 32 || group >= sorted.len() / 2 && group_end - rank <= group / 16
}

impl<S: Store> Grid<S> {
    /// Splits the cell at the end of `path` to make room for `new`, or first a directory page above it.
    pub(super) fn split_cell(&self, path: &mut Path<S::Page>, new: &Entry) -> Result<()> {
        let (level, axis) = (path.last_level(), self.config.cell_axis());
        if self.is_full(&path.pages[level - 1])? {
            return self.split_directory(path, level - 1);
        }
        let (parent, slot, page) = path.with_parent(level);
        let mut entries = Cell::read(page, self.config.key_count)?.unpack()?;
        axis.merge_sort(&mut entries);
        let cut = self.cell_cut(&entries, new);
        let (left, right) = entries.split_at(entries.partition_point(|entry| axis.before(entry, &cut)));
        // Only entries that share a TID could leave the new entry's side as full as before.
        let relieved = if axis.before(new, &cut) { right } else { left };
        Damage::Duplicate.unless(!relieved.is_empty(), page.block())?;

        let mut new_page = self.store.allocate(is_free);
        let halves = [(&*page, left), (&new_page, right)].map(|(page, entries)| {
            let (child, bounds) = (Child::next(page, Role::Cell), Bounds::of(entries));
            (self.fitting_cell(child, bounds, entries), Link { cut, axis, child, bounds })
        });
        self.commit_split(parent, slot, [page, &mut new_page], halves)
    }

    fn cell_cut(&self, sorted: &[Entry], new: &Entry) -> Entry {
        let axis = self.config.cell_axis();
        let (mut all, rank) = (sorted.to_vec(), sorted.partition_point(|entry| axis.before(entry, new)));
        all.insert(rank, *new);
        if let Some(s) = self.config.s {
            return halve(&all, axis, s);
        }
        // Behind a growing end little more will come, so that side is left as full as a build would leave it.
        let wanted = if is_appended(sorted, new, rank) {
            rank * self.config.fillfactor.clamp(50, 90) / 100
        } else {
            all.len() / 2
        };
        cut_at(&all, cut_near(&all, wanted.max(1), axis), axis)
    }

    fn is_full(&self, page: &S::Page) -> Result<bool> {
        Ok(self.directory(page)?.count() >= self.config.max_links)
    }

    /// Halves the directory page at `level` of `path`, or first the ancestor that has to make room for that.
    pub(super) fn split_directory(&self, path: &mut Path<S::Page>, level: usize) -> Result<()> {
        if level == 0 {
            return self.deepen(&mut path.pages[0]);
        }
        if self.is_full(&path.pages[level - 1])? {
            return self.split_directory(path, level - 1);
        }
        let (parent, slot, page) = path.with_parent(level);
        let mut new_page = self.store.allocate(is_free);
        let halves = self.directory_halves(page, [page, &new_page])?;
        self.commit_split(parent, slot, [page, &mut new_page], halves)
    }

    /// The top page of the tree or of a slab keeps its place and hands its links to two new pages.
    fn deepen(&self, top: &mut S::Page) -> Result<()> {
        let (mut left, mut right) = (self.store.allocate(is_free), self.store.allocate(is_free));
        let [(left_image, left_link), (right_image, right_link)] = self.directory_halves(top, [&left, &right])?;
        let image = Directory::image(&Header::read(top)?, &[left_link, right_link], self.config.key_count);
        self.store.commit(&mut [
            Change::image(top, &image),
            Change::image(&mut left, &left_image),
            Change::image(&mut right, &right_image),
        ]);
        Ok(())
    }

    fn directory_halves(&self, source: &S::Page, targets: [&S::Page; 2]) -> Result<[(Vec<u8>, Link); 2]> {
        let directory = self.directory(source)?;
        let (links, Header { me, axis, .. }) = (directory.links()?, directory.header);
        let (left, right) = links.split_at(links.len() / 2);
        let half =
            |page: &S::Page, links: &[Link]| self.directory_over(Child::next(page, me.role.below()), axis, links);
        Ok([half(targets[0], left), half(targets[1], right)])
    }

    fn commit_split(
        &self,
        parent: &mut S::Page,
        slot: usize,
        pages: [&mut S::Page; 2],
        halves: [(Vec<u8>, Link); 2],
    ) -> Result<()> {
        let ([left, right], [(left_image, left_link), (right_image, right_link)]) = (pages, halves);
        let image = self.relinked(parent, slot, 1, &[left_link, right_link])?;
        self.store.commit(&mut [
            Change::image(parent, &image),
            Change::image(left, &left_image),
            Change::image(right, &right_image),
        ]);
        Ok(())
    }

    /// The image of `parent` with `count` links from `slot` on replaced. The first keeps the cut that was there.
    pub(in crate::grid) fn relinked(
        &self,
        parent: &S::Page,
        slot: usize,
        count: usize,
        new: &[Link],
    ) -> Result<Vec<u8>> {
        let directory = self.directory(parent)?;
        let mut links = directory.links()?;
        let Link { cut, axis, .. } = links[slot];
        links.splice(slot..slot + count, new.iter().copied());
        (links[slot].cut, links[slot].axis) = (cut, axis);
        Ok(Directory::image(&directory.header, &links, self.config.key_count))
    }
}
