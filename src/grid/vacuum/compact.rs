//! Walks the directory bottom-up and decides what to merge.
//!
//! Nothing depends on this for right answers, so whatever a writer has changed meanwhile is left to the next vacuum.

use super::merge::Place;
use crate::grid::Grid;
use crate::grid::entry::Entry;
use crate::grid::error::{Damage, Result};
use crate::grid::page::{Cell, Child, Header, Link, MAX_DEPTH, ROOT, Role};
use crate::grid::store::{Mode, Store};
use crate::grid::write::Reason;

/// Without `s`, two cells merge if together they fill less of a page than this.
const MERGED_FILL: f64 = 0.8;

/// What lies below a link.
#[derive(Clone, Copy, Default)]
struct Weight {
    entries: usize,
    /// The pages that the entries would fill.
    pages: f64,
    /// Of the page itself.
    links: usize,
}

impl Weight {
    fn plus(self, other: Self) -> Self {
        Self { entries: self.entries + other.entries, pages: self.pages + other.pages, links: self.links + other.links }
    }
}

impl<S: Store> Grid<S> {
    pub(super) fn compact(&self) -> Result<()> {
        self.compact_below(Place { slab: None, page: ROOT }, Entry::MIN, &mut Vec::new()).map(drop)
    }

    /// `low` is the least point of the page along its own axis. Returns `None` if the page has changed.
    fn compact_below(&self, place: Place, low: Entry, above: &mut Vec<Child>) -> Result<Option<Weight>> {
        Damage::Cycle.unless(above.len() < MAX_DEPTH && !above.contains(&place.page), place.page.block)?;
        self.store.pause();
        let Some(page) = self.lock_if_current(place.page, Mode::Shared)? else { return Ok(None) };
        if place.page.role == Role::Cell {
            let cell = Cell::read(&page, self.config.key_count)?;
            let pages = cell.count() as f64 / cell.capacity().min(self.config.max_entries) as f64;
            return Ok(Some(Weight { entries: cell.count(), pages, links: 0 }));
        }
        let mut links = self.directory(&page)?.links()?;
        drop(page);
        links[0].cut = low;

        above.push(place.page);
        let mut children = Vec::new();
        for link in links {
            children.push((link, self.compact_below(place.below(link.child), link.cut, above)?));
        }
        // Merging in rounds of pairs copies an entry only a few times, however many neighbours end up as one.
        while self.merge_round(place, &mut children, above)? {}
        above.pop();

        for (link, weight) in &children {
            match link.child.role {
                Role::Cell => {}
                Role::Slab if self.lay_out_if_sparse(link, *weight)? => {}
                _ => self.tighten(place, link.child)?,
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
                    Role::Slab => match self.rebuild(&[left.child, right.child], &left.cut, Reason::Shrinkage)?[..] {
                        [only] => Some(only.child),
                        _ => None,
                    },
                    _ => self.merge_pages(place, left.child, right.child)?,
                };
                if let Some(child) = merged {
                    // Merged directory pages make siblings of pages that were not.
                    let weight = self.compact_below(place.below(child), left.cut, above)?;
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
        match (left.child.role, config.s) {
            (Role::Cell, _) if right.axis != config.cell_axis() => false,
            (Role::Cell, Some(s)) => one_is_empty || sum.entries < s,
            (Role::Cell, None) => one_is_empty || sum.pages < MERGED_FILL,
            (Role::Slab, Some(s)) => {
                let classes = |link: &Link| link.bounds.shapes.iter().map(|shape| shape.class()).max();
                one_is_empty || 2 * sum.entries < s * s && (config.key_count > 0 || classes(left) == classes(right))
            }
            (Role::Slab, None) => one_is_empty || sum.pages < config.cells_per_slab() as f64 / 2.0,
            _ => sum.links <= config.max_links * 2 / 3,
        }
    }

    /// Cells merge only within their column, so a slab that has lost most of its rows needs fewer columns.
    fn lay_out_if_sparse(&self, slab: &Link, weight: Option<Weight>) -> Result<bool> {
        let Some(weight) = weight.filter(|_| self.config.is_banded()) else { return Ok(false) };
        let Some(page) = self.lock_if_current(slab.child, Mode::Shared)? else { return Ok(false) };
        let Header { count, laid_out, quota: entries_when_laid_out, .. } = Header::read(&page)?;
        drop(page);
        let is_sparse = count > 1 && (2 * count <= laid_out || 2 * weight.entries < entries_when_laid_out);
        Ok(is_sparse && !self.rebuild(&[slab.child], &slab.cut, Reason::Shrinkage)?.is_empty())
    }
}
