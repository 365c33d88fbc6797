//! Builds the extension in this checkout, and installs it into a private copy of a PostgreSQL.

use std::env;
use std::io::{Write, stderr};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, PoisonError};

use super::{output_of, scratch_dir};

const VERSIONS: [(u32, bool); 4] = [
    (15, cfg!(feature = "pg15")),
    (16, cfg!(feature = "pg16")),
    (17, cfg!(feature = "pg17")),
    (18, cfg!(feature = "pg18")),
];

const OTHER_FEATURES: [(&str, bool); 5] = [
    ("pg_test", cfg!(feature = "pg_test")),
    ("test_contrib", cfg!(feature = "test_contrib")),
    ("test_icu", cfg!(feature = "test_icu")),
    ("test_python", cfg!(feature = "test_python")),
    ("test_release", cfg!(feature = "test_release")),
];

pub fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap().join(path)
}

/// The very cargo-pgrx that started the tests, if one did.
fn cargo_pgrx() -> Command {
    let mut command = Command::new(env::var_os("CARGO_PGRX").unwrap_or(env!("CARGO").into()));
    command.arg("pgrx").current_dir(in_checkout(""));
    command
}

/// The `pg_config` that pgrx has for the version that the tests were compiled for.
pub fn pgrx_pg_config() -> PathBuf {
    let (major_version, _) = VERSIONS.into_iter().find(|(_, is_chosen)| *is_chosen).unwrap();
    output_of(cargo_pgrx().args(["info", "pg-config", &major_version.to_string()])).into()
}

/// Returns the `pg_config` of the copy. The original is only read.
pub fn install_into_copy_of(pg_config: &Path, major_version: u32) -> PathBuf {
    // The builds for all versions leave their library under one name.
    static BUILD: Mutex<()> = Mutex::new(());
    let _only_build = BUILD.lock().unwrap_or_else(PoisonError::into_inner);
    // Not with `eprintln!`, which a test would capture: this can take a minute.
    let _ = writeln!(stderr(), "Building rd_index for a private copy of PostgreSQL {major_version}");

    let dir = scratch_dir();
    let mut copy = Command::new("bash");
    let copy = output_of(copy.arg(in_checkout("scripts/lib/copy-postgres.sh")).arg(pg_config).arg(&dir));

    let mut install = cargo_pgrx();
    install.args([
        "install",
        "--pg-config",
        &copy,
        "--no-default-features",
        "--features",
        &format!("pg{major_version}"),
    ]);
    for (feature, _) in OTHER_FEATURES.iter().filter(|(_, is_on)| *is_on) {
        install.args(["--features", feature]);
    }
    let usual_profile = if cfg!(debug_assertions) { "dev" } else { "release" };
    install.args(["--profile", &env::var("PGRX_BUILD_PROFILE").unwrap_or(usual_profile.into())]);
    if pg_config != pgrx_pg_config() {
        install.env("PGRX_PG_CONFIG_PATH", pg_config);
    }
    if cfg!(target_arch = "x86_64") {
        // With the tests' linker flags and dependency features, the library shares their build of pgrx.
        // Other linkers need the workaround to keep the SQL schema.
        install.env("CARGO_PGRX_DISABLE_GC_SECTIONS_WORKAROUND", "1").env("PGRX_BUILD_FLAGS", "--test server");
    }
    output_of(&mut install);
    // The servers may run under another account.
    output_of(Command::new("chmod").args(["-R", "a+rX"]).arg(&dir));
    copy.into()
}
