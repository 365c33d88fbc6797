//! The choices that an index is built with, and the sizes that follow from them.

use super::format::Format;
use super::order::Axis;
use super::page;
use serde::Serialize;

pub const MIN_S: usize = 2;

/// The most entries that fit a page whatever their values.
pub fn max_s(format: &Format) -> usize {
    page::packing::worst_capacity(format)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum DimensionOrder {
    DurationTime,
    TimeDuration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Config {
    pub format: Format,
    pub order: DimensionOrder,
    /// With `s`, the grid is the paper's and a slab is one column. Without, cells fill their pages.
    pub s: Option<usize>,
    pub fillfactor: usize,
    /// The most links in a directory page. Tests lower it, and `max_entries`, to get deep trees from few entries.
    pub(super) max_links: usize,
    pub(super) max_entries: usize,
}

impl Config {
    pub fn new(format: Format, order: DimensionOrder, s: Option<usize>, fillfactor: usize) -> Self {
        Self {
            format,
            order,
            s,
            fillfactor,
            max_links: page::directory::capacity(&format),
            max_entries: s.unwrap_or(page::packing::MAX_ENTRIES),
        }
    }

    /// The order along which a column is cut into cells.
    pub fn cell_axis(&self) -> Axis {
        match self.order {
            DimensionOrder::DurationTime => Axis::Time,
            DimensionOrder::TimeDuration => Axis::Duration,
        }
    }

    /// The order along which the index is cut into slabs, and in which a build wants its input.
    pub fn slab_axis(&self) -> Axis {
        if self.s.is_some() { self.cell_axis().other() } else { Axis::Time }
    }

    /// Whether a slab holds several duration bands, each a column, rather than one column.
    pub fn is_banded(&self) -> bool {
        self.s.is_none() && self.order == DimensionOrder::DurationTime
    }

    /// The order of the outer cuts in a slab's directory pages.
    pub(super) fn slab_page_axis(&self) -> Axis {
        if self.is_banded() { Axis::Duration } else { self.cell_axis() }
    }

    /// How many entries fill `percent` of a cell whose packing has room for `capacity`.
    pub(super) fn filling(&self, capacity: usize, percent: usize) -> usize {
        (capacity.min(self.max_entries) * percent / 100).max(1)
    }

    /// The cells of a new slab where `s` is not given. It can grow by half within one directory page.
    pub(super) fn cells_per_slab(&self) -> usize {
        self.max_links * 2 / 3
    }

    /// A new slab never has more, which leaves room for some splits.
    pub(super) fn most_cells_per_slab(&self) -> usize {
        self.max_links * 5 / 6
    }
}
