//! Makes rows of the table from what the index holds. Like their callers, these run without pgrx's guards.

use pgrx::pg_sys::{self, Datum, IndexScanDesc, TupleTableSlot};

const MAX_COLUMNS: usize = pg_sys::INDEX_MAX_KEYS as usize;

unsafe extern "C-unwind" {
    fn index_deform_tuple(tuple: pg_sys::IndexTuple, columns: pg_sys::TupleDesc, values: *mut Datum, nulls: *mut bool);
    fn ExecStoreVirtualTuple(slot: *mut TupleTableSlot) -> *mut TupleTableSlot;
}

/// `slot` is a slot.
#[inline(always)]
pub(super) unsafe fn clear(slot: *mut TupleTableSlot) {
    // SAFETY: this is `ExecClearTuple`.
    unsafe { (*(*slot).tts_ops).clear.into_iter().for_each(|clear| clear(slot)) }
}

/// Makes a row of the table in the empty `slot`, from the columns of the index that `fill` gives by their places there.
/// The plan reads none of those that it leaves NULL.
#[inline(always)]
pub(super) unsafe fn store_columns(
    scan: IndexScanDesc,
    slot: *mut TupleTableSlot,
    fill: impl FnOnce(&mut dyn FnMut(usize, Option<Datum>)),
) {
    // SAFETY: the scan is live. Positive numbers are the table's columns.
    unsafe {
        let numbers = (*(*(*scan).indexRelation).rd_index).indkey.values.as_ptr();
        (*slot).tts_isnull.write_bytes(1, (*(*slot).tts_tupleDescriptor).natts as usize);
        fill(&mut |place, value| {
            if let (Some(column), Some(value)) = ((*numbers.add(place) as usize).checked_sub(1), value) {
                (*(*slot).tts_values.add(column), *(*slot).tts_isnull.add(column)) = (value, false);
            }
        });
        ExecStoreVirtualTuple(slot);
    }
}

/// Makes a row of the table from the entry that `scan` is on.
#[inline(always)]
pub(super) unsafe fn store_entry(scan: IndexScanDesc, slot: *mut TupleTableSlot) {
    let (mut values, mut nulls) = ([Datum::null(); MAX_COLUMNS], [true; MAX_COLUMNS]);
    // SAFETY: an index-only scan has set the tuple, which stays until its next row.
    unsafe {
        clear(slot);
        index_deform_tuple((*scan).xs_itup, (*scan).xs_itupdesc, values.as_mut_ptr(), nulls.as_mut_ptr());
        let columns = values.iter().zip(&nulls).take((*(*scan).xs_itupdesc).natts as usize).enumerate();
        store_columns(scan, slot, |put| {
            columns.for_each(|(place, (&value, is_null))| put(place, (!is_null).then_some(value)))
        });
        // For `WHERE CURRENT OF`.
        (*slot).tts_tid = (*scan).xs_heaptid;
        (*slot).tts_tableOid = (*(*scan).heapRelation).rd_id;
    }
}
