//! Sequences of builds, inserts and vacuums, with a crash or a cancel at every possible point.

use super::memory::{Memory, cancel_at, unless_cancelled};
use super::model::{Source, assert_no_page_is_lost, built, contents, extra_of, small_config, tids};
use crate::grid::{Config, Entry, Format, Grid, Meta, Scan, Store, Walk, max_s};
use fastrand::Rng;
use std::collections::BTreeSet;

/// Kills everything, an old stretch, or a random share.
pub fn choose_dead(rng: &mut Rng, list: &[Entry]) -> BTreeSet<crate::grid::Tid> {
    let (kind, percent) = (rng.u8(..6), rng.u8(..100));
    let pivot = list.get(rng.usize(..=list.len())).map_or(0, |entry| entry.start);
    let is_dead = |entry: &&Entry| kind == 0 || if kind < 3 { entry.start < pivot } else { rng.u8(..100) < percent };
    list.iter().filter(is_dead).map(Entry::tid).collect()
}

fn assert_within_s(grid: &Grid<Memory>) {
    let Some(s) = grid.config.s else { return };
    for column in grid.survey().unwrap().chunk_by(|a, b| a.column_no == b.column_no) {
        assert!(column.iter().all(|cell| cell.entries <= s));
        assert!(column.iter().map(|cell| cell.entries).sum::<usize>() <= s * s || column.iter().all(|cell| cell.heavy));
    }
}

fn exercise(seed: u64, config: Config, rows: usize) {
    let mut source = Source::new(seed, config.format.key_count);
    let mut list = source.entries([0, 1, rows / 4, rows][seed as usize / 3 % 4]);
    let grid = built(config, &list);
    source.verify(&grid, &list, 20);
    for _ in 0..4 {
        let count = source.rng.usize(..rows);
        let mut new = source.entries(count);
        list.extend(&new);
        if source.rng.bool() {
            new.sort_by_key(|entry| entry.start);
        }
        new.iter().for_each(|entry| grid.insert(entry).unwrap());
        source.verify(&grid, &list, 20);
        assert_within_s(&grid);

        let (dead, mut asked) = (choose_dead(&mut source.rng, &list), Vec::new());
        let size = grid.store.block_count();
        grid.store.0.logs_whole.set(source.rng.bool());
        let report = grid
            .vacuum(|tid| {
                asked.push(tid);
                dead.contains(&tid)
            })
            .unwrap();
        assert_eq!(grid.store.block_count(), size, "vacuum needs no disk space");
        asked.sort();
        assert_eq!(asked, list.iter().map(Entry::tid).collect::<Vec<_>>());
        let mut walk = Walk::new();
        assert!(list.iter().all(|entry| grid.holds(&mut walk, entry, &extra_of(&config.format, entry)).unwrap()
            != dead.contains(&entry.tid())));
        list.retain(|entry| !dead.contains(&entry.tid()));
        assert_eq!((report.removed, report.remaining), (dead.len() as u64, list.len() as u64));
        source.verify(&grid, &list, 20);
        assert_within_s(&grid);
        assert_no_page_is_lost(&grid);
    }
}

#[test]
fn small_pages_agree_with_a_list() {
    (0..168).for_each(|seed| exercise(seed, small_config(seed), 400));
}

#[test]
fn full_pages_agree_with_a_list() {
    for seed in 0..12 {
        let Config { format, order, .. } = small_config(seed);
        let config =
            Config::new(format, order, Some(max_s(&format)).filter(|_| seed % 3 == 2), 100 - 8 * seed as usize);
        assert_eq!(Meta::read(&built(config, &[]).store, |_| Some(format)), Ok(config));
        exercise(seed, config, 15_000);
    }
}

#[test]
fn marks_hide_just_the_dead_entries_and_never_outlive_their_tids() {
    for seed in 0..28 {
        let config = if seed % 4 == 0 {
            Config::new(Format::plain(0), small_config(seed).order, None, 90)
        } else {
            small_config(seed)
        };
        let mut source = Source::new(seed, config.format.key_count);
        let list = source.entries(1000);
        let (grid, dead) = (built(config, &list), choose_dead(&mut source.rng, &list));
        let read = |skips_marked: bool| {
            let (mut scan, mut found) = (Scan::default(), Vec::new());
            scan.skips_marked = skips_marked;
            scan.start();
            while scan.next(&grid, |matches| matches.for_each_tid(|tid| found.push((matches.cell(), tid)))).unwrap() {}
            found
        };
        let copied = read(false);
        let mark = || {
            for batch in copied.chunk_by(|a, b| a.0 == b.0) {
                let dead: Vec<_> = batch.iter().map(|found| found.1).filter(|tid| dead.contains(tid)).collect();
                grid.mark_dead(batch[0].0, &dead).unwrap();
            }
        };
        mark();
        assert_eq!(read(true), copied.iter().copied().filter(|found| !dead.contains(&found.1)).collect::<Vec<_>>());
        assert_eq!(read(false), copied);

        // The same TIDs come back for equal rows, while a slow scan still holds the old ones.
        assert_eq!(grid.vacuum(|tid| dead.contains(&tid)).unwrap().removed, dead.len() as u64);
        list.iter().filter(|entry| dead.contains(&entry.tid())).for_each(|entry| grid.insert(entry).unwrap());
        mark();
        assert_eq!(read(true).len(), list.len());
    }
}

#[test]
fn a_crash_after_any_record_leaves_a_whole_index() {
    for seed in 0..28 {
        let config = small_config(seed);
        let mut source = Source::new(seed, config.format.key_count);
        let (grid, mut list) = (built(config, &[]), Vec::new());
        for step in 1..=150 {
            let before = tids(&list);
            grid.store.0.history.replace(Some(Vec::new()));
            if step % 75 == 0 {
                let dead = choose_dead(&mut source.rng, &list);
                grid.vacuum(|tid| dead.contains(&tid)).unwrap();
                list.retain(|entry| !dead.contains(&entry.tid()));
            } else {
                list.push(source.entry());
                grid.insert(&list[list.len() - 1]).unwrap();
            }
            let after = tids(&list);
            for disk in grid.store.0.history.take().unwrap() {
                let recovered = Grid { store: Memory::on(disk), config };
                recovered.check().unwrap();
                if step % 75 != 0 {
                    assert_no_page_is_lost(&recovered);
                }
                let mut found = contents(&recovered);
                let found_tids = tids(&found);
                assert_eq!(found_tids.len(), found.len());
                assert!(found_tids.is_superset(&(&before & &after)) && found_tids.is_subset(&(&before | &after)));

                // It takes writes, also where a slab was left watched, and vacuum finds the pages that were leaked.
                let twin = Entry { block: 1_000_000, ..list.last().copied().unwrap_or_else(|| source.entry()) };
                recovered.insert(&twin).unwrap();
                found.push(twin);
                recovered.vacuum(|_| false).unwrap();
                assert_eq!(contents(&recovered), found);
                assert_no_page_is_lost(&recovered);
            }
        }
    }
}

#[test]
fn cancelled_work_leaves_a_whole_index() {
    for seed in 0..56 {
        let config = small_config(seed);
        let mut source = Source::new(seed, config.format.key_count);
        let (grid, mut list) = (built(config, &[]), Vec::new());
        for step in 1..=400 {
            let pauses = if step % 100 == 0 { source.rng.u32(1..600) } else { source.rng.u32(1..24) };
            let count_down = cancel_at(pauses);
            if step % 100 == 0 {
                let dead = choose_dead(&mut source.rng, &list);
                grid.store
                    .during_pauses(count_down, || unless_cancelled(|| grid.vacuum(|tid| dead.contains(&tid)).unwrap()));
                grid.vacuum(|tid| dead.contains(&tid)).unwrap();
                list.retain(|entry| !dead.contains(&entry.tid()));
                source.verify(&grid, &list, 5);
                assert_no_page_is_lost(&grid);
            } else {
                let entry = source.entry();
                list.extend(
                    grid.store
                        .during_pauses(count_down, || unless_cancelled(|| grid.insert(&entry).unwrap()))
                        .map(|()| entry),
                );
                assert_no_page_is_lost(&grid);
            }
        }
    }
}
