//! Random rows and queries, and the plain list that says what the answers are.

use super::memory::Memory;
use crate::grid::page::Header;
use crate::grid::vacuum::VacuumReport;
use crate::grid::{
    Area, Bound, Config, DimensionOrder, Entry, Extras, Form, Format, Grid, Matches, Period, Query, Scan, Series,
    Shapes, Store, Tid, Unsorted, Values, Walk, Window,
};
use fastrand::Rng;
use std::collections::BTreeSet;

/// Small pages, so that a few hundred entries make a deep tree.
pub fn small_config(seed: u64) -> Config {
    let order = if seed % 5 == 4 { DimensionOrder::TimeDuration } else { DimensionOrder::DurationTime };
    let s = [None, Some(2), None, Some(3), Some(7), None, Some(40)][seed as usize % 7];
    let config = Config::new(format(seed), order, s, 90);
    Config { max_links: 6 + seed as usize % 3 * 3, max_entries: s.unwrap_or(5), ..config }
}

/// Half are of the first version. The others have extra words, spans, both or neither.
pub fn format(seed: u64) -> Format {
    let plain = Format::plain([0, 1, 0, 3][seed as usize % 4]);
    let (extra_count, span_count) = [(3, 0), (4, 1), (0, 0), (7, 2)][seed as usize / 3 % 4];
    if (seed / 4 + seed).is_multiple_of(2) { plain } else { Format { version: 2, extra_count, span_count, ..plain } }
}

/// Extra words that follow from the entry: ranges, then words with few values, with a common divisor, and with any.
pub fn extra_of(format: &Format, entry: &Entry) -> Vec<u64> {
    let mut rng = Rng::with_seed(u64::from(entry.block) << 16 | u64::from(entry.offset));
    let mut words = Vec::new();
    for _ in 0..format.span_count {
        let start = i64::from(entry.block) * 50 + rng.i64(0..100);
        let period = if rng.u8(..10) == 0 { Period::Null } else { half_open(start, start + rng.i64(1..30)) };
        words.extend(Entry::new(&[], period, entry.tid()).range_words());
    }
    let kinds = [rng.u64(..9).wrapping_mul(0x9e37_79b9_7f4a_7c15), rng.u64(..70_000) * 86_400, rng.u64(..)];
    words.extend(&kinds[..format.extra_count - words.len()]);
    words
}

pub fn built(config: Config, entries: &[Entry]) -> Grid<Memory> {
    built_with(config, entries, |entry| extra_of(&config.format, entry))
}

pub fn built_with(config: Config, entries: &[Entry], extra: impl Fn(&Entry) -> Vec<u64>) -> Grid<Memory> {
    let (grid, mut sorted) = (Grid { store: Memory::default(), config }, entries.to_vec());
    config.slab_axis().sort(&mut sorted);
    grid.begin_build();
    grid.build_whole(source_of(&sorted, extra)).unwrap();
    grid
}

pub fn source_of(sorted: &[Entry], extra: impl Fn(&Entry) -> Vec<u64>) -> impl crate::grid::Source {
    let mut rest = sorted.iter();
    move |extras: &mut Extras| {
        rest.next().map(|entry| extras.add(entry.tid(), &extra(entry)).map(|()| *entry)).transpose()
    }
}

impl Grid<Memory> {
    /// Into a table that has pruned no row.
    pub fn insert(&self, entry: &Entry) -> crate::grid::Result<()> {
        self.insert_pruning(entry, |_| false)
    }

    pub fn insert_pruning(&self, entry: &Entry, is_pruned: impl FnMut(Tid) -> bool) -> crate::grid::Result<()> {
        self.add(entry, &extra_of(&self.config.format, entry), is_pruned)
    }

    pub fn vacuum(&self, mut is_dead: impl FnMut(Tid) -> bool) -> crate::grid::Result<VacuumReport> {
        self.bulk_delete(|tids, are_dead| tids.iter().zip(are_dead).for_each(|(&tid, verdict)| *verdict = is_dead(tid)))
    }
}

/// Another backend's view of the same pages.
pub fn peer(grid: &Grid<Memory>) -> Grid<Memory> {
    Grid { store: grid.store.clone(), config: grid.config }
}

pub fn tid(number: u32) -> Tid {
    Tid { block: number / 100, offset: (number % 100 + 1) as u16 }
}

pub fn half_open(start: i64, end: i64) -> Period {
    Period::Range(
        Bound::At { value: start, inclusive: true, finite: true },
        Bound::At { value: end, inclusive: false, finite: true },
    )
}

pub fn run(grid: &Grid<Memory>, query: Query) -> crate::grid::Result<Vec<Entry>> {
    let (mut scan, mut found) = (Scan::default(), Vec::new());
    scan.query = query;
    scan.start();
    while scan.next(grid, |matches| matches.gather(&mut found))? {}
    found.sort_by_key(Entry::tid);
    Ok(found)
}

/// All entries, each of which must have its own extra words.
pub fn contents(grid: &Grid<Memory>) -> Vec<Entry> {
    let (mut scan, mut found, mut words, format) = (Scan::default(), Vec::new(), Vec::new(), grid.config.format);
    let mut take = |matches: &Matches<'_>| {
        matches.gather_words(&mut words);
        matches.gather(&mut found)
    };
    scan.start();
    while scan.next(grid, &mut take).unwrap() {}
    for (entry, words) in found.iter().zip(words.chunks(format.word_count().max(1))) {
        assert_eq!(words[format.key_count..], extra_of(&format, entry));
    }
    found.sort_by_key(Entry::tid);
    found
}

/// The header of each linked page.
pub fn headers(grid: &Grid<Memory>) -> Vec<Header> {
    let (mut walk, mut headers) = (Walk::new(), Vec::new());
    while let Some(visit) = walk.next(grid, |directory, slots| slots.extend(0..directory.count())).unwrap() {
        headers.push(Header::read(&visit.page).unwrap());
    }
    headers
}

pub fn assert_no_page_is_lost(grid: &Grid<Memory>) {
    assert_eq!(1 + headers(grid).len() + grid.count_free_pages().unwrap(), grid.store.block_count() as usize);
}

/// Marks the entries that `is_dead`, as a scan would.
pub fn mark(grid: &Grid<Memory>, is_dead: impl Fn(Tid) -> bool) {
    let (mut scan, mut found) = (Scan::default(), Vec::new());
    scan.start();
    while scan.next(grid, |matches| matches.for_each_tid(|tid| found.push((matches.cell(), tid)))).unwrap() {
        let dead: Vec<Tid> = found.iter().map(|found| found.1).filter(|&tid| is_dead(tid)).collect();
        grid.mark_dead(found[0].0, &dead).unwrap();
        found.clear();
    }
}

pub fn tids(entries: &[Entry]) -> BTreeSet<Tid> {
    entries.iter().map(Entry::tid).collect()
}

pub struct Source {
    pub rng: Rng,
    key_count: usize,
    /// Values come from this many, so a small one gives heavy runs.
    variety: i64,
    scale: i64,
    pub has_infinities: bool,
    rows: u32,
}

impl Source {
    pub fn new(seed: u64, key_count: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (variety, scale) = ([2, 12, 300, 100_000][rng.usize(..4)], [1, 60, 1 << 21, 1 << 40][rng.usize(..4)]);
        Self { has_infinities: rng.bool(), rng, key_count, variety, scale, rows: 0 }
    }

    fn value(&mut self) -> i64 {
        match self.rng.u8(..40) {
            0 => [i64::MIN, i64::MIN + 1, i64::MAX - 1, i64::MAX][self.rng.usize(..4)],
            _ => self.rng.i64(-self.variety / 2..=self.variety / 2) * self.scale,
        }
    }

    fn key(&mut self) -> i64 {
        if self.rng.u8(..50) == 0 { self.value() } else { self.rng.i64(-1..3) }
    }

    pub fn period(&mut self) -> Period {
        let (a, b) = (self.value(), self.value());
        let (start, end) =
            if self.rng.bool() { (a.min(b), a.max(b)) } else { (a, a.saturating_add(self.rng.i64(0..4) * self.scale)) };
        let mut bound = |value: i64, usually: bool| match self.rng.u8(..16) {
            0 => Bound::Absent,
            roll => Bound::At {
                value,
                inclusive: start == end || usually == (roll > 3),
                finite: !self.has_infinities || value != i64::MIN && value != i64::MAX,
            },
        };
        let range = Period::Range(bound(start, true), bound(end, false));
        if self.rng.u8(..30) == 0 { Period::Empty } else { range }
    }

    pub fn entry(&mut self) -> Entry {
        let keys: Vec<_> = (0..self.key_count).map(|_| Some(self.key()).filter(|_| self.rng.u8(..12) > 0)).collect();
        let period = if self.rng.u8(..30) == 0 { Period::Null } else { self.period() };
        self.rows += 1;
        let entry = Entry::new(&keys, period, tid(self.rows));
        assert_eq!(entry.period(self.has_infinities), period);
        let mut bytes = Vec::new();
        entry.write_to(&mut bytes, self.key_count, &[]);
        assert_eq!(Entry::read_from(&bytes, self.key_count), entry);
        entry
    }

    pub fn entries(&mut self, count: usize) -> Vec<Entry> {
        (0..count).map(|_| self.entry()).collect()
    }

    /// A condition as windows, and as a test written without them.
    pub fn condition(&mut self) -> (Vec<Window>, Box<dyn Fn(Period) -> bool>) {
        let (other, a, b) = (self.period(), i128::from(self.value()), i128::from(self.value()));
        let versus = move |test: fn(Edges, Edges) -> bool| -> Box<dyn Fn(Period) -> bool> {
            Box::new(move |period| edges(period).zip(edges(other)).is_some_and(|(period, other)| test(period, other)))
        };
        let value_within =
            move |bound: Bound| matches!(bound, Bound::At { value, .. } if (a..=b).contains(&value.into()));
        match self.rng.u8(..17) {
            0..3 => (vec![Window::overlapping(other)], versus(|p, o| p.0 <= o.1 && o.0 <= p.1)),
            3 if other == Period::Empty => (vec![Window::containing(other)], Box::new(|period| period != Period::Null)),
            3 => (vec![Window::containing(other)], versus(|p, o| p.0 <= o.0 && o.1 <= p.1)),
            4 => (
                Window::overlapping(other).complement(),
                Box::new(move |period| {
                    period != Period::Null
                        && !edges(period).zip(edges(other)).is_some_and(|(p, o)| p.0 <= o.1 && o.0 <= p.1)
                }),
            ),
            5 => (vec![Window::equal_to(other)], Box::new(move |period| period == other)),
            6 => (vec![Window::before(other)], versus(|p, o| p.1 < o.0)),
            7 => (vec![Window::after(other)], versus(|p, o| p.0 > o.1)),
            8 => (vec![Window::ending_by(other)], versus(|p, o| p.1 <= o.1)),
            9 => (vec![Window::starting_from(other)], versus(|p, o| p.0 >= o.0)),
            10 => (vec![Window::ending_from(other)], versus(|p, o| p.1 >= o.1)),
            11 => (
                vec![Window::starting(a, b)],
                Box::new(move |period| matches!(period, Period::Range(lower, _) if value_within(lower))),
            ),
            12 => (
                vec![Window::ending(a, b)],
                Box::new(move |period| matches!(period, Period::Range(_, upper) if value_within(upper))),
            ),
            13 => (
                vec![Window::shapes(Shapes::UPPER_ABSENT), Window::shapes(Shapes::NULL)],
                Box::new(|period| matches!(period, Period::Null | Period::Range(_, Bound::Absent))),
            ),
            _ => {
                let most = 3 * b.abs();
                (
                    vec![Window::lasting(a, most)],
                    Box::new(move |period| period.duration().is_some_and(|d| (a..=most).contains(&d.into()))),
                )
            }
        }
    }

    /// A list of ranges as a series, and as a test written without one.
    fn listed_condition(&mut self) -> (Area, Box<dyn Fn(Period) -> bool>) {
        let ranges: Vec<Period> = (0..self.rng.usize(..40)).map(|_| self.period()).collect();
        let (kind, mut list) = (self.rng.usize(..6), Unsorted::default());
        for (lower, upper) in ranges.iter().filter_map(|range| range.positions()) {
            let pairs = [
                (lower, upper),
                (lower, upper),
                (upper, lower),
                (lower, upper),
                (upper + 1, upper + 1),
                (lower - 1, lower - 1),
            ];
            list.push(pairs[kind].0, pairs[kind].1).unwrap();
        }
        let (form, spans, test): (_, _, fn(Edges, Edges) -> bool) = match kind {
            0 => (Form::Overlapping, list.into_union(&|| ()), |p, o| p.0 <= o.1 && o.0 <= p.1),
            1 => (Form::Within, list.into_stairs(&|| ()), |p, o| o.0 <= p.0 && p.1 <= o.1),
            2 => (Form::Containing, list.into_stairs(&|| ()), |p, o| p.0 <= o.0 && o.1 <= p.1),
            3 => (Form::EqualTo, list.into_pairs(&|| ()), |p, o| p == o),
            4 => (Form::LowerAt, list.into_union(&|| ()), |p, o| touches(o.1, p.0)),
            _ => (Form::UpperAt, list.into_union(&|| ()), |p, o| touches(p.1, o.0)),
        };
        let any =
            move |period| ranges.iter().any(|&other| edges(period).zip(edges(other)).is_some_and(|(p, o)| test(p, o)));
        (Series { form, spans: spans.into() }.into(), Box::new(any))
    }

    /// A random query, with the entries of `list` that match it.
    pub fn query(&mut self, list: &[Entry]) -> (Query, Vec<Entry>) {
        let (mut query, mut expected) = (Query::default(), list.to_vec());
        for _ in 0..self.rng.u8(..3) {
            let (area, test) = if self.rng.u8(..4) == 0 {
                self.listed_condition()
            } else {
                let (windows, test) = self.condition();
                (windows.into_iter().collect(), test)
            };
            query.require(area);
            expected.retain(|entry| test(entry.period(self.has_infinities)));
        }
        for _ in 0..self.rng.usize(..=self.key_count) {
            let position = self.rng.usize(..self.key_count);
            if self.rng.u8(..5) == 0 {
                let null = self.rng.bool();
                query.require_key(position, if null { Values::NULL } else { Values::NOT_NULL }).unwrap();
                expected.retain(|entry| entry.key(position).is_none() == null);
            } else {
                let (null, reach) = (self.rng.u8(..8) == 0, i128::from(self.rng.u8(..8) == 0));
                let keys: Vec<i128> = (0..self.rng.u8(1..4)).map(|_| self.key().into()).collect();
                let spans: Vec<Values> = keys.iter().map(|&key| Values::between(key, key + reach)).collect();
                query.require_key(position, Values { null, ..Values::union(&spans, &|| ()).unwrap() }).unwrap();
                let is_listed = |own: i64| keys.iter().any(|&key| (key..=key + reach).contains(&own.into()));
                expected.retain(|entry| entry.key(position).map_or(null, is_listed));
            }
        }
        expected.sort_by_key(Entry::tid);
        (query, expected)
    }

    /// Checks the invariants, the whole contents and some queries.
    pub fn verify(&mut self, grid: &Grid<Memory>, list: &[Entry], queries: usize) {
        grid.check().unwrap();
        assert_eq!(contents(grid), list);
        for _ in 0..queries {
            let (query, expected) = self.query(list);
            assert_eq!(run(grid, query).unwrap(), expected);
        }
    }
}

/// Which side of all values a bound is on, its value, and which side of the value.
type Edge = (i8, i64, i8);
type Edges = (Edge, Edge);

fn edges(period: Period) -> Option<Edges> {
    let edge = |bound: Bound, inward: i8| match bound {
        Bound::Absent => (-inward, 0, 0),
        Bound::At { value, inclusive, .. } => (0, value, if inclusive { 0 } else { inward }),
    };
    let Period::Range(lower, upper) = period else { return None };
    Some((edge(lower, 1), edge(upper, -1)))
}

fn touches(upper: Edge, lower: Edge) -> bool {
    upper.0 == 0 && lower.0 == 0 && upper.1 == lower.1 && (upper.2 == 0) != (lower.2 == 0)
}
