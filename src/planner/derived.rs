//! Rewrites what the planner matched to an index's extra columns as `@~` conditions on its real one.

use super::measures::RangeColumn;
use super::rdindexes;
use crate::am::Strategy;
use crate::am::comparison::{Label, Measure, Test};
use crate::pg::datum::{payload, varlena_of};
use crate::pg::list::{NIL, items, list_of, node_as, pair, palloc};
use pgrx::pg_sys::{
    self, Expr, IndexClause, IndexOptInfo, Node, NodeTag, Oid, OpExpr, PlannerInfo, RelOptInfo, RestrictInfo,
};

/// `period @~ ROW(label, value)`, if the index can answer that. `value_type` is the value's, or its elements'.
unsafe fn comparison(column: &RangeColumn, label: Label, value: *mut Node, value_type: Oid) -> Option<*mut Expr> {
    // SAFETY: the nodes are new, apart from `value`, which the planner never changes in place.
    unsafe {
        let operator = pg_sys::get_opfamily_member(
            column.family,
            pg_sys::ANYRANGEOID,
            pg_sys::RECORDOID,
            Strategy::Compares as i16,
        );
        if operator == Oid::INVALID || !label.measure.supports(column.range_type, label.test, value_type) {
            return None;
        }
        let text = varlena_of(label.text().as_bytes());
        let text = pg_sys::makeConst(pg_sys::TEXTOID, -1, pg_sys::DEFAULT_COLLATION_OID, -1, text, false, false);
        let row = palloc(pg_sys::RowExpr {
            xpr: Expr { type_: NodeTag::T_RowExpr },
            args: list_of([text.cast(), value]),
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

/// `column op value` or `column op ANY(value)`.
pub struct Operation {
    pub operator: Oid,
    pub value: *mut Node,
    pub is_any: bool,
}

impl Operation {
    /// `qual` is an index condition, which has its column on the left.
    pub unsafe fn of(qual: *mut Expr) -> Option<Self> {
        // SAFETY: each node is read as the type that its tag names.
        unsafe {
            let any = node_as::<pg_sys::ScalarArrayOpExpr>(qual, NodeTag::T_ScalarArrayOpExpr)
                .map(|any| (any.opno, any.args));
            let (operator, arguments) =
                any.or(node_as::<OpExpr>(qual, NodeTag::T_OpExpr).map(|call| (call.opno, call.args)))?;
            Some(Self { operator, value: pair(arguments)?[1], is_any: any.is_some() })
        }
    }

    /// Whether this condition on the range column is about its length.
    pub unsafe fn is_on_length(&self, column: &RangeColumn) -> bool {
        // SAFETY: each node is read as the type that its tag names, and a text constant as text.
        unsafe {
            let label = || {
                let [text, _] = pair(node_as::<pg_sys::RowExpr>(self.value, NodeTag::T_RowExpr)?.args)?;
                let text = node_as::<pg_sys::Const>(text, NodeTag::T_Const)
                    .filter(|text| text.consttype == pg_sys::TEXTOID && !text.constisnull)?;
                Label::parse(payload(text.constvalue))
            };
            pg_sys::get_op_opfamily_strategy(self.operator, column.family) == Strategy::Lasts as i32
                || label().is_some_and(|label| label.measure.is_length())
        }
    }
}

/// A clause that the index answers.
pub struct Condition {
    /// As the query has it, which is what estimates are made for.
    pub original: *mut RestrictInfo,
    pub position: usize,
    /// As the index gets it.
    pub qual: *mut Expr,
}

/// The clause as the executor can use it; `None` if it cannot.
unsafe fn real_clause(
    index: *mut IndexOptInfo,
    column: &RangeColumn,
    clause: &IndexClause,
    is_guarded: bool,
) -> Option<IndexClause> {
    // SAFETY: the clause's quals are RestrictInfos. They may be shared with other paths, so each is copied.
    unsafe {
        let (position, quals) = (clause.indexcol as usize, items::<RestrictInfo>(clause.indexquals));
        let family = *(*index).opfamily.add(position);
        let Some(measure) = column.measure_at(position) else {
            let is_ordering = |qual: *mut RestrictInfo| {
                Operation::of((*qual).clause).is_some_and(|test| test.operator.to_u32() != pg_sys::BooleanEqualOperator)
            };
            let copies: Vec<_> = quals.map(|qual| palloc(*qual)).collect();
            let is_usable = family != pg_sys::BOOL_BTREE_FAM_OID || !copies.iter().copied().any(is_ordering);
            return is_usable.then(|| IndexClause { indexquals: list_of(copies), ..*clause });
        };
        let [qual] = quals.collect::<Vec<_>>()[..] else { return None };
        let Operation { operator, value, is_any } = Operation::of((*qual).clause)?;
        let test = Test::from_btree_strategy(pg_sys::get_op_opfamily_strategy(operator, family))?;
        // Two equal infinities make an empty range, but their difference is not zero. And a bitmap scan rechecks an
        // equality by itself, ahead of any guard.
        let is_lenient = measure == Measure::ColumnDifference
            || measure.failing_windows(column.range_type).next().is_some()
                && (is_guarded || !(*qual).parent_ec.is_null());
        let value_type =
            if is_any { pg_sys::get_element_type(pg_sys::exprType(value)) } else { pg_sys::exprType(value) };
        let derived = comparison(column, Label { measure, test, is_lenient }, value, value_type)?;
        let derived = palloc(RestrictInfo { clause: derived, parent_ec: std::ptr::null_mut(), ..*qual });
        // A lenient condition does not stand for the original, which therefore stays in the filter, in its turn.
        let (rinfo, lossy) = if is_lenient { (derived, true) } else { (clause.rinfo, clause.lossy) };
        Some(IndexClause { rinfo, lossy, indexquals: list_of([derived]), indexcol: column.position as i16, ..*clause })
    }
}

/// Leaves the path with conditions on real columns only. A clause that is dropped stays in the plan as a filter.
///
/// Costing is the one step that every index path goes through, whoever makes it. Doing this twice changes nothing.
pub unsafe fn use_real_columns(path: *mut pg_sys::IndexPath, column: &RangeColumn) -> Vec<Condition> {
    // SAFETY: the path's lists hold what their names say.
    unsafe {
        let index = (*path).indexinfo;
        let rewrite = |is_guarded: bool| -> Vec<(*mut RestrictInfo, IndexClause)> {
            let clauses = items::<IndexClause>((*path).indexclauses);
            clauses
                .filter_map(|clause| Some(((*clause).rinfo, real_clause(index, column, &*clause, is_guarded)?)))
                .collect()
        };
        // A filter such as `isfinite(upper(period))` may be there to keep a subtraction from failing, and index
        // conditions come before filters.
        let mut clauses = rewrite(false);
        let joins = (*path).path.param_info.as_ref().map_or(NIL, |parameters| parameters.ppi_clauses);
        let is_decided = |info: *mut RestrictInfo| {
            (*info).pseudoconstant || clauses.iter().any(|(_, clause)| clause.rinfo == info && !clause.lossy)
        };
        if !items((*index).indrestrictinfo).chain(items(joins)).all(is_decided) {
            clauses = rewrite(true);
        }
        (*path).indexclauses = list_of(clauses.iter().map(|&(_, clause)| palloc(clause)));
        let condition = |(original, clause): (*mut RestrictInfo, IndexClause)| {
            Some(Condition {
                original,
                position: clause.indexcol as usize,
                qual: (*items::<RestrictInfo>(clause.indexquals).next()?).clause,
            })
        };
        clauses.into_iter().filter_map(condition).collect()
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
            comparison(&column, Label { measure, test, is_lenient: false }, other, pg_sys::exprType(other))
        })
    }
}

/// Those two operators have no commutator, so the planner cannot match them with the column on the right. This shows it
/// the commuted clauses while it makes index paths, which keep their own copies.
pub struct Commutable(Vec<(*mut RestrictInfo, *mut Expr)>);

impl Commutable {
    pub unsafe fn of(rel: *mut RelOptInfo) -> Self {
        // SAFETY: both lists hold the relation's clauses.
        unsafe {
            let clauses = items::<RestrictInfo>((*rel).baserestrictinfo).chain(items((*rel).joininfo));
            Self(clauses.filter_map(|info| Some((info, commuted(rel, (*info).clause)?))).collect())
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub unsafe fn create_index_paths(mut self, root: *mut PlannerInfo, rel: *mut RelOptInfo) {
        // SAFETY: each clause is put back as it was; after an error, nothing reads it again.
        unsafe {
            let mut swap = || {
                for (info, other) in &mut self.0 {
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
}
