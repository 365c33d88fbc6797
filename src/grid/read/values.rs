//! A set of integers, with or without NULL: what a condition allows a key, a start, an end or a length to be.

use super::spans::{EVERYTHING, Spans, Unsorted};
use crate::grid::bounds::Span;
use crate::grid::error::Result;
use std::rc::Rc;

#[derive(Debug, Clone)]
pub struct Values {
    pub null: bool,
    pub span: Span<i128>,
    /// If set, only the part of `span` that lies in one of these disjoint intervals.
    pub list: Option<Rc<Spans>>,
}

impl Values {
    pub const ANY: Self = Self { null: true, span: EVERYTHING, list: None };
    pub const NONE: Self = Self::between(1, 0);
    pub const NULL: Self = Self { null: true, span: Span::new(1, 0), list: None };
    pub const NOT_NULL: Self = Self::within(EVERYTHING);

    pub const fn within(span: Span<i128>) -> Self {
        Self { null: false, span, list: None }
    }

    pub const fn between(min: i128, max: i128) -> Self {
        Self::within(Span::new(min, max))
    }

    pub const fn only(value: i128) -> Self {
        Self::between(value, value)
    }

    /// `spans` are disjoint.
    pub fn listed(spans: Spans) -> Self {
        let Some(last) = spans.count().checked_sub(1) else { return Self::NONE };
        let span = Span::new(spans.get(0).min, spans.get(last).max);
        Self { null: false, span, list: (last > 0).then(|| Rc::new(spans)) }
    }

    pub fn is_any(&self) -> bool {
        self.null && self.list.is_none() && self.span.covers(Span::new(i64::MIN.into(), i64::MAX.into()))
    }

    pub fn is_none(&self) -> bool {
        !self.null && self.span.is_empty()
    }

    pub fn not_null(&self) -> Self {
        Self { null: false, ..self.clone() }
    }

    pub fn limited_to(&self, span: Span<i128>) -> Self {
        Self { null: false, span: self.span.intersection(span), list: self.list.clone() }
    }

    #[inline]
    pub fn contains(&self, value: i128) -> bool {
        self.span.contains(value)
            && self.list.as_ref().is_none_or(|list| list.any_meets(0..list.count(), Span::new(value, value)))
    }

    /// The least member that is no less than `floor`.
    #[inline]
    pub fn at_least(&self, floor: i128) -> Option<i128> {
        let mut least = floor.max(self.span.min);
        if let Some(list) = &self.list {
            least = least.max(list.get(list.meeting(Span::new(least, EVERYTHING.max)).next()?).min);
        }
        Some(least).filter(|&least| least <= self.span.max)
    }

    /// The members, as ascending intervals that are not empty.
    pub fn spans(&self) -> impl DoubleEndedIterator<Item = Span<i128>> {
        let listed = self.list.as_ref().map_or(0..1, |list| list.meeting(self.span));
        listed
            .map(|index| self.list.as_ref().map_or(self.span, |list| list.get(index).intersection(self.span)))
            .filter(|span| !span.is_empty())
    }

    pub fn intersection(&self, other: &Self) -> Result<Self> {
        let (null, span) = (self.null && other.null, self.span.intersection(other.span));
        let (Some(_), Some(list)) = (&self.list, &other.list) else {
            return Ok(Self { null, span, list: self.list.clone().or_else(|| other.list.clone()) });
        };
        let parts = self.spans().flat_map(|own| list.meeting(own).map(move |index| list.get(index).intersection(own)));
        Ok(Self { null, ..Self::listed(Spans::collect(parts)?).limited_to(span) })
    }

    pub fn union(sets: &[Self], pause: &dyn Fn()) -> Result<Self> {
        let mut all = Unsorted::default();
        sets.iter().flat_map(Self::spans).try_for_each(|span| all.push(span.min, span.max))?;
        Ok(Self { null: sets.iter().any(|set| set.null), ..Self::listed(all.into_union(pause)) })
    }

    /// The integers that are not members.
    pub fn complement(&self) -> Result<Self> {
        let mut next = EVERYTHING.min;
        let fence = Span::new(EVERYTHING.max + 1, EVERYTHING.max);
        let gaps =
            self.spans().chain([fence]).map(|span| Span::new(std::mem::replace(&mut next, span.max + 1), span.min - 1));
        Ok(Self::listed(Spans::collect(gaps.filter(|gap| !gap.is_empty()))?))
    }

    /// What an ascending function makes of the ends of each interval.
    pub fn mapped(&self, function: impl Fn(i128) -> i128) -> Result<Self> {
        let mapped = |span: Span<i128>| Span::new(function(span.min), function(span.max));
        match self.list {
            Some(_) => Ok(Self::listed(Spans::collect(self.spans().map(mapped))?)),
            None => Ok(Self::within(mapped(self.span))),
        }
    }

    /// Each member with its sign turned.
    pub fn mirrored(&self) -> Result<Self> {
        let mirrored = |span: Span<i128>| Span::new(-span.max, -span.min);
        match self.list {
            Some(_) => Ok(Self::listed(Spans::collect(self.spans().rev().map(mirrored))?)),
            None => Ok(Self::within(mirrored(self.span))),
        }
    }
}
