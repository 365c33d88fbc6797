//! Takes entries out of a cell, for vacuum or to spare the cell a split.

use super::Path;
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::{Entry, Tid};
use crate::grid::error::{Damage, Result};
use crate::grid::page::{Cell, Child, Header, Job, Role};
use crate::grid::store::{Change, Store};
use std::cmp::Reverse;
use std::slice;

/// The most table blocks that one insert asks about.
const TABLE_BLOCKS: usize = 64;
/// A cell that loses this share of its entries is written anew, in order.
const REWRITE_SHARE: usize = 8;
const FILTER_BITS: usize = 4096;

impl<S: Store> Grid<S> {
    /// Drops those marked entries of the cell at the end of `path`, which owns `point`, whose rows are pruned.
    pub(super) fn drop_marked(
        &self,
        path: Path<S::Page>,
        point: &Entry,
        mut is_pruned: impl FnMut(Tid) -> bool,
    ) -> Result<()> {
        let (cell, mut marked) = (Cell::read(path.end(), self.config.format)?, Vec::new());
        cell.for_each_tid(&cell.marked(), |tid| marked.push(tid))?;
        let name = cell.header.me;
        drop(path);

        marked.sort_unstable();
        let mut blocks: Vec<&[Tid]> = marked.chunk_by(|a, b| a.block == b.block).collect();
        blocks.sort_by_key(|tids| Reverse(tids.len()));
        blocks.truncate(TABLE_BLOCKS);
        let mut pruned = blocks.concat();
        pruned.sort_unstable();
        pruned.retain(|&tid| is_pruned(tid));
        if !pruned.is_empty() {
            let mut path = self.lock_slab_path(point)?;
            // Under its old name the cell has lost no entry, so none of these TIDs has passed to a new row.
            if Child::of(path.end())? == name {
                self.remove_from_cell(&mut path, &pruned)?;
            }
        }
        Ok(())
    }

    /// Removes those of the ascending `tids` that the cell at the end of `path` holds, and returns them in order.
    pub(in crate::grid) fn remove_from_cell(&self, path: &mut Path<S::Page>, tids: &[Tid]) -> Result<Vec<Tid>> {
        let (level, format) = (path.last_level(), self.config.format);
        let (parent, slot, page) = path.with_parent(level);
        let cell = Cell::read(page, format)?;
        // Most entries are ruled out by one bit.
        let bit = |tid: Tid| ((tid.block as usize).wrapping_mul(61) + usize::from(tid.offset)) % FILTER_BITS;
        let (mut filter, mut indexes, mut removed) = ([0_u64; FILTER_BITS / 64], Vec::new(), Vec::new());
        tids.iter().for_each(|&tid| filter[bit(tid) / 64] |= 1 << (bit(tid) % 64));
        cell.for_each_position(|tid, index| {
            if filter[bit(tid) / 64] >> (bit(tid) % 64) & 1 != 0 && tids.binary_search(&tid).is_ok() {
                indexes.push(index);
                removed.push(tid);
            }
        })?;
        if removed.is_empty() {
            return Ok(removed);
        }
        removed.sort_unstable();

        // The new name tells scans that the TIDs which they copied from here may come to mean other rows.
        let (old, me, bounds) = (cell.header, Child::next(page, Role::Cell), self.bounds_after(&cell, &indexes)?);
        let header = Header { me, bounds, quota: old.count - removed.len(), ..old };
        let image = if REWRITE_SHARE * removed.len() >= old.count || self.store.logs_whole(page) {
            let mut contents = self.contents(slice::from_ref(page))?;
            contents.entries.retain(|entry| removed.binary_search(&entry.tid()).is_err());
            contents.image(&header, &contents.entries).ok_or(Damage::Packing.at(me.block))?
        } else {
            cell.image_without(&indexes, header)
        };
        let link = self.directory(parent)?.set_child(slot, me, &bounds);
        self.store.commit(&mut [Change::patch(parent, &link), Change::image(page, &image)]);
        self.return_quota(&mut path.pages[0], old.quota.saturating_sub(header.quota))?;
        Ok(removed)
    }

    /// Exact bounds for the cell without the entries at `indexes`.
    fn bounds_after(&self, cell: &Cell<'_>, indexes: &[usize]) -> Result<Bounds> {
        // A cell that has gained nothing since it was written has exact bounds, which few of its entries touch.
        let Header { bounds, quota: written_with, count, .. } = cell.header;
        let mut gone = Bounds::NONE;
        indexes.iter().try_for_each(|&index| cell.entry(index).map(|entry| gone.add(&entry)))?;
        let stay = self.config.s.is_none() && written_with == count && bounds.surrounds(&gone);
        if stay { Ok(bounds) } else { cell.bounds_without(indexes) }
    }

    /// Gives quota that cells no longer hold back to their slab. If this is lost, the slab splits a little early.
    fn return_quota(&self, slab: &mut S::Page, amount: usize) -> Result<()> {
        let Header { quota, job, .. } = Header::read(slab)?;
        if self.config.s.is_some() && amount > 0 && !matches!(job, Some(Job::Count { .. })) {
            self.store.commit(&mut [Change::patch(slab, &Header::set_quota(quota.saturating_sub(amount)))]);
        }
        Ok(())
    }
}
