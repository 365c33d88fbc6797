//! Wrappers over the parts of PostgreSQL that the index uses.
//!
//! A backend has one thread, so its globals are read without synchronisation. An ERROR unwinds through Rust frames, and
//! abort processing then releases locks and pins; guards here leave them alone while unwinding.

pub mod arguments;
pub mod buffers;
pub mod byte_sort;
pub mod columns;
pub mod compat;
pub mod datum;
pub mod depend;
pub mod error;
pub mod error_memory;
mod free_space;
pub mod function;
pub mod index;
mod labels;
pub mod list;
pub mod memory;
pub mod page;
pub mod page_order;
pub mod placed;
pub mod pruning;
pub mod range;
pub mod reserve;
pub mod scalar;
pub mod sort;
pub mod temp_file;
pub mod time;
pub mod visibility;
mod visibility_copy;
pub mod visibility_map;
mod wal;
