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

/// Tells `expect` how many elements an array has, then shows `visit` each of them, without copying the array.
pub unsafe fn for_each_element<E>(
    array: Datum,
    expect: impl FnOnce(usize) -> Result<(), E>,
    mut visit: impl FnMut(Option<Datum>) -> Result<(), E>,
) -> Result<(), E> {
    let (mut value, mut is_null) = (Datum::null(), false);
    // SAFETY: the caller passes an array, whose dimensions follow its header. The iterator goes with the memory context.
    unsafe {
        let array = pg_sys::pg_detoast_datum(array.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
        expect(pg_sys::ArrayGetNItems((*array).ndim, array.add(1).cast()) as usize)?;
        let elements = pg_sys::array_create_iterator(array, 0, std::ptr::null_mut());
        while pg_sys::array_iterate(elements, &mut value, &mut is_null) {
            pg_sys::check_for_interrupts!();
            visit((!is_null).then_some(value))?;
        }
    }
    Ok(())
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
