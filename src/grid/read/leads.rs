//! Adds a condition on a column to a query, with what it says about the words that lead the order.

use super::area::Area;
use super::columns::{Demand, Filter};
use super::query::Query;
use super::spans::Unsorted;
use super::values::Values;
use crate::grid::bounds::Span;
use crate::grid::entry::{Class, Shapes};
use crate::grid::error::Result;
use crate::grid::format::{Format, RANGE_WORDS};
use crate::grid::schema::{Lead, NullFlag, Schema, digest_key, digest_with};

/// Conditions that allow more combinations of values do not narrow a digest.
const MOST_DIGESTS: usize = 1 << 17;
/// A span of more values than this is not listed for a digest.
const LONGEST_LISTED: i128 = 64;

impl Filter {
    /// The values that it gives a digest, unless they are too many.
    fn points(&self, pause: &dyn Fn()) -> Result<Option<Vec<Option<[i64; 2]>>>> {
        let listed = |values: &Values| {
            let mut count = 0;
            let is_short = values.spans().all(|span| {
                count += span.max - span.min + 1;
                span.max - span.min < LONGEST_LISTED && count <= MOST_DIGESTS as i128
            });
            let all = || values.spans().flat_map(|span| span.min..=span.max).map(|value| Some([value as i64, 0]));
            is_short.then(|| all().chain(values.null.then_some(None)).collect())
        };
        Ok(match &self.demand {
            Demand::Word(values) => listed(values),
            Demand::Wide(values) => (values.points().filter(|points| points.len() <= MOST_DIGESTS))
                .map(|points| points.map(Some).chain(values.null.then_some(None)).collect()),
            Demand::Range(area, _) => listed(&start_fields(area, pause)?),
        })
    }
}

/// Covers the start fields of the ranges in `area`.
fn start_fields(area: &Area, pause: &dyn Fn()) -> Result<Values> {
    let (mut starts, mut null) = (Unsorted::default(), false);
    for window in area.windows() {
        null |= window.admitted_shapes().meets(Shapes::NULL);
        for shape in window.admitted_shapes().without(Shapes::NULL).iter() {
            let Some(fields) = window.fields(shape) else { continue };
            let Span { min, max } = if shape.class() == Class::Empty { Span::new(0, 0) } else { fields.starts };
            starts.push(min.into(), fields.finite.map_or(max, |(_, ends)| max.min(ends.max)).into())?;
        }
    }
    Ok(Values { null, ..Values::listed(starts.into_union(pause)) })
}

impl Query {
    /// `pause` is a point where long work may be cancelled.
    #[inline]
    pub fn require_column(&mut self, schema: &Schema, column: usize, demand: Demand, pause: &dyn Fn()) -> Result<()> {
        let place = schema.places()[column];
        match (demand, place.null) {
            (Demand::Word(values), NullFlag::Key(key)) => self.require_key(key.into(), values),
            (Demand::Wide(values), NullFlag::Key(key)) => {
                self.require_key(key.into(), values.high_words()?)?;
                self.require_key(usize::from(key) + 1, values.low_words(pause)?)?;
                let is_decided = values.points().is_some_and(|points| points.len() <= 1);
                if is_decided { Ok(()) } else { self.add_filter(schema, column, Demand::Wide(values), pause) }
            }
            (demand, _) => self.add_filter(schema, column, demand, pause),
        }
    }

    fn add_filter(&mut self, schema: &Schema, column: usize, demand: Demand, pause: &dyn Fn()) -> Result<()> {
        let (place, Format { key_count, span_count, .. }) = (schema.places()[column], schema.format);
        let earlier = self.filters.iter().rposition(|filter| filter.column == column);
        let merged = match (earlier.map(|earlier| &self.filters[earlier].demand), &demand) {
            (Some(Demand::Word(a)), Demand::Word(b)) => Some(Demand::Word(a.intersection(b)?)),
            (Some(Demand::Wide(a)), Demand::Wide(b)) => Some(Demand::Wide(a.intersection(b)?)),
            _ => None,
        };
        if let (Some(earlier), Some(_)) = (earlier, &merged) {
            self.filters.remove(earlier);
        }
        let demand = merged.unwrap_or(demand);
        let is_range = matches!(demand, Demand::Range(..));
        let span = is_range.then(|| (usize::from(place.first) - key_count) / RANGE_WORDS).filter(|&at| at < span_count);
        for (key, lead) in schema.leads.iter().enumerate() {
            if let (Some(Lead::Start(own)), Demand::Range(area, _)) = (*lead, &demand)
                && usize::from(own) == column
            {
                self.require_key(key, start_fields(area, pause)?)?;
            }
        }
        self.filters.try_reserve(1)?;
        self.filters.push(Filter { column, place, span, demand });
        for (key, lead) in schema.leads.iter().enumerate() {
            if let Some(Lead::Digest(first, end)) = *lead
                && (first.into()..end.into()).contains(&column)
                && let Some(digests) = self.digests(first.into()..end.into(), pause)?
            {
                self.require_key(key, digests)?;
            }
        }
        Ok(())
    }

    /// The digests that these columns can have, if the conditions so far allow each just some values.
    fn digests(&self, columns: std::ops::Range<usize>, pause: &dyn Fn()) -> Result<Option<Values>> {
        let mut digests = vec![0];
        for column in columns {
            let Some(filter) = self.filters.iter().rfind(|filter| filter.column == column) else { return Ok(None) };
            let points = filter.points(pause)?.filter(|points| points.len() * digests.len() <= MOST_DIGESTS);
            let Some(points) = points else { return Ok(None) };
            digests =
                digests.iter().flat_map(|&so_far| points.iter().map(move |&one| digest_with(so_far, one))).collect();
        }
        let mut keys = Unsorted::default();
        digests.into_iter().map(digest_key).try_for_each(|key| keys.push(key.into(), key.into()))?;
        Ok(Some(Values::listed(keys.into_union(pause))))
    }
}
