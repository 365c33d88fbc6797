//! Reads and makes the planner's nodes. What is built on this needs no `unsafe`.
//!
//! Each handle wraps a pointer that the planner gave to one of our callbacks, or one reached from that. Such nodes live
//! as long as the planning of their query, and no handle is kept for longer.

mod btree;
mod clause;
mod grouping;
mod index;
mod join;
mod joining;
mod memo;
mod model;
mod node;
mod operators;
mod path;
mod plan;
mod reader;
mod statistics;
mod table;

pub use btree::BTree;
pub use clause::{Parameters, Relids, Restriction};
pub use grouping::{Grouping, Totals};
pub use index::{CostConstants, TableIndex};
pub use join::Join;
pub use memo::Memo;
pub use model::Model;
pub use node::Node;
pub use path::{Costs, IndexUse, Path, PathKind, SortKey, Task};
pub use plan::{scan_plan, totals_plan};
pub use reader::Reader;
pub use statistics::{Lasts, LengthHistogram};
pub use table::Table;
