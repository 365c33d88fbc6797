//! What `ANALYZE` has found out about an expression.

use super::node::{Node, aggregates_and_columns};
use super::table::Table;
use crate::condition::{Element, Quantifier, SECOND};
use crate::pg::list::{list_of, node_as, pair};
use pgrx::pg_sys::{self, Datum, NodeTag, Oid, PlannerInfo, VariableStatData};

#[derive(Default)]
struct Variable(VariableStatData);

impl Drop for Variable {
    fn drop(&mut self) {
        if let Some(release) = self.0.freefunc.filter(|_| !self.0.statsTuple.is_null() && !std::thread::panicking()) {
            // SAFETY: this is ReleaseVariableStats.
            unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| release(self.0.statsTuple)) }
        }
    }
}

const VALUES: u32 = pg_sys::ATTSTATSSLOT_VALUES;
const BOTH: u32 = VALUES | pg_sys::ATTSTATSSLOT_NUMBERS;

impl Variable {
    /// `expression` belongs to the query. Columns of relations other than `relation`, unless that is zero, count as constants.
    unsafe fn examine(root: *mut PlannerInfo, expression: Node, relation: i32) -> Self {
        let mut variable = Self::default();
        // SAFETY: by the caller's promise.
        unsafe { pg_sys::examine_variable(root, expression.0, relation, &mut variable.0) };
        variable
    }

    /// The values and the numbers of a slot. `read` gets each value, of the slot's type, and does not follow pointers.
    fn slot<T>(&self, kind: u32, flags: u32, read: impl Fn(Datum) -> T) -> Option<(Vec<T>, Vec<f64>)> {
        let (mut slot, tuple) = (pg_sys::AttStatsSlot::default(), self.0.statsTuple);
        // SAFETY: the tuple is a row of pg_statistic, and the slot is read before it is freed.
        unsafe {
            if tuple.is_null() || !pg_sys::get_attstatsslot(&mut slot, tuple, kind as i32, Oid::INVALID, flags as i32) {
                return None;
            }
            let values = (0..slot.nvalues as usize).map(|index| read(*slot.values.add(index))).collect();
            let numbers = (0..slot.nnumbers as usize).map(|index| f64::from(*slot.numbers.add(index))).collect();
            pg_sys::free_attstatsslot(&mut slot);
            Some((values, numbers))
        }
    }

    fn null_share(&self) -> f64 {
        // SAFETY: the tuple, if there is one, is a row of pg_statistic.
        unsafe {
            let row = self
                .0
                .statsTuple
                .as_mut()
                .map(|row| pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_statistic>(row));
            row.map_or(0.0, |row| (*row).stanullfrac.into())
        }
    }
}

impl Node {
    pub fn distinct_values(self, table: Table) -> f64 {
        // SAFETY: it is an expression of the query.
        unsafe { pg_sys::get_variable_numdistinct(&mut Variable::examine(table.root, self, 0).0, &mut false) }
    }

    /// How closely the columns that it reads follow the order of the table's pages, at most. One without statistics may well.
    pub fn correlation(self, table: Table) -> f64 {
        let of_column = |column: Self| {
            // SAFETY: it is an expression of the query.
            let variable = unsafe { Variable::examine(table.root, column, 0) };
            let slot = variable.slot(pg_sys::STATISTIC_KIND_CORRELATION, pg_sys::ATTSTATSSLOT_NUMBERS, drop);
            slot.and_then(|(_, numbers)| numbers.first().copied()).map_or(1.0, f64::abs)
        };
        // SAFETY: the list holds an expression.
        unsafe { aggregates_and_columns(list_of([self.0])) }.map(of_column).fold(0.0, f64::max)
    }

    /// The mean of its finite values, in microseconds if they are times.
    pub fn mean(self, table: Table) -> Option<f64> {
        let element = Element::from_element_oid(self.base_type(Quantifier::One))?;
        // SAFETY: it is an expression of the query.
        let variable = unsafe { Variable::examine(table.root, self, 0) };
        let read = |value: Datum| element.element(value);
        let (common, shares) = variable.slot(pg_sys::STATISTIC_KIND_MCV, BOTH, read).unwrap_or_default();
        let (others, _) = variable.slot(pg_sys::STATISTIC_KIND_HISTOGRAM, VALUES, read).unwrap_or_default();
        let each = (1.0 - variable.null_share() - shares.iter().sum::<f64>()).max(0.0) / others.len().max(1) as f64;
        let weighted = common.into_iter().zip(shares).chain(others.into_iter().map(|value| (value, each)));
        let finite = weighted.filter(|&(value, _)| value != i64::MIN && value != i64::MAX);
        let (sum, weight) =
            finite.fold((0.0, 0.0), |(sum, weight), (value, share)| (sum + value as f64 * share, weight + share));
        (weight > 0.0).then(|| sum / weight * element.tick() as f64)
    }
}

/// The equal-depth histogram of a range's lengths.
pub struct LengthHistogram {
    /// The share of the rows that it describes: those that are neither NULL nor empty.
    pub share: f64,
    /// Its leading bounds, which are durations in the range's units.
    pub durations: Vec<i128>,
    /// The others stand for open rows.
    pub bounds: usize,
}

/// `range @@ limits`, where the limits are known.
pub struct Lasts {
    pub least: i128,
    pub greatest: i128,
    pub histogram: Option<LengthHistogram>,
}

impl Lasts {
    /// The arguments are those of a restriction estimator.
    pub unsafe fn read(root: *mut PlannerInfo, arguments: *mut pg_sys::List, relation: i32) -> Option<Self> {
        // SAFETY: the operands are expressions, and a constant is read as limits only if it has their type.
        unsafe {
            let [left, right] = pair(arguments)?.map(Node);
            let element_of = |operand: Node| Element::from_oid(operand.base_type(Quantifier::One));
            let (range, limits) = if element_of(left).is_some() { (left, right) } else { (right, left) };
            let element = element_of(range)?;
            let limits = node_as::<pg_sys::Const>(pg_sys::estimate_expression_value(root, limits.0), NodeTag::T_Const)?;
            let limits_type = pg_sys::getBaseType(limits.consttype);
            let are_limits = if element.is_time() {
                pg_sys::get_range_subtype(limits_type) == pg_sys::INTERVALOID
            } else {
                limits_type == element.oid()
            };
            are_limits.then(|| {
                let (least, greatest) =
                    if limits.constisnull { (1, 0) } else { element.read_durations(limits.constvalue) };
                Self { least, greatest, histogram: lengths(&Variable::examine(root, range, relation), element) }
            })
        }
    }
}

fn lengths(range: &Variable, element: Element) -> Option<LengthHistogram> {
    // With fewer than two ranges there are no bounds, and the slot for lengths has no values to ask for.
    range.slot(pg_sys::STATISTIC_KIND_BOUNDS_HISTOGRAM, 0, drop)?;
    let float = |value: Datum| f64::from_bits(value.value() as u64);
    let (lengths, empty) = range.slot(pg_sys::STATISTIC_KIND_RANGE_LENGTH_HISTOGRAM, BOTH, float)?;
    // Lengths are in seconds or days. An `infinity` bound gives one that is finite, but near the end of its type.
    let (per_unit, longest) = match element {
        Element::Timestamp | Element::TimestampTz => (SECOND as f64, 9e12),
        Element::Date => (1.0, 2.1e9),
        Element::Int4 | Element::Int8 => (1.0, f64::INFINITY),
    };
    let durations =
        lengths.iter().take_while(|&&length| length < longest).map(|length| (length * per_unit).round() as i128);
    let share = (1.0 - range.null_share()) * (1.0 - empty.first()?);
    (lengths.len() >= 2).then(|| LengthHistogram { share, durations: durations.collect(), bounds: lengths.len() })
}
