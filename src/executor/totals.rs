//! The count scan: partial aggregates, as a node above ordinary scans, Appends and a nested loop.
//!
//! Each of our scans below it adds up the entries that need no look at the table, and returns one row for each group of
//! them, whose sums it passes on the side. Any other row counts for itself. So parameters, joins, partition pruning and
//! privileges all stay the executor's own.

use super::partial::Aggregate;
use super::scan::start_tallying;
use super::scan_state::Channel;
use super::spec::{TotalsSpec, load};
use super::{Methods, NO_CALLBACKS};
use crate::am::is_serializable;
use crate::condition::Sums;
use crate::pg::list::{items, list_of, palloc};
use crate::pg::memory::Context;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, CustomScanState, ExprContext, ExprState, List, NodeTag, PlanState, TupleTableSlot};
use std::cell::RefCell;
use std::ffi::CStr;
use std::rc::Rc;

const NAME: &CStr = c"RdIndexCount";

pub static TOTALS_METHODS: Methods<pg_sys::CustomScanMethods> =
    Methods(pg_sys::CustomScanMethods { CustomName: NAME.as_ptr(), CreateCustomScanState: Some(create) });

static EXEC_METHODS: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    CustomName: NAME.as_ptr(),
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(execute),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(rescan),
    ExplainCustomScan: Some(explain),
    ..NO_CALLBACKS
});

#[repr(C)]
struct Node {
    state: CustomScanState,
    child: *mut PlanState,
    running: *mut Running,
}

struct Running {
    spec: TotalsSpec,
    /// For each aggregate that has one.
    arguments: Vec<*mut ExprState>,
    channel: Rc<RefCell<Channel>>,
    sums: Vec<Sums>,
    is_done: bool,
    /// Over all rescans, for EXPLAIN.
    tallied: u64,
}

#[pg_guard]
unsafe extern "C-unwind" fn create(_plan: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    let mut state = CustomScanState { methods: &EXEC_METHODS.0, ..Default::default() };
    state.ss.ps.type_ = NodeTag::T_CustomScanState;
    palloc(Node { state, child: std::ptr::null_mut(), running: std::ptr::null_mut() }).cast()
}

/// Sets each scan to tally whose every row is sure to come straight up. `node` is initialised and has not run.
unsafe fn start_tallies(node: *mut PlanState, channel: &Rc<RefCell<Channel>>) {
    // SAFETY: each node is read as the type that its tag names.
    unsafe {
        match node.as_ref().filter(|node| node.qual.is_null()).map(|node| node.type_) {
            Some(NodeTag::T_ResultState) => start_tallies((*node).lefttree, channel),
            Some(NodeTag::T_NestLoopState) => {
                let join = &*node.cast::<pg_sys::JoinState>();
                if join.joinqual.is_null() && !join.single_match {
                    start_tallies((*node).righttree, channel);
                }
            }
            Some(NodeTag::T_AppendState) => {
                let append = node.cast::<pg_sys::AppendState>();
                (0..(*append).as_nplans as usize)
                    .for_each(|child| start_tallies(*(*append).appendplans.add(child), channel));
            }
            Some(NodeTag::T_CustomScanState) => start_tallying(node.cast(), channel),
            _ => {}
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn begin(node: *mut CustomScanState, executor: *mut pg_sys::EState, flags: i32) {
    // SAFETY: `create` made the node, from a plan with one child and a spec; the same holds for the callbacks below.
    unsafe {
        let (own, plan) = (node.cast::<Node>(), (*node).ss.ps.plan.cast::<pg_sys::CustomScan>());
        let child = items((*plan).custom_plans).next().expect("a count scan has a child");
        let flags = flags & !(pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK) as i32;
        (*own).child = pg_sys::ExecInitNode(child, executor, flags);
        (*node).custom_ps = list_of([(*own).child]);
        let arguments = items((*plan).custom_exprs).map(|one| pg_sys::ExecInitExpr(one, node.cast())).collect();
        let running = Running {
            spec: load(plan),
            arguments,
            channel: Rc::default(),
            sums: Vec::new(),
            is_done: false,
            tallied: 0,
        };
        // A plan that was cached at another isolation level still adds up right, only from the table.
        if !is_serializable() {
            start_tallies((*own).child, &running.channel);
        }
        (*own).running = Context::existing((*executor).es_query_cxt).adopt(running);
    }
}

impl Running {
    /// Adds the row that is the scan tuple of `context`. One that stands for a group has made-up values, on which an
    /// argument could fail, so that is evaluated only where it is needed.
    #[inline]
    unsafe fn add(&mut self, context: *mut ExprContext) {
        let (group, mut arguments) = (&mut self.channel.borrow_mut().sums, self.arguments.iter());
        let rows = group.first().map_or(1, |all| all.count);
        self.tallied += if group.is_empty() { 0 } else { rows };
        for (number, (&aggregate, sums)) in self.spec.aggregates.iter().zip(&mut self.sums).enumerate() {
            let Some(&argument) = (aggregate != Aggregate::Rows).then(|| arguments.next()).flatten() else {
                sums.count += rows;
                continue;
            };
            if let Some(tallied) = group.get(number + 1).filter(|_| aggregate != Aggregate::CountOuter) {
                sums.merge(tallied);
                continue;
            }
            let mut is_null = false;
            // SAFETY: by the caller's promise, and the argument has the aggregate's type.
            unsafe {
                match pg_sys::ExecEvalExprSwitchContext(argument, context, &mut is_null) {
                    _ if is_null => {}
                    _ if aggregate == Aggregate::CountOuter => sums.count += rows,
                    value => aggregate.add(value, sums),
                }
            }
        }
        group.clear();
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn execute(node: *mut CustomScanState) -> *mut TupleTableSlot {
    // SAFETY: as in `begin`. The scan slot has the child's columns, and then the state of each aggregate.
    unsafe {
        let (child, running) = ((*node.cast::<Node>()).child, &mut *(*node.cast::<Node>()).running);
        let (slot, plan) = (pg_sys::ExecClearTuple((*node).ss.ss_ScanTupleSlot), &(*node).ss.ps);
        if running.is_done {
            return std::ptr::null_mut();
        }
        let (read, context) = (running.spec.read, plan.ps_ExprContext);
        let memory = Context::existing((*context).ecxt_per_tuple_memory);
        (*context).ecxt_scantuple = pg_sys::ExecStoreVirtualTuple(slot);
        running.sums.clear();
        running.sums.resize(running.spec.aggregates.len(), Sums::NONE);
        loop {
            memory.reset();
            let row = pg_sys::ExecProcNode(child);
            running.is_done = row.as_ref().is_none_or(|row| row.tts_flags & pg_sys::TTS_FLAG_EMPTY as u16 != 0);
            match running.is_done {
                true if running.spec.is_grouped => return std::ptr::null_mut(),
                true => break (*slot).tts_isnull.write_bytes(1, read),
                false if ((*row).tts_nvalid as usize) < read => pg_sys::slot_getallattrs(row),
                false => {}
            }
            (*slot).tts_values.copy_from_nonoverlapping((*row).tts_values, read);
            (*slot).tts_isnull.copy_from_nonoverlapping((*row).tts_isnull, read);
            running.add(context);
            // The node above gathers each group's parts.
            if running.spec.is_grouped {
                break;
            }
        }
        for (column, (aggregate, sums)) in (read..).zip(running.spec.aggregates.iter().zip(&running.sums)) {
            let state = memory.run(|| aggregate.state(sums));
            (*(*slot).tts_values.add(column), *(*slot).tts_isnull.add(column)) =
                (state.unwrap_or(pg_sys::Datum::null()), state.is_none());
        }
        if plan.ps_ProjInfo.is_null() { slot } else { pg_sys::ExecProject(plan.ps_ProjInfo) }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn rescan(node: *mut CustomScanState) {
    // SAFETY: as in `begin`.
    unsafe {
        let (own, changed) = (node.cast::<Node>(), (*node).ss.ps.chgParam);
        (*(*own).running).is_done = false;
        if !changed.is_null() {
            pg_sys::UpdateChangedParamSet((*own).child, changed);
        }
        // A child whose parameters changed rescans itself when it is next run.
        if (*(*own).child).chgParam.is_null() {
            pg_sys::ExecReScan((*own).child);
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn end(node: *mut CustomScanState) {
    // SAFETY: as in `begin`.
    unsafe { pg_sys::ExecEndNode((*node.cast::<Node>()).child) }
}

#[pg_guard]
unsafe extern "C-unwind" fn explain(
    node: *mut CustomScanState,
    _ancestors: *mut List,
    output: *mut pg_sys::ExplainState,
) {
    // SAFETY: as in `begin`.
    unsafe {
        if (*output).analyze {
            let running = &*(*node.cast::<Node>()).running;
            let counted = running.tallied.saturating_sub(running.channel.borrow().looked_up);
            pg_sys::ExplainPropertyInteger(c"Rows Counted in Index".as_ptr(), std::ptr::null(), counted as i64, output);
        }
    }
}
