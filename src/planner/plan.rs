//! The last step: the plan for one of our paths. It starts again from the clauses that the server hands over, which a
//! partitionwise join may have rewritten since the path was made.

use super::matching::Matcher;
use super::server::{Node, Path, PathKind, Restriction, Task, scan_plan, totals_plan};
use crate::executor::{Duty, Methods, Mode, ScanSpec};
use pgrx::pg_guard;
use pgrx::pg_sys::{CustomPath, CustomPathMethods, List, Plan, PlannerInfo, RelOptInfo};

pub static SCAN_PATH: Methods<CustomPathMethods> = Methods(CustomPathMethods {
    CustomName: c"RdIndexScan".as_ptr(),
    PlanCustomPath: Some(plan_scan),
    ReparameterizeCustomPathByChild: None,
});

pub static TOTALS_PATH: Methods<CustomPathMethods> = Methods(CustomPathMethods {
    CustomName: c"RdIndexCount".as_ptr(),
    PlanCustomPath: Some(plan_totals),
    ReparameterizeCustomPathByChild: None,
});

/// What the scan is to do, and the expressions that an ordered one needs.
fn duty(matcher: &Matcher, task: Task) -> (Duty, Vec<Node>) {
    const READ_BEFORE: &str = "it was read when the path was made";
    match task {
        Task::None => (Duty::None, Vec::new()),
        Task::Order(key) => {
            let measure = matcher.rising_measure(key.expression).expect(READ_BEFORE);
            let (reader, mut nodes) = (matcher.reader(), vec![key.expression]);
            nodes.extend(reader.sides_of(&measure).filter(|_| !measure.lost(&reader.definition.layout).is_empty()));
            (Duty::Order(measure, key.direction()), nodes)
        }
        Task::Totals(inputs, grouped) => {
            let (quantities, columns) = matcher.quantities(&inputs, &grouped).expect(READ_BEFORE);
            (Duty::Totals(quantities, columns), Vec::new())
        }
    }
}

/// The scan, and its clauses: those that the index uses, those that it decides, and the filter.
fn describe(
    matcher: &Matcher,
    mode: Mode,
    (duty, ordered_by): (Duty, Option<Node>),
    mut clauses: Vec<Restriction>,
) -> (ScanSpec, [Vec<Restriction>; 3]) {
    let (index, table) = (matcher.index, matcher.index.table);
    clauses.retain(|&clause| !index.makes_true(clause));
    if !table.has_security_levels() {
        // Without the index, a join's clauses would come after the table's own, which may guard them.
        clauses.sort_by_key(|clause| clause.is_join(table));
    }
    // For `min` and `max` the server puts this first, where it would come before the query's guard for its expression.
    let is_added = |clause: &Restriction| ordered_by.is_some() && clause.clause().tested_not_null() == ordered_by;
    clauses.sort_by_key(|clause| is_added(clause) && matcher.clause(*clause).is_none_or(|clause| clause.may_fail));
    let division = matcher.divide(&clauses);
    let used = || division.uses.iter().map(|used| used.restriction);
    let reader_clauses = used().filter_map(|used| matcher.clause(used)).map(|clause| (*clause).clone()).collect();
    let spec = ScanSpec {
        index: index.oid().to_u32(),
        mode: if mode == Mode::IndexOnly && !matcher.has_all_columns(&division) { Mode::Fetch } else { mode },
        layout: matcher.reader().definition.layout,
        clauses: reader_clauses,
        kinds: matcher.reader().arguments().map(|(_, kind)| kind).collect(),
        duty,
    };
    let decided = division.uses.iter().filter(|used| used.is_decided).map(|used| used.restriction).collect();
    (spec, [used().collect(), decided, division.filter])
}

#[pg_guard]
unsafe extern "C-unwind" fn plan_scan(
    root: *mut PlannerInfo,
    _rel: *mut RelOptInfo,
    path: *mut CustomPath,
    targets: *mut List,
    clauses: *mut List,
    _children: *mut List,
) -> *mut Plan {
    // SAFETY: the arguments are the planner's own, for a path with these methods.
    let (path, clauses) = unsafe { (Path::new(root, path.cast()), Restriction::all_of(clauses)) };
    let PathKind::Ours(index, mode) = path.kind(&SCAN_PATH.0) else { unreachable!("the path has our methods") };
    // A new one numbers just this scan's arguments.
    let matcher = Matcher::new(index).expect("the index had a matcher before");
    let (duty, ordering) = duty(&matcher, path.task());
    let (spec, [shown, decided, filter]) = describe(&matcher, mode, (duty, ordering.first().copied()), clauses);
    // SAFETY: the spec was made with this reader.
    unsafe { scan_plan(index.table, &spec, &matcher.reader(), [&shown, &decided, &filter], &ordering, targets) }
}

#[pg_guard]
unsafe extern "C-unwind" fn plan_totals(
    _root: *mut PlannerInfo,
    _rel: *mut RelOptInfo,
    path: *mut CustomPath,
    targets: *mut List,
    _clauses: *mut List,
    children: *mut List,
) -> *mut Plan {
    // SAFETY: the arguments are the planner's own, for a path with these methods.
    unsafe { totals_plan(path, targets, children) }
}
