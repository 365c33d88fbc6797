//! Finds the entries of one cell that match a query, a lane at a time and without unpacking them.

use super::query::{Prepared, Query};
use super::window::Window;
use crate::grid::bounds::Span;
use crate::grid::entry::{Entry, Shape, Tid, set_bits};
use crate::grid::order::{signed, unsigned};
use crate::grid::page::Cell;
use crate::grid::page::cell::{BLOCK, DURATION, FIRST_KEY, OFFSET, START, TAG};
use crate::grid::page::selection::{GROUP, Selection};

pub fn filter(cell: &Cell<'_>, query: &Query, selection: &mut Selection) {
    for (position, key) in query.keys.iter().enumerate() {
        if let (Some(&first), Some(&last)) = (key.values.first(), key.values.last()) {
            let lane = FIRST_KEY + position;
            cell.lanes[lane].keep_within(in_lane_order(Span::new(first, last)), cell.groups, selection);
            if key.values.len() > 1 {
                selection.retain(|index| key.values.binary_search(&signed(cell.field(lane, index))).is_ok());
            }
        }
        if let Some(null) = key.null {
            let bit = 1 << (Entry::NULL_SHIFT + position as u8);
            cell.lanes[TAG].keep_bits(bit, if null { bit } else { 0 }, cell.groups, selection);
        }
    }
    keep_union(cell, std::slice::from_ref(&query.window), selection);
    query.unions.iter().for_each(|union| keep_union(cell, union, selection));
}

pub fn with_tid(cell: &Cell<'_>, tid: Tid) -> Selection {
    let mut selection = Selection::all(cell.count());
    for (lane, value) in [(BLOCK, tid.block.into()), (OFFSET, tid.offset.into())] {
        cell.lanes[lane].keep_within(Span::new(value, value), cell.groups, &mut selection);
    }
    selection
}

/// Within one shape, brackets are known, so a window is a plain interval on each field.
fn keep_union(cell: &Cell<'_>, union: &[Prepared], selection: &mut Selection) {
    let bounds = &cell.header.bounds;
    if let ([only], Some(shape)) = (union, bounds.shapes.single()) {
        return keep_shape(cell, &only.window, shape, selection);
    }
    let candidates = *selection;
    selection.keep_groups(0);
    for Prepared { window, .. } in union.iter().filter(|one| one.reach.meets(bounds)) {
        for shape in window.admitted_shapes().and(bounds.shapes).iter() {
            let mut more = candidates;
            cell.lanes[TAG].keep_bits(Entry::SHAPE_BITS, shape.number(), cell.groups, &mut more);
            keep_shape(cell, window, shape, &mut more);
            selection.add(&more);
        }
    }
}

/// All the selected entries have `shape`.
fn keep_shape(cell: &Cell<'_>, window: &Window, shape: Shape, selection: &mut Selection) {
    let Some(fields) = window.fields(shape) else { return selection.keep_groups(0) };
    let (bounds, groups) = (&cell.header.bounds, cell.groups);
    let (start_lane, duration_lane) = (&cell.lanes[START], &cell.lanes[DURATION]);
    let Some((durations, ends)) = fields.finite else {
        return start_lane.keep_within(in_lane_order(fields.starts), groups, selection);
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
        start_lane.keep_within(in_lane_order(starts), groups, selection);
    }
    if !durations.covers(bounds.durations) {
        duration_lane.keep_within(durations, groups, selection);
    }
    if ends_decided {
        return;
    }
    let (least, length) = (unsigned(ends.min), ends.length());
    let ends_within = |start: u64, duration: u64| start.wrapping_add(duration).wrapping_sub(least) <= length;
    let (mut starts, mut durations) = ([0; GROUP], [0; GROUP]);
    selection.keep(|group, mask| {
        start_lane.unpack(groups.get(group), mask, &mut starts);
        duration_lane.unpack(groups.get(group), mask, &mut durations);
        let passes =
            |member: usize| u32::from(ends_within(starts[member % GROUP], durations[member % GROUP])) << member;
        set_bits(mask).fold(0, |kept, member| kept | passes(member))
    });
}

fn in_lane_order(span: Span<i64>) -> Span<u64> {
    Span::new(unsigned(span.min), unsigned(span.max))
}
