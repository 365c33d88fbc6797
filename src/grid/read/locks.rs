//! The predicate locks that stand for a query, and those that a new entry conflicts with.
//!
//! A lock names keys and a stretch of time, never a page. If an entry matches a query, it conflicts with one of the
//! query's locks: `docs/serializable.md` has the argument. All else here only keeps the locks few and narrow.

use super::query::Query;
use super::window::Window;
use crate::grid::bounds::Span;
use crate::grid::entry::{Bracket, Class, Entry, Shapes};
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

/// A bucket of level `n` is 2ⁿ ticks long. Buckets can be locked at every second level.
const BUCKET_STEP: u32 = 2;
/// The buckets of every eighth level are the nodes of a tree, which leads a writer to the locked buckets.
const NODE_STEP: u32 = 8;
/// The nodes on either side of zero have no parent, so that small values take few locks.
const ROOTS: RangeInclusive<i128> = -1..=0;
const BUCKETS_PER_WINDOW: i128 = 3;
/// A query with more windows locks all time.
const MOST_WINDOWS: usize = 1024;
/// A window that reaches this far from zero counts as open on that side.
const FAR: i64 = 1 << 62;

/// Different things may get the same number, which only adds conflicts. It is never `u32::MAX`.
pub type Lock = u32;

/// The values of some keys, hashed, and then what is locked under them.
#[derive(Clone, Copy)]
struct Name(u64);

impl Name {
    const NO_KEYS: Self = Self(0);

    fn then(self, word: u64) -> Self {
        let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Self(mix(mix(mix(self.0.wrapping_add(1)) ^ word)))
    }

    fn with_key(self, position: usize, sort_key: i64) -> Self {
        self.then(position as u64).then(sort_key.cast_unsigned())
    }

    fn lock(self, target: Target) -> Lock {
        let (kind, view, level, number) = match target {
            Target::Everything => (1, 0, 0, 0),
            Target::Placeless(class) => (2, 0, 0, class as i128),
            Target::Bucket(view, level, number) => (3, view as u64, level, number),
            Target::Node(view, level, number) => (4, view as u64, level, number),
        };
        ((self.then(kind << 16 | view << 8 | u64::from(level)).then(number as u64).0 >> 32) as u32).min(u32::MAX - 1)
    }
}

#[derive(Clone, Copy)]
enum Target {
    Everything,
    /// The empty ranges, or the NULL ones.
    Placeless(Class),
    Bucket(View, u32, i128),
    /// Says that some bucket below this node is locked.
    Node(View, u32, i128),
}

/// The stretch of time that an entry is taken to occupy. Each has a tree of its own. A window that is open on one side
/// locks just its other bound, in the view that extends every entry toward that bound.
#[derive(Clone, Copy)]
enum View {
    Extent,
    UpToEnd,
    FromStart,
}

impl View {
    const ALL: [Self; 3] = [Self::Extent, Self::UpToEnd, Self::FromStart];

    fn of(self, (start, end): (i64, i64)) -> Span<i128> {
        let (min, max) = match self {
            Self::Extent => (start, end),
            Self::UpToEnd => (i64::MIN, end),
            Self::FromStart => (start, i64::MAX),
        };
        Span::new(min.into(), max.into())
    }
}

fn buckets(span: Span<i128>, level: u32) -> RangeInclusive<i128> {
    span.min >> level..=span.max >> level
}

/// What a query reads of time. Every match is of one of these classes or, in the view, meets one of these stretches.
#[derive(Default)]
struct Reading {
    placeless: BTreeSet<Class>,
    stretches: Vec<(View, Span<i128>)>,
}

impl Reading {
    /// `None` if time does not narrow the query.
    fn of(query: &Query) -> Option<Self> {
        let mut reading = Self::default();
        for (count, window) in query.cover().enumerate() {
            (count < MOST_WINDOWS).then(|| reading.add(&window))??;
        }
        Some(reading)
    }

    fn add(&mut self, window: &Window) -> Option<()> {
        let mut limits = None;
        for shape in Shapes::ALL.iter() {
            let Some(fields) = window.fields(shape).filter(|fields| !fields.starts.is_empty()) else { continue };
            let Span { min, max } = fields.starts;
            let (latest_start, earliest_end) = match (shape.class(), fields.finite) {
                (_, Some((_, ends))) => (max.min(ends.max), min.max(ends.min)),
                (Class::OpenEnd, _) => (max, i64::MAX),
                (Class::OpenStart, _) if shape.brackets().1 == Bracket::Absent => (i64::MIN, i64::MAX),
                (Class::OpenStart, _) => (i64::MIN, min),
                (class, _) => {
                    self.placeless.insert(class);
                    continue;
                }
            };
            let (start, end) = limits.unwrap_or((latest_start, earliest_end));
            limits = Some((start.max(latest_start), end.min(earliest_end)));
        }
        let Some((latest_start, earliest_end)) = limits else { return Some(()) };
        let (view, from, to) = match (earliest_end <= -FAR, latest_start >= FAR) {
            _ if earliest_end >= latest_start => (View::Extent, latest_start, latest_start),
            _ if latest_start.abs_diff(earliest_end) < FAR as u64 / 2 => (View::Extent, earliest_end, latest_start),
            (false, false) => (View::Extent, earliest_end, latest_start),
            (false, true) => (View::UpToEnd, earliest_end, earliest_end),
            (true, false) => (View::FromStart, latest_start, latest_start),
            (true, true) => return None,
        };
        self.stretches.push((view, Span::new(from.into(), to.into())));
        Some(())
    }

    /// With no bucket below `least_level`.
    fn targets(&self, least_level: u32) -> impl Iterator<Item = Target> {
        let timed = self.stretches.iter().flat_map(move |&(view, span)| {
            let mut level = least_level;
            while (span.max >> level) - (span.min >> level) >= BUCKETS_PER_WINDOW && level + BUCKET_STEP < i64::BITS {
                level += BUCKET_STEP;
            }
            buckets(span, level).flat_map(move |number| {
                let parent_level = (level + 1).next_multiple_of(NODE_STEP);
                let parent = (parent_level, number >> (parent_level - level));
                let nodes = std::iter::successors(Some(parent), |&(level, number)| {
                    (!ROOTS.contains(&number)).then_some((level + NODE_STEP, number >> NODE_STEP))
                });
                nodes
                    .map(move |(level, number)| Target::Node(view, level, number))
                    .chain([Target::Bucket(view, level, number)])
            })
        });
        self.placeless.iter().map(|&class| Target::Placeless(class)).chain(timed)
    }
}

/// Chooses the locks of one transaction's scans of one index. Past `limit` locks, PostgreSQL locks the whole index.
pub struct LockBudget {
    limit: usize,
    taken: BTreeSet<Lock>,
}

impl LockBudget {
    pub fn new(limit: usize) -> Self {
        Self { limit, taken: BTreeSet::new() }
    }

    /// All the locks that `query` needs, whether or not an earlier one took them.
    pub fn choose(&mut self, query: &Query, key_count: usize) -> BTreeSet<Lock> {
        let whole_index = Name::NO_KEYS.lock(Target::Everything);
        let finer = if self.taken.contains(&whole_index) { None } else { self.narrowest(query, key_count) };
        let locks = finer.unwrap_or_else(|| [whole_index].into());
        self.taken.extend(&locks);
        locks
    }

    fn narrowest(&self, query: &Query, key_count: usize) -> Option<BTreeSet<Lock>> {
        let (reading, left) = (Reading::of(query), self.limit.saturating_sub(self.taken.len()));
        let in_time = |names: &[Name], allowance: usize| {
            let reading = reading.as_ref()?;
            (0..i64::BITS).step_by(BUCKET_STEP as usize).find_map(|level| {
                let locks = reading.targets(level).flat_map(|target| names.iter().map(move |name| name.lock(target)));
                self.within(allowance, locks)
            })
        };
        // Keys alone keep most transactions apart, so half the limit is saved for locks on keys alone.
        let keyed = key_sets(key_count).filter_map(|positions| self.names(query, positions)).find_map(|names| {
            in_time(&names, left.saturating_sub(self.limit / 2))
                .or_else(|| self.within(left, names.iter().map(|name| name.lock(Target::Everything))))
        });
        keyed.or_else(|| in_time(&[Name::NO_KEYS], left.div_ceil(2)))
    }

    /// A name for each combination of values that the query allows these keys, unless there are too many.
    fn names(&self, query: &Query, mut positions: RangeInclusive<usize>) -> Option<Vec<Name>> {
        positions.try_fold(vec![Name::NO_KEYS], |names, position| {
            let values = query.key_values(position, self.limit / names.len().max(1))?;
            Some(names.iter().flat_map(|name| values.iter().map(|&value| name.with_key(position, value))).collect())
        })
    }

    /// The locks, if at most `allowance` of them are new.
    fn within(&self, allowance: usize, locks: impl Iterator<Item = Lock>) -> Option<BTreeSet<Lock>> {
        let (mut chosen, mut allowance) = (BTreeSet::new(), allowance);
        for lock in locks {
            if chosen.insert(lock) && !self.taken.contains(&lock) {
                allowance = allowance.checked_sub(1)?;
            }
        }
        Some(chosen)
    }
}

/// The keys that a lock may name, in order of preference: the leading ones, or a single later one.
fn key_sets(key_count: usize) -> impl Iterator<Item = RangeInclusive<usize>> {
    (0..key_count).rev().map(|last| 0..=last).chain((1..key_count).map(|only| only..=only))
}

/// The locks that all transactions hold on an index, as a writer sees them.
pub trait LockTable {
    fn is_held(&self, lock: Lock) -> bool;

    /// Records a conflict with those who hold `lock`.
    fn conflict(&self, lock: Lock);

    /// Records the conflicts of a new entry.
    fn conflict_with_readers_of(&self, entry: &Entry, key_count: usize) {
        let keyed = key_sets(key_count).map(|positions| {
            positions.fold(Name::NO_KEYS, |name, position| name.with_key(position, entry.keys[position]))
        });
        for name in keyed.chain([Name::NO_KEYS]) {
            conflict_if_held(self, name.lock(Target::Everything));
            let Some(extent) = entry.extent() else {
                conflict_if_held(self, name.lock(Target::Placeless(entry.class())));
                continue;
            };
            for view in View::ALL {
                for level in (NODE_STEP..=i64::BITS).step_by(NODE_STEP as usize) {
                    ROOTS.for_each(|root| descend(self, name, view, view.of(extent), level, root));
                }
            }
        }
    }
}

fn conflict_if_held(table: &(impl LockTable + ?Sized), lock: Lock) {
    if table.is_held(lock) {
        table.conflict(lock);
    }
}

/// Conflicts with each locked bucket below a node that `span` meets.
fn descend(table: &(impl LockTable + ?Sized), name: Name, view: View, span: Span<i128>, level: u32, number: i128) {
    let node = Span::new(number << level, ((number + 1) << level) - 1);
    let (part, lock) = (span.intersection(node), name.lock(Target::Node(view, level, number)));
    if part.is_empty() || !table.is_held(lock) {
        return;
    }
    if part == node {
        return table.conflict(lock);
    }
    let child_level = level - NODE_STEP;
    for level in (child_level..level).step_by(BUCKET_STEP as usize) {
        buckets(part, level).for_each(|number| conflict_if_held(table, name.lock(Target::Bucket(view, level, number))));
    }
    if child_level > 0 {
        let children = buckets(part, child_level).filter(|child| !ROOTS.contains(child));
        children.for_each(|child| descend(table, name, view, span, child_level, child));
    }
}
