//! The count scan: `count(*)` as a node above ordinary scans.
//!
//! It counts the rows that its child returns. Each of our scans below it returns only the rows that need a recheck, and
//! tallies the rest. So parameters, partition pruning and privileges all stay the executor's own.

use super::scan::Tallying;
use super::{Methods, NO_CALLBACKS};
use crate::am::is_serializable;
use crate::pg::list::{items, list_of, palloc};
use crate::pg::memory::Context;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, CustomScanState, List, NodeTag, PlanState, TupleTableSlot};
use std::ffi::CStr;

const NAME: &CStr = c"RdIndexCount";

pub static COUNT_METHODS: Methods<pg_sys::CustomScanMethods> =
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
struct State {
    node: CustomScanState,
    child: *mut PlanState,
    tallying: *const Vec<Tallying>,
    is_done: bool,
    /// Over all rescans, for EXPLAIN.
    tallied: u64,
}

#[pg_guard]
unsafe extern "C-unwind" fn create(_plan: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    let mut node = CustomScanState { methods: &EXEC_METHODS.0, ..Default::default() };
    node.ss.ps.type_ = NodeTag::T_CustomScanState;
    palloc(State { node, child: std::ptr::null_mut(), tallying: std::ptr::null(), is_done: false, tallied: 0 }).cast()
}

/// Sets each scan to tally whose every row is sure to reach the count. `node` is initialised and has not run.
unsafe fn start_tallies(node: *mut PlanState, scans: &mut Vec<Tallying>) {
    // SAFETY: each node is read as the type that its tag names.
    unsafe {
        match node.as_ref().filter(|node| node.qual.is_null()).map(|node| node.type_) {
            Some(NodeTag::T_ResultState) => start_tallies((*node).lefttree, scans),
            Some(NodeTag::T_AppendState) => {
                let append = node.cast::<pg_sys::AppendState>();
                (0..(*append).as_nplans as usize)
                    .for_each(|child| start_tallies(*(*append).appendplans.add(child), scans));
            }
            Some(NodeTag::T_CustomScanState) => scans.extend(Tallying::start(node.cast())),
            _ => {}
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn begin(node: *mut CustomScanState, executor: *mut pg_sys::EState, flags: i32) {
    // SAFETY: `create` made the node, from a plan with one child; the same holds for the callbacks below.
    unsafe {
        let (state, plan) = (node.cast::<State>(), (*node).ss.ps.plan.cast::<pg_sys::CustomScan>());
        let child = items((*plan).custom_plans).next().expect("a count scan has a child");
        (*state).child = pg_sys::ExecInitNode(
            child,
            executor,
            flags & !(pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK) as i32,
        );
        (*node).custom_ps = list_of([(*state).child]);
        let mut scans = Vec::new();
        // A plan that was cached at another isolation level still counts right, only from the table.
        if !is_serializable() {
            start_tallies((*state).child, &mut scans);
        }
        (*state).tallying = Context::existing((*executor).es_query_cxt).adopt(scans);
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn execute(node: *mut CustomScanState) -> *mut TupleTableSlot {
    // SAFETY: as in `begin`. Every column of the scan slot is a count, a bigint.
    unsafe {
        let state = node.cast::<State>();
        if std::mem::replace(&mut (*state).is_done, true) {
            return std::ptr::null_mut();
        }
        let mut count = 0;
        while pg_sys::ExecProcNode((*state).child)
            .as_ref()
            .is_some_and(|row| row.tts_flags & pg_sys::TTS_FLAG_EMPTY as u16 == 0)
        {
            count += 1;
        }
        for (in_index, in_table) in (*(*state).tallying).iter().map(|scan| scan.take()) {
            count += in_index + in_table;
            (*state).tallied += in_index;
        }

        let (slot, plan) = (pg_sys::ExecClearTuple((*node).ss.ss_ScanTupleSlot), &(*node).ss.ps);
        for column in 0..(*(*slot).tts_tupleDescriptor).natts as usize {
            (*(*slot).tts_values.add(column), *(*slot).tts_isnull.add(column)) = (count.into(), false);
        }
        pg_sys::ExecStoreVirtualTuple(slot);
        if plan.ps_ProjInfo.is_null() {
            return slot;
        }
        (*plan.ps_ExprContext).ecxt_scantuple = slot;
        pg_sys::ExecProject(plan.ps_ProjInfo)
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn rescan(node: *mut CustomScanState) {
    // SAFETY: as in `begin`.
    unsafe {
        let (state, changed) = (node.cast::<State>(), (*node).ss.ps.chgParam);
        (*state).is_done = false;
        if !changed.is_null() {
            pg_sys::UpdateChangedParamSet((*state).child, changed);
        }
        // A child whose parameters changed rescans itself when it is next run.
        if (*(*state).child).chgParam.is_null() {
            pg_sys::ExecReScan((*state).child);
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn end(node: *mut CustomScanState) {
    // SAFETY: as in `begin`.
    unsafe { pg_sys::ExecEndNode((*node.cast::<State>()).child) }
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
            pg_sys::ExplainPropertyInteger(
                c"Rows Counted in Index".as_ptr(),
                std::ptr::null(),
                (*node.cast::<State>()).tallied as i64,
                output,
            );
        }
    }
}
