//! The distribution of durations, from ANALYZE's equal-depth histogram of range lengths.
#![forbid(unsafe_code)]

use super::server::{Lasts, LengthHistogram};

/// Where the limits are not yet known. A condition on duration is seldom very selective.
pub const DEFAULT_LASTS_SELECTIVITY: f64 = 0.1;
/// A histogram from a sample cannot show that nothing matches.
const LEAST_SELECTIVITY: f64 = 1e-5;

/// The share of rows that `@@` passes.
pub fn lasts_selectivity(lasts: Option<Lasts>) -> f64 {
    match lasts {
        Some(Lasts { least, greatest, .. }) if least > greatest => 0.0,
        Some(Lasts { least, greatest, histogram: Some(LengthHistogram { share, durations, bounds }) }) => {
            (share * Lengths::new(&durations, bounds).between(least, greatest)).clamp(LEAST_SELECTIVITY, 1.0)
        }
        _ => DEFAULT_LASTS_SELECTIVITY,
    }
}

/// Real durations are mostly whole minutes or days, and a narrow condition then takes in whole steps. So each value is
/// spread over its step, and the histogram's bounds are smoothed within theirs.
struct Lengths {
    least: i128,
    step: i128,
    /// In steps from `least`, ascending.
    bounds: Vec<f64>,
    /// The share of the histogram that has a duration.
    finite_share: f64,
}

impl Lengths {
    /// `finite` holds the leading bounds of a histogram with `total` bounds; the rest stand for open rows.
    pub fn new(finite: &[i128], total: usize) -> Self {
        let least = finite.first().copied().unwrap_or(0);
        let step = finite.iter().fold(0, |step, length| greatest_common_divisor(step, length - least)).max(1);
        let mut centres: Vec<f64> = finite.iter().map(|length| ((length - least) / step) as f64).collect();
        if centres.len() < 2 {
            centres = vec![0.0; 2];
        }
        let (mut bounds, last) = (centres.clone(), centres.len() - 1);
        bounds[0] -= 0.5;
        bounds[last] += 0.5;
        for _ in 0..30 {
            for index in 1..last {
                bounds[index] =
                    ((bounds[index - 1] + bounds[index + 1]) / 2.0).clamp(centres[index] - 0.5, centres[index] + 0.5);
            }
        }
        Self { least, step, bounds, finite_share: finite.len() as f64 / total as f64 }
    }

    /// The share of the rows with a duration whose duration is at most `length`.
    fn up_to(&self, length: i128) -> f64 {
        let position = (length - self.least).div_euclid(self.step) as f64 + 0.5;
        let above = self.bounds.partition_point(|&bound| bound <= position);
        let (Some(below), Some(&high)) = (above.checked_sub(1), self.bounds.get(above)) else {
            return f64::from(u8::from(above > 0));
        };
        // Within a bin, longer durations are rarer, so the interpolation is logarithmic.
        let scale = |steps: f64| (steps + 1.0 + self.least as f64 / self.step as f64).ln();
        let low = self.bounds[below];
        let within = (scale(position) - scale(low)) / (scale(high) - scale(low));
        (below as f64 + if within.is_finite() { within } else { 0.5 }) / (self.bounds.len() - 1) as f64
    }

    /// The share of the histogram from `least` to `greatest`.
    pub fn between(&self, least: i128, greatest: i128) -> f64 {
        (self.up_to(greatest) - self.up_to(least - 1)).max(0.0) * self.finite_share
    }
}

fn greatest_common_divisor(a: i128, b: i128) -> i128 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::Lengths;

    #[test]
    fn conditions_on_a_hundredth_of_the_rows_are_estimated_within_half() {
        let mut rng = fastrand::Rng::with_seed(1);
        let kinds: [fn(f64) -> i128; 3] =
            [|x| 60 * (20.0 + 300.0 * x * x) as i128, |x| 1e6_f64.powf(x) as i128, |x| 7 + 7 * (4.0 * x) as i128];
        for kind in kinds {
            let mut rows: Vec<i128> = (0..30_000).map(|_| kind(rng.f64())).collect();
            rows.sort_unstable();
            let histogram: Vec<i128> = (0..=100).map(|bound| rows[bound * (rows.len() - 1) / 100]).collect();
            let lengths = Lengths::new(&histogram, histogram.len());
            for first in (0..29_000).step_by(100) {
                let (least, greatest) = (rows[first], rows[first + rng.usize(300..1000)]);
                let truth =
                    rows.iter().filter(|row| (least..=greatest).contains(row)).count() as f64 / rows.len() as f64;
                let ratio = lengths.between(least, greatest) / truth;
                assert!((1.0 / 1.5..1.5).contains(&ratio), "{least} to {greatest}: {ratio}");
            }
        }
    }

    #[test]
    fn open_rows_match_nothing() {
        assert_eq!(Lengths::new(&[5, 5, 5], 6).between(0, i128::from(u64::MAX)), 0.5);
        assert_eq!(Lengths::new(&[], 6).between(0, 100), 0.0);
        assert_eq!(Lengths::new(&[5, 5, 5], 3).between(6, 100), 0.0);
    }
}
