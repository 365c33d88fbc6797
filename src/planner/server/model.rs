//! Has the server price the scans that it would make, if it could use our clauses.

use super::clause::Parameters;
use super::index::TableIndex;
use super::path::{IndexUse, Path};
use super::table::Table;
use crate::pg::list::{NIL, list_of, palloc};
use pgrx::pg_sys::{self, NodeTag};

/// The server's ways to use some clauses.
pub struct Model {
    pub scan: Path,
    pub bitmap: Path,
    /// The part of each that is spent in the index.
    pub index_cost: f64,
    /// How many entries that was charged for.
    pub entries: f64,
}

impl TableIndex {
    /// What the server would make, and charge, if it could give these clauses to the index itself. The paths are only for
    /// their costs.
    pub fn model(self, uses: &[IndexUse], parameters: Option<Parameters>, is_index_only: bool) -> Model {
        let (Table { root, rel }, loops) = (self.table, self.table.loop_count(parameters));
        let scan = self.index_path(uses, parameters, is_index_only, false);
        // SAFETY: the path is a new one of this table.
        unsafe {
            let outer = parameters.map_or(std::ptr::null_mut(), |parameters| (*parameters.0).ppi_req_outer);
            let bitmap = pg_sys::create_bitmap_heap_path(root, rel, scan.cast(), outer, loops, 0);
            Model {
                scan: Path { root, path: scan.cast() },
                bitmap: Path { root, path: bitmap.cast() },
                index_cost: (*scan).indextotalcost,
                entries: (*scan).indexselectivity * self.table.tuples(),
            }
        }
    }

    /// The scan and the bitmap scan of `model` for each of several processes, with the workers that each would get.
    pub fn shared_model(self, model: &Model, uses: &[IndexUse], is_index_only: bool) -> [(Path, i32); 2] {
        let (Table { root, rel }, scan) = (self.table, self.index_path(uses, None, is_index_only, true));
        // SAFETY: these are the steps of the server's `create_partial_bitmap_paths`.
        let bitmap = unsafe {
            let pages = pg_sys::compute_bitmap_pages(
                root,
                rel,
                model.scan.path,
                1 as _,
                std::ptr::null_mut(),
                std::ptr::null_mut(),
            );
            let workers = pg_sys::compute_parallel_worker(rel, pages, -1.0, pg_sys::max_parallel_workers_per_gather);
            pg_sys::create_bitmap_heap_path(root, rel, model.scan.path, std::ptr::null_mut(), 1.0, workers)
        };
        [scan.cast(), bitmap.cast()].map(|path| Path { root, path }).map(|path| (path, path.workers()))
    }

    /// How many workers the server's settings give to the part of the index that `scan` reads.
    pub fn workers_for(self, scan: &Path) -> i32 {
        let (rel, pages) = (self.table.rel, self.pages() * scan.costs().rows / self.table.tuples());
        // SAFETY: the handle is live.
        unsafe {
            let most = if (*rel).consider_parallel { pg_sys::max_parallel_workers_per_gather } else { 0 };
            pg_sys::compute_parallel_worker(rel, -1.0, pages, most)
        }
    }

    fn index_path(
        self,
        uses: &[IndexUse],
        parameters: Option<Parameters>,
        is_index_only: bool,
        is_shared: bool,
    ) -> *mut pg_sys::IndexPath {
        let clauses = uses.iter().map(|used| {
            let (rinfo, type_) = (used.restriction.0, NodeTag::T_IndexClause);
            palloc(pg_sys::IndexClause {
                type_,
                rinfo,
                indexquals: list_of([rinfo]),
                lossy: !used.is_decided,
                ..Default::default()
            })
        });
        let (root, loops) = (self.table.root, self.table.loop_count(parameters));
        // SAFETY: costing reads no more of a clause than its RestrictInfo and whether it is lossy.
        unsafe {
            let outer = parameters.map_or(std::ptr::null_mut(), |parameters| (*parameters.0).ppi_req_outer);
            let forward = pg_sys::ScanDirection::ForwardScanDirection;
            pg_sys::create_index_path(
                root,
                self.info,
                list_of(clauses),
                NIL,
                NIL,
                NIL,
                forward,
                is_index_only,
                outer,
                loops,
                is_shared,
            )
        }
    }
}
