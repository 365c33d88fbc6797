//! How writers reach and lock pages: always from the top down.

use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::Entry;
use crate::grid::error::{Damage, Result};
use crate::grid::page::{Child, Directory, Header, Job, MAX_DEPTH, Outline, ROOT, Role};
use crate::grid::store::{Change, Mode, Page, Store};
use std::collections::HashSet;

/// Exclusively locked pages, each the parent of the next: from the trunk to a slab, or from a slab down.
pub struct Path<P> {
    pub pages: Vec<P>,
    /// `slots[i]` of `pages[i]` leads to `pages[i + 1]`.
    pub slots: Vec<usize>,
}

impl<P> Path<P> {
    pub fn new(top: P) -> Self {
        Self { pages: vec![top], slots: Vec::new() }
    }

    pub fn last_level(&self) -> usize {
        self.slots.len()
    }

    pub fn end(&self) -> &P {
        &self.pages[self.last_level()]
    }

    pub fn end_mut(&mut self) -> &mut P {
        &mut self.pages[self.slots.len()]
    }

    /// The page at `level`, behind its parent and its slot there.
    pub fn with_parent(&mut self, level: usize) -> (&mut P, usize, &mut P) {
        let (above, below) = self.pages.split_at_mut(level);
        (&mut above[level - 1], self.slots[level - 1], &mut below[0])
    }

    /// Hands out the last page, which is not the top, with its slot in the page that is now last.
    pub fn pop(&mut self) -> (usize, P) {
        self.slots.pop().zip(self.pages.pop()).expect("the page has a parent")
    }

    /// Unlocks the pages below `level`.
    pub fn truncate(&mut self, level: usize) {
        self.slots.truncate(level);
        self.pages.truncate(level + 1);
    }
}

impl<S: Store> Grid<S> {
    pub(in crate::grid) fn outline(&self, page: &S::Page) -> Result<Outline> {
        Outline::of(&self.directory(page)?)
    }

    /// The link to the slab that owns `point`. `visit` sees each trunk page on the way, and the slot taken.
    #[inline]
    pub(super) fn find_slab(&self, point: &Entry, mut visit: impl FnMut(&Directory<'_>, usize)) -> Result<Child> {
        let (mut next, mut depth, mut stale) = (ROOT, 0, None);
        while next.role == Role::Trunk {
            self.store.pause();
            let Some(page) = self.lock_if_current(next, Mode::Shared)? else {
                Damage::WrongPage.unless(stale.replace(next) != Some(next), next.block)?;
                (next, depth) = (ROOT, 0);
                continue;
            };
            Damage::Cycle.unless(depth < MAX_DEPTH, next.block)?;
            let directory = self.directory(&page)?;
            let slot = directory.route(point);
            visit(&directory, slot);
            (next, depth) = (directory.child(slot)?, depth + 1);
        }
        Ok(next)
    }

    /// Locks the top page of the slab that owns `point`.
    #[inline]
    pub(super) fn enter_slab(&self, point: &Entry, mode: Mode) -> Result<S::Page> {
        let mut stale = None;
        loop {
            let slab = self.find_slab(point, |_, _| ())?;
            self.store.pause();
            match self.lock_if_current(slab, mode)? {
                Some(page) => return Ok(page),
                None => Damage::WrongPage.unless(stale.replace(slab) != Some(slab), slab.block)?,
            }
        }
    }

    /// A path from a slab's top page, once it is known there that the slab may change.
    pub(super) fn begin_path(&self, mut slab: S::Page) -> Result<Path<S::Page>> {
        if self.directory(&slab)?.header.job == Some(Job::Watched) {
            self.set_job(&mut slab, Some(self.job_for_new_slab()));
        }
        Ok(Path::new(slab))
    }

    pub(in crate::grid) fn set_job(&self, page: &mut S::Page, job: Option<Job>) {
        self.store.commit(&mut [Change::patch(page, &Header::set_job(job))]);
    }

    /// A path to a slab from the lowest trunk page that `suffices`, or else from the root.
    pub(super) fn lock_trunk_path(&self, point: &Entry, suffices: impl Fn(&Header) -> bool) -> Result<Path<S::Page>> {
        let mut top = ROOT;
        self.find_slab(point, |Directory { header, .. }, _| {
            if header.me == ROOT || suffices(header) {
                top = header.me;
            }
        })?;
        self.store.pause();
        let still_suffices = |page: &S::Page| top == ROOT || Header::read(page).is_ok_and(|header| suffices(&header));
        let lowest = self.lock_if_current(top, Mode::Exclusive)?.filter(still_suffices);
        let page = lowest.map_or_else(|| self.lock_child(ROOT, Mode::Exclusive), Ok)?;
        self.lock_down_to(Role::Slab, Path::new(page), point)
    }

    pub(in crate::grid) fn lock_slab_path(&self, point: &Entry) -> Result<Path<S::Page>> {
        self.lock_down_to(Role::Cell, self.begin_path(self.enter_slab(point, Mode::Exclusive)?)?, point)
    }

    fn lock_down_to(&self, role: Role, mut path: Path<S::Page>, point: &Entry) -> Result<Path<S::Page>> {
        loop {
            let slot = self.directory(path.end())?.route(point);
            if self.descend(&mut path, slot)?.role == role {
                return Ok(path);
            }
        }
    }

    pub(super) fn descend(&self, path: &mut Path<S::Page>, slot: usize) -> Result<Child> {
        let child = self.directory(path.end())?.child(slot)?;
        path.pages.push(self.lock_below(&path.pages, child, Mode::Exclusive)?);
        path.slots.push(slot);
        Ok(child)
    }

    /// A damaged link to a page that is `held` would otherwise wait forever.
    pub(in crate::grid) fn lock_below<'a>(
        &self,
        held: impl IntoIterator<Item = &'a S::Page>,
        child: Child,
        mode: Mode,
    ) -> Result<S::Page>
    where
        S::Page: 'a,
    {
        let is_new = held.into_iter().enumerate().all(|(depth, page)| page.block() != child.block && depth < MAX_DEPTH);
        Damage::Cycle.unless(is_new, child.block)?;
        self.lock_child(child, mode)
    }

    /// Exclusively locks some children of the last of the `held` pages.
    pub(in crate::grid) fn lock_children(
        &self,
        held: &[S::Page],
        children: impl IntoIterator<Item = Child>,
    ) -> Result<Vec<S::Page>> {
        let mut pages = Vec::new();
        for child in children {
            pages.push(self.lock_below(held.iter().chain(&pages), child, Mode::Exclusive)?);
        }
        Ok(pages)
    }

    /// Shows `visit` the last of the `held` pages and each directory page below it. They begin with a slab's top
    /// page, and while that is locked no link in the slab changes.
    pub(in crate::grid) fn for_each_outline(&self, held: &[S::Page], mut visit: impl FnMut(&Outline)) -> Result<()> {
        let (mut outline, mut pending, mut seen) = (self.outline(&held[held.len() - 1])?, Vec::new(), HashSet::new());
        loop {
            visit(&outline);
            pending.extend(outline.links.iter().rev().map(|link| link.child).filter(|child| child.role == Role::Inner));
            let Some(next) = pending.pop() else { return Ok(()) };
            Damage::LinkedTwice.unless(seen.insert(next.block), next.block)?;
            outline = self.outline(&self.lock_below(held, next, Mode::Shared)?)?;
        }
    }

    pub(super) fn cells_below(&self, held: &[S::Page]) -> Result<Vec<Child>> {
        let mut cells = Vec::new();
        self.for_each_outline(held, |outline| {
            cells.extend(outline.links.iter().map(|link| link.child).filter(|child| child.role == Role::Cell));
        })?;
        Ok(cells)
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
        let own = Header::set_bounds(bounds, self.config.format.span_count);
        self.store.commit(&mut [Change::patch(parent, &link), Change::patch(page, &own)]);
        Ok(())
    }
}
