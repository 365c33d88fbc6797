//! The RD-index itself, over a page store. It knows nothing of PostgreSQL.
//!
//! `docs/design.md` describes the structure and argues why its locking and WAL order are right.
#![forbid(unsafe_code)]

mod block;
mod bounds;
mod config;
mod delta;
mod entry;
mod error;
mod extras;
mod format;
mod layout;
mod meta;
mod order;
mod page;
mod read;
mod schema;
mod store;
#[cfg(test)]
pub mod tests;
mod vacuum;
mod write;

pub use bounds::{Bounds, Span};
pub use config::{Config, DimensionOrder, MIN_S, max_s};
pub use delta::{STRETCH_OVERHEAD, differences};
pub use entry::{Bound, Bracket, Entry, Period, Shapes, Tid};
pub use error::{Damage, Error, Result};
pub use extras::Extras;
pub use format::{Format, MAX_KEYS, MAX_WORDS};
pub use meta::Meta;
pub use order::{Axis, signed};
pub use page::selection::Selection;
pub use page::{Child, Link};
pub use read::{
    Area, CellSummary, Demand, EVERYTHING, Form, Lock, LockBudget, LockTable, Matches, Pieces, Profile, Query, Rank,
    Ranked, Ranking, Scan, Series, Unsorted, Values, Walk, WideValues, Window, halves, wide,
};
pub use schema::{MAX_COLUMNS, MAX_SEARCHED, Place, Schema, Stored, WIDEST, Width};
pub use store::{BODY_SIZE, Block, Body, Change, Edit, MAX_CHANGES, Mode, Page, Store};
pub use write::Source;

use page::Directory;

/// One index: its pages and the choices it was built with.
pub struct Grid<S> {
    pub store: S,
    pub config: Config,
}

impl<S: Store> Grid<S> {
    fn directory<'a>(&self, page: &'a S::Page) -> Result<Directory<'a>> {
        Directory::read(page, self.config.format)
    }

    /// Locks the page that a link read earlier leads to, unless it has since changed its region.
    fn lock_if_current(&self, child: Child, mode: Mode) -> Result<Option<S::Page>> {
        Ok(Some(self.store.lock(child.block, mode)?).filter(|page| child.names(page)))
    }

    /// Locks a page whose parent is locked, so that the link cannot be stale.
    fn lock_child(&self, child: Child, mode: Mode) -> Result<S::Page> {
        self.lock_if_current(child, mode)?.ok_or(Damage::WrongPage.at(child.block))
    }
}
