//! An index that is written to stays as good as a fresh one, and as safe as a B-tree.

mod bounded;
mod concurrency;
mod dead_entries;
mod growth;
mod interrupts;
mod maintenance;
mod vacuum;
