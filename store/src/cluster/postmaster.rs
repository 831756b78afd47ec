//! Starts and stops PostgreSQL's main process, clearing up after an earlier one first.

use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::process::Child;

use super::account::{Account, Claim};
use super::error::{ClusterError, IoContext};
use super::folder::{Folder, POLL_INTERVAL, remove_if_present};
use super::programs::Programs;
use super::socket::{PORT, Socket};

const FAST_SHUTDOWN: Signal = Signal::SIGINT;
const IMMEDIATE_SHUTDOWN: Signal = Signal::SIGQUIT;
const SHUTDOWN_PATIENCE: Duration = Duration::from_secs(60);
const PID_FILE: &str = "postmaster.pid";
const LOG_LINES_IN_ERROR: usize = 10;

/// On the command line, where no configuration file overrides them.
const SETTINGS: &[&str] = &[
    "listen_addresses=",
    // Relative to the data folder, whose own path may be too long for a socket.
    "unix_socket_directories=.",
    "unix_socket_permissions=0700",
    "fsync=on",
    "synchronous_commit=on",
    "full_page_writes=on",
    "jit=off",
    "shared_buffers=128MB",
    "max_wal_size=4GB",
    "checkpoint_timeout=15min",
    "timezone=UTC",
    "log_timezone=UTC",
    "log_checkpoints=off",
    // Failed statements and their details can quote personal data.
    "log_min_error_statement=panic",
    "log_error_verbosity=terse",
];

pub(super) struct Postmaster {
    child: Child,
}

impl Postmaster {
    pub(super) async fn start(
        folder: &Folder,
        programs: &Programs,
        socket: &Socket,
    ) -> Result<Self, ClusterError> {
        let data = folder.data();
        let claim = Claim::wait_for(&data, || stop_orphan(&data, socket)).await?;
        if PidFile::read(&data).is_some() {
            // PostgreSQL would refuse to start if the dead process's id has since been reused.
            remove_if_present(&data.join(format!(".s.PGSQL.{PORT}.lock")))?;
            remove_if_present(&data.join(PID_FILE))?;
        }

        let log_path = folder.log();
        let log = start_log(&log_path).context("write", &log_path)?;
        let postgres = programs.path("postgres");
        let mut command = programs.account.command_on(&postgres, claim)?;
        command.args(["-p", &PORT.to_string()]).args(SETTINGS.iter().flat_map(|setting| ["-c", setting]));
        if programs.account != Account::Own {
            // The default puts segments in /dev/shm, where the account's other processes could open them.
            command.args(["-c", "dynamic_shared_memory_type=mmap"]);
        }
        command.stdout(log.try_clone().context("write", &log_path)?).stderr(log);

        let mut postmaster = Self { child: command.spawn().context("run", &postgres)? };
        // No time limit: replaying the write-ahead log after a crash takes as long as it takes.
        while !PidFile::read(&data).is_some_and(|file| file.is_ready && Some(file.pid) == postmaster.pid()) {
            if tokio::time::timeout(POLL_INTERVAL, postmaster.exited()).await.is_ok() {
                return Err(ClusterError::Failed { program: "PostgreSQL", output: end_of_log(&log_path) });
            }
        }
        Ok(postmaster)
    }

    pub(super) async fn exited(&mut self) {
        // Waiting fails only when the process is already gone.
        let _ = self.child.wait().await;
    }

    pub(super) async fn stop(mut self) {
        self.signal(FAST_SHUTDOWN);
        if tokio::time::timeout(SHUTDOWN_PATIENCE, self.exited()).await.is_err() {
            tracing::warn!("private PostgreSQL is slow to stop; ending it, to recover at the next start");
            self.signal(IMMEDIATE_SHUTDOWN);
            self.exited().await;
        }
    }

    fn pid(&self) -> Option<Pid> {
        self.child.id().and_then(|id| i32::try_from(id).ok()).map(Pid::from_raw)
    }

    fn signal(&self, signal: Signal) {
        if let Some(pid) = self.pid() {
            let _ = kill(pid, signal);
        }
    }
}

impl Drop for Postmaster {
    fn drop(&mut self) {
        self.signal(FAST_SHUTDOWN);
    }
}

/// Restarting an orphan, rather than adopting it, also ends the dead server's transactions and locks.
fn stop_orphan(data: &Path, socket: &Socket) {
    // Only the postmaster listens, so an answer shows that the id in the file is still its own.
    if let Some(file) = PidFile::read(data)
        && !file.is_stopping
        && socket.is_listening()
    {
        let _ = kill(file.pid, FAST_SHUTDOWN);
    }
}

pub(super) struct PidFile {
    pub(super) pid: Pid,
    is_ready: bool,
    is_stopping: bool,
}

impl PidFile {
    /// Ignores the file of a postmaster that someone started by hand, known by its other socket folder.
    pub(super) fn read(data: &Path) -> Option<Self> {
        let text = fs::read_to_string(data.join(PID_FILE)).ok()?;
        let lines: Vec<&str> = text.lines().map(str::trim).collect();
        let [pid, _folder, _started, _port, ".", rest @ ..] = lines.as_slice() else { return None };
        Some(Self {
            pid: Pid::from_raw(pid.parse().ok().filter(|pid| *pid > 1)?),
            is_ready: rest.last() == Some(&"ready"),
            is_stopping: rest.last() == Some(&"stopping"),
        })
    }
}

/// Keeps one earlier log, which is the one that explains a crash.
fn start_log(path: &Path) -> std::io::Result<File> {
    if path.exists() {
        fs::rename(path, path.with_extension("log.old"))?;
    }
    File::options().create(true).append(true).open(path)
}

fn end_of_log(path: &Path) -> String {
    let bytes = fs::read(path).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let skipped = text.lines().count().saturating_sub(LOG_LINES_IN_ERROR);
    let lines: Vec<&str> = text.lines().skip(skipped).collect();
    format!("{}\n(from {})", lines.join("\n"), path.display())
}
