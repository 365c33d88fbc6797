//! What the catalogs may ask about the access method and its operator classes.

use super::Strategy;
use crate::condition::KeyKind;
use crate::pg::columns::SUPPORT_FUNCTION;
use crate::pg::range::RangeType;
use crate::pg::scalar::Scalar;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum, IndexAMProperty, Oid};
use std::ffi::c_char;

#[pg_guard]
pub unsafe extern "C-unwind" fn property(
    index: Oid,
    _column: i32,
    property: IndexAMProperty::Type,
    _name: *const c_char,
    result: *mut bool,
    _is_null: *mut bool,
) -> bool {
    let is_refused = property == IndexAMProperty::AMPROP_CAN_UNIQUE && index == Oid::INVALID;
    if is_refused {
        // SAFETY: PostgreSQL passes a place for the answer.
        unsafe { *result = false };
    }
    is_refused
}

fn operators_of(family: Oid) -> Vec<pg_sys::FormData_pg_amop> {
    // SAFETY: the list holds `n_members` rows of pg_amop, which are copied before it is released.
    unsafe {
        let list = pg_sys::SearchSysCacheList(
            pg_sys::SysCacheIdentifier::AMOPSTRATEGY as i32,
            1,
            family.into(),
            Datum::null(),
            Datum::null(),
        );
        let members = (*list).members.as_slice((*list).n_members as usize);
        let operators =
            members.iter().map(|&member| *pg_sys::heap_tuple_get_struct(&raw mut (*member).tuple)).collect();
        pg_sys::ReleaseCatCacheList(list);
        operators
    }
}

fn has_support_function(family: Oid, input: Oid, result: Oid) -> bool {
    // SAFETY: catalog look-ups by OID.
    unsafe {
        let function = pg_sys::get_opfamily_proc(family, input, input, SUPPORT_FUNCTION as i16);
        function != Oid::INVALID
            && pg_sys::get_func_nargs(function) == 1
            && pg_sys::get_func_rettype(function) == result
    }
}

fn faults(family: Oid, input: Oid) -> Vec<String> {
    let (operators, range) = (operators_of(family), RangeType::from_oid(input));
    let is_range = range.is_some() || [pg_sys::ANYRANGEOID, pg_sys::ANYMULTIRANGEOID].contains(&input);
    // Release 0.1.0 made the classes for keys with equality alone. Only the built-in ranges have a duration.
    let (needed, allowed): (&[Strategy], &[Strategy]) = match Scalar::of(input) {
        _ if range.is_some() => (&Strategy::ON_RANGES, &Strategy::ON_RANGES),
        _ if is_range => (&Strategy::ON_RANGES[..10], &Strategy::ON_RANGES[..10]),
        Some(_) => (&[Strategy::Equal], &Strategy::COMPARISONS),
        None => (&[Strategy::Equal], &[Strategy::Equal, Strategy::NotEqual]),
    };
    let mut faults = Vec::new();
    for operator in &operators {
        let number = operator.amopstrategy;
        if !allowed.iter().any(|&strategy| strategy as i16 == number)
            || operator.amoppurpose as u8 != pg_sys::AMOP_SEARCH
        {
            faults.push(format!("has an operator with the invalid strategy {number}"));
        }
        let (left, right) = (operator.amoplefttype, operator.amoprighttype);
        let are_comparable = match [left, right].map(|side| Scalar::of(side).map(Scalar::kind)) {
            [Some(KeyKind::Ordered(left)), Some(KeyKind::Ordered(right))] => left.is_time() == right.is_time(),
            [Some(KeyKind::Float), Some(KeyKind::Float)] => true,
            _ => is_range || left == right,
        };
        if !are_comparable {
            faults
                .push("compares keys of different types that are not both integers, both floats or both times".into());
        }
    }
    for &strategy in needed {
        if !operators
            .iter()
            .any(|operator| operator.amopstrategy == strategy as i16 && (is_range || operator.amoplefttype == input))
        {
            faults.push(format!("lacks an operator for strategy {}", strategy as i16));
        }
    }
    let result =
        range.map(RangeType::duration_oid).or((!is_range && Scalar::of(input).is_none()).then_some(pg_sys::INT4OID));
    if result.is_some_and(|result| !has_support_function(family, input, result)) {
        faults.push(format!("lacks a valid support function {SUPPORT_FUNCTION}"));
    }
    faults
}

#[pg_guard]
pub unsafe extern "C-unwind" fn validate(class: Oid) -> bool {
    // SAFETY: catalog look-ups by OID.
    let faults = unsafe { faults(pg_sys::get_opclass_family(class), pg_sys::get_opclass_input_type(class)) };
    for fault in &faults {
        let code = pgrx::PgSqlErrorCode::ERRCODE_INVALID_OBJECT_DEFINITION;
        pgrx::ereport!(INFO, code, format!("operator class {} of access method rdindex {fault}", class.to_u32()));
    }
    faults.is_empty()
}
