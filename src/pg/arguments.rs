//! Reads the datums that conditions compare with.

use super::columns::{ColumnType, attribute_type};
use super::compat::HAS_INFINITE_INTERVALS;
use super::datum::for_each_element;
use super::index::Index;
use super::labels::labels_in_order;
use super::placed::RangeColumn;
use super::range::read_duration_range;
use super::time;
use crate::condition::{Arguments, Element, Kind, Operand, Target, Value};
use crate::grid::{Result, Span, Stored, Width, wide};
use pgrx::pg_sys::{self, Datum, Oid};

/// For a type that is no domain. A `durationrange` is known only by where it stands.
pub fn kind_of(type_oid: Oid) -> Kind {
    match type_oid {
        pg_sys::BOOLOID => Kind::Boolean,
        pg_sys::INT2OID => Kind::SmallInteger,
        pg_sys::INTERVALOID => Kind::Interval,
        pg_sys::NUMERICOID => Kind::Numeric,
        pg_sys::FLOAT4OID => Kind::Float4,
        pg_sys::FLOAT8OID => Kind::Float8,
        _ => (Element::from_element_oid(type_oid).map(Kind::Element))
            .or_else(|| Element::from_oid(type_oid).map(Kind::Range))
            .or_else(|| Element::from_multirange_oid(type_oid).map(Kind::Multirange))
            .unwrap_or(Kind::Other),
    }
}

impl Kind {
    /// The built-in B-tree operator family in which such values compare.
    pub fn btree_family(self) -> Option<Oid> {
        const DATETIME_OPS: Oid = Oid::from_u32(434);
        const FLOAT_OPS: Oid = Oid::from_u32(1970);
        const NUMERIC_OPS: Oid = Oid::from_u32(1988);
        match self {
            Self::Element(element) if element.is_time() => Some(DATETIME_OPS),
            Self::Element(_) | Self::SmallInteger => Some(pg_sys::INTEGER_BTREE_FAM_OID),
            Self::Interval => Some(pg_sys::INTERVAL_BTREE_FAM_OID),
            Self::Boolean => Some(pg_sys::BOOL_BTREE_FAM_OID),
            Self::Float4 | Self::Float8 => Some(FLOAT_OPS),
            Self::Numeric => Some(NUMERIC_OPS),
            _ => None,
        }
    }
}

/// `numeric` is one.
unsafe fn read_numeric(numeric: Datum) -> Value {
    // SAFETY: each function gets the types that it takes, and none fails on a value that is out of range.
    unsafe {
        let float = pgrx::direct_function_call_as_datum(pg_sys::numeric_float8_no_overflow, &[Some(numeric)]);
        let restored = pgrx::direct_function_call_as_datum(pg_sys::float8_numeric, &[float]);
        Value::Number {
            value: float.map_or(f64::NAN, |float| f64::from_bits(float.value() as u64)),
            is_exact: pgrx::direct_function_call(pg_sys::numeric_eq, &[Some(numeric), restored]) == Some(true),
        }
    }
}

/// `datum` is of that kind, which needs no index. It and the current memory context outlive the result.
#[inline]
pub unsafe fn read(kind: Kind, datum: Datum) -> Value {
    // SAFETY: by the caller's promise.
    unsafe {
        match kind {
            Kind::Boolean => Value::Boolean(datum.value() as u8 != 0),
            Kind::SmallInteger => Value::Element(Element::Int4, (datum.value() as i16).into()),
            Kind::Element(element) => Value::Element(element, element.element(datum)),
            Kind::Interval => Value::Interval(time::interval_at(datum.cast_mut_ptr())),
            Kind::Numeric => read_numeric(datum),
            Kind::Float4 => Value::Number { value: f32::from_bits(datum.value() as u32).into(), is_exact: true },
            Kind::Float8 => Value::Number { value: f64::from_bits(datum.value() as u64), is_exact: true },
            Kind::Range(element) => Value::Range(element, element.read(datum)),
            Kind::Multirange(element) => RangeColumn::from(element).operand(Operand::Multirange, datum),
            Kind::DurationRange => Value::Durations(read_duration_range(datum)),
            Kind::Key(_) | Kind::Placed(..) | Kind::Other => unreachable!("no condition reads such a value by itself"),
        }
    }
}

pub enum Argument {
    /// `None` for NULL.
    Datum(Kind, Option<Datum>),
    /// A stand-in for one that is not known yet.
    Guess(Value),
}

pub struct Datums<'a, F> {
    index: &'a Index,
    fetch: F,
}

impl<'a, F: Fn(usize) -> Argument> Datums<'a, F> {
    /// `fetch` gives a datum of the kind that it names, or an array of those where a condition has a quantifier. The datums
    /// and the current memory context outlive this and the values that it gives.
    pub unsafe fn new(index: &'a Index, fetch: F) -> Self {
        Self { index, fetch }
    }

    #[inline]
    fn read(&self, kind: Kind, datum: Option<Datum>) -> Value {
        let (Some(datum), columns) = (datum, &self.index.columns) else { return Value::Null };
        // SAFETY: by the promise of `new`.
        unsafe {
            match kind {
                Kind::Key(column) => match (self.index.stored(column, datum), columns.schema.places()[column].width) {
                    (Stored::Words([high, low, ..]), Width::Words { compared: 2, .. }) => {
                        Value::Wide(wide([high, low]))
                    }
                    (Stored::Words([word, ..]), _) => Value::Key(word),
                    (Stored::Range(_), _) => unreachable!("a range is read as an operand"),
                },
                Kind::Placed(Target::Period, operand) => columns.period.operand(operand, datum),
                Kind::Placed(Target::Key(column), operand) => match columns.others()[column] {
                    ColumnType::Range(range) => range.operand(operand, datum),
                    _ => unreachable!("only a range has operands"),
                },
                _ => read(kind, datum),
            }
        }
    }
}

impl<F: Fn(usize) -> Argument> Arguments for Datums<'_, F> {
    #[inline]
    fn value(&self, argument: usize) -> Value {
        match (self.fetch)(argument) {
            Argument::Datum(kind, datum) => self.read(kind, datum),
            Argument::Guess(value) => value,
        }
    }

    fn elements(
        &self,
        argument: usize,
        expect: &mut dyn FnMut(usize) -> Result<()>,
        visit: &mut dyn FnMut(Value) -> Result<()>,
    ) -> Result<bool> {
        let Argument::Datum(kind, Some(array)) = (self.fetch)(argument) else { return Ok(false) };
        // SAFETY: by the promise of `new`.
        unsafe { for_each_element(array, expect, |element| visit(self.read(kind, element))) }.map(|()| true)
    }

    fn labels(&self, position: usize) -> Vec<i64> {
        // SAFETY: the index is open, and has that column.
        labels_in_order(unsafe { attribute_type(self.index.relation(), self.index.columns.position(position)) })
    }

    fn offsets_near(&self, instant: i128) -> Span<i128> {
        time::offsets_near(instant)
    }

    fn offset_spread(&self) -> i128 {
        time::offset_spread()
    }

    fn has_infinite_intervals(&self) -> bool {
        HAS_INFINITE_INTERVALS
    }

    fn pause(&self) {
        super::reserve::check();
        pg_sys::check_for_interrupts!();
    }
}
