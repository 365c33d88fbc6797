//! Writes the directory above a stream of new pages.

use crate::grid::Config;
use crate::grid::order::Axis;
use crate::grid::page::{Child, Directory, Header, Link, Role};

/// Finds a place for a page that no link leads to yet, and writes there the image made for that name.
pub type Sink<'a> = &'a dyn Fn(Role, &dyn Fn(Child) -> Vec<u8>) -> Child;

/// Builds directory levels bottom-up, holding one page's worth of links for each.
pub struct Stack<'a> {
    config: &'a Config,
    sink: Sink<'a>,
    role: Role,
    axis: Axis,
    pub(super) max_links: usize,
    levels: Vec<Vec<Link>>,
}

impl<'a> Stack<'a> {
    pub fn new(config: &'a Config, sink: Sink<'a>, role: Role, axis: Axis) -> Self {
        Self { config, sink, role, axis, max_links: config.max_links, levels: vec![Vec::new()] }
    }

    pub fn push(&mut self, link: Link) {
        self.push_at(0, link);
    }

    fn push_at(&mut self, level: usize, link: Link) {
        if level == self.levels.len() {
            self.levels.push(Vec::new());
        }
        if self.levels[level].len() == self.max_links {
            self.flush(level);
        }
        self.levels[level].push(link);
    }

    fn flush(&mut self, level: usize) {
        let (links, axis) = (std::mem::take(&mut self.levels[level]), self.axis);
        let bounds = Link::hull(&links);
        let image = |me| Directory::image(&Header { axis, ..Header::new(me, bounds) }, &links, self.config.format);
        let child = (self.sink)(self.role, &image);
        self.push_at(level + 1, Link { cut: links[0].cut, axis, child, bounds });
    }

    /// The links of the top level, for the caller to store.
    pub fn finish(mut self) -> Vec<Link> {
        let mut level = 0;
        while level + 1 < self.levels.len() {
            self.flush(level);
            level += 1;
        }
        self.levels.swap_remove(level)
    }
}
