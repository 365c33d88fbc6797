//! Builds an index in an empty store.

use super::slabs::SlabWriter;
use crate::grid::Grid;
use crate::grid::bounds::Bounds;
use crate::grid::entry::Entry;
use crate::grid::error::Result;
use crate::grid::layout::Filler;
use crate::grid::page::{Directory, Header, META_BLOCK, Meta, ROOT, Role};
use crate::grid::store::{Change, Mode, Store};

impl<S: Store> Grid<S> {
    /// `sorted` follows [`crate::grid::Config::slab_axis`].
    pub fn build(&self, sorted: impl Iterator<Item = Entry>) -> Result<()> {
        let config = &self.config;
        let meta = self.write_new_page(Role::Trunk, |_| Meta::image(config));
        // The root is written last, but its block is fixed.
        let root = self.write_new_page(Role::Trunk, |me| Header::new(me, Bounds::ALL).image());
        assert!(meta.block == META_BLOCK && root == ROOT, "the store is empty");

        let mut writer = SlabWriter::new(self, config.max_links);
        match config.s {
            Some(s) => writer.paper_columns(sorted, s)?,
            None => writer.filled_slabs(sorted, &Filler::new(*config))?,
        }
        let header = Header { axis: config.slab_axis(), ..Header::new(ROOT, Bounds::ALL) };
        let image = Directory::image(&header, &writer.finish(), config.key_count);
        self.store.commit(&mut [Change::image(&mut self.store.lock(ROOT.block, Mode::Exclusive)?, &image)]);
        Ok(())
    }
}
