//! Whole-server tests. They install this checkout's extension into a private copy of the PostgreSQL that pgrx
//! knows, and start throwaway servers from it.

mod fixtures;
mod harness;

mod adoption;
mod build;
mod definitions;
mod differential;
mod inspection;
mod keys;
mod limits;
mod order;
mod parallel;
mod planner;
mod privileges;
mod queries;
mod recovery;
mod serializable;
mod totals;
mod writes;
