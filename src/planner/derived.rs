//! Rewrites what the planner matched to an index's extra columns as `@~` conditions on its real one.

use super::measures::RangeColumn;
use super::rdindexes;
use crate::am::Strategy;
use crate::am::comparison::{Measure, Test};
use crate::pg::datum::{payload, varlena_of};
use crate::pg::list::{items, list_of, node_as, pair, palloc};
use pgrx::pg_sys::{
    self, Expr, IndexClause, IndexOptInfo, Node, NodeTag, Oid, OpExpr, PlannerInfo, RelOptInfo, RestrictInfo,
};

/// `period @~ ROW(label, value)`, if the index can answer that.
unsafe fn comparison(column: &RangeColumn, measure: Measure, test: Test, value: *mut Node) -> Option<*mut Expr> {
    // SAFETY: the nodes are new, apart from `value`, which the planner never changes in place.
    unsafe {
        let operator = pg_sys::get_opfamily_member(
            column.family,
            pg_sys::ANYRANGEOID,
            pg_sys::RECORDOID,
            Strategy::Compares as i16,
        );
        if operator == Oid::INVALID || !measure.supports(column.range_type, test, pg_sys::exprType(value)) {
            return None;
        }
        let text = varlena_of(measure.label(test).as_bytes());
        let label = pg_sys::makeConst(pg_sys::TEXTOID, -1, pg_sys::DEFAULT_COLLATION_OID, -1, text, false, false);
        let row = palloc(pg_sys::RowExpr {
            xpr: Expr { type_: NodeTag::T_RowExpr },
            args: list_of([label.cast(), value]),
            row_typeid: pg_sys::RECORDOID,
            row_format: pg_sys::CoercionForm::COERCE_EXPLICIT_CALL,
            colnames: list_of([c"f1", c"f2"].map(|name| pg_sys::makeString(pg_sys::pstrdup(name.as_ptr())))),
            location: -1,
        });
        let clause = pg_sys::make_opclause(
            operator,
            pg_sys::BOOLOID,
            false,
            column.operand(),
            row.cast(),
            Oid::INVALID,
            Oid::INVALID,
        );
        pg_sys::set_opfuncid(clause.cast());
        Some(clause)
    }
}

/// The strategy of an index condition, and for `@~` its measure if that is a constant.
pub unsafe fn classify(clause: *mut Expr, family: Oid) -> Option<(Strategy, Option<Measure>)> {
    // SAFETY: each node is read as the type that its tag names, and a text constant as text.
    unsafe {
        let (operator, arguments) =
            node_as::<OpExpr>(clause, NodeTag::T_OpExpr).map(|call| (call.opno, call.args)).or_else(|| {
                node_as::<pg_sys::ScalarArrayOpExpr>(clause, NodeTag::T_ScalarArrayOpExpr)
                    .map(|call| (call.opno, call.args))
            })?;
        let measure = || {
            let [label, _] = pair(node_as::<pg_sys::RowExpr>(pair(arguments)?[1], NodeTag::T_RowExpr)?.args)?;
            let label = node_as::<pg_sys::Const>(label, NodeTag::T_Const)
                .filter(|label| label.consttype == pg_sys::TEXTOID && !label.constisnull)?;
            Some(Measure::from_label(payload(label.constvalue))?.0)
        };
        Some((Strategy::from_number(pg_sys::get_op_opfamily_strategy(operator, family))?, measure()))
    }
}

/// One qual of an index clause as the executor can use it; `None` if it cannot.
unsafe fn real_qual(
    index: *mut IndexOptInfo,
    column: &RangeColumn,
    position: usize,
    qual: *mut Expr,
) -> Option<*mut Expr> {
    // SAFETY: the planner has put the index column on the left of the qual.
    unsafe {
        let (family, call) = (*(*index).opfamily.add(position), node_as::<OpExpr>(qual, NodeTag::T_OpExpr));
        if let Some(measure) = column.measure_at(position) {
            let test = Test::from_btree_strategy(pg_sys::get_op_opfamily_strategy(call?.opno, family))?;
            return comparison(column, measure, test, pair(call?.args)?[1]);
        }
        let any = node_as::<pg_sys::ScalarArrayOpExpr>(qual, NodeTag::T_ScalarArrayOpExpr);
        let operator = call.map(|call| call.opno).or(any.map(|any| any.opno));
        let is_ordering = family == pg_sys::BOOL_BTREE_FAM_OID
            && operator.is_some_and(|operator| operator.to_u32() != pg_sys::BooleanEqualOperator);
        Some(qual).filter(|_| !is_ordering)
    }
}

/// Leaves the path with conditions on real columns only. A clause that is dropped stays in the plan as a filter.
///
/// Costing is the one step that every index path goes through, whoever makes it. Doing this twice changes nothing.
pub unsafe fn use_real_columns(path: *mut pg_sys::IndexPath, column: &RangeColumn) {
    // SAFETY: clauses may be shared with other paths, so each is copied and not changed.
    unsafe {
        let rewrite = |clause: *mut IndexClause| {
            let position = (*clause).indexcol as usize;
            let quals = items::<RestrictInfo>((*clause).indexquals).map(|qual| {
                let clause = real_qual((*path).indexinfo, column, position, (*qual).clause)?;
                Some(palloc(RestrictInfo { clause, ..*qual }))
            });
            Some(palloc(IndexClause {
                indexquals: list_of(quals.collect::<Option<Vec<_>>>()?),
                indexcol: position.min(column.position) as i16,
                // Two equal infinities make an empty range, but their difference is not zero.
                lossy: (*clause).lossy || column.measure_at(position) == Some(Measure::ColumnDifference),
                ..*clause
            }))
        };
        (*path).indexclauses = list_of(items((*path).indexclauses).filter_map(rewrite));
    }
}

/// `other &< period` and `other &> period` as a comparison with the column on the left.
unsafe fn commuted(rel: *mut RelOptInfo, clause: *mut Expr) -> Option<*mut Expr> {
    // SAFETY: an operator's arguments are expressions.
    unsafe {
        let call = node_as::<OpExpr>(clause, NodeTag::T_OpExpr)?;
        let (measure, test) = match call.opno.to_u32() {
            pg_sys::OID_RANGE_OVERLAPS_LEFT_OP | pg_sys::OID_MULTIRANGE_OVERLAPS_LEFT_RANGE_OP => {
                (Measure::UpperBound, Test::AtLeast)
            }
            pg_sys::OID_RANGE_OVERLAPS_RIGHT_OP | pg_sys::OID_MULTIRANGE_OVERLAPS_RIGHT_RANGE_OP => {
                (Measure::LowerBound, Test::AtMost)
            }
            _ => return None,
        };
        let [other, period] = pair(call.args)?;
        rdindexes(rel).find_map(|index| {
            let column = RangeColumn::of(index)
                .filter(|column| pg_sys::match_index_to_operand(period, column.position as i32, index))?;
            comparison(&column, measure, test, other)
        })
    }
}

/// Those two operators have no commutator, so the planner cannot match them with the column on the right. It is shown
/// the commuted clauses for one more round of index paths, which keep their own copies.
pub unsafe fn add_commuted_paths(root: *mut PlannerInfo, rel: *mut RelOptInfo) {
    // SAFETY: each clause is put back as it was; after an error, nothing reads it again.
    unsafe {
        let clauses = items::<RestrictInfo>((*rel).baserestrictinfo).chain(items((*rel).joininfo));
        let mut swaps: Vec<_> = clauses.filter_map(|info| Some((info, commuted(rel, (*info).clause)?))).collect();
        if swaps.is_empty() {
            return;
        }
        let mut swap = || {
            for (info, other) in &mut swaps {
                let info = &mut **info;
                std::mem::swap(&mut info.clause, other);
                std::mem::swap(&mut info.left_relids, &mut info.right_relids);
            }
        };
        swap();
        pg_sys::create_index_paths(root, rel);
        swap();
    }
}
