//! Which of the server's functions, and of ours, mean what.

use crate::condition::{Element, Function, RangeOperator, Side, Test};
use pgrx::pg_sys::{self, Oid};
use std::ffi::CStr;

pub fn range_operator(function: Oid) -> Option<RangeOperator> {
    use pg_sys::*;
    Some(match function.to_u32() {
        F_RANGE_OVERLAPS
        | F_RANGE_OVERLAPS_MULTIRANGE
        | F_MULTIRANGE_OVERLAPS_RANGE
        | F_MULTIRANGE_OVERLAPS_MULTIRANGE => RangeOperator::Overlaps,
        F_RANGE_CONTAINS
        | F_RANGE_CONTAINS_ELEM
        | F_RANGE_CONTAINS_MULTIRANGE
        | F_MULTIRANGE_CONTAINS_RANGE
        | F_MULTIRANGE_CONTAINS_ELEM
        | F_MULTIRANGE_CONTAINS_MULTIRANGE => RangeOperator::Contains,
        F_RANGE_CONTAINED_BY
        | F_ELEM_CONTAINED_BY_RANGE
        | F_RANGE_CONTAINED_BY_MULTIRANGE
        | F_MULTIRANGE_CONTAINED_BY_RANGE
        | F_ELEM_CONTAINED_BY_MULTIRANGE
        | F_MULTIRANGE_CONTAINED_BY_MULTIRANGE => RangeOperator::Within,
        F_RANGE_EQ | F_MULTIRANGE_EQ => RangeOperator::Equal,
        F_RANGE_ADJACENT
        | F_RANGE_ADJACENT_MULTIRANGE
        | F_MULTIRANGE_ADJACENT_RANGE
        | F_MULTIRANGE_ADJACENT_MULTIRANGE => RangeOperator::Adjacent,
        F_RANGE_BEFORE | F_RANGE_BEFORE_MULTIRANGE | F_MULTIRANGE_BEFORE_RANGE | F_MULTIRANGE_BEFORE_MULTIRANGE => {
            RangeOperator::Before
        }
        F_RANGE_AFTER | F_RANGE_AFTER_MULTIRANGE | F_MULTIRANGE_AFTER_RANGE | F_MULTIRANGE_AFTER_MULTIRANGE => {
            RangeOperator::After
        }
        F_RANGE_OVERLEFT
        | F_RANGE_OVERLEFT_MULTIRANGE
        | F_MULTIRANGE_OVERLEFT_RANGE
        | F_MULTIRANGE_OVERLEFT_MULTIRANGE => RangeOperator::EndsBy,
        F_RANGE_OVERRIGHT
        | F_RANGE_OVERRIGHT_MULTIRANGE
        | F_MULTIRANGE_OVERRIGHT_RANGE
        | F_MULTIRANGE_OVERRIGHT_MULTIRANGE => RangeOperator::StartsFrom,
        _ => return None,
    })
}

/// The type that a range constructor takes.
pub fn constructor(function: Oid) -> Option<Element> {
    use pg_sys::*;
    Some(match function.to_u32() {
        F_TSRANGE_TIMESTAMP_TIMESTAMP | F_TSRANGE_TIMESTAMP_TIMESTAMP_TEXT => Element::Timestamp,
        F_TSTZRANGE_TIMESTAMPTZ_TIMESTAMPTZ | F_TSTZRANGE_TIMESTAMPTZ_TIMESTAMPTZ_TEXT => Element::TimestampTz,
        F_DATERANGE_DATE_DATE | F_DATERANGE_DATE_DATE_TEXT => Element::Date,
        F_INT4RANGE_INT4_INT4 | F_INT4RANGE_INT4_INT4_TEXT => Element::Int4,
        F_INT8RANGE_INT8_INT8 | F_INT8RANGE_INT8_INT8_TEXT => Element::Int8,
        _ => return None,
    })
}

/// The functions whose meaning does not depend on a constant argument.
pub fn plain_function(function: Oid) -> Option<Function> {
    use pg_sys::*;
    Some(match function.to_u32() {
        F_LOWER_ANYRANGE => Function::Bound(Side::Start),
        F_UPPER_ANYRANGE => Function::Bound(Side::End),
        F_LOWER_INF_ANYRANGE => Function::IsUnbounded(Side::Start),
        F_UPPER_INF_ANYRANGE => Function::IsUnbounded(Side::End),
        F_ISEMPTY_ANYRANGE => Function::IsEmpty,
        F_TIMESTAMP_PL_INTERVAL | F_TIMESTAMPTZ_PL_INTERVAL | F_DATE_PL_INTERVAL | F_DATE_PLI => Function::Add,
        F_INT4PL | F_INT8PL | F_INT42PL | F_INT24PL | F_INT48PL | F_INT84PL | F_INT82PL | F_INT28PL => Function::Add,
        F_TIMESTAMP_MI_INTERVAL | F_TIMESTAMPTZ_MI_INTERVAL | F_DATE_MI_INTERVAL | F_DATE_MII => Function::Subtract,
        F_TIMESTAMP_MI | F_TIMESTAMPTZ_MI | F_DATE_MI => Function::Subtract,
        F_INT4MI | F_INT8MI | F_INT42MI | F_INT48MI | F_INT84MI | F_INT82MI => Function::Subtract,
        F_NUMERIC_MUL | F_FLOAT8MUL => Function::Multiply,
        F_NUMERIC_DIV | F_FLOAT8DIV => Function::Divide,
        F_NUMERIC_FLOAT8 | F_FLOAT8_NUMERIC => Function::Renumber,
        F_TIMESTAMP_DATE => Function::Cast(Element::Timestamp),
        F_TIMESTAMPTZ_DATE | F_TIMESTAMPTZ_TIMESTAMP => Function::Cast(Element::TimestampTz),
        F_INT8_INT4 => Function::Cast(Element::Int8),
        F_OVERLAPS_TIMESTAMP_TIMESTAMP_TIMESTAMP_TIMESTAMP
        | F_OVERLAPS_TIMESTAMPTZ_TIMESTAMPTZ_TIMESTAMPTZ_TIMESTAMPTZ => Function::Overlaps,
        _ => return None,
    })
}

/// For an `OVERLAPS` that takes a length in place of one end: which argument that is, and the function that adds it.
pub fn overlaps_with_length(function: Oid) -> Option<(usize, Oid)> {
    use pg_sys::*;
    let (position, addition) = match function.to_u32() {
        F_OVERLAPS_TIMESTAMP_INTERVAL_TIMESTAMP_TIMESTAMP => (1, F_TIMESTAMP_PL_INTERVAL),
        F_OVERLAPS_TIMESTAMP_TIMESTAMP_TIMESTAMP_INTERVAL => (3, F_TIMESTAMP_PL_INTERVAL),
        F_OVERLAPS_TIMESTAMPTZ_INTERVAL_TIMESTAMPTZ_TIMESTAMPTZ => (1, F_TIMESTAMPTZ_PL_INTERVAL),
        F_OVERLAPS_TIMESTAMPTZ_TIMESTAMPTZ_TIMESTAMPTZ_INTERVAL => (3, F_TIMESTAMPTZ_PL_INTERVAL),
        _ => return None,
    };
    Some((position, addition.into()))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OurFunction {
    Duration,
    Lasts,
    LastsCommuted,
}

/// Known by its C symbol, which holds in whatever schema the extension is, and which only a superuser can name.
pub fn our_function(function: Oid) -> Option<OurFunction> {
    let (mut library, mut symbol) = (std::ptr::null_mut(), std::ptr::null_mut());
    if function.to_u32() < pg_sys::FirstNormalObjectId {
        return None;
    }
    // SAFETY: a catalog look-up, which gives both names for a function in C.
    unsafe {
        pg_sys::fmgr_symbol(function, &mut library, &mut symbol);
        if library.is_null() || !CStr::from_ptr(library).to_bytes().ends_with(b"rd_index") {
            return None;
        }
        match CStr::from_ptr(symbol).to_bytes() {
            b"rdindex_duration" => Some(OurFunction::Duration),
            b"rdindex_lasts" => Some(OurFunction::Lasts),
            b"rdindex_lasts_commuted" => Some(OurFunction::LastsCommuted),
            _ => None,
        }
    }
}

/// What `operator` tests, given what each strategy of `family` does.
pub fn test_of(operator: Oid, family: Oid, meaning: impl Fn(i32) -> Option<Test>) -> Option<Test> {
    // SAFETY: catalog look-ups by OID, which give zero where they find nothing.
    let test = |operator: Oid| meaning(unsafe { pg_sys::get_op_opfamily_strategy(operator, family) });
    // SAFETY: as above.
    test(operator)
        .or_else(|| (test(unsafe { pg_sys::get_negator(operator) })? == Test::Equal).then_some(Test::NotEqual))
}
