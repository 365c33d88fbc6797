//! The index tuples of an index-only scan, for any definition.

use super::batch::Found;
use crate::grid::{Bound, Child, Damage, Entry, Period, Shapes};
use crate::pg::columns::ColumnType;
use crate::pg::index::Index;
use pgrx::pg_guard;
use pgrx::pg_sys;

#[pg_guard]
pub unsafe extern "C-unwind" fn can_return(index: pg_sys::Relation, column: i32) -> bool {
    // SAFETY: PostgreSQL passes an open index.
    unsafe { Index::columns_of(index) }.is_ok_and(|columns| columns.is_returned(column as usize - 1))
}

/// A column other than the period, from an entry's tag and words, in the current memory context. What is not returned is NULL.
pub fn column_datum(
    index: &Index,
    column: usize,
    (tag, words): (u8, &[u64]),
    cell: Option<Child>,
) -> Option<pg_sys::Datum> {
    let own = index.columns.others()[column];
    let has_infinities = matches!(own, ColumnType::Range(range) if range.element.is_time());
    let stored = index.columns.schema.value(column, tag, words, has_infinities);
    own.datum(&index.settle(stored.ok_or(Damage::Entry.at(cell.map_or(0, |cell| cell.block))))?)
}

/// The tuple of any entry, in the current memory context.
pub fn form(index: &Index, found: &Found, words: &[u64], cell: Option<Child>) -> pg_sys::IndexTuple {
    const MOST: usize = pg_sys::INDEX_MAX_KEYS as usize;
    let (columns, mut values, mut nulls) = (&index.columns, [pg_sys::Datum::null(); MOST], [true; MOST]);
    let mut put = |position: usize, datum: Option<pg_sys::Datum>| {
        (values[position], nulls[position]) = (datum.unwrap_or(pg_sys::Datum::null()), datum.is_none())
    };
    for column in 0..columns.others().len() {
        put(columns.position(column), column_datum(index, column, (found.tag, words), cell));
    }
    let (entry, element) = (Entry::with_extent(found.tag, found.extent), columns.period.element);
    match entry.period(element.is_time()) {
        Period::Range(lower, upper) if columns.is_pair => {
            let is_inverted = Shapes::only(entry.shape).within(Shapes::EXCLUSIVE);
            for (side, bound) in if is_inverted { [upper, lower] } else { [lower, upper] }.into_iter().enumerate() {
                if let Bound::At { value, .. } = bound {
                    put(columns.key_count + side, Some(element.element_datum(value)));
                }
            }
        }
        period if period == Period::Null || columns.is_pair || !columns.period.is_returned() => {}
        period => put(columns.key_count, Some(columns.period.datum(period))),
    }
    // SAFETY: the index is open, and each value has the type of its column.
    unsafe { pg_sys::index_form_tuple((*index.relation()).rd_att, values.as_mut_ptr(), nulls.as_mut_ptr()) }
}
