//! Everything that only reads: queries, the checker and summaries.

mod check;
mod filter;
mod locks;
mod profile;
mod query;
mod scan;
mod survey;
mod walk;
mod window;

pub use filter::with_tid;
pub use locks::{Lock, LockBudget, LockTable};
pub use profile::Profile;
pub use query::Query;
pub use scan::{Matches, Scan};
pub use survey::CellSummary;
pub use walk::Walk;
pub use window::Window;
