//! Turns sorted entries into new slabs. A build and vacuum both write through this.

use super::stack::{Sink, Stack};
use crate::grid::Config;
use crate::grid::entry::Entry;
use crate::grid::error::Result;
use crate::grid::extras::Extras;
use crate::grid::layout::{Filler, NextSubseq, PlannedCell, cut_at, cut_near, paper_cells};
use crate::grid::order::Axis;
use crate::grid::page::{Cell, Directory, Header, Link, Role};

/// Gives the next entry, having added its extra words.
pub trait Source: FnMut(&mut Extras) -> Result<Option<Entry>> {}

impl<F: FnMut(&mut Extras) -> Result<Option<Entry>>> Source for F {}

/// All entries given to it are sorted along the slab axis.
pub struct SlabWriter<'a> {
    config: &'a Config,
    sink: Sink<'a>,
    trunk: Stack<'a>,
}

impl<'a> SlabWriter<'a> {
    pub fn new(config: &'a Config, sink: Sink<'a>) -> Self {
        Self { config, sink, trunk: Stack::new(config, sink, Role::Trunk, config.slab_axis()) }
    }

    /// Leaves the trunk to the caller, who gets a link to each slab.
    pub fn without_trunk(mut self) -> Self {
        self.trunk.max_links = usize::MAX;
        self
    }

    /// The links to all that was written.
    pub fn finish(self) -> Vec<Link> {
        self.trunk.finish()
    }

    /// The paper's Algorithm 2, looking ahead by one column.
    pub fn paper_columns(&mut self, mut source: impl Source, s: usize) -> Result<()> {
        let config = self.config;
        let (axis, size) = (config.slab_axis(), s * s);
        let (mut columns, mut cells) = (NextSubseq::new(axis, size), NextSubseq::new(axis.other(), s));
        let (mut window, mut cut): (Vec<Entry>, Entry) = (Vec::new(), Entry::MIN);
        let mut extras = Extras::new(config.format);
        loop {
            fill(&mut window, &mut extras, &mut source, size + s + 1)?;
            let Some(&first) = window.first() else {
                self.paper_column(&mut [], &extras, cut, s);
                return Ok(());
            };
            if !columns.is_heavy(&first) {
                cells = NextSubseq::new(axis.other(), s);
            }
            // Without keys, rows that have no duration get columns of their own.
            let class = window.partition_point(|entry| config.format.key_count > 0 || entry.class() == first.class());
            let mut length = columns.next(&window[..class]);
            let next_cut;
            if columns.is_heavy(&first) {
                // Within one run both orders agree, so a heavy column can go out as slabs of whole cells.
                let run = window.partition_point(|entry| axis.same_run(&first, entry));
                let plan = paper_cells(&mut cells, &window[..run], size);
                length = plan[plan.len() - 1].entries.end;
                next_cut = cut_at(&window, length, axis);
                self.write(&window, &extras, &plan, cut);
            } else {
                next_cut = cut_at(&window, length, axis);
                self.paper_column(&mut window[..length], &extras, cut, s);
            }
            window.drain(..length);
            extras.keep(&window)?;
            if window.is_empty() {
                return Ok(());
            }
            cut = next_cut;
        }
    }

    /// Writes at most `s²` entries as one column.
    pub fn paper_column(&mut self, entries: &mut [Entry], extras: &Extras, cut: Entry, s: usize) {
        let axis = self.config.cell_axis();
        axis.sort(entries);
        self.write(entries, extras, &paper_cells(&mut NextSubseq::new(axis, s), entries, entries.len()), cut);
    }

    /// Writes slabs of the usual size, and a smaller one of what is left.
    pub fn filled_slabs(&mut self, mut cut: Entry, mut source: impl Source) -> Result<()> {
        let config = self.config;
        let (mut window, mut extras) = (Vec::new(), Extras::new(config.format));
        fill(&mut window, &mut extras, &mut source, 4 * config.max_entries)?;
        let mut per_cell = Filler::new(*config, &extras).entries_per_cell(&window);
        loop {
            let wanted = per_cell * config.cells_per_slab();
            fill(&mut window, &mut extras, &mut source, wanted + 1)?;
            let length = cut_near(&window, wanted, Axis::Time);
            let next_cut = cut_at(&window, length, Axis::Time);
            per_cell = (length / self.filled_evenly(&mut window[..length], &extras, cut, 1)).max(1);
            window.drain(..length);
            extras.keep(&window)?;
            if window.is_empty() {
                return Ok(());
            }
            cut = next_cut;
        }
    }

    /// Writes `parts` slabs of about equal size, or more if they prove too large. Returns the number of cells.
    pub fn filled_evenly(&mut self, entries: &mut [Entry], extras: &Extras, cut: Entry, parts: usize) -> usize {
        let config = self.config;
        if parts > 1 && entries.len() >= parts {
            let position = cut_near(entries, entries.len() / parts, Axis::Time);
            let next_cut = cut_at(entries, position, Axis::Time);
            let (first, rest) = entries.split_at_mut(position);
            return self.filled_evenly(first, extras, cut, 1) + self.filled_evenly(rest, extras, next_cut, parts - 1);
        }
        let plan = Filler::new(*config, extras).plan(entries);
        if plan.len() > config.most_cells_per_slab() {
            Axis::Time.sort(entries);
            return self.filled_evenly(entries, extras, cut, plan.len().div_ceil(config.cells_per_slab()));
        }
        self.write(entries, extras, &plan, cut);
        plan.len()
    }

    fn write(&mut self, entries: &[Entry], extras: &Extras, plan: &[PlannedCell], cut: Entry) {
        let (config, sink) = (self.config, self.sink);
        let mut inner = Stack::new(config, sink, Role::Inner, config.cell_axis());
        for cell in plan {
            let members = &entries[cell.entries.clone()];
            let bounds = extras.bounds(members);
            let child = sink(Role::Cell, &|me| {
                Cell::image(Header { quota: members.len(), ..Header::new(me, bounds) }, members, extras)
                    .expect("the entries were planned to fit")
            });
            inner.push(Link { cut: cell.cut, axis: cell.axis, child, bounds });
        }
        let links = inner.finish();
        let (bounds, quota) = (Link::hull(&links), plan.iter().map(|cell| cell.entries.len()).sum());
        let child = sink(Role::Slab, &|me| {
            let header = Header { axis: config.slab_page_axis(), quota, ..Header::new(me, bounds) };
            Directory::image(&header, &links, config.format)
        });
        self.trunk.push(Link { cut, axis: config.slab_axis(), child, bounds });
    }
}

/// Reads ahead until `window` has `length` entries or `source` ends.
fn fill(window: &mut Vec<Entry>, extras: &mut Extras, source: &mut impl Source, length: usize) -> Result<()> {
    while window.len() < length
        && let Some(entry) = source(extras)?
    {
        window.try_reserve(1)?;
        window.push(entry);
    }
    Ok(())
}
