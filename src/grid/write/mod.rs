//! Everything that adds to the index: the build, inserts, and the splits that make room for them.

mod build;
mod growth;
mod insert;
mod path;
mod rebuild;
mod slabs;
mod split;
mod stack;

pub use path::Path;
pub use rebuild::Reason;
