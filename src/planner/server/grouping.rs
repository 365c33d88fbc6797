//! Reads a query's aggregates, and makes the paths that work them out above our scans.

use super::clause::Relids;
use super::join::Join;
use super::node::{Node, aggregates_and_columns};
use super::path::Path;
use super::table::Table;
use crate::executor::{Aggregate, Input, TotalsSpec, stored};
use crate::pg::list::{NIL, items, list_of, node_as, palloc};
use pgrx::pg_sys::{
    self, AggSplit, AggStrategy, CustomPathMethods, List, NodeTag, PathTarget, PlannerInfo, RelOptInfo,
};

/// Setting up a second step of aggregation, in operator calls.
const FINISHING_CPU: f64 = 100.0;

unsafe extern "C-unwind" {
    fn get_agg_clause_costs(root: *mut PlannerInfo, split: AggSplit::Type, costs: *mut pg_sys::AggClauseCosts);
}

/// The stage of planning that works out a query's aggregates.
#[derive(Clone, Copy)]
pub struct Grouping {
    root: *mut PlannerInfo,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
}

/// The aggregates of a query, as far as they concern one of its tables.
pub struct Totals {
    pub table: Table,
    pub spec: TotalsSpec,
    /// For each aggregate, its argument if that depends on the table.
    pub inputs: Vec<Option<Node>>,
    /// The table's columns that are grouped by, or read beside the aggregates.
    pub grouped: Vec<Node>,
    /// What passes through the count scan, with the labels of the `GROUP BY`.
    carried: *mut PathTarget,
    calls: Vec<*mut pg_sys::Aggref>,
    arguments: *mut List,
    /// What the count scan reads: the carried expressions, and then the columns of the arguments.
    read: Vec<Node>,
}

impl Grouping {
    /// The arguments are those of the hook for that stage.
    pub unsafe fn new(root: *mut PlannerInfo, input: *mut RelOptInfo, output: *mut RelOptInfo) -> Self {
        Self { root, input, output }
    }

    fn query(&self) -> &pg_sys::Query {
        // SAFETY: the handle is live.
        unsafe { &*(*self.root).parse }
    }

    /// What is left of the `GROUP BY` once the planner has dropped what it does not need.
    fn group_clause(self) -> *mut List {
        #[cfg(feature = "pg15")]
        return self.query().groupClause;
        // SAFETY: the handle is live.
        #[cfg(not(feature = "pg15"))]
        return unsafe { (*self.root).processed_groupClause };
    }

    /// The tables whose rows could be added up in an index, each with the join that it is the inner side of.
    pub fn sources(self) -> Vec<(Table, Option<Join>)> {
        // SAFETY: the handle is live.
        unsafe {
            match ((*self.input).reloptkind, (*self.input).rtekind) {
                (pg_sys::RelOptKind::RELOPT_BASEREL, pg_sys::RTEKind::RTE_RELATION) => {
                    vec![(Table::new(self.root, self.input), None)]
                }
                (pg_sys::RelOptKind::RELOPT_JOINREL, _) => {
                    Join::all_for(self.input).into_iter().map(|join| (join.table, Some(join))).collect()
                }
                _ => Vec::new(),
            }
        }
    }

    /// Whether workers may work out the aggregates.
    pub fn may_be_parallel(self) -> bool {
        // SAFETY: the handle is live.
        unsafe { (*self.output).consider_parallel }
    }

    /// `None` unless each aggregate is one that a count scan knows.
    pub fn totals(self, table: Table) -> Option<Totals> {
        let (query, groups) = (self.query(), self.group_clause());
        // SAFETY: each node is read as the type that its tag names, and a target has a label for each expression or none.
        unsafe {
            let target = &*(*self.output).reltarget;
            let (carried, mut others) = (pg_sys::create_empty_pathtarget(), vec![query.havingQual]);
            for (position, expression) in items::<pg_sys::Node>(target.exprs).enumerate() {
                let label = target.sortgrouprefs.as_ref().map_or(0, |_| *target.sortgrouprefs.add(position));
                if label != 0 && !pg_sys::get_sortgroupref_clause_noerr(label, groups).is_null() {
                    pg_sys::add_column_to_pathtarget(carried, expression.cast(), label);
                } else {
                    others.push(expression);
                }
            }
            let mut calls: Vec<Node> = Vec::new();
            for node in aggregates_and_columns(list_of(others)) {
                match node.tag() {
                    NodeTag::T_Var => pg_sys::add_new_column_to_pathtarget(carried, node.0.cast()),
                    NodeTag::T_Aggref if calls.contains(&node) => {}
                    NodeTag::T_Aggref => calls.push(node),
                    _ => return None,
                }
            }
            // Such an expression has to be worked out for each row, and from the whole of it.
            let is_plain = |list: *mut List| {
                !pg_sys::contain_volatile_functions(list.cast()) && !pg_sys::contain_subplans(list.cast())
            };
            let is_simple =
                is_plain((*carried).exprs) && (*self.root).placeholder_list.is_null() && !query.hasTargetSRFs;
            is_simple.then_some(())?;

            let (mut aggregates, mut inputs, mut arguments) = (Vec::new(), Vec::new(), Vec::new());
            for call in &calls {
                let call = node_as::<pg_sys::Aggref>(call.0, NodeTag::T_Aggref)?;
                let is_bare = call.aggfilter.is_null() && call.aggdistinct.is_null() && call.aggorder.is_null();
                let mut aggregate = Aggregate::of(call.aggfnoid).filter(|_| is_bare && is_plain(call.args))?;
                let mut argument =
                    items::<pg_sys::TargetEntry>(call.args).next().map(|entry| Node((*entry).expr.cast()));
                if aggregate.input() == Some(Input::Seconds) {
                    argument = Some(argument?.extracted_interval()?);
                }
                let input = argument.filter(|&argument| table.is_read_by(argument));
                match (aggregate, input) {
                    (Aggregate::Count, None) => aggregate = Aggregate::CountOuter,
                    (Aggregate::Rows, _) | (_, Some(_)) => {}
                    _ => return None,
                }
                aggregates.push(aggregate);
                inputs.push(input);
                arguments.extend(argument.map(|argument| argument.0));
            }
            let mut grouped = Vec::new();
            add_new(&mut grouped, aggregates_and_columns((*carried).exprs).filter(|&column| table.is_read_by(column)));
            let (arguments, mut read) = (list_of(arguments), items((*carried).exprs).map(Node).collect::<Vec<_>>());
            let count = read.len();
            add_new(&mut read, aggregates_and_columns(arguments));
            let is_grouped = !query.groupClause.is_null();
            let spec = TotalsSpec { aggregates, read: read.len(), is_grouped };
            let calls = calls.iter().map(|call| call.0.cast()).collect();
            (count == 0 || is_grouped).then_some(Totals {
                table,
                spec,
                inputs,
                grouped,
                carried,
                calls,
                arguments,
                read,
            })
        }
    }

    /// What the count scan reads, from `scans`, which together give the table's rows.
    fn below_count(self, totals: &Totals, scans: &[Path], join: Option<(Join, Relids)>) -> Option<Path> {
        let (root, table, workers) = (self.root, totals.table, scans.iter().map(|scan| scan.workers()).max()?);
        // SAFETY: the new nodes live in the planner's memory.
        unsafe {
            let wanted = &totals.read;
            let target_of = |nodes: &[Node]| {
                let target = pg_sys::create_empty_pathtarget();
                (*target).exprs = list_of(nodes.iter().map(|node| node.0));
                pg_sys::set_pathtarget_cost_width(root, target)
            };
            let project = |path: Path, nodes: &[Node]| {
                Path::new(
                    root,
                    pg_sys::create_projection_path(root, (*path.path).parent, path.path, target_of(nodes)).cast(),
                )
            };
            let append = |scans: &[Path], outer: pg_sys::Relids| match scans {
                [only] if only.table() == Some(table) => *only,
                _ => {
                    let list = list_of(scans.iter().map(|scan| scan.path));
                    let (whole, partial) = if workers > 0 { (NIL, list) } else { (list, NIL) };
                    Path::new(
                        root,
                        pg_sys::create_append_path(root, table.rel, whole, partial, NIL, outer, workers, false, -1.0)
                            .cast(),
                    )
                }
            };
            if let Some((join, outer)) = join {
                return Some(project(join.nested_loop(append(scans, outer.0))?, wanted));
            }
            let in_own_terms = |scan: &Path| {
                let leaf = scan.table()?;
                Some(project(*scan, &wanted.iter().map(|&node| leaf.own_form(node, table)).collect::<Vec<_>>()))
            };
            let all = append(&scans.iter().map(in_own_terms).collect::<Option<Vec<_>>>()?, std::ptr::null_mut());
            (*all.path).pathtarget = target_of(wanted);
            Some(all)
        }
    }

    /// Offers a count scan above `scans`. With `join`, they are scans for each row of those outer relations.
    pub fn add_totals(
        self,
        totals: &Totals,
        scans: &[Path],
        join: Option<(Join, Relids)>,
        methods: &'static CustomPathMethods,
    ) {
        let Some(child) = self.below_count(totals, scans, join) else { return };
        let (root, spec, workers, having) = (self.root, &totals.spec, child.workers(), self.query().havingQual);
        let is_last =
            !spec.is_grouped && having.is_null() && workers == 0 && spec.aggregates.iter().all(|one| one.is_finished());
        // SAFETY: the new nodes live in the planner's memory. These are the steps of the server's own partial aggregation.
        unsafe {
            let (row, result) = (pg_sys::copy_pathtarget(totals.carried), (*self.output).reltarget);
            let mut scanned: Vec<*mut pg_sys::Node> = totals.read.iter().map(|node| node.0).collect();
            for &call in &totals.calls {
                let call = palloc(*call);
                if !is_last {
                    pg_sys::mark_partial_aggref(call, AggSplit::AGGSPLIT_INITIAL_SERIAL);
                }
                pg_sys::add_column_to_pathtarget(row, call.cast(), 0);
                scanned.push(call.cast());
            }
            let (below, operator) = (child.costs(), pg_sys::cpu_operator_cost);
            let (rows, target) = (if spec.is_grouped { below.rows } else { 1.0 }, if is_last { result } else { row });
            let last_step =
                if is_last { (*result).cost.startup + (*result).cost.per_tuple } else { FINISHING_CPU * operator };
            let total = below.total + (below.rows * spec.aggregates.len() as f64) * operator + last_step;
            let path = pg_sys::Path {
                type_: NodeTag::T_CustomPath,
                pathtype: NodeTag::T_CustomScan,
                parent: self.output,
                pathtarget: if is_last { target } else { pg_sys::set_pathtarget_cost_width(root, target) },
                rows,
                startup_cost: if spec.is_grouped { below.startup } else { total },
                total_cost: total + rows * pg_sys::cpu_tuple_cost,
                parallel_safe: workers > 0,
                parallel_workers: workers,
                #[cfg(feature = "pg18")]
                disabled_nodes: (*child.path).disabled_nodes,
                ..Default::default()
            };
            let (custom_paths, custom_private) =
                (list_of([child.path]), list_of([stored(spec), list_of(scanned), totals.arguments]));
            let mut path: *mut pg_sys::Path =
                palloc(pg_sys::CustomPath { path, custom_paths, custom_private, methods, ..Default::default() }).cast();
            if workers > 0 {
                let mut rows = rows * f64::from(workers + 1);
                path = pg_sys::create_gather_path(root, self.output, path, row, std::ptr::null_mut(), &mut rows).cast();
            }
            if is_last { pg_sys::add_path(self.output, path) } else { self.add_finishing(totals, path) }
        }
    }

    /// Offers each way to combine the partial aggregates that `partial` gives, which is a new path of the output.
    unsafe fn add_finishing(self, totals: &Totals, partial: *mut pg_sys::Path) {
        let (root, clause, having) = (self.root, self.group_clause(), self.query().havingQual.cast());
        let (split, mut costs) = (AggSplit::AGGSPLIT_FINAL_DESERIAL, pg_sys::AggClauseCosts::default());
        // SAFETY: by the caller's promise. Adding a path frees none that is below another.
        unsafe {
            let (into, target, groups) = (&raw mut costs, (*self.output).reltarget, self.groups(totals));
            pg_sys::ffi::pg_guard_ffi_boundary(|| get_agg_clause_costs(root, split, into));
            let add = |below: *mut pg_sys::Path, strategy: AggStrategy::Type| {
                let path = pg_sys::create_agg_path(
                    root,
                    self.output,
                    below,
                    target,
                    strategy,
                    split,
                    clause,
                    having,
                    into,
                    groups,
                );
                pg_sys::add_path(self.output, path.cast());
            };
            if clause.is_null() {
                return add(
                    partial,
                    if totals.spec.is_grouped { AggStrategy::AGG_SORTED } else { AggStrategy::AGG_PLAIN },
                );
            }
            if pg_sys::grouping_is_hashable(clause) {
                add(partial, AggStrategy::AGG_HASHED);
            }
            if pg_sys::grouping_is_sortable(clause) && !(*root).group_pathkeys.is_null() {
                let sorted = pg_sys::create_sort_path(root, self.output, partial, (*root).group_pathkeys, -1.0);
                add(sorted.cast(), AggStrategy::AGG_SORTED);
            }
        }
    }

    /// As the server estimates them.
    fn groups(self, totals: &Totals) -> f64 {
        // SAFETY: the handle is live, and the clause labels entries of the query's targets.
        unsafe {
            let Some(input) = (*self.input).cheapest_total_path.as_ref().filter(|_| totals.spec.is_grouped) else {
                return 1.0;
            };
            let expressions = pg_sys::get_sortgrouplist_exprs(self.group_clause(), self.query().targetList);
            pg_sys::estimate_num_groups(self.root, expressions, input.rows, std::ptr::null_mut(), std::ptr::null_mut())
        }
    }
}

fn add_new(known: &mut Vec<Node>, nodes: impl Iterator<Item = Node>) {
    for node in nodes {
        known.extend((!known.contains(&node)).then_some(node));
    }
}
