//! Verifies every invariant of the reachable pages, beside writers.

use super::filter::with_tid;
use super::walk::{Step, Walk, every_slot};
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::Entry;
use crate::grid::error::{Damage, Result};
use crate::grid::page::{Cell, Directory, Header, ROOT, Role};
use crate::grid::store::{Mode, Store};
use std::collections::HashSet;

impl<S: Store> Grid<S> {
    pub fn check(&self) -> Result<()> {
        let (mut walk, mut seen) = (Walk::new(), HashSet::new());
        while let Some(visit) = walk.next(self, every_slot)? {
            let (step, format) = (visit.step, self.config.format);
            seen.try_reserve(1)?;
            Damage::LinkedTwice.unless(visit.limit.is_some() || seen.insert(step.child), step.child.block)?;
            if step.child.role == Role::Cell {
                self.check_cell(&Cell::read(&visit.page, format)?, &step)?;
            } else {
                self.check_directory(&Directory::read(&visit.page, format)?, &step)?;
            }
            drop(visit);
            if step.child != ROOT {
                self.check_against_parent(&step)?;
            }
        }
        Ok(())
    }

    fn check_directory(&self, directory: &Directory<'_>, step: &Step) -> Result<()> {
        let (header, block, config) = (&directory.header, step.child.block, &self.config);
        let axis = match header.me.role {
            Role::Trunk => config.slab_axis(),
            Role::Slab => config.slab_page_axis(),
            _ => header.axis,
        };
        let mut everything = Bounds::ALL;
        everything.spans[header.span_count..].copy_from_slice(&Bounds::NONE.spans[header.span_count..]);
        Damage::Header
            .unless(header.axis == axis && (step.child != ROOT || header.bounds.covers(&everything)), block)?;
        Damage::Overfull.unless(config.s.is_none_or(|s| header.quota <= s * s || header.job.is_some()), block)?;
        for (slot, link) in directory.links()?.iter().enumerate() {
            Damage::LinkBounds.unless(header.bounds.covers(&link.bounds), block)?;
            if slot == 0 {
                continue;
            }
            let (head, previous_head) = (directory.head(slot), directory.head(slot - 1));
            Damage::Link.unless(head == slot || header.me.role != Role::Trunk && head == previous_head, block)?;
            // An outer cut follows the last outer cut. An inner cut follows the cut before it, if that is inner too.
            let previous = if head == slot {
                Some(previous_head).filter(|&head| head > 0)
            } else {
                Some(slot - 1).filter(|&slot| slot > head)
            };
            let in_order = previous.is_none_or(|previous| link.axis.before(&directory.cut(previous), &link.cut))
                && directory.cut_keys(slot - 1) <= link.cut.keys
                && step.region.spans(link.axis, &link.cut);
            Damage::CutOrder.unless(in_order, block)?;
        }
        Ok(())
    }

    fn check_cell(&self, cell: &Cell<'_>, step: &Step) -> Result<()> {
        let (mut entries, block, quota) = (cell.unpack()?, step.child.block, cell.header.quota);
        Damage::Overfull.unless(self.config.s.is_none_or(|s| entries.len() <= quota && quota <= s), block)?;
        Damage::Packing.unless(cell.is_as_described(), block)?;
        cell.bounds_without(&[])?;
        Damage::Misplaced.unless(entries.iter().all(|entry| step.region.contains(entry)), block)?;
        entries.sort_unstable_by_key(Entry::tid);
        Damage::Duplicate.unless(entries.windows(2).all(|pair| pair[0].tid() != pair[1].tid()), block)
    }

    /// The two copies of a page's bounds change together, so they are compared with both pages locked.
    fn check_against_parent(&self, step: &Step) -> Result<()> {
        let Some(parent) = self.lock_if_current(step.parent, Mode::Shared)? else { return Ok(()) };
        let directory = Directory::read(&parent, self.config.format)?;
        let Some(slot) = directory.slot_of(step.child) else { return Ok(()) };
        let Some(page) = self.lock_if_current(step.child, Mode::Shared)? else { return Ok(()) };
        Damage::ParentBounds.unless(Header::read(&page)?.bounds == directory.bounds(slot), step.child.block)
    }

    /// Whether the index holds `entry`, in the cell that owns its place.
    pub fn holds(&self, walk: &mut Walk, entry: &Entry, extra: &[u64]) -> Result<bool> {
        walk.restart();
        while let Some(visit) = walk.next(self, |directory, slots| slots.push(directory.route(entry)))? {
            if visit.step.child.role == Role::Cell {
                let (format, mut entries, mut words) = (self.config.format, Vec::new(), Vec::new());
                let cell = Cell::read(&visit.page, format)?;
                let selection = with_tid(&cell, entry.tid());
                cell.gather(&selection, &mut entries)?;
                cell.gather_words(&selection, format.key_count..format.word_count(), &mut words);
                return Ok(entries == [*entry] && words == extra);
            }
        }
        Ok(false)
    }
}
