//! Lets an error pass through Rust when memory has run out.
//!
//! pgrx copies an error into the current memory context when it catches it, and again when it raises it. If that context
//! is the one that could not grow, the copy fails too, and pgrx tries again until PostgreSQL panics. So `build.rs` has
//! the linker wrap the two functions where these copies begin, and they go to a context that has its memory already.

use pgrx::pg_sys::panic::{CaughtError, ErrorReportWithLevel};
use pgrx::pg_sys::{self, MemoryContext};

/// Far more than an error about memory needs. A longer one makes the context grow, or is replaced by such an error.
const SIZE: usize = 16 * 1024;

static mut CONTEXT: MemoryContext = std::ptr::null_mut();

pub fn set_aside() {
    // SAFETY: the name is static, and the context lasts as long as the backend, which has one thread.
    unsafe {
        CONTEXT = pg_sys::AllocSetContextCreateInternal(
            pg_sys::TopMemoryContext,
            c"rdindex errors".as_ptr(),
            SIZE,
            SIZE,
            SIZE,
        );
    }
    // With RUST_BACKTRACE set, pgrx's hook makes each error read the library's symbols, which takes megabytes.
    let trace = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.payload().is::<CaughtError>() && !panic.payload().is::<ErrorReportWithLevel>() {
            trace(panic);
        }
    }));
}

#[cfg(target_os = "linux")]
mod wrappers {
    use super::{CONTEXT, MemoryContext, pg_sys};
    use std::ffi::{c_char, c_int, c_void};

    unsafe extern "C-unwind" {
        fn __real_CopyErrorData() -> *mut pg_sys::ErrorData;
        fn __real_errstart(level: i32, domain: *const c_char) -> bool;
        // Without pgrx's guard, which is the caller here.
        fn MemoryContextReset(context: MemoryContext);
    }

    /// Returns the context that was current. pgrx is done with each copy before it makes the next.
    unsafe fn enter() -> MemoryContext {
        // SAFETY: the context is null or exists, and nothing in it is in use.
        unsafe {
            if CONTEXT.is_null() {
                return pg_sys::CurrentMemoryContext;
            }
            MemoryContextReset(CONTEXT);
            (&raw mut pg_sys::CurrentMemoryContext).replace(CONTEXT)
        }
    }

    /// The first use of a thread-local value registers its destructor, and glibc aborts if it has no memory for that. pgrx
    /// has one for errors. A backend's only thread ends with the process, so none needs to run.
    #[unsafe(no_mangle)]
    extern "C" fn __wrap___cxa_thread_atexit_impl(_: *mut c_void, _: *mut c_void, _: *mut c_void) -> c_int {
        0
    }

    #[unsafe(no_mangle)]
    unsafe extern "C-unwind" fn __wrap_CopyErrorData() -> *mut pg_sys::ErrorData {
        // SAFETY: the contract is that of the function wrapped.
        unsafe {
            let previous = enter();
            let copy = __real_CopyErrorData();
            pg_sys::CurrentMemoryContext = previous;
            copy
        }
    }

    #[unsafe(no_mangle)]
    unsafe extern "C-unwind" fn __wrap_errstart(level: i32, domain: *const c_char) -> bool {
        // SAFETY: likewise. An ERROR does not return, and whoever catches it sets the current context.
        unsafe {
            let is_reported = __real_errstart(level, domain);
            if level >= pg_sys::PGERROR as i32 {
                enter();
            }
            is_reported
        }
    }
}
