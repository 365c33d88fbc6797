//! A union of windows, some of them narrowed by long lists. Every condition on a period is one.

use super::series::Series;
use super::window::{Reach, Window};
use crate::grid::bounds::Bounds;
use crate::grid::error::Result;

/// A list this short is quicker as windows, which filter a cell in packed form.
const SHORT_LIST: usize = 8;

/// The entries that lie in a window and meet every series.
#[derive(Debug, Clone)]
pub(super) struct Part {
    pub window: Window,
    pub reach: Reach,
    pub series: Vec<Series>,
}

impl Part {
    #[inline]
    fn new(window: Window, series: Vec<Series>) -> Self {
        Self { window, reach: window.reach(), series }
    }

    /// False only if no entry within `bounds` can lie in it.
    #[inline]
    pub fn meets(&self, bounds: &Bounds) -> bool {
        self.reach.meets(bounds) && self.series.iter().all(|series| !series.near(bounds).is_empty())
    }
}

#[derive(Debug, Clone, Default)]
pub struct Area(pub(super) Vec<Part>);

impl From<Window> for Area {
    fn from(window: Window) -> Self {
        [window].into_iter().collect()
    }
}

impl From<Series> for Area {
    fn from(series: Series) -> Self {
        match series.spans.count() {
            count @ ..=SHORT_LIST => (0..count).map(|pair| series.cover(pair..pair + 1)).collect(),
            count => Self(vec![Part::new(series.cover(0..count), vec![series])]),
        }
    }
}

impl FromIterator<Window> for Area {
    fn from_iter<T: IntoIterator<Item = Window>>(windows: T) -> Self {
        let mut area = Self::default();
        windows.into_iter().for_each(|window| area.add_window(window));
        area
    }
}

impl Area {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn part_count(&self) -> usize {
        self.0.len()
    }

    /// Windows that cover it, and are all of it unless it has a long list.
    pub fn windows(&self) -> impl Iterator<Item = &Window> {
        self.0.iter().map(|part| &part.window)
    }

    /// The same with about `most` windows at most for each long list, and whether they hold nothing more than it does.
    pub fn as_windows(&self, most: usize) -> (Vec<Window>, bool) {
        let (mut windows, mut are_exact) = (Vec::new(), true);
        for Part { window, series: lists, .. } in &self.0 {
            let Some(series) = lists.first() else {
                windows.push(*window);
                continue;
            };
            let count = series.spans.count();
            let step = count.div_ceil(most);
            are_exact &= step == 1 && lists.len() == 1;
            let covers = (0..count).step_by(step).map(|first| series.cover(first..count.min(first + step)));
            windows.extend(covers.map(|cover| cover.intersection(window)));
        }
        (windows, are_exact)
    }

    /// One window that covers it.
    pub fn hull(&self) -> Window {
        self.windows().copied().reduce(|hull, window| hull.hull(&window)).unwrap_or(Window::NONE)
    }

    #[inline]
    pub fn add_window(&mut self, window: Window) {
        if !window.is_empty() {
            self.0.push(Part::new(window, Vec::new()));
        }
    }

    pub fn add(&mut self, mut other: Self) {
        if self.is_empty() { *self = other } else { self.0.append(&mut other.0) }
    }

    /// Makes room to add `other`, where areas add up with the length of a query.
    pub fn reserve_for(&mut self, other: &Self) -> Result<()> {
        Ok(self.0.try_reserve(if self.is_empty() { 0 } else { other.part_count() })?)
    }

    #[inline]
    pub fn narrow(&mut self, window: &Window) {
        self.0.retain_mut(|part| {
            part.window = part.window.intersection(window);
            part.reach = part.window.reach();
            !part.window.is_empty()
        });
    }

    /// It can have as many parts as the product of theirs.
    pub fn intersection(&self, other: &Self) -> Self {
        let pairs = self.0.iter().flat_map(|own| other.0.iter().map(move |theirs| (own, theirs)));
        let parts = pairs.filter_map(|(own, theirs)| {
            let window = Some(own.window.intersection(&theirs.window)).filter(|window| !window.is_empty())?;
            Some(Part::new(window, [&own.series[..], &theirs.series].concat()))
        });
        Self(parts.collect())
    }

    #[inline]
    pub fn meets(&self, bounds: &Bounds) -> bool {
        self.0.iter().any(|part| part.meets(bounds))
    }
}
