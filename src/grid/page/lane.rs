//! One field of a cell's entries, packed as `base + step × code` with codes of a fixed number of bytes.

use super::selection::{GROUP, Selection, low_bits};
use super::{u16_at, u32_at, u64_at};
use crate::grid::bounds::Span;
use crate::grid::entry::set_bits;
use multiversion::multiversion;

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

    /// Appends the codes of up to a group's values, and zeros for the rest. `None` if the lane cannot hold one.
    pub fn pack(&self, values: &[u64], image: &mut Vec<u8>) -> Option<()> {
        with_width!(self.width, pack(self, values, image))
    }

    /// `group` runs on for at least eight bytes past the lane, here and below.
    #[inline(always)]
    pub fn value(&self, group: &[u8], member: usize) -> u64 {
        let code = u64_at(group, self.position + member * self.width) & self.max_code();
        self.base.wrapping_add(code.wrapping_mul(self.step))
    }

    /// Fills in at least the members that are in `mask`.
    #[inline(always)]
    pub fn unpack(&self, group: &[u8], mask: u32, values: &mut [u64; GROUP]) {
        with_width!(self.width, unpack(self, &group[self.position..], mask, values));
    }

    /// Keeps the entries whose values lie in `wanted`.
    pub fn keep_within(&self, wanted: Span<u64>, groups: Groups<'_>, selection: &mut Selection) {
        let steps = |distance: u64, round_up: bool| match self.step {
            1 => distance,
            step => distance / step + u64::from(round_up && !distance.is_multiple_of(step)),
        };
        let low = steps(wanted.min.saturating_sub(self.base), true);
        match wanted.max.checked_sub(self.base).map(|distance| steps(distance, false).min(self.max_code())) {
            Some(high) if low == 0 && high == self.max_code() => {}
            Some(high) if low <= high => {
                with_width!(self.width, keep_codes(self.within(groups), Span::new(low, high), self.ordered, selection));
            }
            _ => selection.keep_groups(0),
        }
    }

    /// Keeps the entries whose values pass, where few are expected to. The lane's step is one.
    #[inline(always)]
    pub fn keep_passing(&self, passes: impl FnMut(u64) -> bool, groups: Groups<'_>, selection: &mut Selection) {
        with_width!(self.width, keep_passing(self.base, passes, self.within(groups), selection));
    }

    /// Keeps the entries whose values, a byte each, agree with `wanted` in all of `bits`.
    pub fn keep_bits(&self, bits: u8, wanted: u8, groups: Groups<'_>, selection: &mut Selection) {
        let base = self.base as u8;
        if self.width == 0 {
            return selection.keep_groups(if base & bits == wanted { u64::MAX } else { 0 });
        }
        selection.keep(|group, _| {
            let codes = &self.within(groups).get(group)[..GROUP];
            vector_mask(|member| codes[member].wrapping_add(base) & bits == wanted)
        });
    }

    /// The least and greatest value among the first `count` entries.
    pub fn span(&self, groups: Groups<'_>, count: usize) -> Span<u64> {
        let codes = with_width!(self.width, code_span(self.within(groups), self.ordered, count));
        let value = |code: u64| self.base.saturating_add(code.saturating_mul(self.step));
        Span::new(value(codes.min), value(codes.max))
    }

    /// The groups, each from where this lane begins.
    #[inline]
    fn within<'a>(&self, groups: Groups<'a>) -> Groups<'a> {
        Groups { bytes: &groups.bytes[self.position..], ..groups }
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
pub const fn max_code(width: usize) -> u64 {
    const MAX: [u64; 9] =
        [0, 0xff, 0xffff, 0xff_ffff, 0xffff_ffff, 0xff_ffff_ffff, 0xffff_ffff_ffff, 0xff_ffff_ffff_ffff, u64::MAX];
    MAX[if width < 8 { width } else { 8 }]
}

/// Tests a group into bytes, which the compiler vectorises, then gathers eight bytes into bits with one multiplication.
#[inline(always)]
fn vector_mask(test: impl Fn(usize) -> bool) -> u32 {
    let mut flags = [0; GROUP];
    for (member, flag) in flags.iter_mut().enumerate() {
        *flag = u8::from(test(member));
    }
    let gather = |eight: usize| (u64_at(&flags, 8 * eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
    u32::from_le_bytes([0, 1, 2, 3].map(gather))
}

/// For widths that do not vectorise, where going through bytes would only add a stall.
#[inline(always)]
pub fn scalar_mask(test: impl Fn(usize) -> bool) -> u32 {
    (0..GROUP).rev().fold(0, |mask, member| 2 * mask + u32::from(test(member)))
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

fn pack<const WIDTH: usize>(packing: &Lane, values: &[u64], image: &mut Vec<u8>) -> Option<()> {
    // Each code is written as eight bytes, and the next one overwrites its leading zeros.
    let (mut codes, mut fit) = ([0; 8 * GROUP + 8], true);
    for (member, &value) in values.iter().enumerate().take(GROUP) {
        let code = packing.encode(value);
        fit &= code.is_some();
        codes[member * WIDTH..][..8].copy_from_slice(&code.unwrap_or(0).to_le_bytes());
    }
    image.extend_from_slice(&codes[..GROUP * WIDTH]);
    fit.then_some(())
}

fn unpack<const WIDTH: usize>(packing: &Lane, lane: &[u8], mask: u32, values: &mut [u64; GROUP]) {
    let (lane, Lane { base, step, .. }) = (sized::<WIDTH>(lane), *packing);
    let value = |member: usize, step: u64| base.wrapping_add(code::<WIDTH>(lane, member).wrapping_mul(step));
    if WIDTH == 0 || step == 1 && mask.count_ones() > 8 {
        (0..GROUP).for_each(|member| values[member] = value(member, 1));
    } else {
        set_bits(mask).for_each(|member| values[member % GROUP] = value(member % GROUP, step));
    }
}

#[multiversion(targets("x86_64+avx2+bmi1+bmi2+popcnt"))]
fn keep_codes<const WIDTH: usize>(lanes: Groups<'_>, wanted: Span<u64>, ordered: usize, selection: &mut Selection) {
    // Where codes ascend, the first of a group and of the next decide most groups. Unlike the steps of a bisection,
    // these loads do not wait for each other's cache misses.
    let (known, mut below, mut not_above) = (ordered.div_ceil(GROUP), 0, 0);
    for first in (0..known).map(|group| code::<WIDTH>(lanes.get(group), 0)) {
        below += usize::from(first < wanted.min);
        not_above += usize::from(first <= wanted.max);
    }
    let but_last = |count: usize| low_bits(count.saturating_sub(1));
    selection.keep_groups(!but_last(below) & (low_bits(not_above) | !but_last(known)));
    let inside = but_last(not_above) & !low_bits(below);

    touch::<WIDTH>(lanes, selection.groups().map(|(group, _)| group).filter(|&group| group >= known));
    let (low, length) = (wanted.min, wanted.max - wanted.min);
    selection.keep_in(
        !inside,
        #[inline(always)]
        |group, _| {
            let lane = sized::<WIDTH>(lanes.get(group));
            let code = |member: usize| code::<WIDTH>(lane, member);
            // Comparing in the narrowest type puts the most codes in a vector.
            match WIDTH {
                1 => vector_mask(|member| (code(member) as u8).wrapping_sub(low as u8) <= length as u8),
                2 => vector_mask(|member| (code(member) as u16).wrapping_sub(low as u16) <= length as u16),
                3 => vector_mask(|member| {
                    // Byte by byte, so that the compiler sees three interleaved arrays.
                    let code = u32::from_le_bytes([lane[3 * member], lane[3 * member + 1], lane[3 * member + 2], 0]);
                    code.wrapping_sub(low as u32) <= length as u32
                }),
                4 => vector_mask(|member| (code(member) as u32).wrapping_sub(low as u32) <= length as u32),
                _ => scalar_mask(|member| code(member).wrapping_sub(low) <= length),
            }
        },
    );
}

#[inline(always)]
fn keep_passing<const WIDTH: usize>(
    base: u64,
    mut passes: impl FnMut(u64) -> bool,
    lanes: Groups<'_>,
    selection: &mut Selection,
) {
    touch::<WIDTH>(lanes, selection.groups().map(|(group, _)| group));
    selection.keep(|group, mask| {
        let lane = sized::<WIDTH>(lanes.get(group));
        let mut passes = |member: usize| passes(base.wrapping_add(code::<WIDTH>(lane, member % GROUP)));
        if mask == u32::MAX && !(0..GROUP).any(&mut passes) {
            return 0;
        }
        set_bits(mask).fold(0, |kept, member| kept | u32::from(passes(member)) << member)
    });
}

/// Reads both ends of a lane in some groups ahead of time, so that their cache misses overlap.
#[inline(always)]
fn touch<const WIDTH: usize>(lanes: Groups<'_>, groups: impl Iterator<Item = usize>) {
    let first_and_last = |group: usize| lanes.get(group)[0] ^ lanes.get(group)[WIDTH * (GROUP - 1)];
    std::hint::black_box(groups.map(first_and_last).fold(0, |a, b| a ^ b));
}

fn code_span<const WIDTH: usize>(lanes: Groups<'_>, ordered: usize, count: usize) -> Span<u64> {
    let code_at = |index: usize| code::<WIDTH>(lanes.get(index / GROUP), index % GROUP);
    let mut span = ordered.checked_sub(1).map_or(Span::<u64>::NONE, |last| Span::new(code_at(0), code_at(last)));
    let mut next = ordered;
    if WIDTH <= 2 && ordered / GROUP < count / GROUP {
        let (mut least, mut greatest) = ([u16::MAX; GROUP], [0; GROUP]);
        for lane in (ordered / GROUP..count / GROUP).map(|group| sized::<WIDTH>(lanes.get(group))) {
            for member in 0..GROUP {
                let code = code::<WIDTH>(lane, member) as u16;
                (least[member], greatest[member]) = (least[member].min(code), greatest[member].max(code));
            }
        }
        span.add(least.into_iter().fold(u16::MAX, u16::min).into());
        span.add(greatest.into_iter().fold(0, u16::max).into());
        next = count / GROUP * GROUP;
    }
    (next..count).for_each(|index| span.add(code_at(index)));
    span
}
