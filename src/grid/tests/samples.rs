//! Estimates from a few cells, and the cost of long lists.

use super::memory::Memory;
use super::model::{built, half_open, run, tid};
use crate::grid::{Config, DimensionOrder, Entry, Form, Format, Grid, Query, Series, Store, Unsorted, Window};
use fastrand::Rng;

const ROWS: i64 = 400_000;
const TICK: i64 = 1000;

/// Rows in time order, whose durations come from `duration`.
fn grid_of(duration: fn(&mut Rng) -> i64) -> Grid<Memory> {
    let mut rng = Rng::with_seed(3);
    let row =
        |number: i64| Entry::new(&[], half_open(number * TICK, number * TICK + duration(&mut rng)), tid(number as u32));
    built(
        Config::new(Format::plain(0), DimensionOrder::DurationTime, None, 90),
        &(0..ROWS).map(row).collect::<Vec<_>>(),
    )
}

#[test]
fn estimates_are_within_three_times_and_read_few_pages() {
    let kinds: [fn(&mut Rng) -> i64; 3] = [
        |rng| (9.0 + 4.0 * rng.f64()).exp() as i64,
        |rng| ((ROWS * TICK) as f64).powf(rng.f64()) as i64,
        // A few very long rows, for which every earlier slab is reached.
        |rng| if rng.u32(..20_000) == 0 { ROWS * TICK } else { rng.i64(1..100 * TICK) },
    ];
    for (kind, duration) in kinds.into_iter().enumerate() {
        let (grid, mut rng) = (grid_of(duration), Rng::with_seed(4));
        for number in 0..120 {
            let (mut query, start, shortest) = (Query::default(), rng.i64(0..ROWS * TICK), duration(&mut rng).into());
            if number % 4 != 0 {
                query.require_window(&Window::overlapping(half_open(
                    start,
                    start + [1, 500 * TICK, ROWS * TICK / 5][number % 3],
                )));
            }
            if number % 4 < 2 {
                query.require_window(&Window::lasting(shortest, 2 * shortest));
            }
            let before = grid.store.0.reads.get();
            let estimate = grid.estimate(&query, 12).unwrap();
            assert!(grid.store.0.reads.get() - before <= 20);
            let truth = run(&grid, query).unwrap().len() as f64;
            assert!(
                (1.0 / 3.0..3.0).contains(&(estimate.max(10.0) / truth.max(10.0))),
                "{kind}, {number}: {estimate} for {truth}"
            );
        }
    }
}

#[test]
fn a_list_reads_each_page_once_and_only_near_its_values() {
    let grid = grid_of(|rng| rng.i64(1..100 * TICK));
    let reads_and_rows = |starts: &mut dyn Iterator<Item = i64>| {
        let (mut list, mut query, before) = (Unsorted::default(), Query::default(), grid.store.0.reads.get());
        starts.for_each(|start| list.push(start.into(), start.into()).unwrap());
        query.require(Series { form: Form::Starting, spans: list.into_union(&|| ()).into() }.into());
        let rows = run(&grid, query).unwrap().len();
        (grid.store.0.reads.get() - before, rows)
    };
    let (reads, rows) = reads_and_rows(&mut (0..ROWS).step_by(8).map(|number| number * TICK));
    assert!(reads < grid.store.block_count() as usize && rows == ROWS as usize / 8, "{reads} {rows}");
    let (reads, rows) = reads_and_rows(&mut (0..50).chain(ROWS - 50..ROWS).map(|number| number * TICK));
    assert!(reads < 25 && rows == 100, "{reads} {rows}");
}
