//! Walks the directory bottom-up and decides what to merge.
//!
//! Nothing depends on this for right answers, so whatever a writer has changed meanwhile is left to the next vacuum.

use super::merge::Place;
use crate::grid::Grid;
use crate::grid::error::{Damage, Result};
use crate::grid::page::{Cell, Child, Link, MAX_DEPTH, ROOT, Role};
use crate::grid::store::{Mode, Store};

/// Without `s`, two cells merge if together they have less than this share of what a build puts in one.
const MERGED_FILL: f64 = 0.89;
/// A slab is laid out again only if that takes it down to this share of its pages.
const SPARSE_PERCENT: usize = 75;

/// What lies below a link.
#[derive(Clone, Copy, Default)]
struct Weight {
    entries: usize,
    /// The cells that a build would fill with the entries, and those that they are in.
    cells_needed: f64,
    cells: usize,
    /// Of the page itself.
    links: usize,
}

impl Weight {
    fn plus(self, other: Self) -> Self {
        Self {
            entries: self.entries + other.entries,
            cells_needed: self.cells_needed + other.cells_needed,
            cells: self.cells + other.cells,
            links: self.links + other.links,
        }
    }

    /// Cells merge only within their column, so a slab that has lost most of its rows needs fewer columns.
    fn is_sparse(self) -> bool {
        self.cells > 1 && 2.0 * self.cells_needed < self.cells as f64
    }
}

impl<S: Store> Grid<S> {
    pub(super) fn compact(&self) -> Result<()> {
        self.compact_below(Place { slab: None, page: ROOT }, &mut Vec::new()).map(drop)
    }

    /// Returns `None` if the page has changed.
    fn compact_below(&self, place: Place, above: &mut Vec<Child>) -> Result<Option<Weight>> {
        Damage::Cycle.unless(above.len() < MAX_DEPTH && !above.contains(&place.page), place.page.block)?;
        self.store.pause();
        let Some(page) = self.lock_if_current(place.page, Mode::Shared)? else { return Ok(None) };
        if place.page.role == Role::Cell {
            let cell = Cell::read(&page, self.config.format)?;
            let percent = if self.config.s.is_some() { 100 } else { self.config.fillfactor };
            let built = self.config.filling(cell.capacity(), percent);
            let cells_needed = cell.count() as f64 / built as f64;
            return Ok(Some(Weight { entries: cell.count(), cells_needed, cells: 1, links: 0 }));
        }
        let links = self.directory(&page)?.links()?;
        drop(page);

        above.push(place.page);
        let mut children = Vec::new();
        for link in links {
            children.push((link, self.compact_below(place.below(link.child), above)?));
        }
        // Merging in rounds of pairs copies an entry only a few times, however many neighbours end up as one.
        while self.merge_round(place, &mut children, above)? {}
        above.pop();

        for (Link { child, .. }, weight) in &children {
            let is_sparse = child.role == Role::Slab && weight.is_some_and(Weight::is_sparse);
            if child.role != Role::Cell && !(is_sparse && self.copy_slabs(place, &[*child], SPARSE_PERCENT)?.is_some())
            {
                self.tighten(place, *child)?;
            }
        }
        if let [(only, _)] = children[..]
            && only.child.role == place.page.role.below()
        {
            self.absorb_only_child(place)?;
        }
        let total = children.iter().try_fold(Weight::default(), |total, (_, weight)| Some(total.plus((*weight)?)));
        Ok(total.map(|total| Weight { links: children.len(), ..total }))
    }

    fn merge_round(
        &self,
        place: Place,
        children: &mut Vec<(Link, Option<Weight>)>,
        above: &mut Vec<Child>,
    ) -> Result<bool> {
        let (before, mut slot) = (children.len(), 0);
        while let Some(&[(left, left_weight), (right, right_weight)]) = children.get(slot..slot + 2) {
            if let (Some(left_weight), Some(right_weight)) = (left_weight, right_weight)
                && self.should_merge([&left, &right], [left_weight, right_weight])
            {
                let merged = match left.child.role {
                    Role::Slab => self.copy_slabs(place, &[left.child, right.child], 100)?,
                    _ => self.merge_pages(place, left.child, right.child)?,
                };
                if let Some(child) = merged {
                    // Merged directory pages make siblings of pages that were not.
                    let weight = self.compact_below(place.below(child), above)?;
                    children.splice(
                        slot..slot + 2,
                        [(Link { child, bounds: left.bounds.hull(right.bounds), ..left }, weight)],
                    );
                }
            }
            slot += 1;
        }
        Ok(children.len() < before)
    }

    fn should_merge(&self, [left, right]: [&Link; 2], weights: [Weight; 2]) -> bool {
        let (config, sum) = (&self.config, weights[0].plus(weights[1]));
        let one_is_empty = weights.iter().any(|weight| weight.entries == 0);
        if left.child.role != right.child.role {
            return false;
        }
        // An empty slab beside a large one stays: no query reads it, and only a copy of the other could take its region.
        match (left.child.role, config.s) {
            (Role::Cell, _) if right.axis != config.cell_axis() => false,
            (Role::Cell, Some(s)) => one_is_empty || sum.entries < s,
            (Role::Cell, None) => one_is_empty || sum.cells_needed < MERGED_FILL,
            (Role::Slab, Some(s)) => {
                let classes = |link: &Link| link.bounds.shapes.iter().map(|shape| shape.class()).max();
                2 * sum.entries < s * s
                    && (one_is_empty || config.format.key_count > 0 || classes(left) == classes(right))
            }
            (Role::Slab, None) => sum.cells_needed < config.cells_per_slab() as f64 * 0.55,
            _ => sum.links <= config.max_links * 2 / 3,
        }
    }
}
