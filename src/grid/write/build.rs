//! Builds an index in an empty store.

use super::slabs::SlabWriter;
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::Entry;
use crate::grid::error::Result;
use crate::grid::layout::Filler;
use crate::grid::page::{Child, Directory, Header, META_BLOCK, Meta, ROOT, Role, is_free};
use crate::grid::store::{Change, Mode, Store};

impl<S: Store> Grid<S> {
    /// `sorted` follows [`crate::grid::Config::slab_axis`].
    pub fn build(&self, sorted: impl Iterator<Item = Entry>) -> Result<()> {
        let config = &self.config;
        let write = |role: Role, image: &dyn Fn(Child) -> Vec<u8>| {
            self.store.pause();
            self.write_unlinked(self.store.allocate(is_free), role, image)
        };
        let meta = write(Role::Trunk, &|_| Meta::image(config));
        // The root is written last, but its block is fixed.
        let root = write(Role::Trunk, &|me| Header::new(me, Bounds::ALL).image());
        assert!(meta.block == META_BLOCK && root == ROOT, "the store is empty");

        let mut writer = SlabWriter::new(config, &write);
        match config.s {
            Some(s) => writer.paper_columns(sorted, s)?,
            None => writer.filled_slabs(sorted, &Filler::new(*config))?,
        }
        let header = Header { axis: config.slab_axis(), ..Header::new(ROOT, Bounds::ALL) };
        let image = Directory::image(&header, &writer.finish(), config.key_count);
        self.store.commit(&mut [Change::image(&mut self.store.lock(ROOT.block, Mode::Exclusive)?, &image)]);
        Ok(())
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
