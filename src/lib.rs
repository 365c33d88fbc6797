//! `rdindex`: a PostgreSQL index on the start time and duration of ranges.
//!
//! Each module imports only from those below it:
//!
//! | module | job |
//! |---|---|
//! | [`sql`] | what users call: operators, `duration()`, inspection |
//! | [`planner`] | costs, row estimates, plain-SQL conditions, the count scan |
//! | [`am`] | the access method's callbacks |
//! | [`pg`] | wrappers over buffers, WAL, sorting, datums and version differences |
//! | [`grid`] | the RD-index itself, with no PostgreSQL and no `unsafe` |

mod am;
mod grid;
mod pg;
mod planner;
mod sql;

pgrx::pg_module_magic!();

#[pgrx::pg_guard]
pub extern "C-unwind" fn _PG_init() {
    pg::error_memory::set_aside();
    am::register_options();
    am::watch_definitions();
    planner::install();
}
