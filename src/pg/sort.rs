//! Sorts a build's entries within `maintenance_work_mem`.
//!
//! Entries are sorted in memory, a run at a time. If there are several runs, each is cut into chunks, and PostgreSQL's
//! sort, which spills them, orders the chunks by their first entries. That is the order in which a merge of the runs
//! needs them, so the merge holds one chunk of each run, and the sort's cost per tuple is paid once for a whole chunk.

use super::byte_sort::ByteSort;
use super::error::Error;
use super::reserve;
use crate::grid::{Axis, Entry};
use pgrx::pg_sys;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

const CHUNK: usize = 160;
const SORT_KEY_SIZE: usize = 56;
/// Sorting a run cannot be cancelled, and this many entries take a fraction of a second.
const LONGEST_RUN: usize = 1 << 21;

pub struct Sorter {
    axis: Axis,
    key_count: usize,
    run: Vec<Entry>,
    run_length: usize,
    runs: usize,
    /// Begun when the first run is full.
    chunks: Option<ByteSort>,
    chunk_memory: usize,
}

impl Sorter {
    pub fn new(axis: Axis, key_count: usize) -> Self {
        // SAFETY: a setting, read on the backend's only thread.
        let budget = unsafe { pg_sys::maintenance_work_mem } as usize * 1024;
        let run_length = (budget / 4 * 3 / size_of::<Entry>()).min(LONGEST_RUN);
        let chunk_memory = budget - run_length * size_of::<Entry>();
        Self { axis, key_count, run: Vec::new(), run_length, runs: 0, chunks: None, chunk_memory }
    }

    #[inline]
    pub fn push(&mut self, entry: Entry) {
        if self.run.len() == self.run.capacity() {
            self.make_room();
        }
        self.run.push(entry);
    }

    #[cold]
    fn make_room(&mut self) {
        if self.run.len() >= self.run_length {
            self.spill();
            // With very little memory and very many rows, longer runs take less than a merge of so many would.
            self.run_length = self.run_length.max(self.runs * CHUNK);
        }
        // Few steps, since each may leave its buffer in the heap.
        let wanted = (16 * self.run.capacity()).max(CHUNK).min(self.run_length);
        self.run.try_reserve_exact(wanted - self.run.len()).unwrap_or_else(|_| Error::NoMemoryToSort.raise());
    }

    fn spill(&mut self) {
        let (chunks, mut bytes) = (self.chunks.get_or_insert_with(|| ByteSort::new(self.chunk_memory)), Vec::new());
        self.axis.sort(&mut self.run);
        for chunk in self.run.chunks(CHUNK) {
            pg_sys::check_for_interrupts!();
            bytes.clear();
            bytes.extend_from_slice(self.axis.sort_bytes(&chunk[0]).as_flattened());
            chunk.iter().for_each(|entry| entry.write_to(&mut bytes, self.key_count));
            chunks.push(&bytes);
        }
        self.run.clear();
        self.runs += 1;
    }

    pub fn finish(mut self) -> Sorted {
        if self.chunks.is_some() {
            self.spill();
            self.run = Vec::new();
        }
        self.axis.sort(&mut self.run);
        let only = Some(Chunk { entries: self.run, next: 0, axis: self.axis }).filter(|only| !only.entries.is_empty());
        let chunks = self.chunks.map(ByteSort::sorted);
        let mut sorted = Sorted {
            axis: self.axis,
            key_count: self.key_count,
            open: only.into_iter().collect(),
            upcoming: None,
            chunks,
        };
        sorted.read_chunk();
        sorted
    }
}

/// What is left of a chunk; never nothing. The one with the least entry is the greatest.
struct Chunk {
    entries: Vec<Entry>,
    next: usize,
    axis: Axis,
}

impl Ord for Chunk {
    fn cmp(&self, other: &Self) -> Ordering {
        self.axis.compare(&other.entries[other.next], &self.entries[self.next])
    }
}

impl PartialOrd for Chunk {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Chunk {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Chunk {}

pub struct Sorted {
    axis: Axis,
    key_count: usize,
    open: BinaryHeap<Chunk>,
    upcoming: Option<Chunk>,
    chunks: Option<ByteSort>,
}

impl Sorted {
    fn read_chunk(&mut self) {
        reserve::check();
        self.open.try_reserve(1).unwrap_or_else(|_| Error::NoMemoryToSort.raise());
        let Some(bytes) = self.chunks.as_mut().and_then(ByteSort::next) else { return };
        let entries = Entry::read_all(&bytes[SORT_KEY_SIZE..], self.key_count).collect();
        self.upcoming = Some(Chunk { entries, next: 0, axis: self.axis });
    }
}

impl Iterator for Sorted {
    type Item = Entry;

    #[inline]
    fn next(&mut self) -> Option<Entry> {
        if let Some(due) = self.upcoming.take_if(|upcoming| self.open.peek().is_none_or(|least| *upcoming > *least)) {
            self.open.push(due);
            self.read_chunk();
        }
        let mut least = self.open.peek_mut()?;
        let entry = least.entries[least.next];
        if least.next + 1 == least.entries.len() {
            PeekMut::pop(least);
        } else {
            least.next += 1;
        }
        Some(entry)
    }
}
