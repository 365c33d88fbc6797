//! Chooses the duration bands of one slab.
//!
//! An overlap query reads a cell of each band, so bands are few. Within a band it reads as far back as the longest
//! row reaches, so bands are narrow where durations differ by more than a cell's stretch of time.

use crate::grid::entry::Entry;
use crate::grid::order::{Axis, first_with_keys};
use std::ops::Range;

const EVEN_BANDS: usize = 8;
pub(super) const MAX_BANDS: usize = 32;
/// A band of fewer cells is not worth halving for its longest rows.
pub(super) const CELLS_TO_NARROW: f64 = 3.0;
const SAMPLE_SIZE: usize = 2048;

/// Reorders finite entries of one key, sorted by time, into bands that are each sorted by time.
/// Returns each band's length and the cut before it.
pub fn split_into_bands(entries: &mut [Entry], per_cell: usize) -> Vec<(usize, Entry)> {
    let floors = band_floors(entries, per_cell);
    let band_of = |entry: &Entry| (floors.partition_point(|&floor| floor <= entry.duration) - 1) as u8;
    let bands: Vec<u8> = entries.iter().map(band_of).collect();
    let mut lengths = vec![0; floors.len()];
    bands.iter().for_each(|&band| lengths[usize::from(band)] += 1);
    let mut next: Vec<usize> =
        lengths.iter().scan(0, |sum, length| Some(std::mem::replace(sum, *sum + length))).collect();
    let mut by_time = Vec::new();
    if by_time.try_reserve_exact(entries.len()).is_ok() {
        by_time.extend_from_slice(entries);
        for (entry, &band) in by_time.iter().zip(&bands) {
            entries[next[usize::from(band)]] = *entry;
            next[usize::from(band)] += 1;
        }
    } else {
        // Slower, but it takes no memory.
        entries.sort_unstable_by(|a, b| band_of(a).cmp(&band_of(b)).then_with(|| Axis::Time.compare(a, b)));
    }
    let cuts = floors.iter().map(|&duration| Entry { duration, ..first_with_keys(entries[0].keys) });
    lengths.into_iter().zip(cuts).collect()
}

/// How many bands of equal depth suit this many cells.
pub(super) fn even_bands(cells: f64) -> usize {
    ((2.5 * cells).sqrt().min(cells / 1.5) as usize).clamp(1, EVEN_BANDS)
}

/// The least duration of each band, ascending from zero. No band is empty.
fn band_floors(entries: &[Entry], per_cell: usize) -> Vec<u64> {
    let cells = entries.len() as f64 / per_cell as f64;
    let positions = sample_positions(entries.len(), entries.len().div_ceil(SAMPLE_SIZE));
    let mut sample: Vec<u64> = positions.map(|position| entries[position].duration).collect();
    let cells_per_sample = cells / sample.len() as f64;
    // A few very long rows are what the narrowing is for, and a sample would miss them.
    sample.extend(entries.iter().map(|entry| entry.duration).max());
    sample.sort_unstable();

    let even = even_bands(cells);
    let (mut bands, mut start): (Vec<Range<usize>>, usize) = (Vec::new(), 0);
    while start < sample.len() {
        let share = (sample.len() - start).div_ceil(even.saturating_sub(bands.len()).max(1));
        let end = run_boundary(&sample, start, start + share);
        bands.push(start..end);
        start = end;
    }

    let time_span = entries[entries.len() - 1].start.abs_diff(entries[0].start).max(1) as f64;
    while bands.len() < MAX_BANDS {
        let splits = bands.iter().enumerate().filter_map(|(position, band)| {
            let middle = run_boundary(&sample, band.start, band.start + band.len() / 2);
            let band_cells = band.len() as f64 * cells_per_sample;
            let shorter_cells = (middle - band.start) as f64 * cells_per_sample;
            // The cells of shorter rows that an as-of query reads only because of the longer ones.
            let dragged = shorter_cells * (sample[band.end - 1] - sample[middle - 1]) as f64 / time_span;
            (band_cells >= CELLS_TO_NARROW && dragged > 1.0).then_some((dragged, position, middle))
        });
        let Some((_, position, middle)) = splits.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        let Range { start, end } = bands[position];
        bands.splice(position..=position, [start..middle, middle..end]);
    }
    bands.iter().map(|band| if band.start == 0 { 0 } else { sample[band.start] }).collect()
}

/// One of each `stride` positions below `length`, at a scattered offset so that periodic data cannot hide from it.
pub fn sample_positions(length: usize, stride: usize) -> impl Iterator<Item = usize> {
    let scatter = |number: usize| ((number as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize;
    (0..length).step_by(stride).enumerate().map(move |(number, at)| at + scatter(number) % stride.min(length - at))
}

/// The cut that halves a sample of one band's finite entries, if they have more than one duration.
pub fn band_median(sample: &[Entry]) -> Option<Entry> {
    let mut durations: Vec<u64> = sample.iter().map(|entry| entry.duration).collect();
    durations.sort_unstable();
    let (least, most) = (*durations.first()?, *durations.last()?);
    let duration = durations.get(run_boundary(&durations, 0, durations.len() / 2)).copied().unwrap_or(most);
    (duration > least).then(|| Entry { duration, ..first_with_keys(sample[0].keys) })
}

/// The boundary between runs of equal durations that is after `start` and nearest to `wanted`.
fn run_boundary(sorted: &[u64], start: usize, wanted: usize) -> usize {
    let Some(&value) = sorted.get(wanted) else { return sorted.len() };
    let (before, after) =
        (sorted.partition_point(|&other| other < value), sorted.partition_point(|&other| other <= value));
    if before > start && wanted - before <= after - wanted { before } else { after }
}
