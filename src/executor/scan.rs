//! A scan of a heap through an rdindex, with conditions that scan keys cannot express.
//!
//! It drives an ordinary index scan, so snapshots, predicate locks and statistics are those of any other. The server's
//! `ExecScan` applies the filter, projects, and rechecks rows that `FOR UPDATE` finds changed.

use super::explain::explain_scan;
use super::scan_state::{Channel, Node, Running};
use super::slot::{clear, store_columns, store_entry};
use super::spec::{Duty, Expressions, Mode, ScanSpec, load};
use super::{Methods, NO_CALLBACKS, sharing};
use crate::am::{ScanHandle, Sides, is_serializable};
use crate::condition::{Element, Evaluator, Order, Quantity, Ruler, Tally};
use crate::grid;
use crate::pg::arguments::{Argument, Datums};
use crate::pg::compat::{count_index_use, index_beginscan};
use crate::pg::error::Error;
use crate::pg::index::relation_name;
use crate::pg::list::{NIL, items, palloc};
use crate::pg::memory::Context;
use crate::pg::page_order::PageOrder;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, CustomScanState, ExprState, IndexScanDesc, ScanState, TupleTableSlot};
use std::cell::RefCell;
use std::ffi::CStr;
use std::rc::Rc;

const NAMES: [&CStr; 3] = [c"RdIndexScan", c"RdIndexOnlyScan", c"RdIndexPageScan"];

const fn scan_methods(mode: Mode) -> pg_sys::CustomScanMethods {
    pg_sys::CustomScanMethods { CustomName: NAMES[mode as usize].as_ptr(), CreateCustomScanState: Some(create) }
}

/// By [`Mode`].
pub static SCAN_METHODS: Methods<[pg_sys::CustomScanMethods; 3]> =
    Methods([scan_methods(Mode::Fetch), scan_methods(Mode::IndexOnly), scan_methods(Mode::PageOrder)]);

static EXEC_METHODS: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    CustomName: NAMES[0].as_ptr(),
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(execute),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(rescan),
    ExplainCustomScan: Some(explain_scan),
    EstimateDSMCustomScan: Some(sharing::size),
    InitializeDSMCustomScan: Some(sharing::start),
    ReInitializeDSMCustomScan: Some(sharing::start),
    InitializeWorkerCustomScan: Some(sharing::join),
    ShutdownCustomScan: Some(sharing::stop),
    ..NO_CALLBACKS
});

// What runs for each row is called without pgrx's guards, which would cost a third as much as the row. So an ERROR jumps
// over `execute`, `next_row` and the functions inlined there: they hold nothing that needs dropping, and cannot panic.
unsafe extern "C-unwind" {
    fn ExecScan(
        node: *mut ScanState,
        next: pg_sys::ExecScanAccessMtd,
        recheck: pg_sys::ExecScanRecheckMtd,
    ) -> *mut TupleTableSlot;
    fn index_getnext_slot(
        scan: IndexScanDesc,
        direction: pg_sys::ScanDirection::Type,
        slot: *mut TupleTableSlot,
    ) -> bool;
    fn index_getnext_tid(scan: IndexScanDesc, direction: pg_sys::ScanDirection::Type) -> pg_sys::ItemPointer;
    fn index_fetch_heap(scan: IndexScanDesc, slot: *mut TupleTableSlot) -> bool;
    fn ExecStoreBufferHeapTuple(
        tuple: pg_sys::HeapTuple,
        slot: *mut TupleTableSlot,
        buffer: pg_sys::Buffer,
    ) -> *mut TupleTableSlot;
    fn ProcessInterrupts();
}

#[pg_guard]
unsafe extern "C-unwind" fn create(_plan: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    let mut state = CustomScanState {
        methods: &EXEC_METHODS.0,
        #[cfg(not(feature = "pg15"))]
        slotOps: &raw const pg_sys::TTSOpsBufferHeapTuple,
        ..Default::default()
    };
    state.ss.ps.type_ = pg_sys::NodeTag::T_CustomScanState;
    palloc(Node { state, running: std::ptr::null_mut() }).cast()
}

#[pg_guard]
unsafe extern "C-unwind" fn begin(node: *mut CustomScanState, executor: *mut pg_sys::EState, flags: i32) {
    // SAFETY: `create` made the node, for a plan on a heap; the same holds for the callbacks below.
    unsafe {
        let (state, plan) = (&raw mut (*node).ss, (*node).ss.ps.plan.cast::<pg_sys::CustomScan>());
        let (table, parent) = ((*state).ss_currentRelation, state.cast::<pg_sys::PlanState>());
        if cfg!(feature = "pg15") {
            // It gives every custom scan a virtual slot, and has compiled the filter and the projection for that.
            pg_sys::ExecInitScanTupleSlot(executor, state, (*table).rd_att, &raw const pg_sys::TTSOpsBufferHeapTuple);
            (*parent).subPlan = NIL;
            pg_sys::ExecAssignScanProjectionInfo(state);
            (*parent).qual = pg_sys::ExecInitQual((*plan).scan.plan.qual, parent);
        }
        let (spec, expressions): (ScanSpec, _) = (load(plan), Expressions::of(plan));
        let recheck = pg_sys::ExecInitQual(expressions.rechecked, parent);
        if flags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as i32 != 0 {
            return;
        }
        let lock = (*pg_sys::exec_rt_fetch((*plan).scan.scanrelid, executor)).rellockmode;
        let index = pg_sys::index_open(spec.index.into(), lock);
        let scan = index_beginscan(table, index, (*executor).es_snapshot);
        // Answering without the table would skip the predicate locks on its rows.
        let mode = if spec.mode == Mode::IndexOnly && is_serializable() { Mode::Fetch } else { spec.mode };
        (*scan).xs_want_itup = mode == Mode::IndexOnly;
        let arguments = items(expressions.arguments).map(|argument| pg_sys::ExecInitExpr(argument, parent)).collect();
        let pages = PageOrder::new(table, index, (*executor).es_snapshot);
        let running = Running {
            spec,
            mode,
            index,
            scan,
            arguments,
            recheck,
            is_started: false,
            pages,
            is_drained: false,
            sides: items(expressions.ordering).skip(1).map(|side| pg_sys::ExecInitExpr(side, parent)).collect(),
            channel: None,
            tally: None,
        };
        (*node.cast::<Node>()).running = Context::existing((*executor).es_query_cxt).adopt(running);
    }
}

unsafe extern "C-unwind" fn execute(node: *mut CustomScanState) -> *mut TupleTableSlot {
    // SAFETY: as in `begin`.
    unsafe { ExecScan(node.cast(), Some(next_row), Some(recheck)) }
}

/// Evaluates the arguments, which may depend on an outer row, and gives the index its conditions.
#[pg_guard]
#[inline(never)]
unsafe extern "C-unwind" fn start(node: *mut ScanState) {
    // SAFETY: as in `begin`. Each argument has its kind, and is read before its memory is reset.
    unsafe {
        let (running, context) = (&mut *(*node.cast::<Node>()).running, (*node).ps.ps_ExprContext);
        let fetch = |argument: usize| {
            let mut is_null = false;
            let datum = pg_sys::ExecEvalExprSwitchContext(running.arguments[argument], context, &mut is_null);
            Argument::Datum(running.spec.kinds[argument], (!is_null).then_some(datum))
        };
        pg_sys::index_rescan(running.scan, std::ptr::null_mut(), 0, std::ptr::null_mut(), 0);
        let (ScanSpec { layout, clauses, duty, .. }, scan, mut order) =
            (&running.spec, ScanHandle::new(running.scan), None);
        scan.start(|index, query| {
            let (schema, arguments) = (&index.columns.schema, &Datums::new(index, fetch));
            let is_constant =
                |quantity: &Quantity| !matches!(quantity, Quantity::Measure(one) if one.arguments().count() > 0);
            match (duty, &mut running.tally) {
                (Duty::Order(measure, direction), _) => {
                    order = Some(Order::new(Ruler::new(*measure, layout, arguments), *direction))
                }
                (Duty::Totals(quantities, _), Some(tally)) if quantities.iter().all(is_constant) => tally.clear(),
                (Duty::Totals(quantities, grouped), tally) if running.channel.is_some() => {
                    *tally = Some(Tally::new(quantities, grouped, (schema, layout), arguments))
                }
                _ => {}
            }
            let mut evaluator = Evaluator { schema, layout, arguments, query, raises: true };
            clauses.iter().try_for_each(|clause| evaluator.require_clause(clause))
        });
        if let Some(order) = order {
            scan.order_by(order, || sides_of_row(running.sides.clone(), context, layout.element));
        }
        (running.is_started, running.is_drained) = (true, false);
    }
}

/// The expressions give such elements, and they and the context outlive the result, which is given rows of their table.
unsafe fn sides_of_row(sides: Vec<*mut ExprState>, context: *mut pg_sys::ExprContext, element: Element) -> Sides {
    // SAFETY: by the caller's promise. The server is done with the last row that the context held.
    Box::new(move |row| unsafe {
        Context::existing((*context).ecxt_per_tuple_memory).reset();
        (*context).ecxt_scantuple = row;
        [0, 1].map(|side| {
            let mut is_null = false;
            let value = pg_sys::ExecEvalExprSwitchContext(sides[side], context, &mut is_null);
            (!is_null).then(|| element.element(value))
        })
    })
}

#[repr(C)]
enum Step {
    Page,
    /// The slot has a row that stands for a group of tallied entries.
    Group,
    End,
}

/// Moves on to the next page, with a new batch from the index if need be.
#[pg_guard]
#[inline(never)]
unsafe extern "C-unwind" fn next_page(node: *mut ScanState) -> Step {
    // SAFETY: as in `begin`. The slot lets go of the last page's row first.
    unsafe {
        let Running { spec, pages, scan, index, is_drained, channel, tally, .. } = &mut *(*node.cast::<Node>()).running;
        let (slot, handle) = ((*node).ss_ScanTupleSlot, ScanHandle::new(*scan));
        let fail = |cause: grid::Error| Error::of_grid(relation_name(*index), cause).raise();
        let is_full = |tally: &Tally| tally.memory() > pg_sys::work_mem as usize * 1024;
        clear(slot);
        while !pages.next_page() {
            pages.release();
            if let (Some(tally), Some(channel), Duty::Totals(_, grouped)) = (tally.as_mut(), &*channel, &spec.duty)
                && (*is_drained || tally.is_being_taken() || is_full(tally))
                && let Some(group) = tally.take_group()
            {
                channel.borrow_mut().sums.extend_from_slice(group.sums);
                store_columns(*scan, slot, |put| handle.group_values(&group, grouped, put));
                return Step::Group;
            }
            if *is_drained {
                return Step::End;
            }
            while !*is_drained && !pages.is_full() && !tally.as_ref().is_some_and(is_full) {
                *is_drained = !handle.next_tids(tally.as_mut(), |tids, needs_recheck| {
                    count_index_use(*scan, 0, tids.len() as u64);
                    pages.add(tids, needs_recheck).unwrap_or_else(fail);
                });
            }
            pages.sort();
        }
        if let (Some(tally), Some(channel)) = (tally.as_mut().filter(|tally| tally.only_counts_rows()), channel) {
            let rows = pages.count_sure_rows();
            tally.add_rows(rows).unwrap_or_else(fail);
            channel.borrow_mut().looked_up += rows;
        }
        Step::Page
    }
}

/// Puts the next match in `slot`, and says whether it needs a recheck.
#[inline(always)]
unsafe fn next_match(node: *mut ScanState, running: *mut Running, slot: *mut TupleTableSlot) -> Option<bool> {
    const FORWARD: pg_sys::ScanDirection::Type = pg_sys::ScanDirection::ForwardScanDirection;
    // SAFETY: as in `begin`, and the scan has been started.
    unsafe {
        let scan = (*running).scan;
        match (*running).mode {
            Mode::Fetch => index_getnext_slot(scan, FORWARD, slot).then(|| (*scan).xs_recheck),
            Mode::IndexOnly => loop {
                // The index returns only rows that it has found visible.
                index_getnext_tid(scan, FORWARD).as_ref()?;
                if !(*scan).xs_recheck {
                    store_entry(scan, slot);
                    return Some(false);
                }
                if index_fetch_heap(scan, slot) {
                    return Some(true);
                }
            },
            Mode::PageOrder => loop {
                if let Some((tuple, buffer, needs_recheck)) = (*running).pages.next_row() {
                    ExecStoreBufferHeapTuple(tuple, slot, buffer);
                    return Some(needs_recheck);
                }
                match next_page(node) {
                    Step::Page => {}
                    Step::Group => return Some(false),
                    Step::End => return None,
                }
            },
        }
    }
}

unsafe extern "C-unwind" fn next_row(node: *mut ScanState) -> *mut TupleTableSlot {
    // SAFETY: as in `begin`.
    unsafe {
        let (running, slot) = ((*node.cast::<Node>()).running, (*node).ss_ScanTupleSlot);
        if !(*running).is_started {
            start(node);
        }
        while let Some(needs_recheck) = next_match(node, running, slot) {
            if !needs_recheck || recheck(node, slot) {
                return slot;
            }
            if let Some(counts) = (*node).ps.instrument.as_mut() {
                counts.nfiltered2 += 1.0;
            }
            if (&raw const pg_sys::InterruptPending).read_volatile() != 0 {
                ProcessInterrupts();
            }
        }
        clear(slot);
        slot
    }
}

#[pg_guard]
#[inline(never)]
unsafe extern "C-unwind" fn recheck(node: *mut ScanState, slot: *mut TupleTableSlot) -> bool {
    // SAFETY: as in `begin`, and the slot holds a row of the table.
    unsafe {
        let context = (*node).ps.ps_ExprContext;
        (*context).ecxt_scantuple = slot;
        pg_sys::ExecQualAndReset((*(*node.cast::<Node>()).running).recheck, context)
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn rescan(node: *mut CustomScanState) {
    // SAFETY: as in `begin`. The server clears the slot before its row goes.
    unsafe {
        pg_sys::ExecScanReScan(node.cast());
        if let Some(running) = (*node.cast::<Node>()).running.as_mut() {
            running.pages.release();
            running.is_started = false;
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn end(node: *mut CustomScanState) {
    // SAFETY: as in `begin`. The index stays locked until the transaction ends.
    unsafe {
        if let Some(running) = (*node.cast::<Node>()).running.as_mut() {
            clear((*node).ss.ss_ScanTupleSlot);
            running.pages.release();
            pg_sys::index_endscan(running.scan);
            pg_sys::index_close(running.index, pg_sys::NoLock as i32);
        }
    }
}

/// Has a scan that was planned for totals add up what it can. `node` is initialised, and has not run.
pub(super) unsafe fn start_tallying(node: *mut CustomScanState, channel: &Rc<RefCell<Channel>>) {
    // SAFETY: its methods say whether it is a `Node`.
    unsafe {
        if std::ptr::eq((*node).methods, &EXEC_METHODS.0)
            && let Some(running) = (*node.cast::<Node>()).running.as_mut()
        {
            running.channel = Some(channel.clone());
        }
    }
}
