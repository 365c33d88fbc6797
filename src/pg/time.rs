//! Intervals and time zones, in microseconds.

use super::list::palloc;
use pgrx::pg_sys::{self, Datum};

pub const SECOND: i128 = 1_000_000;
pub const DAY: i128 = 86_400 * SECOND;
pub const END_OF_TIMESTAMPS: i128 = 9_223_371_331_200 * SECOND;

/// How PostgreSQL orders intervals: a day is 24 hours and a month 30 days. The infinite ones come out beyond all others.
pub const fn interval_length(time: i64, days: i32, months: i32) -> i128 {
    time as i128 + (days as i128 + 30 * months as i128) * DAY
}

pub const INFINITE_INTERVAL: i128 = interval_length(i64::MAX, i32::MAX, i32::MAX);

/// `interval` points to an interval, aligned or not.
pub unsafe fn length_of(interval: *const u8) -> i128 {
    // SAFETY: by the caller's promise.
    let pg_sys::Interval { time, day, month } = unsafe { interval.cast::<pg_sys::Interval>().read_unaligned() };
    interval_length(time, day, month)
}

/// Whole days and the rest, as subtracting timestamps gives.
pub fn interval_of(length: i128) -> Datum {
    let day = (length / DAY).clamp(0, i32::MAX.into()) as i32;
    palloc(pg_sys::Interval { time: (length % DAY) as i64, day, month: 0 }).into()
}

/// The least and greatest offset from UTC that the session's time zone has around `instant`, read as UTC or local time.
pub fn offsets_near(instant: i128) -> (i128, i128) {
    /// No offset, not even a made-up one, is longer.
    const WEEK: i64 = 7 * 86_400 + 3600;
    const UNIX_TO_POSTGRES: i64 = (pg_sys::POSTGRES_EPOCH_JDATE - pg_sys::UNIX_EPOCH_JDATE) as i64 * 86_400;
    let seconds = (instant.clamp(i64::MIN.into(), i64::MAX.into()) / SECOND) as i64 + UNIX_TO_POSTGRES;
    let offsets_within = |margin: i64| {
        let (mut time, mut least, mut greatest) = (seconds - margin, i64::MAX, i64::MIN);
        loop {
            let (mut before, mut after, mut boundary, mut is_dst) = (0, 0, 0, [0; 2]);
            // SAFETY: the session always has a time zone, and the results go into locals.
            let found = unsafe {
                pg_sys::pg_next_dst_boundary(
                    &time,
                    &mut before,
                    &mut is_dst[0],
                    &mut boundary,
                    &mut after,
                    &mut is_dst[1],
                    pg_sys::session_timezone,
                )
            };
            if found < 0 || found > 0 && boundary <= time {
                return (-WEEK, WEEK);
            }
            (least, greatest) = (least.min(before), greatest.max(before));
            if found == 0 || boundary > seconds + margin {
                return (least, greatest);
            }
            time = boundary;
        }
    };
    // The first pass bounds how far local time is from UTC; the second looks only a day further than that.
    let (least, greatest) = offsets_within(2 * WEEK);
    let (least, greatest) =
        if least == greatest { (least, greatest) } else { offsets_within(least.abs().max(greatest.abs()) + 86_400) };
    (i128::from(least) * SECOND, i128::from(greatest) * SECOND)
}
