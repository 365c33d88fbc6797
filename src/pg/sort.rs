//! Sorts a build's entries within `maintenance_work_mem`.
//!
//! Entries are sorted in memory, a run at a time. If there are several runs, each is cut into chunks, and PostgreSQL's
//! sort, which spills them, orders the chunks by their first entries. That is the order in which a merge of the runs
//! needs them, so the merge holds one chunk of each run, and the sort's cost per tuple is paid once for a whole chunk.

use super::compat::tuplesort_getdatum;
use super::datum::{payload, varlena_of};
use super::error::Error;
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
    run: Vec<Entry>,
    run_length: usize,
    runs: usize,
    /// Null until the first run is full. After an error, abort processing frees it and its files.
    chunks: *mut pg_sys::Tuplesortstate,
    chunk_memory_kb: i32,
}

impl Sorter {
    pub fn new(axis: Axis) -> Self {
        // SAFETY: a setting, read on the backend's only thread.
        let budget = unsafe { pg_sys::maintenance_work_mem } as usize * 1024;
        let run_length = (budget / 4 * 3 / size_of::<Entry>()).min(LONGEST_RUN);
        let chunk_memory_kb = ((budget - run_length * size_of::<Entry>()) / 1024) as i32;
        Self { axis, run: Vec::new(), run_length, runs: 0, chunks: std::ptr::null_mut(), chunk_memory_kb }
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
        let wanted = (8 * self.run.capacity()).max(CHUNK).min(self.run_length);
        self.run.try_reserve_exact(wanted - self.run.len()).unwrap_or_else(|_| Error::OutOfMemory.raise());
    }

    fn spill(&mut self) {
        if self.chunks.is_null() {
            let (less, no_collation) = (pg_sys::ByteaLessOperator.into(), pg_sys::Oid::INVALID);
            // SAFETY: a serial sort of bytea by its own operator.
            self.chunks = unsafe {
                pg_sys::tuplesort_begin_datum(
                    pg_sys::BYTEAOID,
                    less,
                    no_collation,
                    false,
                    self.chunk_memory_kb,
                    std::ptr::null_mut(),
                    0,
                )
            };
        }
        self.axis.sort(&mut self.run);
        let mut bytes = Vec::new();
        for chunk in self.run.chunks(CHUNK) {
            pg_sys::check_for_interrupts!();
            bytes.clear();
            bytes.extend_from_slice(self.axis.sort_bytes(&chunk[0]).as_flattened());
            chunk.iter().for_each(|entry| bytes.extend_from_slice(&entry.to_bytes()));
            let datum = varlena_of(&bytes);
            // SAFETY: the sort copies the datum, which is then ours to free.
            unsafe {
                pg_sys::tuplesort_putdatum(self.chunks, datum, false);
                pg_sys::pfree(datum.cast_mut_ptr());
            }
        }
        self.run.clear();
        self.runs += 1;
    }

    pub fn finish(mut self) -> Sorted {
        if self.chunks.is_null() {
            self.axis.sort(&mut self.run);
            let only = Chunk { entries: self.run, next: 0, axis: self.axis };
            let open = BinaryHeap::from_iter(Some(only).filter(|only| !only.entries.is_empty()));
            return Sorted { axis: self.axis, open, upcoming: None, chunks: self.chunks };
        }
        self.spill();
        drop(self.run);
        // SAFETY: the sort was begun and is not yet finished.
        unsafe { pg_sys::tuplesort_performsort(self.chunks) };
        let mut sorted = Sorted { axis: self.axis, open: BinaryHeap::new(), upcoming: None, chunks: self.chunks };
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

/// Reading it to the end closes the sort.
pub struct Sorted {
    axis: Axis,
    open: BinaryHeap<Chunk>,
    upcoming: Option<Chunk>,
    chunks: *mut pg_sys::Tuplesortstate,
}

impl Sorted {
    fn read_chunk(&mut self) {
        // SAFETY: the sort is open until it runs out, and nothing is read after that. Each datum is a copy.
        unsafe {
            let Some(datum) = tuplesort_getdatum(self.chunks) else { return pg_sys::tuplesort_end(self.chunks) };
            let entries = payload(datum)[SORT_KEY_SIZE..].as_chunks().0.iter().map(Entry::from_bytes).collect();
            pg_sys::pfree(datum.cast_mut_ptr());
            self.upcoming = Some(Chunk { entries, next: 0, axis: self.axis });
        }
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
