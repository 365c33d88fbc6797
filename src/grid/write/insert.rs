//! Adds one entry. Nearly always that locks one cell exclusively and logs a few bytes.

use super::jobs::{BUDGETS_FOR_SMALL_S, SMALL_S};
use super::split::Growth;
use super::{Contents, Path};
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::{Entry, Tid};
use crate::grid::error::{Damage, Result};
use crate::grid::page::{Cell, Child, Header, Job, MAX_DEPTH, Role};
use crate::grid::store::{Change, Mode, Store};
use std::{mem, slice};

struct New<'a> {
    entry: &'a Entry,
    extra: &'a [u64],
    bounds: Bounds,
}

/// What one insert does only so often, which bounds its work.
#[derive(Default)]
struct Tried {
    job: bool,
    /// Budgets spent on a full column.
    cutting: usize,
    dropping: bool,
    sharing: bool,
}

impl<S: Store> Grid<S> {
    /// `is_pruned` says whether the table has already given up a dead row, so that no server can want its entry. It is
    /// called under no page lock, in order of TID.
    pub fn add(&self, entry: &Entry, extra: &[u64], mut is_pruned: impl FnMut(Tid) -> bool) -> Result<()> {
        let (mut bounds, mut tried) = (Bounds::of(slice::from_ref(entry)), Tried::default());
        bounds.add_ranges(extra, self.config.format.span_count);
        let new = &New { entry, extra, bounds };
        loop {
            let slab = self.enter_slab(entry, Mode::Shared)?;
            let directory = self.directory(&slab)?;
            match directory.header.job {
                Some(_) if !mem::replace(&mut tried.job, true) => {
                    drop(slab);
                    self.work_on_job(entry)?;
                    continue;
                }
                Some(Job::Watched) => drop(slab),
                _ => {
                    let child = directory.child(directory.route(entry))?;
                    if self.add_to_cell(&mut self.lock_cell(slab, child, entry)?, new)? {
                        return Ok(());
                    }
                }
            }
            if self.add_or_make_room(new, &mut tried, &mut is_pruned)? {
                return Ok(());
            }
        }
    }

    /// The slab stays locked until the cell is, so that whoever locks the slab next finds this writer's entry.
    fn lock_cell(&self, slab: S::Page, mut child: Child, entry: &Entry) -> Result<S::Page> {
        for _ in 0..MAX_DEPTH {
            if child.role == Role::Cell {
                return self.lock_below([&slab], child, Mode::Exclusive);
            }
            // No link in the slab changes while its top page is locked, so `child` stays current.
            let page = self.lock_below([&slab], child, Mode::Shared)?;
            let directory = self.directory(&page)?;
            child = directory.child(directory.route(entry))?;
        }
        Err(Damage::Cycle.at(child.block))
    }

    /// Succeeds if the entry needs no change above the cell.
    fn add_to_cell(&self, page: &mut S::Page, new: &New<'_>) -> Result<bool> {
        let cell = Cell::read(page, self.config.format)?;
        let Header { quota, count, .. } = cell.header;
        if !cell.header.bounds.covers(&new.bounds)
            || count >= self.config.max_entries
            || self.config.s.is_some() && count >= quota
        {
            return Ok(false);
        }
        if let Some(patch) = cell.append(new.entry, new.extra) {
            self.store.commit(&mut [Change::patch(page, &patch)]);
            return Ok(true);
        }
        if (count == cell.capacity() || cell.is_crowded()) && self.config.s.is_none() {
            return Ok(false);
        }
        let mut contents = Contents::of(slice::from_ref(page), self.config.format)?;
        contents.entries.push(*new.entry);
        contents.extras.add(new.entry.tid(), new.extra)?;
        let Some(image) = contents.image(&cell.header, &contents.entries) else { return Ok(false) };
        self.store.commit(&mut [Change::image(page, &image)]);
        Ok(true)
    }

    /// Removes one obstacle. Each step leaves a whole index, and the caller starts over unless the entry went in.
    fn add_or_make_room(&self, new: &New<'_>, tried: &mut Tried, is_pruned: impl FnMut(Tid) -> bool) -> Result<bool> {
        let (entry, wanted) = (new.entry, &new.bounds);
        let mut path = self.lock_slab_path(entry)?;
        let slab = Header::read(&path.pages[0])?;
        if !slab.bounds.covers(wanted) {
            drop(path);
            self.widen(&mut self.lock_trunk_path(entry, |trunk| trunk.bounds.covers(wanted))?, wanted)?;
            return Ok(false);
        }
        if !self.grant_quota(&mut path, tried)? {
            drop(path);
            return self.work_on_job(entry).map(|()| false);
        }
        self.widen(&mut path, wanted)?;
        if self.add_to_cell(path.end_mut(), new)? {
            return Ok(true);
        }
        let cell = Cell::read(path.end(), self.config.format)?;
        if !cell.marked().is_empty() && !mem::replace(&mut tried.dropping, true) {
            return self.drop_marked(path, entry, is_pruned).map(|()| false);
        }
        let growth = if self.config.s.is_some() { Growth::Scattered } else { self.growth(&cell.unpack()?, entry) };
        // Sharing moves a cut, which may be the one that a job is working on.
        let may_share =
            self.config.s.is_none() && growth == Growth::Scattered && !matches!(slab.job, Some(Job::Cut { .. }));
        if may_share && !mem::replace(&mut tried.sharing, true) && self.share_with_neighbour(&mut path)? {
            self.review_after_split(&mut path, None)?;
        } else if let Some(cut) = self.split_cell(&mut path, entry, growth)? {
            self.review_after_split(&mut path, Some(cut).filter(|_| growth == Growth::AtEnd))?;
        }
        Ok(false)
    }

    /// With `s`, a column is cut as it nears `s²` entries. Its cells draw on that in steps, so that writers need not
    /// share a counter. False if the column should be cut first.
    fn grant_quota(&self, path: &mut Path<S::Page>, tried: &mut Tried) -> Result<bool> {
        let Some(s) = self.config.s else { return Ok(true) };
        let [slab_page, .., cell_page] = &mut path.pages[..] else { unreachable!("a path has two ends") };
        let (slab, cell) = (Header::read(slab_page)?, Header::read(cell_page)?);
        Damage::Overfull.unless(cell.count <= cell.quota && cell.quota <= s, cell.me.block)?;
        if cell.count < cell.quota || cell.quota == s {
            return Ok(true);
        }
        let step = (s / 16).max(1).min(s - cell.quota);
        if slab.quota + step > self.quota_to_cut(s) && matches!(slab.job, None | Some(Job::Assist)) {
            self.set_job(slab_page, Some(Job::Cut { percent: 50 }));
        }
        if slab.quota + step > s * s && s <= SMALL_S && tried.cutting < BUDGETS_FOR_SMALL_S {
            tried.cutting += 1;
            return Ok(false);
        }
        let (slab_quota, cell_quota) = (Header::set_quota(slab.quota + step), Header::set_quota(cell.quota + step));
        self.store.commit(&mut [Change::patch(slab_page, &slab_quota), Change::patch(cell_page, &cell_quota)]);
        Ok(true)
    }
}
