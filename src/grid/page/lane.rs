//! One field of a cell's entries, packed as `base + step × code` with codes of a fixed number of bytes.

use super::{u16_at, u32_at, u64_at};
use crate::grid::bounds::Span;

/// Entries are stored in groups of this many, field by field: one group is one vector loop and one `u32` of matches.
pub const GROUP: usize = 32;

#[derive(Debug, Clone, Copy, Default)]
pub struct Lane {
    pub base: u64,
    pub step: u64,
    pub width: usize,
    /// How many entries from the first are in ascending order. A cell is written in its column's order, so one lane
    /// is in order, apart from what was appended since.
    pub ordered: usize,
    /// Where the lane begins within a group.
    pub position: usize,
}

/// Calls a function that is generic over a lane's width.
macro_rules! with_width {
    ($width:expr, $function:ident($($argument:expr),*)) => {
        match $width {
            0 => $function::<0>($($argument),*),
            1 => $function::<1>($($argument),*),
            2 => $function::<2>($($argument),*),
            3 => $function::<3>($($argument),*),
            4 => $function::<4>($($argument),*),
            5 => $function::<5>($($argument),*),
            6 => $function::<6>($($argument),*),
            7 => $function::<7>($($argument),*),
            _ => $function::<8>($($argument),*),
        }
    };
}

impl Lane {
    pub const DESCRIPTION_SIZE: usize = 19;

    pub fn from_description(bytes: &[u8], position: usize) -> Self {
        Self {
            base: u64_at(bytes, 0),
            step: u64_at(bytes, 8),
            width: bytes[16].into(),
            ordered: u16_at(bytes, 17).into(),
            position,
        }
    }

    pub fn describe(&self, image: &mut Vec<u8>) {
        image.extend(self.base.to_le_bytes());
        image.extend(self.step.to_le_bytes());
        image.push(self.width as u8);
        image.extend((self.ordered as u16).to_le_bytes());
    }

    #[inline]
    fn max_code(&self) -> u64 {
        max_code(self.width)
    }

    /// The code of `value`, if the lane can hold it.
    #[inline]
    pub fn encode(&self, value: u64) -> Option<u64> {
        let distance = value.checked_sub(self.base)?;
        let code = if self.step == 1 { distance } else { distance / self.step };
        (code <= self.max_code() && code * self.step == distance).then_some(code)
    }

    /// `group` runs on for at least eight bytes past the lane, here and below.
    #[inline(always)]
    pub fn value(&self, group: &[u8], member: usize) -> u64 {
        let code = u64_at(group, self.position + member * self.width) & self.max_code();
        self.base.wrapping_add(code.wrapping_mul(self.step))
    }

    #[inline]
    pub fn values(&self, group: &[u8]) -> [u64; GROUP] {
        let codes = with_width!(self.width, unpack(&group[self.position..]));
        if self.step == 1 {
            codes.map(|code| self.base.wrapping_add(code))
        } else {
            codes.map(|code| self.base.wrapping_add(code.wrapping_mul(self.step)))
        }
    }

    /// Clears the bits of `masks`, one for each of the `groups`, whose values lie outside `wanted`.
    pub fn keep_within(&self, wanted: Span<u64>, groups: Groups<'_>, masks: &mut [u32]) {
        let low = wanted.min.saturating_sub(self.base).div_ceil(self.step);
        match wanted.max.checked_sub(self.base).map(|distance| (distance / self.step).min(self.max_code())) {
            Some(high) if low == 0 && high == self.max_code() => {}
            Some(high) if low <= high => {
                let lanes = Groups { bytes: &groups.bytes[self.position..], size: groups.size };
                with_width!(self.width, keep_codes(lanes, Span::new(low, high), self.ordered, masks));
            }
            _ => masks.fill(0),
        }
    }

    /// Clears the bits of `masks` whose values, a byte each, differ from `wanted` in one of `bits`.
    pub fn keep_bits(&self, bits: u8, wanted: u8, groups: Groups<'_>, masks: &mut [u32]) {
        let base = self.base as u8;
        if self.width == 0 {
            if base & bits != wanted {
                masks.fill(0);
            }
            return;
        }
        for (number, mask) in masks.iter_mut().enumerate().filter(|(_, mask)| **mask != 0) {
            let codes = &groups.get(number)[self.position..][..GROUP];
            *mask &= to_mask(|member| codes[member].wrapping_add(base) & bits == wanted);
        }
    }

    /// The least and greatest value among the first `count` entries.
    pub fn span(&self, groups: Groups<'_>, count: usize) -> Span<u64> {
        let lanes = Groups { bytes: &groups.bytes[self.position..], size: groups.size };
        let codes = with_width!(self.width, code_span(lanes, count));
        let value = |code: u64| self.base.saturating_add(code.saturating_mul(self.step));
        Span::new(value(codes.min), value(codes.max))
    }
}

/// A cell's groups, one after another.
#[derive(Clone, Copy)]
pub struct Groups<'a> {
    pub bytes: &'a [u8],
    pub size: usize,
}

impl<'a> Groups<'a> {
    #[inline]
    pub fn get(self, number: usize) -> &'a [u8] {
        &self.bytes[number * self.size..]
    }
}

#[inline]
const fn max_code(width: usize) -> u64 {
    const MAX: [u64; 9] =
        [0, 0xff, 0xffff, 0xff_ffff, 0xffff_ffff, 0xff_ffff_ffff, 0xffff_ffff_ffff, 0xff_ffff_ffff_ffff, u64::MAX];
    MAX[if width < 8 { width } else { 8 }]
}

/// Tests a group into bytes, which the compiler vectorises, then gathers eight bytes into bits with one multiplication.
#[inline(always)]
pub fn to_mask(test: impl Fn(usize) -> bool) -> u32 {
    let flags: [u8; GROUP] = std::array::from_fn(|member| u8::from(test(member)));
    let gather = |eight: usize| (u64_at(&flags, 8 * eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
    u32::from_le_bytes([0, 1, 2, 3].map(gather))
}

#[inline(always)]
fn code<const WIDTH: usize>(lane: &[u8], member: usize) -> u64 {
    match WIDTH {
        0 => 0,
        1 => lane[member].into(),
        2 => u16_at(lane, 2 * member).into(),
        4 => u32_at(lane, 4 * member).into(),
        _ => u64_at(lane, WIDTH * member) & max_code(WIDTH),
    }
}

/// A lane of known length, which lets the compiler drop the bounds checks.
#[inline(always)]
fn sized<const WIDTH: usize>(lane: &[u8]) -> &[u8] {
    &lane[..WIDTH * GROUP + 8]
}

fn unpack<const WIDTH: usize>(lane: &[u8]) -> [u64; GROUP] {
    let lane = sized::<WIDTH>(lane);
    std::array::from_fn(|member| code::<WIDTH>(lane, member))
}

fn keep_codes<const WIDTH: usize>(lanes: Groups<'_>, wanted: Span<u64>, ordered: usize, masks: &mut [u32]) {
    // Where codes ascend, the first of a group and of the next decide most groups. Unlike the steps of a bisection,
    // these loads do not wait for each other's cache misses.
    let (mut undecided, mut first) = (u64::MAX, code::<WIDTH>(lanes.get(0), 0));
    for (number, mask) in masks.iter_mut().enumerate().take(ordered.saturating_sub(1) / GROUP) {
        let codes = Span::new(first, code::<WIDTH>(lanes.get(number + 1), 0));
        *mask &= if wanted.meets(codes) { u32::MAX } else { 0 };
        undecided &= !(u64::from(wanted.min <= codes.min && codes.max <= wanted.max) << number);
        first = codes.max;
    }
    let (low, length) = (wanted.min, wanted.max - wanted.min);
    for (number, mask) in
        masks.iter_mut().enumerate().filter(|(number, mask)| **mask != 0 && undecided >> number & 1 != 0)
    {
        let lane = sized::<WIDTH>(lanes.get(number));
        // Comparing in the narrowest type puts the most codes in a vector.
        *mask &= to_mask(|member| {
            let code = code::<WIDTH>(lane, member);
            match WIDTH {
                1 => (code as u8).wrapping_sub(low as u8) <= length as u8,
                2 => (code as u16).wrapping_sub(low as u16) <= length as u16,
                3 | 4 => (code as u32).wrapping_sub(low as u32) <= length as u32,
                _ => code.wrapping_sub(low) <= length,
            }
        });
    }
}

fn code_span<const WIDTH: usize>(lanes: Groups<'_>, count: usize) -> Span<u64> {
    let mut span = Span::<u64>::NONE;
    let whole = if WIDTH <= 2 { count / GROUP } else { 0 };
    let (mut least, mut greatest) = ([u16::MAX; GROUP], [0; GROUP]);
    for number in 0..whole {
        let lane = sized::<WIDTH>(lanes.get(number));
        for member in 0..GROUP {
            let code = code::<WIDTH>(lane, member) as u16;
            least[member] = least[member].min(code);
            greatest[member] = greatest[member].max(code);
        }
    }
    if whole > 0 {
        span =
            Span::new(least.into_iter().fold(u16::MAX, u16::min).into(), greatest.into_iter().fold(0, u16::max).into());
    }
    for index in whole * GROUP..count {
        span.add(code::<WIDTH>(lanes.get(index / GROUP), index % GROUP));
    }
    span
}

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
        if self.divisor != 1 && !self.span.is_empty() {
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
        let below = if spare < self.steps() / 8 { 0 } else { (spare / 4).min(self.steps() / 8 + 8).min(least / step) };
        Lane { base: least - below * step, step, width, ordered: self.ordered, position: 0 }
    }
}
