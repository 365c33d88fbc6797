//! Throwaway servers, sessions on them, and the comparison of each scan kind with a sequential scan.

mod checkout;
mod database;
mod installation;
mod plan;
mod scan;
mod scratch;
mod server;
mod session;
mod shortcuts;

use std::thread::sleep;
use std::time::{Duration, Instant};

pub use checkout::{in_checkout, pgrx_pg_config};
pub use database::Database;
pub use installation::{Installation, output_of};
pub use plan::Plan;
pub use scan::Scan;
pub use scratch::{scratch_dir, unprivileged};
pub use server::Server;
pub use session::{Session, describe};
pub use shortcuts::assert_same_lines;

/// How long a test waits for anything. It turns a hang into a failure and measures nothing.
const PATIENCE: Duration = Duration::from_secs(180);

/// Polls until `done` holds.
#[track_caller]
pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let started = Instant::now();
    while !done() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        sleep(Duration::from_millis(5));
    }
}
