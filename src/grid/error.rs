//! What can go wrong in an operation on the grid.

use super::block::Block;
use std::collections::TryReserveError;
use thiserror::Error;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Error)]
pub enum Error {
    #[error("is damaged at block {block}: {damage}")]
    Corrupt { block: Block, damage: Damage },
    #[error("has format version {0}, which this release of rd_index cannot read")]
    UnknownVersion(u32),
    #[error("needs more memory than is available")]
    OutOfMemory,
}

impl From<TryReserveError> for Error {
    fn from(_: TryReserveError) -> Self {
        Self::OutOfMemory
    }
}

/// The invariant that a page breaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Error)]
pub enum Damage {
    #[error("the meta page is not valid")]
    Meta,
    #[error("the block lies past the end of the index")]
    MissingBlock,
    #[error("the page header is not valid")]
    Header,
    #[error("the page is not the one that its parent links to")]
    WrongPage,
    #[error("a link is not valid")]
    Link,
    #[error("the directory has a cycle")]
    Cycle,
    #[error("two links lead to the page")]
    LinkedTwice,
    #[error("the cuts are out of order")]
    CutOrder,
    #[error("a link's bounds exceed those of its page")]
    LinkBounds,
    #[error("the page's bounds differ from those in its parent")]
    ParentBounds,
    #[error("the cell's packing is not valid")]
    Packing,
    #[error("an entry is not valid")]
    Entry,
    #[error("an entry lies outside the bounds of its cell")]
    EntryBounds,
    #[error("an entry lies in the wrong cell")]
    Misplaced,
    #[error("two entries point to the same row")]
    Duplicate,
    #[error("there are more entries than s allows")]
    Overfull,
}

impl Damage {
    pub fn at(self, block: Block) -> Error {
        Error::Corrupt { block, damage: self }
    }

    /// Fails with this damage unless the invariant holds.
    pub fn unless(self, holds: bool, block: Block) -> Result<()> {
        if holds { Ok(()) } else { Err(self.at(block)) }
    }
}
