//! Finds the entries of one cell that match a query, a lane at a time and without unpacking them.

use super::query::{Prepared, Query};
use super::window::Fields;
use crate::grid::bounds::Span;
use crate::grid::entry::{Entry, Shape, Shapes, Tid, set_bits};
use crate::grid::order::{signed, unsigned};
use crate::grid::page::Cell;
use crate::grid::page::cell::{BLOCK, DURATION, FIRST_KEY, MAX_GROUPS, OFFSET, START, TAG};
use crate::grid::page::lane::{GROUP, to_mask};

/// A bit for each entry of a cell.
#[derive(Clone, Copy)]
pub struct Selection {
    masks: [u32; MAX_GROUPS],
    groups: usize,
}

impl Selection {
    fn all(count: usize) -> Self {
        let mut selection = Self { masks: [u32::MAX; MAX_GROUPS], groups: count.div_ceil(GROUP) };
        if !count.is_multiple_of(GROUP) {
            selection.masks[count / GROUP] = (1 << (count % GROUP)) - 1;
        }
        selection
    }

    fn masks(&mut self) -> &mut [u32] {
        &mut self.masks[..self.groups]
    }

    pub fn count(&self) -> usize {
        self.masks[..self.groups].iter().map(|mask| mask.count_ones() as usize).sum()
    }

    #[inline(always)]
    pub fn try_for_each<E>(&self, mut visit: impl FnMut(usize) -> Result<(), E>) -> Result<(), E> {
        for (group, &mask) in self.masks[..self.groups].iter().enumerate() {
            for member in set_bits(mask) {
                visit(group * GROUP + member)?;
            }
        }
        Ok(())
    }

    pub fn drop_marked(&mut self, cell: &Cell<'_>) {
        if cell.header.has_marks {
            self.masks()
                .iter_mut()
                .enumerate()
                .filter(|(_, mask)| **mask != 0)
                .for_each(|(group, mask)| *mask &= !cell.marks(group));
        }
    }

    pub fn retain(&mut self, mut keep: impl FnMut(usize) -> bool) {
        for (group, mask) in self.masks().iter_mut().enumerate() {
            for member in set_bits(*mask).filter(|member| !keep(group * GROUP + member)) {
                *mask &= !(1 << member);
            }
        }
    }
}

pub fn filter(cell: &Cell<'_>, query: &Query) -> Selection {
    let mut selection = Selection::all(cell.count());
    for (position, key) in query.keys.iter().enumerate() {
        if let (Some(&first), Some(&last)) = (key.values.first(), key.values.last()) {
            let lane = FIRST_KEY + position;
            cell.lanes[lane].keep_within(in_lane_order(Span::new(first, last)), cell.groups, selection.masks());
            if key.values.len() > 1 {
                selection.retain(|index| key.values.binary_search(&signed(cell.field(lane, index))).is_ok());
            }
        }
        if let Some(null) = key.null {
            let bit = 1 << (Entry::NULL_SHIFT + position as u8);
            cell.lanes[TAG].keep_bits(bit, if null { bit } else { 0 }, cell.groups, selection.masks());
        }
    }
    keep_union(cell, std::slice::from_ref(&query.window), &mut selection);
    query.unions.iter().for_each(|union| keep_union(cell, union, &mut selection));
    selection
}

pub fn with_tid(cell: &Cell<'_>, tid: Tid) -> Selection {
    let mut selection = Selection::all(cell.count());
    for (lane, value) in [(BLOCK, tid.block.into()), (OFFSET, tid.offset.into())] {
        cell.lanes[lane].keep_within(Span::new(value, value), cell.groups, selection.masks());
    }
    selection
}

/// Within one shape, brackets are known, so a window is a plain interval on each field.
fn keep_union(cell: &Cell<'_>, union: &[Prepared], selection: &mut Selection) {
    let bounds = &cell.header.bounds;
    let windows = union.iter().filter(|one| one.reach.meets(bounds)).map(|one| &one.window);
    let mut parts = windows
        .flat_map(|window| {
            window.admitted_shapes().and(bounds.shapes).iter().filter_map(|shape| Some((shape, window.fields(shape)?)))
        })
        .peekable();
    let keep = |(shape, fields): (Shape, Fields), selection: &mut Selection| {
        if bounds.shapes != Shapes::only(shape) {
            cell.lanes[TAG].keep_bits(Entry::SHAPE_BITS, shape.number(), cell.groups, selection.masks());
        }
        keep_fields(cell, &fields, selection.masks());
    };
    let Some(first) = parts.next() else { return selection.masks().fill(0) };
    if parts.peek().is_none() {
        return keep(first, selection);
    }
    let candidates = *selection;
    keep(first, selection);
    for part in parts {
        let mut more = candidates;
        keep(part, &mut more);
        selection.masks().iter_mut().zip(more.masks).for_each(|(mask, more)| *mask |= more);
    }
}

fn keep_fields(cell: &Cell<'_>, fields: &Fields, masks: &mut [u32]) {
    let (bounds, groups) = (&cell.header.bounds, cell.groups);
    let (start_lane, duration_lane) = (&cell.lanes[START], &cell.lanes[DURATION]);
    let Some((durations, ends)) = fields.finite else {
        return start_lane.keep_within(in_lane_order(fields.starts), groups, masks);
    };
    let possible = durations.intersection(bounds.durations);
    let ends_decided = ends.covers(bounds.ends);
    let mut starts = fields.starts;
    if !ends_decided {
        // The end is not stored. The cell's durations turn most of the condition on it into one on the start.
        starts.min = starts.min.max(ends.min.saturating_sub_unsigned(possible.max));
        starts.max = starts.max.min(ends.max.saturating_sub_unsigned(possible.min));
    }
    if !starts.covers(bounds.starts) {
        start_lane.keep_within(in_lane_order(starts), groups, masks);
    }
    if !durations.covers(bounds.durations) {
        duration_lane.keep_within(durations, groups, masks);
    }
    if ends_decided {
        return;
    }
    let (least, length) = (unsigned(ends.min), ends.length());
    let ends_within = |start: u64, duration: u64| start.wrapping_add(duration).wrapping_sub(least) <= length;
    for (number, mask) in masks.iter_mut().enumerate().filter(|(_, mask)| **mask != 0) {
        let group = groups.get(number);
        if mask.count_ones() < 12 {
            for member in set_bits(*mask) {
                *mask &=
                    !(u32::from(!ends_within(start_lane.value(group, member), duration_lane.value(group, member)))
                        << member);
            }
        } else {
            let (starts, durations) = (start_lane.values(group), duration_lane.values(group));
            *mask &= to_mask(|member| ends_within(starts[member], durations[member]));
        }
    }
}

fn in_lane_order(span: Span<i64>) -> Span<u64> {
    Span::new(unsigned(span.min), unsigned(span.max))
}
