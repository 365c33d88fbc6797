//! Seeded tests of the grid on an in-memory store, against a plain list.

mod cuts;
mod damage;
mod growth;
mod locks;
mod memory;
mod model;
mod operations;
mod races;
