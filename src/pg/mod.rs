//! Wrappers over the parts of PostgreSQL that the index uses.
//!
//! A backend has one thread, so its globals are read without synchronisation. An ERROR unwinds through Rust frames, and
//! abort processing then releases locks and pins; guards here leave them alone while unwinding.

pub mod arguments;
pub mod buffers;
mod byte_sort;
pub mod compat;
pub mod datum;
pub mod depend;
pub mod error;
pub mod error_memory;
mod free_space;
pub mod function;
pub mod index;
pub mod list;
pub mod memory;
pub mod page;
pub mod page_order;
pub mod pruning;
pub mod range;
pub mod reserve;
pub mod sort;
pub mod time;
pub mod visibility;
mod wal;
