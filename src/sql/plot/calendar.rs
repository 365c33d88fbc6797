//! The Gregorian calendar, for any day that a bound can hold.
//!
//! Days count from 2000-01-01, and months from January of the year 0.

const DAYS_IN_400_YEARS: i128 = 146_097;
const MONTHS_IN_400_YEARS: i128 = 4800;
const EPOCH_YEAR: i128 = 2000;
const DAYS_BEFORE_MONTH: [i128; 12] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];

pub fn first_day(month: i128) -> i128 {
    let (year, month) = (month.div_euclid(12), month.rem_euclid(12));
    let leap_years_up_to = |year: i128| year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    let last_february = if month >= 2 { year } else { year - 1 };
    let leap_days = leap_years_up_to(last_february) - leap_years_up_to(EPOCH_YEAR - 1);
    365 * (year - EPOCH_YEAR) + DAYS_BEFORE_MONTH[month as usize] + leap_days
}

pub fn month_of(day: i128) -> i128 {
    // By the mean length of a month, which is off by at most one.
    let guess = 12 * EPOCH_YEAR + (day * MONTHS_IN_400_YEARS).div_euclid(DAYS_IN_400_YEARS);
    guess - i128::from(day < first_day(guess)) + i128::from(day >= first_day(guess + 1))
}

/// Year, month and day, as people count them.
pub fn date_of(day: i128) -> (i128, i128, i128) {
    let month = month_of(day);
    (month.div_euclid(12), month.rem_euclid(12) + 1, day - first_day(month) + 1)
}
