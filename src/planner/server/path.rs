//! Reads paths, and makes ours.

use super::index::TableIndex;
use super::table::{Parameters, Restriction, Table};
use crate::executor::Mode;
use crate::pg::list::{NIL, items, list_of, node_as, palloc};
use pgrx::pg_sys::{self, CustomPathMethods, NodeTag, PlannerInfo, RelOptInfo};

#[derive(Clone, Copy)]
pub struct Costs {
    pub startup: f64,
    pub total: f64,
    pub rows: f64,
}

pub enum PathKind {
    /// The server's own scan of a table, with the index and the mode if it has just one index.
    Scan(Option<(TableIndex, Mode)>),
    /// One of ours, by its methods.
    Ours(TableIndex, Mode),
    Projection(Path),
    /// The server's own way to give the rows of this path otherwise: sorted, or from workers.
    Rearranged(Path),
    Append(Vec<Path>),
    Other,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Path {
    root: *mut PlannerInfo,
    path: *mut pg_sys::Path,
}

/// A clause that a scan gives to its index, and whether it then leaves the filter.
#[derive(Clone, Copy)]
pub struct IndexUse {
    pub restriction: Restriction,
    pub is_decided: bool,
}

impl Path {
    /// `path` belongs to the query that `root` is planning.
    pub unsafe fn new(root: *mut PlannerInfo, path: *mut pg_sys::Path) -> Self {
        Self { root, path }
    }

    fn node(&self) -> &pg_sys::Path {
        // SAFETY: the handle is live. The planner frees a path only when another is added, after which ours are read anew.
        unsafe { &*self.path }
    }

    /// The relation that it scans, unless that is a join or an upper one.
    pub fn table(self) -> Option<Table> {
        // SAFETY: a path has a parent, whose number is zero unless it is a table.
        unsafe { ((*self.node().parent).relid != 0).then(|| Table::new(self.root, self.node().parent)) }
    }

    pub fn costs(self) -> Costs {
        Costs { startup: self.node().startup_cost, total: self.node().total_cost, rows: self.node().rows }
    }

    pub fn has_parameters(self) -> bool {
        !self.node().param_info.is_null()
    }

    /// Whether a setting or a hint has ruled out its kind.
    pub fn is_disabled(self) -> bool {
        #[cfg(feature = "pg18")]
        return self.node().disabled_nodes > 0;
        // SAFETY: a plain global.
        #[cfg(not(feature = "pg18"))]
        return self.node().startup_cost >= unsafe { pg_sys::disable_cost };
    }

    /// The clauses of an index path.
    pub fn index_clauses(self) -> Vec<Restriction> {
        // SAFETY: the node is read as the type that its tag names, whose list holds IndexClauses.
        unsafe {
            let clauses =
                node_as::<pg_sys::IndexPath>(self.path, NodeTag::T_IndexPath).map_or(NIL, |path| path.indexclauses);
            items::<pg_sys::IndexClause>(clauses).map(|clause| Restriction((*clause).rinfo)).collect()
        }
    }

    /// `ours` are the methods of our scans' paths.
    pub fn kind(self, ours: &CustomPathMethods) -> PathKind {
        let (below, path) = (|path: *mut pg_sys::Path| Self { path, ..self }, self.path);
        // SAFETY: each node is read as the type that its tag names, and `into_scan` filled in those with our methods.
        unsafe {
            let index_of = |path: *mut pg_sys::Path| {
                node_as::<pg_sys::IndexPath>(path, NodeTag::T_IndexPath)
                    .map(|path| TableIndex::new(self.root, path.indexinfo))
            };
            match (self.node().type_, self.node().pathtype) {
                (NodeTag::T_Path, NodeTag::T_SeqScan) | (NodeTag::T_TidPath | NodeTag::T_TidRangePath, _) => {
                    PathKind::Scan(None)
                }
                (NodeTag::T_IndexPath, NodeTag::T_IndexOnlyScan) => {
                    PathKind::Scan(index_of(path).zip(Some(Mode::IndexOnly)))
                }
                (NodeTag::T_IndexPath, _) => PathKind::Scan(index_of(path).zip(Some(Mode::Fetch))),
                (NodeTag::T_BitmapHeapPath, _) => PathKind::Scan(
                    index_of((*path.cast::<pg_sys::BitmapHeapPath>()).bitmapqual).zip(Some(Mode::PageOrder)),
                ),
                (NodeTag::T_CustomPath, _) if std::ptr::eq((*path.cast::<pg_sys::CustomPath>()).methods, ours) => {
                    let mut private = items::<pg_sys::Integer>((*path.cast::<pg_sys::CustomPath>()).custom_private);
                    let (Some(index), Some(mode)) = (private.next(), private.next()) else { return PathKind::Other };
                    PathKind::Ours(TableIndex::new(self.root, index.cast()), Mode::ALL[(*mode).ival as usize])
                }
                (NodeTag::T_ProjectionPath, _) => {
                    PathKind::Projection(below((*path.cast::<pg_sys::ProjectionPath>()).subpath))
                }
                (NodeTag::T_GatherPath, _) => PathKind::Rearranged(below((*path.cast::<pg_sys::GatherPath>()).subpath)),
                (NodeTag::T_GatherMergePath, _) => {
                    PathKind::Rearranged(below((*path.cast::<pg_sys::GatherMergePath>()).subpath))
                }
                (NodeTag::T_SortPath | NodeTag::T_IncrementalSortPath, _) => {
                    PathKind::Rearranged(below((*path.cast::<pg_sys::SortPath>()).subpath))
                }
                (NodeTag::T_AppendPath, _) => {
                    PathKind::Append(items((*path.cast::<pg_sys::AppendPath>()).subpaths).map(below).collect())
                }
                _ => PathKind::Other,
            }
        }
    }

    pub fn with_costs(self, costs: Costs) -> Self {
        // SAFETY: only numbers change, in a path that is in no list yet.
        unsafe {
            ((*self.path).startup_cost, (*self.path).total_cost, (*self.path).rows) =
                (costs.startup, costs.total, costs.rows)
        };
        self
    }

    /// One of our scans of `index`, with the costs and parameters of this scan of its table.
    pub fn as_our_scan(self, index: TableIndex, mode: Mode, methods: &'static CustomPathMethods) -> Self {
        // SAFETY: it makes a node.
        let mode = unsafe { pg_sys::makeInteger(mode as i32) };
        let custom = pg_sys::CustomPath {
            path: pg_sys::Path {
                type_: NodeTag::T_CustomPath,
                pathtype: NodeTag::T_CustomScan,
                pathtarget: index.table.rel().reltarget,
                parallel_aware: false,
                parallel_safe: index.table.rel().consider_parallel,
                parallel_workers: 0,
                pathkeys: NIL,
                ..*self.node()
            },
            flags: pg_sys::CUSTOMPATH_SUPPORT_PROJECTION,
            custom_private: list_of([index.info.cast::<pg_sys::Node>(), mode.cast()]),
            methods,
            ..Default::default()
        };
        Self { path: palloc(custom).cast(), ..self }
    }
}

/// The server's ways to use some clauses.
pub struct Model {
    pub scan: Path,
    pub bitmap: Path,
    /// The part of each that is spent in the index.
    pub index_cost: f64,
}

impl TableIndex {
    /// What the server would make, and charge, if it could give these clauses to the index itself. The paths are only for
    /// their costs.
    pub fn model(self, uses: &[IndexUse], parameters: Option<Parameters>, is_index_only: bool) -> Model {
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
        let (Table { root, rel }, loops) = (self.table, self.table.loop_count(parameters));
        // SAFETY: costing reads no more of a clause than its RestrictInfo and whether it is lossy.
        unsafe {
            let outer = parameters.map_or(std::ptr::null_mut(), |parameters| (*parameters.0).ppi_req_outer);
            let forward = pg_sys::ScanDirection::ForwardScanDirection;
            let scan = pg_sys::create_index_path(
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
                false,
            );
            let bitmap = pg_sys::create_bitmap_heap_path(root, rel, scan.cast(), outer, loops, 0);
            Model {
                scan: Path { root, path: scan.cast() },
                bitmap: Path { root, path: bitmap.cast() },
                index_cost: (*scan).indextotalcost,
            }
        }
    }
}

impl Table {
    /// Cheapest first.
    pub fn paths(self) -> Vec<Path> {
        // SAFETY: the list holds paths.
        unsafe { items(self.rel().pathlist).map(|path| Path { root: self.root, path }).collect() }
    }

    /// The planner keeps it only if no other is better, and may free it or any other of the table's.
    pub fn add_path(self, path: Path) {
        // SAFETY: the path is a new one of this table.
        unsafe { pg_sys::add_path(self.rel, path.path) }
    }

    /// Keeps a path although others are better. It costs no less than any of them.
    pub fn keep_path(self, path: Path) {
        // SAFETY: the path is a new one of this table, and the list stays in order.
        unsafe {
            #[cfg(feature = "pg18")]
            if let Some(last) = self.paths().last() {
                (*path.path).disabled_nodes = last.node().disabled_nodes;
            }
            (*self.rel).pathlist = pg_sys::lappend((*self.rel).pathlist, path.path.cast());
        }
    }
}

/// The stage of planning that works out a query's aggregates.
#[derive(Clone, Copy)]
pub struct Grouping {
    root: *mut PlannerInfo,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
}

/// `expressions` is a list of them. Gives their aggregates, and the columns outside those.
pub(super) unsafe fn aggregates(expressions: *mut pg_sys::List) -> *mut pg_sys::List {
    let flags = pg_sys::PVC_INCLUDE_AGGREGATES | pg_sys::PVC_RECURSE_WINDOWFUNCS | pg_sys::PVC_INCLUDE_PLACEHOLDERS;
    // SAFETY: by the caller's promise.
    unsafe { pg_sys::pull_var_clause(expressions.cast(), flags as i32) }
}

impl Grouping {
    /// The arguments are those of the hook for that stage.
    pub unsafe fn new(root: *mut PlannerInfo, input: *mut RelOptInfo, output: *mut RelOptInfo) -> Self {
        Self { root, input, output }
    }

    /// The table whose rows are aggregated, if there is just one.
    pub fn table(self) -> Option<Table> {
        // SAFETY: the handle is live.
        unsafe {
            let is_table = (*self.input).reloptkind == pg_sys::RelOptKind::RELOPT_BASEREL
                && (*self.input).rtekind == pg_sys::RTEKind::RTE_RELATION;
            is_table.then(|| Table::new(self.root, self.input))
        }
    }

    /// Whether the output depends on nothing but `count(*)`.
    pub fn only_counts(self) -> bool {
        // SAFETY: each node is read as the type that its tag names.
        unsafe {
            let is_count = |node: *mut pg_sys::Node| {
                node_as::<pg_sys::Aggref>(node, NodeTag::T_Aggref)
                    .is_some_and(|call| call.aggfnoid.to_u32() == pg_sys::F_COUNT_ && call.aggfilter.is_null())
            };
            let used = aggregates((*(*self.output).reltarget).exprs);
            !used.is_null() && items(used).all(is_count)
        }
    }

    /// Offers a node that counts the rows of `scans`, which together give the input's.
    pub fn add_count(self, scans: &[Path], methods: &'static CustomPathMethods) {
        // SAFETY: the new paths live in the planner's memory.
        unsafe {
            // A child can still list columns that its parent no longer needs, and an Append wants the same from all.
            let needing_nothing = |scan: &Path| -> *mut pg_sys::Path {
                pg_sys::create_projection_path(
                    self.root,
                    scan.node().parent,
                    scan.path,
                    pg_sys::create_empty_pathtarget(),
                )
                .cast()
            };
            let child: *mut pg_sys::Path = match scans {
                [only] if only.node().parent == self.input => needing_nothing(only),
                _ => {
                    let (scans, outer) = (list_of(scans.iter().map(needing_nothing)), std::ptr::null_mut());
                    pg_sys::create_append_path(self.root, self.input, scans, NIL, NIL, outer, 0, false, -1.0).cast()
                }
            };
            let target = (*self.output).reltarget;
            let cost = (*child).total_cost
                + (*child).rows * pg_sys::cpu_operator_cost
                + (*target).cost.startup
                + (*target).cost.per_tuple;
            let path = pg_sys::Path {
                type_: NodeTag::T_CustomPath,
                pathtype: NodeTag::T_CustomScan,
                parent: self.output,
                pathtarget: target,
                rows: 1.0,
                startup_cost: cost,
                total_cost: cost + pg_sys::cpu_tuple_cost,
                #[cfg(feature = "pg18")]
                disabled_nodes: (*child).disabled_nodes,
                ..Default::default()
            };
            pg_sys::add_path(
                self.output,
                palloc(pg_sys::CustomPath { path, custom_paths: list_of([child]), methods, ..Default::default() })
                    .cast(),
            );
        }
    }
}
