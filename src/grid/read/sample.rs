//! Estimates how many entries match a query, by following a few of the links that a scan would follow.
//!
//! At each level, links are drawn with a chance that grows with the matches that their bounds suggest, and each stands for
//! those that were passed over. A query that reaches few pages is counted exactly.

use super::filter::filter;
use super::query::Query;
use super::window::Reach;
use crate::grid::Grid;
use crate::grid::bounds::{Bounds, Span};
use crate::grid::entry::{Entry, Shapes};
use crate::grid::error::Result;
use crate::grid::page::selection::Selection;
use crate::grid::page::{Cell, Child, MAX_DEPTH, ROOT, Role};
use crate::grid::store::{Mode, Store};

/// More parts than this are judged by their hull.
const JUDGED_PARTS: usize = 4;

#[derive(Clone, Copy)]
struct Candidate {
    child: Child,
    /// How many pages it stands for.
    weight: f64,
    promise: f64,
    /// Whether even its shortest entries can match. Otherwise it is often reached only for one long entry, and such links
    /// must not crowd out the few that hold most matches.
    is_near: bool,
}

/// The share of the starts within `bounds` that can match with this duration.
fn matching_share(reach: &Reach, bounds: &Bounds, duration: u64) -> f64 {
    let [min, max] = [reach.ends.min, reach.ends.max].map(|end| end.saturating_sub_unsigned(duration));
    share_of(reach.starts.intersection(Span::new(min, max)), bounds.starts)
}

fn share_of(wanted: Span<i64>, all: Span<i64>) -> f64 {
    let common = wanted.intersection(all);
    if common.is_empty() { 0.0 } else { (common.length() as f64 + 1.0) / (all.length() as f64 + 1.0) }
}

/// A rough share of the entries within `bounds` that match, and whether the shortest can.
fn judge(reach: &Reach, bounds: &Bounds) -> (f64, bool) {
    if !reach.shapes.and(bounds.shapes).within(Shapes::FINITE) {
        return (share_of(reach.starts, bounds.starts).max(0.1), true);
    }
    let durations = reach.durations.map_or(bounds.durations, |wanted| wanted.intersection(bounds.durations));
    let [shortest, middle, longest] = [durations.min, durations.min + durations.length() / 2, durations.max]
        .map(|duration| matching_share(reach, bounds, duration));
    let of_durations = (durations.length() as f64 + 1.0) / (bounds.durations.length() as f64 + 1.0);
    ((shortest + 2.0 * middle + longest) / 4.0 * of_durations.sqrt(), shortest > 0.0)
}

/// Keeps `wanted` of the candidates, evenly spread, and raises their weights to make up for the others.
fn draw(mut rest: Vec<Candidate>, wanted: usize, drawn: &mut Vec<Candidate>) {
    // The root tempers a poor guess.
    let size = |one: &Candidate| one.weight * (one.promise.sqrt() + 1e-4);
    let end = drawn.len() + wanted;
    while rest.len() > end - drawn.len() {
        let step = rest.iter().map(size).sum::<f64>() / (end - drawn.len()) as f64;
        let before = drawn.len();
        drawn.extend(rest.extract_if(.., |one| size(one) > step * (1.0 + 1e-9)));
        if drawn.len() > before {
            continue;
        }
        // Each pick lies elsewhere within its step, so that it cannot fall in the same band of every slab.
        let (mut picks, mut reached) = (0.0, 0.0);
        for one in rest {
            reached += size(&one);
            while drawn.len() < end && (picks + (0.5 + picks * 0.618_f64).fract()) * step < reached {
                picks += 1.0;
                let weight = one.weight * step / size(&one);
                match drawn[before..].last_mut().filter(|last| last.child == one.child) {
                    Some(again) => again.weight += weight,
                    None => drawn.push(Candidate { weight, ..one }),
                }
            }
        }
        return;
    }
    drawn.append(&mut rest);
}

impl<S: Store> Grid<S> {
    /// Reads about `cells` cells and half as many directory pages of each level. A page that changes meanwhile is left out.
    pub fn estimate(&self, query: &Query, cells: usize) -> Result<f64> {
        let reaches: Vec<Reach> = match &query.area.0[..] {
            [] => return Ok(0.0),
            few if few.len() <= JUDGED_PARTS => few.iter().map(|part| part.reach).collect(),
            _ => vec![query.area.hull().reach()],
        };
        let (mut level, mut slots) =
            (vec![Candidate { child: ROOT, weight: 1.0, promise: 1.0, is_near: true }], Vec::new());
        let (mut matches, mut unseen) = (0.0, 0.0_f64);
        for _ in 0..MAX_DEPTH {
            let mut below: [Vec<Candidate>; 2] = Default::default();
            for Candidate { child, weight, is_near, .. } in level.drain(..) {
                self.store.pause();
                let Some(page) = self.lock_if_current(child, Mode::Shared)? else { continue };
                if child.role == Role::Cell {
                    let cell = Cell::read(&page, self.config.format)?;
                    let mut selection = Selection::all(cell.count());
                    filter(&cell, query, &mut selection);
                    cell.keep_unmarked(&mut selection);
                    matches += weight * selection.count() as f64;
                    unseen = unseen.max(if is_near { weight - 1.0 } else { 0.0 });
                    continue;
                }
                let directory = self.directory(&page)?;
                slots.clear();
                query.select(&directory, &mut slots);
                for &slot in &slots {
                    let bounds = directory.bounds(slot);
                    let judged = reaches.iter().filter(|reach| reach.meets(&bounds)).map(|reach| judge(reach, &bounds));
                    let (promise, is_near) = judged.fold((0.0, false), |all, one| (one.0.max(all.0), all.1 || one.1));
                    below[usize::from(is_near)].push(Candidate {
                        child: directory.child(slot)?,
                        weight,
                        promise,
                        is_near,
                    });
                }
            }
            let [far, near] = below;
            let has_cells = near.iter().chain(&far).any(|one| one.child.role == Role::Cell);
            let wanted = if has_cells { cells } else { cells.div_ceil(2) };
            let for_far = far.len().min(wanted.saturating_sub(near.len()).max(wanted.div_ceil(3)));
            draw(near, (wanted - for_far.min(wanted / 3)).max(1), &mut level);
            draw(far, for_far, &mut level);
            if level.is_empty() {
                break;
            }
        }
        // Finding nothing in a sample does not show that there is nothing.
        Ok(if matches > 0.0 { matches } else { unseen / 3.0 })
    }

    /// A finite entry, if it finds one, from about `place` of the way through the index, where that is from 0 to 1.
    pub fn entry_near(&self, place: f64) -> Result<Option<Entry>> {
        let (mut child, mut place) = (ROOT, place);
        for _ in 0..MAX_DEPTH {
            let Some(page) = self.lock_if_current(child, Mode::Shared)? else { break };
            if child.role == Role::Cell {
                let cell = Cell::read(&page, self.config.format)?;
                let first = (place * cell.count() as f64) as usize;
                let mut entries =
                    (first..cell.count()).chain(0..first.min(cell.count())).map(|index| cell.entry(index));
                return entries
                    .find(|entry| {
                        entry.is_err() || entry.is_ok_and(|entry| Shapes::only(entry.shape).within(Shapes::FINITE))
                    })
                    .transpose();
            }
            let directory = self.directory(&page)?;
            let slots = || (0..directory.count()).filter(|&slot| directory.bounds(slot).shapes.meets(Shapes::FINITE));
            let scaled = place * slots().count() as f64;
            let Some(slot) = slots().nth(scaled as usize) else { break };
            (child, place) = (directory.child(slot)?, (scaled + 0.382).fract());
        }
        Ok(None)
    }
}
