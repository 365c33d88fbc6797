//! Inserts drop marked entries rather than split their cell.

use super::memory::Memory;
use super::model::{Source, built, contents, half_open, mark, peer, small_config, tid, tids};
use crate::grid::{Config, DimensionOrder, Entry, Format, Grid, Scan, Store, Tid};
use std::collections::BTreeSet;

fn unmarked(grid: &Grid<Memory>) -> BTreeSet<Tid> {
    let (mut scan, mut found) = (Scan::default(), BTreeSet::new());
    scan.skips_marked = true;
    scan.start();
    while scan.next(grid, |matches| matches.for_each_tid(|tid| _ = found.insert(tid))).unwrap() {}
    found
}

fn version(number: u32) -> Entry {
    Entry::new(&[], half_open(0, 1 + i64::from(number % 50)), tid(number))
}

#[test]
fn one_row_that_keeps_changing_stays_in_one_cell() {
    for s in [None, Some(100)] {
        let grid = built(Config::new(Format::plain(0), DimensionOrder::DurationTime, s, 90), &[]);
        for number in 0..20_000 {
            grid.insert_pruning(&version(number), |_| true).unwrap();
            if number % 40 == 0 {
                mark(&grid, |other| other < tid(number));
            }
        }
        grid.check().unwrap();
        assert_eq!(grid.store.block_count(), 4);
    }
}

#[test]
fn only_entries_both_marked_and_pruned_go_and_other_marks_stay_with_their_entries() {
    let mut dropped = 0;
    for seed in 0..28 {
        let full_pages = Config::new(Format::plain(0), small_config(seed).order, None, 100);
        let (config, count) = if seed % 4 == 0 { (full_pages, 4000) } else { (small_config(seed), 300) };
        let mut source = Source::new(seed, config.format.key_count);
        let mut list = source.entries(count);
        let (grid, last_old) = (built(config, &list), list[count - 1].tid());
        let is_dead = |tid: Tid| tid <= last_old && tid.offset.is_multiple_of(3);
        let is_pruned = |tid: Tid| tid.offset.is_multiple_of(if seed % 8 == 0 { 7 } else { 2 });
        mark(&grid, is_dead);
        list.extend(source.entries(count));
        list[count..].iter().for_each(|entry| grid.insert_pruning(entry, is_pruned).unwrap());

        let left = tids(&contents(&grid));
        assert!(tids(&list).difference(&left).all(|&tid| is_dead(tid) && is_pruned(tid)));
        assert!(unmarked(&grid).into_iter().eq(list.iter().map(Entry::tid).filter(|&tid| !is_dead(tid))));
        dropped += list.len() - left.len();
        list.retain(|entry| left.contains(&entry.tid()));
        source.verify(&grid, &list, 20);
    }
    assert!(dropped > 1000, "{dropped}");
}

/// One cell that is full, with the first version marked.
fn full_cell() -> Grid<Memory> {
    let grid = built(
        Config::new(Format::plain(0), DimensionOrder::DurationTime, Some(20), 90),
        &(0..20).map(version).collect::<Vec<_>>(),
    );
    mark(&grid, |other| other == tid(0));
    grid
}

#[test]
fn a_slow_scan_does_not_mark_a_new_row_in_the_slot_of_a_dropped_one() {
    let (grid, mut scan, mut cell) = (full_cell(), Scan::default(), None);
    grid.vacuum(|other| other == tid(5)).unwrap();
    grid.insert(&version(20)).unwrap();
    scan.start();
    scan.next(&grid, |matches| matches.for_each_tid(|_| cell = Some(matches.cell()))).unwrap();
    mark(&grid, |other| other == tid(1));
    grid.insert_pruning(&version(21), |_| true).unwrap();
    // Vacuum finds nothing to remove, and so leaves the cell alone.
    assert_eq!(grid.vacuum(|other| other <= tid(1)).unwrap().removed, 0);
    grid.insert(&version(0)).unwrap();
    grid.mark_dead(cell.unwrap(), &[tid(0)]).unwrap();
    assert!(unmarked(&grid).contains(&tid(0)));
}

#[test]
fn an_insert_does_not_drop_a_new_row_in_a_slot_that_it_found_pruned() {
    let grid = full_cell();
    let other = peer(&grid);
    let reuse_the_slot = |pruned: Tid| {
        other.vacuum(|tid| tid == pruned).unwrap();
        other.insert(&version(0)).unwrap();
        true
    };
    grid.insert_pruning(&version(20), reuse_the_slot).unwrap();
    assert_eq!(contents(&grid), (0..=20).map(version).collect::<Vec<_>>());
}
