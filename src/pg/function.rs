//! Functions that SQL calls. Their declarations are written by hand in `sql/`, which fixes the argument types.

use pgrx::pg_sys::{self, Datum};

/// Exports `$name` under the version 1 calling convention. The body returns `None` for NULL.
macro_rules! sql_function {
    ($(#[$doc:meta])* fn $name:ident($call:ident) $body:block) => {
        $(#[$doc])*
        #[unsafe(no_mangle)]
        unsafe extern "C-unwind" fn $name(info: pgrx::pg_sys::FunctionCallInfo) -> pgrx::pg_sys::Datum {
            #[unsafe(export_name = concat!("pg_finfo_", stringify!($name)))]
            extern "C" fn finfo() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }
            fn body($call: &$crate::pg::function::Call) -> Option<pgrx::pg_sys::Datum> $body
            // SAFETY: only the function manager calls this, and the guard turns a panic into an ERROR.
            unsafe { $crate::pg::function::Call::run(info, body) }
        }
    };
}
pub(crate) use sql_function;

pub struct Call(pg_sys::FunctionCallInfo);

impl Call {
    /// `info` comes from the function manager.
    #[inline]
    pub unsafe fn run(info: pg_sys::FunctionCallInfo, body: impl FnOnce(&Self) -> Option<Datum>) -> Datum {
        // SAFETY: this is the outermost Rust frame, and `info` is valid for the call.
        unsafe {
            pg_sys::panic::pgrx_extern_c_guard(move || {
                let result = body(&Self(info));
                (*info).isnull = result.is_none();
                result.unwrap_or(Datum::null())
            })
        }
    }

    /// All the extension's functions are strict, so no argument is NULL.
    #[inline]
    pub fn argument(&self, position: usize) -> Datum {
        // SAFETY: the call has `nargs` arguments.
        unsafe { (*self.0).args.as_slice((*self.0).nargs as usize)[position].value }
    }

    /// Returns `rows` as the result of a set-returning function. Each must match the declared columns.
    pub unsafe fn return_rows<const COLUMNS: usize>(
        &self,
        rows: impl Iterator<Item = impl FnOnce() -> [Option<Datum>; COLUMNS]>,
    ) {
        // SAFETY: InitMaterializedSRF checks the call and sets up the store, which copies each row.
        unsafe {
            pg_sys::InitMaterializedSRF(self.0, 0);
            let result = &*(*self.0).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            assert_eq!((*result.setDesc).natts as usize, COLUMNS);
            let scratch = super::memory::Context::new(c"rdindex row");
            for row in rows {
                pg_sys::check_for_interrupts!();
                let row = scratch.run(row);
                let (mut values, mut nulls) =
                    (row.map(|value| value.unwrap_or(Datum::null())), row.map(|value| value.is_none()));
                pg_sys::tuplestore_putvalues(result.setResult, result.setDesc, values.as_mut_ptr(), nulls.as_mut_ptr());
                scratch.reset();
            }
            scratch.delete();
        }
    }
}
