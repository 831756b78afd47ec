//! How clients name the cluster's Unix socket.

use std::fs::Permissions;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::net::UnixStream;
use std::path::Path;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tempfile::TempDir;

use super::SUPERUSER;
use super::error::{ClusterError, IoContext};

/// Only part of the socket's file name: nothing listens on TCP.
pub(super) const PORT: u16 = 5432;
/// A socket's path has room for 103 bytes on macOS, of which the file name takes 14.
const LONGEST_FOLDER: usize = 89;
/// Not `TMPDIR`, which can be long itself.
const SHORTCUT_PARENT: &str = "/tmp";

pub(super) struct Socket {
    folder: String,
    _shortcut: Option<TempDir>,
}

impl Socket {
    /// The socket stays in `folder`. If that path is too long or is not text, a private link stands in.
    pub(super) fn in_folder(folder: &Path) -> Result<Self, ClusterError> {
        if let Some(folder) = folder.to_str().filter(|folder| folder.len() <= LONGEST_FOLDER) {
            return Ok(Self { folder: folder.to_owned(), _shortcut: None });
        }
        let shortcut = tempfile::Builder::new()
            .prefix("procura-")
            .permissions(Permissions::from_mode(0o700))
            .tempdir_in(SHORTCUT_PARENT)
            .context("create a folder in", Path::new(SHORTCUT_PARENT))?;
        let link = shortcut.path().join("data");
        symlink(folder, &link).context("create", &link)?;
        Ok(Self { folder: link.to_string_lossy().into_owned(), _shortcut: Some(shortcut) })
    }

    pub(super) fn url(&self, database: &str) -> String {
        let host = utf8_percent_encode(&self.folder, NON_ALPHANUMERIC);
        format!("postgres://{SUPERUSER}@{host}:{PORT}/{database}?sslmode=disable")
    }

    pub(super) fn is_listening(&self) -> bool {
        UnixStream::connect(format!("{}/.s.PGSQL.{PORT}", self.folder)).is_ok()
    }
}
