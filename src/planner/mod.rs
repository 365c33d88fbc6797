//! What the planner needs, a step to a file: `matching`, `estimate`, `cost`, `paths` and `count`, then `plan`.
//!
//! They are safe code over `server`, which wraps the planner's nodes, and over [`crate::condition`]. `hooks` is where the
//! server calls in. `docs/planner.md` describes the whole.

mod cost;
mod count;
mod estimate;
mod guess;
mod hooks;
mod lengths;
mod matching;
mod pages;
mod paths;
mod plan;
mod server;
mod settings;

pub use hooks::{estimate_cost, install, lasts_selectivity};
pub use lengths::DEFAULT_LASTS_SELECTIVITY;
