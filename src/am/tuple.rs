//! The index tuples of an index-only scan, formed in one reused buffer.

use crate::grid::{Entry, MAX_KEYS, Period};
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

/// Where a value lies in the tuple, and its size; zero if the tuple has no such value.
#[derive(Clone, Copy, Default)]
struct Field {
    offset: u8,
    size: u8,
}

#[repr(C, align(8))]
pub struct TupleBuffer {
    /// Has room for a header with NULL bits, three `bigint` keys and a range.
    bytes: [u8; 72],
    /// Entries with one tag differ only in the values of these fields.
    tag: Option<u8>,
    keys: [Field; MAX_KEYS],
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
    pub fn fill(
        &mut self,
        keys: Option<&[i64; MAX_KEYS]>,
        (start, end): (i64, i64),
        range_type: RangeType,
    ) -> pg_sys::IndexTuple {
        if let Some(keys) = keys {
            self.keys.into_iter().zip(keys).for_each(|(field, &key)| self.put(field, key));
        }
        self.put(self.bounds[0], range_type.narrow(start));
        self.put(self.bounds[1], range_type.narrow(end));
        self.bytes.as_mut_ptr().cast()
    }

    #[inline(always)]
    fn put(&mut self, Field { offset, size }: Field, value: i64) {
        // No offset reaches 64; saying so leaves no bounds check that could panic.
        let place = &mut self.bytes[usize::from(offset) % 64..];
        match size {
            8 => place[..8].copy_from_slice(&value.to_ne_bytes()),
            4 => place[..4].copy_from_slice(&(value as i32).to_ne_bytes()),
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
        let nulls = entry.null_keys | hashed | u8::from(period == Period::Null) << keys.len();
        let (mut end, mut info) = (HEADER_SIZE, pg_sys::INDEX_VAR_MASK as u16);
        if nulls != 0 {
            (self.bytes[HEADER_SIZE], end, info) =
                (!nulls, HEADER_SIZE_WITH_NULLS, info | pg_sys::INDEX_NULL_MASK as u16);
        }
        let field = |offset: usize, size: usize| Field { offset: offset as u8, size: size as u8 };
        for (position, key) in keys.iter().enumerate().filter(|(position, _)| nulls >> position & 1 == 0) {
            let size = match key {
                KeyType::Boolean => 1,
                KeyType::Integer(pg_sys::INT2OID) => 2,
                KeyType::Integer(pg_sys::INT8OID) => 8,
                _ => 4,
            };
            self.keys[position] = field(end.next_multiple_of(size), size);
            end = end.next_multiple_of(size) + size;
        }
        if period != Period::Null {
            let element_size = columns.range.element_size();
            let start = end.next_multiple_of(element_size);
            let payload = start + VARLENA_HEADER_SIZE;
            let (bounds, length) = columns.range.write_frame(period, &mut self.bytes[payload..]);
            self.bounds =
                bounds.map(|offset| offset.map_or(Field::default(), |offset| field(payload + offset, element_size)));
            end = payload + length;
            let header = if cfg!(target_endian = "little") { (end - start) << 2 } else { end - start } as u32;
            self.bytes[start..payload].copy_from_slice(&header.to_ne_bytes());
        }
        self.bytes[INFO_OFFSET..HEADER_SIZE].copy_from_slice(&(info | end as u16).to_ne_bytes());
    }
}
