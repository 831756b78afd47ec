//! The session that `procura login` keeps: one file for each server, which only its owner can read.

use std::fs::{self, DirBuilder};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use procura_domain::Addresses;

pub struct SessionFile {
    folder: PathBuf,
    path: PathBuf,
}

impl SessionFile {
    pub fn of(server: &Addresses) -> Result<Self> {
        let agents = procura_client::Config::default_home().ok();
        let folder =
            agents.context("this user has no home folder; set XDG_CONFIG_HOME")?.with_file_name("sessions");
        let name: String = url::form_urlencoded::byte_serialize(server.base().as_bytes()).collect();
        Ok(Self { path: folder.join(name), folder })
    }

    pub fn read(&self) -> Result<Option<String>> {
        match fs::read_to_string(&self.path) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
            read => read.map(|token| Some(token.trim().to_owned())).with_context(|| self.cannot("read")),
        }
    }

    pub fn write(&self, token: &str) -> Result<()> {
        let write = || {
            DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
            // A temporary file has mode 0600 from its first moment.
            let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
            file.write_all(token.as_bytes())?;
            file.persist(&self.path).map(drop).map_err(|failure| failure.error)
        };
        write().with_context(|| self.cannot("write"))
    }

    pub fn remove(&self) -> Result<()> {
        fs::remove_file(&self.path).with_context(|| self.cannot("remove"))
    }

    fn cannot(&self, verb: &str) -> String {
        format!("cannot {verb} the session in {}", self.path.display())
    }
}
