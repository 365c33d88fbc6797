//! What SQL calls. The declarations are in `sql/rd_index.sql`.

mod access;
mod check;
mod compares;
mod inspect;
mod operators;
mod owner;
mod plot;
mod rights;

use crate::pg::function::sql_function;
use crate::pg::list::palloc;
use crate::{am, planner};

pgrx::extension_sql_file!("../../sql/rd_index.sql", name = "rd_index");

sql_function! {
    fn rdindex_handler(_call) {
        Some(palloc(am::routine(Some(planner::estimate_cost))).into())
    }
}

// Release 0.1.0 would misread the later operator classes. It lacks this name, so it refuses such a schema.
sql_function! {
    fn rdindex_handler_2(_call) {
        Some(palloc(am::routine(Some(planner::estimate_cost))).into())
    }
}
