//! Whole-server tests. They start throwaway servers from the installation that `PG_CONFIG` names,
//! where the extension must already be installed. `scripts/test` sees to both.

mod fixtures;
mod harness;

mod adoption;
mod build;
mod differential;
mod inspection;
mod keys;
mod limits;
mod planner;
mod privileges;
mod queries;
mod recovery;
mod serializable;
mod writes;
