//! Range columns of any type. Those but the five built-in ones are placed on the grid by a number for each bound.

use super::compat::multirange_bounds;
use super::datum::payload;
use super::range::{RangeType, range_datum};
use super::scalar::Scalar;
use crate::condition::{Cover, Layout, Multirange, Operand, Storage, Value, float_of_word, float_word};
use crate::grid::{Bound, Period, wide};
use pgrx::pg_sys::{self, Datum, Oid};
use std::rc::Rc;

/// Gives each value of a subtype a number. A greater value never gets a lesser one. This is part of the page format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Placer {
    Scalar(Scalar),
    Numeric,
    Network,
}

impl Placer {
    fn of(subtype: Oid) -> Option<Self> {
        match subtype {
            pg_sys::NUMERICOID => Some(Self::Numeric),
            pg_sys::INETOID | pg_sys::CIDROID => Some(Self::Network),
            _ => Scalar::of(subtype).map(Self::Scalar),
        }
    }

    /// Whether different values may get the same number.
    fn is_rounding(self) -> bool {
        matches!(
            self,
            Self::Numeric | Self::Network | Self::Scalar(Scalar::Uuid | Scalar::Interval | Scalar::TimeWithZone)
        )
    }

    /// `value` is of the subtype.
    unsafe fn place(self, value: Datum) -> i64 {
        // SAFETY: by the caller's promise.
        unsafe {
            match self {
                Self::Scalar(Scalar::Interval) => {
                    let [high, low, _] = Scalar::Interval.words(value);
                    wide([high, low]).clamp(i64::MIN.into(), i64::MAX.into()) as i64
                }
                Self::Scalar(scalar) => scalar.words(value)[0],
                Self::Numeric => {
                    let float = pgrx::direct_function_call_as_datum(pg_sys::numeric_float8_no_overflow, &[Some(value)]);
                    float_word(float.map_or(f64::NAN, |float| f64::from_bits(float.value() as u64)))
                }
                Self::Network => place_network(payload(value)),
            }
        }
    }
}

/// Addresses are ordered by their family, and then by the bits within their masks.
fn place_network(inet: &[u8]) -> i64 {
    let [family, mask, address @ ..] = inet else { return 0 };
    let mut first = [0; 8];
    first.iter_mut().zip(address).for_each(|(place, &byte)| *place = byte);
    let network = u64::from_be_bytes(first) & !u64::MAX.unbounded_shr((*mask).into());
    // The server numbers IPv4 as 2, and IPv6 next.
    if *family == 2 { i64::MIN + (network >> 32).cast_signed() } else { (network >> 1).cast_signed() }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Placed {
    /// That of the range, also for a multirange.
    range_type: Oid,
    placer: Placer,
    cover: Cover,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RangeColumn {
    /// What its numbers count.
    pub element: RangeType,
    placed: Option<Placed>,
}

impl From<RangeType> for RangeColumn {
    fn from(element: RangeType) -> Self {
        Self { element, placed: None }
    }
}

struct StoredMultirange {
    column: RangeColumn,
    range_type: *mut pg_sys::TypeCacheEntry,
    /// Begins with its length, its type and the number of its ranges.
    plain: *const [u32; 3],
}

impl Multirange for StoredMultirange {
    fn count(&self) -> usize {
        // SAFETY: whoever made this promised that the datum outlives it.
        unsafe { (*self.plain)[2] as usize }
    }

    fn get(&self, index: usize) -> Period {
        assert!(index < self.count());
        pg_sys::check_for_interrupts!();
        // SAFETY: as in `count`, and the range exists.
        unsafe { self.column.between(multirange_bounds(self.range_type, self.plain.cast(), index as u32)) }
    }
}

fn range_facts(range_type: Oid) -> *mut pg_sys::TypeCacheEntry {
    // SAFETY: a look-up by OID. The entry lasts as long as the backend.
    unsafe { pg_sys::lookup_type_cache(range_type, pg_sys::TYPECACHE_RANGE_INFO as i32) }
}

impl RangeColumn {
    /// `Ok(None)` for a type that is no range or multirange, and `Err` for one whose values cannot be placed.
    pub fn of(type_oid: Oid) -> Result<Option<Self>, ()> {
        if let Some(element) = RangeType::from_oid(type_oid) {
            return Ok(Some(element.into()));
        }
        // SAFETY: catalog look-ups by OID. A range type has a subtype, and a function that compares it.
        unsafe {
            let is_hull = pg_sys::type_is_multirange(type_oid);
            let range_type = if is_hull { pg_sys::get_multirange_range(type_oid) } else { type_oid };
            if !pg_sys::type_is_range(range_type) {
                return Ok(None);
            }
            let (facts, subtype) =
                (range_facts(range_type), pg_sys::getBaseType(pg_sys::get_range_subtype(range_type)));
            let usual_order = (*pg_sys::lookup_type_cache(subtype, pg_sys::TYPECACHE_CMP_PROC as i32)).cmp_proc;
            let placer = Placer::of(subtype).filter(|_| (*facts).rng_cmp_proc_finfo.fn_oid == usual_order).ok_or(())?;
            let has_steps =
                (*facts).rng_canonical_finfo.fn_oid != Oid::INVALID && RangeType::from_oid(range_type).is_none();
            let cover = Cover { is_hull, is_rounded: placer.is_rounding(), has_steps };
            let element = RangeType::from_element_oid(subtype).unwrap_or(RangeType::Int8);
            Ok(Some(Self { element, placed: Some(Placed { range_type, placer, cover }) }))
        }
    }

    pub fn is_built_in(&self) -> bool {
        self.placed.is_none()
    }

    pub fn layout(&self) -> Layout {
        let storage = self.placed.map_or(Storage::Range, |placed| Storage::Placed(placed.cover));
        Layout { element: self.element, storage, stand_ins: [None; 2] }
    }

    fn scalar(&self) -> Option<Scalar> {
        match self.placed.map(|placed| placed.placer) {
            None => Some(Scalar::Element(self.element)),
            Some(Placer::Scalar(scalar)) => Some(scalar),
            Some(_) => None,
        }
    }

    /// Whether an entry holds all of the value.
    pub fn is_returned(&self) -> bool {
        self.placed.is_none_or(|placed| !placed.cover.is_hull) && self.scalar().and_then(Scalar::plain_size).is_some()
    }

    /// Whether its numbers are the values themselves, so that their differences are lengths.
    pub fn has_lengths(&self) -> bool {
        matches!(self.scalar(), Some(Scalar::Element(_) | Scalar::SmallInteger))
    }

    /// A value that has this number, and its type, unless there is no telling.
    pub fn value_at(&self, place: i64) -> Option<(Datum, Oid)> {
        let Some(Placed { range_type, placer, .. }) = self.placed else {
            return Some((self.element.element_datum(place), self.element.element_oid()));
        };
        match placer {
            Placer::Numeric | Placer::Scalar(Scalar::Float4 | Scalar::Float8) => {
                Some((float_of_word(place).to_bits().into(), pg_sys::FLOAT8OID))
            }
            // The extremes stand for absent bounds, which few types can show.
            _ if !self.element.is_time() && [i64::MIN, i64::MAX].contains(&place) => None,
            Placer::Scalar(scalar) if !placer.is_rounding() => {
                // SAFETY: a look-up by OID.
                Some((scalar.datum(&[place]), unsafe { pg_sys::get_range_subtype(range_type) }))
            }
            _ => None,
        }
    }

    /// It is returned, and `period` is not NULL.
    pub fn datum(&self, period: Period) -> Datum {
        let scalar = self.scalar().expect("it is returned");
        let range_type = self.placed.map_or(self.element.oid(), |placed| placed.range_type);
        range_datum(range_type, scalar.plain_size().expect("it is returned"), period, |value| scalar.datum(&[value]))
    }

    /// `value` is of the subtype.
    unsafe fn bound(&self, value: Datum, inclusive: bool) -> Bound {
        match self.placed {
            None => self.element.bound(self.element.element(value), inclusive),
            Some(Placed { placer, cover, .. }) => {
                // SAFETY: by the caller's promise.
                self.element.bound(unsafe { placer.place(value) }, inclusive || cover.is_rounded)
            }
        }
    }

    /// The bounds are of a range of this type that is not empty.
    unsafe fn between(&self, bounds: [pg_sys::RangeBound; 2]) -> Period {
        // SAFETY: by the caller's promise.
        let present = |bound: pg_sys::RangeBound| unsafe { self.bound(bound.val, bound.inclusive) };
        let [lower, upper] = bounds.map(|bound| if bound.infinite { Bound::Absent } else { present(bound) });
        Period::Range(lower, upper)
    }

    /// `datum` is such an operand of this column's operators. It and the current memory context outlive the result.
    pub unsafe fn operand(&self, operand: Operand, datum: Datum) -> Value {
        let range_type = || range_facts(self.placed.map_or(self.element.oid(), |placed| placed.range_type));
        // SAFETY: by the caller's promise.
        unsafe {
            let plain = || pg_sys::pg_detoast_datum(datum.cast_mut_ptr());
            let period = match operand {
                Operand::Multirange => {
                    let ranges = StoredMultirange { column: *self, range_type: range_type(), plain: plain().cast() };
                    return Value::Multirange(self.element, Rc::new(ranges));
                }
                Operand::Element => {
                    let bound = self.bound(datum, true);
                    Period::Range(bound, bound)
                }
                Operand::Range => {
                    let ([mut lower, mut upper], mut is_empty) = ([pg_sys::RangeBound::default(); 2], false);
                    pg_sys::range_deserialize(range_type(), plain().cast(), &mut lower, &mut upper, &mut is_empty);
                    if is_empty { Period::Empty } else { self.between([lower, upper]) }
                }
            };
            Value::Range(self.element, period)
        }
    }

    /// What its own values are to an operator.
    pub fn own_operand(&self) -> Operand {
        if self.placed.is_some_and(|placed| placed.cover.is_hull) { Operand::Multirange } else { Operand::Range }
    }

    /// What is stored for `value`, which is of the column's type.
    #[inline]
    pub unsafe fn read(&self, value: Datum) -> Period {
        // SAFETY: by the caller's promise.
        unsafe {
            match self.placed {
                None => self.element.read(value),
                Some(_) => self.operand(self.own_operand(), value).hull().unwrap_or(Period::Empty),
            }
        }
    }
}
