//! A connection that speaks text and fails the test on any error it was not told to expect.

use std::fmt::Debug;
use std::path::Path;
use std::str::FromStr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use postgres::error::{DbError, SqlState};
use postgres::{Client, Config, Error, NoTls, SimpleQueryMessage, SimpleQueryRow};

use super::wait_until;

pub struct Session {
    client: Mutex<Client>,
}

impl Session {
    pub(super) fn open(socket_dir: &Path, database: &str) -> Result<Self, Error> {
        let client = Config::new().host_path(socket_dir).user("postgres").dbname(database).connect(NoTls)?;
        Ok(Self { client: Mutex::new(client) })
    }

    /// The driver itself, for bound parameters and `COPY`.
    pub fn client(&self) -> MutexGuard<'_, Client> {
        self.client.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs one or more statements. Rows are written as by `psql -At`, but NULL is `NULL`.
    pub fn try_rows(&self, sql: &str) -> Result<Vec<String>, Error> {
        let messages = self.client().simple_query(sql)?;
        let rows = messages.iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => Some(row_text(row)),
            _ => None,
        });
        Ok(rows.collect())
    }

    #[track_caller]
    pub fn rows(&self, sql: &str) -> Vec<String> {
        match self.try_rows(sql) {
            Ok(rows) => rows,
            Err(error) => panic!("{sql}\nfailed: {}", describe(&error)),
        }
    }

    /// Several statements in one call form one transaction, so `VACUUM` needs a call of its own.
    #[track_caller]
    pub fn run(&self, sql: &str) {
        self.rows(sql);
    }

    /// The only row of a result, parsed.
    #[track_caller]
    pub fn value<T: FromStr<Err: Debug>>(&self, sql: &str) -> T {
        let rows = self.rows(sql);
        assert_eq!(rows.len(), 1, "{sql}\nreturned {rows:?}");
        match rows[0].parse() {
            Ok(value) => value,
            Err(error) => panic!("{sql}\nreturned {}: {error:?}", rows[0]),
        }
    }

    /// Whether a query of one boolean returns true.
    #[track_caller]
    pub fn holds(&self, sql: &str) -> bool {
        self.value::<String>(sql) == "t"
    }

    #[track_caller]
    pub fn wait_for(&self, sql: &str) {
        wait_until(sql, || self.holds(sql));
    }

    /// An index built over fresh updates is not used while an older transaction runs, be it another test's.
    #[track_caller]
    pub fn wait_for_indexes(&self) {
        let oldest_running = "age(pg_snapshot_xmin(pg_current_snapshot())::xid)";
        self.wait_for(&format!(
            "SELECT count(*) = 0 FROM pg_index WHERE indcheckxmin AND age(xmin) <= {oldest_running}"
        ));
    }

    /// Runs SQL that must fail with `code`.
    #[track_caller]
    pub fn fails(&self, sql: &str, code: &SqlState) -> DbError {
        match self.try_rows(sql) {
            Err(error) if error.code() == Some(code) => error.as_db_error().unwrap().clone(),
            Err(error) => panic!("{sql}\nshould fail with {}: {}", code.code(), describe(&error)),
            Ok(_) => panic!("{sql}\nshould fail with {}, but succeeded", code.code()),
        }
    }
}

fn row_text(row: &SimpleQueryRow) -> String {
    let fields: Vec<&str> = (0..row.len()).map(|i| row.get(i).unwrap_or("NULL")).collect();
    fields.join("|")
}

pub fn describe(error: &Error) -> String {
    match error.as_db_error() {
        Some(reported) => format!("{} {reported}", reported.code().code()),
        None => format!("{error:?}"),
    }
}
