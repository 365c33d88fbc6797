//! An index that grows by inserts stays as good as a built one. Costs are counted in pages, not timed.

use super::memory::Memory;
use super::model::{assert_no_page_is_lost, built, half_open, run, tid};
use crate::grid::{
    BODY_SIZE, Bound, Config, DimensionOrder, Entry, Format, Grid, Period, Query, Store, Values, Window,
};
use fastrand::Rng;

const ROWS: i64 = 250_000;
const TICK: i64 = 1000;

fn config(s: Option<usize>) -> Config {
    Config::new(Format::plain(0), DimensionOrder::DurationTime, s, 90)
}

fn row(number: i64, start: i64, duration: i64) -> Entry {
    Entry::new(&[], half_open(start, start + duration), tid(number as u32))
}

/// Pages read by as-of, overlap, duration, and overlap with duration.
fn pages_read(grid: &Grid<Memory>, entries: &[Entry]) -> [usize; 4] {
    [(Some(1), false), (Some(ROWS * TICK / 50), false), (None, true), (Some(ROWS * TICK / 10), true)].map(
        |(length, by_duration)| {
            let before = grid.store.0.reads.get();
            for like in entries.iter().step_by(entries.len() / 40).filter(|like| like.duration > 0) {
                let mut query = Query::default();
                if grid.config.format.key_count > 0 {
                    query.require_key(0, Values::only(like.keys[0].into())).unwrap();
                }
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

#[derive(Debug, Clone, Copy)]
enum Rows {
    Steady,
    Drifting,
    SomeOpen,
    Keyed(i64),
}

fn arrivals(rows: Rows, shuffled: bool) -> Vec<Entry> {
    let mut rng = Rng::with_seed(7);
    let mut numbers: Vec<i64> = (0..ROWS).collect();
    if shuffled {
        rng.shuffle(&mut numbers);
    }
    let entry = |(n, row): (i64, u32)| {
        let drift = if let Rows::Drifting = rows { 8.0 * n as f64 / ROWS as f64 } else { 0.0 };
        let start = n * TICK + rng.i64(0..TICK);
        let period = half_open(start, start + (6.0 + 3.0 * (rng.f64() + rng.f64()) + drift).exp() as i64);
        match (rows, period) {
            (Rows::Keyed(keys), _) => Entry::new(&[Some(rng.i64(0..keys))], period, tid(row)),
            (Rows::SomeOpen, Period::Range(lower, _)) if rng.u8(..25) == 0 => {
                Entry::new(&[], Period::Range(lower, Bound::Absent), tid(row))
            }
            _ => Entry::new(&[], period, tid(row)),
        }
    };
    numbers.into_iter().zip(0..).map(entry).collect()
}

fn grow(config: Config, rows: Rows) {
    for shuffled in [false, true] {
        let (entries, grown) = (arrivals(rows, shuffled), built(config, &[]));
        let (state, case) = (&grown.store.0, format!("{config:?}, {rows:?}, shuffled: {shuffled}"));
        for entry in &entries {
            let (reads, writes, logged) = (state.reads.get(), state.writes.get(), state.logged.get());
            grown.insert(entry).unwrap();
            let work = (state.reads.get() - reads, state.writes.get() - writes, state.logged.get() - logged);
            assert!(work.0 <= 160 && work.1 <= 48 && work.2 <= 12 * BODY_SIZE, "{case}: {work:?}");
        }
        assert!(state.root_locks.get() < entries.len() / 300, "{case}: {} root locks", state.root_locks.get());
        assert_no_page_is_lost(&grown);

        // Where inserts fall in every cell, cells cannot stay as full as a build leaves them.
        let percent = if config.s.is_some() {
            200
        } else if shuffled || config.format.key_count > 0 || !config.is_banded() {
            150
        } else {
            130
        };
        let (grown, fresh) = (pages_read(&grown, &entries), pages_read(&built(config, &entries), &entries));
        let is_close = grown.iter().zip(fresh).all(|(&grown, fresh)| 100 * grown <= percent * fresh);
        assert!(is_close, "{case}: {grown:?} {fresh:?}");
    }
}

#[test]
fn inserts_do_little_and_keep_the_bands_in_shape() {
    [Rows::Steady, Rows::Drifting, Rows::SomeOpen].into_iter().for_each(|rows| grow(config(None), rows));
}

#[test]
fn inserts_do_little_and_keep_large_and_small_keys_in_shape() {
    for keys in [3, 20, 3000] {
        grow(Config::new(Format::plain(1), DimensionOrder::DurationTime, None, 90), Rows::Keyed(keys));
    }
}

#[test]
fn inserts_do_little_and_keep_whole_columns_in_shape() {
    [Rows::Steady, Rows::Drifting].into_iter().for_each(|rows| grow(config(Some(100)), rows));
    grow(Config::new(Format::plain(0), DimensionOrder::TimeDuration, None, 90), Rows::Steady);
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
            most <= 48 && per_insert(grid.store.0.writes.get()) < 6 && per_insert(grid.store.0.reads.get()) < 30,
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
        let grid = built(Config::new(Format::plain(1), DimensionOrder::DurationTime, None, 90), &[]);
        days(1, first_key).chain(days(2, second_key)).for_each(|entry| grid.insert(&entry).unwrap());
        let (store, before) = (grid.store.clone(), grid.store.0.writes.get());
        let bounded = move || assert!(store.0.writes.get() - before <= 48, "the insert makes no progress");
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
