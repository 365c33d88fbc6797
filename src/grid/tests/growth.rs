//! An index that grows by inserts stays as good as a built one. Costs are counted in pages, not timed.

use super::memory::Memory;
use super::model::{built, half_open, run, tid};
use crate::grid::{Config, DimensionOrder, Entry, Grid, Query, Store, Window};
use fastrand::Rng;

const ROWS: i64 = 250_000;
const TICK: i64 = 1000;

fn config(s: Option<usize>) -> Config {
    Config::new(0, DimensionOrder::DurationTime, s, 90)
}

fn row(number: i64, start: i64, duration: i64) -> Entry {
    Entry::new(&[], half_open(start, start + duration), tid(number as u32))
}

/// Pages read by as-of, overlap, duration, and overlap with duration.
fn pages_read(grid: &Grid<Memory>, entries: &[Entry]) -> [usize; 4] {
    [(Some(1), false), (Some(ROWS * TICK / 50), false), (None, true), (Some(ROWS * TICK / 10), true)].map(
        |(length, by_duration)| {
            let before = grid.store.0.reads.get();
            for like in entries.iter().step_by(entries.len() / 40) {
                let mut query = Query::default();
                if let Some(length) = length {
                    query.require_window(&Window::overlapping(half_open(like.start, like.start + length)));
                }
                if by_duration {
                    query.require_window(&Window::lasting(
                        like.duration.into(),
                        (like.duration + like.duration / 10).into(),
                    ));
                }
                assert!(!run(grid, query).unwrap().is_empty());
            }
            grid.store.0.reads.get() - before
        },
    )
}

#[test]
fn a_grown_index_reads_at_most_twice_the_pages_of_a_built_one() {
    for (s, shuffled, drift) in
        [None, Some(100)].into_iter().flat_map(|s| [(s, false, 0.0), (s, false, 8.0), (s, true, 0.0), (s, true, 8.0)])
    {
        let mut rng = Rng::with_seed(7);
        let mut intervals: Vec<(i64, i64)> = (0..ROWS)
            .map(|n| {
                (
                    n * TICK + rng.i64(0..TICK),
                    (6.0 + 3.0 * (rng.f64() + rng.f64()) + drift * n as f64 / ROWS as f64).exp() as i64,
                )
            })
            .collect();
        if shuffled {
            rng.shuffle(&mut intervals);
        }
        let entries: Vec<Entry> =
            intervals.into_iter().zip(0..).map(|((start, duration), n)| row(n, start, duration)).collect();
        let grown = built(config(s), &[]);
        entries.iter().for_each(|entry| grown.insert(entry).unwrap());
        let (grown, fresh) = (pages_read(&grown, &entries), pages_read(&built(config(s), &entries), &entries));
        assert!(
            grown.iter().zip(fresh).all(|(&grown, fresh)| grown <= 2 * fresh),
            "{s:?} {shuffled} {drift}: {grown:?} {fresh:?}"
        );
    }
}

#[test]
fn equal_values_cost_no_more_than_others() {
    let kinds: [fn(i64) -> (i64, i64); 4] = [
        |_| (5, 5),
        |n| (5, 1 + n * 7919 % ROWS),
        |n| (n * 7919 % ROWS, 5),
        |n| (5, if n % 2 == 0 { 1 } else { ROWS - n + 1 }),
    ];
    for (s, kind) in [None, Some(20)].into_iter().flat_map(|s| kinds.map(|kind| (s, kind))) {
        let (grid, mut most) = (built(config(s), &[]), 0);
        for number in 0..ROWS / 2 {
            let (before, (start, duration)) = (grid.store.0.writes.get(), kind(number));
            grid.insert(&row(number, start, duration)).unwrap();
            most = most.max(grid.store.0.writes.get() - before);
        }
        grid.check().unwrap();
        let per_insert = |pages: usize| pages as i64 / (ROWS / 2);
        assert!(
            most < 300 && per_insert(grid.store.0.writes.get()) < 6 && per_insert(grid.store.0.reads.get()) < 30,
            "{s:?}: {most}"
        );
    }
}

#[test]
fn an_entry_that_packs_badly_goes_into_a_tightly_packed_cell() {
    for (first_key, second_key) in [(900, 600), (2000, 30), (5000, 5000)] {
        let keyed = |key: i64, number: i64, start: i64, end: i64| {
            Entry::new(&[Some(key)], half_open(start, end), tid(number as u32))
        };
        let days =
            |key: i64, count: i64| (0..count).map(move |day| keyed(key, key * 5000 + day, day << 36, (day + 1) << 36));
        let grid = built(Config::new(1, DimensionOrder::DurationTime, None, 90), &[]);
        days(1, first_key).chain(days(2, second_key)).for_each(|entry| grid.insert(&entry).unwrap());
        let (store, before) = (grid.store.clone(), grid.store.0.writes.get());
        let bounded = move || assert!(store.0.writes.get() - before < 200, "the insert makes no progress");
        grid.store
            .during_pauses(bounded, || grid.insert(&keyed(1, 1 << 30, (first_key << 36) + 1, (1 << 60) + 7)).unwrap());
        grid.check().unwrap();
    }
}

#[test]
fn rows_that_end_just_where_a_query_begins_are_not_read() {
    let grid = built(config(None), &(0..20_000).map(|number| row(number, 5, 5)).collect::<Vec<_>>());
    let (mut query, before) = (Query::default(), grid.store.0.reads.get());
    query.require_window(&Window::overlapping(half_open(10, 11)));
    assert_eq!((run(&grid, query).unwrap(), grid.store.0.reads.get() - before), (Vec::new(), 1));
}

#[test]
fn a_rolling_window_levels_off() {
    for s in [None, Some(30)] {
        let (grid, mut rng, mut sizes) = (built(config(s), &[]), Rng::with_seed(1), Vec::new());
        for round in 0..30 {
            (round * 20_000..(round + 1) * 20_000)
                .for_each(|n| grid.insert(&row(n, n * TICK, rng.i64(1..50_000))).unwrap());
            let oldest_kept = tid((round - 4).max(0) as u32 * 20_000);
            grid.vacuum(|tid| tid < oldest_kept).unwrap();
            sizes.push(grid.store.block_count());
        }
        assert!(sizes[29] <= sizes[14] + sizes[14] / 8, "{sizes:?}");
        grid.vacuum(|_| true).unwrap();
        assert_eq!(grid.store.block_count() as usize - grid.count_free_pages().unwrap(), 4);
    }
}
