//! The management commands, run as the built program.

mod accounts;
mod approvals;
mod catalogue;
mod export;
mod import;
mod oauth;
mod output;
mod people;
mod replay;

use std::io::{Seek, Write};

use tempfile::TempDir;
use tokio::process::Command;

use crate::support::*;

/// Someone at a shell, with a folder of their own. A command line is split at its spaces.
struct Shell {
    api: Api,
    home: TempDir,
}

impl Shell {
    fn of(api: &Api) -> Self {
        Self { api: api.clone(), home: tempfile::tempdir().unwrap() }
    }

    fn command(&self, line: &str) -> Command {
        let mut command = self.api.command(&line.split(' ').collect::<Vec<_>>());
        command.env("XDG_CONFIG_HOME", self.home.path()).current_dir(self.home.path());
        command
    }

    async fn run(&self, line: &str) -> Finished {
        finish(&mut self.command(line)).await
    }

    async fn ok(&self, line: &str) -> String {
        self.run(line).await.ok()
    }

    async fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json")).await).unwrap()
    }

    /// One field of every item of a list.
    async fn column(&self, line: &str, field: &str) -> Value {
        self.json(line).await.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
    }

    async fn fed(&self, line: &str, input: &str) -> Finished {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(input.as_bytes()).and_then(|()| file.rewind()).unwrap();
        finish(self.command(line).stdin(file)).await
    }

    /// With a terminal for standard input, on which `answer` is typed.
    async fn answering(&self, line: &str, answer: &str) -> Finished {
        let terminal = nix::pty::openpty(None, None).unwrap();
        let mut keyboard = std::fs::File::from(terminal.master);
        writeln!(keyboard, "{answer}").unwrap();
        finish(self.command(line).stdin(terminal.slave)).await
    }

    fn write(&self, name: &str, content: &str) {
        std::fs::write(self.home.path().join(name), content).unwrap();
    }
}

/// Some line holds all of these, in this order.
#[track_caller]
fn assert_row(table: &str, cells: &[&str]) {
    let holds =
        |line: &str| cells.iter().try_fold(line, |rest, cell| Some(rest.split_once(cell)?.1)).is_some();
    assert!(table.lines().any(holds), "expected {cells:?} in\n{table}");
}
