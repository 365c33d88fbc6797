//! Splits and merges columns by replacing whole slabs: freeze, copy to new pages, switch one parent, free the old pages.
//!
//! Readers use the old pages throughout. A crash or cancel at any point leaves one whole copy linked, and pages that
//! nothing links to, which vacuum sweeps up.

use super::growth::Growth;
use super::slabs::SlabWriter;
use crate::grid::Grid;
use crate::grid::entry::Entry;
use crate::grid::error::{Damage, Result};
use crate::grid::layout::{Filler, halve};
use crate::grid::page::{Cell, Child, Header, Link, Role};
use crate::grid::store::{Change, Claim, Mode, Page, Store};
use std::collections::HashSet;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// The given point is an entry that is waiting for room.
    Growth,
    Shrinkage,
}

/// What frozen slabs hold.
struct Contents {
    entries: Vec<Entry>,
    /// All but the top pages.
    lower_pages: Vec<Child>,
    is_scattered: bool,
}

impl<S: Store> Grid<S> {
    /// Replaces one slab, or two adjacent siblings, the first of which owns `point`.
    /// Returns the new links, or none if another writer got there first.
    pub(in crate::grid) fn rebuild(&self, slabs: &[Child], point: &Entry, reason: Reason) -> Result<Vec<Link>> {
        let _unlinked = self.store.claim(Claim::Unlinked(Mode::Shared));
        let _claims: Vec<S::Guard> = slabs.iter().map(|slab| self.store.claim(Claim::Slab(slab.block))).collect();
        let thaw = || slabs.iter().try_for_each(|&slab| self.set_frozen(slab, false).map(drop)).map(|()| Vec::new());
        for &slab in slabs {
            if !self.set_frozen(slab, true)? {
                return thaw();
            }
        }
        let Contents { entries, lower_pages, is_scattered } = self.gather(slabs)?;
        let links =
            self.write_replacement(entries, (reason == Reason::Growth).then_some(point), is_scattered, slabs[0])?;
        if self.switch(slabs, point, &links)? {
            self.free_all(&lower_pages)?;
            self.store.recycle(&slabs.iter().chain(&lower_pages).map(|page| page.block).collect::<Vec<_>>());
            Ok(links)
        } else {
            // The new pages are left to the sweep that follows each merge.
            thaw()
        }
    }

    fn gather(&self, slabs: &[Child]) -> Result<Contents> {
        let (mut pages, mut seen, mut next) = (slabs.to_vec(), HashSet::new(), 0);
        let (mut entries, mut top, mut growth) = (Vec::new(), None, Growth::default());
        while let Some(&child) = pages.get(next) {
            self.store.pause();
            Damage::LinkedTwice.unless(seen.insert(child.block), child.block)?;
            let page = self.lock_child(child, Mode::Shared)?;
            if child.role == Role::Cell {
                let cell = Cell::read(&page, self.config.key_count)?;
                growth.add(&cell, self.config.max_entries);
                cell.unpack_into(&mut entries)?;
            } else {
                let directory = self.directory(&page)?;
                top = top.or(Some(directory.header));
                entries.reserve(directory.count() * self.config.max_entries);
                pages.extend(directory.links()?.iter().map(|link| link.child));
            }
            next += 1;
        }
        let is_scattered = top.is_some_and(|top| growth.is_scattered(&top));
        Ok(Contents { entries, lower_pages: pages.split_off(slabs.len()), is_scattered })
    }

    fn write_replacement(
        &self,
        mut entries: Vec<Entry>,
        waiting: Option<&Entry>,
        is_scattered: bool,
        slab: Child,
    ) -> Result<Vec<Link>> {
        let (config, axis) = (&self.config, self.config.slab_axis());
        axis.merge_sort(&mut entries);
        Damage::Duplicate.unless(entries.windows(2).all(|pair| axis.before(&pair[0], &pair[1])), slab.block)?;
        // Half a page of links always fits the parent after it has split.
        let mut writer = SlabWriter::new(self, config.max_links / 2);
        match (config.s, waiting) {
            (Some(s), Some(new)) if entries.len() > s * s / 2 => {
                let rank = entries.partition_point(|entry| axis.before(entry, new));
                entries.insert(rank, *new);
                let cut = halve(&entries, axis, s * s);
                entries.remove(rank);
                let position = entries.partition_point(|entry| axis.before(entry, &cut));
                let (left, right) = entries.split_at_mut(position);
                writer.paper_column(left, Entry::MIN, s);
                writer.paper_column(right, cut, s);
            }
            // Rows may have come since vacuum judged two columns small enough for one.
            (Some(s), _) if entries.len() > s * s => writer.paper_columns(entries.into_iter(), s)?,
            (Some(s), _) => writer.paper_column(&mut entries, Entry::MIN, s),
            (None, Some(_)) if !is_scattered => {
                writer.filled_slabs(entries.into_iter(), &Filler::new(*config))?;
            }
            (None, _) => {
                let filler = if waiting.is_some() { Filler::with_room(*config) } else { Filler::new(*config) };
                let parts = entries.len().div_ceil(filler.entries_per_cell(&entries) * config.most_cells_per_slab());
                writer.filled_evenly(&mut entries, Entry::MIN, parts, &filler);
            }
        }
        Ok(writer.finish())
    }

    /// Links the new slabs and frees the old top pages in one record, so that nobody can thaw a replaced slab.
    /// False if a split of their parent has parted the two that were to merge.
    fn switch(&self, slabs: &[Child], point: &Entry, links: &[Link]) -> Result<bool> {
        loop {
            let mut path = self.lock_trunk_path(point)?;
            let level = path.last_level();
            Damage::Misplaced
                .unless(slabs[0].names(path.end()) && path.end().block() == slabs[0].block, slabs[0].block)?;
            let (directory, slot) = (self.directory(&path.pages[level - 1])?, path.slots[level - 1]);
            if slabs.get(1).is_some_and(|&second| directory.slot_of(second) != Some(slot + 1)) {
                return Ok(false);
            }
            if directory.count() - slabs.len() + links.len() > self.config.max_links {
                self.split_directory(&mut path, level - 1)?;
                continue;
            }
            let mut second = slabs.get(1).map(|&second| self.lock_below(&path.pages, second)).transpose()?;
            let (parent, slot, first) = path.with_parent(level);
            let image = self.relinked(parent, slot, slabs.len(), links)?;
            let old: Vec<&mut S::Page> = std::iter::once(first).chain(&mut second).collect();
            let freed: Vec<Vec<u8>> = old.iter().map(|page| Header::free_image(&**page)).collect();
            let mut changes = vec![Change::image(parent, &image)];
            changes.extend(old.into_iter().zip(&freed).map(|(page, image)| Change::image(page, image)));
            self.store.commit(&mut changes);
            return Ok(true);
        }
    }

    /// Frees those of `pages` that still have their names. Nothing links to them.
    pub(in crate::grid) fn free_all(&self, pages: &[Child]) -> Result<()> {
        for &child in pages {
            self.store.pause();
            if let Some(mut page) = self.lock_if_current(child, Mode::Exclusive)? {
                let image = Header::free_image(&page);
                self.store.commit(&mut [Change::image(&mut page, &image)]);
            }
        }
        Ok(())
    }
}
