//! The cluster's files, and the lock that gives them to one server at a time.

use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::unistd::geteuid;

use super::error::{ClusterError, IoContext};

const FOLDER: &str = "postgres";
const LOCK: &str = "lock";
const URL: &str = "url";
/// Long enough for a server that was just killed to let go.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(20);

pub(super) struct Folder {
    path: PathBuf,
    lock: File,
}

impl Folder {
    pub(super) async fn lock(data_dir: &Path) -> Result<Self, ClusterError> {
        let path = data_dir.join(FOLDER);
        create_private_folder(&path)?;
        let path = path.canonicalize().context("resolve", &path)?;
        if fs::metadata(&path).context("inspect", &path)?.uid() != geteuid().as_raw() {
            return Err(ClusterError::ForeignOwner(path));
        }
        // A restored or copied folder may have lost its mode.
        fs::set_permissions(&path, Permissions::from_mode(0o700)).context("protect", &path)?;

        let lock_path = path.join(LOCK);
        let lock = File::create(&lock_path).context("create", &lock_path)?;
        if !lock_within(LOCK_PATIENCE, &lock, || ()).await.context("lock", &lock_path)? {
            return Err(ClusterError::InUse(data_dir.to_owned()));
        }
        remove_if_present(&path.join(URL))?;
        Ok(Self { path, lock })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn data(&self) -> PathBuf {
        self.path.join("data")
    }

    pub(super) fn log(&self) -> PathBuf {
        self.path.join("postgres.log")
    }

    /// The major version that wrote the cluster, or `None` before there is one.
    pub(super) fn major_version(&self) -> Result<Option<u32>, ClusterError> {
        let data = self.data();
        if !data.try_exists().context("inspect", &data)? {
            return Ok(None);
        }
        let version =
            fs::read_to_string(data.join("PG_VERSION")).ok().and_then(|text| text.trim().parse().ok());
        version.map(Some).ok_or(ClusterError::Damaged(data))
    }

    pub(super) fn publish_url(&self, url: &str) -> Result<(), ClusterError> {
        let draft = self.path.join("url.new");
        fs::write(&draft, url).and_then(|()| fs::rename(&draft, self.path.join(URL))).context("write", &draft)
    }

    pub(super) fn published_url(data_dir: &Path) -> Option<String> {
        let path = data_dir.join(FOLDER);
        // A killed server leaves its URL behind, but not its lock.
        match File::open(path.join(LOCK)).ok()?.try_lock_shared() {
            Err(TryLockError::WouldBlock) => fs::read_to_string(path.join(URL)).ok(),
            _ => None,
        }
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Neither failure matters: closing the file unlocks it too, and a URL without a lock is ignored.
        let _ = fs::remove_file(self.path.join(URL));
        let _ = self.lock.unlock();
    }
}

/// Takes an exclusive lock, calling `on_busy` after each refusal. False if patience ran out.
pub(super) async fn lock_within(
    patience: Duration,
    file: &File,
    mut on_busy: impl FnMut(),
) -> io::Result<bool> {
    let attempts = async {
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(true),
                Err(TryLockError::Error(error)) => return Err(error),
                Err(TryLockError::WouldBlock) => on_busy(),
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    };
    tokio::time::timeout(patience, attempts).await.unwrap_or(Ok(false))
}

pub(super) fn create_private_folder(path: &Path) -> Result<(), ClusterError> {
    DirBuilder::new().recursive(true).mode(0o700).create(path).context("create", path)
}

pub(super) fn remove_if_present(path: &Path) -> Result<(), ClusterError> {
    let removed = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    match removed {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other.context("remove", path),
    }
}

/// Visits a tree without following links, each folder after its contents.
pub(super) fn walk(path: &Path, visit: &impl Fn(&Path, &fs::Metadata) -> io::Result<()>) -> io::Result<()> {
    let metadata = fs::symlink_metadata(path)?;
    if metadata.is_dir() {
        for entry in fs::read_dir(path)? {
            walk(&entry?.path(), visit)?;
        }
    }
    visit(path, &metadata)
}
