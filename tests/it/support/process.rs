//! The built program, in a process of its own.

use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use procura_store::Clock;
use reqwest::Method;
use tokio::process::{Child, Command};

use super::{Api, Installation, eventually, inspect, try_send};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_procura");

pub struct Finished {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

/// With none of the developer's own `PROCURA_` settings or kept sessions.
pub fn procura(args: &[&str]) -> Command {
    let mut command = Command::new(PROGRAM);
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("PROCURA_")) {
        command.env_remove(name);
    }
    command.env("XDG_CONFIG_HOME", env!("CARGO_TARGET_TMPDIR"));
    command.args(args).stdin(Stdio::null()).kill_on_drop(true);
    command
}

pub async fn finish(command: &mut Command) -> Finished {
    let output = command.output().await.unwrap();
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Finished { code: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
}

impl Finished {
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}\n{}", self.out, self.err);
        self.out
    }

    #[track_caller]
    pub fn failed_saying(self, words: &str) {
        assert!(
            self.code.is_some_and(|code| code > 0) && self.err.contains(words),
            "{:?}: {}",
            self.code,
            self.err
        );
    }
}

impl Api {
    /// A management command, aimed at this client's server and tenant with its credential.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = procura(args);
        command.env("PROCURA_URL", &self.url).env("PROCURA_TENANT", &self.tenant);
        command.envs(self.token.iter().map(|token| ("PROCURA_TOKEN", token)));
        command
    }

    pub async fn cli(&self, args: &[&str]) -> Finished {
        finish(&mut self.command(args)).await
    }
}

impl Installation {
    /// A command that is given this installation's database and master key.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = procura(args);
        command.env("PROCURA_DATABASE_URL", &self.database_url).env("PROCURA_DATA_DIR", self.data_dir());
        command.env("PROCURA_MASTER_KEY", self.master_key.reveal());
        command
    }
}

/// `procura serve`, killed when dropped.
pub struct Process {
    pub api: Api,
    child: Child,
    log: PathBuf,
}

impl Process {
    /// `command` is `serve` with any flags but `--listen`. Its log goes to a new file in `folder`.
    pub async fn serve(mut command: Command, folder: &Path) -> Self {
        let log = folder.join(super::unique("log"));
        command.args(["--listen", "127.0.0.1:0"]).stderr(std::fs::File::create(&log).unwrap());
        let child = command.spawn().unwrap();
        let said = async |before: &str| {
            let text = std::fs::read_to_string(&log).unwrap();
            assert!(!text.lines().any(|line| line.starts_with("error: ")), "{text}");
            Some(text.split_once(before)?.1.split_once([';', '\n', ' '])?.0.to_owned())
        };
        let base = eventually("the server to start", || said("serving ")).await;
        let api = Api::new(
            &format!("http://{}", eventually("its address", || said(" listen=")).await),
            &base,
            Clock::default(),
        );
        eventually("readiness", || async { try_send(api.at_base(Method::GET, "/readyz")).await.ok() })
            .await
            .ok();
        Self { api, child, log }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().unwrap().try_into().unwrap()), signal).unwrap();
    }

    pub async fn end(mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.child.wait().await.unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        inspect("a process's log", &std::fs::read(&self.log).unwrap_or_default());
    }
}
