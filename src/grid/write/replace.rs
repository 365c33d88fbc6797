//! The one way in which the tree changes shape: a record that replaces a few children of one page.

use crate::grid::Grid;
use crate::grid::entry::{Entry, Tid};
use crate::grid::error::{Damage, Result};
use crate::grid::extras::Extras;
use crate::grid::format::Format;
use crate::grid::order::Axis;
use crate::grid::page::{Cell, Child, Directory, Header, Job, Link, Outline, Role, is_free};
use crate::grid::store::{Change, Page, Store};
use std::ops::Range;

/// A page that has no block yet, and the link that will lead to it.
pub struct Draft {
    link: Link,
    image: Vec<u8>,
}

impl Draft {
    /// Puts the page behind a cut. The first of several needs none.
    pub fn behind(self, axis: Axis, cut: Entry) -> Self {
        Self { link: Link { cut, axis, ..self.link }, ..self }
    }

    fn new(header: &Header, image: Vec<u8>) -> Self {
        Self { link: Link { cut: Entry::MIN, axis: header.axis, child: header.me, bounds: header.bounds }, image }
    }

    pub fn directory(like: &Header, job: Option<Job>, links: &[Link], format: Format) -> Self {
        let header = Header { job, bounds: Link::hull(links), ..*like };
        Self::new(&header, Directory::image(&header, links, format))
    }
}

/// The entries of a few cells, and their marks.
pub struct Contents {
    pub entries: Vec<Entry>,
    /// Ascending.
    marked: Vec<Tid>,
    pub extras: Extras,
}

impl Contents {
    pub fn of<P: Page>(pages: &[P], format: Format) -> Result<Self> {
        let mut contents = Self { entries: Vec::new(), marked: Vec::new(), extras: Extras::new(format) };
        let cells = pages.iter().map(|page| Cell::read(page, format)).collect::<Result<Vec<_>>>()?;
        let count = cells.iter().map(Cell::count).sum::<usize>() + 1;
        contents.entries.try_reserve(count)?;
        contents.extras.reserve(count)?;
        for cell in cells {
            cell.unpack_into(&mut contents.entries, &mut contents.extras)?;
            cell.for_each_tid(&cell.marked(), |tid| contents.marked.push(tid))?;
        }
        contents.marked.sort_unstable();
        Ok(contents)
    }

    pub fn sorted<P: Page>(pages: &[P], format: Format, axis: Axis) -> Result<Self> {
        let mut contents = Self::of(pages, format)?;
        axis.merge_sort(&mut contents.entries);
        let are_distinct = contents.entries.array_windows().all(|[a, b]| a.tid() != b.tid());
        Damage::Duplicate.unless(are_distinct, pages[0].block()).map(|()| contents)
    }

    /// The page for some of the entries, or `None` if they do not fit.
    pub fn image(&self, header: &Header, entries: &[Entry]) -> Option<Vec<u8>> {
        Some(self.with_marks(Cell::image(*header, entries, &self.extras)?, entries))
    }

    fn with_marks(&self, mut image: Vec<u8>, entries: &[Entry]) -> Vec<u8> {
        if !self.marked.is_empty() {
            Cell::mark_image(&mut image, entries, &self.extras.format, |tid| self.marked.binary_search(&tid).is_ok());
        }
        image
    }

    fn header(&self, entries: &[Entry]) -> Header {
        Header { quota: entries.len(), ..Header::new(Child::unplaced(Role::Cell), self.extras.bounds(entries)) }
    }

    pub fn draft(&self, entries: &[Entry]) -> Option<Draft> {
        let header = self.header(entries);
        Some(Draft::new(&header, self.image(&header, entries)?))
    }

    /// The draft for a stretch of the entries, sorted along `axis`, that goes to the page `old`. If that leaves most
    /// of them in order, those that are there already stay where they are, which takes far less WAL.
    pub fn draft_over(&self, wanted: &[Entry], old: &impl Page, axis: Axis) -> Option<Draft> {
        let (count, cell) = (wanted.len(), Cell::read(old, self.extras.format).ok()?);
        let in_place = || {
            let (first, last) = (wanted.first()?, wanted.last()?);
            let mut kept =
                cell.entry(0).ok().filter(|head| !axis.before(head, first)).and_then(|_| cell.unpack().ok())?;
            kept.retain(|entry| !axis.before(entry, first) && !axis.before(last, entry));
            let least = kept.iter().min_by(|a, b| axis.compare(a, b))?;
            let start = wanted.partition_point(|entry| axis.before(entry, least));
            kept.extend(wanted.get(start + kept.len()..)?.iter().chain(&wanted[..start]));
            let in_order = 1 + kept.array_windows().take_while(|[a, b]| axis.is_ascending(a, b)).count();
            let header = Some(self.header(&kept)).filter(|_| in_order >= count - count / 3)?;
            Some(Draft::new(&header, self.with_marks(cell.image_alike(header, &kept, &self.extras)?, &kept)))
        };
        in_place().or_else(|| self.draft(wanted))
    }
}

impl<S: Store> Grid<S> {
    /// Makes `parent` into `outline`, with links to `drafts` in place of `slots`. The drafts go to the `old` pages,
    /// under new stamps, and then to new pages; old pages left over are freed. Returns the first draft's name.
    pub(in crate::grid) fn replace(
        &self,
        parent: &mut S::Page,
        mut outline: Outline,
        slots: Range<usize>,
        mut pages: Vec<S::Page>,
        mut drafts: Vec<Draft>,
    ) -> Child {
        while pages.len() < drafts.len() {
            pages.push(self.store.allocate(is_free));
        }
        for (draft, page) in drafts.iter_mut().zip(&pages) {
            draft.link.child = Child::next(page, draft.link.child.role);
            Header::rename(&mut draft.image, draft.link.child);
        }
        let first = drafts[0].link.child;
        outline.splice(slots, drafts.iter().map(|draft| draft.link));
        self.commit_family(parent, &outline, pages, drafts.into_iter().map(|draft| draft.image).collect());
        first
    }

    /// Writes a parent and the first of `pages`, and frees the rest of them.
    pub(in crate::grid) fn commit_family(
        &self,
        parent: &mut S::Page,
        outline: &Outline,
        mut pages: Vec<S::Page>,
        mut images: Vec<Vec<u8>>,
    ) {
        let freed: Vec<_> = pages[images.len()..].iter().map(Page::block).collect();
        images.extend(pages[images.len()..].iter().map(Header::free_image));
        let image = outline.image(self.config.format);
        let mut changes = vec![Change::image(parent, &image)];
        changes.extend(pages.iter_mut().zip(&images).map(|(page, image)| Change::image(page, image)));
        self.store.commit(&mut changes);
        drop(pages);
        self.store.recycle(&freed);
    }
}
