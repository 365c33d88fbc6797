//! Adds up the entries of a scan, for each group of equal keys, without their rows.

use super::atom::Side;
use super::definition::{DAY, Layout};
use super::lengths::INFINITE;
use super::measure::{Measure, Reading, Ruler};
use super::value::Arguments;
use crate::grid::{Entry, Matches, Place, Result, Schema, Selection, Shapes};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// Finding so many entries of a cell that have the same keys costs about as much as taking them one by one.
const LARGE_GROUP: usize = 16;

/// What an aggregate takes of each row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Quantity {
    /// Something that is never NULL.
    Row,
    /// Whether this column is NULL.
    Column(usize),
    /// Whether the range is NULL.
    Period,
    Measure(Measure),
}

/// All that `count`, `sum`, `avg`, `min` and `max` need to know of some values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sums {
    pub count: u64,
    /// Of the finite values.
    pub total: i128,
    /// If they are intervals, the whole days of each. The server adds those apart from the rest.
    pub days: i128,
    /// How many are positive and negative infinite intervals.
    pub infinities: [u64; 2],
    pub least: i128,
    pub greatest: i128,
}

impl Sums {
    pub const NONE: Self =
        Self { count: 0, total: 0, days: 0, infinities: [0; 2], least: i128::MAX, greatest: i128::MIN };

    #[inline(always)]
    pub fn add(&mut self, value: i128) {
        (self.count, self.least, self.greatest) = (self.count + 1, self.least.min(value), self.greatest.max(value));
        if value.abs() == INFINITE {
            self.infinities[usize::from(value < 0)] += 1;
            return;
        }
        self.total += value;
        // Dividing 128 bits is slow.
        self.days += i64::try_from(value).map_or_else(|_| value / DAY, |value| (value / DAY as i64).into());
    }

    pub fn merge(&mut self, other: &Self) {
        *self = Self {
            count: self.count + other.count,
            total: self.total + other.total,
            days: self.days + other.days,
            infinities: [0, 1].map(|sign| self.infinities[sign] + other.infinities[sign]),
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
        };
    }
}

enum Source {
    Row,
    Column(Place),
    Period,
    Measure(Box<Ruler>),
}

/// One group's sums, and an entry's tag and words that stand for its keys.
pub struct Group<'a> {
    pub tag: u8,
    pub words: &'a [u64],
    pub sums: &'a [Sums],
}

pub struct Tally {
    /// The first is [`Source::Row`].
    sources: Vec<Source>,
    grouped: Vec<Place>,
    grouped_words: Vec<usize>,
    word_count: usize,
    /// Each key is a bit for each NULL column, and then the words.
    numbers: FxHashMap<Box<[u64]>, usize>,
    /// These have a part for each group.
    tags: Vec<u8>,
    words: Vec<u64>,
    sums: Vec<Sums>,
    /// The groups from here on have been taken.
    left: usize,
    scratch: (Vec<u64>, Vec<u64>),
}

impl Tally {
    /// A group's sums are the number of its rows, and then one for each quantity.
    pub fn new(
        quantities: &[Quantity],
        grouped: &[usize],
        (schema, layout): (&Schema, &Layout),
        arguments: &dyn Arguments,
    ) -> Self {
        let sources = [Quantity::Row].iter().chain(quantities).map(|quantity| match *quantity {
            Quantity::Row => Source::Row,
            Quantity::Column(column) => Source::Column(schema.places()[column]),
            Quantity::Period => Source::Period,
            Quantity::Measure(measure) => Source::Measure(Box::new(Ruler::new(measure, layout, arguments))),
        });
        let grouped: Vec<Place> = grouped.iter().map(|&column| schema.places()[column]).collect();
        let (numbers, tags, words, sums, scratch) = Default::default();
        Self {
            sources: sources.collect(),
            grouped_words: grouped.iter().flat_map(|place| place.fields().into_iter().flatten()).collect(),
            grouped,
            word_count: schema.format.word_count(),
            numbers,
            tags,
            words,
            sums,
            left: 0,
            scratch,
        }
    }

    /// Whether a row adds the same to it, whatever its values.
    pub fn only_counts_rows(&self) -> bool {
        self.grouped.is_empty() && self.sources.iter().all(|source| matches!(source, Source::Row))
    }

    /// It only counts rows.
    pub fn add_rows(&mut self, count: u64) -> Result<()> {
        if count > 0 {
            self.only_group()?;
            self.sums.iter_mut().for_each(|sums| sums.count += count);
        }
        Ok(())
    }

    pub fn memory(&self) -> usize {
        self.left * (size_of::<Sums>() * self.sources.len() + 16 * self.word_count + 64)
    }

    /// Whether some groups have been taken and others not. Nothing may be added until they all are.
    pub fn is_being_taken(&self) -> bool {
        (1..self.tags.len()).contains(&self.left)
    }

    pub fn take_group(&mut self) -> Option<Group<'_>> {
        self.left = self.left.checked_sub(1)?;
        let (number, words, sums) = (self.left, self.word_count, self.sources.len());
        let (tag, words, sums) =
            (self.tags[number], &self.words[number * words..][..words], &self.sums[number * sums..][..sums]);
        Some(Group { tag, words, sums })
    }

    pub fn clear(&mut self) {
        self.left = 0;
    }

    /// Forgets the groups, once all have been taken.
    fn tidy(&mut self) {
        if self.left == 0 {
            self.numbers.clear();
            self.tags.clear();
            self.words.clear();
            self.sums.clear();
        }
    }

    fn new_group(&mut self, tag: u8, words: impl Iterator<Item = u64>) -> Result<usize> {
        self.tags.try_reserve(1)?;
        self.words.try_reserve(self.word_count)?;
        self.sums.try_reserve(self.sources.len())?;
        self.tags.push(tag);
        self.words.extend(words.take(self.word_count));
        self.sums.extend(self.sources.iter().map(|_| Sums::NONE));
        self.left = self.tags.len();
        Ok(self.left - 1)
    }

    fn only_group(&mut self) -> Result<()> {
        self.tidy();
        if self.tags.is_empty() { self.new_group(0, std::iter::repeat(0)).map(drop) } else { Ok(()) }
    }

    fn group_of(&mut self, tag: u8, words: &[u64], key: &mut Vec<u64>) -> Result<usize> {
        key.clear();
        key.push(self.grouped.iter().fold(0, |nulls, place| 2 * nulls + u64::from(place.is_null(tag, words))));
        key.extend(self.grouped_words.iter().map(|&word| words[word]));
        if let Some(&known) = self.numbers.get(&key[..]) {
            return Ok(known);
        }
        self.numbers.try_reserve(1)?;
        let number = self.new_group(tag, words.iter().copied())?;
        self.numbers.insert(key[..].into(), number);
        Ok(number)
    }

    /// Adds the matches that it can, and hands back those whose rows the server has to work out: it may raise an error on
    /// them, or only the table has their values.
    #[inline]
    pub fn add(&mut self, matches: &Matches<'_>, hand_back: impl FnOnce(&Matches<'_>) -> Result<()>) -> Result<()> {
        let Some(unreadable) = &self.unreadable(matches) else { return self.add_readable(matches) };
        let mut rest = *matches.selection();
        rest.remove(unreadable);
        hand_back(&matches.only(unreadable))?;
        self.add_readable(&matches.only(&rest))
    }

    fn add_readable(&mut self, matches: &Matches<'_>) -> Result<()> {
        if matches.count() == 0 {
            return Ok(());
        }
        if self.grouped.is_empty() {
            return self.only_group().map(|()| self.add_alike(matches, 0));
        }
        let mut rest = *matches.selection();
        self.tidy();
        self.add_large_groups(matches, &mut rest)?;
        self.add_each(&matches.only(&rest))
    }

    /// Takes one group after another out of `rest`, until they turn out to be small.
    fn add_large_groups(&mut self, matches: &Matches<'_>, rest: &mut Selection) -> Result<()> {
        let ((mut words, mut key), mut small) = (std::mem::take(&mut self.scratch), 0);
        while small < 2
            && let Some((tag, alike)) = matches.only(rest).like_first(&self.grouped, &mut words)
        {
            let (number, members) = (self.group_of(tag, &words, &mut key)?, matches.only(&alike));
            self.add_alike(&members, number);
            small += usize::from(members.count() < LARGE_GROUP);
            rest.remove(&alike);
        }
        self.scratch = (words, key);
        Ok(())
    }

    fn unreadable(&self, matches: &Matches<'_>) -> Option<Selection> {
        let mut found: Option<Selection> = None;
        for source in &self.sources {
            if let Source::Measure(ruler) = source
                && ruler.by_duration(matches.bounds()).is_none()
                && ruler.by_side(matches.bounds()).is_none()
            {
                matches.for_each_extent(|entry, index| {
                    if matches!(ruler.read(&entry), Reading::Failing(_) | Reading::Lost) {
                        found.get_or_insert_with(|| Selection::all(0)).insert(index);
                    }
                });
            }
        }
        found
    }

    /// Into one group, a quantity at a time.
    fn add_alike(&mut self, matches: &Matches<'_>, group: usize) {
        let count = matches.count() as u64;
        for (source, sums) in self.sources.iter().zip(&mut self.sums[group * self.sources.len()..]) {
            match source {
                Source::Column(place) => sums.count += count - matches.nulls(place).count() as u64,
                Source::Period if matches.bounds().shapes.meets(Shapes::NULL) => {
                    matches.for_each_extent(|entry, _| sums.count += u64::from(has_period(&entry)))
                }
                Source::Row | Source::Period => sums.count += count,
                Source::Measure(ruler) => match plain_sums(matches, ruler) {
                    Some(plain) => sums.merge(&plain),
                    None => matches.for_each_extent(|entry, _| {
                        if let Reading::Value(value) = ruler.read(&entry) {
                            sums.add(value);
                        }
                    }),
                },
            }
        }
    }

    /// An entry at a time, each into its group.
    fn add_each(&mut self, matches: &Matches<'_>) -> Result<()> {
        let (mut all_words, mut key) = std::mem::take(&mut self.scratch);
        all_words.clear();
        matches.gather_words(&mut all_words);
        let (mut rows, mut outcome) = (all_words.chunks(self.word_count), Ok(()));
        let mut last: Option<(u8, &[u64], usize)> = None;
        matches.for_each_extent(|entry, _| {
            let (tag, words) = (entry.tag(), rows.next().unwrap_or_default());
            // Keys lead the order, so the last group is often the next.
            let known = last.filter(|last| last.0 == tag && last.1.iter().eq(words)).map(|last| last.2);
            let number = match known.map_or_else(|| self.group_of(tag, words, &mut key), Ok) {
                Ok(number) => number,
                Err(error) => return outcome = Err(error),
            };
            last = Some((tag, words, number));
            for (source, sums) in self.sources.iter().zip(&mut self.sums[number * self.sources.len()..]) {
                match source {
                    Source::Row => sums.count += 1,
                    Source::Column(place) => sums.count += u64::from(!place.is_null(tag, words)),
                    Source::Period => sums.count += u64::from(has_period(&entry)),
                    Source::Measure(ruler) => {
                        if let Reading::Value(value) = ruler.read(&entry) {
                            sums.add(value);
                        }
                    }
                }
            }
        });
        self.scratch = (all_words, key);
        outcome
    }
}

fn has_period(entry: &Entry) -> bool {
    Shapes::only(entry.shape) != Shapes::NULL
}

/// The sums of values that all follow from their entries in one way, and fit 64 bits. `None` if they do not.
fn plain_sums(matches: &Matches<'_>, ruler: &Ruler) -> Option<Sums> {
    let (mut total, mut days, mut least, mut greatest) = (0_i128, 0_i64, i64::MAX, i64::MIN);
    let mut add = |value: i64| {
        total += i128::from(value);
        (days, least, greatest) = (days + value / DAY as i64, least.min(value), greatest.max(value));
    };
    match (ruler.by_duration(matches.bounds()), ruler.by_side(matches.bounds())) {
        (Some((offset, factor)), _) => matches
            .for_each_duration(|duration, _| add(duration.cast_signed().wrapping_mul(factor).wrapping_add(offset))),
        (_, Some((Side::Start, offset))) => matches.for_each_start(false, |start, _| {
            add(start.wrapping_add(offset));
            true
        }),
        (_, Some((Side::End, offset))) => matches.for_each_end(|end, _| add(end.wrapping_add(offset))),
        _ => return None,
    }
    let (count, [days, least, greatest]) = (matches.count() as u64, [days, least, greatest].map(i128::from));
    Some(Sums { count, total, days, least, greatest, ..Sums::NONE })
}
