//! `CREATE INDEX`: where it cuts, what it accepts, and how it uses the server.

mod cuts;
mod definitions;
mod refused;
mod resources;
