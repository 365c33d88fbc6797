//! Crashes, standbys and damaged files.

mod crash;
mod damage;
mod standby;
