//! Everything that only reads: queries, the checker and summaries.

mod area;
mod check;
mod columns;
mod filter;
mod locks;
mod matches;
mod pieces;
mod profile;
mod query;
mod ranked;
mod sample;
mod scan;
mod series;
mod spans;
mod survey;
mod values;
mod walk;
mod wide;
mod window;

pub use area::Area;
pub use columns::Demand;
pub use filter::with_tid;
pub use locks::{Lock, LockBudget, LockTable};
pub use matches::Matches;
pub use pieces::Pieces;
pub use profile::Profile;
pub use query::Query;
pub use ranked::{Rank, Ranked, Ranking};
pub use scan::Scan;
pub use series::{Form, Series};
pub use spans::{EVERYTHING, Unsorted};
pub use survey::CellSummary;
pub use values::Values;
pub use walk::Walk;
pub use wide::{WideValues, halves, wide};
pub use window::Window;
