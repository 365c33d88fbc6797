//! Reads and makes datums of variable length: bytes, text, arrays and records.

use pgrx::pg_sys::{self, Datum, Oid};
use std::ffi::CStr;

/// The payload of a varlena, which lives as long as the datum or, if that was toasted, the current memory context.
#[inline]
pub unsafe fn payload<'a>(datum: Datum) -> &'a [u8] {
    // SAFETY: the caller passes a varlena; once plain, its header gives its length.
    unsafe {
        let mut value = datum.cast_mut_ptr::<pg_sys::varlena>();
        if pgrx::varlena::varatt_is_1b_e(value) || pgrx::varlena::varatt_is_4b_c(value) {
            value = pg_sys::pg_detoast_datum_packed(value);
        }
        pgrx::varlena::varlena_to_byte_slice(value)
    }
}

/// A `bytea`, or a `text` if the bytes are in the database's encoding.
pub fn varlena_of(bytes: &[u8]) -> Datum {
    let length = i32::try_from(bytes.len()).expect("a value under 2 GB");
    // SAFETY: it copies `length` bytes.
    unsafe { pg_sys::cstring_to_text_with_len(bytes.as_ptr().cast(), length).into() }
}

/// The value as `text`, by its type's output function.
pub unsafe fn output_text(value: Datum, type_oid: Oid) -> Datum {
    let (mut function, mut is_varlena) = (Oid::INVALID, false);
    // SAFETY: the caller passes a value of the type.
    unsafe {
        pg_sys::getTypeOutputInfo(type_oid, &mut function, &mut is_varlena);
        varlena_of(CStr::from_ptr(pg_sys::OidOutputFunctionCall(function, value)).to_bytes())
    }
}

/// A `smallint`, `integer` or `bigint`.
#[inline]
pub fn integer(value: Datum, type_oid: Oid) -> Option<i64> {
    match type_oid {
        pg_sys::INT2OID => Some((value.value() as i16).into()),
        pg_sys::INT4OID => Some((value.value() as i32).into()),
        pg_sys::INT8OID => Some(value.value() as i64),
        _ => None,
    }
}

fn storage_of(type_oid: Oid) -> (i16, bool, std::ffi::c_char) {
    let (mut length, mut by_value, mut alignment) = (0, false, 0);
    // SAFETY: a catalog look-up into locals.
    unsafe { pg_sys::get_typlenbyvalalign(type_oid, &mut length, &mut by_value, &mut alignment) };
    (length, by_value, alignment)
}

/// The elements of an array that are not NULL. They live in the current memory context.
pub unsafe fn array_elements(array: Datum) -> Vec<Datum> {
    let (mut values, mut nulls, mut count) = (std::ptr::null_mut(), std::ptr::null_mut(), 0);
    // SAFETY: the caller passes an array, and deconstruct_array fills in `count` values and flags.
    unsafe {
        let array = pg_sys::pg_detoast_datum(array.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
        let (length, by_value, alignment) = storage_of((*array).elemtype);
        pg_sys::deconstruct_array(
            array,
            (*array).elemtype,
            length.into(),
            by_value,
            alignment,
            &mut values,
            &mut nulls,
            &mut count,
        );
        (0..count as usize).filter(|&index| !*nulls.add(index)).map(|index| *values.add(index)).collect()
    }
}

/// `values` are of the type.
pub unsafe fn array_of(values: &mut [Datum], type_oid: Oid) -> Datum {
    let (length, by_value, alignment) = storage_of(type_oid);
    // SAFETY: it copies the values.
    unsafe {
        pg_sys::construct_array(values.as_mut_ptr(), values.len() as i32, type_oid, length.into(), by_value, alignment)
            .into()
    }
}

/// The types and values of a record's fields, if it has exactly two.
pub unsafe fn record_pair(record: Datum) -> Option<[(Oid, Option<Datum>); 2]> {
    // SAFETY: the caller passes a composite value, whose header names its descriptor.
    unsafe {
        let header = pg_sys::pg_detoast_datum(record.cast_mut_ptr()).cast::<pg_sys::HeapTupleHeaderData>();
        let identity = (*header).t_choice.t_datum;
        let descriptor =
            pgrx::PgTupleDesc::from_pg(pg_sys::lookup_rowtype_tupdesc(identity.datum_typeid, identity.datum_typmod));
        if descriptor.len() != 2 {
            return None;
        }
        let t_len = pgrx::varlena::varsize(header.cast()) as u32;
        let (mut tuple, mut values, mut nulls) =
            (pg_sys::HeapTupleData { t_len, t_data: header, ..Default::default() }, [Datum::null(); 2], [true; 2]);
        pg_sys::heap_deform_tuple(&mut tuple, descriptor.as_ptr(), values.as_mut_ptr(), nulls.as_mut_ptr());
        let field = |position: usize| {
            Some((descriptor.get(position)?.atttypid, Some(values[position]).filter(|_| !nulls[position])))
        };
        Some([field(0)?, field(1)?])
    }
}
