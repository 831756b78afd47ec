use std::io;
use std::path::{Path, PathBuf};

/// Why the private cluster did not start. Each message is complete and says what to do next.
#[derive(Debug, thiserror::Error)]
pub enum ClusterError {
    #[error("another Procura server is using {0}; stop it, or give this one its own --data-dir")]
    InUse(PathBuf),
    #[error("{0} belongs to another user; run Procura as that user, or change the folder's owner")]
    ForeignOwner(PathBuf),
    #[error(
        "PostgreSQL cannot run as root, and {0}; run Procura as an ordinary user, or give --database-url"
    )]
    Root(&'static str),
    #[error(
        "{wanted} is not installed and could not be downloaded ({reason}). \
         Install it with `{install_command}`, or give --database-url"
    )]
    NotInstalled { wanted: String, reason: String, install_command: String },
    #[error("{0} has no readable PG_VERSION file; restore the folder from a backup, or move it away")]
    Damaged(PathBuf),
    #[error("PostgreSQL processes of an earlier run are still using {0}; end them and try again")]
    StillRunning(PathBuf),
    #[error("{program} failed: {output}")]
    Failed { program: &'static str, output: String },
    #[error("cannot create the database in the private cluster: {0}")]
    CreateDatabase(sqlx::Error),
    #[error("cannot {action} {path}: {cause}")]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
}

pub(super) trait IoContext<T> {
    fn context(self, action: &'static str, path: &Path) -> Result<T, ClusterError>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn context(self, action: &'static str, path: &Path) -> Result<T, ClusterError> {
        self.map_err(|cause| ClusterError::Io { action, path: path.to_owned(), cause })
    }
}
