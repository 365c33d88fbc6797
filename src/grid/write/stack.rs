//! Writes new pages that no link leads to yet, and the directory above a stream of them.

use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::order::Axis;
use crate::grid::page::{Child, Directory, Header, Link, Role, is_free};
use crate::grid::store::{Change, Store};

impl<S: Store> Grid<S> {
    pub(super) fn write_new_page(&self, role: Role, image: impl FnOnce(Child) -> Vec<u8>) -> Child {
        self.store.pause();
        let mut page = self.store.allocate(is_free);
        let me = Child::next(&page, role);
        self.store.commit(&mut [Change::image(&mut page, &image(me))]);
        me
    }

    /// The image of a directory page that has just `links` under it, and the link that leads to it.
    pub(in crate::grid) fn directory_over(&self, me: Child, axis: Axis, links: &[Link]) -> (Vec<u8>, Link) {
        let bounds: Bounds = Link::hull(links);
        let image = Directory::image(&Header { axis, ..Header::new(me, bounds) }, links, self.config.key_count);
        (image, Link { cut: links[0].cut, axis, child: me, bounds })
    }
}

/// Builds directory levels bottom-up, holding one page's worth of links for each.
pub struct Stack<'a, S> {
    grid: &'a Grid<S>,
    role: Role,
    axis: Axis,
    /// The most links that `finish` may return.
    top_limit: usize,
    levels: Vec<Vec<Link>>,
}

impl<'a, S: Store> Stack<'a, S> {
    pub fn new(grid: &'a Grid<S>, role: Role, axis: Axis, top_limit: usize) -> Self {
        Self { grid, role, axis, top_limit, levels: vec![Vec::new()] }
    }

    pub fn push(&mut self, link: Link) {
        self.push_at(0, link);
    }

    fn push_at(&mut self, level: usize, link: Link) {
        if level == self.levels.len() {
            self.levels.push(Vec::new());
        }
        if self.levels[level].len() == self.grid.config.max_links {
            self.flush(level);
        }
        self.levels[level].push(link);
    }

    fn flush(&mut self, level: usize) {
        let (links, grid, axis) = (std::mem::take(&mut self.levels[level]), self.grid, self.axis);
        let child = grid.write_new_page(self.role, |me| grid.directory_over(me, axis, &links).0);
        self.push_at(level + 1, Link { cut: links[0].cut, axis, child, bounds: Link::hull(&links) });
    }

    /// The links of the top level, for the caller to store.
    pub fn finish(mut self) -> Vec<Link> {
        let mut level = 0;
        while level + 1 < self.levels.len() || self.levels[level].len() > self.top_limit {
            self.flush(level);
            level += 1;
        }
        self.levels.swap_remove(level)
    }
}
