//! The two sort orders of the grid, and the regions that cuts in them enclose.

use super::entry::{Entry, Shape};
use super::format::MAX_KEYS;
use std::cmp::{Ordering, max_by, min_by};

/// A total order of entries: keys, class, this dimension, the other dimension, TID.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Axis {
    Time,
    Duration,
}

/// Maps `i64` onto `u64` in order.
pub fn unsigned(value: i64) -> u64 {
    value.cast_unsigned() ^ 1 << 63
}

pub fn signed(value: u64) -> i64 {
    (value ^ 1 << 63).cast_signed()
}

/// Compares keys and class, which lead both orders.
#[inline]
pub fn compare_groups(a: &Entry, b: &Entry) -> Ordering {
    let difference = (a.keys[0] ^ b.keys[0]) | (a.keys[1] ^ b.keys[1]) | (a.keys[2] ^ b.keys[2]);
    if difference != 0 {
        a.keys.cmp(&b.keys)
    } else if a.shape == b.shape {
        Ordering::Equal
    } else {
        a.class().cmp(&b.class())
    }
}

impl Axis {
    pub const BOTH: [Self; 2] = [Self::Time, Self::Duration];

    pub fn other(self) -> Self {
        if self == Self::Time { Self::Duration } else { Self::Time }
    }

    #[inline]
    fn value(self, entry: &Entry) -> u64 {
        if self == Self::Time { unsigned(entry.start) } else { entry.duration }
    }

    fn set(self, entry: &mut Entry, value: u64) {
        if self == Self::Time { entry.start = signed(value) } else { entry.duration = value }
    }

    #[inline]
    pub fn compare(self, a: &Entry, b: &Entry) -> Ordering {
        compare_groups(a, b)
            .then_with(|| self.value(a).cmp(&self.value(b)))
            .then_with(|| self.other().value(a).cmp(&self.other().value(b)))
            .then_with(|| a.tid().cmp(&b.tid()))
    }

    #[inline]
    pub fn before(self, a: &Entry, b: &Entry) -> bool {
        self.compare(a, b).is_lt()
    }

    /// Whether `b` may follow `a` in a lane that is in order.
    pub fn is_ascending(self, a: &Entry, b: &Entry) -> bool {
        self.same_run(a, b) || self.before(a, b)
    }

    /// Whether the paper's key function gives both the same value.
    pub fn same_run(self, a: &Entry, b: &Entry) -> bool {
        compare_groups(a, b).is_eq() && self.value(a) == self.value(b)
    }

    pub fn sort(self, entries: &mut [Entry]) {
        // Each arm gets a comparison with the axis compiled in.
        match self {
            Self::Time => entries.sort_unstable_by(|a, b| Self::Time.compare(a, b)),
            Self::Duration => entries.sort_unstable_by(|a, b| Self::Duration.compare(a, b)),
        }
    }

    /// Quicker where long stretches are in order already, as those of adjacent cells are, but it takes memory.
    pub fn merge_sort(self, entries: &mut [Entry]) {
        match self {
            Self::Time => entries.sort_by(|a, b| Self::Time.compare(a, b)),
            Self::Duration => entries.sort_by(|a, b| Self::Duration.compare(a, b)),
        }
    }

    /// A cut with `left < cut <= right`. It leaves out all that it can, so that later entries of `right`'s key or
    /// run fall on `right`'s side.
    pub fn cut_between(self, left: &Entry, right: &Entry) -> Entry {
        let mut cut = Entry { keys: right.keys, ..Entry::MIN };
        if left.keys != right.keys {
            return cut;
        }
        cut.shape = Shape::first_of(right.class());
        if left.class() != right.class() {
            return cut;
        }
        for axis in [self, self.other()] {
            axis.set(&mut cut, axis.value(right));
            if axis.value(left) != axis.value(right) {
                return cut;
            }
        }
        Entry { block: right.block, offset: right.offset, ..cut }
    }

    /// The cut just past every possible entry of `entry`'s run.
    pub fn cut_after_run(self, entry: &Entry) -> Entry {
        let mut cut = Entry { keys: entry.keys, shape: Shape::first_of(entry.class()), ..Entry::MAX };
        self.set(&mut cut, self.value(entry));
        cut
    }
}

/// The least point that has these keys, in both orders.
pub fn first_with_keys(keys: [i64; MAX_KEYS]) -> Entry {
    Entry { keys, ..Entry::MIN }
}

/// The least point that has the keys and class of `entry`, in both orders.
pub fn first_of_group(entry: &Entry) -> Entry {
    Entry { shape: Shape::first_of(entry.class()), ..first_with_keys(entry.keys) }
}

/// The points that lie in a half-open interval of each order. Every page owns one; those of siblings are disjoint.
#[derive(Debug, Clone, Copy)]
pub struct Region {
    low: [Entry; 2],
    high: [Entry; 2],
}

impl Region {
    pub const ALL: Self = Self { low: [Entry::MIN; 2], high: [Entry::MAX; 2] };

    /// Keeps the points at or after `cut`, which lies within the region.
    #[inline]
    pub fn begin_at(&mut self, axis: Axis, cut: Entry) {
        self.low[axis as usize] = cut;
    }

    /// Keeps the points before `cut`, which lies within the region.
    #[inline]
    pub fn end_at(&mut self, axis: Axis, cut: Entry) {
        self.high[axis as usize] = cut;
    }

    pub fn intersection(mut self, other: &Self) -> Self {
        for (side, axis) in Axis::BOTH.into_iter().enumerate() {
            self.low[side] = max_by(self.low[side], other.low[side], |a, b| axis.compare(a, b));
            self.high[side] = min_by(self.high[side], other.high[side], |a, b| axis.compare(a, b));
        }
        self
    }

    pub fn covers(&self, other: &Self) -> bool {
        Axis::BOTH.into_iter().enumerate().all(|(side, axis)| {
            !axis.before(&other.low[side], &self.low[side]) && !axis.before(&self.high[side], &other.high[side])
        })
    }

    pub fn is_empty(&self) -> bool {
        Axis::BOTH.iter().any(|&axis| !axis.before(&self.low[axis as usize], &self.high[axis as usize]))
    }

    pub fn spans(&self, axis: Axis, point: &Entry) -> bool {
        !axis.before(point, &self.low[axis as usize]) && axis.before(point, &self.high[axis as usize])
    }

    pub fn contains(&self, entry: &Entry) -> bool {
        Axis::BOTH.iter().all(|&axis| self.spans(axis, entry))
    }
}
