//! With `s`, the build's cuts are the paper's.

use super::model::{built, half_open, run, small_config, tid};
use crate::grid::layout::NextSubseq;
use crate::grid::{Axis, Config, DimensionOrder, Entry, Format, Query, Window, max_s};
use fastrand::Rng;

fn entries(intervals: impl IntoIterator<Item = (i64, i64)>) -> Vec<Entry> {
    intervals
        .into_iter()
        .zip(0..)
        .map(|((start, duration), row)| Entry::new(&[], half_open(start, start + duration), tid(row)))
        .collect()
}

#[test]
fn next_subseq_gives_the_papers_three_groups() {
    let starts = [&[1, 2, 4, 4, 7, 8, 10][..], &[13; 11], &[14, 15, 16, 17, 19, 21, 23]].concat();
    let (entries, mut cutter) = (entries(starts.into_iter().map(|start| (start, 1))), NextSubseq::new(Axis::Time, 9));
    let (mut position, mut pieces) = (0, Vec::new());
    while position < entries.len() {
        let length = cutter.next(&entries[position..]);
        pieces.push((length, cutter.is_heavy(&entries[position])));
        position += length;
    }
    assert_eq!(pieces, [(7, false), (9, true), (2, true), (7, false)]);
}

#[test]
fn only_the_fourth_prescription_meets_both_conditions_when_fifteen_days_is_left_out() {
    // Days of June.
    let prescriptions = entries([(8, 6), (10, 2), (20, 15), (24, 10)]);
    let grid = built(Config::new(Format::plain(0), DimensionOrder::TimeDuration, Some(2), 90), &prescriptions);
    for (longest, expected) in [(14, &prescriptions[3..]), (15, &prescriptions[2..])] {
        let mut query = Query::default();
        query.require_window(&Window::overlapping(half_open(15, 45)));
        query.require_window(&Window::lasting(5, longest));
        assert_eq!(run(&grid, query).unwrap(), expected);
    }
}

#[test]
fn the_limits_of_s_are_part_of_the_format() {
    assert_eq!([0, 1, 2, 3].map(|keys| max_s(&Format::plain(keys))), [320, 256, 192, 160]);
}

/// Of a start and a duration.
type Key = fn(&(i64, i64)) -> i64;

/// Algorithm 1 as printed, applied until nothing is left.
fn subsequences(mut rest: Vec<(i64, i64)>, b: usize, key: Key) -> Vec<Vec<(i64, i64)>> {
    rest.sort_by_key(key);
    let mut all = Vec::new();
    while !rest.is_empty() {
        let mut end = b.min(rest.len());
        if end < rest.len() && key(&rest[0]) == key(&rest[end]) {
            while end < rest.len() && key(&rest[0]) == key(&rest[end]) {
                end += 1;
            }
        } else {
            while end < rest.len() && key(&rest[end - 1]) == key(&rest[end]) {
                end -= 1;
            }
        }
        all.push(rest.drain(..end).collect());
    }
    all
}

#[test]
fn columns_and_cells_are_those_of_algorithm_2() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let (s, starts, durations) = (rng.usize(2..9), 1 << rng.u8(..9), 1 << rng.u8(..9));
        let intervals: Vec<_> =
            (0..rng.usize(1..600)).map(|_| (rng.i64(0..starts), 1 + rng.i64(0..durations) / rng.i64(1..9))).collect();
        let config = Config { format: Format::plain(0), s: Some(s), max_entries: s, ..small_config(seed) };
        let mut keys: [Key; 2] = [|interval| interval.1, |interval| interval.0];
        if config.order == DimensionOrder::TimeDuration {
            keys.reverse();
        }
        let mut expected = Vec::new();
        for (column_no, column) in subsequences(intervals.clone(), s * s, keys[0]).into_iter().enumerate() {
            for cell in subsequences(column, s, keys[1]) {
                expected.extend(cell.chunks(s).map(|page| (column_no, page.len(), keys[1](&page[0]))));
            }
        }
        let cells = built(config, &entries(intervals)).survey().unwrap();
        let least =
            |cell: &crate::grid::CellSummary| keys[1](&(cell.bounds.starts.min, cell.bounds.durations.min as i64));
        assert_eq!(
            cells.iter().map(|cell| (cell.column_no, cell.entries, least(cell))).collect::<Vec<_>>(),
            expected,
            "seed {seed}"
        );
    }
}
