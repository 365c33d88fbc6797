//! A private copy of a PostgreSQL installation, with this checkout's extension.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{LazyLock, OnceLock};

use super::checkout::{install_into_copy_of, pgrx_pg_config};
use super::scratch::{scratch_dir, unprivileged};

pub struct Installation {
    pub bindir: PathBuf,
    pub major_version: u32,
    libdir: PathBuf,
    pristine_cluster: OnceLock<PathBuf>,
}

impl Installation {
    /// A copy of the installation that pgrx builds against.
    pub fn under_test() -> &'static Self {
        static UNDER_TEST: LazyLock<&Installation> = LazyLock::new(|| Installation::copy_of(pgrx_pg_config()));
        *UNDER_TEST
    }

    pub fn copy_of(pg_config: impl AsRef<Path>) -> &'static Self {
        Self::at(&install_into_copy_of(pg_config.as_ref(), major_version(pg_config.as_ref())))
    }

    /// One that has the extension already.
    pub fn at(pg_config: &Path) -> &'static Self {
        let ask = |flag| output_of(Command::new(pg_config).arg(flag));
        Box::leak(Box::new(Self {
            bindir: ask("--bindir").into(),
            major_version: major_version(pg_config),
            libdir: ask("--libdir").into(),
            pristine_cluster: OnceLock::new(),
        }))
    }

    /// One of the installation's programs, run under the servers' account.
    pub fn program(&self, name: &str) -> Command {
        let mut command = unprivileged(self.bindir.join(name));
        // A PostgreSQL built from source looks for libpq where it was installed, perhaps in root's home.
        command.env("LD_LIBRARY_PATH", &self.libdir);
        command
    }

    /// Puts an empty cluster at `data`. Copying one is much quicker than `initdb`.
    pub(super) fn create_cluster(&self, data: &Path) {
        let pristine = self.pristine_cluster.get_or_init(|| self.initdb());
        output_of(unprivileged("cp").arg("-Rp").arg(pristine).arg(data));
    }

    fn initdb(&self) -> PathBuf {
        let data = scratch_dir().join("pristine");
        let mut initdb = self.program("initdb");
        initdb.args(["--no-sync", "--auth=trust", "--username=postgres"]);
        initdb.args(["--locale=C", "--encoding=UTF8"]).arg(&data);
        if self.major_version >= 18 {
            // Checksums would catch damaged pages before the index sees them, and
            // pg_upgrade needs both sides to agree.
            initdb.arg("--no-data-checksums");
        }
        output_of(&mut initdb);
        data
    }
}

fn major_version(pg_config: &Path) -> u32 {
    let version = output_of(Command::new(pg_config).arg("--version"));
    version.split(|c: char| !c.is_ascii_digit()).find(|part| !part.is_empty()).unwrap().parse().unwrap()
}

/// Runs a command that must succeed and returns its trimmed standard output.
#[track_caller]
pub fn output_of(command: &mut Command) -> String {
    let output = match command.output() {
        Ok(output) => output,
        Err(error) => panic!("cannot run {command:?}: {error}"),
    };
    let stdout = String::from_utf8_lossy(&output.stdout);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {}\n{stdout}{stderr}", output.status);
    stdout.trim().to_owned()
}
