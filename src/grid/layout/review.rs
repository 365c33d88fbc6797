//! Judges from a slab's links alone whether its bands still suit its rows, by the rules that chose them.

use super::bands::{CELLS_TO_NARROW, MAX_BANDS, even_bands};
use super::filled::CELLS_FOR_OWN_COLUMNS;
use crate::grid::bounds::Bounds;
use crate::grid::config::Config;
use crate::grid::entry::{Class, Entry};
use crate::grid::order::first_of_group;
use crate::grid::page::{Link, Outline};
use std::ops::Range;

/// A band is divided above this many even shares, and two are joined below that. The gap keeps one from undoing the other.
const DIVIDE_ABOVE: f64 = 1.6;
const JOIN_BELOW: f64 = 1.45;
/// With fewer cells, their number says too little about how thin a band is.
const CELLS_TO_JOIN: usize = 20;

pub enum Remedy {
    /// Halve the finite entries of `group` that are in these slots, which lie in one strip.
    Divide { group: Entry, slots: Range<usize> },
    /// Join the strip that begins at this slot to the one before.
    Join { slot: usize },
}

/// The cells of one strip that begin in one group.
struct Band {
    group: Entry,
    slots: Range<usize>,
    /// The hull of the links, less a last one that runs on into other keys.
    bounds: Bounds,
}

impl Band {
    /// The last cell is half full on average.
    fn weight(&self) -> f64 {
        self.slots.len() as f64 - 0.5
    }
}

fn bands(outline: &Outline) -> Vec<Band> {
    let (links, mut bands) = (&outline.links, Vec::<Band>::new());
    for strip in outline.strips() {
        for slot in strip.clone() {
            // The first link has no cut, and counts with the second.
            let group = first_of_group(&links[slot.max(1).min(links.len() - 1)].cut);
            match bands.last_mut() {
                Some(band) if slot > strip.start && band.group == group => band.slots.end += 1,
                _ => bands.push(Band { group, slots: slot..slot + 1, bounds: links[slot].bounds }),
            }
        }
    }
    bands.retain(|band| band.group.class() == Class::Finite);
    for band in &mut bands {
        let runs_on = links.get(band.slots.end).is_some_and(|next| next.cut.keys != band.group.keys);
        let end = band.slots.end - usize::from(runs_on && band.slots.len() > 1);
        band.bounds = Link::hull(&links[band.slots.start..end]);
    }
    bands
}

/// What would improve a banded slab, the most urgent first.
pub fn remedies(outline: &Outline, config: &Config) -> Vec<Remedy> {
    let has_room = outline.strips().count() < MAX_BANDS.min(config.max_links / 3 + 1);
    let mut found: Vec<(f64, Remedy)> = Vec::new();
    for bands in bands(outline).chunk_by(|a, b| a.group == b.group) {
        let cells: usize = bands.iter().map(|band| band.slots.len()).sum();
        if config.format.key_count > 0 && cells < CELLS_FOR_OWN_COLUMNS.min(config.max_links / 2) {
            continue;
        }
        let weight: f64 = bands.iter().map(Band::weight).sum();
        let share = weight / even_bands(weight) as f64;
        let starts = bands.iter().fold(bands[0].bounds.starts, |hull, band| hull.hull(band.bounds.starts));
        // The cells of shorter rows that an as-of query reads only because of longer ones.
        let dragged = |cells: f64, short: f64, long: f64| cells * (long - short) / starts.length().max(1) as f64;
        for band in bands.iter().filter(|band| has_room && band.slots.len() >= 3) {
            let durations = band.bounds.durations;
            let (least, most) = (durations.min as f64, durations.max as f64);
            let drag = if band.weight() < CELLS_TO_NARROW {
                0.0
            } else {
                dragged(band.weight() / 2.0, (least * most).sqrt(), most)
            };
            let urge = drag.max(band.weight() / share / DIVIDE_ABOVE);
            if urge > 1.0 && durations.length() > 0 {
                found.push((urge, Remedy::Divide { group: band.group, slots: band.slots.clone() }));
            }
        }
        for [short, long] in bands.array_windows().filter(|_| cells >= CELLS_TO_JOIN.min(config.max_links / 2)) {
            let [short_most, long_most] = [short, long].map(|band| band.bounds.durations.max as f64);
            let urge = JOIN_BELOW * share / (short.weight() + long.weight());
            let is_empty = short.bounds.durations.is_empty();
            if urge > 1.0 && (is_empty || dragged(short.weight(), short_most, long_most) < 0.5) {
                found.push((urge, Remedy::Join { slot: long.slots.start }));
            }
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.into_iter().map(|(_, remedy)| remedy).collect()
}
