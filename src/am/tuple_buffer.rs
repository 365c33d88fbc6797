//! One reused tuple for the index-only scans of the commonest definitions. A row just has its values put in.

use crate::condition::float_of_word;
use crate::grid::{Bound, Entry, Period, Place, Shapes, signed};
use crate::pg::columns::{Attribute, ColumnType, Columns};
use crate::pg::range::{RangeType, write_frame};
use crate::pg::scalar::Scalar;
use pgrx::pg_sys;

const HEADER_SIZE: usize = size_of::<pg_sys::IndexTupleData>();
const INFO_OFFSET: usize = std::mem::offset_of!(pg_sys::IndexTupleData, t_info);
const HEADER_SIZE_WITH_NULLS: usize = (HEADER_SIZE + size_of::<pg_sys::IndexAttributeBitMapData>()).next_multiple_of(8);
const VARLENA_HEADER_SIZE: usize = 4;
/// With so many words, at eight bytes each, every offset fits a byte.
const MOST_WORDS: usize = 24;

/// What a word becomes in the tuple.
#[derive(Clone, Copy, Default)]
enum Form {
    #[default]
    Nothing,
    Byte,
    Short,
    Integer,
    Long,
    /// Its infinities have to be narrowed.
    Date,
    HalfUuid,
    /// With the word that restores its bits.
    Double(u8),
}

impl Form {
    fn of_size(size: usize) -> Self {
        [Self::Byte, Self::Short, Self::Integer, Self::Long][size.ilog2() as usize]
    }

    fn of_element(element: RangeType) -> Self {
        if element == RangeType::Date { Self::Date } else { Self::of_size(element.element_size()) }
    }
}

#[derive(Clone, Copy, Default)]
struct Field {
    offset: u8,
    form: Form,
    word: u8,
}

/// How a column's words are put in: the first word, how many, their form, the size of each, and the column's alignment.
fn parts_of(own: ColumnType, place: &Place) -> Option<(u8, u8, Form, usize, usize)> {
    Some(match own {
        ColumnType::Scalar(Scalar::Element(element)) => {
            (place.first, 1, Form::of_element(element), element.element_size(), element.element_size())
        }
        ColumnType::Scalar(Scalar::Uuid) => (place.first, 2, Form::HalfUuid, 8, 1),
        ColumnType::Scalar(Scalar::Float8) => (place.first, 1, Form::Double(place.carried), 8, 8),
        ColumnType::Scalar(scalar) => {
            scalar.plain_size().map(|size| (place.first, 1, Form::of_size(size), size, size))?
        }
        ColumnType::Bytes(size, true, alignment) => {
            (place.carried, 1, Form::of_size(size.into()), size.into(), alignment.into())
        }
        ColumnType::Bytes(size, false, alignment) if size % 8 == 0 => {
            (place.carried, size / 8, Form::Long, 8, alignment.into())
        }
        _ => return None,
    })
}

#[repr(C, align(8))]
pub struct TupleBuffer {
    bytes: [u8; 256 + 8],
    /// Entries with one tag and the same NULLs differ only in the values of these fields.
    laid_out_for: Option<(u8, u64)>,
    null_word: usize,
    fields: Vec<Field>,
    /// For the two ends of the entry's extent.
    bounds: [Field; 2],
}

impl TupleBuffer {
    /// `None` unless the period is a built-in one, and each other column is copied from its words or is not returned.
    pub fn new(columns: &Columns) -> Option<Box<Self>> {
        let (schema, bytes, (fields, bounds)) = (&columns.schema, [0; _], Default::default());
        let is_plain = |(&own, place)| own == ColumnType::Hashed || parts_of(own, place).is_some();
        let suits = schema.format.word_count() <= MOST_WORDS
            && columns.period.is_built_in()
            && columns.others().iter().zip(schema.places()).all(is_plain);
        let null_word = schema.null_word().unwrap_or(usize::MAX);
        suits.then(|| Box::new(Self { bytes, laid_out_for: None, null_word, fields, bounds }))
    }

    #[inline(always)]
    fn layout_of(&self, tag: u8, words: &[u64]) -> Option<(u8, u64)> {
        Some((tag, words.get(self.null_word).copied().unwrap_or(0)))
    }

    #[inline(always)]
    pub fn is_laid_out_for(&self, tag: u8, words: &[u64]) -> bool {
        self.laid_out_for == self.layout_of(tag, words)
    }

    /// Puts in the values of an entry that the tuple is laid out for. It cannot panic.
    #[inline(always)]
    pub fn fill(&mut self, words: &[u64], (start, end): (i64, i64)) -> pg_sys::IndexTuple {
        let word = |number: u8| words.get(usize::from(number)).map_or(0, |&word| signed(word));
        let mut put = |Field { offset, form, .. }: Field, value: i64| {
            let place = &mut self.bytes[offset.into()..];
            match form {
                Form::Long => place[..8].copy_from_slice(&value.to_ne_bytes()),
                Form::Integer => place[..4].copy_from_slice(&(value as i32).to_ne_bytes()),
                Form::Date => place[..4].copy_from_slice(&(RangeType::Date.narrow(value) as i32).to_ne_bytes()),
                Form::Short => place[..2].copy_from_slice(&(value as i16).to_ne_bytes()),
                Form::Byte => place[0] = value as u8,
                Form::HalfUuid => place[..8].copy_from_slice(&(value ^ i64::MIN).to_be_bytes()),
                Form::Double(carried) => place[..8]
                    .copy_from_slice(&(float_of_word(value).to_bits() ^ word(carried).cast_unsigned()).to_ne_bytes()),
                Form::Nothing => {}
            }
        };
        self.fields.iter().for_each(|&field| put(field, word(field.word)));
        put(self.bounds[0], start);
        put(self.bounds[1], end);
        self.bytes.as_mut_ptr().cast()
    }

    /// Writes all but the values as `index_form_tuple` would, with hashed keys as NULL.
    pub fn lay_out(&mut self, tag: u8, words: &[u64], columns: &Columns) {
        if self.is_laid_out_for(tag, words) {
            return;
        }
        (self.laid_out_for, self.bounds) = (self.layout_of(tag, words), Default::default());
        self.bytes.fill(0);
        self.fields.clear();
        let (entry, element, places) = (Entry::with_tag(tag), columns.period.element, columns.schema.places());
        let period = entry.period(element.is_time());
        let is_null = |position: usize| match (columns.attribute(position), period) {
            (Attribute::Other(column), _) => {
                columns.others()[column] == ColumnType::Hashed || places[column].is_null(tag, words)
            }
            (Attribute::Period(side), Period::Range(lower, upper)) => {
                columns.is_pair && [lower, upper][side] == Bound::Absent
            }
            _ => period == Period::Null,
        };
        let positions = 0..places.len() + 1 + usize::from(columns.is_pair);
        let nulls = positions.clone().fold(0_u32, |nulls, position| nulls | u32::from(is_null(position)) << position);
        let (mut end, mut info) = (HEADER_SIZE, pg_sys::INDEX_VAR_MASK as u16);
        if nulls != 0 {
            self.bytes[HEADER_SIZE..][..4].copy_from_slice(&(!nulls).to_le_bytes());
            (end, info) = (HEADER_SIZE_WITH_NULLS, info | pg_sys::INDEX_NULL_MASK as u16);
        }
        for position in positions.filter(|&position| !is_null(position)) {
            end = match columns.attribute(position) {
                Attribute::Other(column) => self.lay_out_column(end, columns.others()[column], &places[column]),
                Attribute::Period(side) if columns.is_pair => {
                    let offset = end.next_multiple_of(element.element_size());
                    self.bounds[side] = Field { offset: offset as u8, form: Form::of_element(element), word: 0 };
                    offset + element.element_size()
                }
                Attribute::Period(_) => self.lay_out_range(end, element, period),
            };
        }
        if columns.is_pair && Shapes::only(entry.shape).within(Shapes::EXCLUSIVE) {
            self.bounds.swap(0, 1);
        }
        self.bytes[INFO_OFFSET..HEADER_SIZE].copy_from_slice(&(info | end as u16).to_ne_bytes());
    }

    /// From `free` on. Returns where it ends, as does the next.
    fn lay_out_column(&mut self, free: usize, own: ColumnType, place: &Place) -> usize {
        let (first, count, form, size, alignment) = parts_of(own, place).expect("`new` has seen to that");
        let start = free.next_multiple_of(alignment);
        let field = |part: u8| Field { offset: (start + size * usize::from(part)) as u8, form, word: first + part };
        self.fields.extend((0..count).map(field));
        start + size * usize::from(count)
    }

    /// The range keeps a full header, so that functions can read it in place.
    fn lay_out_range(&mut self, free: usize, element: RangeType, period: Period) -> usize {
        let start = free.next_multiple_of(element.element_size());
        let payload = start + VARLENA_HEADER_SIZE;
        let (bounds, length) = write_frame(element.oid(), element.element_size(), period, &mut self.bytes[payload..]);
        let field =
            |offset: usize| Field { offset: (payload + offset) as u8, form: Form::of_element(element), word: 0 };
        self.bounds = bounds.map(|offset| offset.map_or(Field::default(), field));
        let size = VARLENA_HEADER_SIZE + length;
        let header = if cfg!(target_endian = "little") { size << 2 } else { size } as u32;
        self.bytes[start..payload].copy_from_slice(&header.to_ne_bytes());
        start + size
    }
}
