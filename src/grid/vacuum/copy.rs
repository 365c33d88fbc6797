//! Replaces a sparse slab, or two small ones, by a fresh copy on recycled pages.
//!
//! Nobody waits for the copy: a writer who comes by calls it off. A crash or cancel leaves one whole copy linked, and
//! pages that nothing links to, which the next sweep frees.

use super::merge::Place;
use crate::grid::Grid;
use crate::grid::entry::Entry;
use crate::grid::error::{Damage, Result};
use crate::grid::extras::Extras;
use crate::grid::page::{Cell, Child, Header, Job, Link, Role, is_free};
use crate::grid::store::{Block, Mode, Page, Store};
use crate::grid::write::{Sink, SlabWriter};
use std::cell::RefCell;
use std::slice;

/// What some slabs hold.
struct Gathered {
    entries: Vec<Entry>,
    extras: Extras,
    /// All but the top pages.
    lower_pages: Vec<Child>,
}

impl<S: Store> Grid<S> {
    /// Replaces adjacent children of `parent` by one slab, if that takes at most `percent` of their pages.
    pub(super) fn copy_slabs(&self, parent: Place, slabs: &[Child], percent: usize) -> Result<Option<Child>> {
        // A rehearsal, so that nothing is written unless the copy pays and there are pages for it.
        let Some(Gathered { entries, extras, lower_pages }) = self.gather(slabs)? else { return Ok(None) };
        let needed = RefCell::new(0);
        let count = |role: Role, _: &dyn Fn(Child) -> Vec<u8>| {
            *needed.borrow_mut() += 1;
            Child::unplaced(role)
        };
        let is_one_slab = self.lay_out(entries, &extras, &count).is_some();
        let needed = needed.into_inner();
        if !is_one_slab || 100 * needed > percent * (slabs.len() + lower_pages.len()) {
            return Ok(None);
        }
        let mut spare: Vec<Block> = (0..needed).map_while(|_| Some(self.store.reuse(is_free)?.block())).collect();
        let copy = if spare.len() == needed { self.copy_onto(&mut spare, parent, slabs)? } else { None };
        self.store.recycle(&spare);
        Ok(copy)
    }

    fn copy_onto(&self, spare: &mut Vec<Block>, parent: Place, slabs: &[Child]) -> Result<Option<Child>> {
        for &slab in slabs {
            self.store.pause();
            let Some(mut page) = self.lock_if_current(slab, Mode::Exclusive)? else { return Ok(None) };
            self.set_job(&mut page, Some(Job::Watched));
        }
        let Some(Gathered { entries, extras, lower_pages }) = self.gather(slabs)? else { return Ok(None) };
        let (spare, written) = (RefCell::new(spare), RefCell::new(Vec::new()));
        let write = |role: Role, image: &dyn Fn(Child) -> Vec<u8>| {
            self.store.pause();
            // Nothing reserves a free page, and rows may have come since the rehearsal.
            let page = spare.borrow_mut().pop().and_then(|block| self.store.lock(block, Mode::Exclusive).ok());
            let child = page.filter(|page| is_free(page.body())).map(|page| self.write_unlinked(page, role, image));
            written.borrow_mut().push(child);
            child.unwrap_or(Child::unplaced(role))
        };
        let link = self.lay_out(entries, &extras, &write);
        let written = written.into_inner();
        if let Some(link) = link.filter(|_| !written.contains(&None))
            && self.switch(parent, slabs, link)?
        {
            return self.free_all(lower_pages).map(|()| Some(link.child));
        }
        self.free_all(written.into_iter().flatten()).map(|()| None)
    }

    /// Sorted along the slab axis. `None` if a page has changed meanwhile.
    fn gather(&self, slabs: &[Child]) -> Result<Option<Gathered>> {
        let mut gathered =
            Gathered { entries: Vec::new(), extras: Extras::new(self.config.format), lower_pages: Vec::new() };
        for &slab in slabs {
            self.store.pause();
            let Some(page) = self.lock_if_current(slab, Mode::Shared)? else { return Ok(None) };
            self.for_each_outline(slice::from_ref(&page), |outline| {
                gathered.lower_pages.extend(outline.links.iter().map(|link| link.child));
            })?;
        }
        for &child in gathered.lower_pages.iter().filter(|child| child.role == Role::Cell) {
            self.store.pause();
            let Some(page) = self.lock_if_current(child, Mode::Shared)? else { return Ok(None) };
            let cell = Cell::read(&page, self.config.format)?;
            cell.unpack_into(&mut gathered.entries, &mut gathered.extras)?;
        }
        let axis = self.config.slab_axis();
        axis.sort(&mut gathered.entries);
        let are_distinct = gathered.entries.array_windows().all(|[a, b]| axis.before(a, b));
        Damage::Duplicate.unless(are_distinct, slabs[0].block).map(|()| Some(gathered))
    }

    /// The link to the new slab, if the entries make just one.
    fn lay_out(&self, mut entries: Vec<Entry>, extras: &Extras, sink: Sink<'_>) -> Option<Link> {
        let mut writer = SlabWriter::new(&self.config, sink);
        match self.config.s {
            Some(s) if entries.len() > s * s => return None,
            Some(s) => writer.paper_column(&mut entries, extras, Entry::MIN, s),
            None => _ = writer.filled_evenly(&mut entries, extras, Entry::MIN, 1),
        }
        match writer.finish()[..] {
            [only] => Some(only),
            _ => None,
        }
    }

    /// Links the copy and frees the old top pages in one record, if no writer has been to them and they are still adjacent.
    fn switch(&self, parent: Place, slabs: &[Child], link: Link) -> Result<bool> {
        let Some(mut held) = self.lock_place(parent)? else { return Ok(false) };
        let mut outline = self.outline(&held[0])?;
        let are_the_slabs = |links: &[Link]| links.iter().map(|link| &link.child).eq(slabs);
        let Some(slot) = outline.links.windows(slabs.len()).position(are_the_slabs) else { return Ok(false) };
        let tops = self.lock_children(&held, slabs.iter().copied())?;
        for top in &tops {
            if Header::read(top)?.job != Some(Job::Watched) {
                return Ok(false);
            }
        }
        outline.splice(slot..slot + slabs.len(), [link]);
        self.commit_family(&mut held[0], &outline, tops, Vec::new());
        Ok(true)
    }
}
