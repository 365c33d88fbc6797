//! The directory that holds every cluster of a test run, and the account that owns it.

use std::fs;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use super::output_of;

/// Waits for the test process to end, however it ends, then stops its servers and removes their files.
const JANITOR: &str = r#"
read -r _
for pid_file in "$1"/*/data/postmaster.pid; do
    read -r pid < "$pid_file" && kill -QUIT "$pid" || continue
    for _ in 1 2 3 4 5 6 7 8 9 10; do [ -e "$pid_file" ] && sleep 1; done
done
rm -rf "$1"
"#;

struct Scratch {
    root: PathBuf,
    /// The user and group to switch to, because PostgreSQL refuses to run as root.
    account: Option<(u32, u32)>,
    /// Holds the janitor's standard input open.
    _janitor: Child,
}

static SCRATCH: LazyLock<Scratch> = LazyLock::new(|| {
    // The servers' account has to read the files that root's tests write.
    rustix::process::umask(0o022.into());
    // Not under TMPDIR: it may be closed to `postgres`, or too long for a socket's path.
    let root = tempfile::Builder::new().prefix("rdindex-test-").tempdir_in("/tmp").unwrap().keep();
    fs::set_permissions(&root, fs::Permissions::from_mode(0o755)).unwrap();
    let is_root = fs::metadata(&root).unwrap().uid() == 0;
    let account = is_root.then(server_account);
    let janitor = Command::new("sh")
        .args(["-c", JANITOR, "janitor"])
        .arg(&root)
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    Scratch { root, account, _janitor: janitor }
});

fn server_account() -> (u32, u32) {
    let exists = |user: &&str| Command::new("id").arg(user).output().is_ok_and(|output| output.status.success());
    let user = ["postgres", "nobody"].into_iter().find(exists).expect("root needs the user postgres or nobody");
    let id = |flag| output_of(Command::new("id").args([flag, user])).parse().unwrap();
    (id("-u"), id("-g"))
}

/// A new private directory, owned by the servers' account and removed after the run.
pub fn scratch_dir() -> PathBuf {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let dir = SCRATCH.root.join(NEXT.fetch_add(1, Ordering::Relaxed).to_string());
    fs::DirBuilder::new().mode(0o700).create(&dir).unwrap();
    if let Some((user, group)) = SCRATCH.account {
        chown(&dir, Some(user), Some(group)).unwrap();
    }
    dir
}

/// A command that runs under the servers' account, untouched by the caller's `PG*` variables.
pub fn unprivileged(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    command.current_dir(&SCRATCH.root).env("LC_ALL", "C");
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"PG") {
            command.env_remove(name);
        }
    }
    if let Some((user, group)) = SCRATCH.account {
        command.uid(user).gid(group);
    }
    command
}
