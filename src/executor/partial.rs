//! The aggregates that the index can work out, and their partial states in the form that the server's own code finishes.
//!
//! Leaving the last step to the server keeps the text of a result, its rounding and its NULLs the server's.

use crate::condition::{DAY, Element, INFINITE, Interval, Sums};
use crate::pg::compat::HAS_INFINITE_INTERVALS;
use crate::pg::datum::varlena_of;
use crate::pg::error::Error;
use crate::pg::list::palloc;
use crate::pg::time::interval_at;
use pgrx::pg_sys::{self, Datum, Oid};
use serde::{Deserialize, Serialize};

/// The digits after the point in a number of seconds.
const SCALE: i32 = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Input {
    Element(Element),
    Interval,
    /// The aggregate takes `numeric` seconds, and is given the interval that those are extracted from.
    Seconds,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Aggregate {
    /// `count(*)`
    Rows,
    Count,
    /// `count` of something that does not depend on the table.
    CountOuter,
    Sum(Input),
    Average(Input),
    Least(Input),
    Greatest(Input),
}

impl Aggregate {
    pub fn of(function: Oid) -> Option<Self> {
        use pg_sys::*;
        let [int4, int8, date, local, zoned] =
            [Element::Int4, Element::Int8, Element::Date, Element::Timestamp, Element::TimestampTz].map(Input::Element);
        Some(match function.to_u32() {
            F_COUNT_ => Self::Rows,
            F_COUNT_ANY => Self::Count,
            F_SUM_INT4 => Self::Sum(int4),
            F_SUM_INT8 => Self::Sum(int8),
            F_SUM_INTERVAL => Self::Sum(Input::Interval),
            F_SUM_NUMERIC => Self::Sum(Input::Seconds),
            F_AVG_INT4 => Self::Average(int4),
            F_AVG_INT8 => Self::Average(int8),
            F_AVG_INTERVAL => Self::Average(Input::Interval),
            F_AVG_NUMERIC => Self::Average(Input::Seconds),
            F_MIN_INT4 => Self::Least(int4),
            F_MIN_INT8 => Self::Least(int8),
            F_MIN_DATE => Self::Least(date),
            F_MIN_TIMESTAMP => Self::Least(local),
            F_MIN_TIMESTAMPTZ => Self::Least(zoned),
            F_MIN_INTERVAL => Self::Least(Input::Interval),
            F_MIN_NUMERIC => Self::Least(Input::Seconds),
            F_MAX_NUMERIC => Self::Greatest(Input::Seconds),
            F_MAX_INT4 => Self::Greatest(int4),
            F_MAX_INT8 => Self::Greatest(int8),
            F_MAX_DATE => Self::Greatest(date),
            F_MAX_TIMESTAMP => Self::Greatest(local),
            F_MAX_TIMESTAMPTZ => Self::Greatest(zoned),
            F_MAX_INTERVAL => Self::Greatest(Input::Interval),
            _ => return None,
        })
    }

    pub fn input(self) -> Option<Input> {
        match self {
            Self::Rows | Self::Count | Self::CountOuter => None,
            Self::Sum(input) | Self::Average(input) | Self::Least(input) | Self::Greatest(input) => Some(input),
        }
    }

    /// Whether its state is its result.
    pub fn is_finished(self) -> bool {
        !matches!(self, Self::Sum(_) | Self::Average(_))
    }

    /// Adds an argument that is not NULL. `value` has the type of its input.
    #[inline]
    pub(super) unsafe fn add(self, value: Datum, sums: &mut Sums) {
        match self.input() {
            None => sums.count += 1,
            Some(Input::Element(element)) => sums.add(element.element(value).into()),
            Some(Input::Interval | Input::Seconds) => {
                // SAFETY: by the caller's promise.
                let interval = unsafe { interval_at(value.cast_mut_ptr()) };
                sums.add(if interval.is_infinite() {
                    INFINITE * interval.length().signum()
                } else {
                    interval.length()
                });
            }
        }
    }

    /// In the current memory context; `None` for NULL.
    pub(super) fn state(self, sums: &Sums) -> Option<Datum> {
        let [positive, negative] = sums.infinities.map(u64::to_be_bytes);
        let finite = (sums.count - sums.infinities[0] - sums.infinities[1]).to_be_bytes();
        let total = || i64::try_from(sums.total).unwrap_or_else(|_| Error::TotalOverflow("bigint").raise());
        Some(match self {
            Self::Rows | Self::Count | Self::CountOuter => sums.count.into(),
            Self::Average(Input::Element(Element::Int4)) => array([sums.count.into(), total().into()], pg_sys::INT8OID),
            Self::Average(Input::Interval) if !HAS_INFINITE_INTERVALS => {
                let count = pg_sys::Interval { time: sums.count as i64, day: 0, month: 0 };
                array([interval_sum(sums), count].map(|part| palloc(part).into()), pg_sys::INTERVALOID)
            }
            _ if sums.count == 0 => return None,
            Self::Least(input) => value_of(input, sums.least),
            Self::Greatest(input) => value_of(input, sums.greatest),
            Self::Sum(input) | Self::Average(input) => match input {
                Input::Element(Element::Int4) => total().into(),
                Input::Element(_) => varlena_of(&[&finite[..], &numeric(sums.total, 0)].concat()),
                Input::Interval if !HAS_INFINITE_INTERVALS => palloc(interval_sum(sums)).into(),
                Input::Interval => {
                    let pg_sys::Interval { time, day, .. } = interval_sum(sums);
                    varlena_of(
                        &[&finite[..], &time.to_be_bytes(), &day.to_be_bytes(), &[0; 4], &positive, &negative].concat(),
                    )
                }
                Input::Seconds => {
                    let (sum, scale, nans) = (numeric(sums.total, SCALE), SCALE.to_be_bytes(), [0; 8]);
                    varlena_of(&[&finite[..], &sum, &scale, &finite, &nans, &positive, &negative].concat())
                }
            },
        })
    }
}

fn interval_sum(sums: &Sums) -> pg_sys::Interval {
    match (sums.days.try_into(), (sums.total - sums.days * DAY).try_into()) {
        (Ok(day), Ok(time)) => pg_sys::Interval { time, day, month: 0 },
        _ => Error::TotalOverflow("interval").raise(),
    }
}

fn value_of(input: Input, value: i128) -> Datum {
    let Interval { months: month, days: day, microseconds: time } = match input {
        Input::Element(element) => return element.element_datum(value as i64),
        _ if value == INFINITE => Interval::INFINITY,
        _ if value == -INFINITE => Interval::MINUS_INFINITY,
        _ => Interval { months: 0, days: (value / DAY) as i32, microseconds: (value % DAY) as i64 },
    };
    let interval = palloc(pg_sys::Interval { time, day, month }).into();
    if input != Input::Seconds {
        return interval;
    }
    // SAFETY: it takes a text and an interval, and gives no NULL for the epoch.
    unsafe {
        pg_sys::OidFunctionCall2Coll(
            pg_sys::F_EXTRACT_TEXT_INTERVAL.into(),
            Oid::INVALID,
            varlena_of(b"epoch"),
            interval,
        )
    }
}

fn array(mut elements: [Datum; 2], element_type: Oid) -> Datum {
    let (size, is_by_value) = if element_type == pg_sys::INT8OID { (8, true) } else { (16, false) };
    // SAFETY: the elements have that type, which is aligned as a double is.
    unsafe { pg_sys::construct_array(elements.as_mut_ptr(), 2, element_type, size, is_by_value, b'd' as _) }.into()
}

/// `value / 10^scale` as the server serialises a sum: the count, weight, sign and scale of its digits in base 10,000.
fn numeric(value: i128, scale: i32) -> Vec<u8> {
    let fraction = (scale + 3) / 4;
    let mut rest = value.unsigned_abs() * 10_u128.pow((4 * fraction - scale) as u32);
    let mut digits = Vec::new();
    while rest > 0 {
        digits.push((rest % 10_000) as u16);
        rest /= 10_000;
    }
    let count = digits.len() as i32;
    let head = [count, if count > 0 { count - 1 - fraction } else { 0 }, if value < 0 { 0x4000 } else { 0 }, scale];
    let digits = digits.iter().rev().flat_map(|digit| digit.to_be_bytes());
    head.iter().flat_map(|field| field.to_be_bytes()).chain(digits).collect()
}
