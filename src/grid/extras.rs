//! The extra words of some entries. They are kept apart, by TID, so that an index without any pays nothing for them.

use super::bounds::Bounds;
use super::entry::{Entry, Tid};
use super::error::Result;
use super::format::{Format, RANGE_WORDS};
use rustc_hash::FxHashMap;

pub struct Extras {
    pub format: Format,
    /// Where each row's words begin.
    starts: FxHashMap<Tid, u32>,
    words: Vec<u64>,
}

impl Extras {
    pub fn new(format: Format) -> Self {
        Self { format, starts: FxHashMap::default(), words: Vec::new() }
    }

    /// About what one entry's words take here.
    pub const fn bytes_per_entry(format: &Format) -> usize {
        if format.extra_count == 0 { 0 } else { 8 * format.extra_count + 2 * size_of::<(Tid, u32)>() }
    }

    pub fn reserve(&mut self, entries: usize) -> Result<()> {
        if self.format.extra_count > 0 {
            self.words.try_reserve_exact(entries * self.format.extra_count)?;
            self.starts.try_reserve(entries)?;
        }
        Ok(())
    }

    #[inline]
    pub fn add(&mut self, tid: Tid, words: &[u64]) -> Result<()> {
        if self.format.extra_count > 0 {
            self.words.try_reserve(words.len())?;
            self.starts.try_reserve(1)?;
            self.starts.insert(tid, self.words.len() as u32);
            self.words.extend_from_slice(&words[..self.format.extra_count]);
        }
        Ok(())
    }

    /// `entry` has been added.
    #[inline]
    pub fn of(&self, entry: &Entry) -> &[u64] {
        match self.format.extra_count {
            0 => &[],
            count => &self.words[self.starts[&entry.tid()] as usize..][..count],
        }
    }

    pub fn clear(&mut self) {
        self.starts.clear();
        self.words.clear();
    }

    /// Forgets all but `entries`.
    pub fn keep(&mut self, entries: &[Entry]) -> Result<()> {
        if self.format.extra_count > 0 {
            let kept: Vec<u64> = entries.iter().flat_map(|entry| self.of(entry)).copied().collect();
            self.clear();
            let mut rows = entries.iter().zip(kept.chunks(self.format.extra_count));
            rows.try_for_each(|(entry, words)| self.add(entry.tid(), words))?;
        }
        Ok(())
    }

    pub fn bounds(&self, entries: &[Entry]) -> Bounds {
        let mut bounds = Bounds::of(entries);
        if self.format.span_count > 0 {
            entries.iter().for_each(|entry| bounds.add_ranges(self.of(entry), self.format.span_count));
        }
        bounds
    }
}

impl Bounds {
    /// Covers the first `count` ranges of an entry's extra words.
    #[inline]
    pub fn add_ranges(&mut self, extra: &[u64], count: usize) {
        for (span, words) in self.spans[..count].iter_mut().zip(extra.as_chunks::<RANGE_WORDS>().0) {
            if let Some((start, end)) = Entry::from_range_words(*words).and_then(|range| range.extent()) {
                span.add(start);
                span.add(end);
            }
        }
    }
}
