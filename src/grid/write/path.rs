//! How writers reach and lock pages: always from the top down.

use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::Entry;
use crate::grid::error::{Damage, Result};
use crate::grid::page::{Child, Directory, Header, MAX_DEPTH, ROOT, Role};
use crate::grid::store::{Change, Claim, Mode, Page, Store};

/// Exclusively locked pages, each the parent of the next: from the root to a slab, or from a slab to a cell.
pub struct Path<P> {
    pub pages: Vec<P>,
    /// `slots[i]` of `pages[i]` leads to `pages[i + 1]`.
    pub slots: Vec<usize>,
}

impl<P> Path<P> {
    pub fn last_level(&self) -> usize {
        self.slots.len()
    }

    pub fn end(&self) -> &P {
        &self.pages[self.last_level()]
    }

    /// The page at `level`, behind its parent and its slot there.
    pub fn with_parent(&mut self, level: usize) -> (&mut P, usize, &mut P) {
        let (above, below) = self.pages.split_at_mut(level);
        (&mut above[level - 1], self.slots[level - 1], &mut below[0])
    }
}

impl<S: Store> Grid<S> {
    pub(in crate::grid) fn directory<'a>(&self, page: &'a S::Page) -> Result<Directory<'a>> {
        Directory::read(page, self.config.key_count)
    }

    #[inline]
    pub(super) fn child_towards(&self, page: &S::Page, point: &Entry) -> Result<Child> {
        let directory = self.directory(page)?;
        directory.child(directory.route(point))
    }

    /// Locks the top page of the slab that owns `point`, once it is not frozen.
    pub(in crate::grid) fn enter_slab(&self, point: &Entry, mode: Mode) -> Result<S::Page> {
        let (mut next, mut depth, mut stale) = (ROOT, 0, None);
        loop {
            self.store.pause();
            match self.lock_if_current(next, if next.role == Role::Slab { mode } else { Mode::Shared })? {
                Some(page) if next.role == Role::Trunk => {
                    Damage::Cycle.unless(depth < MAX_DEPTH, next.block)?;
                    (next, depth) = (self.child_towards(&page, point)?, depth + 1);
                    continue;
                }
                Some(page) if !Header::read(&page)?.frozen => return Ok(page),
                Some(page) => {
                    drop(page);
                    // Whoever froze it holds the claim until the slab is replaced. If it is still here, they gave up.
                    let _claim = self.store.claim(Claim::Slab(next.block));
                    self.set_frozen(next, false)?;
                }
                None => Damage::WrongPage.unless(stale.replace(next) != Some(next), next.block)?,
            }
            (next, depth) = (ROOT, 0);
        }
    }

    /// False if the slab is gone. The caller holds its claim.
    pub(super) fn set_frozen(&self, slab: Child, frozen: bool) -> Result<bool> {
        let Some(mut page) = self.lock_if_current(slab, Mode::Exclusive)? else { return Ok(false) };
        if Header::read(&page)?.frozen != frozen {
            self.store.commit(&mut [Change::patch(&mut page, &Header::set_frozen(frozen))]);
        }
        Ok(true)
    }

    pub(super) fn lock_trunk_path(&self, point: &Entry) -> Result<Path<S::Page>> {
        self.store.pause();
        self.lock_down_to(Role::Slab, self.lock_child(ROOT, Mode::Exclusive)?, point)
    }

    pub(in crate::grid) fn lock_slab_path(&self, point: &Entry) -> Result<Path<S::Page>> {
        self.lock_down_to(Role::Cell, self.enter_slab(point, Mode::Exclusive)?, point)
    }

    fn lock_down_to(&self, role: Role, top: S::Page, point: &Entry) -> Result<Path<S::Page>> {
        let mut path = Path { pages: vec![top], slots: Vec::new() };
        loop {
            let directory = self.directory(path.end())?;
            let slot = directory.route(point);
            let child = directory.child(slot)?;
            let page = self.lock_below(&path.pages, child)?;
            path.pages.push(page);
            path.slots.push(slot);
            if child.role == role {
                return Ok(path);
            }
        }
    }

    /// Locks a child exclusively. A damaged link to a page that is `held` would otherwise wait forever.
    pub(in crate::grid) fn lock_below<'a>(
        &self,
        held: impl IntoIterator<Item = &'a S::Page>,
        child: Child,
    ) -> Result<S::Page>
    where
        S::Page: 'a,
    {
        let is_new = held.into_iter().enumerate().all(|(depth, page)| page.block() != child.block && depth < MAX_DEPTH);
        Damage::Cycle.unless(is_new, child.block)?;
        self.lock_child(child, Mode::Exclusive)
    }

    /// Makes every page of `path` cover `wanted`, as its first already does. Parents go first, so that a crash
    /// between two records leaves each page's bounds within its parent's.
    pub(super) fn widen(&self, path: &mut Path<S::Page>, wanted: &Bounds) -> Result<()> {
        for level in 1..=path.last_level() {
            let (parent, slot, page) = path.with_parent(level);
            let (limit, header) = (Header::read(parent)?.bounds, Header::read(page)?);
            Damage::LinkBounds.unless(limit.covers(wanted) && limit.covers(&header.bounds), parent.block())?;
            if !header.bounds.covers(wanted) {
                let members = if header.me.role == Role::Cell { header.count } else { usize::MAX };
                self.set_bounds(parent, slot, page, &header.bounds.widened(wanted, members, &limit))?;
            }
        }
        Ok(())
    }

    pub(in crate::grid) fn set_bounds(
        &self,
        parent: &mut S::Page,
        slot: usize,
        page: &mut S::Page,
        bounds: &Bounds,
    ) -> Result<()> {
        let link = self.directory(parent)?.set_bounds(slot, bounds);
        self.store.commit(&mut [Change::patch(parent, &link), Change::patch(page, &Header::set_bounds(bounds))]);
        Ok(())
    }

    /// Gives quota that cells no longer hold back to their slab. If a crash loses this, the slab splits a little early.
    pub(in crate::grid) fn return_quota(&self, slab: &mut S::Page, amount: usize) -> Result<()> {
        if self.config.s.is_some() && amount > 0 {
            let quota = Header::set_quota(Header::read(slab)?.quota.saturating_sub(amount));
            self.store.commit(&mut [Change::patch(slab, &quota)]);
        }
        Ok(())
    }
}
