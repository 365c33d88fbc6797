//! Finds the entries of one cell that match a query, a lane at a time and without unpacking them.

use super::area::{Area, Part};
use super::query::Query;
use super::values::Values;
use super::window::Window;
use crate::grid::bounds::Span;
use crate::grid::entry::{Class, Entry, Shape, Tid, set_bits};
use crate::grid::order::{signed, unsigned};
use crate::grid::page::Cell;
use crate::grid::page::cell::{BLOCK, DURATION, FIRST_KEY, OFFSET, START, TAG};
use crate::grid::page::selection::{GROUP, Selection};

pub fn filter(cell: &Cell<'_>, query: &Query, selection: &mut Selection) {
    for (position, values) in query.keys.iter().enumerate() {
        if let Some(values) = values {
            keep_key(cell, position, values, selection);
        }
    }
    keep_area(cell, &query.area, selection);
    query.more_areas.iter().for_each(|area| keep_area(cell, area, selection));
}

fn keep_key(cell: &Cell<'_>, position: usize, values: &Values, selection: &mut Selection) {
    let (lane, null_bit) = (FIRST_KEY + position, 1 << (Entry::NULL_SHIFT + position as u8));
    let nulls = values.null.then(|| {
        let mut nulls = *selection;
        cell.lanes[TAG].keep_bits(null_bit, null_bit, cell.groups, &mut nulls);
        nulls
    });
    let span = Span::<i64>::clamped(values.span.min, values.span.max);
    cell.lanes[lane].keep_within(in_lane_order(span), cell.groups, selection);
    if let Some(list) = &values.list {
        let present = cell.lanes[lane].span(cell.groups, cell.count());
        let near = list.meeting(Span::new(signed(present.min).into(), signed(present.max).into()));
        selection.retain(|index| {
            let key = signed(cell.field(lane, index)).into();
            list.any_meets(near.clone(), Span::new(key, key))
        });
    }
    cell.lanes[TAG].keep_bits(null_bit, 0, cell.groups, selection);
    if let Some(nulls) = &nulls {
        selection.add(nulls);
    }
}

pub fn with_tid(cell: &Cell<'_>, tid: Tid) -> Selection {
    let mut selection = Selection::all(cell.count());
    for (lane, value) in [(BLOCK, tid.block.into()), (OFFSET, tid.offset.into())] {
        cell.lanes[lane].keep_within(Span::new(value, value), cell.groups, &mut selection);
    }
    selection
}

/// Within one shape, brackets are known, so a window is a plain interval on each field.
pub(super) fn keep_area(cell: &Cell<'_>, area: &Area, selection: &mut Selection) {
    let bounds = &cell.header.bounds;
    let (mut parts, only_shape) = (area.0.iter().filter(|part| part.reach.meets(bounds)), bounds.shapes.single());
    let (first, second) = (parts.next(), parts.next());
    if let (Some(only), None, Some(shape)) = (first, second, only_shape) {
        return keep_part(cell, only, shape, selection);
    }
    let candidates = *selection;
    selection.keep_groups(0);
    for part in first.into_iter().chain(second).chain(parts) {
        for shape in part.window.admitted_shapes().and(bounds.shapes).iter() {
            let mut more = candidates;
            more.remove(selection);
            if only_shape.is_none() {
                cell.lanes[TAG].keep_bits(Entry::SHAPE_BITS, shape.number(), cell.groups, &mut more);
            }
            keep_part(cell, part, shape, &mut more);
            selection.add(&more);
        }
    }
}

#[inline]
fn keep_part(cell: &Cell<'_>, part: &Part, shape: Shape, selection: &mut Selection) {
    keep_shape(cell, &part.window, shape, selection);
    for series in &part.series {
        let near = series.near(&cell.header.bounds);
        if near.is_empty() {
            return selection.keep_groups(0);
        }
        keep_shape(cell, &series.cover(near.clone()), shape, selection);
        selection.retain(|index| {
            let start = signed(cell.field(START, index));
            let extent = match shape.class() {
                Class::Finite => (start, start.wrapping_add_unsigned(cell.field(DURATION, index))),
                Class::OpenEnd => (start, i64::MAX),
                _ => (i64::MIN, start),
            };
            series.admits(near.clone(), shape, extent)
        });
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
