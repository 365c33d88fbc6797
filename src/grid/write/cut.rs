//! Cuts a directory page in two: first each child that lies across the cut, one to a record, then the page itself.
//!
//! The cut is written down only in the links that already have it, and each step finds it there again.

use super::Path;
use crate::grid::Grid;
use crate::grid::entry::Entry;
use crate::grid::error::Result;
use crate::grid::layout::{cut_at, cut_near, halve, sample_positions};
use crate::grid::order::Axis;
use crate::grid::page::{Cell, Child, Outline, Role, Side};
use crate::grid::store::{Mode, Store};
use std::slice;

const SAMPLED_CELLS: usize = 6;
const SAMPLES_PER_FULL_CELL: usize = 256;
/// A cut may cross this many more cells than another for each whole page by which it is better placed.
const CELLS_PER_BALANCE: usize = 16;

pub enum Progress {
    /// This many entries were rewritten.
    Moved(usize),
    /// No link of the slab lies across this cut, so it can be parted under the trunk's lock.
    Aligned(Entry),
}

/// How many links lie across a cut, and the percentage of the page that comes before it.
pub fn placement(outline: &Outline, axis: Axis, cut: &Entry) -> (usize, usize) {
    let sides = outline.sides(axis, cut);
    let count = |wanted: Side| sides.iter().filter(|&&side| side == wanted).count();
    (count(Side::Across), (100 * count(Side::Before) + 50 * count(Side::Across)) / sides.len())
}

/// Each step leaves fewer links across the cut that it works on, so that cut stays the best.
fn best_cut(outline: &Outline, axis: Axis, percent: usize) -> Option<Entry> {
    let mut cuts: Vec<Entry> =
        outline.links[1..].iter().filter(|link| link.axis == axis).map(|link| link.cut).collect();
    cuts.dedup();
    cuts.into_iter().min_by_key(|cut| {
        let (across, before) = placement(outline, axis, cut);
        100 * across + CELLS_PER_BALANCE * before.abs_diff(percent)
    })
}

impl<S: Store> Grid<S> {
    /// One step of cutting the last page of `path` along `axis`. `None` if there is nowhere to cut.
    pub(super) fn cut_step(&self, path: &mut Path<S::Page>, axis: Axis, percent: usize) -> Result<Option<Progress>> {
        let mut cut = None;
        self.for_each_outline(&path.pages, |outline| cut = cut.or_else(|| best_cut(outline, axis, percent)))?;
        if cut.is_none() {
            cut = self.sampled_cut(path, axis)?;
        }
        cut.map(|cut| self.cut_step_at(path, axis, cut)).transpose()
    }

    fn sampled_cut(&self, path: &Path<S::Page>, axis: Axis) -> Result<Option<Entry>> {
        let mut sample = self.sample(&path.pages, &self.cells_below(&path.pages)?)?;
        axis.sort(&mut sample);
        Ok((sample.len() > 1).then(|| match self.config.s {
            Some(_) => halve(&sample, axis, sample.len() - 1),
            None => cut_at(&sample, cut_near(&sample, sample.len() / 2, axis), axis),
        }))
    }

    /// Some entries from a few of `cells`, evenly spaced.
    pub(super) fn sample(&self, held: &[S::Page], cells: &[Child]) -> Result<Vec<Entry>> {
        let (mut sample, count) = (Vec::new(), cells.len().min(SAMPLED_CELLS));
        for number in 0..count {
            let page = self.lock_below(held, cells[(2 * number + 1) * cells.len() / (2 * count)], Mode::Shared)?;
            let cell = Cell::read(&page, self.config.format)?;
            for index in sample_positions(cell.count(), self.config.max_entries.div_ceil(SAMPLES_PER_FULL_CELL)) {
                sample.push(cell.entry(index)?);
            }
        }
        Ok(sample)
    }

    pub(in crate::grid) fn cut_step_at(&self, path: &mut Path<S::Page>, axis: Axis, cut: Entry) -> Result<Progress> {
        loop {
            let outline = self.outline(path.end())?;
            let Some(slot) = outline.sides(axis, &cut).iter().position(|&side| side == Side::Across) else { break };
            // Only a page whose outer cuts they are can tell which of a strip's links have the cut's keys.
            if !outline.admits_cut(slot, axis) {
                self.wrap(path.end_mut(), outline.strip(slot), axis.other(), None)?;
                return Ok(Progress::Moved(0));
            }
            if self.descend(path, slot)?.role != Role::Cell {
                continue;
            }
            if !self.make_way(path, axis)? {
                return Ok(Progress::Moved(0));
            }
            let contents = self.contents(slice::from_ref(path.end()))?;
            self.cut_cell(path, &contents, axis, cut)?;
            return Ok(Progress::Moved(contents.entries.len()));
        }
        if path.last_level() == 0 {
            return Ok(Progress::Aligned(cut));
        }
        self.part(path, axis, cut).map(|()| Progress::Moved(0))
    }

    /// Parts `slab` at `cut`, unless another writer has changed it since it was aligned.
    pub(super) fn part_slab(&self, slab: Child, cut: Entry) -> Result<()> {
        let axis = self.config.slab_axis();
        let mut path = self.lock_trunk_path(&cut, |trunk| trunk.count < self.config.max_links)?;
        let outline = self.outline(path.end())?;
        if outline.header.me == slab && placement(&outline, axis, &cut).0 == 0 {
            self.part(&mut path, axis, cut)?;
        }
        Ok(())
    }
}
