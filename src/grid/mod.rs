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
mod layout;
mod order;
mod page;
mod read;
mod store;
#[cfg(test)]
pub mod tests;
mod vacuum;
mod write;

pub use bounds::Span;
pub use config::{Config, DimensionOrder, MIN_S, max_s};
pub use delta::{STRETCH_OVERHEAD, differences};
pub use entry::{Bound, Bracket, Entry, MAX_KEYS, Period, Shapes, Tid};
pub use error::{Damage, Error, Result};
pub use order::Axis;
pub use page::{Child, FORMAT_VERSION, Meta};
pub use read::{
    Area, CellSummary, EVERYTHING, Form, Lock, LockBudget, LockTable, Matches, Profile, Query, Scan, Series, Unsorted,
    Values, Walk, Window,
};
pub use store::{BODY_SIZE, Block, Body, Change, Edit, MAX_CHANGES, Mode, Page, Store};

/// One index: its pages and the choices it was built with.
pub struct Grid<S> {
    pub store: S,
    pub config: Config,
}

impl<S: Store> Grid<S> {
    /// Locks the page that a link read earlier leads to, unless it has since changed its region.
    fn lock_if_current(&self, child: Child, mode: Mode) -> Result<Option<S::Page>> {
        Ok(Some(self.store.lock(child.block, mode)?).filter(|page| child.names(page)))
    }

    /// Locks a page whose parent is locked, so that the link cannot be stale.
    fn lock_child(&self, child: Child, mode: Mode) -> Result<S::Page> {
        self.lock_if_current(child, mode)?.ok_or(Damage::WrongPage.at(child.block))
    }
}
