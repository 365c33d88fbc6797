//! Maps starts and durations to pixels.

use super::PlotCell;

/// So that a cell of equal values can be seen.
const MIN_SPAN: f64 = 2.0;
/// Keeps the outermost cells off the frame.
const PADDING: f64 = 6.0;
/// Durations are skewed if half the entries lie in this share of the axis.
const SKEWED_SHARE: f64 = 0.2;

pub struct Scale {
    pub least: i128,
    pub greatest: i128,
    /// The pixels of `least` and `greatest`.
    from: f64,
    to: f64,
    /// On a log scale, added to each value so that zero has a place.
    log_offset: Option<f64>,
}

impl Scale {
    pub fn of_starts(cells: &[PlotCell], left: f64, right: f64) -> Option<Self> {
        let bounds = cells.iter().filter_map(|cell| cell.starts);
        Self::linear(bounds, left + PADDING, right - PADDING)
    }

    pub fn of_durations(cells: &[PlotCell], bottom: f64, top: f64) -> Option<Self> {
        let bounds = cells.iter().filter_map(|cell| cell.durations);
        let mut scale = Self::linear(bounds.clone(), bottom - PADDING, top + PADDING)?;
        if scale.is_skewed(cells) {
            // Below the lowest cell's top there is nothing to tell apart: spend one decade there.
            let lowest_top = bounds.map(|(_, top)| top).filter(|&top| top > 0).min()?;
            scale.log_offset = Some((lowest_top as f64 / 10.0).max(0.5));
        }
        Some(scale)
    }

    fn linear<T: Into<i128>>(bounds: impl Iterator<Item = (T, T)>, from: f64, to: f64) -> Option<Self> {
        let (least, greatest) = bounds
            .flat_map(|(a, b)| [a.into(), b.into()])
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        Some(Self { least, greatest, from, to, log_offset: None })
    }

    fn is_skewed(&self, cells: &[PlotCell]) -> bool {
        let (mut low, mut all) = (0.0, 0.0);
        for cell in cells {
            if let Some((shortest, longest)) = cell.durations {
                all += cell.entries as f64;
                if self.share(shortest.midpoint(longest).into()) < SKEWED_SHARE {
                    low += cell.entries as f64;
                }
            }
        }
        2.0 * low > all && self.greatest > 10 * self.least.max(1)
    }

    pub fn is_log(&self) -> bool {
        self.log_offset.is_some()
    }

    pub fn position(&self, value: i128) -> f64 {
        self.from + self.share(value) * (self.to - self.from)
    }

    /// The pixels that a cell's bounds cover, lesser first.
    pub fn span<T: Into<i128>>(&self, (a, b): (T, T)) -> (f64, f64) {
        let (a, b) = (self.position(a.into()), self.position(b.into()));
        let reach = (a - b).abs().max(MIN_SPAN) / 2.0;
        (a.midpoint(b) - reach, a.midpoint(b) + reach)
    }

    /// How far along the axis a value is, from 0 to 1.
    fn share(&self, value: i128) -> f64 {
        if self.least == self.greatest {
            return 0.5;
        }
        // Subtracting first keeps the precision of large values that lie close together.
        let distance = |value: i128| {
            let linear = (value - self.least) as f64;
            self.log_offset.map_or(linear, |offset| (linear / (self.least as f64 + offset)).ln_1p())
        };
        distance(value) / distance(self.greatest)
    }
}
