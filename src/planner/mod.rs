//! What the planner needs, a step to a file: `matching`, `estimate`, `rivals`, `cost`, `paths` with `order`, `totals`, then `plan`.
//!
//! They are safe code over `server`, which wraps the planner's nodes, and over [`crate::condition`]. `hooks` is where the
//! server calls in. `docs/planner.md` describes the whole.

mod cost;
mod estimate;
mod guess;
mod hooks;
mod lengths;
mod matching;
mod order;
mod pages;
mod paths;
mod plan;
mod rivals;
mod server;
mod settings;
mod totals;

pub use hooks::{estimate_cost, install, lasts_selectivity};
pub use lengths::DEFAULT_LASTS_SELECTIVITY;
