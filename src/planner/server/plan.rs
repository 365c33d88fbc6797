//! Makes the nodes of our plans.

use super::clause::Restriction;
use super::node::Node;
use super::reader::Reader;
use super::table::Table;
use crate::executor::{Expressions, SCAN_METHODS, ScanSpec, TOTALS_METHODS, stored};
use crate::pg::list::{items, list_of, palloc};
use pgrx::pg_sys::{self, CustomScan, List, NodeTag, Plan};

fn clauses(restrictions: &[Restriction]) -> *mut List {
    list_of(restrictions.iter().map(|restriction| restriction.clause().0))
}

/// `spec` has the arguments of `reader`, and `targets` is the list that the planner asked for.
pub unsafe fn scan_plan(
    table: Table,
    spec: &ScanSpec,
    reader: &Reader,
    [shown, rechecked, filter]: [&[Restriction]; 3],
    ordering: &[Node],
    targets: *mut List,
) -> *mut Plan {
    let methods = &SCAN_METHODS.0[spec.mode as usize];
    let mut scan = CustomScan { flags: pg_sys::CUSTOMPATH_SUPPORT_PROJECTION, methods, ..Default::default() };
    scan.scan.scanrelid = table.rel().relid;
    (scan.scan.plan.type_, scan.scan.plan.targetlist, scan.scan.plan.qual) =
        (NodeTag::T_CustomScan, targets, clauses(filter));
    let arguments = list_of(reader.arguments().map(|(Node(argument), _)| argument));
    let (shown, rechecked, ordering) =
        (clauses(shown), clauses(rechecked), list_of(ordering.iter().map(|node| node.0)));
    (scan.custom_private, scan.custom_exprs) =
        (stored(spec), Expressions { shown, rechecked, arguments, ordering }.into_list());
    palloc(scan).cast()
}

/// The arguments are those that the planner passes for the path of a count scan.
pub unsafe fn totals_plan(path: *mut pg_sys::CustomPath, targets: *mut List, children: *mut List) -> *mut Plan {
    // The node scans a row of its columns and aggregates, from which the executor projects the targets.
    // SAFETY: the path has its spec, the expressions of that row, and the arguments of the aggregates.
    let (spec, columns, arguments): (_, Vec<_>, _) = unsafe {
        let mut lists = items::<List>((*path).custom_private);
        let [spec, row, arguments] = std::array::from_fn(|_| lists.next().expect("`add_totals` made the path"));
        let entry = |(number, expression)| pg_sys::makeTargetEntry(expression, number, std::ptr::null_mut(), false);
        (spec, (1..).zip(items(row)).map(entry).collect(), arguments)
    };
    let mut scan = CustomScan {
        custom_plans: children,
        custom_scan_tlist: list_of(columns),
        custom_private: spec,
        custom_exprs: arguments,
        methods: &TOTALS_METHODS.0,
        ..Default::default()
    };
    (scan.scan.plan.type_, scan.scan.plan.targetlist) = (NodeTag::T_CustomScan, targets);
    palloc(scan).cast()
}
