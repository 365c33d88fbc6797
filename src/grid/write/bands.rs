//! Divides a band or joins two. Their links move down into a page of their own, which is absorbed when the job is done.

use super::Path;
use super::cut::Progress;
use super::pack::WINDOW;
use crate::grid::Grid;
use crate::grid::entry::Entry;
use crate::grid::error::Result;
use crate::grid::layout::{Remedy, band_median, remedies};
use crate::grid::order::{Axis, compare_groups};
use crate::grid::page::{Child, Job, Outline, Role};
use crate::grid::store::Store;
use std::slice;

/// Bounds can promise durations that a sample of the band does not find. This many are tried in one step.
const REMEDIES_TRIED: usize = 3;

impl<S: Store> Grid<S> {
    pub(super) fn remedies(&self, slab: &Outline) -> Vec<Remedy> {
        let is_flat = slab.links.iter().all(|link| link.child.role == Role::Cell);
        if is_flat && self.config.is_banded() { remedies(slab, &self.config) } else { Vec::new() }
    }

    /// Begins the most urgent change to the bands of the slab at the top of `path`, if any is needed.
    pub(super) fn begin_remedy(&self, path: &mut Path<S::Page>, slab: &Outline) -> Result<Option<Progress>> {
        for remedy in self.remedies(slab).into_iter().take(REMEDIES_TRIED) {
            match remedy {
                Remedy::Divide { group, slots } => {
                    let cells: Vec<Child> = slab.links[slots.clone()].iter().map(|link| link.child).collect();
                    let mut sample = self.sample(&path.pages, &cells)?;
                    sample.retain(|entry| compare_groups(entry, &group).is_eq());
                    let Some(cut) = band_median(&sample) else { continue };
                    let strip = slab.strip(slots.start);
                    for slot in [slots.start.saturating_sub(1).max(strip.start), slots.end - 1] {
                        if let Some(progress) = self.part_groups(path, slot, &group)? {
                            return Ok(Some(progress));
                        }
                    }
                    self.wrap(path.end_mut(), strip.clone(), Axis::Time, Some(Job::Cut { percent: 50 }))?;
                    self.descend(path, strip.start)?;
                    return self.cut_step_at(path, Axis::Duration, cut).map(Some);
                }
                Remedy::Join { slot } => {
                    let both = slab.strip(slot - 1).start..slab.strip(slot).end;
                    self.wrap(path.end_mut(), both.clone(), Axis::Duration, Some(Job::Join))?;
                    // The joined stretches gather in this second page, which then fills their cells.
                    self.wrap(path.end_mut(), both.start..both.start + 1, Axis::Time, Some(Job::Pack { slot: 0 }))?;
                    return Ok(Some(Progress::Moved(0)));
                }
            }
        }
        Ok(None)
    }

    /// Cuts a cell where `group` meets another, if it does there. Its bounds would meet most queries of either.
    fn part_groups(&self, path: &mut Path<S::Page>, slot: usize, group: &Entry) -> Result<Option<Progress>> {
        self.descend(path, slot)?;
        let contents = self.contents(slice::from_ref(path.end()))?;
        let is_member = |entry: &Entry| compare_groups(entry, group).is_eq();
        let Some([last, next]) = contents.entries.array_windows().find(|[a, b]| is_member(a) != is_member(b)) else {
            path.truncate(0);
            return Ok(None);
        };
        if self.make_way(path, Axis::Time)? {
            self.cut_cell(path, &contents, Axis::Time, Axis::Time.cut_between(last, next))?;
        }
        Ok(Some(Progress::Moved(contents.entries.len())))
    }

    /// Cuts the two bands by time until a stretch has one cell of each, and rewrites that as one band.
    /// `None` when there is no more to do.
    pub(super) fn join_step(&self, path: &mut Path<S::Page>, mut outline: Outline) -> Result<Option<Progress>> {
        if outline.strips().count() == 1 {
            return Ok(None);
        }
        if let [short, long] = outline.links[..]
            && [short, long].iter().all(|link| link.child.role == Role::Cell)
        {
            let pages = self.lock_children(&path.pages, [short.child, long.child])?;
            let contents = self.contents(&pages)?;
            if let Some(drafts) = self.packed(&contents, WINDOW) {
                outline.header.job = None;
                self.replace(path.end_mut(), outline, 0..2, pages, drafts);
                return Ok(Some(Progress::Moved(contents.entries.len())));
            }
        }
        self.cut_step(path, Axis::Time, 50)
    }
}
