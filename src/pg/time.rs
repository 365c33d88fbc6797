//! Intervals and time zones, in microseconds.

use super::list::palloc;
use crate::condition::{DAY, Interval, SECOND};
use crate::grid::Span;
use pgrx::pg_sys::{self, Datum};
use std::cell::Cell;

/// No offset, not even a made-up one, is longer.
const WEEK: i64 = 7 * 86_400 + 3600;

/// `interval` points to an interval, aligned or not.
pub unsafe fn interval_at(interval: *const u8) -> Interval {
    // SAFETY: by the caller's promise.
    let pg_sys::Interval { time, day, month } = unsafe { interval.cast::<pg_sys::Interval>().read_unaligned() };
    Interval { months: month, days: day, microseconds: time }
}

/// Whole days and the rest, as subtracting timestamps gives.
pub fn interval_of(length: i128) -> Datum {
    let day = (length / DAY).clamp(0, i32::MAX.into()) as i32;
    palloc(pg_sys::Interval { time: (length % DAY) as i64, day, month: 0 }).into()
}

/// The least and greatest offset of the session's time zone between two Unix times, in seconds.
fn offsets_between(mut time: i64, end: i64) -> Span<i64> {
    let mut offsets = Span::<i64>::NONE;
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
            return Span::new(-WEEK, WEEK);
        }
        offsets.add(before);
        if found == 0 || boundary > end {
            return offsets;
        }
        time = boundary;
    }
}

/// The least and greatest offset from UTC that the session's time zone has around `instant`, read as UTC or local time.
pub fn offsets_near(instant: i128) -> Span<i128> {
    const UNIX_TO_POSTGRES: i64 = (pg_sys::POSTGRES_EPOCH_JDATE - pg_sys::UNIX_EPOCH_JDATE) as i64 * 86_400;
    let seconds = (instant.clamp(i64::MIN.into(), i64::MAX.into()) / SECOND) as i64 + UNIX_TO_POSTGRES;
    let within = |margin: i64| offsets_between(seconds - margin, seconds + margin);
    // The first pass bounds how far local time is from UTC; the second looks only a day further than that.
    let mut offsets = within(2 * WEEK);
    if offsets.min != offsets.max {
        offsets = within(offsets.min.abs().max(offsets.max.abs()) + 86_400);
    }
    Span::new(i128::from(offsets.min) * SECOND, i128::from(offsets.max) * SECOND)
}

/// The greatest difference between any two offsets that the session's time zone has had or will have.
pub fn offset_spread() -> i128 {
    /// From before the first recorded change until the rules only repeat: about 1700 to 2150.
    const HISTORY: (i64, i64) = (-8_500_000_000, 5_700_000_000);
    thread_local! {
        /// The server keeps each time zone that it has loaded, so its address names it.
        static KNOWN: Cell<(*mut pg_sys::pg_tz, i128)> = const { Cell::new((std::ptr::null_mut(), 0)) };
    }
    // SAFETY: a plain global.
    let zone = unsafe { pg_sys::session_timezone };
    if KNOWN.get().0 != zone {
        KNOWN.set((zone, i128::from(offsets_between(HISTORY.0, HISTORY.1).length()) * SECOND));
    }
    KNOWN.get().1
}
