//! A throwaway server that listens only on a Unix socket in its own directory.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, Mutex};
use std::thread;

use super::{Installation, PATIENCE, Session, output_of, scratch_dir, wait_until};

const SETTINGS: &str = "
listen_addresses = ''
port = 5432
fsync = off
autovacuum = off
jit = off
shared_buffers = 64MB
max_connections = 100
restart_after_crash = off
timezone = UTC
log_line_prefix = '%m [%p] %d '
";

/// Log lines that fail a test: crashes, failed assertions, bad replay, leaked pins and locks.
const ALARMS: [&str; 9] = [
    "terminated by signal",
    "TRAP:",
    "PANIC:",
    "inconsistent page found",
    "refcount leak",
    "reference leak",
    "resource was not closed",
    "you don't own a lock",
    "WARNING:  problem in alloc set",
];

/// Only [`Server::kill`] sends this signal.
const DELIBERATE_KILL: &str = "terminated by signal 9";

pub struct Server {
    pub installation: &'static Installation,
    dir: PathBuf,
    postmaster: Mutex<Option<Child>>,
}

impl Server {
    /// The server for tests that need no more than a database of their own.
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Server> = LazyLock::new(|| {
            Server::new(&["restart_after_crash = on", "shared_buffers = 256MB", "max_connections = 300"])
        });
        // After a backend crashes, the tests that come later should still get their turn.
        SHARED.wait_for_connections();
        &SHARED
    }

    /// Starts a server of the installation under test. `settings` are lines of `postgresql.conf`.
    pub fn new(settings: &[&str]) -> Self {
        Self::of(Installation::under_test(), settings)
    }

    /// Starts a server of any installation.
    pub fn of(installation: &'static Installation, settings: &[&str]) -> Self {
        Self::launch(installation, settings, |data| installation.create_cluster(data))
    }

    /// Takes a base backup and starts it as a streaming hot standby.
    pub fn standby(&self, settings: &[&str]) -> Self {
        Self::launch(self.installation, settings, |data| {
            let options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--pgdata"];
            output_of(self.client("pg_basebackup").args(options).arg(data));
        })
    }

    fn launch(installation: &'static Installation, settings: &[&str], create_cluster: impl FnOnce(&Path)) -> Self {
        let server = Self { installation, dir: scratch_dir(), postmaster: Mutex::new(None) };
        create_cluster(&server.data_dir());
        let path = server.data_dir().join("postgresql.conf");
        let mut conf = File::options().append(true).open(path).unwrap();
        writeln!(conf, "{SETTINGS}statement_timeout = {}", PATIENCE.as_millis()).unwrap();
        writeln!(conf, "unix_socket_directories = '{}'", server.dir.display()).unwrap();
        writeln!(conf, "{}", settings.join("\n")).unwrap();
        server.start();
        server
    }

    pub fn data_dir(&self) -> PathBuf {
        self.dir.join("data")
    }

    /// What clients give as `host`. The port is 5432 and the superuser is `postgres`.
    pub fn socket_dir(&self) -> &Path {
        &self.dir
    }

    /// A client program of this server's installation, set up to connect to it.
    pub fn client(&self, program: &str) -> Command {
        let mut command = self.installation.program(program);
        command.env("PGHOST", &self.dir).env("PGPORT", "5432").env("PGUSER", "postgres");
        command
    }

    #[track_caller]
    pub fn connect(&self, database: &str) -> Session {
        Session::open(&self.dir, database).unwrap()
    }

    /// Starts a stopped or killed server and waits until it takes connections.
    pub fn start(&self) {
        let log = File::options().create(true).append(true).open(self.dir.join("log")).unwrap();
        let mut postgres = self.installation.program("postgres");
        postgres.arg("-D").arg(self.data_dir());
        postgres.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log);
        *self.postmaster.lock().unwrap() = Some(postgres.spawn().unwrap());
        self.wait_for_connections();
    }

    fn wait_for_connections(&self) {
        wait_until("the server takes connections", || {
            assert!(self.is_running(), "the server is not running:\n{}", self.log());
            Session::open(&self.dir, "postgres").is_ok()
        });
    }

    /// Shuts down cleanly, with a checkpoint.
    pub fn stop(&self) {
        self.signal_postmaster("INT");
        self.wait_for_exit();
    }

    /// Sends `kill -9` to every backend and background process. The postmaster then exits without
    /// a checkpoint, having released the shared memory.
    pub fn kill(&self) {
        let session = self.connect("postgres");
        signal("KILL", &session.rows("SELECT pid FROM pg_stat_activity"));
        self.wait_for_exit();
    }

    /// Waits until this standby has replayed all that `primary` has logged so far.
    pub fn catch_up_with(&self, primary: &Server) {
        // Switching segments flushes the records of vacuum and of open transactions too.
        let end: String = primary.connect("postgres").value("SELECT pg_switch_wal()");
        self.connect("postgres").wait_for(&format!("SELECT pg_last_wal_replay_lsn() >= '{end}'"));
    }

    pub fn promote(&self) {
        let promote = format!("SELECT pg_promote(true, {})", PATIENCE.as_secs());
        assert!(self.connect("postgres").holds(&promote), "not promoted:\n{}", self.log());
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.dir.join("log")).unwrap_or_default()).into_owned()
    }

    /// Fails the test if the log holds an alarm past its first `skipped_lines` lines.
    pub(super) fn check_log(&self, skipped_lines: usize) {
        let log = self.log();
        let lines: Vec<&str> = log.lines().skip(skipped_lines).collect();
        let is_alarm = |line: &&str| ALARMS.iter().any(|alarm| line.contains(alarm)) && !line.contains(DELIBERATE_KILL);
        if let Some(first) = lines.iter().position(is_alarm) {
            let excerpt = lines[first.saturating_sub(5)..lines.len().min(first + 25)].join("\n");
            eprintln!("server log:\n{excerpt}");
            // A second panic would abort the whole run.
            assert!(thread::panicking(), "the server logged: {}", lines[first]);
        }
    }

    fn is_running(&self) -> bool {
        let mut postmaster = self.postmaster.lock().unwrap();
        postmaster.as_mut().is_some_and(|child| child.try_wait().unwrap().is_none())
    }

    fn signal_postmaster(&self, name: &str) {
        if self.is_running() {
            let pid = self.postmaster.lock().unwrap().as_ref().unwrap().id();
            signal(name, &[pid.to_string()]);
        }
    }

    fn wait_for_exit(&self) {
        wait_until("the server exits", || !self.is_running());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.signal_postmaster("QUIT");
        self.wait_for_exit();
        let _ = fs::remove_dir_all(self.data_dir());
        self.check_log(0);
    }
}

/// Some of the processes may have gone already, so the exit status says nothing.
fn signal(name: &str, pids: &[String]) {
    Command::new("sh").args(["-c", r#"kill -s "$0" "$@""#, name]).args(pids).output().unwrap();
}
