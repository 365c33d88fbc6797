//! The index tuples of an index-only scan, formed in one reused buffer.

use crate::grid::{Bound, Entry, MAX_KEYS, Period, Shapes};
use crate::pg::index::{Columns, KeyType};
use crate::pg::range::RangeType;
use pgrx::pg_guard;
use pgrx::pg_sys;

const HEADER_SIZE: usize = size_of::<pg_sys::IndexTupleData>();
const INFO_OFFSET: usize = std::mem::offset_of!(pg_sys::IndexTupleData, t_info);
const HEADER_SIZE_WITH_NULLS: usize = (HEADER_SIZE + size_of::<pg_sys::IndexAttributeBitMapData>()).next_multiple_of(8);
const VARLENA_HEADER_SIZE: usize = 4;

#[pg_guard]
pub unsafe extern "C-unwind" fn can_return(index: pg_sys::Relation, column: i32) -> bool {
    // SAFETY: PostgreSQL passes an open index.
    let columns = unsafe { Columns::of(index) };
    columns.is_ok_and(|columns| columns.keys().get(column as usize - 1).is_none_or(|key| !key.is_hashed()))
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
    #[inline(always)]
    pub fn is_laid_out_for(&self, tag: u8) -> bool {
        self.tag == Some(tag)
    }

    /// Puts in the values of an entry whose tag the tuple is laid out for.
    #[inline(always)]
    pub fn fill(&mut self, keys: Option<&[i64; MAX_KEYS]>, (start, end): (i64, i64)) -> pg_sys::IndexTuple {
        if let Some(keys) = keys {
            self.keys.into_iter().zip(keys).for_each(|(field, &key)| self.put(field, key));
        }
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
        let entry = Entry::with_tag(tag);
        let (keys, period) = (columns.keys(), entry.period(columns.range.is_time()));
        let hashed =
            keys.iter().enumerate().fold(0, |bits, (position, key)| bits | u8::from(key.is_hashed()) << position);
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
        let (element_size, is_date) = (columns.range.element_size(), columns.range == RangeType::Date);
        for (position, key) in keys.iter().enumerate().filter(|(position, _)| nulls >> position & 1 == 0) {
            let size = match key {
                KeyType::Boolean => 1,
                KeyType::Integer(pg_sys::INT2OID) => 2,
                KeyType::Integer(pg_sys::INT8OID) => 8,
                KeyType::Time(element) => element.element_size(),
                _ => 4,
            };
            self.keys[position] = field(end.next_multiple_of(size), size, *key == KeyType::Time(RangeType::Date));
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
            let (bounds, length) = columns.range.write_frame(period, &mut self.bytes[payload..]);
            self.bounds = bounds
                .map(|offset| offset.map_or(Field::default(), |offset| field(payload + offset, element_size, is_date)));
            end = payload + length;
            let header = if cfg!(target_endian = "little") { (end - start) << 2 } else { end - start } as u32;
            self.bytes[start..payload].copy_from_slice(&header.to_ne_bytes());
        }
        self.bytes[INFO_OFFSET..HEADER_SIZE].copy_from_slice(&(info | end as u16).to_ne_bytes());
    }
}
