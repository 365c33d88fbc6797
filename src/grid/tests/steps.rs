//! Each kind of step that reshapes a slab, stopped after every record, raced by readers and replayed to a standby.

use super::memory::{Disk, Memory, cancel_at, unless_cancelled};
use super::model::{assert_no_page_is_lost, built, contents, half_open, headers, tid, tids};
use crate::grid::order::Axis;
use crate::grid::page::{Job, Role};
use crate::grid::{Config, DimensionOrder, Entry, Format, Grid, Scan};
use fastrand::Rng;
use std::collections::HashSet;
use std::mem::discriminant;
use std::rc::Rc;

fn configs() -> impl Iterator<Item = Config> {
    let (banded, columns) = (DimensionOrder::DurationTime, DimensionOrder::TimeDuration);
    let [none, one] = [0, 1].map(Format::plain);
    let wide = Format { version: 2, extra_count: 5, span_count: 1, ..one };
    [
        (none, banded, None),
        (one, banded, None),
        (wide, banded, None),
        (none, columns, None),
        (none, banded, Some(12)),
        (one, columns, Some(9)),
    ]
    .into_iter()
    .map(|(format, order, s)| Config {
        max_links: 15,
        max_entries: s.unwrap_or(8),
        ..Config::new(format, order, s, 90)
    })
}

/// Durations that rise and fall with time, so that bands are both divided and joined.
fn rows(config: &Config, seed: u64, count: u32) -> Vec<Entry> {
    let mut rng = Rng::with_seed(seed);
    let row = |number: u32| {
        let tick = if seed.is_multiple_of(2) { number } else { rng.u32(..count) };
        let (start, duration) =
            (i64::from(tick) << 20, 100 * i64::from(tick % 300).abs_diff(150) as i64 + rng.i64(1..3000));
        Entry::new(&[Some(rng.i64(0..2))][..config.format.key_count], half_open(start, start + duration), tid(number))
    };
    (0..count).map(row).collect()
}

fn record(grid: &Grid<Memory>, work: impl FnOnce()) -> Vec<Disk> {
    grid.store.0.history.replace(Some(Vec::new()));
    work();
    grid.store.0.history.take().unwrap()
}

fn has_job(grid: &Grid<Memory>) -> bool {
    headers(grid).iter().any(|header| header.me.role == Role::Slab && header.job.is_some())
}

#[test]
fn every_kind_of_step_survives_a_crash_and_its_job_is_taken_up_again() {
    let mut seen = HashSet::new();
    for (config, seed) in configs().flat_map(|config| [(config, 0), (config, 1)]) {
        let (grid, list) = (built(config, &[]), rows(&config, seed, 600));
        for (count, entry) in list.iter().enumerate() {
            let mut disks = record(&grid, || grid.insert(entry).unwrap());
            disks.pop();
            for disk in disks {
                let recovered = Grid { store: Memory::on(disk), config };
                let jobs =
                    headers(&recovered).into_iter().filter_map(|page| Some((page.me.role, discriminant(&page.job?))));
                let is_new_kind = jobs.filter(|&job| seen.insert(job)).count() > 0;
                recovered.check().unwrap();
                assert_eq!(contents(&recovered), list[..count]);
                assert_no_page_is_lost(&recovered);
                if is_new_kind {
                    let mut twins = list[..count].iter().cycle().zip(1000..3000);
                    while has_job(&recovered) {
                        let (like, block) = twins.next().expect("jobs come to an end");
                        recovered.insert(&Entry { block, ..*like }).unwrap();
                    }
                    recovered.check().unwrap();
                }
            }
        }
    }
    let (cut, pack) = (Job::Cut { percent: 0 }, Job::Pack { slot: 0 });
    let in_slabs =
        [cut, pack, Job::Count { cell: 0 }, Job::Review { rounds: 0 }, Job::Assist].map(|job| (Role::Slab, job));
    for (role, job) in in_slabs.into_iter().chain([cut, pack, Job::Join].map(|job| (Role::Inner, job))) {
        assert!(seen.contains(&(role, discriminant(&job))), "no {role:?} page had {job:?}");
    }
}

#[test]
fn a_scan_is_exact_while_steps_replay_under_it() {
    for (config, seed) in configs().flat_map(|config| [(config, 0), (config, 1)]) {
        let (grid, list, mut rng) = (built(config, &[]), rows(&config, seed, 600), Rng::with_seed(seed));
        for (number, batch) in list.chunks(30).enumerate() {
            let start = grid.store.disk();
            let history = Rc::new(record(&grid, || batch.iter().for_each(|entry| grid.insert(entry).unwrap())));
            for _ in 0..6 {
                let standby = Grid { store: Memory::on(start.clone()), config };
                let (store, history, mut rng, mut next) = (standby.store.clone(), history.clone(), rng.fork(), 0);
                let pace = rng.usize(2..20);
                let replay = move || {
                    next += rng.usize(..pace);
                    store.0.disk.replace(history[next.min(history.len() - 1)].clone());
                };
                let (mut scan, mut found) = (Scan::default(), Vec::new());
                scan.start();
                standby.store.during_pauses(replay, || {
                    while scan.next(&standby, |matches| matches.gather(&mut found)).unwrap() {}
                });
                assert_eq!(tids(&found).len(), found.len());
                assert!(tids(&found).is_superset(&tids(&list[..30 * number])));
            }
        }
    }
}

/// As under a timeout that leaves room for one step.
#[test]
fn inserts_that_keep_being_cancelled_keep_their_work() {
    for (config, seed) in configs().flat_map(|config| [(config, 0), (config, 1)]) {
        let (grid, list, mut cancelled) = (built(config, &[]), rows(&config, seed, 600), 0);
        for entry in &list {
            let insert =
                || grid.store.during_pauses(cancel_at(16), || unless_cancelled(|| grid.insert(entry).unwrap()));
            cancelled += (0..100).find(|_| insert().is_some()).expect("the row goes in");
        }
        assert!(cancelled > 10, "{cancelled}");
        assert_eq!(contents(&grid), list);
        assert_no_page_is_lost(&grid);
    }
}

#[test]
fn a_cut_stays_out_of_the_pages_of_other_keys() {
    let config = Config::new(Format::plain(1), DimensionOrder::DurationTime, Some(8), 90);
    let row = |n: u32| Entry::new(&[Some(i64::from(n / 8))], half_open(n.into(), 100 + i64::from(n * 5 % 8)), tid(n));
    let list: Vec<Entry> = (0..48).map(row).collect();
    let grid = built(config, &list);
    let slab = || {
        let mut path = grid.lock_slab_path(&list[0]).unwrap();
        path.truncate(0);
        path
    };
    // Two pages of cells, side by side in one strip of a page that is cut by duration.
    let links = grid.outline(slab().end()).unwrap().links;
    assert_eq!(links.len(), 6);
    for (slots, axis) in [(0..3, Axis::Time), (1..4, Axis::Time), (0..2, Axis::Duration)] {
        grid.wrap(slab().end_mut(), slots, axis, None).unwrap();
    }
    grid.check().unwrap();
    for _ in 0..20 {
        grid.cut_step_at(&mut slab(), Axis::Duration, list[12]).unwrap();
        grid.check().unwrap();
    }
    let pages = headers(&grid);
    let is_untouched: Vec<bool> = links.iter().map(|link| pages.iter().any(|page| page.me == link.child)).collect();
    assert_eq!(is_untouched, [true, false, true, true, true, true]);
    assert_eq!(contents(&grid), list);
}
