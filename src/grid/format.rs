//! What the pages of one index hold for each entry, besides its period and TID.

/// The most words that can lead the order.
pub const MAX_KEYS: usize = 3;
/// The most keys and extra words together. At their widest, one group of such entries still fits a page.
pub const MAX_WORDS: usize = 26;
/// How many ranges other than the period the links can have bounds on.
pub const MAX_SPANS: usize = 2;
/// A range takes a word each for its shape, start and duration.
pub const RANGE_WORDS: usize = 3;
pub const LATEST_VERSION: u32 = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Format {
    /// Version 1 is the case with no extra words, no spans and no dictionaries.
    pub version: u32,
    /// The words that lead both orders.
    pub key_count: usize,
    /// The words that only cells hold.
    pub extra_count: usize,
    /// The extra words begin with this many ranges, on which pages have bounds.
    pub span_count: usize,
}

impl Format {
    pub const fn plain(key_count: usize) -> Self {
        assert!(key_count <= MAX_KEYS);
        Self { version: 1, key_count, extra_count: 0, span_count: 0 }
    }

    pub const fn word_count(&self) -> usize {
        self.key_count + self.extra_count
    }

    /// Whether a word may be packed by a dictionary or a common divisor.
    pub(super) const fn packs_words(&self) -> bool {
        self.version > 1
    }
}
