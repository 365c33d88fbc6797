//! Builds an index in an empty store.

use super::slabs::{SlabWriter, Source};
use super::stack::Stack;
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::Entry;
use crate::grid::error::Result;
use crate::grid::meta::Meta;
use crate::grid::page::{Child, Directory, Header, Link, META_BLOCK, ROOT, Role, is_free};
use crate::grid::store::{Change, Mode, Store};

/// A build begins, and then writes either the whole or some stretches and the trunk above them.
/// All entries come in the order of [`crate::grid::Config::slab_axis`].
impl<S: Store> Grid<S> {
    pub fn begin_build(&self) {
        let meta = self.write_new(Role::Trunk, &|_| Meta::image(&self.config));
        // The root is written last, but its block is fixed.
        let root = self.write_new(Role::Trunk, &|me| Header::new(me, Bounds::ALL).image());
        assert!(meta.block == META_BLOCK && root == ROOT, "the store is empty");
    }

    pub fn build_whole(&self, sorted: impl Source) -> Result<()> {
        let write = |role: Role, image: &dyn Fn(Child) -> Vec<u8>| self.write_new(role, image);
        let mut writer = SlabWriter::new(&self.config, &write);
        match self.config.s {
            Some(s) => writer.paper_columns(sorted, s)?,
            None => writer.filled_slabs(Entry::MIN, sorted)?,
        }
        self.write_root(&writer.finish())
    }

    /// Writes the slabs from `cut` on, in an index without `s`, and returns the links to them.
    pub fn build_stretch(&self, cut: Entry, sorted: impl Source) -> Result<Vec<Link>> {
        let write = |role: Role, image: &dyn Fn(Child) -> Vec<u8>| self.write_new(role, image);
        let mut writer = SlabWriter::new(&self.config, &write).without_trunk();
        writer.filled_slabs(cut, sorted).map(|()| writer.finish())
    }

    pub fn build_trunk(&self, slabs: impl Iterator<Item = Link>) -> Result<()> {
        let write = |role: Role, image: &dyn Fn(Child) -> Vec<u8>| self.write_new(role, image);
        let mut trunk = Stack::new(&self.config, &write, Role::Trunk, self.config.slab_axis());
        slabs.for_each(|slab| trunk.push(slab));
        self.write_root(&trunk.finish())
    }

    fn write_root(&self, links: &[Link]) -> Result<()> {
        let header = Header { axis: self.config.slab_axis(), ..Header::new(ROOT, Bounds::ALL) };
        let image = Directory::image(&header, links, self.config.format);
        self.store.commit(&mut [Change::image(&mut self.store.lock(ROOT.block, Mode::Exclusive)?, &image)]);
        Ok(())
    }

    fn write_new(&self, role: Role, image: &dyn Fn(Child) -> Vec<u8>) -> Child {
        self.store.pause();
        self.write_unlinked(self.store.allocate(is_free), role, image)
    }

    pub(in crate::grid) fn write_unlinked(
        &self,
        mut page: S::Page,
        role: Role,
        image: &dyn Fn(Child) -> Vec<u8>,
    ) -> Child {
        let me = Child::next(&page, role);
        self.store.commit(&mut [Change::image(&mut page, &image(me))]);
        me
    }
}
