//! Everything that adds to the index: the build, inserts, and the small steps that make room and keep its shape.

mod bands;
mod build;
mod cut;
mod directories;
mod insert;
mod jobs;
mod pack;
mod path;
mod remove;
mod replace;
mod slabs;
mod split;
mod stack;

use replace::Contents;

pub use path::Path;
pub use slabs::{SlabWriter, Source};
pub use stack::Sink;
