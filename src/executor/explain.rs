//! What `EXPLAIN` shows of a scan: the index, and the query's own conditions.

use super::spec::ScanSpec;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, CustomScanState, ExplainState, List};

#[pg_guard]
pub unsafe extern "C-unwind" fn explain_scan(
    node: *mut CustomScanState,
    ancestors: *mut List,
    output: *mut ExplainState,
) {
    // SAFETY: the node is one of our scans. This is how the server shows the conditions of its own.
    unsafe {
        let plan = (*node).ss.ps.plan;
        let (spec, expressions) = ScanSpec::load(plan.cast());
        let name = pg_sys::get_rel_name(spec.index.into());
        if !name.is_null() {
            pg_sys::ExplainPropertyText(c"Index Name".as_ptr(), name, output);
        }
        if !expressions.shown.is_null() {
            let context = pg_sys::set_deparse_context_plan((*output).deparse_cxt, plan, ancestors);
            let condition = pg_sys::make_ands_explicit(expressions.shown);
            let text = pg_sys::deparse_expression(condition.cast(), context, (*output).verbose, false);
            pg_sys::ExplainPropertyText(c"Index Cond".as_ptr(), text, output);
        }
        if let Some(counts) =
            (*node).ss.ps.instrument.as_ref().filter(|counts| (*output).analyze && counts.nfiltered2 > 0.0)
        {
            let label = c"Rows Removed by Index Recheck";
            pg_sys::ExplainPropertyFloat(
                label.as_ptr(),
                std::ptr::null(),
                counts.nfiltered2 / counts.nloops.max(1.0),
                0,
                output,
            );
        }
    }
}
