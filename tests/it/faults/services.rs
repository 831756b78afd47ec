//! The functions with which `scripts/test` finds and starts PostgreSQL and RabbitMQ.

use std::fs::File;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::support::{Finished, finish};

/// `script` sees `args` as `$@`.
pub fn shell(script: &str, args: &[&str]) -> Command {
    let mut bash = Command::new("bash");
    bash.current_dir(env!("CARGO_MANIFEST_DIR")).stdin(Stdio::null());
    bash.args(["-ec", &format!("source scripts/lib/services.sh; {script}"), "bash"]).args(args);
    bash
}

pub async fn run(command: Command) -> Finished {
    finish(&mut command.into()).await
}

/// Not under /tmp, where fsync may do nothing.
pub fn private_folder() -> TempDir {
    let parent = std::env::var("PROCURA_SERVICES_DIR").unwrap_or_else(|_| "/var/tmp".to_owned());
    let owner_only = std::os::unix::fs::PermissionsExt::from_mode(0o700);
    tempfile::Builder::new().prefix("procura-faults.").permissions(owner_only).tempdir_in(parent).unwrap()
}

/// A child that is ended, and waited for, when dropped.
pub struct Service {
    child: Child,
    farewell: Signal,
}

impl Service {
    pub fn spawn(mut command: Command, output: &Path, farewell: Signal) -> Self {
        let output = File::create(output).unwrap();
        Self { child: command.stderr(output.try_clone().unwrap()).stdout(output).spawn().unwrap(), farewell }
    }

    pub fn kill(mut self) {
        self.farewell = Signal::SIGKILL;
        drop(self);
    }

    pub fn has_exited(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        if !self.has_exited() {
            let _ = kill(Pid::from_raw(self.child.id().try_into().unwrap()), self.farewell);
            let _ = self.child.wait();
        }
    }
}
