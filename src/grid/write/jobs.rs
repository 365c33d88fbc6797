//! Decides when a slab needs upkeep, and has each insert into such a slab take a few steps of it.
//!
//! A step is one record, or up to four, and leaves a whole index. No insert depends on a job being finished.

use super::Path;
use super::cut::{Progress, placement};

use crate::grid::Grid;
use crate::grid::entry::Entry;
use crate::grid::error::Result;
use crate::grid::page::{Child, Header, Job, Outline, Role};
use crate::grid::store::{Mode, Store};

/// An insert takes steps until it has rewritten this many entries. A step itself counts as some.
const BUDGET: usize = 1536;
const COST_OF_STEP: usize = 192;
/// A column of cells this small is cut within the insert that finds it full, in a few budgets.
pub const SMALL_S: usize = 8;
pub const BUDGETS_FOR_SMALL_S: usize = 4;
/// How often a slab changes its bands before it waits for the next split of a cell.
const ROUNDS: usize = 8;
/// A cut with this much of a slab before it is at the slab's growing end.
const END_PERCENT: usize = 80;

impl<S: Store> Grid<S> {
    pub(super) fn job_for_new_slab(&self) -> Job {
        if self.config.is_banded() { Job::Review { rounds: ROUNDS } } else { Job::Pack { slot: 0 } }
    }

    /// The quota at which a column's cut begins, so that it ends before the column has `s²` entries.
    pub(super) fn quota_to_cut(&self, s: usize) -> usize {
        s * s - if s <= SMALL_S { 0 } else { 2 * s * (COST_OF_STEP + s) / BUDGET }
    }

    /// Gives a slab without `s` a job if it needs one after a split. `end` is the cut, if it was at a growing end.
    pub(super) fn review_after_split(&self, path: &mut Path<S::Page>, end: Option<Entry>) -> Result<()> {
        path.truncate(0);
        let (slab, config) = (self.outline(path.end())?, &self.config);
        if config.s.is_some() || slab.header.job.is_some_and(|job| job != Job::Assist) {
            return Ok(());
        }
        // Cutting a banded slab adds a cell to each band.
        let (cells, bands) =
            (self.cells_below(&path.pages)?.len(), if config.is_banded() { slab.strips().count() } else { 0 });
        let end = end.filter(|_| config.is_banded()).map(|cut| placement(&slab, config.slab_axis(), &cut).1);
        let is_full = if config.is_banded() {
            cells + bands.min(cells / 2) + 1 >= config.max_links
        } else {
            cells > config.most_cells_per_slab()
        };
        let job = match end.filter(|&percent| percent >= END_PERCENT) {
            Some(percent) if is_full || cells >= config.cells_per_slab() + bands => Job::Cut { percent },
            _ if is_full => Job::Cut { percent: 50 },
            _ if self.remedies(&slab).is_empty() => return Ok(()),
            _ => Job::Review { rounds: ROUNDS },
        };
        self.set_job(path.end_mut(), Some(job));
        Ok(())
    }

    /// Takes a few steps of the job in the slab that owns `point`.
    pub(super) fn work_on_job(&self, point: &Entry) -> Result<()> {
        let mut spent = 0;
        while spent < BUDGET {
            let slab = self.enter_slab(point, Mode::Exclusive)?;
            let moved = match Header::read(&slab)?.job {
                None => break,
                Some(Job::Assist) => {
                    drop(slab);
                    self.assist(point)?
                }
                Some(_) => self.step_in_slab(slab)?,
            };
            spent += COST_OF_STEP + moved;
        }
        Ok(())
    }

    fn assist(&self, point: &Entry) -> Result<usize> {
        let mut neighbours = Vec::new();
        let own = self.find_slab(point, |trunk, slot| {
            let slots = [slot.wrapping_sub(1), slot + 1].into_iter().filter(|&slot| slot < trunk.count());
            neighbours =
                slots.filter_map(|slot| trunk.child(slot).ok()).filter(|child| child.role == Role::Slab).collect();
        })?;
        for slab in neighbours.into_iter().chain([own]) {
            self.store.pause();
            let Some(mut page) = self.lock_if_current(slab, Mode::Exclusive)? else { continue };
            match Header::read(&page)?.job {
                None | Some(Job::Watched) => {}
                Some(Job::Assist) if slab == own => self.set_job(&mut page, None),
                Some(Job::Assist) => {}
                Some(_) => return self.step_in_slab(page),
            }
        }
        Ok(0)
    }

    fn step_in_slab(&self, slab: S::Page) -> Result<usize> {
        let me = Child::of(&slab)?;
        let progress = self.step(&mut self.begin_path(slab)?)?;
        match progress {
            Progress::Moved(entries) => Ok(entries),
            Progress::Aligned(cut) => self.part_slab(me, cut).map(|()| 0),
        }
    }

    /// One step of the job of the last page. But for a cut, what is pending below it comes first.
    fn step(&self, path: &mut Path<S::Page>) -> Result<Progress> {
        let outline = self.outline(path.end())?;
        let (Header { job, axis, .. }, is_top) = (outline.header, path.last_level() == 0);
        if !matches!(job, Some(Job::Cut { .. } | Job::Join | Job::Count { .. }))
            && let Some(progress) = self.step_below(path, &outline)?
        {
            return Ok(progress);
        }
        let progress = match job {
            Some(Job::Cut { percent }) => {
                self.cut_step(path, if is_top { self.config.slab_axis() } else { axis.other() }, percent)?
            }
            Some(Job::Join) if !is_top => self.join_step(path, outline)?,
            Some(Job::Pack { slot }) if slot + 1 < outline.links.len() => {
                Some(Progress::Moved(self.pack_step(path, outline, slot)?))
            }
            Some(Job::Count { cell }) if is_top => {
                self.count_step(path, outline, cell).map(|()| Some(Progress::Moved(COST_OF_STEP)))?
            }
            Some(Job::Review { rounds }) if is_top => self.review(path, &outline, rounds)?,
            _ => None,
        };
        if progress.is_none() {
            let next = match job {
                Some(Job::Cut { .. }) => self.job_for_new_slab(),
                Some(Job::Review { .. }) => Job::Assist,
                _ if self.config.s.is_some() => Job::Count { cell: 0 },
                _ => Job::Review { rounds: 0 },
            };
            self.set_job(path.end_mut(), Some(next).filter(|_| is_top));
        }
        Ok(progress.unwrap_or(Progress::Moved(0)))
    }

    /// Works on the directory pages just below the last page: merges them, does their jobs, then absorbs them.
    fn step_below(&self, path: &mut Path<S::Page>, outline: &Outline) -> Result<Option<Progress>> {
        let mut below = Vec::new();
        for (slot, link) in outline.links.iter().enumerate().filter(|(_, link)| link.child.role == Role::Inner) {
            below.push((slot, Header::read(&self.lock_below(&path.pages, link.child, Mode::Shared)?)?));
        }
        let (done, max_links) = (Some(Progress::Moved(0)), self.config.max_links);
        // Each page ends in a cell that is not full, so columns that are packed lose less in fewer pages.
        for [(slot, left), (next, right)] in below.array_windows().filter(|_| !self.config.is_banded()) {
            let should_merge = *next == slot + 1 && left.count + right.count < max_links;
            if should_merge && self.merge_directories(&mut path.pages, *slot)?.is_some() {
                return Ok(done);
            }
        }
        if let Some(&(slot, _)) = below.iter().find(|(_, header)| header.job.is_some()) {
            self.descend(path, slot)?;
            return self.step(path).map(Some);
        }
        if outline.links.len() - below.len() + below.iter().map(|(_, header)| header.count).sum::<usize>() < max_links {
            for (slot, _) in below {
                if self.absorb(&mut path.pages, slot)? {
                    return Ok(done);
                }
            }
        }
        Ok(None)
    }

    /// Begins the slab's next job, if it needs one.
    fn review(&self, path: &mut Path<S::Page>, slab: &Outline, rounds: usize) -> Result<Option<Progress>> {
        let is_overfull = match self.config.s {
            Some(s) => slab.header.quota > self.quota_to_cut(s),
            None => self.cells_below(&path.pages)?.len() >= self.config.max_links,
        };
        if is_overfull {
            self.set_job(path.end_mut(), Some(Job::Cut { percent: 50 }));
            return Ok(Some(Progress::Moved(0)));
        }
        if rounds == 0 || self.remedies(slab).is_empty() {
            return Ok(None);
        }
        self.set_job(path.end_mut(), Some(Job::Review { rounds: rounds.min(ROUNDS) - 1 }));
        self.begin_remedy(path, slab)
    }
}
