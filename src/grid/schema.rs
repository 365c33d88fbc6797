//! Which words of an entry hold each column other than the period.
//!
//! Only three words can lead the order. Keys that fit stand there as they are. Any others go to the extra words, like
//! filters, and are led by a digest, so that rows with equal keys still lie together.

use super::entry::{Entry, Period, Tid};
use super::format::{Format, LATEST_VERSION, MAX_KEYS, MAX_SPANS, MAX_WORDS, RANGE_WORDS};
use super::order::{signed, unsigned};
use std::ops::Range;

/// Keys and filters. Their NULL bits fit one byte.
pub const MAX_SEARCHED: usize = 7;
/// Those, and the columns that are only carried.
pub const MAX_COLUMNS: usize = 16;
/// The most words of one column.
pub const WIDEST: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Width {
    /// Words that order the values, at most two, and then words that only tell equal values apart.
    Words {
        compared: u8,
        carried: u8,
    },
    Range,
}

impl Width {
    pub const ONE: Self = Self::Words { compared: 1, carried: 0 };

    /// What it takes to order by it. A range is ordered by its start.
    fn leading(self) -> usize {
        if let Self::Words { compared, .. } = self { compared.into() } else { 1 }
    }
}

/// Where a column that is no range says that it is NULL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NullFlag {
    /// In the tag's bit for this key.
    Key(u8),
    Bit {
        word: u8,
        bit: u8,
    },
}

/// Words are numbered through the keys and then the extra words.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Place {
    pub width: Width,
    /// The first compared word, or the first of a range.
    pub first: u8,
    pub carried: u8,
    pub null: NullFlag,
}

/// A key word that is worked out from columns in the extra words.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Lead {
    /// The start field of this range column.
    Start(u8),
    /// Of the columns from the first to before the second.
    Digest(u8, u8),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Schema {
    pub format: Format,
    places: [Place; MAX_COLUMNS],
    column_count: u8,
    pub(super) leads: [Option<Lead>; MAX_KEYS],
}

/// The value of a column that is not NULL, or of a range column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stored {
    Words([i64; WIDEST]),
    Range(Period),
}

impl Stored {
    #[inline]
    pub fn words(some: &[i64]) -> Self {
        let mut words = [0; WIDEST];
        words[..some.len()].copy_from_slice(some);
        Self::Words(words)
    }
}

/// Adds a column's compared words, or its being NULL, to a digest. This is part of the format.
pub(super) fn digest_with(digest: u64, value: Option<[i64; 2]>) -> u64 {
    let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let words = value.map_or([1, 0, 0], |[high, low]| [2, high.cast_unsigned(), low.cast_unsigned()]);
    words.into_iter().fold(digest, |digest, word| mix(mix(digest ^ word)))
}

pub(super) fn digest_key(digest: u64) -> i64 {
    (digest >> 32).cast_signed()
}

impl Schema {
    /// The first `keys` columns lead the order. `None` if there are too many words.
    pub fn new(widths: &[Width], keys: usize) -> Option<Self> {
        let unplaced = Place { width: Width::ONE, first: 0, carried: 0, null: NullFlag::Key(0) };
        let (mut places, mut leads, mut key_count) = ([unplaced; MAX_COLUMNS], [None; MAX_KEYS], 0);
        let all_fit = widths[..keys].iter().map(|width| width.leading()).sum::<usize>() <= MAX_KEYS;
        let mut is_led = [false; MAX_COLUMNS];
        for (column, &width) in (0..).zip(&widths[..keys.min(MAX_KEYS)]) {
            leads[key_count] = match width {
                _ if keys > MAX_KEYS && key_count + 1 == MAX_KEYS => Some(Lead::Digest(column, keys as u8)),
                Width::Range => Some(Lead::Start(column)),
                _ if width.leading() > 1 && !all_fit => Some(Lead::Digest(column, column + 1)),
                _ => None,
            };
            if leads[key_count].is_none() {
                let first = key_count as u8;
                places[usize::from(column)] = Place { first, null: NullFlag::Key(first), ..unplaced };
                is_led[usize::from(column)] = true;
            }
            key_count += if leads[key_count].is_none() { width.leading() } else { 1 };
        }

        let mut next = key_count;
        let mut take = |count: usize| {
            next += count;
            (next - count).min(MAX_WORDS) as u8
        };
        let places_used = places.get_mut(..widths.len())?;
        places_used.iter_mut().zip(widths).for_each(|(place, &width)| place.width = width);
        let ranges = places_used.iter_mut().filter(|place| place.width == Width::Range);
        let range_count = ranges.map(|place| place.first = take(RANGE_WORDS)).count();
        let mut flags: Option<(u8, u8)> = None;
        for (place, is_led) in places_used.iter_mut().zip(is_led) {
            let Width::Words { compared, carried } = place.width else { continue };
            if !is_led {
                let (word, bit) = flags.map_or_else(|| (take(1), 0), |(word, bit)| (word, bit + 1));
                flags = Some((word, bit));
                (place.first, place.null) = (take(compared.into()), NullFlag::Bit { word, bit });
            }
            place.carried = take(carried.into());
        }

        let extra_count = next - key_count;
        let is_plain = extra_count == 0 && key_count == keys;
        let version = if is_plain { 1 } else { LATEST_VERSION };
        let format = Format { version, key_count, extra_count, span_count: range_count.min(MAX_SPANS) };
        (next <= MAX_WORDS).then_some(Self { format, places, column_count: widths.len() as u8, leads })
    }

    pub fn places(&self) -> &[Place] {
        &self.places[..self.column_count.into()]
    }

    /// The word that says which columns are NULL, of those that the tag does not.
    pub fn null_word(&self) -> Option<usize> {
        let word_of =
            |place: &Place| if let NullFlag::Bit { word, .. } = place.null { Some(word.into()) } else { None };
        self.places().iter().find_map(word_of)
    }

    /// The entry of a row, whose extra words go to the start of `extra`.
    #[inline]
    pub fn entry(
        &self,
        mut value_of: impl FnMut(usize) -> Option<Stored>,
        period: Period,
        tid: Tid,
        extra: &mut [u64; MAX_WORDS],
    ) -> Entry {
        let (key_count, mut keys, mut digests) = (self.format.key_count, [None; MAX_KEYS], [0; MAX_KEYS]);
        extra[..self.format.extra_count].fill(0);
        for (column, place) in (0..).zip(self.places()) {
            let value = value_of(column.into());
            let leading = match (place.width, value) {
                (Width::Words { compared, carried }, _) => {
                    let words = if let Some(Stored::Words(words)) = value { Some(words) } else { None };
                    let fields = place.words(compared, carried);
                    for (number, field) in fields.enumerate() {
                        let word = words.map(|words| words[number]);
                        match field.checked_sub(key_count) {
                            None => keys[field] = word,
                            Some(field) => extra[field] = unsigned(Entry::sort_key(word)),
                        }
                    }
                    if let (None, NullFlag::Bit { word, bit }) = (words, place.null) {
                        extra[usize::from(word) - key_count] |= 1 << bit;
                    }
                    words.map(|words| [words[0], if compared > 1 { words[1] } else { 0 }])
                }
                (Width::Range, _) => {
                    let period = if let Some(Stored::Range(period)) = value { period } else { Period::Null };
                    let range = Entry::new(&[], period, tid);
                    extra[usize::from(place.first) - key_count..][..RANGE_WORDS].copy_from_slice(&range.range_words());
                    (period != Period::Null).then_some([range.start, 0])
                }
            };
            for (position, lead) in self.leads.iter().enumerate() {
                match *lead {
                    Some(Lead::Start(own)) if own == column => keys[position] = leading.map(|[start, _]| start),
                    Some(Lead::Digest(first, end)) if (first..end).contains(&column) => {
                        digests[position] = digest_with(digests[position], leading);
                        keys[position] = Some(digest_key(digests[position]));
                    }
                    _ => {}
                }
            }
        }
        Entry::new(&keys[..key_count], period, tid)
    }

    /// A column of the entry with this tag and these words, as a cell gives them. `None` if it holds no valid range.
    #[inline]
    pub fn value(&self, column: usize, tag: u8, words: &[u64], has_infinities: bool) -> Option<Option<Stored>> {
        let place = &self.places[column];
        let Width::Words { compared, carried } = place.width else {
            let range = words[place.first.into()..].first_chunk().copied().and_then(Entry::from_range_words);
            let period = range?.period(has_infinities);
            return Some((period != Period::Null).then_some(Stored::Range(period)));
        };
        let mut value = [0; WIDEST];
        value.iter_mut().zip(place.words(compared, carried)).for_each(|(word, field)| *word = signed(words[field]));
        Some((!place.is_null(tag, words)).then_some(Stored::Words(value)))
    }
}

impl Place {
    #[inline]
    fn words(&self, compared: u8, carried: u8) -> impl Iterator<Item = usize> {
        (self.first..self.first + compared).chain(self.carried..self.carried + carried).map(usize::from)
    }

    /// The words that hold its value.
    pub fn fields(&self) -> [Range<usize>; 2] {
        let (compared, carried) = match self.width {
            Width::Words { compared, carried } => (compared.into(), carried.into()),
            Width::Range => (RANGE_WORDS, 0),
        };
        [(self.first, compared), (self.carried, carried)].map(|(first, count)| first.into()..usize::from(first) + count)
    }

    #[inline]
    pub fn is_null(&self, tag: u8, words: &[u64]) -> bool {
        match (self.width, self.null) {
            (Width::Range, _) => words[usize::from(self.first)] == u64::from(Entry::MAX.shape.number()),
            (_, NullFlag::Key(position)) => tag >> (Entry::NULL_SHIFT + position) & 1 != 0,
            (_, NullFlag::Bit { word, bit }) => words[usize::from(word)] >> bit & 1 != 0,
        }
    }
}
