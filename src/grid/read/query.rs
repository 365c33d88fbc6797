//! A conjunction of conditions, and the links of a directory page that it has to follow.

use super::window::{Reach, Window};
use crate::grid::bounds::Bounds;
use crate::grid::entry::{Entry, MAX_KEYS};
use crate::grid::order::{Axis, first_with_keys};
use crate::grid::page::Directory;
use crate::grid::page::directory::last_slot;

pub(super) struct Prepared {
    pub window: Window,
    pub reach: Reach,
}

impl From<Window> for Prepared {
    fn from(window: Window) -> Self {
        Self { window, reach: window.reach() }
    }
}

#[derive(Default)]
pub(super) struct KeyCondition {
    /// Whether the key must be NULL, or must not be.
    pub null: Option<bool>,
    /// The sort keys that it may have, ascending. Unconstrained if empty.
    pub values: Vec<i64>,
}

/// Starts out matching every entry. Reusing one for the next query allocates nothing in the common cases.
pub struct Query {
    pub(super) keys: [KeyCondition; MAX_KEYS],
    pub(super) window: Prepared,
    /// An entry must also lie in one window of each.
    pub(super) unions: Vec<Vec<Prepared>>,
    /// Entries here are returned for the caller to decide.
    pub(super) doubtful: Vec<Reach>,
}

impl Default for Query {
    fn default() -> Self {
        Self { keys: Default::default(), window: Window::ALL.into(), unions: Vec::new(), doubtful: Vec::new() }
    }
}

impl Query {
    pub fn clear(&mut self) {
        for key in &mut self.keys {
            key.null = None;
            key.values.clear();
        }
        self.window = Window::ALL.into();
        self.unions.clear();
        self.doubtful.clear();
    }

    /// Requires the range to lie in one of `windows`.
    pub fn require(&mut self, windows: &[Window]) {
        match windows {
            [] => self.window = Window::NONE.into(),
            [only] => self.window = self.window.window.intersection(only).into(),
            _ => self.unions.push(windows.iter().map(|&window| window.into()).collect()),
        }
    }

    /// Asks for a recheck of whatever is returned from `window`.
    pub fn doubt(&mut self, window: &Window) {
        self.doubtful.push(window.reach());
    }

    /// Requires a key to be one of `values`, which this sorts.
    pub fn require_key(&mut self, position: usize, values: &mut [i64]) {
        values.sort_unstable();
        self.require_nullness(position, false);
        self.require_sort_keys(position, values);
    }

    pub fn require_nullness(&mut self, position: usize, null: bool) {
        if self.keys[position].null.replace(null) == Some(!null) {
            self.require(&[]);
        }
        if null {
            self.require_sort_keys(position, &[Entry::sort_key(None)]);
        }
    }

    fn require_sort_keys(&mut self, position: usize, sorted: &[i64]) {
        let values = &mut self.keys[position].values;
        if values.is_empty() {
            values.extend_from_slice(sorted);
            values.dedup();
        } else {
            values.retain(|value| sorted.binary_search(value).is_ok());
        }
        if values.is_empty() {
            self.require(&[]);
        }
    }

    /// Every match lies in one of these. They may cover more.
    pub fn cover(&self) -> impl Iterator<Item = Window> {
        let shortest = self.unions.iter().min_by_key(|union| union.len());
        let parts = shortest.map_or(std::slice::from_ref(&self.window), Vec::as_slice);
        parts.iter().map(|part| part.window.intersection(&self.window.window))
    }

    /// The sort keys that a match may have at `position`, if they are restricted to a list.
    pub fn key_values(&self, position: usize) -> Option<&[i64]> {
        Some(&self.keys[position].values[..]).filter(|values| !values.is_empty())
    }

    pub(super) fn is_impossible(&self) -> bool {
        self.window.reach.is_nothing()
    }

    #[inline]
    fn meets(&self, bounds: &Bounds) -> bool {
        self.window.reach.meets(bounds)
            && self.unions.iter().all(|union| union.iter().any(|one| one.reach.meets(bounds)))
    }

    /// Lists the slots that may hold matches. This is the search of the paper's Algorithm 3, by each link's own bounds.
    pub(super) fn select(&self, directory: &Directory<'_>, key_count: usize, slots: &mut Vec<usize>) {
        let count = directory.count();
        if self.keys.iter().all(|key| key.values.is_empty()) {
            slots.extend((0..count).filter(|&slot| self.meets(&directory.bounds(slot))));
            return;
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

    /// The least keys at or after `keys` that the conditions allow.
    fn next_keys(&self, mut keys: [i64; MAX_KEYS], key_count: usize) -> Option<[i64; MAX_KEYS]> {
        let at_least = |position: usize, floor: i64| match &self.keys[position].values[..] {
            [] => Some(floor),
            values => values.get(values.partition_point(|&value| value < floor)).copied(),
        };
        let Some(mismatch) =
            (0..key_count).find(|&position| at_least(position, keys[position]) != Some(keys[position]))
        else {
            return Some(keys);
        };
        // As on an odometer: advance the last position that can, and reset those after it.
        let (position, value) = (0..=mismatch)
            .rev()
            .find_map(|position| Some((position, at_least(position, keys[position].checked_add(1)?)?)))?;
        keys[position] = value;
        for (later, key) in keys.iter_mut().enumerate().take(key_count).skip(position + 1) {
            *key = at_least(later, i64::MIN)?;
        }
        Some(keys)
    }
}
