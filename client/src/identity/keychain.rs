//! The operating system's keychain, through its own program. A secret is never an argument, which others could read.

use std::io::{self, Write};
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::refusal;
use crate::Result;

const SERVICE: &str = "procura-identity";

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Keychain {
    /// macOS.
    Security,
    /// The Secret Service of GNOME and KDE.
    SecretTool,
}

impl Keychain {
    pub fn find() -> Option<Self> {
        let path = std::env::var_os("PATH")?;
        let is_installed = |keychain: &Self| {
            std::env::split_paths(&path).any(|folder| folder.join(keychain.program()).is_file())
        };
        [Self::Security, Self::SecretTool].into_iter().find(is_installed)
    }

    /// `account` and `secret` are hex digits, so they need no quoting.
    pub fn store(self, account: &str, secret: &str) -> Result<()> {
        let stored = match self {
            Self::Security => self
                .run(&["-i"], &["add-generic-password -s ", SERVICE, " -a ", account, " -w ", secret, "\n"]),
            Self::SecretTool => self.run(
                &["store", "--label=Procura master key", "service", SERVICE, "account", account],
                &[secret],
            ),
        };
        stored.map(drop)
    }

    pub fn fetch(self, account: &str) -> Result<Zeroizing<Vec<u8>>> {
        let fetched = match self {
            Self::Security => self.run(&["find-generic-password", "-s", SERVICE, "-a", account, "-w"], &[]),
            Self::SecretTool => self.run(&["lookup", "service", SERVICE, "account", account], &[]),
        };
        fetched.map_err(|why| refusal(format!("the keychain is locked, or has lost the key ({why})")))
    }

    pub fn delete(self, account: &str) -> Result<()> {
        let deleted = match self {
            Self::Security => self.run(&["delete-generic-password", "-s", SERVICE, "-a", account], &[]),
            Self::SecretTool => self.run(&["clear", "service", SERVICE, "account", account], &[]),
        };
        deleted.map(drop)
    }

    fn program(self) -> &'static str {
        match self {
            Self::Security => "security",
            Self::SecretTool => "secret-tool",
        }
    }

    /// Its error output is dropped, since it may repeat the input.
    fn run(self, arguments: &[&str], input: &[&str]) -> Result<Zeroizing<Vec<u8>>> {
        let exchange = || -> io::Result<_> {
            let mut command = Command::new(self.program());
            let mut child = command
                .args(arguments)
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()?;
            let written = child
                .stdin
                .take()
                .map(|mut stdin| input.iter().try_for_each(|part| stdin.write_all(part.as_bytes())));
            let output = child.wait_with_output()?;
            let stdout = Zeroizing::new(output.stdout);
            if !output.status.success() {
                return Err(io::Error::other(output.status.to_string()));
            }
            written.transpose().map(|_| stdout)
        };
        exchange().map_err(|error| refusal(format!("{} failed: {error}", self.program())))
    }
}
