//! Reads and makes the planner's nodes. What is built on this needs no `unsafe`.
//!
//! Each handle wraps a pointer that the planner gave to one of our callbacks, or one reached from that. Such nodes live
//! as long as the planning of their query, and no handle is kept for longer.

mod index;
mod memo;
mod operators;
mod path;
mod plan;
mod reader;
mod statistics;
mod table;

pub use index::{CostConstants, TableIndex};
pub use memo::Memo;
pub use path::{Costs, Grouping, IndexUse, Model, Path, PathKind};
pub use plan::{count_plan, scan_plan};
pub use reader::{Node, Reader};
pub use statistics::{Lasts, LengthHistogram};
pub use table::{Parameters, Relids, Restriction, Table};
