//! Finds the entries of one cell that match a query, a lane at a time and without unpacking them.

use super::area::{Area, Part};
use super::columns::{Demand, Filter};
use super::query::Query;
use super::values::Values;
use super::wide::{WideValues, halves, wide};
use super::window::Window;
use crate::grid::bounds::{Bounds, Span};
use crate::grid::entry::{Class, Entry, Shape, Shapes, Tid, set_bits};
use crate::grid::order::{signed, unsigned};
use crate::grid::page::Cell;
use crate::grid::page::field::Field;
use crate::grid::page::lane::scalar_mask;
use crate::grid::page::packing::{BLOCK, DURATION, OFFSET, START, TAG};
use crate::grid::page::selection::{GROUP, Selection};
use crate::grid::schema::NullFlag;

pub fn filter(cell: &Cell<'_>, query: &Query, selection: &mut Selection) {
    for (position, values) in query.keys.iter().enumerate() {
        if let Some(values) = values {
            let keep = |selection: &mut Selection| keep_values(cell, position, values, selection);
            keep_column(cell, NullFlag::Key(position as u8), values.null, keep, selection);
        }
    }
    for Filter { place, demand, .. } in &query.filters {
        let first = place.first.into();
        match demand {
            Demand::Word(values) => {
                keep_column(cell, place.null, values.null, |some| keep_values(cell, first, values, some), selection)
            }
            Demand::Wide(values) => {
                keep_column(cell, place.null, values.null, |some| keep_wide(cell, first, values, some), selection)
            }
            Demand::Range(..) => {}
        }
    }
    if selection.is_empty() {
        return;
    }
    let period = Ranges::period(cell);
    period.keep(&query.area, selection);
    query.more_areas.iter().for_each(|area| period.keep(area, selection));
    for filter in &query.filters {
        if let Demand::Range(area, _) = &filter.demand {
            keep_other_range(cell, filter, area, selection);
        }
    }
}

/// The matches about which the query has doubts, if there can be any.
pub(super) fn doubtful(cell: &Cell<'_>, query: &Query, matches: &Selection) -> Option<Selection> {
    let mut found = query.doubtful.meets(&cell.header.bounds).then_some(*matches);
    found.iter_mut().for_each(|selection| Ranges::period(cell).keep(&query.doubtful, selection));
    for filter in &query.filters {
        if let Demand::Range(_, doubts) = &filter.demand
            && !doubts.is_empty()
        {
            let mut more = *matches;
            keep_other_range(cell, filter, doubts, &mut more);
            found.iter().for_each(|earlier| more.add(earlier));
            found = Some(more);
        }
    }
    found
}

/// Keeps the entries where a column is NULL, or those where it is not.
#[inline]
pub(super) fn keep_nulls(cell: &Cell<'_>, flag: NullFlag, wanted: bool, selection: &mut Selection) {
    match flag {
        NullFlag::Key(position) => {
            let bit = 1 << (Entry::NULL_SHIFT + position);
            cell.lanes[TAG].keep_bits(bit, if wanted { bit } else { 0 }, cell.groups, selection);
        }
        NullFlag::Bit { word, bit } => {
            cell.word(word.into()).keep_where(|flags| (flags >> bit & 1 != 0) == wanted, selection)
        }
    }
}

#[inline]
fn keep_column(
    cell: &Cell<'_>,
    flag: NullFlag,
    allows_null: bool,
    keep: impl FnOnce(&mut Selection),
    selection: &mut Selection,
) {
    let nulls = allows_null.then(|| {
        let mut nulls = *selection;
        keep_nulls(cell, flag, true, &mut nulls);
        nulls
    });
    keep(selection);
    keep_nulls(cell, flag, false, selection);
    if let Some(nulls) = &nulls {
        selection.add(nulls);
    }
}

fn keep_values(cell: &Cell<'_>, word: usize, values: &Values, selection: &mut Selection) {
    let field = cell.word(word);
    field.keep_within(in_lane_order(Span::<i64>::clamped(values.span.min, values.span.max)), selection);
    if let Some(list) = values.list.as_ref().filter(|_| !selection.is_empty()) {
        let present = field.span(cell.count());
        let near = list.meeting(Span::new(signed(present.min).into(), signed(present.max).into()));
        let is_listed =
            |value: u64| list.any_meets(near.clone(), Span::new(signed(value).into(), signed(value).into()));
        field.keep_where(is_listed, selection);
    }
}

fn keep_wide(cell: &Cell<'_>, word: usize, values: &WideValues, selection: &mut Selection) {
    let (high, low) = (cell.word(word), cell.word(word + 1));
    let (Some(first), Some(last)) = (values.spans().first(), values.spans().last()) else {
        return selection.keep_groups(0);
    };
    high.keep_within(in_lane_order(Span::new(halves(first.min)[0], halves(last.max)[0])), selection);
    if first.min == last.max {
        let only = halves(first.min)[1];
        return low.keep_within(in_lane_order(Span::new(only, only)), selection);
    }
    selection.retain(|index| {
        let value = wide([high.value(index), low.value(index)].map(signed));
        !values.meeting(Span::new(value, value)).is_empty()
    });
}

fn keep_other_range(cell: &Cell<'_>, filter: &Filter, area: &Area, selection: &mut Selection) {
    let [shapes, starts, durations] = [0, 1, 2].map(|word| cell.word(usize::from(filter.place.first) + word));
    let mut bounds = Bounds { shapes: Shapes::NONE, ..filter.bounds_within(&cell.header.bounds) };
    let (mut values, only) = ([0; GROUP], |shape: u64| Shapes(1 << (shape % 32)).and(Shapes::ALL));
    match shapes.constant() {
        Some(shape) => bounds.shapes = only(shape),
        None => selection.groups().for_each(|(group, mask)| {
            shapes.unpack(group, mask, &mut values);
            set_bits(mask).for_each(|member| bounds.shapes = bounds.shapes.or(only(values[member % GROUP])));
        }),
    }
    Ranges { shapes, is_tag: false, starts, durations, bounds: &bounds }.keep(area, selection);
}

pub fn with_tid(cell: &Cell<'_>, tid: Tid) -> Selection {
    let mut selection = Selection::all(cell.count());
    for (lane, value) in [(BLOCK, tid.block.into()), (OFFSET, tid.offset.into())] {
        cell.lanes[lane].keep_within(Span::new(value, value), cell.groups, &mut selection);
    }
    selection
}

/// The fields of the period, or of another range column.
struct Ranges<'a> {
    shapes: Field<'a>,
    /// Whether that field has other bits too.
    is_tag: bool,
    starts: Field<'a>,
    durations: Field<'a>,
    bounds: &'a Bounds,
}

impl<'a> Ranges<'a> {
    #[inline(always)]
    fn period(cell: &'a Cell<'a>) -> Self {
        let (shapes, starts, durations) = (cell.field(TAG), cell.field(START), cell.field(DURATION));
        Self { shapes, is_tag: true, starts, durations, bounds: &cell.header.bounds }
    }

    /// Within one shape, brackets are known, so a window is a plain interval on each field.
    fn keep(&self, area: &Area, selection: &mut Selection) {
        let bounds = self.bounds;
        let (mut parts, only_shape) = (area.0.iter().filter(|part| part.reach.meets(bounds)), bounds.shapes.single());
        let (first, second) = (parts.next(), parts.next());
        if let (Some(only), None, Some(shape)) = (first, second, only_shape) {
            return self.keep_part(only, shape, selection);
        }
        let candidates = *selection;
        selection.keep_groups(0);
        for part in first.into_iter().chain(second).chain(parts) {
            for shape in part.window.admitted_shapes().and(bounds.shapes).iter() {
                let (mut more, number) = (candidates, shape.number());
                more.remove(selection);
                if only_shape.is_none() && self.is_tag {
                    self.shapes.lane.keep_bits(Entry::SHAPE_BITS, number, self.shapes.groups, &mut more);
                } else if only_shape.is_none() {
                    self.shapes.keep_within(Span::new(number.into(), number.into()), &mut more);
                }
                self.keep_part(part, shape, &mut more);
                selection.add(&more);
            }
        }
    }

    #[inline]
    fn keep_part(&self, part: &Part, shape: Shape, selection: &mut Selection) {
        self.keep_shape(&part.window, shape, selection);
        for series in &part.series {
            let near = series.near(self.bounds);
            if near.is_empty() {
                return selection.keep_groups(0);
            }
            self.keep_shape(&series.cover(near.clone()), shape, selection);
            selection.retain(|index| {
                let start = signed(self.starts.value(index));
                let extent = match shape.class() {
                    Class::Finite => (start, start.wrapping_add_unsigned(self.durations.value(index))),
                    Class::OpenEnd => (start, i64::MAX),
                    _ => (i64::MIN, start),
                };
                series.admits(near.clone(), shape, extent)
            });
        }
    }

    /// All the selected entries have `shape`.
    fn keep_shape(&self, window: &Window, shape: Shape, selection: &mut Selection) {
        let Some(fields) = window.fields(shape) else { return selection.keep_groups(0) };
        let Some((durations, ends)) = fields.finite else {
            return self.starts.keep_within(in_lane_order(fields.starts), selection);
        };
        let bounds = self.bounds;
        let possible = durations.intersection(bounds.durations);
        let ends_decided = ends.covers(bounds.ends);
        let mut starts = fields.starts;
        if !ends_decided {
            // The end is not stored. The cell's durations turn most of the condition on it into one on the start.
            starts.min = starts.min.max(ends.min.saturating_sub_unsigned(possible.max));
            starts.max = starts.max.min(ends.max.saturating_sub_unsigned(possible.min));
        }
        if !starts.covers(bounds.starts) {
            self.starts.keep_within(in_lane_order(starts), selection);
        }
        if !durations.covers(bounds.durations) {
            self.durations.keep_within(durations, selection);
        }
        if ends_decided || selection.is_empty() {
            return;
        }
        let (least, length) = (unsigned(ends.min), ends.length());
        let ends_within = |start: u64, duration: u64| start.wrapping_add(duration).wrapping_sub(least) <= length;
        let (mut starts, mut durations) = ([0; GROUP], [0; GROUP]);
        selection.keep(|group, mask| {
            self.starts.unpack(group, mask, &mut starts);
            self.durations.unpack(group, mask, &mut durations);
            let passes = |member: usize| ends_within(starts[member % GROUP], durations[member % GROUP]);
            if mask == u32::MAX {
                return scalar_mask(passes);
            }
            set_bits(mask).fold(0, |kept, member| kept | u32::from(passes(member)) << member)
        });
    }
}

fn in_lane_order(span: Span<i64>) -> Span<u64> {
    Span::new(unsigned(span.min), unsigned(span.max))
}
