//! The index tuples of an index-only scan, formed in one reused buffer.

use crate::grid::{Entry, Period};
use crate::pg::index::{Columns, KeyType};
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

/// Has room for a header with NULL bits, three `bigint` keys and a range.
#[repr(C, align(8))]
pub struct TupleBuffer([u8; 72]);

impl TupleBuffer {
    pub const EMPTY: Self = Self([0; 72]);

    /// Lays `entry` out as `index_form_tuple` would, with hashed keys as NULL. The range keeps a full header, so that
    /// functions can read it in place.
    #[inline]
    pub fn form(&mut self, entry: &Entry, columns: &Columns) -> pg_sys::IndexTuple {
        *self = Self::EMPTY;
        let (bytes, keys, period) = (&mut self.0, columns.keys(), entry.period(columns.range.is_time()));
        let hashed =
            keys.iter().enumerate().fold(0, |bits, (position, key)| bits | u8::from(key.is_hashed()) << position);
        let nulls = entry.null_keys | hashed | u8::from(period == Period::Null) << keys.len();
        let (mut end, mut info) = (HEADER_SIZE, pg_sys::INDEX_VAR_MASK as u16);
        if nulls != 0 {
            (bytes[HEADER_SIZE], end, info) = (!nulls, HEADER_SIZE_WITH_NULLS, info | pg_sys::INDEX_NULL_MASK as u16);
        }
        for (position, key) in keys.iter().enumerate().filter(|(position, _)| nulls >> position & 1 == 0) {
            let mut put = |value: &[u8]| {
                end = end.next_multiple_of(value.len()) + value.len();
                bytes[end - value.len()..end].copy_from_slice(value);
            };
            let value = entry.keys[position];
            match key {
                KeyType::Boolean => put(&[u8::from(value != 0)]),
                KeyType::Integer(pg_sys::INT2OID) => put(&(value as i16).to_ne_bytes()),
                KeyType::Integer(pg_sys::INT8OID) => put(&value.to_ne_bytes()),
                _ => put(&(value as i32).to_ne_bytes()),
            }
        }
        if period != Period::Null {
            let start = end.next_multiple_of(columns.range.element_size());
            let size = VARLENA_HEADER_SIZE + columns.range.write(period, &mut bytes[start + VARLENA_HEADER_SIZE..]);
            let header = if cfg!(target_endian = "little") { size << 2 } else { size } as u32;
            bytes[start..][..VARLENA_HEADER_SIZE].copy_from_slice(&header.to_ne_bytes());
            end = start + size;
        }
        bytes[INFO_OFFSET..HEADER_SIZE].copy_from_slice(&(info | end as u16).to_ne_bytes());
        bytes.as_mut_ptr().cast()
    }
}
