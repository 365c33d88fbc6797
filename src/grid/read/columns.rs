//! A condition on a column other than the period, as it is tested in each cell.

use super::area::Area;
use super::values::Values;
use super::wide::WideValues;
use crate::grid::bounds::{Bounds, Span};
use crate::grid::entry::Shapes;
use crate::grid::schema::Place;

/// What a column may be, in the form that goes with its width.
#[derive(Clone)]
pub enum Demand {
    Word(Values),
    Wide(WideValues),
    /// It lies in the first area, and needs a recheck if it lies in the second.
    Range(Area, Area),
}

#[derive(Clone)]
pub(super) struct Filter {
    pub column: usize,
    pub place: Place,
    /// Which of a page's spans covers the column.
    pub span: Option<usize>,
    pub demand: Demand,
}

impl Filter {
    /// Bounds on its range column, from those of a page.
    #[inline]
    pub fn bounds_within(&self, page: &Bounds) -> Bounds {
        let span = self.span.map_or(Span::<i64>::ALL, |span| page.spans[span]);
        // A range without a bound would have stretched the span to that end.
        let unless = |is_stretched: bool, absent: Shapes| if is_stretched { Shapes::NONE } else { absent };
        let ruled_out =
            unless(span.min == i64::MIN, Shapes::LOWER_ABSENT).or(unless(span.max == i64::MAX, Shapes::UPPER_ABSENT));
        Bounds { shapes: Shapes::ALL.without(ruled_out), starts: span, ends: span, ..Bounds::ALL }
    }

    #[inline]
    pub fn meets(&self, page: &Bounds) -> bool {
        match &self.demand {
            Demand::Range(area, _) if self.span.is_some() => area.meets(&self.bounds_within(page)),
            _ => true,
        }
    }
}
