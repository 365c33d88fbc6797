//! A long list of conditions of one form, of which an entry must meet one. A page is matched to its part of the list by
//! bisection, so a scan costs about the list plus the pages.

use super::spans::Spans;
use super::window::{ANYWHERE, Window, from, positions_in, positions_of, until};
use crate::grid::bounds::{Bounds, Span};
use crate::grid::entry::Shape;
use std::ops::Range;
use std::rc::Rc;

/// What the pairs of a series mean. Those of ranges are the [`crate::grid::Period::positions`] of their bounds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// Intervals that hold the lower bound's value.
    Starting,
    Ending,
    Lasting,
    /// Ranges that the entry overlaps.
    Overlapping,
    Within,
    /// With the upper position first.
    Containing,
    EqualTo,
    /// Intervals that hold the position of the lower bound.
    LowerAt,
    UpperAt,
}

#[derive(Debug, Clone)]
pub struct Series {
    pub form: Form,
    pub spans: Rc<Spans>,
}

impl Series {
    /// The pairs that an entry within `bounds` may meet.
    pub(super) fn near(&self, bounds: &Bounds) -> Range<usize> {
        let wide = |span: Span<i64>| Span::new(span.min.into(), span.max.into());
        let [lower, upper] = [bounds.starts, bounds.ends].map(positions_of);
        self.spans.meeting(match self.form {
            Form::Starting => wide(bounds.starts),
            Form::Ending => wide(bounds.ends),
            Form::Lasting => Span::new(bounds.durations.min.into(), bounds.durations.max.into()),
            Form::Overlapping | Form::Containing => Span::new(lower.min, upper.max),
            Form::Within => Span::new(upper.min, lower.max),
            Form::EqualTo => return self.spans.starting_in(lower),
            Form::LowerAt => lower,
            Form::UpperAt => upper,
        })
    }

    /// A window that covers some pairs, of which there is at least one. For a single pair it is exact.
    pub(super) fn cover(&self, pairs: Range<usize>) -> Window {
        let (min, max) = (self.spans.get(pairs.start).min, self.spans.get(pairs.end - 1).max);
        match self.form {
            Form::Starting => Window::starting(min, max),
            Form::Ending => Window::ending(min, max),
            Form::Lasting => Window::lasting(min, max),
            Form::Overlapping | Form::Containing => Window::between(until(max), from(min)),
            Form::Within => Window::between(from(min), until(max)),
            Form::EqualTo if pairs.len() == 1 => Window::between(Span::new(min, min), Span::new(max, max)),
            Form::EqualTo => Window::between(Span::new(min, self.spans.get(pairs.end - 1).min), ANYWHERE),
            Form::LowerAt => Window::between(Span::new(min, max), ANYWHERE),
            Form::UpperAt => Window::between(ANYWHERE, Span::new(min, max)),
        }
    }

    /// Whether the entry with this shape and extent meets one of `pairs`.
    #[inline]
    pub(super) fn admits(&self, pairs: Range<usize>, shape: Shape, (start, end): (i64, i64)) -> bool {
        let (lower, upper) = positions_in(shape, start, end);
        let at = |value: i128| Span::new(value, value);
        let probe = match self.form {
            Form::Starting => at(start.into()),
            Form::Ending => at(end.into()),
            Form::Lasting => at(i128::from(end) - i128::from(start)),
            Form::Overlapping | Form::Containing => Span::new(lower, upper),
            Form::Within => Span::new(upper, lower),
            Form::EqualTo => return self.spans.has_pair(pairs, Span::new(lower, upper)),
            Form::LowerAt => at(lower),
            Form::UpperAt => at(upper),
        };
        self.spans.any_meets(pairs, probe)
    }
}
