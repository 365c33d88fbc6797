//! Adds one entry. Nearly always that locks one cell exclusively and logs a few bytes.

use super::{Path, Reason};
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::Entry;
use crate::grid::error::{Damage, Result};
use crate::grid::page::{Cell, Header, MAX_DEPTH, Role};
use crate::grid::store::{Change, Mode, Page, Store};

impl<S: Store> Grid<S> {
    pub fn insert(&self, entry: &Entry) -> Result<()> {
        let (wanted, mut layout_is_judged) = (Bounds::of(std::slice::from_ref(entry)), false);
        loop {
            if self.add_to_cell(&mut self.lock_cell(entry)?, entry, &wanted)?
                || self.add_or_make_room(entry, &wanted, &mut layout_is_judged)?
            {
                return Ok(());
            }
        }
    }

    /// The slab stays locked until the cell is, so that whoever freezes it next finds this writer's entry.
    fn lock_cell(&self, entry: &Entry) -> Result<S::Page> {
        let slab = self.enter_slab(entry, Mode::Shared)?;
        let mut child = self.child_towards(&slab, entry)?;
        for _ in 0..MAX_DEPTH {
            if child.role == Role::Cell {
                return self.lock_below([&slab], child);
            }
            Damage::Cycle.unless(child.block != slab.block(), child.block)?;
            // No link in the slab changes while its top page is locked, so `child` stays current.
            child = self.child_towards(&self.lock_child(child, Mode::Shared)?, entry)?;
        }
        Err(Damage::Cycle.at(child.block))
    }

    /// Succeeds if the entry needs no change above the cell.
    fn add_to_cell(&self, page: &mut S::Page, entry: &Entry, wanted: &Bounds) -> Result<bool> {
        let cell = Cell::read(page, self.config.key_count)?;
        let Header { me, bounds, quota, count, .. } = cell.header;
        if !bounds.covers(wanted) || count >= self.config.max_entries || self.config.s.is_some() && count >= quota {
            return Ok(false);
        }
        if let Some(patch) = cell.append(entry) {
            self.store.commit(&mut [Change::patch(page, &patch)]);
            return Ok(true);
        }
        if count == cell.capacity() && self.config.s.is_none() {
            return Ok(false);
        }
        let mut entries = cell.unpack()?;
        entries.push(*entry);
        let Some(image) = Cell::image(me, bounds, quota, &entries, self.config.key_count) else { return Ok(false) };
        self.store.commit(&mut [Change::image(page, &image)]);
        Ok(true)
    }

    /// Removes one obstacle. Each step leaves a whole index, and the caller starts over unless the entry went in.
    fn add_or_make_room(&self, entry: &Entry, wanted: &Bounds, layout_is_judged: &mut bool) -> Result<bool> {
        let mut path = self.lock_slab_path(entry)?;
        let slab = Header::read(&path.pages[0])?;
        if !slab.bounds.covers(wanted) {
            drop(path);
            self.widen(&mut self.lock_trunk_path(entry)?, wanted)?;
            return Ok(false);
        }
        let has_quota = self.grant_quota(&mut path)?;
        if has_quota {
            self.widen(&mut path, wanted)?;
            let level = path.last_level();
            if self.add_to_cell(&mut path.pages[level], entry, wanted)? {
                return Ok(true);
            }
        }
        let must_rebuild = !has_quota || self.config.s.is_none() && slab.count >= self.config.max_links;
        // An entry that packs badly can take a few splits, and a second rebuild would only undo them. A new slab has
        // room for more links than that.
        if !must_rebuild && (self.config.s.is_some() || std::mem::replace(layout_is_judged, true)) {
            self.split_cell(&mut path, entry)?;
            return Ok(false);
        }
        drop(path);
        if must_rebuild || self.is_due_for_layout(slab.me)? {
            *layout_is_judged = true;
            self.rebuild(&[slab.me], entry, Reason::Growth)?;
        }
        Ok(false)
    }

    /// With `s`, a column holds at most `s²` entries. Its cells draw on that in steps, so that writers need not share a
    /// counter. False if the cell needs more and the column has none left.
    fn grant_quota(&self, path: &mut Path<S::Page>) -> Result<bool> {
        let Some(s) = self.config.s else { return Ok(true) };
        let [slab_page, .., cell_page] = &mut path.pages[..] else { unreachable!("a path has two ends") };
        let (slab, cell) = (Header::read(slab_page)?, Header::read(cell_page)?);
        Damage::Overfull.unless(cell.count <= cell.quota && cell.quota <= s, cell.me.block)?;
        if cell.count < cell.quota {
            return Ok(true);
        }
        let left = (s * s).saturating_sub(slab.quota);
        let step = (s / 16).max(1).min(s - cell.quota).min(left);
        if step > 0 {
            let (slab_quota, cell_quota) = (Header::set_quota(slab.quota + step), Header::set_quota(cell.quota + step));
            self.store.commit(&mut [Change::patch(slab_page, &slab_quota), Change::patch(cell_page, &cell_quota)]);
        }
        Ok(left > 0)
    }
}
