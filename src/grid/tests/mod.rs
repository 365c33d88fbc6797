//! Seeded tests of the grid on an in-memory store, against a plain list.

mod columns;
mod cuts;
mod damage;
mod dead;
mod growth;
mod locks;
pub mod memory;
pub mod model;
mod operations;
pub mod races;
mod samples;
mod steps;
mod vacuum;
