//! The five range types, read and written in their on-disk form so that no function is called for a row.
//!
//! That form is the type's OID, each bound that is present, and a byte of flags (see `rangetypes.c`).

use super::datum::{payload, varlena_of};
use super::time;
use crate::condition::{DAY, Interval};
use crate::grid::{Bound, Period};
use pgrx::pg_sys::{self, Datum, Oid};

const OID_SIZE: usize = 4;
const EMPTY: u8 = pg_sys::RANGE_EMPTY as u8;
const INCLUSIVE: [u8; 2] = [pg_sys::RANGE_LB_INC as u8, pg_sys::RANGE_UB_INC as u8];
const ABSENT: [u8; 2] = [pg_sys::RANGE_LB_INF as u8, pg_sys::RANGE_UB_INF as u8];

/// The bytes of a bound and whether it is inclusive; `None` if it is absent.
type RawBound<'a> = Option<(&'a [u8], bool)>;

/// `None` for the empty range.
#[inline]
fn split(payload: &[u8], element_size: usize) -> Option<[RawBound<'_>; 2]> {
    let (flags, mut rest) = (payload[payload.len() - 1], &payload[OID_SIZE..]);
    (flags & EMPTY == 0).then(|| {
        [0, 1].map(|side| {
            (flags & ABSENT[side] == 0).then(|| {
                let bytes;
                (bytes, rest) = rest.split_at(element_size);
                (bytes, flags & INCLUSIVE[side] != 0)
            })
        })
    })
}

pub use crate::condition::Element as RangeType;

impl RangeType {
    const ALL: [Self; 5] = [Self::Timestamp, Self::TimestampTz, Self::Date, Self::Int4, Self::Int8];

    /// The OIDs of the range, its element and its multirange.
    const fn oids(self) -> [Oid; 3] {
        match self {
            Self::Timestamp => [pg_sys::TSRANGEOID, pg_sys::TIMESTAMPOID, pg_sys::TSMULTIRANGEOID],
            Self::TimestampTz => [pg_sys::TSTZRANGEOID, pg_sys::TIMESTAMPTZOID, pg_sys::TSTZMULTIRANGEOID],
            Self::Date => [pg_sys::DATERANGEOID, pg_sys::DATEOID, pg_sys::DATEMULTIRANGEOID],
            Self::Int4 => [pg_sys::INT4RANGEOID, pg_sys::INT4OID, pg_sys::INT4MULTIRANGEOID],
            Self::Int8 => [pg_sys::INT8RANGEOID, pg_sys::INT8OID, pg_sys::INT8MULTIRANGEOID],
        }
    }

    pub fn from_oid(oid: Oid) -> Option<Self> {
        Self::ALL.into_iter().find(|range_type| range_type.oid() == oid)
    }

    pub fn from_element_oid(oid: Oid) -> Option<Self> {
        Self::ALL.into_iter().find(|range_type| range_type.element_oid() == oid)
    }

    pub const fn oid(self) -> Oid {
        self.oids()[0]
    }

    pub const fn element_oid(self) -> Oid {
        self.oids()[1]
    }

    pub fn from_multirange_oid(oid: Oid) -> Option<Self> {
        Self::ALL.into_iter().find(|range_type| range_type.oids()[2] == oid)
    }

    pub fn element_size(self) -> usize {
        if matches!(self, Self::Date | Self::Int4) { 4 } else { 8 }
    }

    /// The type that `duration()` returns.
    pub fn duration_oid(self) -> Oid {
        if self.is_time() { pg_sys::INTERVALOID } else { pg_sys::INT8OID }
    }

    /// `None` if an integer duration does not fit `bigint`.
    pub fn duration_datum(self, duration: u64) -> Option<Datum> {
        if self.is_time() {
            Some(time::interval_of(i128::from(duration) * self.tick()))
        } else {
            i64::try_from(duration).ok().map(Datum::from)
        }
    }

    /// Widens an element, keeping `-infinity` and `infinity` at the extremes.
    #[inline]
    pub fn element(self, value: Datum) -> i64 {
        match (self, value.value() as i32) {
            (Self::Date, i32::MIN) => i64::MIN,
            (Self::Date, i32::MAX) => i64::MAX,
            (Self::Date | Self::Int4, narrow) => narrow.into(),
            _ => value.value() as i64,
        }
    }

    #[inline]
    pub fn narrow(self, value: i64) -> i64 {
        if self == Self::Date { value.clamp(i32::MIN.into(), i32::MAX.into()) } else { value }
    }

    pub fn element_datum(self, value: i64) -> Datum {
        self.narrow(value).into()
    }

    /// `range` is a range of this type.
    #[inline]
    pub unsafe fn read(self, range: Datum) -> Period {
        // SAFETY: a range is a varlena.
        self.parse(unsafe { payload(range) })
    }

    /// Reads a range of any type: `None` if that is not one of the five.
    #[inline]
    pub unsafe fn read_any(range: Datum) -> Option<(Self, Period)> {
        // SAFETY: a range is a varlena.
        let payload = unsafe { payload(range) };
        let range_type = Self::from_oid(u32::from_ne_bytes(*payload.first_chunk()?).into())?;
        Some((range_type, range_type.parse(payload)))
    }

    #[inline]
    fn parse(self, payload: &[u8]) -> Period {
        let bound = |(bytes, inclusive): (&[u8], bool)| {
            let value = match *bytes {
                [a, b, c, d] => self.element(i32::from_ne_bytes([a, b, c, d]).into()),
                _ => i64::from_ne_bytes(bytes.try_into().expect("an element has four or eight bytes")),
            };
            self.bound(value, inclusive)
        };
        split(payload, self.element_size()).map_or(Period::Empty, |[lower, upper]| {
            Period::Range(lower.map_or(Bound::Absent, bound), upper.map_or(Bound::Absent, bound))
        })
    }

    /// The least and greatest duration, in this type's units, that the right side of `@@` admits.
    /// `limits` is a `durationrange` for the time types, and otherwise a range of this type.
    #[inline]
    pub unsafe fn read_durations(self, limits: Datum) -> (i128, i128) {
        let element_size = if self.is_time() { size_of::<pg_sys::Interval>() } else { self.element_size() };
        // SAFETY: a range is a varlena.
        let Some([lower, upper]) = split(unsafe { payload(limits) }, element_size) else { return (1, 0) };
        let value = |bytes: &[u8]| match *bytes {
            [a, b, c, d] => i32::from_ne_bytes([a, b, c, d]).into(),
            [a, b, c, d, e, f, g, h] => i64::from_ne_bytes([a, b, c, d, e, f, g, h]).into(),
            // SAFETY: the remaining size is that of an interval.
            _ => unsafe { time::interval_at(bytes.as_ptr()).length() },
        };
        let least = lower.map_or(0, |(bytes, inclusive)| value(bytes) + i128::from(!inclusive));
        let greatest = upper
            .map_or(i128::from(u64::MAX) * self.tick(), |(bytes, inclusive)| value(bytes) - i128::from(!inclusive));
        if self == Self::Date {
            ((least + DAY - 1).div_euclid(DAY), greatest.div_euclid(DAY))
        } else {
            (least, greatest)
        }
    }
}

/// Writes the payload of a range that is not NULL, except for the bounds' values, which are `size` bytes each.
/// Returns where those go, and the payload's length.
pub fn write_frame(range_type: Oid, size: usize, period: Period, out: &mut [u8]) -> ([Option<usize>; 2], usize) {
    out[..OID_SIZE].copy_from_slice(&range_type.to_u32().to_ne_bytes());
    let (mut places, mut length, mut flags) = ([None; 2], OID_SIZE, EMPTY);
    if let Period::Range(lower, upper) = period {
        flags = 0;
        for (side, bound) in [lower, upper].into_iter().enumerate() {
            let Bound::At { inclusive, .. } = bound else {
                flags |= ABSENT[side];
                continue;
            };
            flags |= if inclusive { INCLUSIVE[side] } else { 0 };
            places[side] = Some(length);
            length += size;
        }
    }
    out[length] = flags;
    (places, length + 1)
}

/// A range whose subtype is passed by value, in the current memory context.
pub fn range_datum(range_type: Oid, size: usize, period: Period, datum_of: impl Fn(i64) -> Datum) -> Datum {
    let mut bytes = [0; OID_SIZE + 17];
    let (places, length) = write_frame(range_type, size, period, &mut bytes);
    let Period::Range(lower, upper) = period else { return varlena_of(&bytes[..length]) };
    for (place, bound) in places.into_iter().zip([lower, upper]) {
        if let (Some(place), Bound::At { value, .. }) = (place, bound) {
            let (own, first) =
                (datum_of(value).value().to_ne_bytes(), if cfg!(target_endian = "big") { 8 - size } else { 0 });
            bytes[place..][..size].copy_from_slice(&own[first..][..size]);
        }
    }
    varlena_of(&bytes[..length])
}

/// The bounds of a `durationrange`, and whether each is inclusive; `None` if it is empty.
pub unsafe fn read_duration_range(range: Datum) -> Option<[Option<(Interval, bool)>; 2]> {
    // SAFETY: the caller passes such a range, whose bounds are intervals.
    unsafe {
        let bounds = split(payload(range), size_of::<pg_sys::Interval>())?;
        Some(bounds.map(|bound| bound.map(|(bytes, inclusive)| (time::interval_at(bytes.as_ptr()), inclusive))))
    }
}
