//! Scans, totals and builds with the server's workers. Each test has a server of its own, so that they are free.

mod build;
mod scans;
