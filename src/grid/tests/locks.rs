//! Predicate locks: every match conflicts, and little else does.

use super::model::{Source, half_open, tid};
use crate::grid::format::MAX_KEYS;
use crate::grid::{Bound, Entry, Lock, LockBudget, LockTable, Period, Query, Values, Window};
use fastrand::Rng;
use std::cell::Cell;
use std::collections::BTreeSet;

/// PostgreSQL's default.
const LIMIT: usize = 31;

fn conflicts(locks: &BTreeSet<Lock>, entry: &Entry, key_count: usize) -> bool {
    struct Table<'a>(&'a BTreeSet<Lock>, Cell<bool>);
    impl LockTable for Table<'_> {
        fn is_held(&self, lock: Lock) -> bool {
            self.0.contains(&lock)
        }

        fn conflict(&self, lock: Lock) {
            self.1.set(self.1.get() || self.is_held(lock));
        }
    }
    let table = Table(locks, Cell::new(false));
    table.conflict_with_readers_of(entry, key_count);
    table.1.get()
}

fn overlapping(key: Option<i64>, period: Period) -> Query {
    let mut query = Query::default();
    query.require_window(&Window::overlapping(period));
    if let Some(key) = key {
        query.require_key(0, Values::only(key.into())).unwrap();
    }
    query
}

fn entry(key: Option<i64>, period: Period) -> Entry {
    Entry::new(&[key], period, tid(1))
}

#[test]
fn an_entry_that_matches_a_query_conflicts_with_its_locks() {
    let (mut matches, mut spared) = (0, 0);
    for seed in 0..400 {
        let key_count = seed as usize % (MAX_KEYS + 1);
        let mut source = Source::new(seed, key_count);
        let (entries, mut budget) = (source.entries(60), LockBudget::new([0, 3, LIMIT, LIMIT, 500][seed as usize % 5]));
        for _ in 0..8 {
            let (query, expected) = source.query(&entries);
            let locks = budget.choose(&query, key_count);
            for entry in &expected {
                assert!(conflicts(&locks, entry, key_count), "seed {seed}: {entry:?}");
            }
            matches += expected.len();
            spared += entries.iter().filter(|entry| !conflicts(&locks, entry, key_count)).count();
        }
    }
    assert!(matches > 10_000 && spared > 10_000, "{matches} matches, {spared} spared");
}

#[test]
fn at_every_scale_a_window_conflicts_with_what_touches_it_and_with_nothing_far_off() {
    let mut rng = Rng::with_seed(1);
    let mut any_size = |bits: u32| 1 + (rng.i64(0..1 << bits) >> rng.u32(..bits));
    for round in 0..5000 {
        let (start, length, other) = (any_size(61) * [1, -1][round % 2], any_size(56), any_size(61));
        let (end, slack) = (start + length, 2 * length + 1);
        let locks = LockBudget::new(LIMIT).choose(&overlapping(None, half_open(start, end)), 0);
        let hits = |from: i64, to: i64| conflicts(&locks, &entry(None, half_open(from, to)), 0);
        let inside = start + other % length;
        assert!(hits(start - other, start + 1) && hits(end - 1, end + other), "{start} {length} {other}");
        assert!(hits(start - other, end + other) && hits(inside, inside + 1), "{start} {length} {other}");
        assert!(!hits(start - slack - other, start - slack), "{start} {length} {other}");
        assert!(!hits(end + slack, end + slack + other), "{start} {length} {other}");
    }
}

#[test]
fn open_ranges_conflict_only_on_their_own_side() {
    let at = |value: i64| Bound::At { value, inclusive: true, finite: true };
    for now in [50, 9000, 800_000_000_000_000] {
        let (past, future) = (Period::Range(Bound::Absent, at(now - 9)), Period::Range(at(now + 9), Bound::Absent));
        let periods = [past, half_open(now, now + 1), future];
        for read in periods {
            let locks = LockBudget::new(LIMIT).choose(&overlapping(None, read), 0);
            for written in periods {
                assert_eq!(conflicts(&locks, &entry(None, written), 0), read == written, "{read:?} {written:?}");
            }
        }
    }
}

#[test]
fn many_scans_in_a_transaction_stay_within_the_limit_and_apart_from_others() {
    const HOUR: i64 = 3_600_000_000;
    let slot = |day: i64| half_open((220_000 + 24 * day) * HOUR, (220_001 + 24 * day) * HOUR);
    for (is_keyed, scans) in [(true, 16), (false, 6)] {
        let (mut budget, key) = (LockBudget::new(LIMIT), |room: i64| is_keyed.then_some(room));
        let locks: BTreeSet<Lock> =
            (0..scans).flat_map(|n| budget.choose(&overlapping(key(n), slot(10 * n)), is_keyed.into())).collect();
        assert!(locks.len() <= LIMIT, "{}", locks.len());
        for n in 0..scans {
            assert!(conflicts(&locks, &entry(key(n), slot(10 * n)), is_keyed.into()));
            assert!(!conflicts(&locks, &entry(key(100 + n), slot(10 * n + 5)), is_keyed.into()));
        }
    }
}
