//! Who PostgreSQL runs as, and how it is handed its data folder.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, lchown};
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use nix::unistd::{Gid, Group, User, geteuid};
use tokio::process::Command;

use super::error::{ClusterError, IoContext};
use super::folder::{lock_within, walk};

/// Moves standard input to descriptor 9, which safe Rust cannot fill itself, and becomes the program.
const HAND_OVER_SCRIPT: &str = r#"exec "$0" "$@" 9<&0 </dev/null"#;
const HANDED_OVER_FOLDER: &str = "/proc/self/fd/9";
/// The rest of the environment holds our secrets and `PG*` settings meant for other clusters.
const INHERITED_VARIABLES: [&str; 2] = ["PATH", "LD_LIBRARY_PATH"];
const CLAIM_PATIENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Account {
    Own,
    /// PostgreSQL refuses root, so root borrows a system account. The group is one that nobody else has,
    /// which stops the account's other processes from tracing ours or reaching their files through `/proc`.
    Borrowed {
        uid: u32,
        gid: u32,
    },
}

impl Account {
    pub(super) fn choose() -> Result<Self, ClusterError> {
        if !geteuid().is_root() {
            return Ok(Self::Own);
        }
        if !Path::new("/proc/self/fd").is_dir() {
            return Err(ClusterError::Root("handing its files to another account needs Linux's /proc"));
        }
        let user = ["postgres", "nobody"]
            .into_iter()
            .find_map(|name| User::from_name(name).ok().flatten())
            .ok_or(ClusterError::Root("there is no `postgres` or `nobody` account to run it as"))?;
        // Debian reserves this range and assigns none of it, and containers map it.
        let gid = (65_520..=65_533)
            .find(|gid| !matches!(Group::from_gid(Gid::from_raw(*gid)), Ok(Some(_))))
            .ok_or(ClusterError::Root("no group id from 65520 to 65533 is free for it"))?;
        Ok(Self::Borrowed { uid: user.uid.as_raw(), gid })
    }

    /// A command in a process group of its own, so that Ctrl-C in a terminal reaches only the server.
    pub(super) fn command(self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.current_dir("/").process_group(0).stdin(Stdio::null()).env_clear().env("LC_ALL", "C");
        command.envs(INHERITED_VARIABLES.iter().filter_map(|name| Some((name, std::env::var_os(name)?))));
        if let Self::Borrowed { uid, gid } = self {
            command.uid(uid).gid(gid);
        }
        command
    }

    /// A command for a PostgreSQL program that inherits `claim` and works on its folder.
    ///
    /// A borrowed account may not pass through the folder's parents, so it is given the open folder
    /// instead of the path, and no permission has to be loosened.
    pub(super) fn command_on(self, program: &Path, claim: Claim<'_>) -> Result<Command, ClusterError> {
        self.take_ownership(claim.path).context("hand over", claim.path)?;
        let folder = match self {
            Self::Own => claim.path,
            Self::Borrowed { .. } => Path::new(HANDED_OVER_FOLDER),
        };
        let mut command = self.command(Path::new("/bin/sh"));
        command.args(["-c", HAND_OVER_SCRIPT]).arg(program).arg("-D").arg(folder).stdin(claim.handle);
        Ok(command)
    }

    fn take_ownership(self, folder: &Path) -> std::io::Result<()> {
        if let Self::Borrowed { uid, gid } = self
            && fs::metadata(folder)?.uid() != uid
        {
            walk(folder, &|path, _| lchown(path, Some(uid), Some(gid)))?;
        }
        fs::set_permissions(folder, Permissions::from_mode(0o700))
    }
}

/// A locked, open data folder. Every PostgreSQL process inherits the lock, so holding it proves that
/// none is left from an earlier run, which a process id in a file cannot.
pub(super) struct Claim<'a> {
    path: &'a Path,
    handle: File,
}

impl<'a> Claim<'a> {
    pub(super) async fn wait_for(path: &'a Path, on_busy: impl FnMut()) -> Result<Self, ClusterError> {
        let handle = File::open(path).context("open", path)?;
        if !lock_within(CLAIM_PATIENCE, &handle, on_busy).await.context("lock", path)? {
            return Err(ClusterError::StillRunning(path.to_owned()));
        }
        Ok(Self { path, handle })
    }
}
