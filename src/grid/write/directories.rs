//! The changes that move links between directory pages and touch no cell. Each is one record.

use super::Path;
use super::replace::Draft;
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::Entry;
use crate::grid::error::{Damage, Result};
use crate::grid::order::Axis;
use crate::grid::page::{Child, Header, Job, Link, Outline, Role, Side};
use crate::grid::store::{Page, Store};
use std::ops::Range;

impl<S: Store> Grid<S> {
    /// Whether the parent of the last page can take a cut of it along `axis`. If not, one step towards that is
    /// taken, and the path is spent.
    pub(super) fn make_way(&self, path: &mut Path<S::Page>, axis: Axis) -> Result<bool> {
        let level = path.last_level() - 1;
        let (parent, slot) = (self.outline(&path.pages[level])?, path.slots[level]);
        let admits_cut = parent.admits_cut(slot, axis);
        if admits_cut && parent.links.len() < self.config.max_links {
            return Ok(true);
        }
        path.truncate(level);
        if admits_cut {
            self.relieve(path, parent)?;
        } else {
            Damage::Link.unless(parent.header.me.role != Role::Trunk, parent.header.me.block)?;
            self.wrap(path.end_mut(), parent.strip(slot), axis.other(), None)?;
        }
        Ok(false)
    }

    /// Halves the last page, which is full.
    fn relieve(&self, path: &mut Path<S::Page>, outline: Outline) -> Result<()> {
        let (level, Link { axis, cut, .. }) = (path.last_level(), outline.middle_cut());
        // A page that is being cut or joined has to stay one page.
        if level > 0
            && matches!(outline.header.job, None | Some(Job::Pack { .. }))
            && self.outline(&path.pages[level - 1])?.admits_cut(path.slots[level - 1], axis)
        {
            return self.part(path, axis, cut);
        }
        let Header { me, axis: page_axis, job, .. } = outline.header;
        let below = Header { axis: page_axis, ..Header::new(Child::unplaced(me.role.below()), Bounds::NONE) };
        let halves = self.halves(&outline, axis, cut, &below, job.filter(|job| matches!(job, Job::Pack { .. })))?;
        let slots = 0..outline.links.len();
        self.replace(path.end_mut(), outline, slots, Vec::new(), halves);
        Ok(())
    }

    /// Makes two pages of the last, at a cut that crosses none of its links, or first makes way for that.
    pub(super) fn part(&self, path: &mut Path<S::Page>, axis: Axis, cut: Entry) -> Result<()> {
        if !self.make_way(path, axis)? {
            return Ok(());
        }
        let (slot, page) = path.pop();
        let outline = self.outline(&page)?;
        let job = match (outline.header.me.role, outline.header.job) {
            (Role::Trunk, _) => None,
            (Role::Slab, _) => Some(self.job_for_new_slab()),
            (_, Some(Job::Join)) => Some(Job::Join),
            // A cut across a column leaves its cells half empty.
            (_, job) => Some(Job::Pack { slot: 0 }).filter(|_| job.is_some() || axis != self.config.cell_axis()),
        };
        let halves = self.halves(&outline, axis, cut, &outline.header, job)?;
        let parent = self.outline(path.end())?;
        self.replace(path.end_mut(), parent, slot..slot + 1, vec![page], halves);
        Ok(())
    }

    fn halves(&self, outline: &Outline, axis: Axis, cut: Entry, like: &Header, job: Option<Job>) -> Result<Vec<Draft>> {
        Damage::CutOrder.unless(!outline.sides(axis, &cut).contains(&Side::Across), outline.header.me.block)?;
        let half = |links: Vec<Link>| Draft::directory(like, job, &links, self.config.format).behind(axis, cut);
        Ok(outline.parted(axis, &cut).map(half).into())
    }

    /// Moves whole strips down into a page of their own. Its outer cuts are along `axis`, which must be the
    /// present one unless it gets just one strip.
    pub(in crate::grid) fn wrap(
        &self,
        page: &mut S::Page,
        slots: Range<usize>,
        axis: Axis,
        job: Option<Job>,
    ) -> Result<()> {
        let (outline, like) = (self.outline(page)?, Header::new(Child::unplaced(Role::Inner), Bounds::NONE));
        let draft = Draft::directory(&Header { axis, ..like }, job, &outline.links[slots.clone()], self.config.format);
        self.replace(page, outline, slots, Vec::new(), vec![draft]);
        Ok(())
    }

    /// Moves the links of a child up into the last of the `held` pages, if they can stand there.
    pub(in crate::grid) fn absorb(&self, held: &mut [S::Page], slot: usize) -> Result<bool> {
        let level = held.len() - 1;
        let mut outline = self.outline(&held[level])?;
        let pages = self.lock_children(held, [outline.links[slot].child])?;
        let child = self.outline(&pages[0])?;
        if !outline.admits_links(slot, &child) || outline.links.len() - 1 + child.links.len() > self.config.max_links {
            return Ok(false);
        }
        outline.splice(slot..slot + 1, child.links);
        self.commit_family(&mut held[level], &outline, pages, Vec::new());
        Ok(true)
    }

    /// Merges the directory pages at `slot` and the next, if they continue each other and fit.
    pub(in crate::grid) fn merge_directories(&self, held: &mut [S::Page], slot: usize) -> Result<Option<Child>> {
        let level = held.len() - 1;
        let parent = self.outline(&held[level])?;
        let (axis, pair) = (parent.links[slot + 1].axis, &parent.links[slot..slot + 2]);
        let pages = self.lock_children(held, pair.iter().map(|link| link.child))?;
        let (mut left, mut right) = (self.outline(&pages[0])?, self.outline(&pages[1])?);
        if !parent.adjoins(slot, axis)
            || [&left, &right].iter().any(|half| half.header.axis != axis)
            || left.links.len() + right.links.len() > self.config.max_links
        {
            return Ok(None);
        }
        Damage::Link.unless(left.header.me.role == right.header.me.role, held[level].block())?;
        right.links[0].cut = pair[1].cut;
        left.links.append(&mut right.links);
        let job = left.header.job.or(right.header.job).map(|_| Job::Pack { slot: 0 });
        let draft = Draft::directory(&left.header, job, &left.links, self.config.format);
        Ok(Some(self.replace(&mut held[level], parent, slot..slot + 2, pages, vec![draft])))
    }
}
