//! Reads a range column's statistics, and from them makes ordinary ones for `lower(period)` and the other measures, so
//! that the server's own estimators handle plain SQL.

use super::lengths::Lengths;
use super::measures::RangeColumn;
use super::rdindexes;
use crate::am::comparison::Measure;
use crate::grid::{Bound, Period};
use crate::pg::datum::array_of;
use crate::pg::list::{items, palloc};
use crate::pg::range::RangeType;
use crate::pg::time::{SECOND, interval_of};
use pgrx::pg_sys::{self, Datum, IndexOptInfo, Oid, PlannerInfo, VariableStatData};

/// What the planner knows of an expression.
#[derive(Default)]
pub struct Variable {
    pub data: VariableStatData,
}

impl Drop for Variable {
    fn drop(&mut self) {
        if let Some(release) =
            self.data.freefunc.filter(|_| !self.data.statsTuple.is_null() && !std::thread::panicking())
        {
            // SAFETY: this is ReleaseVariableStats.
            unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| release(self.data.statsTuple)) }
        }
    }
}

impl Variable {
    pub unsafe fn examine(root: *mut PlannerInfo, expression: *mut pg_sys::Node) -> Self {
        let mut variable = Self::default();
        // SAFETY: the expression belongs to the query.
        unsafe { pg_sys::examine_variable(root, expression, 0, &mut variable.data) };
        variable
    }

    /// The values and the first number of a slot. `read` gets each value, of the slot's type.
    fn slot<T>(&self, kind: u32, flags: u32, read: impl Fn(Datum) -> T) -> Option<(Vec<T>, f64)> {
        let (mut slot, tuple) = (pg_sys::AttStatsSlot::default(), self.data.statsTuple);
        // SAFETY: the tuple is a row of pg_statistic, and the slot is read before it is freed.
        unsafe {
            if tuple.is_null() || !pg_sys::get_attstatsslot(&mut slot, tuple, kind as i32, Oid::INVALID, flags as i32) {
                return None;
            }
            let values = (0..slot.nvalues as usize).map(|index| read(*slot.values.add(index))).collect();
            let number = if slot.nnumbers > 0 { f64::from(*slot.numbers) } else { 0.0 };
            pg_sys::free_attstatsslot(&mut slot);
            Some((values, number))
        }
    }

    /// This is a range of `range_type`.
    pub unsafe fn range_statistics(&self, range_type: RangeType) -> Option<RangeStatistics> {
        // With fewer than two ranges there are no bounds, and the slot for lengths has no values to ask for.
        self.slot(pg_sys::STATISTIC_KIND_BOUNDS_HISTOGRAM, 0, drop)?;
        let both = pg_sys::ATTSTATSSLOT_VALUES | pg_sys::ATTSTATSSLOT_NUMBERS;
        let (lengths, empty) = self
            .slot(pg_sys::STATISTIC_KIND_RANGE_LENGTH_HISTOGRAM, both, |value| f64::from_bits(value.value() as u64))?;
        // SAFETY: there is a tuple, since it had a slot.
        let nulls = f64::from(unsafe {
            (*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_statistic>(self.data.statsTuple)).stanullfrac
        });
        // Lengths are in seconds or days. An `infinity` bound gives one that is finite, but near the end of its type.
        let (per_unit, longest) = match range_type {
            RangeType::Timestamp | RangeType::TimestampTz => (SECOND as f64, 9e12),
            RangeType::Date => (1.0, 2.1e9),
            RangeType::Int4 | RangeType::Int8 => (1.0, f64::INFINITY),
        };
        let durations = lengths
            .iter()
            .take_while(|&&length| length < longest)
            .map(|length| (length * per_unit).round() as i128)
            .collect();
        let statistics = RangeStatistics { present: 1.0 - nulls, empty, durations, lengths };
        Some(statistics).filter(|statistics| statistics.lengths.len() >= 2)
    }

    /// The histogram of lower bounds paired with that of upper bounds. This is a range of `range_type`.
    pub unsafe fn bounds(&self, range_type: RangeType) -> Option<Vec<[Bound; 2]>> {
        // SAFETY: the histogram holds ranges of the column's type.
        let read = |range: Datum| match unsafe { range_type.read(range) } {
            Period::Range(lower, upper) => [lower, upper],
            Period::Empty | Period::Null => [Bound::Absent; 2],
        };
        Some(self.slot(pg_sys::STATISTIC_KIND_BOUNDS_HISTOGRAM, pg_sys::ATTSTATSSLOT_VALUES, read)?.0)
    }
}

pub struct RangeStatistics {
    /// The share of rows that are not NULL, and of those the share that is empty. The histograms describe the rest.
    pub present: f64,
    pub empty: f64,
    lengths: Vec<f64>,
    /// The leading lengths, which are durations, in the column's units.
    durations: Vec<i128>,
}

impl RangeStatistics {
    pub fn ranges(&self) -> f64 {
        self.present * (1.0 - self.empty)
    }

    pub fn distribution(&self) -> Lengths {
        Lengths::new(&self.durations, self.lengths.len())
    }
}

/// Evenly spaced quantiles of a measure, each standing for `share` of the table's rows. It is NULL in all other rows.
struct Quantiles {
    values: Vec<i128>,
    share: f64,
    distinct: f64,
}

/// Stands for the infinite interval.
const INFINITE: i128 = i128::MAX;

unsafe fn quantiles(variable: &Variable, measure: Measure, range_type: RangeType) -> Option<Quantiles> {
    // SAFETY: the variable is the range column.
    let (statistics, bounds) = unsafe { (variable.range_statistics(range_type)?, || variable.bounds(range_type)) };
    if measure.is_length() {
        let mut values = statistics.durations.clone();
        if measure.can_be_infinite(range_type) {
            values.resize(statistics.lengths.iter().filter(|length| length.is_finite()).count(), INFINITE);
        }
        return Some(Quantiles {
            values,
            share: statistics.ranges() / statistics.lengths.len() as f64,
            distinct: statistics.distribution().distinct(),
        });
    }
    let (side, bounds) = ([Measure::Lower, Measure::Upper].iter().position(|&side| side == measure)?, bounds()?);
    let values = bounds
        .iter()
        .filter_map(|pair| if let Bound::At { value, .. } = pair[side] { Some(value.into()) } else { None })
        .collect();
    // Nothing counts distinct bounds. As a negative number this says that each is shared by about two rows.
    Some(Quantiles { values, share: statistics.ranges() / bounds.len() as f64, distinct: -0.5 })
}

fn datum_of(value: i128, measure: Measure, range_type: RangeType) -> Datum {
    match measure.result_type(range_type) {
        _ if !measure.is_length() => range_type.element_datum(value as i64),
        pg_sys::INTERVALOID if value == INFINITE => {
            palloc(pg_sys::Interval { time: i64::MAX, day: i32::MAX, month: i32::MAX }).into()
        }
        pg_sys::INTERVALOID => interval_of(value * range_type.tick()),
        pg_sys::INT4OID => (value.min(i32::MAX.into()) as i32).into(),
        _ => (value.min(i64::MAX.into()) as i64).into(),
    }
}

/// A row of pg_statistic. Values that repeat among the quantiles are the most common ones; the others make the histogram.
unsafe fn statistics_row(quantiles: &Quantiles, measure: Measure, range_type: RangeType) -> pg_sys::HeapTuple {
    let float = |value: f64| Datum::from((value as f32).to_bits());
    let (common, rare): (Vec<&[i128]>, Vec<&[i128]>) =
        quantiles.values.chunk_by(|a, b| a == b).partition(|run| run.len() > 2);
    let mut values = [Datum::from(0); pg_sys::Natts_pg_statistic as usize];
    let mut nulls: [bool; pg_sys::Natts_pg_statistic as usize] =
        std::array::from_fn(|index| index + 1 >= pg_sys::Anum_pg_statistic_stanumbers1 as usize);
    let mut set =
        |column: u32, value: Datum| (values[column as usize - 1], nulls[column as usize - 1]) = (value, false);
    set(pg_sys::Anum_pg_statistic_stanullfrac, float((1.0 - quantiles.share * quantiles.values.len() as f64).max(0.0)));
    let listed = (common.len() + rare.len()) as f64;
    set(
        pg_sys::Anum_pg_statistic_stadistinct,
        float(if quantiles.distinct < 0.0 { quantiles.distinct } else { quantiles.distinct.max(listed) }),
    );
    // SAFETY: each array holds values of the type that it is made with, and the row has pg_statistic's columns.
    unsafe {
        let value_type = measure.result_type(range_type);
        let operators =
            &*pg_sys::lookup_type_cache(value_type, (pg_sys::TYPECACHE_EQ_OPR | pg_sys::TYPECACHE_LT_OPR) as i32);
        let array = |values: &[i128]| {
            array_of(
                &mut values.iter().map(|&value| datum_of(value, measure, range_type)).collect::<Vec<_>>(),
                value_type,
            )
        };
        if !common.is_empty() {
            let mut shares: Vec<Datum> = common.iter().map(|run| float(quantiles.share * run.len() as f64)).collect();
            set(pg_sys::Anum_pg_statistic_stakind1, pg_sys::STATISTIC_KIND_MCV.into());
            set(pg_sys::Anum_pg_statistic_staop1, operators.eq_opr.into());
            set(pg_sys::Anum_pg_statistic_stanumbers1, array_of(&mut shares, pg_sys::FLOAT4OID));
            set(pg_sys::Anum_pg_statistic_stavalues1, array(&common.iter().map(|run| run[0]).collect::<Vec<_>>()));
        }
        if rare.len() >= 2 {
            set(pg_sys::Anum_pg_statistic_stakind2, pg_sys::STATISTIC_KIND_HISTOGRAM.into());
            set(pg_sys::Anum_pg_statistic_staop2, operators.lt_opr.into());
            set(pg_sys::Anum_pg_statistic_stavalues2, array(&rare.concat()));
        }
        let catalog = pgrx::PgRelation::with_lock(pg_sys::StatisticRelationId, pg_sys::AccessShareLock as i32);
        pg_sys::heap_form_tuple(catalog.rd_att, values.as_mut_ptr(), nulls.as_mut_ptr())
    }
}

/// The row is left to the planner's memory context.
unsafe extern "C-unwind" fn keep_row(_row: pg_sys::HeapTuple) {}

/// Whether ANALYZE looks at `expression` itself, for another index or for `CREATE STATISTICS`.
unsafe fn has_own_statistics(rel: *mut pg_sys::RelOptInfo, expression: *mut pg_sys::Node) -> bool {
    // SAFETY: an index's target list holds its real columns, and a statistics object lists its expressions.
    unsafe {
        let is_same = |other: *mut pg_sys::Expr| pg_sys::equal(other.cast(), expression.cast());
        let is_analyzed = |index: *mut IndexOptInfo| {
            items::<pg_sys::TargetEntry>((*index).indextlist).filter(|&column| is_same((*column).expr)).any(|column| {
                let (cache, index) = (pg_sys::SysCacheIdentifier::STATRELATTINH as i32, (*index).indexoid.into());
                pg_sys::SearchSysCacheExists(cache, index, (*column).resno.into(), false.into(), Datum::null())
            })
        };
        items::<IndexOptInfo>((*rel).indexlist).any(|index| (*index).indpred.is_null() && is_analyzed(index))
            || items::<pg_sys::StatisticExtInfo>((*rel).statlist).any(|object| items((*object).exprs).any(is_same))
    }
}

/// Fills in `data` if `attribute` is an extra column of an rdindex.
pub unsafe fn supply(
    root: *mut PlannerInfo,
    index_oid: Oid,
    attribute: i16,
    data: *mut VariableStatData,
) -> Option<()> {
    // SAFETY: other access methods ask about their own indexes with `data` uninitialised, so it is read only once the
    // index is known to be ours. Then the caller is `examine_variable`, which has set the relation and the expression.
    unsafe {
        let find = |rel: *mut pg_sys::RelOptInfo| rdindexes(rel).find(|&index| (*index).indexoid == index_oid);
        let tables = (0..(*root).simple_rel_array_size as usize).map(|number| *(*root).simple_rel_array.add(number));
        let is_extra =
            |index: *mut IndexOptInfo| usize::from(attribute.unsigned_abs()) > items::<()>((*index).indextlist).len();
        if attribute < 2 || !tables.filter(|rel| !rel.is_null()).filter_map(find).next().is_some_and(is_extra) {
            return None;
        }
        let data = &mut *data;
        let column = RangeColumn::of(find(data.rel.as_mut()?)?)?;
        let measure = column.measure_at(attribute as usize - 1).filter(|_| !has_own_statistics(data.rel, data.var))?;
        let variable = Variable::examine(root, column.expression.cast());
        data.statsTuple =
            statistics_row(&quantiles(&variable, measure, column.range_type)?, measure, column.range_type);
        data.freefunc = Some(keep_row);
        data.acl_ok = variable.data.acl_ok;
        Some(())
    }
}
