//! The shape of the index as the planner needs it, read from one path through the middle.

use super::walk::Walk;
use crate::grid::Grid;
use crate::grid::error::Result;
use crate::grid::page::packing::BLOCK;
use crate::grid::page::{Cell, Directory, Role};
use crate::grid::store::Store;

#[derive(Debug, Clone, Copy)]
pub struct Profile {
    /// Directory pages above a slab.
    pub trunk_height: f64,
    /// Directory pages from a slab's top down to a cell.
    pub slab_height: f64,
    pub cells_per_slab: f64,
    pub columns_per_slab: f64,
    /// The table blocks between the first and last row of a cell.
    pub block_spread: f64,
}

impl<S: Store> Grid<S> {
    pub fn profile(&self) -> Result<Profile> {
        const UNKNOWN: Profile = Profile {
            trunk_height: 0.0,
            slab_height: 0.0,
            cells_per_slab: 1.0,
            columns_per_slab: 1.0,
            block_spread: 0.0,
        };
        let (mut walk, mut profile, format) = (Walk::new(), UNKNOWN, self.config.format);
        while let Some(visit) = walk.next(self, |directory, slots| slots.push((directory.count() - 1) / 2))? {
            if visit.limit.is_some() {
                // A writer got in the way, and what has been seen will do.
                break;
            }
            match visit.step.child.role {
                Role::Cell => {
                    let cell = Cell::read(&visit.page, format)?;
                    profile.block_spread = cell.lanes[BLOCK].span(cell.groups, cell.count()).length() as f64;
                }
                Role::Trunk => profile.trunk_height += 1.0,
                _ => {
                    let directory = Directory::read(&visit.page, format)?;
                    profile.slab_height += 1.0;
                    profile.cells_per_slab *= directory.count() as f64;
                    if self.config.is_banded() {
                        let heads = (0..directory.count()).filter(|&slot| directory.head(slot) == slot);
                        profile.columns_per_slab = heads.count() as f64;
                    }
                }
            }
        }
        Ok(profile)
    }
}
