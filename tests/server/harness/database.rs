//! A database that belongs to one test.

use std::ops::Deref;
use std::sync::atomic::{AtomicU32, Ordering};

use super::{Server, Session};

/// Dereferences to a superuser's session on it. Dropping it checks the server's log.
pub struct Database<'a> {
    pub server: &'a Server,
    pub name: String,
    session: Session,
    earlier_log_lines: usize,
}

impl Database<'static> {
    /// A database with the extension, on the shared server.
    pub fn fresh() -> Self {
        Database::on(Server::shared())
    }
}

impl<'a> Database<'a> {
    /// A database with the extension.
    pub fn on(server: &'a Server) -> Self {
        let database = Self::without_extension(server);
        database.run("CREATE EXTENSION rd_index");
        database
    }

    pub fn without_extension(server: &'a Server) -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        let name = format!("test_{}", NEXT.fetch_add(1, Ordering::Relaxed));
        server.connect("postgres").run(&format!("CREATE DATABASE {name} TEMPLATE template0"));
        Self::existing(server, name)
    }

    pub fn existing(server: &'a Server, name: String) -> Self {
        Self { earlier_log_lines: server.log().lines().count(), session: server.connect(&name), server, name }
    }

    /// Another session, which has not loaded the extension's library yet.
    pub fn connect(&self) -> Session {
        self.server.connect(&self.name)
    }

    /// Replaces the session, as is needed after a restart.
    pub fn reconnect(&mut self) {
        self.session = self.connect();
    }
}

impl Deref for Database<'_> {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl Drop for Database<'_> {
    fn drop(&mut self) {
        self.server.check_log(self.earlier_log_lines);
    }
}
