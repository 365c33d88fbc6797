//! The types of fixed width that are stored exactly: as words in the type's own order, and words that restore its bytes.
//!
//! What each type becomes is part of the page format.

use super::list::palloc;
use super::range::RangeType;
use super::time::interval_at;
use crate::condition::{DAY, KeyKind, SECOND, float_of_word, float_word};
use crate::grid::{Width, halves, wide};
use pgrx::pg_sys::{self, Datum, Oid};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scalar {
    /// A date, a timestamp, an `integer` or a `bigint`.
    Element(RangeType),
    SmallInteger,
    Boolean,
    /// Stored as the label's OID, which `pg_upgrade` keeps.
    Enum,
    Oid,
    /// `time` and `money`.
    Amount,
    TimeWithZone,
    Float4,
    Float8,
    /// A MAC address of so many bytes.
    Address(u8),
    Uuid,
    Interval,
}

#[repr(C)]
struct TimeWithZone {
    time: i64,
    zone: i32,
}

fn word_of_bytes(bytes: &[u8]) -> i64 {
    (bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)) ^ 1 << 63).cast_signed()
}

fn bytes_of_word(word: i64) -> [u8; 8] {
    (word.cast_unsigned() ^ 1 << 63).to_be_bytes()
}

impl Scalar {
    pub fn of(type_oid: Oid) -> Option<Self> {
        Some(match type_oid {
            pg_sys::INT2OID => Self::SmallInteger,
            pg_sys::BOOLOID => Self::Boolean,
            pg_sys::ANYENUMOID => Self::Enum,
            pg_sys::OIDOID => Self::Oid,
            pg_sys::TIMEOID | pg_sys::MONEYOID => Self::Amount,
            pg_sys::TIMETZOID => Self::TimeWithZone,
            pg_sys::FLOAT4OID => Self::Float4,
            pg_sys::FLOAT8OID => Self::Float8,
            pg_sys::MACADDROID => Self::Address(6),
            pg_sys::MACADDR8OID => Self::Address(8),
            pg_sys::UUIDOID => Self::Uuid,
            pg_sys::INTERVALOID => Self::Interval,
            _ => Self::Element(RangeType::from_element_oid(type_oid)?),
        })
    }

    pub fn width(self) -> Width {
        let compared = if matches!(self, Self::Uuid | Self::Interval | Self::TimeWithZone) { 2 } else { 1 };
        Width::Words { compared, carried: matches!(self, Self::Float4 | Self::Float8 | Self::Interval).into() }
    }

    pub fn kind(self) -> KeyKind {
        match self {
            Self::Element(element) if element.is_time() => KeyKind::Ordered(element),
            Self::Element(_) | Self::SmallInteger => KeyKind::Ordered(RangeType::Int8),
            Self::Float4 | Self::Float8 => KeyKind::Float,
            Self::Enum => KeyKind::Enum,
            _ => KeyKind::Exact,
        }
    }

    /// The size of a value that is passed by value and has one word.
    pub fn plain_size(self) -> Option<usize> {
        match self {
            Self::Element(element) => Some(element.element_size()),
            Self::Boolean => Some(1),
            Self::SmallInteger => Some(2),
            Self::Enum | Self::Oid => Some(4),
            Self::Amount => Some(8),
            _ => None,
        }
    }

    /// `value` is of this type.
    #[inline]
    pub unsafe fn words(self, value: Datum) -> [i64; 3] {
        let bits = value.value() as u64;
        // SAFETY: a value that is passed by reference has this many bytes.
        let bytes = |count: usize| unsafe { std::slice::from_raw_parts(value.cast_mut_ptr::<u8>(), count) };
        let float = |float: f64, narrowed: fn(f64) -> u64, bits: u64| {
            let word = float_word(float);
            [word, (bits ^ narrowed(float_of_word(word))).cast_signed(), 0]
        };
        match self {
            Self::Element(element) => [element.element(value), 0, 0],
            Self::SmallInteger => [(bits as i16).into(), 0, 0],
            Self::Boolean => [(bits as u8 != 0).into(), 0, 0],
            Self::Enum | Self::Oid => [(bits as u32).into(), 0, 0],
            Self::Amount => [bits.cast_signed(), 0, 0],
            Self::TimeWithZone => {
                // SAFETY: as above. The struct may be longer than the value, so its fields are read one by one.
                let (time, zone) = unsafe {
                    let value = value.cast_mut_ptr::<TimeWithZone>();
                    (
                        (&raw const (*value).time).read_unaligned(),
                        i64::from((&raw const (*value).zone).read_unaligned()),
                    )
                };
                [time + zone * SECOND as i64, zone, 0]
            }
            Self::Float4 => float(f32::from_bits(bits as u32).into(), narrow_float, (bits as u32).into()),
            Self::Float8 => float(f64::from_bits(bits), f64::to_bits, bits),
            Self::Address(size) => [word_of_bytes(bytes(size.into())), 0, 0],
            Self::Uuid => [word_of_bytes(&bytes(16)[..8]), word_of_bytes(&bytes(16)[8..]), 0],
            Self::Interval => {
                // SAFETY: as above.
                let interval = unsafe { interval_at(value.cast_mut_ptr()) };
                let [high, low] = halves(interval.length());
                [high, low, i64::from(interval.months) << 32 | i64::from(interval.days.cast_unsigned())]
            }
        }
    }

    /// The value that had these words, in the current memory context.
    pub fn datum(self, words: &[i64]) -> Datum {
        let word = words[0];
        match self {
            Self::Element(element) => element.element_datum(word),
            Self::Boolean => (word != 0).into(),
            Self::SmallInteger => (word as i16).into(),
            Self::Enum | Self::Oid => (word as u32).into(),
            Self::Amount => word.into(),
            Self::TimeWithZone => {
                let zone = words[1] as i32;
                palloc(TimeWithZone { time: word.wrapping_sub(i64::from(zone) * SECOND as i64), zone }).into()
            }
            Self::Float4 => ((narrow_float(float_of_word(word)) ^ words[1].cast_unsigned()) as i32).into(),
            Self::Float8 => (float_of_word(word).to_bits() ^ words[1].cast_unsigned()).into(),
            Self::Address(size) => {
                palloc((word.cast_unsigned() ^ 1 << 63).wrapping_shl(64 - 8 * u32::from(size)).to_be_bytes()).into()
            }
            Self::Uuid => palloc([bytes_of_word(word), bytes_of_word(words[1])]).into(),
            Self::Interval => {
                let (month, day) = ((words[2] >> 32) as i32, words[2] as i32);
                let time = wide([word, words[1]]).wrapping_sub((i128::from(day) + 30 * i128::from(month)) * DAY) as i64;
                palloc(pg_sys::Interval { time, day, month }).into()
            }
        }
    }
}

/// The bits of the `real` that widens to this. A cast does not say which NaN it gives.
fn narrow_float(value: f64) -> u64 {
    if value.is_nan() { 0x7fc0_0000 } else { (value as f32).to_bits().into() }
}
