//! Cuts the plane into pieces that several processes can scan side by side.
//!
//! The cuts are taken from the trunk once, and then stay as they are. Whatever writers do to the tree, the pieces cover
//! each point exactly once, and so do their scans.

use super::query::Query;
use super::walk::Walk;
use crate::grid::Grid;
use crate::grid::entry::Entry;
use crate::grid::error::Result;
use crate::grid::order::{Axis, Region};
use crate::grid::page::{Directory, Role};
use crate::grid::store::Store;

const MOST_CUTS: usize = 127;

/// Plain data, so that it can lie in shared memory.
#[derive(Clone, Copy)]
pub struct Pieces {
    axis: Axis,
    cuts: [Entry; MOST_CUTS],
    cut_count: usize,
}

impl Pieces {
    /// `None` past the last.
    pub fn get(&self, number: usize) -> Option<Region> {
        let (mut region, cuts) = (Region::ALL, &self.cuts[..self.cut_count]);
        if number > 0 {
            region.begin_at(self.axis, *cuts.get(number - 1)?);
        }
        cuts.get(number).into_iter().for_each(|&cut| region.end_at(self.axis, cut));
        Some(region)
    }
}

impl<S: Store> Grid<S> {
    /// Pieces with about as many of the slabs that `query` reaches in each.
    pub fn pieces(&self, query: &Query) -> Result<Pieces> {
        let (axis, mut walk, mut cuts, mut slots) = (self.config.slab_axis(), Walk::new(), Vec::new(), Vec::new());
        let to_trunk = |directory: &Directory<'_>, slots: &mut Vec<usize>| {
            query.select(directory, slots);
            slots.retain(|&slot| directory.child(slot).is_ok_and(|child| child.role == Role::Trunk));
        };
        while let Some(visit) = walk.next(self, to_trunk)? {
            let directory = self.directory(&visit.page)?;
            slots.clear();
            query.select(&directory, &mut slots);
            cuts.try_reserve(slots.len())?;
            cuts.extend(slots.iter().filter(|&&slot| slot > 0).map(|&slot| directory.cut(slot)));
        }
        axis.sort(&mut cuts);
        cuts.dedup_by(|next, last| !axis.before(last, next));
        let mut pieces = Pieces { axis, cuts: [Entry::MIN; MOST_CUTS], cut_count: cuts.len().min(MOST_CUTS) };
        for (number, cut) in pieces.cuts[..pieces.cut_count].iter_mut().enumerate() {
            *cut = cuts[number * cuts.len() / pieces.cut_count];
        }
        Ok(pieces)
    }
}
