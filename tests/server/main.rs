//! Whole-server tests. They start throwaway servers from the installation that `PG_CONFIG` names,
//! where the extension must already be installed. `scripts/test` sees to both.

mod harness;

mod adoption;
