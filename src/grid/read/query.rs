//! A conjunction of conditions, and the links of a directory page that it has to follow.

use super::area::Area;
use super::columns::Filter;
use super::values::Values;
use super::window::Window;
use crate::grid::bounds::Bounds;
use crate::grid::entry::Entry;
use crate::grid::error::Result;
use crate::grid::format::MAX_KEYS;
use crate::grid::order::{Axis, first_with_keys};
use crate::grid::page::Directory;
use crate::grid::page::directory::last_slot;

/// Two areas are merged into one, which prunes better and filters quicker, while that has at most this many parts.
const MERGED_PARTS: usize = 64;

/// Starts out matching every entry. Reusing one for the next query allocates nothing in the common cases.
#[derive(Clone)]
pub struct Query {
    /// `None` for a key without a condition.
    pub(super) keys: [Option<Values>; MAX_KEYS],
    /// Conditions on extra words, and those that the keys only cover.
    pub(super) filters: Vec<Filter>,
    pub(super) area: Area,
    /// An entry must also lie in each of these.
    pub(super) more_areas: Vec<Area>,
    /// Matches here are returned for the caller to decide.
    pub(super) doubtful: Area,
    /// So is every match, if this is set.
    pub(super) is_lossy: bool,
    is_loose: bool,
}

impl Default for Query {
    fn default() -> Self {
        Self {
            keys: Default::default(),
            filters: Vec::new(),
            area: Window::ALL.into(),
            more_areas: Vec::new(),
            doubtful: Area::default(),
            is_lossy: false,
            is_loose: false,
        }
    }
}

impl Query {
    pub fn clear(&mut self) {
        self.keys = Default::default();
        self.filters.clear();
        self.area.0.clear();
        self.area.add_window(Window::ALL);
        self.more_areas.clear();
        self.doubtful.0.clear();
        (self.is_lossy, self.is_loose) = (false, false);
    }

    #[inline]
    pub fn require_window(&mut self, window: &Window) {
        self.area.narrow(window);
    }

    pub fn require(&mut self, area: Area) {
        if area.part_count() <= 1 || self.area.part_count() * area.part_count() <= MERGED_PARTS {
            self.area = self.area.intersection(&area);
        } else {
            self.area.narrow(&area.hull());
            self.more_areas.push(area);
        }
    }

    /// Asks for a recheck of the matches in `area`.
    pub fn doubt(&mut self, area: Area) {
        self.doubtful.add(area);
    }

    /// The same where most of them may well fail it.
    pub fn doubt_loosely(&mut self, area: Area) {
        self.doubt(area);
        self.is_loose = true;
    }

    /// Whether the number of matches is just an upper limit on those that pass.
    pub fn is_loose(&self) -> bool {
        self.is_loose
    }

    pub fn doubt_all(&mut self) {
        self.is_lossy = true;
    }

    pub fn doubts(&self) -> &Area {
        &self.doubtful
    }

    pub fn require_key(&mut self, position: usize, values: Values) -> Result<()> {
        let values = match &self.keys[position] {
            Some(earlier) => earlier.intersection(&values)?,
            None => values,
        };
        if values.is_none() {
            self.require_window(&Window::NONE);
        }
        self.keys[position] = Some(values);
        Ok(())
    }

    /// Every match lies in one of these. They may cover more.
    pub fn cover(&self) -> impl Iterator<Item = Window> {
        self.area.windows().copied()
    }

    /// The sort keys that a match may have at `position`, if there are at most `limit`.
    pub fn key_values(&self, position: usize, limit: usize) -> Option<Vec<i64>> {
        self.keys[position].as_ref()?;
        let next = |previous: &i64| self.next_key(position, previous.checked_add(1)?);
        let values: Vec<i64> = std::iter::successors(self.next_key(position, i64::MIN), next).take(limit + 1).collect();
        (values.len() <= limit).then_some(values)
    }

    pub fn is_impossible(&self) -> bool {
        self.area.is_empty()
    }

    #[inline]
    fn meets(&self, bounds: &Bounds) -> bool {
        self.area.meets(bounds)
            && self.more_areas.iter().all(|area| area.meets(bounds))
            && self.filters.iter().all(|filter| filter.meets(bounds))
    }

    /// Lists the slots that may hold matches. This is the search of the paper's Algorithm 3, by each link's own bounds.
    pub(super) fn select(&self, directory: &Directory<'_>, slots: &mut Vec<usize>) {
        let (count, key_count) = (directory.count(), directory.key_count);
        if self.keys.iter().all(Option::is_none) {
            let hull = match &self.area.0[..] {
                [only] => only.reach,
                _ => self.area.hull().reach(),
            };
            let near =
                directory.period_bounds().enumerate().filter(|(_, bounds)| hull.meets(bounds)).map(|(slot, _)| slot);
            return slots.extend(near.filter(|&slot| self.meets(&directory.bounds(slot))));
        }
        let mut slot = 0;
        while slot < count
            && let Some(keys) = self.next_keys(directory.cut_keys(slot), key_count)
        {
            // Skip the links that end before the first keys that can match.
            let first = first_with_keys(keys);
            let reached = last_slot(slot, count, |later| !Axis::Time.before(&first, &directory.cut(later)));
            if reached > slot {
                slot = reached;
                continue;
            }
            if self.meets(&directory.bounds(slot)) {
                slots.push(slot);
            }
            slot += 1;
        }
    }

    /// The least place at or after `floor` where a key that meets its condition sorts.
    fn next_key(&self, position: usize, floor: i64) -> Option<i64> {
        let Some(values) = &self.keys[position] else { return Some(floor) };
        let null = Some(Entry::sort_key(None)).filter(|&null| values.null && null >= floor);
        values.at_least(floor.into()).and_then(|least| least.try_into().ok()).into_iter().chain(null).min()
    }

    /// The least keys at or after `keys` that the conditions allow.
    fn next_keys(&self, mut keys: [i64; MAX_KEYS], key_count: usize) -> Option<[i64; MAX_KEYS]> {
        let Some(mismatch) =
            (0..key_count).find(|&position| self.next_key(position, keys[position]) != Some(keys[position]))
        else {
            return Some(keys);
        };
        // As on an odometer: advance the last position that can, and reset those after it.
        let (position, value) = (0..=mismatch)
            .rev()
            .find_map(|position| Some((position, self.next_key(position, keys[position].checked_add(1)?)?)))?;
        keys[position] = value;
        for (later, key) in keys.iter_mut().enumerate().take(key_count).skip(position + 1) {
            *key = self.next_key(later, i64::MIN)?;
        }
        Some(keys)
    }
}
