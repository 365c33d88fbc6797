//! Makes room in a full cell, by splitting it or by sharing its entries with a neighbour.

use super::{Contents, Path};
use crate::grid::entry::Entry;
use crate::grid::error::{Damage, Result};
use crate::grid::layout::{Filler, cut_at, cut_near, halve};
use crate::grid::order::{Axis, compare_groups, first_of_group};
use crate::grid::page::{Cell, Outline, Role};
use crate::grid::store::{Mode, Page, Store};
use crate::grid::{Config, Extras, Grid};
use std::slice;

/// Two cells become three if evening them out would leave them fuller than this.
const SHARED_PERCENT: usize = 88;
/// A key that has filled this many cells in a row stops sharing its last with the next key.
const CELLS_FOR_OWN_END: usize = 3;

/// How a full cell has been growing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Growth {
    Scattered,
    /// At its end, as when rows arrive in time or key order.
    AtEnd,
}

impl<S: Store> Grid<S> {
    /// Judges from where `new`, and the last two entries to come before it, lie among the cell's `entries`.
    pub(super) fn growth(&self, entries: &[Entry], new: &Entry) -> Growth {
        let axis = self.config.cell_axis();
        let is_peer = |entry: &&Entry| compare_groups(entry, new).is_eq();
        let peers = entries.iter().filter(is_peer).count();
        let is_among_last = |is_rival: &dyn Fn(&&Entry) -> bool, share: usize| {
            let rivals = || entries.iter().filter(is_rival);
            let (count, after) =
                (rivals().count(), |at: &Entry| rivals().filter(|entry| axis.before(at, entry)).count());
            after(new) <= count / share && rivals().rev().take(2).all(|recent| after(recent) <= count / 4)
        };
        if is_among_last(&|_| true, 32) || peers >= entries.len() / 2 && is_among_last(&is_peer, 16) {
            Growth::AtEnd
        } else {
            Growth::Scattered
        }
    }

    /// Splits the cell at the end of `path` to make room for `new`, and returns the cut. Without one, it has only made way.
    pub(super) fn split_cell(&self, path: &mut Path<S::Page>, new: &Entry, growth: Growth) -> Result<Option<Entry>> {
        let axis = self.config.cell_axis();
        if !self.make_way(path, axis)? {
            return Ok(None);
        }
        let (level, contents) = (path.last_level(), self.contents(slice::from_ref(path.end()))?);
        let (mut all, rank) = (contents.entries.clone(), contents.entries.partition_point(|old| axis.before(old, new)));
        all.insert(rank, *new);
        let cut = match self.config.s {
            Some(s) => halve(&all, axis, s),
            None => {
                let parent = self.outline(&path.pages[level - 1])?;
                cut_at(
                    &all,
                    self.split_position((&all, &contents.extras), rank, growth, &parent, path.slots[level - 1]),
                    axis,
                )
            }
        };
        // Only an entry that shares the new one's TID could leave that side as full as before.
        let is_relieved = contents.entries.iter().any(|entry| axis.before(entry, &cut) != axis.before(new, &cut));
        Damage::Duplicate.unless(is_relieved, path.end().block())?;
        self.cut_cell(path, &contents, axis, cut).map(|()| Some(cut))
    }

    fn split_position(
        &self,
        (all, extras): (&[Entry], &Extras),
        rank: usize,
        growth: Growth,
        parent: &Outline,
        slot: usize,
    ) -> usize {
        // Where two large groups meet, one cell for both would have bounds that most queries of either meet.
        let first_group = all.partition_point(|entry| compare_groups(entry, &all[0]).is_eq());
        if first_group < all.len() && self.is_large_group(parent, slot, &all[0]) {
            return first_group;
        }
        // Behind a growing end little more will come, so that side is left as full as a build would leave it.
        let wanted = match growth {
            Growth::AtEnd => {
                let filler = Filler::new(Config { fillfactor: self.config.fillfactor.max(50), ..self.config }, extras);
                filler.cell_size(&all[..rank]).min(rank - rank / 32)
            }
            Growth::Scattered => all.len() / 2,
        };
        cut_near(all, wanted.max(1), self.config.cell_axis())
    }

    /// Whether the keys and class of `member` fill the cells up to `slot`. Without keys, any class counts as large.
    fn is_large_group(&self, outline: &Outline, slot: usize, member: &Entry) -> bool {
        let first = (slot + 1).checked_sub(CELLS_FOR_OWN_END).filter(|&first| first > 0);
        self.config.format.key_count == 0
            || first.is_some_and(|first| compare_groups(&outline.links[first].cut, member).is_eq())
    }

    /// Whether entries may pass between the cells at `slot` and the next.
    pub(super) fn are_neighbours(&self, outline: &Outline, slot: usize) -> bool {
        outline.adjoins(slot, self.config.cell_axis()) && {
            let [left, right] = [slot, slot + 1].map(|slot| &outline.links[slot]);
            let begins_large_group = || {
                outline
                    .links
                    .get(slot + CELLS_FOR_OWN_END)
                    .is_some_and(|later| compare_groups(&later.cut, &right.cut).is_eq())
            };
            let is_fence = self.config.s.is_none()
                && right.cut == first_of_group(&right.cut)
                && (self.is_large_group(outline, slot, &left.cut) || begins_large_group());
            left.child.role == Role::Cell && right.child.role == Role::Cell && !is_fence
        }
    }

    pub(in crate::grid) fn contents(&self, cells: &[S::Page]) -> Result<Contents> {
        Contents::sorted(cells, self.config.format, self.config.cell_axis())
    }

    /// Cuts the cell at the end of `path` in two. Way has been made.
    pub(super) fn cut_cell(&self, path: &mut Path<S::Page>, contents: &Contents, axis: Axis, cut: Entry) -> Result<()> {
        let (left, right): (Vec<Entry>, Vec<Entry>) =
            contents.entries.iter().partition(|entry| axis.before(entry, &cut));
        let (slot, page) = path.pop();
        let first = if axis == self.config.cell_axis() {
            contents.draft_over(&left, &page, axis)
        } else {
            contents.draft(&left)
        };
        let (first, second) = first.zip(contents.draft(&right)).ok_or(Damage::Packing.at(page.block()))?;
        let (halves, parent) = (vec![first, second.behind(axis, cut)], self.outline(path.end())?);
        self.replace(path.end_mut(), parent, slot..slot + 1, vec![page], halves);
        Ok(())
    }

    /// Spreads the cell at the end of `path` and its emptier neighbour evenly over two cells or three. Halving
    /// alone would leave a scattered index a third empty. The path is spent if this succeeds.
    pub(super) fn share_with_neighbour(&self, path: &mut Path<S::Page>) -> Result<bool> {
        let (level, format, axis) = (path.last_level() - 1, self.config.format, self.config.cell_axis());
        let (parent, slot) = (self.outline(&path.pages[level])?, path.slots[level]);
        let mut candidates = Vec::new();
        for first in (slot.saturating_sub(1)..=slot).filter(|&first| self.are_neighbours(&parent, first)) {
            let child = parent.links[if first == slot { slot + 1 } else { first }].child;
            let page = self.lock_below(&path.pages, child, Mode::Shared)?;
            candidates.push((Cell::read(&page, format)?.count(), first, child));
        }
        let Some(&(_, first, child)) = candidates.iter().min_by_key(|candidate| candidate.0) else { return Ok(false) };
        let (full, neighbour) =
            (Cell::read(path.end(), format)?.count(), self.lock_below(&path.pages, child, Mode::Exclusive)?);
        let mut pages = vec![path.pop().1];
        pages.insert(usize::from(first == slot), neighbour);
        let contents = self.contents(&pages)?;
        let entries = &contents.entries;
        let count = if 100 * entries.len() <= 2 * full * SHARED_PERCENT { 2 } else { 3 };
        let ends: Vec<usize> = (0..=count).map(|part| cut_near(entries, entries.len() * part / count, axis)).collect();
        let draft = |&[start, end]: &[usize; 2]| {
            let members = entries.get(start..end).filter(|members| (1..full).contains(&members.len()))?;
            let old = if start == 0 { pages.first() } else { pages.last().filter(|_| count == 2) };
            let draft = old.map_or_else(|| contents.draft(members), |old| contents.draft_over(members, old, axis));
            Some(draft?.behind(axis, cut_at(entries, start, axis)))
        };
        let has_room = parent.links.len() - 2 + count <= self.config.max_links;
        let Some(drafts) = has_room.then(|| ends.array_windows().map(draft).collect()).flatten() else {
            path.pages.push(pages.swap_remove(slot - first));
            path.slots.push(slot);
            return Ok(false);
        };
        self.replace(path.end_mut(), parent, first..first + 2, pages, drafts);
        Ok(true)
    }
}
