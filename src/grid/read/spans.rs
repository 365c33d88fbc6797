//! Long lists of intervals, kept near the size of the array that they came from and searched by bisection.

use crate::grid::bounds::Span;
use crate::grid::error::Result;
use std::ops::Range;

/// An integer of 66 bits, which holds a bound's position or a signed length. Anything further out saturates.
#[derive(Debug, Clone, Copy)]
#[repr(C, packed)]
struct Packed {
    fours: i64,
    rest: i8,
}

impl Packed {
    #[inline]
    fn new(value: i128) -> Self {
        let fours = (value >> 2).clamp(i64::MIN.into(), i64::MAX.into());
        Self { fours: fours as i64, rest: (value - 4 * fours).clamp(i8::MIN.into(), i8::MAX.into()) as i8 }
    }

    #[inline]
    fn get(self) -> i128 {
        4 * i128::from(self.fours) + i128::from(self.rest)
    }
}

/// The widest span that a list can hold.
pub const EVERYTHING: Span<i128> = Span::new(4 * i64::MIN as i128 - 128, 4 * i64::MAX as i128 + 127);

/// Pairs of numbers in any order, on their way to becoming [`Spans`].
#[derive(Default)]
pub struct Unsorted(Vec<[Packed; 2]>);

impl Unsorted {
    pub fn reserve(&mut self, more: usize) -> Result<()> {
        Ok(self.0.try_reserve(more)?)
    }

    pub fn push(&mut self, min: i128, max: i128) -> Result<()> {
        self.reserve(1).map(|()| self.0.push([min, max].map(Packed::new)))
    }

    /// The union of the intervals, as disjoint ones that do not touch.
    pub fn into_union(mut self, pause: &dyn Fn()) -> Spans {
        self.0.retain(|[min, max]| min.get() <= max.get());
        sort_pausing(&mut self.0, |[min, _]| (min.get(), 0), pause);
        self.0.dedup_by(|[min, max], [_, reached]| {
            let touches = min.get() <= reached.get() + 1;
            if touches && max.get() > reached.get() {
                *reached = *max;
            }
            touches
        });
        Spans(self.0)
    }

    /// Drops each pair that [`Spans::meeting`] would find only along with another. Both ends of the rest ascend.
    pub fn into_stairs(mut self, pause: &dyn Fn()) -> Spans {
        sort_pausing(&mut self.0, |[min, max]| (min.get(), -max.get()), pause);
        self.0.dedup_by(|[_, max], [_, reached]| max.get() <= reached.get());
        Spans(self.0)
    }

    /// Only the first ends ascend, so this serves [`Spans::starting_in`] and [`Spans::has_pair`] alone.
    pub fn into_pairs(mut self, pause: &dyn Fn()) -> Spans {
        sort_pausing(&mut self.0, |[min, max]| (min.get(), max.get()), pause);
        Spans(self.0)
    }
}

/// Pairs of numbers in ascending order.
#[derive(Debug)]
pub struct Spans(Vec<[Packed; 2]>);

impl Spans {
    /// `spans` ascend.
    pub fn collect(spans: impl Iterator<Item = Span<i128>>) -> Result<Self> {
        let mut list = Unsorted::default();
        list.reserve(spans.size_hint().1.unwrap_or(0))?;
        spans.into_iter().try_for_each(|span| list.push(span.min, span.max))?;
        Ok(Self(list.0))
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Span<i128> {
        let [min, max] = self.0[index];
        Span::new(min.get(), max.get())
    }

    /// The pairs with `max >= probe.min` and `min <= probe.max`.
    #[inline]
    pub fn meeting(&self, probe: Span<i128>) -> Range<usize> {
        let Span { min, max } = saturated(probe);
        let first = self.0.partition_point(|[_, end]| end.get() < min);
        first..first + self.0[first..].partition_point(|[start, _]| start.get() <= max)
    }

    /// Whether one of the pairs `among` is [`Self::meeting`] the probe.
    #[inline]
    pub fn any_meets(&self, among: Range<usize>, probe: Span<i128>) -> bool {
        let (Span { min, max }, pairs) = (saturated(probe), &self.0[among]);
        pairs.get(pairs.partition_point(|[_, end]| end.get() < min)).is_some_and(|[start, _]| start.get() <= max)
    }

    pub fn starting_in(&self, probe: Span<i128>) -> Range<usize> {
        let Span { min, max } = saturated(probe);
        let first = self.0.partition_point(|[start, _]| start.get() < min);
        first..first + self.0[first..].partition_point(|[start, _]| start.get() <= max)
    }

    pub fn has_pair(&self, among: Range<usize>, pair: Span<i128>) -> bool {
        let Span { min, max } = saturated(pair);
        self.0[among].binary_search_by_key(&(min, max), |[start, end]| (start.get(), end.get())).is_ok()
    }
}

#[inline]
fn saturated(span: Span<i128>) -> Span<i128> {
    let Span { min, max } = EVERYTHING;
    Span::new(span.min.clamp(min, max), span.max.clamp(min, max))
}

/// Calls `pause` often enough for a long sort to be cancelled.
pub(super) fn sort_pausing<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K, pause: &dyn Fn()) {
    let mut comparisons = 0_u16;
    items.sort_unstable_by(|a, b| {
        comparisons = comparisons.wrapping_add(1);
        if comparisons == 0 {
            pause();
        }
        key(a).cmp(&key(b))
    });
}
