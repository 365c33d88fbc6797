//! Everything that only reads: queries, the checker and summaries.

mod area;
mod check;
mod filter;
mod locks;
mod profile;
mod query;
mod sample;
mod scan;
mod series;
mod spans;
mod survey;
mod values;
mod walk;
mod window;

pub use area::Area;
pub use filter::with_tid;
pub use locks::{Lock, LockBudget, LockTable};
pub use profile::Profile;
pub use query::Query;
pub use scan::{Matches, Scan};
pub use series::{Form, Series};
pub use spans::{EVERYTHING, Unsorted};
pub use survey::CellSummary;
pub use values::Values;
pub use walk::Walk;
pub use window::Window;
