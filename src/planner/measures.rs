//! Shows the planner `lower(period)`, `upper(period) - lower(period)` and the like as extra columns of the index.
//!
//! The planner then matches them by its own rules: either side, parameters, joins, OR, row-level security. The query is
//! not touched, so other indexes and partition pruning see it as written. `derived` maps the matches to the real column.

use crate::am::comparison::{Measure, btree_family, subtraction};
use crate::pg::index::{Columns, SUPPORT_FUNCTION};
use crate::pg::list::{items, list_of, node_as};
use crate::pg::range::RangeType;
use pgrx::pg_sys::{self, CoercionForm, Expr, IndexOptInfo, NodeTag, Oid};

/// In the order of the extra columns. The last is there only for a range that the index makes from two values.
const MEASURES: [Measure; 8] = [
    Measure::Lower,
    Measure::Upper,
    Measure::Difference,
    Measure::Duration,
    Measure::LowerInf,
    Measure::UpperInf,
    Measure::IsEmpty,
    Measure::ColumnDifference,
];

/// The real range column of an index.
#[derive(Clone, Copy)]
pub struct RangeColumn {
    pub position: usize,
    pub range_type: RangeType,
    pub expression: *mut Expr,
    pub family: Oid,
}

impl RangeColumn {
    /// `None` for a definition that a build would refuse.
    pub unsafe fn of(index: *mut IndexOptInfo) -> Option<Self> {
        // SAFETY: the target list names the real columns only, and the arrays cover at least the key columns.
        unsafe {
            let columns = items::<pg_sys::TargetEntry>((*index).indextlist);
            let count = Some(columns.len()).filter(|&count| count <= (*index).nkeycolumns as usize)?;
            let range_type = Columns::from_types(std::slice::from_raw_parts((*index).opcintype, count)).ok()?.range;
            Some(Self {
                position: count - 1,
                range_type,
                expression: (*columns.last()?).expr,
                family: *(*index).opfamily.add(count - 1),
            })
        }
    }

    /// What the index column at `position` measures, if it is an extra one.
    pub fn measure_at(&self, position: usize) -> Option<Measure> {
        MEASURES.get(position.checked_sub(self.position + 1)?).copied()
    }

    /// The column as the argument of a function on ranges: a domain is relabelled.
    pub unsafe fn operand(&self) -> *mut Expr {
        // SAFETY: the expression is the planner's, and is copied.
        unsafe {
            let (copy, oid) =
                (pg_sys::copyObjectImpl(self.expression.cast()).cast::<pg_sys::Node>(), self.range_type.oid());
            pg_sys::applyRelabelType(copy, oid, -1, Oid::INVALID, CoercionForm::COERCE_IMPLICIT_CAST, -1, true).cast()
        }
    }

    /// The expression as the parser would make it from the plain spelling.
    pub unsafe fn spelling(&self, measure: Measure) -> Option<*mut Expr> {
        let result = measure.result_type(self.range_type);
        // SAFETY: each node is built from fresh copies, with the types that its function takes and returns.
        unsafe {
            let call = |function: Oid| -> *mut Expr {
                pg_sys::makeFuncExpr(
                    function,
                    result,
                    list_of([self.operand()]),
                    Oid::INVALID,
                    Oid::INVALID,
                    CoercionForm::COERCE_EXPLICIT_CALL,
                )
                .cast()
            };
            let subtract = |end: *mut Expr, start: *mut Expr| {
                let (operator, function) = subtraction(self.range_type);
                let difference = pg_sys::make_opclause(operator, result, false, end, start, Oid::INVALID, Oid::INVALID);
                (*difference.cast::<pg_sys::OpExpr>()).opfuncid = function;
                difference
            };
            Some(match measure {
                Measure::Lower => call(pg_sys::F_LOWER_ANYRANGE.into()),
                Measure::Upper => call(pg_sys::F_UPPER_ANYRANGE.into()),
                Measure::LowerInf => call(pg_sys::F_LOWER_INF_ANYRANGE.into()),
                Measure::UpperInf => call(pg_sys::F_UPPER_INF_ANYRANGE.into()),
                Measure::IsEmpty => call(pg_sys::F_ISEMPTY_ANYRANGE.into()),
                Measure::Duration => {
                    let input = self.range_type.oid();
                    call(pg_sys::get_opfamily_proc(self.family, input, input, SUPPORT_FUNCTION as i16))
                }
                Measure::Difference => subtract(self.spelling(Measure::Upper)?, self.spelling(Measure::Lower)?),
                Measure::ColumnDifference => {
                    let mut ends = self.constructor_arguments()?.map(|end| pg_sys::copyObjectImpl(end.cast()).cast());
                    let (start, end) = (ends.next()?, ends.next()?);
                    subtract(end, start)
                }
                Measure::LowerBound | Measure::UpperBound => return None,
            })
        }
    }

    /// Brackets are accepted only for timestamps: for the discrete types they would shift a bound.
    unsafe fn constructor_arguments(&self) -> Option<impl Iterator<Item = *mut Expr>> {
        const CONSTRUCTORS: [u32; 7] = [
            pg_sys::F_TSRANGE_TIMESTAMP_TIMESTAMP,
            pg_sys::F_TSRANGE_TIMESTAMP_TIMESTAMP_TEXT,
            pg_sys::F_TSTZRANGE_TIMESTAMPTZ_TIMESTAMPTZ,
            pg_sys::F_TSTZRANGE_TIMESTAMPTZ_TIMESTAMPTZ_TEXT,
            pg_sys::F_DATERANGE_DATE_DATE,
            pg_sys::F_INT4RANGE_INT4_INT4,
            pg_sys::F_INT8RANGE_INT8_INT8,
        ];
        // SAFETY: the expression is a node, and a call's arguments are expressions.
        unsafe {
            let call = node_as::<pg_sys::FuncExpr>(self.expression, NodeTag::T_FuncExpr)?;
            CONSTRUCTORS.contains(&call.funcid.to_u32()).then(|| items(call.args))
        }
    }
}

/// `array` has `length` elements. Makes a longer copy in the planner's memory.
unsafe fn extend<T: Copy>(array: &mut *mut T, length: usize, more: impl Iterator<Item = T>) {
    // SAFETY: by the caller's promise, and the new array has room for all.
    unsafe {
        let all: Vec<T> = std::slice::from_raw_parts(*array, length).iter().copied().chain(more).collect();
        *array = pg_sys::palloc(size_of_val(&all[..])).cast();
        array.copy_from_nonoverlapping(all.as_ptr(), all.len());
    }
}

pub unsafe fn add_columns(index: *mut IndexOptInfo) {
    // SAFETY: every array that the planner reads by column for an unordered index is extended alike.
    unsafe {
        let Some(column) = RangeColumn::of(index) else { return };
        let (index, real) = (&mut *index, column.position + 1);
        let expressions: Vec<*mut Expr> = MEASURES.iter().map_while(|&measure| column.spelling(measure)).collect();
        let types = || MEASURES[..expressions.len()].iter().map(|measure| measure.result_type(column.range_type));
        extend(&mut index.indexkeys, real, types().map(|_| 0));
        extend(&mut index.indexcollations, real, types().map(|_| Oid::INVALID));
        extend(&mut index.canreturn, real, types().map(|_| false));
        extend(&mut index.opfamily, real, types().map(|oid| btree_family(oid).unwrap_or(Oid::INVALID)));
        extend(&mut index.opcintype, real, types());
        if !index.opclassoptions.is_null() {
            extend(&mut index.opclassoptions, real, types().map(|_| std::ptr::null_mut()));
        }
        index.ncolumns = (real + expressions.len()) as i32;
        index.nkeycolumns = index.ncolumns;
        index.indexprs = list_of(items(index.indexprs).chain(expressions));
        // PostgreSQL 15 matches a bare `WHERE flag` only to the built-in family. `derived` drops what else that matches.
        for key in
            (0..column.position).filter(|&key| cfg!(feature = "pg15") && *index.opcintype.add(key) == pg_sys::BOOLOID)
        {
            *index.opfamily.add(key) = pg_sys::BOOL_BTREE_FAM_OID;
        }
    }
}
