//! Runs `procura identity` with a folder of its own, and a `PATH` on which no real keychain can be found.

use std::fs;
use std::io::{Seek, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use tempfile::TempDir;
use tokio::process::Command;

use crate::support::*;

pub const PASSPHRASE: &str = "PROCURA_IDENTITY_PASSPHRASE";

/// Stands in for both programs. Each entry is a file, and every argument is logged.
const KEYCHAIN: &str = r#"#!/bin/sh
PATH=/usr/bin:/bin
cd "$(dirname "$0")" && [ ! -e locked ] || exit 1
echo "$@" >>arguments
case $1 in
store) cat >"entry-$6" ;;
-i) read -r _ _ _ _ account _ secret && echo "$secret" >"entry-$account" ;;
lookup | find-generic-password) cat "entry-$5" ;;
clear | delete-generic-password) rm "entry-$5" ;;
*) exit 2 ;;
esac
"#;

pub struct Shell(TempDir);

impl Shell {
    pub fn without_keychain() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with_keychain(program: &str) -> Self {
        let shell = Self::without_keychain();
        fs::write(shell.path(program), KEYCHAIN).unwrap();
        fs::set_permissions(shell.path(program), fs::Permissions::from_mode(0o700)).unwrap();

        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn record(&self) -> String {
        fs::read_to_string(self.path("procura/identity/identity.json")).unwrap()
    }

    pub fn keychain_entries(&self) -> Vec<String> {
        let files = fs::read_dir(self.0.path()).unwrap().map(Result::unwrap);
        let entries = files.filter(|file| file.file_name().to_string_lossy().starts_with("entry-"));
        entries.map(|file| fs::read_to_string(file.path()).unwrap().trim().to_owned()).collect()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = procura(&["identity"].into_iter().chain(line.split(' ')).collect::<Vec<_>>());
        command
            .env("XDG_CONFIG_HOME", self.0.path())
            .env("PATH", self.0.path())
            .env(PASSPHRASE, "correct horse battery");
        command
    }

    pub async fn run(&self, line: &str) -> Finished {
        finish(&mut self.command(line)).await
    }

    pub async fn ok(&self, line: &str) -> String {
        self.run(line).await.ok().trim().to_owned()
    }

    pub async fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json")).await).unwrap()
    }

    pub async fn fed(&self, line: &str, input: &str) -> Finished {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(input.as_bytes()).and_then(|()| file.rewind()).unwrap();
        finish(self.command(line).stdin(file)).await
    }
}
