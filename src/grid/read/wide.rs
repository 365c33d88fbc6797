//! A set of 128-bit integers, with or without NULL: what a condition allows a column of two words to be.

use super::spans::{Spans, Unsorted, sort_pausing};
use super::values::Values;
use crate::grid::bounds::Span;
use crate::grid::error::Result;
use std::rc::Rc;

/// Two words as one number in the same order.
#[inline]
pub fn wide([high, low]: [i64; 2]) -> i128 {
    i128::from(high) << 64 | i128::from(low.cast_unsigned() ^ 1 << 63)
}

#[inline]
pub fn halves(value: i128) -> [i64; 2] {
    [(value >> 64) as i64, (value as u64 ^ 1 << 63).cast_signed()]
}

#[derive(Debug, Clone)]
pub struct WideValues {
    pub null: bool,
    /// Ascending, disjoint and not empty.
    spans: Rc<Vec<Span<i128>>>,
}

impl WideValues {
    pub const EVERY: Span<i128> = Span::new(i128::MIN, i128::MAX);

    pub fn new(null: bool, mut spans: Vec<Span<i128>>, pause: &dyn Fn()) -> Self {
        spans.retain(|span| !span.is_empty());
        sort_pausing(&mut spans, |span| span.min, pause);
        spans.dedup_by(|next, reached| {
            let meets = next.min <= reached.max;
            reached.max = if meets { reached.max.max(next.max) } else { reached.max };
            meets
        });
        Self { null, spans: Rc::new(spans) }
    }

    pub fn spans(&self) -> &[Span<i128>] {
        &self.spans
    }

    fn collect(null: bool, spans: impl Iterator<Item = Span<i128>>) -> Result<Self> {
        let mut list = Vec::new();
        for span in spans.filter(|span| !span.is_empty()) {
            list.try_reserve(1)?;
            list.push(span);
        }
        Ok(Self { null, spans: Rc::new(list) })
    }

    #[inline]
    pub(super) fn meeting(&self, probe: Span<i128>) -> &[Span<i128>] {
        let rest = &self.spans[self.spans.partition_point(|span| span.max < probe.min)..];
        &rest[..rest.partition_point(|span| span.min <= probe.max)]
    }

    pub fn intersection(&self, other: &Self) -> Result<Self> {
        let parts =
            self.spans.iter().flat_map(|&own| other.meeting(own).iter().map(move |span| span.intersection(own)));
        Self::collect(self.null && other.null, parts)
    }

    /// The integers that are not members.
    pub fn complement(&self) -> Result<Self> {
        let firsts = [Some(i128::MIN)].into_iter().chain(self.spans.iter().map(|span| span.max.checked_add(1)));
        let lasts = self.spans.iter().map(|span| span.min.checked_sub(1)).chain([Some(i128::MAX)]);
        Self::collect(false, firsts.zip(lasts).filter_map(|(first, last)| Some(Span::new(first?, last?))))
    }

    /// The members, if they are single values.
    pub(super) fn points(&self) -> Option<impl ExactSizeIterator<Item = [i64; 2]>> {
        self.spans.iter().all(|span| span.min == span.max).then(|| self.spans.iter().map(|span| halves(span.min)))
    }

    /// Covers the first words of the members.
    pub(super) fn high_words(&self) -> Result<Values> {
        let high = |span: &Span<i128>| Span::new(span.min >> 64, span.max >> 64);
        let values = match &self.spans[..] {
            [only] => Values::within(high(only)),
            spans => {
                let runs = spans.chunk_by(|a, b| high(a).max == high(b).min);
                Values::listed(Spans::collect(runs.map(|run| high(&run[0]).hull(high(&run[run.len() - 1]))))?)
            }
        };
        Ok(Values { null: self.null, ..values })
    }

    /// Covers the second words.
    pub(super) fn low_words(&self, pause: &dyn Fn()) -> Result<Values> {
        let values = match (&self.spans[..], self.points()) {
            (_, None) => Values::NOT_NULL,
            ([only], _) => Values::only(halves(only.min)[1].into()),
            (_, Some(mut points)) => {
                let mut list = Unsorted::default();
                points.try_for_each(|[_, low]| list.push(low.into(), low.into()))?;
                Values::listed(list.into_union(pause))
            }
        };
        Ok(Values { null: self.null, ..values })
    }
}
