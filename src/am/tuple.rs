//! The index tuples of an index-only scan. Those of the commonest definitions are formed in one reused buffer.

use super::batch::Found;
use crate::grid::{Bound, Child, Damage, Entry, MAX_KEYS, Period, Shapes, signed};
use crate::pg::columns::{ColumnType, Columns};
use crate::pg::index::Index;
use crate::pg::range::{RangeType, write_frame};
use crate::pg::scalar::Scalar;
use pgrx::pg_guard;
use pgrx::pg_sys;

const HEADER_SIZE: usize = size_of::<pg_sys::IndexTupleData>();
const INFO_OFFSET: usize = std::mem::offset_of!(pg_sys::IndexTupleData, t_info);
const HEADER_SIZE_WITH_NULLS: usize = (HEADER_SIZE + size_of::<pg_sys::IndexAttributeBitMapData>()).next_multiple_of(8);
const VARLENA_HEADER_SIZE: usize = 4;

#[pg_guard]
pub unsafe extern "C-unwind" fn can_return(index: pg_sys::Relation, column: i32) -> bool {
    // SAFETY: PostgreSQL passes an open index.
    unsafe { Index::columns_of(index) }.is_ok_and(|columns| columns.is_returned(column as usize - 1))
}

/// A column other than the period, from an entry's tag and words, in the current memory context. What is not returned is NULL.
pub fn column_datum(
    index: &Index,
    column: usize,
    (tag, words): (u8, &[u64]),
    cell: Option<Child>,
) -> Option<pg_sys::Datum> {
    let own = index.columns.others()[column];
    let has_infinities = matches!(own, ColumnType::Range(range) if range.element.is_time());
    let stored = index.columns.schema.value(column, tag, words, has_infinities);
    own.datum(&index.settle(stored.ok_or(Damage::Entry.at(cell.map_or(0, |cell| cell.block))))?)
}

/// The tuple of any entry, in the current memory context.
pub fn form(index: &Index, found: &Found, words: &[u64], cell: Option<Child>) -> pg_sys::IndexTuple {
    const MOST: usize = pg_sys::INDEX_MAX_KEYS as usize;
    let (columns, mut values, mut nulls) = (&index.columns, [pg_sys::Datum::null(); MOST], [true; MOST]);
    let mut put = |position: usize, datum: Option<pg_sys::Datum>| {
        (values[position], nulls[position]) = (datum.unwrap_or(pg_sys::Datum::null()), datum.is_none())
    };
    for column in 0..columns.others().len() {
        put(columns.position(column), column_datum(index, column, (found.tag, words), cell));
    }
    let (entry, element) = (Entry::with_extent(found.tag, found.extent), columns.period.element);
    match entry.period(element.is_time()) {
        Period::Range(lower, upper) if columns.is_pair => {
            let is_inverted = Shapes::only(entry.shape).within(Shapes::EXCLUSIVE);
            for (side, bound) in if is_inverted { [upper, lower] } else { [lower, upper] }.into_iter().enumerate() {
                if let Bound::At { value, .. } = bound {
                    put(columns.key_count + side, Some(element.element_datum(value)));
                }
            }
        }
        period if period == Period::Null || columns.is_pair || !columns.period.is_returned() => {}
        period => put(columns.key_count, Some(columns.period.datum(period))),
    }
    // SAFETY: the index is open, and each value has the type of its column.
    unsafe { pg_sys::index_form_tuple((*index.relation()).rd_att, values.as_mut_ptr(), nulls.as_mut_ptr()) }
}

/// The size that marks a date, whose infinities have to be narrowed.
const DATE: u8 = 3;

/// Where a value lies in the tuple, and its size; zero if the tuple has no such value.
#[derive(Clone, Copy, Default)]
struct Field {
    offset: u8,
    size: u8,
}

#[repr(C, align(8))]
pub struct TupleBuffer {
    /// Has room for a header with NULL bits, three `bigint` keys and a range or a pair.
    bytes: [u8; 72],
    /// Entries with one tag differ only in the values of these fields.
    tag: Option<u8>,
    keys: [Field; MAX_KEYS],
    /// For the two ends of the entry's extent.
    bounds: [Field; 2],
}

impl Default for TupleBuffer {
    fn default() -> Self {
        Self { bytes: [0; 72], tag: None, keys: Default::default(), bounds: Default::default() }
    }
}

impl TupleBuffer {
    /// Whether each column is a word that is copied as it is, or NULL, and the period is a built-in one that comes last.
    pub fn suits(columns: &Columns) -> bool {
        let is_plain = |own: &ColumnType| match own {
            ColumnType::Scalar(scalar) => scalar.plain_size().is_some(),
            _ => *own == ColumnType::Hashed,
        };
        columns.schema.format.extra_count == 0 && columns.period.is_built_in() && columns.others().iter().all(is_plain)
    }

    #[inline(always)]
    pub fn is_laid_out_for(&self, tag: u8) -> bool {
        self.tag == Some(tag)
    }

    /// Puts in the values of an entry whose tag the tuple is laid out for.
    #[inline(always)]
    pub fn fill(&mut self, keys: &[u64], (start, end): (i64, i64)) -> pg_sys::IndexTuple {
        self.keys.into_iter().zip(keys).for_each(|(field, &key)| self.put(field, signed(key)));
        self.put(self.bounds[0], start);
        self.put(self.bounds[1], end);
        self.bytes.as_mut_ptr().cast()
    }

    #[inline(always)]
    fn put(&mut self, Field { offset, size }: Field, value: i64) {
        // No offset reaches 64; saying so leaves no bounds check that could panic.
        let place = &mut self.bytes[usize::from(offset) % 64..];
        match size {
            8 => place[..8].copy_from_slice(&value.to_ne_bytes()),
            4 => place[..4].copy_from_slice(&(value as i32).to_ne_bytes()),
            DATE => place[..4].copy_from_slice(&(RangeType::Date.narrow(value) as i32).to_ne_bytes()),
            2 => place[..2].copy_from_slice(&(value as i16).to_ne_bytes()),
            1 => place[0] = u8::from(value != 0),
            _ => {}
        }
    }

    /// Writes all but the values as `index_form_tuple` would, with hashed keys as NULL. The range keeps a full header,
    /// so that functions can read it in place.
    pub fn lay_out(&mut self, tag: u8, columns: &Columns) {
        if self.is_laid_out_for(tag) {
            return;
        }
        *self = Self { tag: Some(tag), ..Self::default() };
        let (entry, element) = (Entry::with_tag(tag), columns.period.element);
        let (keys, period) = (columns.others(), entry.period(element.is_time()));
        let hashed = keys
            .iter()
            .enumerate()
            .fold(0, |bits, (position, key)| bits | u8::from(*key == ColumnType::Hashed) << position);
        let absent = match period {
            Period::Null => 0b11 >> u8::from(!columns.is_pair),
            Period::Range(lower, upper) if columns.is_pair => {
                u8::from(lower == Bound::Absent) | u8::from(upper == Bound::Absent) << 1
            }
            _ => 0,
        };
        let nulls = entry.null_keys | hashed | absent << keys.len();
        let (mut end, mut info) = (HEADER_SIZE, pg_sys::INDEX_VAR_MASK as u16);
        if nulls != 0 {
            (self.bytes[HEADER_SIZE], end, info) =
                (!nulls, HEADER_SIZE_WITH_NULLS, info | pg_sys::INDEX_NULL_MASK as u16);
        }
        let field = |offset: usize, size: usize, is_date: bool| Field {
            offset: offset as u8,
            size: if is_date { DATE } else { size as u8 },
        };
        let (element_size, is_date) = (element.element_size(), element == RangeType::Date);
        for (position, key) in keys.iter().enumerate().filter(|(position, _)| nulls >> position & 1 == 0) {
            let size = if let ColumnType::Scalar(scalar) = key { scalar.plain_size().unwrap_or(8) } else { 8 };
            self.keys[position] =
                field(end.next_multiple_of(size), size, *key == ColumnType::Scalar(Scalar::Element(RangeType::Date)));
            end = end.next_multiple_of(size) + size;
        }
        if columns.is_pair {
            for side in (0..2).filter(|side| absent >> side & 1 == 0) {
                self.bounds[side] = field(end.next_multiple_of(element_size), element_size, is_date);
                end = end.next_multiple_of(element_size) + element_size;
            }
            if Shapes::only(entry.shape).within(Shapes::EXCLUSIVE) {
                self.bounds.swap(0, 1);
            }
        } else if period != Period::Null {
            let start = end.next_multiple_of(element_size);
            let payload = start + VARLENA_HEADER_SIZE;
            let (bounds, length) = write_frame(element.oid(), element_size, period, &mut self.bytes[payload..]);
            self.bounds = bounds
                .map(|offset| offset.map_or(Field::default(), |offset| field(payload + offset, element_size, is_date)));
            end = payload + length;
            let header = if cfg!(target_endian = "little") { (end - start) << 2 } else { end - start } as u32;
            self.bytes[start..payload].copy_from_slice(&header.to_ne_bytes());
        }
        self.bytes[INFO_OFFSET..HEADER_SIZE].copy_from_slice(&(info | end as u16).to_ne_bytes());
    }
}
