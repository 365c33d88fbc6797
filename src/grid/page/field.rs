//! One field of a cell as it lies on the page: its lane, and the dictionary that its codes may stand for.

use super::lane::{Groups, Lane};
use super::selection::{GROUP, Selection};
use crate::grid::bounds::Span;
use crate::grid::entry::set_bits;

/// A code for a dictionary is one byte.
pub const MAX_SLOTS: usize = 256;
pub const SLOT_SIZE: usize = 8;

/// What a description says in place of a base, where its step is zero.
#[derive(Clone, Copy)]
pub struct Slots {
    pub used: usize,
    pub all: usize,
}

impl Slots {
    #[inline]
    pub fn of(described: &Lane) -> Option<Self> {
        (described.step == 0)
            .then_some(Self { used: described.base as u16 as usize, all: (described.base >> 16) as u16 as usize })
    }

    pub fn description(self, ordered: usize) -> Lane {
        Lane { base: (self.all << 16 | self.used) as u64, step: 0, width: 1, ordered, position: 0 }
    }
}

#[derive(Clone, Copy)]
pub struct Field<'a> {
    /// With a dictionary, its values are places in that.
    pub lane: Lane,
    pub groups: Groups<'a>,
    /// Ascending as far as the cell was written with it. Appended entries add values at its end.
    pub dictionary: Option<&'a [[u8; SLOT_SIZE]]>,
}

impl Field<'_> {
    #[inline(always)]
    fn look_up(&self, packed: u64) -> u64 {
        self.dictionary.map_or(packed, |values| values.get(packed as usize).map_or(0, |&one| u64::from_le_bytes(one)))
    }

    #[inline(always)]
    pub fn value(&self, index: usize) -> u64 {
        self.look_up(self.lane.value(self.groups.get(index / GROUP), index % GROUP))
    }

    /// Fills in at least the members that are in `mask`.
    #[inline(always)]
    pub fn unpack(&self, group: usize, mask: u32, values: &mut [u64; GROUP]) {
        self.lane.unpack(self.groups.get(group), mask, values);
        if self.dictionary.is_some() {
            set_bits(mask).for_each(|member| values[member % GROUP] = self.look_up(values[member % GROUP]));
        }
    }

    /// The value that all entries have, if the packing shows that they have just one.
    #[inline]
    pub fn constant(&self) -> Option<u64> {
        (self.lane.width == 0).then_some(self.lane.base)
    }

    /// Keeps the entries whose values lie in `wanted`.
    #[inline]
    pub fn keep_within(&self, wanted: Span<u64>, selection: &mut Selection) {
        match self.dictionary {
            None => self.lane.keep_within(wanted, self.groups, selection),
            Some(_) => self.keep_where(|value| wanted.contains(value), selection),
        }
    }

    /// Keeps the entries whose values pass. With a dictionary, each value is tested once.
    pub fn keep_where(&self, passes: impl Fn(u64) -> bool, selection: &mut Selection) {
        let Some(values) = self.dictionary else {
            return match self.constant() {
                Some(only) => selection.keep_groups(if passes(only) { u64::MAX } else { 0 }),
                None => selection.retain(|index| passes(self.value(index))),
            };
        };
        let (mut passing, mut codes, mut count) = ([false; MAX_SLOTS], Span::<u64>::NONE, 0);
        for (code, _) in values.iter().enumerate().filter(|(_, value)| passes(u64::from_le_bytes(**value))) {
            codes.add(code as u64);
            (passing[code], count) = (true, count + 1);
        }
        self.lane.keep_within(codes, self.groups, selection);
        if count <= codes.length() {
            let code = |index: usize| self.lane.value(self.groups.get(index / GROUP), index % GROUP) as u8;
            selection.retain(|index| passing[usize::from(code(index))]);
        }
    }

    /// Covers the values of the first `count` entries.
    pub fn span(&self, count: usize) -> Span<u64> {
        let Some(values) = self.dictionary else { return self.lane.span(self.groups, count) };
        let mut span = Span::<u64>::NONE;
        values.iter().for_each(|&value| span.add(u64::from_le_bytes(value)));
        span
    }

    /// Whether the lane is in order as far as it says, and has no code that its dictionary lacks.
    pub fn is_as_described(&self, count: usize) -> bool {
        let packed = |index: usize| self.lane.value(self.groups.get(index / GROUP), index % GROUP);
        (0..self.lane.ordered).map(packed).is_sorted()
            && self.dictionary.is_none_or(|values| (0..count).all(|index| packed(index) < values.len() as u64))
    }
}
