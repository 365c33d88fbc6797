//! Row estimates for `@@`, and for `upper_inf(period)` and the other flags, which the server estimates by a constant.

use super::measures::RangeColumn;
use super::rdindexes;
use super::statistics::Variable;
use crate::am::comparison::Measure;
use crate::grid::Bound;
use crate::pg::list::{items, node_as, pair};
use crate::pg::range::RangeType;
use pgrx::pg_sys::{self, Node, NodeTag, PlannerInfo, RelOptInfo, RestrictInfo};

/// Where the limits are not yet known. A condition on duration is seldom very selective.
pub const DEFAULT_LASTS_SELECTIVITY: f64 = 0.1;
/// A histogram from a sample cannot show that nothing matches.
const LEAST_SELECTIVITY: f64 = 1e-5;

/// The arguments are those of a restriction estimator.
pub unsafe fn lasts_selectivity(root: *mut PlannerInfo, arguments: *mut pg_sys::List, relation: i32) -> f64 {
    // SAFETY: the operands are expressions, and a constant is read as limits only if it has their type.
    let estimate = || unsafe {
        let [left, right] = pair(arguments)?;
        let type_of = |operand: *mut Node| RangeType::from_oid(pg_sys::getBaseType(pg_sys::exprType(operand)));
        let (range, limits) = if type_of(left).is_some() { (left, right) } else { (right, left) };
        let (range_type, mut variable) = (type_of(range)?, Variable::default());
        let limits = node_as::<pg_sys::Const>(pg_sys::estimate_expression_value(root, limits), NodeTag::T_Const)?;
        let limits_type = pg_sys::getBaseType(limits.consttype);
        if if range_type.is_time() {
            pg_sys::get_range_subtype(limits_type) != pg_sys::INTERVALOID
        } else {
            limits_type != range_type.oid()
        } {
            return None;
        }
        let (least, greatest) = if limits.constisnull { (1, 0) } else { range_type.read_durations(limits.constvalue) };
        if least > greatest {
            return Some(0.0);
        }
        pg_sys::examine_variable(root, range, relation, &mut variable.data);
        let statistics = variable.range_statistics(range_type)?;
        Some((statistics.ranges() * statistics.distribution().between(least, greatest)).clamp(LEAST_SELECTIVITY, 1.0))
    };
    estimate().unwrap_or(DEFAULT_LASTS_SELECTIVITY)
}

unsafe fn flag_selectivity(root: *mut PlannerInfo, rel: *mut RelOptInfo, clause: *mut Node) -> Option<f64> {
    // SAFETY: each node is read as the type that its tag names.
    unsafe {
        let negation = node_as::<pg_sys::BoolExpr>(clause, NodeTag::T_BoolExpr)
            .filter(|not| not.boolop == pg_sys::BoolExprType::NOT_EXPR);
        let flag = negation.map_or(Some(clause), |not| items(not.args).next())?;
        node_as::<pg_sys::FuncExpr>(flag, NodeTag::T_FuncExpr)?;
        let (column, measure) = rdindexes(rel).find_map(|index| {
            let position =
                (0..(*index).nkeycolumns).find(|&position| pg_sys::match_index_to_operand(flag, position, index))?;
            RangeColumn::of(index).and_then(|column| Some((column, column.measure_at(position as usize)?)))
        })?;
        let variable = Variable::examine(root, column.expression.cast());
        let statistics = variable.range_statistics(column.range_type)?;
        let flagged = match [Measure::LowerInf, Measure::UpperInf].iter().position(|&side| side == measure) {
            Some(side) => {
                let bounds = variable.bounds(column.range_type)?;
                // Rows rarer than one bound of the histogram may still be there.
                let absent = (bounds.iter().filter(|pair| pair[side] == Bound::Absent).count() as f64 - 0.5).max(0.05);
                statistics.ranges() * (absent / (bounds.len() - 1) as f64).min(1.0)
            }
            None => statistics.present * statistics.empty,
        };
        Some(if negation.is_some() { statistics.present - flagged } else { flagged }.clamp(LEAST_SELECTIVITY, 1.0))
    }
}

/// Sets the cached selectivity of each clause that tests a flag. Returns whether there was one.
pub unsafe fn estimate_flags(root: *mut PlannerInfo, rel: *mut RelOptInfo, clauses: *mut pg_sys::List) -> bool {
    // SAFETY: the list holds the relation's clauses.
    unsafe {
        let estimate = |info: *mut RestrictInfo| {
            flag_selectivity(root, rel, (*info).clause.cast()).map(|share| (*info).norm_selec = share)
        };
        items(clauses).filter_map(estimate).count() > 0
    }
}

/// No hook runs between making a table's clauses and estimating its rows, so the estimate is put right afterwards.
pub unsafe fn correct_rows(root: *mut PlannerInfo, rel: *mut RelOptInfo) {
    // SAFETY: only row counts change, before any join is planned.
    unsafe {
        if !estimate_flags(root, rel, (*rel).baserestrictinfo) {
            return;
        }
        let before = (*rel).rows;
        let share = pg_sys::clauselist_selectivity(
            root,
            (*rel).baserestrictinfo,
            0,
            pg_sys::JoinType::JOIN_INNER,
            std::ptr::null_mut(),
        );
        (*rel).rows = pg_sys::clamp_row_est((*rel).tuples * share);
        let rescale = |rows: &mut f64| *rows = pg_sys::clamp_row_est(*rows * (*rel).rows / before);
        items::<pg_sys::Path>((*rel).pathlist)
            .chain(items((*rel).partial_pathlist))
            .for_each(|path| rescale(&mut (*path).rows));
        items::<pg_sys::ParamPathInfo>((*rel).ppilist).for_each(|info| rescale(&mut (*info).ppi_rows));
        let mut child = (*rel).relid as usize;
        while let Some(link) =
            (*root).append_rel_array.as_ref().and_then(|_| (*(*root).append_rel_array.add(child)).as_ref())
        {
            child = link.parent_relid as usize;
            let parent = &mut **(*root).simple_rel_array.add(child);
            parent.rows = pg_sys::clamp_row_est(parent.rows + (*rel).rows - before);
        }
    }
}
