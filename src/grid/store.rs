//! What the grid needs from storage: locked pages, atomic changes and a note of which pages are free.

pub use super::block::{BODY_SIZE, Block, Body};
use super::error::Result;

/// The most pages that one generic WAL record can change.
pub const MAX_CHANGES: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Shared,
    Exclusive,
}

/// A locked page. Dropping it unlocks it.
pub trait Page {
    fn block(&self) -> Block;
    fn body(&self) -> &Body;
    /// How many leading bytes of the body are in use. The rest are zero.
    fn used(&self) -> usize;
    /// Where the log has its last change, if it is logged.
    fn changed_at(&self) -> u64;
    /// Says that much of the body is about to be read, in no order that the processor could guess.
    fn warm(&self) {}
}

pub trait Store {
    type Page: Page;

    fn lock(&self, block: Block, mode: Mode) -> Result<Self::Page>;
    /// An exclusively locked page that `is_free` accepts. Never waits for a page in use.
    fn allocate(&self, is_free: fn(&Body) -> bool) -> Self::Page;
    /// Likewise, but only a recycled page, so that the file does not grow.
    fn reuse(&self, is_free: fn(&Body) -> bool) -> Option<Self::Page>;
    /// Whether the next change to `page` costs the same however much of the page it changes.
    fn logs_whole(&self, page: &Self::Page) -> bool;
    /// Changes up to [`MAX_CHANGES`] exclusively locked pages, all or none. Parents come before their children.
    fn commit(&self, changes: &mut [Change<'_, Self::Page>]);
    /// Offers free pages to later calls of `allocate`. Only a hint, which a crash may lose.
    fn recycle(&self, blocks: &[Block]);
    /// Lists the blocks on offer, without reading them.
    fn for_each_recycled(&self, visit: impl FnMut(Block));
    /// Whether a page has had to be read from outside the cache since this was last asked.
    fn has_missed(&self) -> bool;
    /// Says that these pages will be locked soon, in this order. The caller holds no page lock.
    fn prefetch(&self, blocks: &[Block]);
    fn block_count(&self) -> Block;
    /// A point where the caller holds no page lock and may be cancelled or delayed.
    fn pause(&self);
}

pub struct Change<'a, P> {
    pub page: &'a mut P,
    pub edit: Edit<'a>,
}

#[derive(Clone, Copy)]
pub enum Edit<'a> {
    /// Replaces the used part of the body. A store may log just the [`differences`](super::differences).
    Image(&'a [u8]),
    Patch(&'a Patch),
}

impl<'a, P> Change<'a, P> {
    pub fn image(page: &'a mut P, image: &'a [u8]) -> Self {
        Self { page, edit: Edit::Image(image) }
    }

    pub fn patch(page: &'a mut P, patch: &'a Patch) -> Self {
        Self { page, edit: Edit::Patch(patch) }
    }
}

/// Some short overwrites. Those of an entry with few words are held without allocation.
pub struct Patch {
    bytes: [u8; Self::MAX_BYTES],
    /// Offset in the body and length of each overwrite.
    pieces: [(u16, u8); Self::MAX_PIECES],
    byte_count: usize,
    piece_count: usize,
    overflow: Vec<(usize, Vec<u8>)>,
    /// The new used length, if it grows.
    pub grow_to: Option<usize>,
}

impl Patch {
    const MAX_BYTES: usize = 64;
    const MAX_PIECES: usize = 10;

    #[inline]
    pub fn empty() -> Self {
        let (bytes, pieces) = ([0; Self::MAX_BYTES], [(0, 0); Self::MAX_PIECES]);
        Self { bytes, pieces, byte_count: 0, piece_count: 0, overflow: Vec::new(), grow_to: None }
    }

    #[inline]
    pub fn new(offset: usize, bytes: &[u8]) -> Self {
        let mut patch = Self::empty();
        patch.add(offset, bytes);
        patch
    }

    #[inline]
    pub fn add(&mut self, offset: usize, bytes: &[u8]) {
        assert!(offset + bytes.len() <= BODY_SIZE);
        if self.piece_count == Self::MAX_PIECES || self.byte_count + bytes.len() > Self::MAX_BYTES {
            return self.overflow.push((offset, bytes.to_vec()));
        }
        self.bytes[self.byte_count..][..bytes.len()].copy_from_slice(bytes);
        self.pieces[self.piece_count] = (offset as u16, bytes.len() as u8);
        self.byte_count += bytes.len();
        self.piece_count += 1;
    }

    /// Whether it has at most ten pieces and 64 bytes.
    pub fn is_short(&self) -> bool {
        self.overflow.is_empty()
    }

    /// No two overlap.
    #[inline]
    pub fn pieces(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let mut rest = &self.bytes[..];
        let first = self.pieces[..self.piece_count].iter().map(move |&(offset, length)| {
            let (piece, tail) = rest.split_at(length.into());
            rest = tail;
            (offset.into(), piece)
        });
        first.chain(self.overflow.iter().map(|(offset, bytes)| (*offset, &bytes[..])))
    }
}
