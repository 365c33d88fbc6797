//! With or without the index, a query returns the same rows.

mod duration;
mod operators;
mod scans;
