//! A set of a cell's entries: a bit for each, and above those a bit for each group that has any.

use crate::grid::entry::set_bits;

/// Entries are stored in groups of this many, field by field: one group is one vector loop and one `u32` of matches.
pub const GROUP: usize = u32::BITS as usize;
pub const MAX_GROUPS: usize = u64::BITS as usize;

/// The lowest `count` bits.
#[inline]
pub fn low_bits(count: usize) -> u64 {
    if count < MAX_GROUPS { (1 << count) - 1 } else { u64::MAX }
}

#[derive(Clone, Copy)]
pub struct Selection {
    live: u64,
    /// Meaningful, and never zero, for the live groups.
    masks: [u32; MAX_GROUPS],
}

impl Selection {
    #[inline(always)]
    pub fn all(count: usize) -> Self {
        let mut selection = Self { live: low_bits(count.div_ceil(GROUP)), masks: [u32::MAX; MAX_GROUPS] };
        if !count.is_multiple_of(GROUP) {
            selection.masks[count / GROUP] = (1 << (count % GROUP)) - 1;
        }
        selection
    }

    #[inline]
    pub fn insert(&mut self, index: usize) {
        let group = index / GROUP % MAX_GROUPS;
        self.masks[group] = 1 << (index % GROUP) | if self.live >> group & 1 != 0 { self.masks[group] } else { 0 };
        self.live |= 1 << group;
    }

    #[inline]
    pub fn contains(&self, index: usize) -> bool {
        let group = index / GROUP % MAX_GROUPS;
        self.live >> group & u64::from(self.masks[group] >> (index % GROUP)) & 1 != 0
    }

    /// The number and mask of each group that has entries in the set.
    #[inline(always)]
    pub fn groups(&self) -> impl Iterator<Item = (usize, u32)> {
        set_bits(self.live).map(|group| (group, self.masks[group % MAX_GROUPS]))
    }

    #[inline]
    pub fn mask(&self, group: usize) -> Option<u32> {
        (self.live >> group & 1 != 0).then(|| self.masks[group])
    }

    pub fn first(&self) -> Option<usize> {
        self.groups().next().map(|(group, mask)| group * GROUP + mask.trailing_zeros() as usize)
    }

    pub fn is_empty(&self) -> bool {
        self.live == 0
    }

    pub fn count(&self) -> usize {
        // Baseline x86-64 has no instruction for counting bits, and most cells of a large result match whole.
        let first_groups = &self.masks[..self.live.trailing_ones() as usize];
        if let [full @ .., last] = first_groups
            && self.live == low_bits(first_groups.len())
            && full.iter().fold(u32::MAX, |all, mask| all & mask) == u32::MAX
        {
            return GROUP * full.len() + last.count_ones() as usize;
        }
        self.groups().map(|(_, mask)| if mask == u32::MAX { GROUP } else { mask.count_ones() as usize }).sum()
    }

    #[inline]
    pub fn keep_groups(&mut self, groups: u64) {
        self.live &= groups;
    }

    /// In each of `groups`, keeps the entries that `test` returns, given the group's number and present mask.
    #[inline(always)]
    pub fn keep_in(&mut self, groups: u64, mut test: impl FnMut(usize, u32) -> u32) {
        for group in set_bits(self.live & groups) {
            let mask = &mut self.masks[group % MAX_GROUPS];
            *mask &= test(group, *mask);
            self.live &= !(u64::from(*mask == 0) << group);
        }
    }

    #[inline(always)]
    pub fn keep(&mut self, test: impl FnMut(usize, u32) -> u32) {
        self.keep_in(u64::MAX, test);
    }

    /// Tests the entries one by one, by their index in the cell.
    #[inline(always)]
    pub fn retain(&mut self, mut test: impl FnMut(usize) -> bool) {
        self.keep(|group, mask| {
            set_bits(mask).fold(0, |kept, member| kept | u32::from(test(group * GROUP + member)) << member)
        });
    }

    pub fn remove(&mut self, other: &Self) {
        self.keep_in(other.live, |group, _| !other.masks[group % MAX_GROUPS]);
    }

    pub fn add(&mut self, other: &Self) {
        for (group, mask) in other.groups() {
            self.masks[group] = mask | if self.live >> group & 1 != 0 { self.masks[group] } else { 0 };
        }
        self.live |= other.live;
    }
}
