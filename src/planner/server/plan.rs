//! Makes the nodes of our plans.

use super::path::aggregates;
use super::reader::{Node, Reader};
use super::table::{Restriction, Table};
use crate::executor::{COUNT_METHODS, SCAN_METHODS, ScanSpec};
use crate::pg::list::{NIL, list_of, palloc};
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
    targets: *mut List,
) -> *mut Plan {
    let methods = &SCAN_METHODS.0[spec.mode as usize];
    let mut scan = CustomScan { flags: pg_sys::CUSTOMPATH_SUPPORT_PROJECTION, methods, ..Default::default() };
    scan.scan.scanrelid = table.rel().relid;
    (scan.scan.plan.type_, scan.scan.plan.targetlist, scan.scan.plan.qual) =
        (NodeTag::T_CustomScan, targets, clauses(filter));
    let arguments = list_of(reader.arguments().map(|(Node(argument), _)| argument));
    // SAFETY: by the caller's promise.
    unsafe { spec.store(&mut scan, [clauses(shown), clauses(rechecked), arguments]) };
    palloc(scan).cast()
}

/// The arguments are those that the planner passes for the path of a count scan.
pub unsafe fn count_plan(path: *mut pg_sys::CustomPath, targets: *mut List, children: *mut List) -> *mut Plan {
    // The node scans a row that holds the counts, from which the executor projects the targets.
    // SAFETY: the path's target is a list of expressions.
    let counts = unsafe { pg_sys::add_to_flat_tlist(NIL, aggregates((*(*path).path.pathtarget).exprs)) };
    let mut scan = CustomScan {
        custom_plans: children,
        custom_scan_tlist: counts,
        methods: &COUNT_METHODS.0,
        ..Default::default()
    };
    (scan.scan.plan.type_, scan.scan.plan.targetlist) = (NodeTag::T_CustomScan, targets);
    palloc(scan).cast()
}
