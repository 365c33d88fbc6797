//! Reads paths, and makes ours.

use super::clause::{Relids, Restriction};
use super::index::TableIndex;
use super::node::Node;
use super::table::Table;
use crate::condition::{Direction, Quantifier};
use crate::executor::Mode;
use crate::pg::arguments::kind_of;
use crate::pg::list::{NIL, items, list_of, node_as, palloc};
use pgrx::pg_sys::{self, CustomPathMethods, NodeTag, PlannerInfo};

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
    pub(super) root: *mut PlannerInfo,
    pub(super) path: *mut pg_sys::Path,
}

/// An expression that a table's rows are wanted in the usual order of.
#[derive(Clone, Copy)]
pub struct SortKey {
    pub expression: Node,
    key: *mut pg_sys::PathKey,
}

impl SortKey {
    pub fn direction(self) -> Direction {
        // SAFETY: the handle is live.
        let key = unsafe { &*self.key };
        #[cfg(feature = "pg18")]
        let is_descending = key.pk_cmptype == pg_sys::CompareType::COMPARE_GT;
        #[cfg(not(feature = "pg18"))]
        let is_descending = key.pk_strategy == pg_sys::BTGreaterStrategyNumber as i32;
        Direction { is_descending, nulls_first: key.pk_nulls_first }
    }
}

/// What one of our scans is asked for besides rows, in the query's terms.
pub enum Task {
    None,
    Order(SortKey),
    /// The argument of each aggregate that needs one, and the columns that are grouped by.
    Totals(Vec<Option<Node>>, Vec<Node>),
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
        // SAFETY: each node is read as the type that its tag names, and `as_our_scan` filled in those with our methods.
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

    /// It is one of our scans.
    pub fn task(self) -> Task {
        // SAFETY: `as_our_scan` put these lists of expressions there.
        unsafe {
            let lists = items::<pg_sys::List>((*self.path.cast::<pg_sys::CustomPath>()).custom_private).skip(2);
            let nodes =
                |list| items(list).map(|node: *mut pg_sys::Node| (!node.is_null()).then_some(Node(node))).collect();
            match (&lists.map(nodes).collect::<Vec<Vec<_>>>()[..], items(self.node().pathkeys).next()) {
                ([inputs, grouped], _) => Task::Totals(inputs.clone(), grouped.iter().flatten().copied().collect()),
                ([only], Some(key)) => {
                    only[0].map_or(Task::None, |expression| Task::Order(SortKey { expression, key }))
                }
                _ => Task::None,
            }
        }
    }

    pub(super) fn workers(self) -> i32 {
        self.node().parallel_workers
    }

    /// Makes one of our scans give each process a part of the rows.
    pub fn shared_by(self, workers: i32) -> Self {
        // SAFETY: only flags change, in a path that is in no list yet.
        unsafe { ((*self.path).parallel_aware, (*self.path).parallel_workers) = (workers > 0, workers) };
        self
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
    pub fn as_our_scan(self, index: TableIndex, mode: Mode, task: &Task, methods: &'static CustomPathMethods) -> Self {
        let list = |nodes: &mut dyn Iterator<Item = Option<Node>>| {
            list_of(nodes.map(|node| node.map_or(std::ptr::null_mut(), |node| node.0)))
        };
        let (pathkeys, lists) = match task {
            Task::None => (NIL, Vec::new()),
            Task::Order(SortKey { expression, key }) => (list_of([*key]), vec![list_of([expression.0])]),
            Task::Totals(inputs, grouped) => {
                (NIL, vec![list(&mut inputs.iter().copied()), list(&mut grouped.iter().copied().map(Some))])
            }
        };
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
                pathkeys,
                ..*self.node()
            },
            flags: pg_sys::CUSTOMPATH_SUPPORT_PROJECTION,
            custom_private: list_of([index.info.cast::<pg_sys::List>(), mode.cast()].into_iter().chain(lists)),
            methods,
            ..Default::default()
        };
        Self { path: palloc(custom).cast(), ..self }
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

    /// The same for a path that gives each process a part of the rows.
    pub fn add_partial_path(self, path: Path) {
        // SAFETY: the path is a new one of this table, which workers may scan.
        unsafe { pg_sys::add_partial_path(self.rel, path.path) }
    }

    /// The cheapest of its paths that can be made to take all the clauses that join it to these relations.
    pub fn cheapest_for(self, outer: Relids) -> Option<Path> {
        // SAFETY: the server gives null for a path that needs other relations, or that it cannot remake.
        let remade = |path: Path| unsafe {
            let is_alike = path.node().param_info.as_ref().is_some_and(|own| Relids(own.ppi_req_outer) == outer);
            let remade =
                if is_alike { path.path } else { pg_sys::reparameterize_path(self.root, path.path, outer.0, 1.0) };
            (!remade.is_null()).then_some(Path { path: remade, ..path })
        };
        let merit = |path: &Path| (path.is_disabled(), path.costs().total.to_bits());
        self.paths().into_iter().filter_map(remade).min_by_key(merit)
    }

    /// The first thing that the query wants its rows sorted by, if that is worked out from this table alone.
    pub fn first_sort_key(self) -> Option<SortKey> {
        // SAFETY: the list holds PathKeys, and the member is null or one of the key's class.
        unsafe {
            let key = items::<pg_sys::PathKey>((*self.root).query_pathkeys).next()?;
            let (class, rel) = ((*key).pk_eclass, self.rel());
            let member = pg_sys::find_computable_ec_member(self.root, class, (*rel.reltarget).exprs, rel.relids, false);
            let expression = Node(member.as_ref().filter(|_| !(*class).ec_has_volatile)?.em_expr.cast());
            let usual = kind_of(expression.base_type(Quantifier::One)).btree_family();
            (usual == Some((*key).pk_opfamily) && self.is_read_by(expression)).then_some(SortKey { expression, key })
        }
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
