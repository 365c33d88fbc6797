//! What a scan shows of one cell.

use super::filter::keep_nulls;
use crate::grid::bounds::{Bounds, Span};
use crate::grid::entry::{Entry, Tid, set_bits};
use crate::grid::error::Result;
use crate::grid::order::signed;
use crate::grid::page::packing::{BLOCK, DURATION, START, TAG};
use crate::grid::page::selection::{GROUP, MAX_GROUPS, Selection, low_bits};
use crate::grid::page::{Cell, Child};
use crate::grid::schema::{Place, Width};
use std::ops::RangeInclusive;

/// Some matches in one cell, which is locked and current for as long as this exists.
pub struct Matches<'a> {
    cell: &'a Cell<'a>,
    selection: &'a Selection,
    count: usize,
    /// Whether they lie where the query has doubts.
    pub doubtful: bool,
    /// That of the cell's page.
    pub changed_at: u64,
}

impl<'a> Matches<'a> {
    #[inline]
    pub(super) fn new(cell: &'a Cell<'a>, selection: &'a Selection, doubtful: bool) -> Self {
        Self { cell, selection, count: selection.count(), doubtful, changed_at: cell.changed_at }
    }

    /// `selection` is a part of these.
    #[inline]
    pub fn only<'b>(&'b self, selection: &'b Selection) -> Matches<'b> {
        Matches::new(self.cell, selection, self.doubtful)
    }

    pub fn selection(&self) -> &Selection {
        self.selection
    }

    pub fn cell(&self) -> Child {
        self.cell.header.me
    }

    /// Those of the whole cell.
    pub fn bounds(&self) -> &Bounds {
        &self.cell.header.bounds
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Covers the table blocks of all the cell's entries, if that is quicker to find than the block of each match.
    pub fn blocks(&self) -> Option<RangeInclusive<u32>> {
        let lane = Some(&self.cell.lanes[BLOCK]).filter(|lane| lane.width <= 2 && self.count >= 64)?;
        let span = lane.span(self.cell.groups, self.cell.count());
        Some(span.min.try_into().ok()?..=span.max.try_into().ok()?)
    }

    /// The matches whose table blocks pass.
    #[inline(always)]
    pub fn in_blocks(&self, mut passes: impl FnMut(u32) -> bool) -> Selection {
        let mut kept = *self.selection;
        self.cell.lanes[BLOCK].keep_passing(|block| passes(block as u32), self.cell.groups, &mut kept);
        kept
    }

    /// The matches where a column is NULL.
    pub fn nulls(&self, place: &Place) -> Selection {
        let (mut nulls, shape) = (*self.selection, u64::from(Entry::MAX.shape.number()));
        match place.width {
            Width::Range => self.cell.word(place.first.into()).keep_within(Span::new(shape, shape), &mut nulls),
            Width::Words { .. } => keep_nulls(self.cell, place.null, true, &mut nulls),
        }
        nulls
    }

    /// The tag and the words of the first match, and the matches that agree with it in these columns.
    pub fn like_first(&self, columns: &[Place], words: &mut Vec<u64>) -> Option<(u8, Selection)> {
        let (cell, index, mut alike) = (self.cell, self.selection.first()?, *self.selection);
        let tag = cell.field(TAG).value(index) as u8;
        words.clear();
        words.extend((0..cell.format.word_count()).map(|word| cell.word(word).value(index)));
        for place in columns {
            for word in place.fields().into_iter().flatten() {
                cell.word(word).keep_within(Span::new(words[word], words[word]), &mut alike);
            }
            if place.width != Width::Range {
                keep_nulls(cell, place.null, place.is_null(tag, words), &mut alike);
            }
        }
        Some((tag, alike))
    }

    #[inline]
    pub fn for_each_tid(&self, visit: impl FnMut(Tid)) -> Result<()> {
        self.cell.for_each_tid(self.selection, visit)
    }

    /// Gives `visit` each entry, with zero for its keys, and its index in the cell.
    #[inline]
    pub fn for_each_period(&self, visit: impl FnMut(Entry, usize)) -> Result<()> {
        self.cell.for_each_period(self.selection, visit)
    }

    /// The same, unchecked and without the TID.
    #[inline(always)]
    pub fn for_each_extent(&self, mut visit: impl FnMut(Entry, usize)) {
        _ = self.cell.for_each([TAG, START, DURATION], self.selection, |[tag, start, duration], index| {
            let shape = Entry::with_tag((tag as u8 & Entry::SHAPE_BITS).min(Entry::MAX.shape.number())).shape;
            visit(Entry { start: signed(start), duration, shape, ..Entry::with_tag(tag as u8) }, index);
            Ok(())
        });
    }

    /// Gives `visit` each duration, and the entry's index.
    #[inline(always)]
    pub fn for_each_duration(&self, mut visit: impl FnMut(u64, usize)) {
        _ = self.cell.for_each([DURATION], self.selection, |[duration], index| {
            visit(duration, index);
            Ok(())
        });
    }

    /// The same for the end, where all entries are finite.
    #[inline(always)]
    pub fn for_each_end(&self, mut visit: impl FnMut(i64, usize)) {
        _ = self.cell.for_each([START, DURATION], self.selection, |[start, duration], index| {
            visit(signed(start.wrapping_add(duration)), index);
            Ok(())
        });
    }

    /// The same for the start. As far as the cell is in that order, it stops once `visit` says false.
    #[inline(always)]
    pub fn for_each_start(&self, is_descending: bool, mut visit: impl FnMut(i64, usize) -> bool) {
        let (field, mut in_order, mut others) = (self.cell.field(START), *self.selection, *self.selection);
        in_order.keep_groups(low_bits(field.lane.ordered / GROUP));
        others.remove(&in_order);
        let mut starts = [0; GROUP];
        let mut wants_more = |(group, mask): (usize, u32)| {
            field.unpack(group, mask, &mut starts);
            set_bits(mask).fold(true, |all, member| all & visit(signed(starts[member % GROUP]), group * GROUP + member))
        };
        let groups = (0..MAX_GROUPS).map(|step| if is_descending { MAX_GROUPS - 1 - step } else { step });
        _ = groups.filter_map(|group| Some((group, in_order.mask(group)?))).all(&mut wants_more);
        others.groups().for_each(|group| _ = wants_more(group));
    }

    /// Adds the keys and extra words of each entry to `out`.
    pub fn gather_words(&self, out: &mut Vec<u64>) {
        if self.cell.format.word_count() > 0 {
            self.cell.gather_words(self.selection, 0..self.cell.format.word_count(), out);
        }
    }

    #[cfg(test)]
    pub fn gather(&self, entries: &mut Vec<Entry>) -> Result<()> {
        self.cell.gather(self.selection, entries)
    }
}
