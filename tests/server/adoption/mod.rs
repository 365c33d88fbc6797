//! What an administrator relies on around the index: installing, moving and upgrading a database,
//! spreading it over servers, client libraries and the manual's examples.

mod clients;
mod extension;
mod frozen_index;
mod frozen_schema;
mod hotel;
mod manual;
mod migration;
mod released_cluster;
mod scale_out;

use crate::harness::in_checkout;

fn read(path: &str) -> String {
    std::fs::read_to_string(in_checkout(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// Whether this run writes the fixtures anew before it checks them.
fn is_freezing() -> bool {
    std::env::var_os("RD_INDEX_FREEZE").is_some()
}
