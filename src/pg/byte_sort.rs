//! PostgreSQL's sort, on strings of bytes.
//!
//! They go in as rows of one column. A sort of bare datums would be simpler, but on 18 it does not count their memory.

use super::datum::{payload, varlena_of};
use pgrx::pg_sys::{self, Oid};

/// Open until `close`, or until abort processing frees it.
pub struct ByteSort {
    state: *mut pg_sys::Tuplesortstate,
    input: *mut pg_sys::TupleTableSlot,
    output: *mut pg_sys::TupleTableSlot,
}

impl ByteSort {
    /// Lives in the current memory context, and spills to temporary files beyond `memory` bytes.
    pub fn new(memory: usize) -> Self {
        let (mut column, mut less, mut collation, mut nulls_first) =
            (1, pg_sys::ByteaLessOperator.into(), Oid::INVALID, false);
        // SAFETY: a serial sort on the one column of a new descriptor, by its type's own operator.
        unsafe {
            let row = pg_sys::CreateTemplateTupleDesc(1);
            pg_sys::TupleDescInitEntry(row, column, c"bytes".as_ptr(), pg_sys::BYTEAOID, -1, 0);
            let kilobytes = (memory / 1024) as i32;
            Self {
                state: pg_sys::tuplesort_begin_heap(
                    row,
                    1,
                    &mut column,
                    &mut less,
                    &mut collation,
                    &mut nulls_first,
                    kilobytes,
                    std::ptr::null_mut(),
                    0,
                ),
                input: pg_sys::MakeSingleTupleTableSlot(row, &raw const pg_sys::TTSOpsVirtual),
                output: pg_sys::MakeSingleTupleTableSlot(row, &raw const pg_sys::TTSOpsMinimalTuple),
            }
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        let datum = varlena_of(bytes);
        // SAFETY: the slot has one column. The sort copies the row, so the datum is then ours to free.
        unsafe {
            pg_sys::ExecClearTuple(self.input);
            (*(*self.input).tts_values, *(*self.input).tts_isnull) = (datum, false);
            pg_sys::tuplesort_puttupleslot(self.state, pg_sys::ExecStoreVirtualTuple(self.input));
            pg_sys::pfree(datum.cast_mut_ptr());
        }
    }

    /// Ends the input.
    pub fn sorted(self) -> Self {
        // SAFETY: the sort is open.
        unsafe { pg_sys::tuplesort_performsort(self.state) };
        self
    }

    pub fn next(&mut self) -> Option<&[u8]> {
        // SAFETY: the row, which has one bytea that is not NULL, stays in the slot until the next call.
        unsafe {
            pg_sys::tuplesort_gettupleslot(self.state, true, false, self.output, std::ptr::null_mut()).then(|| {
                pg_sys::slot_getsomeattrs_int(self.output, 1);
                payload(*(*self.output).tts_values)
            })
        }
    }

    pub fn close(self) {
        // SAFETY: this owns all three.
        unsafe {
            pg_sys::ExecDropSingleTupleTableSlot(self.input);
            pg_sys::ExecDropSingleTupleTableSlot(self.output);
            pg_sys::tuplesort_end(self.state);
        }
    }
}
