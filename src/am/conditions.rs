//! Turns scan keys into a query on the grid.

use super::comparison::Comparison;
use crate::grid::{Period, Query, Shapes, Window};
use crate::pg::datum::array_elements;
use crate::pg::error::Error;
use crate::pg::index::{Index, KeyType};
use crate::pg::range::RangeType;
use pgrx::pg_sys::{self, Datum, Oid, ScanKeyData};

/// The numbers in the operator classes. Those that GiST has too are the same as there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Strategy {
    Before = 1,
    EndsBy = 2,
    Overlaps = 3,
    StartsFrom = 4,
    After = 5,
    Adjacent = 6,
    Contains = 7,
    Within = 8,
    ContainsElement = 16,
    Equal = 18,
    Lasts = 40,
    Compares = 41,
}

impl Strategy {
    pub const ALL: [Self; 12] = [
        Self::Before,
        Self::EndsBy,
        Self::Overlaps,
        Self::StartsFrom,
        Self::After,
        Self::Adjacent,
        Self::Contains,
        Self::Within,
        Self::ContainsElement,
        Self::Equal,
        Self::Lasts,
        Self::Compares,
    ];

    pub fn from_number(number: i32) -> Option<Self> {
        Self::ALL.into_iter().find(|&strategy| strategy as i32 == number)
    }
}

/// Keeps its buffers from one rescan to the next.
#[derive(Default)]
pub struct Translator {
    windows: Vec<Window>,
    values: Vec<i64>,
}

impl Translator {
    /// Adds the conditions to `query`. Returns whether every match needs a recheck.
    /// `keys` are valid for `index`. Arrays and toasted values are unpacked into the current memory context.
    pub unsafe fn translate(&mut self, index: &Index, keys: &[ScanKeyData], query: &mut Query) -> bool {
        let mut is_lossy = false;
        for key in keys {
            let (position, has) = (key.sk_attno as usize - 1, |flag: u32| key.sk_flags as u32 & flag != 0);
            let key_type = index.columns.keys().get(position);
            if has(pg_sys::SK_ISNULL) {
                match (key_type, has(pg_sys::SK_SEARCHNULL)) {
                    // Every operator is strict.
                    _ if !has(pg_sys::SK_SEARCHNULL | pg_sys::SK_SEARCHNOTNULL) => query.require(&[]),
                    (Some(_), is_null) => query.require_nullness(position, is_null),
                    (None, true) => query.require(&[Window::shapes(Shapes::NULL)]),
                    (None, false) => query.require(&[Window::shapes(Shapes::ALL.without(Shapes::NULL))]),
                }
                continue;
            }
            // SAFETY: each argument has the type that the key's operator takes, or is an array of that.
            unsafe {
                let elements = has(pg_sys::SK_SEARCHARRAY).then(|| array_elements(key.sk_argument));
                let arguments = elements.as_deref().unwrap_or(std::slice::from_ref(&key.sk_argument));
                if let Some(&key_type) = key_type {
                    is_lossy |= key_type.is_hashed();
                    // A value of another type would hash differently, so the recheck alone decides it.
                    if !matches!(key_type, KeyType::Hashed(own) if key.sk_subtype != own && key.sk_subtype != Oid::INVALID)
                    {
                        self.values.clear();
                        self.values.extend(arguments.iter().map(|&value| index.key(position, value, key.sk_subtype)));
                        query.require_key(position, &mut self.values);
                    }
                } else {
                    self.windows.clear();
                    arguments.iter().for_each(|&argument| self.add_windows(index.columns.range, key, argument, query));
                    query.require(&self.windows);
                }
            }
        }
        is_lossy
    }

    /// `argument` has the type that the key's operator takes on its right.
    unsafe fn add_windows(&mut self, range_type: RangeType, key: &ScanKeyData, argument: Datum, query: &mut Query) {
        let strategy = Strategy::from_number(key.sk_strategy.into())
            .unwrap_or_else(|| Error::Condition("unknown strategy").raise());
        // SAFETY: the strategy and subtype say which type that is. An exclusion constraint passes no subtype, and a range.
        unsafe {
            match strategy {
                Strategy::Lasts => {
                    let (least, greatest) = range_type.read_durations(argument);
                    self.windows.push(Window::lasting(least, greatest));
                }
                Strategy::Compares => {
                    for comparison in Comparison::read(argument, range_type) {
                        comparison.add_windows(&mut self.windows, query);
                    }
                }
                Strategy::ContainsElement => {
                    let point = range_type.bound(range_type.element(argument), true);
                    self.windows.push(Window::containing(Period::Range(point, point)));
                }
                _ if key.sk_subtype == pg_sys::ANYMULTIRANGEOID => {
                    self.add_range_windows(strategy, &range_type.read_multirange(argument))
                }
                _ => self.add_range_windows(strategy, &[range_type.read(argument)]),
            }
        }
    }

    /// `parts` is one range, or those of a multirange. Most operators see only where a multirange begins and ends.
    fn add_range_windows(&mut self, strategy: Strategy, parts: &[Period]) {
        let (windows, hull) = (&mut self.windows, Period::hull(parts));
        match strategy {
            Strategy::Overlaps => windows.extend(parts.iter().copied().map(Window::overlapping)),
            Strategy::Within => {
                windows.extend(parts.iter().copied().map(Window::within).chain([Window::shapes(Shapes::EMPTY)]))
            }
            Strategy::Adjacent => windows.extend(Window::adjacent_to(hull)),
            Strategy::Before => windows.push(Window::before(hull)),
            Strategy::After => windows.push(Window::after(hull)),
            Strategy::EndsBy => windows.push(Window::ending_by(hull)),
            Strategy::StartsFrom => windows.push(Window::starting_from(hull)),
            Strategy::Contains => windows.push(Window::containing(hull)),
            Strategy::Equal => windows.push(Window::equal_to(hull)),
            Strategy::ContainsElement | Strategy::Lasts | Strategy::Compares => unreachable!("these take no range"),
        }
    }
}
