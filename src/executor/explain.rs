//! What `EXPLAIN` shows of a scan: the index, and the query's own conditions.

use super::spec::{Duty, Expressions, ScanSpec, load};
use crate::pg::list::items;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, CustomScanState, ExplainState, List};
use std::ffi::{CStr, CString};

#[pg_guard]
pub unsafe extern "C-unwind" fn explain_scan(
    node: *mut CustomScanState,
    ancestors: *mut List,
    output: *mut ExplainState,
) {
    // SAFETY: the node is one of our scans. This is how the server shows the conditions of its own.
    unsafe {
        let plan = (*node).ss.ps.plan;
        let (spec, expressions): (ScanSpec, _) = (load(plan.cast()), Expressions::of(plan.cast()));
        let name = pg_sys::get_rel_name(spec.index.into());
        if !name.is_null() {
            pg_sys::ExplainPropertyText(c"Index Name".as_ptr(), name, output);
        }
        let text_of = |expression: *mut pg_sys::Node| {
            let context = pg_sys::set_deparse_context_plan((*output).deparse_cxt, plan, ancestors);
            pg_sys::deparse_expression(expression, context, (*output).verbose, false)
        };
        if !expressions.shown.is_null() {
            let text = text_of(pg_sys::make_ands_explicit(expressions.shown).cast());
            pg_sys::ExplainPropertyText(c"Index Cond".as_ptr(), text, output);
        }
        if let (Duty::Order(_, direction), Some(expression)) = (spec.duty, items(expressions.ordering).next()) {
            let ending = match (direction.is_descending, direction.nulls_first) {
                (false, false) => "",
                (false, true) => " NULLS FIRST",
                (true, true) => " DESC",
                (true, false) => " DESC NULLS LAST",
            };
            let text = CString::new([CStr::from_ptr(text_of(expression)).to_bytes(), ending.as_bytes()].concat());
            pg_sys::ExplainPropertyText(c"Order By".as_ptr(), text.expect("it has no zero byte").as_ptr(), output);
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
