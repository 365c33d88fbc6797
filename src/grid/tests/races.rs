//! One operation runs while others happen at every point where it holds no page lock.

use super::memory::{Disk, Memory, cancel_at, unless_cancelled};
use super::model::{Source, built, contents, mark, peer, run, small_config, tids};
use super::operations::choose_dead;
use crate::grid::{Bounds, Entry, Grid, Matches, Query, Rank, Ranked, Ranking, Scan, Tid};
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

/// Other backends, and what they have done.
struct Others {
    grid: Grid<Memory>,
    source: Source,
    list: Vec<Entry>,
    /// Dead rows, whose entries may or may not be gone.
    dead: BTreeSet<Tid>,
    /// Rows that a finished vacuum has removed, so that their TIDs may be reused.
    reusable: BTreeSet<Tid>,
    turns: usize,
}

impl Others {
    fn new(seed: u64) -> (Grid<Memory>, Rc<RefCell<Self>>) {
        let config = small_config(seed);
        let mut source = Source::new(seed, config.format.key_count);
        let list = source.entries(300);
        let grid = built(config, &list);
        let others =
            Self { grid: peer(&grid), source, list, dead: BTreeSet::new(), reusable: BTreeSet::new(), turns: 0 };
        (grid, Rc::new(RefCell::new(others)))
    }

    /// Some inserts are cancelled partway, and some drop marked entries.
    fn insert(&mut self) {
        let (entry, count_down) = (self.source.entry(), cancel_at(self.source.rng.u32(1..60)));
        let insert = || self.grid.insert_pruning(&entry, |tid| tid.offset % 4 != 0).unwrap();
        self.list.extend(self.grid.store.during_pauses(count_down, || unless_cancelled(insert)).map(|()| entry));
    }

    fn vacuum(&mut self, may_cancel: bool) {
        self.dead.extend(choose_dead(&mut self.source.rng, &self.list).into_iter().step_by(3));
        self.list.retain(|entry| !self.dead.contains(&entry.tid()));
        mark(&self.grid, |tid| self.dead.contains(&tid));
        // A vacuum that is cancelled may leave watched slabs and pages that nothing links to.
        let count_down = cancel_at(if may_cancel { self.source.rng.u32(1..3000) } else { u32::MAX });
        let vacuum = || self.grid.vacuum(|tid| self.dead.contains(&tid)).unwrap();
        if self.grid.store.during_pauses(count_down, || unless_cancelled(vacuum)).is_some() {
            self.reusable.clone_from(&self.dead);
        }
    }

    fn meddle(others: &Rc<RefCell<Self>>, vacuums: bool) -> impl FnMut() + 'static {
        let others = others.clone();
        others.borrow_mut().turns = 40;
        move || {
            let mut others = others.borrow_mut();
            if others.turns > 0 && others.source.rng.u8(..3) == 0 {
                others.turns -= 1;
                if vacuums && others.source.rng.u8(..5) == 0 {
                    others.vacuum(true)
                } else {
                    (0..12).for_each(|_| others.insert())
                }
            }
        }
    }

    fn verify(&mut self) {
        self.vacuum(false);
        self.list.sort_by_key(Entry::tid);
        self.source.verify(&self.grid, &self.list, 5);
    }
}

fn assert_complete_and_distinct(found: &[Entry], due: &[Entry], dead: &BTreeSet<Tid>) {
    let found_tids = tids(found);
    assert_eq!(found_tids.len(), found.len(), "a row came twice");
    assert!(
        due.iter().all(|entry| found_tids.contains(&entry.tid()) || dead.contains(&entry.tid())),
        "a row is missing"
    );
}

#[test]
fn a_scan_misses_and_repeats_nothing_and_never_reads_a_reusable_tid() {
    for seed in 0..140 {
        let (grid, others) = Others::new(seed);
        let (mut scan, mut found) = (Scan::default(), Vec::new());
        let mut due = others.borrow().list.clone();
        if seed % 2 == 0 {
            (scan.query, due) = others.borrow_mut().source.query(&due);
        }
        scan.start();
        let mut take = |matches: &Matches<'_>| {
            matches.for_each_tid(|tid| assert!(!others.borrow().reusable.contains(&tid)))?;
            matches.gather(&mut found)
        };
        grid.store.during_pauses(Others::meddle(&others, true), || while scan.next(&grid, &mut take).unwrap() {});
        assert_complete_and_distinct(&found, &due, &others.borrow().dead);
    }
}

#[test]
fn the_pieces_of_a_parallel_scan_miss_and_repeat_nothing() {
    let mut piece_count = 0;
    for seed in 0..84 {
        let (grid, others) = Others::new(seed);
        let (mut scan, mut found, mut due) = (Scan::default(), Vec::new(), others.borrow().list.clone());
        if seed % 2 == 0 {
            (scan.query, due) = others.borrow_mut().source.query(&due);
        }
        grid.store.during_pauses(Others::meddle(&others, true), || {
            let pieces = grid.pieces(&scan.query).unwrap();
            for piece in (0..).map_while(|number| pieces.get(number)) {
                piece_count += 1;
                scan.start_within(piece);
                while scan.next(&grid, |matches| matches.gather(&mut found)).unwrap() {}
            }
        });
        assert_complete_and_distinct(&found, &due, &others.borrow().dead);
    }
    assert!(piece_count > 84 * 5, "{piece_count}");
}

struct LongestFirst;

impl Ranking for LongestFirst {
    fn rank(&self, entry: &Entry) -> Rank {
        -Rank::from(entry.duration)
    }

    fn least_within(&self, bounds: &Bounds) -> Rank {
        -Rank::from(bounds.durations.max)
    }

    fn for_each_rank(&self, matches: &Matches<'_>, mut visit: impl FnMut(Rank, usize) -> bool) {
        matches.for_each_extent(|entry, index| _ = visit(self.rank(&entry), index));
    }
}

/// The matches, each with the floor that was promised before it was shown.
/// It gives up the order after `patience` of them.
pub fn ranked(grid: &Grid<Memory>, query: Query, ranking: &impl Ranking, patience: usize) -> Vec<(Entry, Rank)> {
    let (mut scan, mut ranked, mut found) = (Scan::default(), Ranked::default(), Vec::new());
    scan.query = query;
    scan.start();
    ranked.start(&mut scan).unwrap();
    while let Some(floor) = ranked.floor() {
        if found.len() >= patience {
            ranked.give_up_order();
        }
        let mut shown = Vec::new();
        ranked.advance(&mut scan, grid, ranking, |matches| matches.gather(&mut shown)).unwrap();
        found.extend(shown.into_iter().map(|entry| (entry, floor)));
    }
    found
}

#[test]
fn a_ranked_scan_misses_and_repeats_nothing_and_shows_no_older_row_late() {
    for seed in 0..140 {
        let (grid, others) = Others::new(seed);
        let (mut query, mut due) = (Query::default(), others.borrow().list.clone());
        if seed % 2 == 0 {
            (query, due) = others.borrow_mut().source.query(&due);
        }
        let patience = if seed % 3 == 0 { 40 } else { usize::MAX };
        let found =
            grid.store.during_pauses(Others::meddle(&others, true), || ranked(&grid, query, &LongestFirst, patience));
        assert!(found.iter().all(|(entry, floor)| LongestFirst.rank(entry) >= *floor || !due.contains(entry)));
        let found: Vec<Entry> = found.into_iter().map(|(entry, _)| entry).collect();
        assert_complete_and_distinct(&found, &due, &others.borrow().dead);
    }
}

#[test]
fn vacuum_sees_every_entry_once_beside_splits() {
    for seed in 0..140 {
        let (grid, others) = Others::new(seed);
        let due = others.borrow().list.clone();
        let (dead, mut asked) = (choose_dead(&mut others.borrow_mut().source.rng, &due), BTreeSet::new());
        let is_dead = |tid: Tid| {
            assert!(asked.insert(tid));
            dead.contains(&tid)
        };
        grid.store.during_pauses(Others::meddle(&others, false), || grid.vacuum(is_dead).unwrap());
        assert!(asked.is_superset(&tids(&due)));
        others.borrow_mut().list.retain(|entry| !dead.contains(&entry.tid()));
        assert_eq!(contents(&grid), others.borrow().list);
        others.borrow_mut().verify();
    }
}

#[test]
fn vacuum_runs_beside_inserts_that_drop_the_same_entries() {
    for seed in 0..84 {
        let (grid, others) = Others::new(seed);
        let due = others.borrow().list.clone();
        let dead = choose_dead(&mut others.borrow_mut().source.rng, &due);
        mark(&grid, |tid| dead.contains(&tid));
        grid.store.during_pauses(Others::meddle(&others, false), || grid.vacuum(|tid| dead.contains(&tid)).unwrap());
        others.borrow_mut().list.retain(|entry| !dead.contains(&entry.tid()));
        assert_eq!(contents(&grid), others.borrow().list);
        others.borrow_mut().verify();
    }
}

#[test]
fn inserts_and_the_checker_run_beside_writers() {
    for seed in 0..84 {
        let (grid, others) = Others::new(seed);
        for _ in 0..12 {
            let entry = others.borrow_mut().source.entry();
            grid.store.during_pauses(Others::meddle(&others, true), || grid.insert(&entry).unwrap());
            others.borrow_mut().list.push(entry);
        }
        grid.store.during_pauses(Others::meddle(&others, true), || grid.check().unwrap());
        others.borrow_mut().verify();
    }
}

#[test]
fn a_scan_runs_to_its_end_at_every_point_of_an_insert() {
    for seed in 0..14 {
        let (grid, others) = Others::new(seed);
        for _ in 0..100 {
            let (reader, list) = (peer(&grid), others.borrow().list.clone());
            let entry = others.borrow_mut().source.entry();
            let scan = move || assert_eq!(contents(&reader), list);
            grid.store.during_pauses(scan, || grid.insert(&entry).unwrap());
            others.borrow_mut().list.push(entry);
        }
    }
}

#[test]
fn a_standby_scans_right_while_records_replay() {
    for seed in 0..84 {
        let (grid, others) = Others::new(seed);
        let (due, standby) =
            (others.borrow().list.clone(), Grid { store: Memory::on(grid.store.disk()), config: grid.config });
        grid.store.0.history.replace(Some(Vec::new()));
        let mut meddle = Others::meddle(&others, true);
        (0..60).for_each(|_| meddle());
        let history: Vec<Disk> = grid.store.0.history.take().unwrap();
        let (mut records, store, mut rng) =
            (history.into_iter(), standby.store.clone(), fastrand::Rng::with_seed(seed));
        let replay = move || {
            if let Some(disk) = records.nth(rng.usize(..30)) {
                store.0.disk.replace(disk);
            }
        };
        let found = standby.store.during_pauses(replay, || run(&standby, Default::default()).unwrap());
        assert_complete_and_distinct(&found, &due, &others.borrow().dead);
    }
}
