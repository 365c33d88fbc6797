//! Sorts a build's entries within a budget of memory.
//!
//! They are sorted a run at a time, and several runs go to a temporary file. Its records have one size, so a stretch of
//! the order can be found by bisection, and each process of a parallel build can merge a stretch of its own. The server's
//! sort leaves the whole last merge to one process.

use super::error::Error;
use super::reserve;
use super::temp_file::TempFile;
use crate::grid::{Axis, Config, Entry, Extras, Format, Result, Source};
use pgrx::pg_sys;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

/// How much of each run a merge holds.
const BUFFER_SIZE: usize = 32 * 1024;
/// Sorting a run cannot be cancelled, and this many entries take a fraction of a second.
const LONGEST_RUN: usize = 1 << 21;
const SAMPLES: u64 = 512;

pub struct Sorter {
    axis: Axis,
    run: Vec<Entry>,
    extras: Extras,
    run_length: usize,
    file: Option<TempFile>,
    /// The lengths of the runs in it.
    lengths: Vec<u64>,
}

impl Sorter {
    /// Without a `file`, it makes one if it needs one.
    pub fn new(config: &Config, budget: usize, file: Option<TempFile>) -> Self {
        let run_length = (budget / 4 * 3 / Self::entry_size(&config.format)).min(LONGEST_RUN);
        let (axis, extras) = (config.slab_axis(), Extras::new(config.format));
        Self { axis, run: Vec::new(), extras, run_length, file, lengths: Vec::new() }
    }

    fn entry_size(format: &Format) -> usize {
        size_of::<Entry>() + Extras::bytes_per_entry(format)
    }

    #[inline]
    pub fn push(&mut self, entry: Entry, extra: &[u64]) {
        if self.run.len() == self.run.capacity() {
            self.make_room();
        }
        self.run.push(entry);
        self.extras.add(entry.tid(), extra).unwrap_or_else(|_| Error::NoMemoryToSort.raise());
    }

    #[cold]
    fn make_room(&mut self) {
        if self.run.len() >= self.run_length {
            self.spill();
            // With very little memory and very many rows, longer runs take less than a merge of so many would.
            let merging = self.lengths.len() * BUFFER_SIZE / Self::entry_size(&self.extras.format);
            self.run_length = self.run_length.max(merging);
        }
        // Few steps, since each may leave its buffer in the heap.
        let more = (16 * self.run.capacity()).max(256).min(self.run_length) - self.run.len();
        if self.run.try_reserve_exact(more).is_err() || self.extras.reserve(more).is_err() {
            Error::NoMemoryToSort.raise();
        }
    }

    fn spill(&mut self) {
        let (file, format, mut bytes) = (self.file.get_or_insert_with(TempFile::new), self.extras.format, Vec::new());
        self.axis.sort(&mut self.run);
        for chunk in self.run.chunks(BUFFER_SIZE / Entry::written_size(&format)) {
            pg_sys::check_for_interrupts!();
            bytes.clear();
            chunk.iter().for_each(|entry| entry.write_to(&mut bytes, format.key_count, self.extras.of(entry)));
            file.write(&bytes);
        }
        self.lengths.push(self.run.len() as u64);
        self.run.clear();
        self.extras.clear();
    }

    /// Its file, which has all the entries, and the lengths of the runs there.
    pub fn into_file(mut self) -> (TempFile, Vec<u64>) {
        self.spill();
        (self.file.expect("a spill makes it"), self.lengths)
    }

    /// Gives `work` all the entries in order.
    pub fn finish<T>(mut self, work: impl FnOnce(&mut dyn Source) -> T) -> T {
        if self.file.is_some() {
            let (axis, format) = (self.axis, self.extras.format);
            let runs = Runs::new(axis, format, vec![self.into_file()]);
            let result = work(&mut runs.merge(None, None));
            runs.close();
            return result;
        }
        self.axis.sort(&mut self.run);
        let mut entries = self.run.iter();
        work(&mut |extras: &mut Extras| {
            entries.next().map(|entry| extras.add(entry.tid(), self.extras.of(entry)).map(|()| *entry)).transpose()
        })
    }
}

/// Sorted runs in some files.
pub struct Runs {
    axis: Axis,
    format: Format,
    files: Vec<TempFile>,
    /// The file of each, and its records there.
    runs: Vec<(usize, Range<u64>)>,
}

/// A run's next entry. The least is the greatest.
struct Head {
    entry: Entry,
    reader: usize,
    axis: Axis,
}

impl Ord for Head {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.axis.compare(&other.entry, &self.entry)
    }
}

impl PartialOrd for Head {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Head {}

struct Reader {
    file: usize,
    unread: Range<u64>,
    buffer: Vec<u8>,
    /// Where the present record ends in the buffer.
    end: usize,
}

impl Runs {
    /// Each file comes with the lengths of its runs.
    pub fn new(axis: Axis, format: Format, files: Vec<(TempFile, Vec<u64>)>) -> Self {
        let mut runs = Vec::new();
        for (file, (_, lengths)) in files.iter().enumerate() {
            let mut end = 0;
            for length in lengths {
                runs.push((file, end..end + length));
                end += length;
            }
        }
        Self { axis, format, files: files.into_iter().map(|(file, _)| file).collect(), runs }
    }

    pub fn count(&self) -> u64 {
        self.runs.iter().map(|(_, records)| records.end - records.start).sum()
    }

    fn entry_at(&self, file: usize, record: u64) -> Entry {
        let mut bytes = vec![0; Entry::written_size(&self.format)];
        pg_sys::check_for_interrupts!();
        self.files[file].read_at(record * bytes.len() as u64, &mut bytes);
        Entry::read_from(&bytes, self.format.key_count)
    }

    /// Ascending cuts between at most `parts` stretches of about equal length. Every process finds the same.
    pub fn cuts(&self, parts: usize) -> Vec<Entry> {
        let stride = self.count().div_ceil(if parts > 1 { SAMPLES } else { 1 }).max(1);
        let places = self.runs.iter().flat_map(|(file, records)| {
            (records.start + stride / 2..records.end).step_by(stride as usize).map(|record| (*file, record))
        });
        let mut sample: Vec<Entry> = places.map(|(file, record)| self.entry_at(file, record)).collect();
        self.axis.sort(&mut sample);
        let parts = parts.min(sample.len());
        (1..parts)
            .map(|part| part * sample.len() / parts)
            .map(|at| self.axis.cut_between(&sample[at - 1], &sample[at]))
            .collect()
    }

    /// The first of a run's records that is not before `cut`.
    fn bisect(&self, file: usize, Range { mut start, mut end }: Range<u64>, cut: &Entry) -> u64 {
        while start < end {
            let middle = start.midpoint(end);
            if self.axis.before(&self.entry_at(file, middle), cut) { start = middle + 1 } else { end = middle }
        }
        start
    }

    #[inline]
    fn next(&self, reader: &mut Reader) -> Result<Option<Entry>> {
        let size = Entry::written_size(&self.format);
        if reader.end == reader.buffer.len() {
            reserve::check();
            // Each process of a parallel build reads the runs of all.
            let room = (BUFFER_SIZE / self.files.len() / size).max(1);
            let count = (reader.unread.end - reader.unread.start).min(room as u64);
            if count == 0 {
                return Ok(None);
            }
            reader.buffer.try_reserve_exact((size * count as usize).saturating_sub(reader.end))?;
            reader.buffer.resize(size * count as usize, 0);
            self.files[reader.file].read_at(reader.unread.start * size as u64, &mut reader.buffer);
            (reader.unread.start, reader.end) = (reader.unread.start + count, 0);
        }
        reader.end += size;
        Ok(Some(Entry::read_from(&reader.buffer[reader.end - size..], self.format.key_count)))
    }

    /// The entries from one cut to before another, in order.
    pub fn merge(&self, from: Option<&Entry>, to: Option<&Entry>) -> impl Source {
        let mut readers: Vec<Reader> = (self.runs.iter())
            .map(|&(file, ref all)| {
                let place = |cut: Option<&Entry>, otherwise: u64| {
                    cut.map_or(otherwise, |cut| self.bisect(file, all.clone(), cut))
                };
                Reader { file, unread: place(from, all.start)..place(to, all.end), buffer: Vec::new(), end: 0 }
            })
            .collect();
        let (mut heads, mut unopened) = (BinaryHeap::new(), 0..readers.len());
        move |extras: &mut Extras| {
            for reader in &mut unopened {
                heads.extend(self.next(&mut readers[reader])?.map(|entry| Head { entry, reader, axis: self.axis }));
            }
            let Some(mut head) = heads.peek_mut() else { return Ok(None) };
            let (entry, reader) = (head.entry, &mut readers[head.reader]);
            if self.format.extra_count > 0 {
                let record = &reader.buffer[reader.end - Entry::written_size(&self.format)..];
                extras.add(entry.tid(), &Entry::read_extra_from(record, &self.format))?;
            }
            match self.next(reader)? {
                Some(next) => head.entry = next,
                None => drop(PeekMut::pop(head)),
            }
            Ok(Some(entry))
        }
    }

    pub fn close(self) {
        self.files.into_iter().for_each(TempFile::close);
    }
}
