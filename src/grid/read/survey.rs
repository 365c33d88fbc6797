//! Describes each cell by what it holds, and numbers the columns.

use super::walk::{Walk, every_slot};
use crate::grid::Grid;
use crate::grid::bounds::{Bounds, Span};
use crate::grid::entry::{Class, Entry};
use crate::grid::error::Result;
use crate::grid::order::Axis;
use crate::grid::page::{Cell, Child, ROOT, Role, is_free};
use crate::grid::store::{Block, Mode, Page, Store};

pub struct CellSummary {
    pub column_no: usize,
    pub cell_no: usize,
    pub block: Block,
    pub entries: usize,
    /// Exact, unlike the stored bounds, which are rounded outward.
    pub bounds: Bounds,
    /// Leaves out the starts that are absent or infinite.
    pub finite_starts: Span<i64>,
    /// Part of a run of equal values that takes more than one cell or column.
    pub heavy: bool,
    column: (Child, usize),
    /// For each axis, one of the entries if they all form one run.
    runs: [Option<Entry>; 2],
}

fn same_run(axis: Axis, a: &CellSummary, b: &CellSummary) -> bool {
    matches!((&a.runs[axis as usize], &b.runs[axis as usize]), (Some(a), Some(b)) if axis.same_run(a, b))
}

impl<S: Store> Grid<S> {
    /// The cells in grid order.
    pub fn survey(&self) -> Result<Vec<CellSummary>> {
        let (mut walk, mut cells) = (Walk::new(), Vec::new());
        while let Some(visit) = walk.next(self, every_slot)? {
            if visit.step.child.role != Role::Cell {
                continue;
            }
            let mut entries = Cell::read(&visit.page, self.config.format)?.unpack()?;
            entries.retain(|entry| visit.limit.is_none_or(|limit| limit.contains(entry)));
            let run = |axis: Axis| {
                entries.first().copied().filter(|first| entries.iter().all(|entry| axis.same_run(first, entry)))
            };
            let mut finite_starts = Span::<i64>::NONE;
            let has_start = |entry: &&Entry| entry.class() <= Class::OpenEnd && entry.start != i64::MAX;
            entries.iter().filter(has_start).for_each(|entry| finite_starts.add(entry.start));
            cells.try_reserve(1)?;
            cells.push(CellSummary {
                column_no: 0,
                cell_no: 0,
                block: visit.step.child.block,
                entries: entries.len(),
                bounds: Bounds::of(&entries),
                finite_starts,
                heavy: false,
                column: visit.step.column,
                runs: Axis::BOTH.map(run),
            });
        }
        self.number(&mut cells);
        Ok(cells)
    }

    fn number(&self, cells: &mut [CellSummary]) {
        let (cell_axis, column_axis) = (self.config.cell_axis(), self.config.cell_axis().other());
        let (mut next_column, mut next_cell) = (0, 0);
        let mut previous_run: Option<Entry> = None;
        for part in cells.chunk_by_mut(|a, b| a.column == b.column) {
            // A heavy column is stored as several slabs, but it is one column.
            let is_one_run = part.iter().all(|cell| same_run(column_axis, &part[0], cell));
            let run = part[0].runs[column_axis as usize].filter(|_| is_one_run && !self.config.is_banded());
            if !matches!((&previous_run, &run), (Some(a), Some(b)) if column_axis.same_run(a, b)) {
                (next_column, next_cell) = (next_column + 1, 0);
            }
            previous_run = run;
            for cell in part {
                (cell.column_no, cell.cell_no) = (next_column - 1, next_cell);
                next_cell += 1;
            }
        }
        for column in cells.chunk_by_mut(|a, b| a.column_no == b.column_no) {
            let is_heavy = column[0].column != column[column.len() - 1].column;
            for run in column.chunk_by_mut(|a, b| same_run(cell_axis, a, b)) {
                let heavy = is_heavy || run.len() > 1;
                run.iter_mut().for_each(|cell| cell.heavy = heavy);
            }
        }
    }

    pub fn count_free_pages(&self) -> Result<usize> {
        (ROOT.block + 1..self.store.block_count()).try_fold(0, |free, block| {
            self.store.pause();
            Ok(free + usize::from(is_free(self.store.lock(block, Mode::Shared)?.body())))
        })
    }
}
