//! Plain SQL as an index condition: `lower(period) >= x` reaches the index as `period @~ ROW('lower >=', x)`.
//!
//! One operator serves every measure, comparison and type of value. It is true just where the plain spelling is on
//! this server, and fails where that fails, so the planner can put one in place of the other. An array as the value means `ANY`.
//! A label that ends in `?` is lenient: it is true where the plain spelling would raise an error.

mod evaluate;
mod windows;

use crate::grid::Period;
use crate::pg::datum::{array_elements, payload, record_pair};
use crate::pg::error::Error;
use crate::pg::range::RangeType;
use pgrx::pg_sys::{self, Datum, Oid};

/// What is taken from the range.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    Lower,
    Upper,
    Difference,
    /// `b - a` of a range made as `tsrange(a, b)`, which is empty if they are equal.
    ColumnDifference,
    Duration,
    LowerInf,
    UpperInf,
    IsEmpty,
    /// The bound with its bracket, against that of another range: `other &> period` and `other &< period`.
    LowerBound,
    UpperBound,
}

const MEASURES: [(Measure, &str); 10] = [
    (Measure::Lower, "lower"),
    (Measure::Upper, "upper"),
    (Measure::Difference, "upper - lower"),
    (Measure::ColumnDifference, "end - start"),
    (Measure::Duration, "duration"),
    (Measure::LowerInf, "lower_inf"),
    (Measure::UpperInf, "upper_inf"),
    (Measure::IsEmpty, "isempty"),
    (Measure::LowerBound, "lower bound"),
    (Measure::UpperBound, "upper bound"),
];

/// Numbered as B-tree strategies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Test {
    Less = 1,
    AtMost,
    Equal,
    AtLeast,
    Greater,
}

const TESTS: [(Test, &str); 5] =
    [(Test::Less, "<"), (Test::AtMost, "<="), (Test::Equal, "="), (Test::AtLeast, ">="), (Test::Greater, ">")];

impl Test {
    pub fn from_btree_strategy(strategy: i32) -> Option<Self> {
        TESTS.iter().map(|&(test, _)| test).find(|&test| test as i32 == strategy)
    }

    fn accepts(self, order: std::cmp::Ordering) -> bool {
        match self {
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Equal => order.is_eq(),
            Self::AtLeast => order.is_ge(),
            Self::Greater => order.is_gt(),
        }
    }
}

/// The first field of the right side of `@~`.
#[derive(Clone, Copy)]
pub struct Label {
    pub measure: Measure,
    pub test: Test,
    pub is_lenient: bool,
}

impl Label {
    pub fn text(self) -> String {
        format!(
            "{} {}{}",
            MEASURES[self.measure as usize].1,
            TESTS[self.test as usize - 1].1,
            if self.is_lenient { "?" } else { "" }
        )
    }

    pub fn parse(text: &[u8]) -> Option<Self> {
        let strict = text.strip_suffix(b"?");
        let (measure, test) = str::from_utf8(strict.unwrap_or(text)).ok()?.rsplit_once(' ')?;
        Some(Self {
            measure: MEASURES.iter().find(|named| named.1 == measure)?.0,
            test: TESTS.iter().find(|named| named.1 == test)?.0,
            is_lenient: strict.is_some(),
        })
    }
}

impl Measure {
    pub fn is_length(self) -> bool {
        matches!(self, Self::Difference | Self::ColumnDifference | Self::Duration)
    }

    pub fn result_type(self, range_type: RangeType) -> Oid {
        match (self, range_type) {
            (Self::Lower | Self::Upper, _) => range_type.element_oid(),
            (Self::Difference | Self::ColumnDifference, RangeType::Date | RangeType::Int4) => pg_sys::INT4OID,
            (Self::Difference | Self::ColumnDifference | Self::Duration, _) => range_type.duration_oid(),
            (Self::LowerInf | Self::UpperInf | Self::IsEmpty, _) => pg_sys::BOOLOID,
            (Self::LowerBound | Self::UpperBound, _) => range_type.oid(),
        }
    }

    /// Whether this measure of such a range can be tested against a value of the type.
    pub fn supports(self, range_type: RangeType, test: Test, value_type: Oid) -> bool {
        let is_same_range = value_type == range_type.oid() || value_type == range_type.multirange_oid();
        match self {
            Self::LowerBound => is_same_range && test == Test::AtMost,
            Self::UpperBound => is_same_range && test == Test::AtLeast,
            _ => btree_family(value_type) == btree_family(self.result_type(range_type)),
        }
    }
}

/// The built-in B-tree operator family in which values of the type compare.
pub fn btree_family(type_oid: Oid) -> Option<Oid> {
    const DATETIME_OPS: Oid = Oid::from_u32(434);
    match type_oid {
        pg_sys::DATEOID | pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID => Some(DATETIME_OPS),
        pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID => Some(pg_sys::INTEGER_BTREE_FAM_OID),
        pg_sys::INTERVALOID => Some(pg_sys::INTERVAL_BTREE_FAM_OID),
        pg_sys::BOOLOID => Some(pg_sys::BOOL_BTREE_FAM_OID),
        _ => None,
    }
}

/// The built-in `-` on the range's elements, and its function.
pub fn subtraction(range_type: RangeType) -> (Oid, Oid) {
    let (operator, function) = match range_type {
        RangeType::Timestamp => (2067, pg_sys::F_TIMESTAMP_MI),
        RangeType::TimestampTz => (1328, pg_sys::F_TIMESTAMPTZ_MI),
        RangeType::Date => (1099, pg_sys::F_DATE_MI),
        RangeType::Int4 => (555, pg_sys::F_INT4MI),
        RangeType::Int8 => (685, pg_sys::F_INT8MI),
    };
    (Oid::from_u32(operator), Oid::from_u32(function))
}

/// A checked right side of `@~`: `value` is of `value_type`, which the measure supports.
pub struct Comparison {
    range_type: RangeType,
    measure: Measure,
    test: Test,
    is_lenient: bool,
    value: Datum,
    value_type: Oid,
}

impl Comparison {
    /// The comparisons of which one must hold: none for a NULL, several for an array.
    /// `record` is a composite value. It and the current memory context outlive the result.
    pub unsafe fn read(record: Datum, range_type: RangeType) -> Vec<Self> {
        // SAFETY: by the caller's promise; each field is read as the type that the record gives for it.
        unsafe {
            let Some([(pg_sys::TEXTOID, label), (field_type, value)]) = record_pair(record) else {
                Error::Condition("the right side of @~ must be ROW(text, value)").raise()
            };
            let (Some(label), Some(value)) = (label, value) else { return Vec::new() };
            let Label { measure, test, is_lenient } =
                Label::parse(payload(label)).unwrap_or_else(|| Error::Condition("unknown comparison").raise());
            let with =
                |value: Datum, value_type: Oid| Self { range_type, measure, test, is_lenient, value, value_type };
            if measure.supports(range_type, test, field_type) {
                return vec![with(value, field_type)];
            }
            let element_type = pg_sys::get_element_type(field_type);
            if !measure.supports(range_type, test, element_type) {
                Error::Condition("the value's type does not suit the comparison").raise();
            }
            array_elements(value).into_iter().map(|element| with(element, element_type)).collect()
        }
    }

    /// The value of a comparison of bounds.
    fn other_range(&self) -> Period {
        // SAFETY: `read` checked that it is a range or multirange of this type.
        unsafe {
            if self.value_type == self.range_type.oid() {
                self.range_type.read(self.value)
            } else {
                Period::hull(&self.range_type.read_multirange(self.value))
            }
        }
    }
}
