//! An index entry: keys, a range as a point on the start × duration plane, and the row it stands for.

use super::format::{Format, MAX_KEYS, MAX_WORDS, RANGE_WORDS};

/// Where a NULL key sorts. It is close to common keys, so that it does not widen a cell's packing.
const NULL_KEY: i64 = -1;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tid {
    pub block: u32,
    pub offset: u16,
}

impl Tid {
    const MAX_OFFSET: u64 = 2048;

    #[inline(always)]
    pub fn checked(block: u64, offset: u64) -> Option<Self> {
        (block < u32::MAX.into() && (1..=Self::MAX_OFFSET).contains(&offset))
            .then_some(Self { block: block as u32, offset: offset as u16 })
    }
}

/// One end of a range. The values `-infinity` and `infinity` are `i64::MIN` and `i64::MAX`, and not `finite`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bound {
    Absent,
    At { value: i64, inclusive: bool, finite: bool },
}

/// The value of a range column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Period {
    Null,
    Empty,
    Range(Bound, Bound),
}

impl Period {
    /// From the beginning of the first to the end of the last of some ranges in order.
    pub fn hull(parts: &[Self]) -> Self {
        match (parts.first(), parts.last()) {
            (Some(&Self::Range(lower, _)), Some(&Self::Range(_, upper))) => Self::Range(lower, upper),
            _ => Self::Empty,
        }
    }

    pub fn duration(self) -> Option<u64> {
        match self {
            Self::Range(Bound::At { value: start, finite: true, .. }, Bound::At { value: end, finite: true, .. }) => {
                Some(end.abs_diff(start))
            }
            _ => None,
        }
    }
}

/// The kinds of value that are kept apart in the grid.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    /// Has a duration.
    Finite,
    /// The upper bound is absent or `infinity`.
    OpenEnd,
    /// The lower bound is absent or `-infinity`. Such a range is placed by its end.
    OpenStart,
    Empty,
    Null,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bracket {
    Inclusive,
    Exclusive,
    Absent,
}

/// A class with its brackets, numbered so that classes stay in order. The numbers are part of the format.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shape(u8);

impl Shape {
    const COUNT: u8 = 21;
    /// The first shape of each class.
    const FIRST: [u8; 5] = [0, 4, 10, 19, 20];

    pub fn from_number(number: u8) -> Option<Self> {
        (number < Self::COUNT).then_some(Self(number))
    }

    pub const fn first_of(class: Class) -> Self {
        Self(Self::FIRST[class as usize])
    }

    fn new(class: Class, lower: Bracket, upper: Bracket) -> Self {
        Self(Self::first_of(class).0 + lower as u8 * Self::upper_brackets(class) + upper as u8)
    }

    const fn upper_brackets(class: Class) -> u8 {
        if matches!(class, Class::Finite) { 2 } else { 3 }
    }

    pub fn number(self) -> u8 {
        self.0
    }

    pub const fn class(self) -> Class {
        match self.0 {
            0..4 => Class::Finite,
            4..10 => Class::OpenEnd,
            10..19 => Class::OpenStart,
            19 => Class::Empty,
            _ => Class::Null,
        }
    }

    /// The lower and upper bracket. Meaningless for the empty range and NULL.
    pub const fn brackets(self) -> (Bracket, Bracket) {
        const ALL: [Bracket; 3] = [Bracket::Inclusive, Bracket::Exclusive, Bracket::Absent];
        let class = self.class();
        let (rank, uppers) = (self.0 - Self::first_of(class).0, Self::upper_brackets(class));
        (ALL[(rank / uppers) as usize], ALL[(rank % uppers) as usize])
    }
}

/// A set of shapes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shapes(pub u32);

impl Shapes {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self((1 << Shape::COUNT) - 1);
    pub const FINITE: Self = Self(0b1111);
    pub const FINITE_UPPER_EXCLUSIVE: Self = Self(0b1010);
    pub const EMPTY: Self = Self::only(Shape::first_of(Class::Empty));
    pub const NULL: Self = Self::only(Shape::first_of(Class::Null));
    /// Neither empty nor NULL.
    pub const RANGES: Self = Self(Self::EMPTY.0 - 1);
    pub const OPEN_START: Self = Self(0b1_1111_1111 << 10);
    pub const LOWER_ABSENT: Self = Self(0b111 << 16);
    pub const UPPER_ABSENT: Self = Self(0b100_100_100_100_100 << 4);
    /// Both bounds are present and exclusive.
    pub const EXCLUSIVE: Self = Self(1 << 3 | 1 << 8 | 1 << 14);

    pub const fn only(shape: Shape) -> Self {
        Self(1 << shape.0)
    }

    pub const fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self.and(other) != Self::NONE
    }

    pub fn within(self, other: Self) -> bool {
        self.without(other) == Self::NONE
    }

    /// The shape, if there is exactly one.
    pub fn single(self) -> Option<Shape> {
        self.iter().next().filter(|&shape| self == Self::only(shape))
    }

    pub fn iter(self) -> impl Iterator<Item = Shape> {
        set_bits(self.and(Self::ALL).0).map(|bit| Shape(bit as u8))
    }
}

/// The positions of the one bits, lowest first.
#[inline(always)]
pub fn set_bits(bits: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut bits: u64 = bits.into();
    std::iter::from_fn(move || {
        let position = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        position
    })
}

/// An entry, or a cut between entries. The TID's parts are separate fields to keep it at 48 bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Entry {
    /// Unused keys are zero.
    pub keys: [i64; MAX_KEYS],
    /// The start; for [`Class::OpenStart`] the end; zero for the empty range and NULL.
    pub start: i64,
    /// Zero unless [`Class::Finite`].
    pub duration: u64,
    pub block: u32,
    pub offset: u16,
    pub shape: Shape,
    /// A bit for each NULL key.
    pub null_keys: u8,
}

impl Entry {
    /// Sorts before every entry.
    pub const MIN: Self = Self {
        keys: [i64::MIN; MAX_KEYS],
        start: i64::MIN,
        duration: 0,
        block: 0,
        offset: 0,
        shape: Shape::first_of(Class::Finite),
        null_keys: 0,
    };
    /// Sorts after every entry.
    pub const MAX: Self = Self {
        keys: [i64::MAX; MAX_KEYS],
        start: i64::MAX,
        duration: u64::MAX,
        block: u32::MAX,
        offset: u16::MAX,
        shape: Shape::first_of(Class::Null),
        null_keys: 0,
    };

    pub fn new(keys: &[Option<i64>], period: Period, tid: Tid) -> Self {
        let (shape, start) = match period {
            Period::Null => (Shape::first_of(Class::Null), 0),
            Period::Empty => (Shape::first_of(Class::Empty), 0),
            Period::Range(lower, upper) => {
                let (class, start) = match (lower, upper) {
                    (Bound::Absent | Bound::At { value: i64::MIN, finite: false, .. }, _) => {
                        (Class::OpenStart, if let Bound::At { value, .. } = upper { value } else { i64::MAX })
                    }
                    (Bound::At { value, .. }, Bound::At { finite: true, .. }) => (Class::Finite, value),
                    (Bound::At { value, .. }, _) => (Class::OpenEnd, value),
                };
                (Shape::new(class, bracket(lower), bracket(upper)), start)
            }
        };
        let mut entry = Self {
            keys: [0; MAX_KEYS],
            start,
            duration: period.duration().unwrap_or(0),
            block: tid.block,
            offset: tid.offset,
            shape,
            null_keys: 0,
        };
        for (position, key) in keys.iter().enumerate() {
            entry.keys[position] = key.unwrap_or(NULL_KEY);
            entry.null_keys |= u8::from(key.is_none()) << position;
        }
        entry
    }

    /// Where a key's value, or NULL, sorts.
    pub fn sort_key(key: Option<i64>) -> i64 {
        key.unwrap_or(NULL_KEY)
    }

    #[cfg(test)]
    pub fn key(&self, position: usize) -> Option<i64> {
        (self.null_keys >> position & 1 == 0).then_some(self.keys[position])
    }

    pub fn tid(&self) -> Tid {
        Tid { block: self.block, offset: self.offset }
    }

    pub fn class(&self) -> Class {
        self.shape.class()
    }

    /// The values of both bounds, with absent ones at the extremes.
    #[inline]
    pub fn extent(&self) -> Option<(i64, i64)> {
        match self.class() {
            Class::Finite => Some((self.start, self.start.wrapping_add_unsigned(self.duration))),
            Class::OpenEnd => Some((self.start, i64::MAX)),
            Class::OpenStart => Some((i64::MIN, self.start)),
            Class::Empty | Class::Null => None,
        }
    }

    /// The value that the entry was made from. Only its type knows whether the extremes of `i64` are infinities.
    pub fn period(&self, has_infinities: bool) -> Period {
        let class = self.class();
        let Some((start, end)) = self.extent() else {
            return if class == Class::Empty { Period::Empty } else { Period::Null };
        };
        let bound = |bracket: Bracket, value: i64| match bracket {
            Bracket::Absent => Bound::Absent,
            _ => Bound::At {
                value,
                inclusive: bracket == Bracket::Inclusive,
                finite: !(has_infinities && is_extreme(value)),
            },
        };
        let (lower, upper) = self.shape.brackets();
        Period::Range(bound(lower, start), bound(upper, end))
    }

    /// The shape and the NULL bits in one byte.
    pub fn tag(&self) -> u8 {
        self.null_keys << Self::NULL_SHIFT | self.shape.0
    }

    /// Some entry that has this tag, which came from `tag`.
    #[inline]
    pub fn with_tag(tag: u8) -> Self {
        Self { shape: Shape(tag & Self::SHAPE_BITS), null_keys: tag >> Self::NULL_SHIFT, ..Self::MIN }
    }

    /// Some entry that has this tag and this extent.
    pub fn with_extent(tag: u8, (start, end): (i64, i64)) -> Self {
        let entry = Self::with_tag(tag);
        match entry.class() {
            Class::Finite => Self { start, duration: end.abs_diff(start), ..entry },
            Class::OpenStart => Self { start: end, ..entry },
            _ => Self { start, ..entry },
        }
    }

    pub const NULL_SHIFT: u8 = 5;
    pub const SHAPE_BITS: u8 = (1 << Self::NULL_SHIFT) - 1;

    /// Its period as extra words, which is how any other range column is stored.
    #[inline]
    pub(super) fn range_words(&self) -> [u64; RANGE_WORDS] {
        [self.shape.0.into(), self.start.cast_unsigned() ^ 1 << 63, self.duration]
    }

    /// Some entry with that period, if the words are valid.
    #[inline]
    pub(super) fn from_range_words([shape, start, duration]: [u64; RANGE_WORDS]) -> Option<Self> {
        let shape = Shape::from_number(shape.try_into().ok()?).filter(|_| start.checked_add(duration).is_some())?;
        Some(Self { shape, start: (start ^ 1 << 63).cast_signed(), duration, ..Self::MIN })
    }

    /// A form for temporary files; cells use a tighter one.
    #[inline]
    pub fn write_to(&self, bytes: &mut Vec<u8>, key_count: usize, extra: &[u64]) {
        let row = u64::from(self.block) << 32 | u64::from(self.offset) << 16 | u64::from(self.tag());
        bytes.extend_from_slice([row, self.start.cast_unsigned(), self.duration].map(u64::to_le_bytes).as_flattened());
        self.keys[..key_count].iter().for_each(|key| bytes.extend_from_slice(&key.to_le_bytes()));
        extra.iter().for_each(|word| bytes.extend_from_slice(&word.to_le_bytes()));
    }

    /// The bytes that [`Self::write_to`] writes.
    pub const fn written_size(format: &Format) -> usize {
        8 * (3 + format.word_count())
    }

    #[inline]
    pub fn read_from(bytes: &[u8], key_count: usize) -> Self {
        let words = &bytes.as_chunks().0[..3 + key_count];
        let word = |position: usize| words.get(position).map_or(0, |&word| u64::from_le_bytes(word));
        let row = word(0);
        Self {
            keys: [3, 4, 5].map(|position| word(position).cast_signed()),
            start: word(1).cast_signed(),
            duration: word(2),
            block: (row >> 32) as u32,
            offset: (row >> 16) as u16,
            ..Self::with_tag(row as u8)
        }
    }

    pub fn read_extra_from(bytes: &[u8], format: &Format) -> [u64; MAX_WORDS] {
        let (mut extra, words) = ([0; MAX_WORDS], &bytes.as_chunks().0[3 + format.key_count..3 + format.word_count()]);
        extra.iter_mut().zip(words).for_each(|(word, &bytes)| *word = u64::from_le_bytes(bytes));
        extra
    }
}

fn is_extreme(value: i64) -> bool {
    value == i64::MIN || value == i64::MAX
}

fn bracket(bound: Bound) -> Bracket {
    match bound {
        Bound::Absent => Bracket::Absent,
        Bound::At { inclusive: true, .. } => Bracket::Inclusive,
        Bound::At { .. } => Bracket::Exclusive,
    }
}
