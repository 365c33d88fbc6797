//! Ties Rust values to memory contexts, so that an abort frees them too.

use super::list::palloc;
use pgrx::pg_sys::{self, MemoryContext};
use std::ffi::{CStr, c_void};

/// A child of the current context, which frees it unless `delete` does first.
#[derive(Clone, Copy)]
pub struct Context(MemoryContext);

impl Context {
    pub fn new(name: &'static CStr) -> Self {
        let (least, first, most) =
            (pg_sys::ALLOCSET_SMALL_MINSIZE, pg_sys::ALLOCSET_SMALL_INITSIZE, pg_sys::ALLOCSET_DEFAULT_MAXSIZE);
        // SAFETY: the name is static and the sizes are PostgreSQL's own.
        Self(unsafe {
            pg_sys::AllocSetContextCreateInternal(
                pg_sys::CurrentMemoryContext,
                name.as_ptr(),
                least as _,
                first as _,
                most as _,
            )
        })
    }

    /// `context` outlives the result.
    pub unsafe fn existing(context: MemoryContext) -> Self {
        Self(context)
    }

    /// The context must still exist, here and below. After an ERROR, whoever catches it sets the current context.
    pub unsafe fn run<T>(self, work: impl FnOnce() -> T) -> T {
        // SAFETY: both contexts exist.
        unsafe {
            let previous = (&raw mut pg_sys::CurrentMemoryContext).replace(self.0);
            let result = work();
            pg_sys::CurrentMemoryContext = previous;
            result
        }
    }

    /// Keeps `value` until the context is reset or deleted. Its `Drop` must not call into PostgreSQL.
    pub unsafe fn adopt<T>(self, value: T) -> *mut T {
        unsafe extern "C-unwind" fn drop_value<T>(value: *mut c_void) {
            // SAFETY: the callback runs once, on the box that was leaked below.
            drop(unsafe { Box::from_raw(value.cast::<T>()) });
        }
        // SAFETY: the callback lives in the context that calls it.
        unsafe {
            let callback = self.run(|| palloc(pg_sys::MemoryContextCallback::default()));
            (*callback).func = Some(drop_value::<T>);
            (*callback).arg = Box::into_raw(Box::new(value)).cast();
            pg_sys::MemoryContextRegisterResetCallback(self.0, callback);
            (*callback).arg.cast()
        }
    }

    pub unsafe fn reset(self) {
        // SAFETY: the caller keeps no pointer into it.
        unsafe {
            if !(*self.0).isReset || !(*self.0).firstchild.is_null() {
                pg_sys::MemoryContextReset(self.0);
            }
        }
    }

    pub unsafe fn delete(self) {
        // SAFETY: the caller keeps no pointer into it.
        unsafe { pg_sys::MemoryContextDelete(self.0) }
    }
}
