//! `rdindex`: a PostgreSQL index on the start time and duration of rows.
//!
//! `docs/contributing.md` says what each module does, and which way imports point.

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
