//! Chooses the packing of one lane.

use super::lane::{Lane, max_code};
use crate::grid::bounds::Span;

/// What decides a lane's packing: the span of its values and the divisor that their differences share.
#[derive(Clone, Copy)]
pub struct Spread {
    span: Span<u64>,
    /// Zero while all values are equal.
    divisor: u64,
    ordered: usize,
    is_ordered: bool,
    pub least_width: usize,
}

impl Spread {
    pub const fn new(seeks_divisor: bool) -> Self {
        Self {
            span: Span::<u64>::NONE,
            divisor: if seeks_divisor { 0 } else { 1 },
            ordered: 0,
            is_ordered: true,
            least_width: 0,
        }
    }

    #[inline]
    pub fn add(&mut self, value: u64) {
        // Nearly every value shares the divisor so far, which one division shows.
        if self.divisor != 1 && !self.span.is_empty() && !value.abs_diff(self.span.min).is_multiple_of(self.divisor) {
            let (mut larger, mut smaller) = (value.abs_diff(self.span.min), self.divisor);
            while smaller != 0 {
                (larger, smaller) = (smaller, larger % smaller);
            }
            self.divisor = larger;
        }
        self.is_ordered &= value >= self.span.max;
        self.ordered += usize::from(self.is_ordered);
        self.span.add(value);
    }

    fn steps(&self) -> u64 {
        self.span.length() / self.divisor.max(1)
    }

    pub fn width(&self) -> usize {
        self.least_width.max((u64::BITS - self.steps().leading_zeros()).div_ceil(8) as usize)
    }

    /// A few of the spare codes go below the least value and the rest above, where most new values come.
    pub fn lane(&self) -> Lane {
        let (step, width) = (self.divisor.max(1), self.width());
        let least = if self.span.is_empty() { 0 } else { self.span.min };
        let spare = max_code(width) - self.steps();
        let below = if spare < self.steps() / 8 { 0 } else { (spare / 4).min(self.steps() / 3 + 8).min(least / step) };
        Lane { base: least - below * step, step, width, ordered: self.ordered, position: 0 }
    }
}
