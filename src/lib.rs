//! `rdindex`: a PostgreSQL index on the start time and duration of ranges.
//!
//! Each module imports only from those below it:
//!
//! | module | job |
//! |---|---|
//! | [`sql`] | what users call: operators, `duration()`, inspection |
//! | [`planner`] | matching, row estimates, costs, paths and plans |
//! | [`executor`] | the plan nodes: scans with any condition, and the count scan |
//! | [`am`] | the access method's callbacks |
//! | [`pg`] | wrappers over buffers, WAL, sorting, datums and version differences |
//! | [`condition`] | what SQL conditions say about start, end, length and keys, with no PostgreSQL and no `unsafe` |
//! | [`grid`] | the RD-index itself, with no PostgreSQL and no `unsafe` |

mod am;
mod condition;
mod executor;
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
    executor::register();
    planner::install();
}
