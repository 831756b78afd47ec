//! The server's processes, which connect with the least-privilege role.

use std::cell::RefCell;
use std::path::Path;

use procura_store::MasterKey;
use tempfile::TempDir;
use tokio::process::Command;

use super::postgres::{SERVER, url_through};
use super::wire::Wire;
use super::*;

const CONFIG: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/bank.toml");

pub struct Fleet {
    /// The first two serve requests.
    members: Vec<Member>,
    pub wire: Wire,
    pub amqp_url: Option<String>,
    key: MasterKey,
    folder: TempDir,
}

struct Member {
    role: &'static str,
    process: RefCell<Option<Process>>,
}

impl Fleet {
    pub async fn start(postgres: &Postgres, amqp_url: Option<&str>, roles: &[&'static str]) -> Self {
        let fleet = Self {
            members: roles.iter().map(|&role| Member { role, process: RefCell::default() }).collect(),
            wire: Wire::to(postgres.socket_folder()),
            amqp_url: amqp_url.map(str::to_owned),
            key: MasterKey::generate(),
            folder: tempfile::tempdir().unwrap(),
        };
        fleet.revive().await;
        fleet
    }

    /// A command with the servers' own settings.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = procura(args);
        command.env("PROCURA_DATABASE_URL", url_through(self.wire.socket_folder(), SERVER));
        command
            .env("PROCURA_MASTER_KEY", self.key.reveal())
            .env("PROCURA_DATA_DIR", self.folder().join("data"));
        command.env("PROCURA_CONFIG", CONFIG).env("PROCURA_PUBLIC_URL", "https://procura.test");
        command.envs(self.amqp_url.iter().map(|url| ("PROCURA_AMQP_URL", url)));
        command
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// None while that replica is down.
    pub fn api(&self, replica: usize) -> Option<Api> {
        self.members[replica].process.borrow().as_ref().map(|process| process.api.clone())
    }

    /// Starts those that are down.
    pub async fn revive(&self) {
        for member in self.members.iter().filter(|member| member.process.borrow().is_none()) {
            let process =
                Process::serve(self.command(&["serve", "--role", member.role]), self.folder()).await;
            member.process.replace(Some(process));
        }
    }

    pub fn signal(&self, member: usize, signal: Signal) {
        self.members[member].process.borrow().as_ref().unwrap().signal(signal);
    }

    /// It must not have panicked, or ended by itself.
    pub async fn end(&self, member: usize, signal: Signal) {
        let process = self.members[member].process.take().unwrap();
        let (log, status) = (process.log(), process.end(signal).await);
        assert!(!log.contains("panicked") && !log.contains("permission denied"), "{log}");
        assert_eq!(status.code(), (signal == Signal::SIGTERM).then_some(0), "{log}");
    }

    pub async fn end_those_with_workers(&self, signal: Signal) {
        for (index, _) in self.members.iter().enumerate().filter(|(_, member)| member.role != "api") {
            self.end(index, signal).await;
        }
    }

    pub async fn end_all(&self, signal: Signal) {
        for index in 0..self.members.len() {
            self.end(index, signal).await;
        }
    }
}
