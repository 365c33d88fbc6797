//! What the planner makes of the index: derived conditions, estimates, choices and the count scan.

mod choices;
mod count_scan;
mod estimates;
mod harm;
mod lists;
mod neighbours;
mod pairs;
mod plain_sql;
mod rivals;
mod security;
