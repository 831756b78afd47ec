//! Keys and connections on disk: a 0600 file a record, replaced atomically under a lock.

mod records;

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

pub(crate) use records::*;
use sha2::{Digest, Sha256};

use crate::{Error, Result};

const LOCKS: &str = "locks";

pub(crate) struct Store {
    home: PathBuf,
}

impl Store {
    /// A home folder that already exists keeps its mode; the folders inside are always closed.
    pub fn open(home: &Path) -> Result<Self> {
        for name in [
            ProviderRecord::FOLDER,
            HostRecord::FOLDER,
            AgentRecord::FOLDER,
            crate::pact::HostKeyRecord::FOLDER,
            LOCKS,
        ] {
            let folder = home.join(name);
            DirBuilder::new().recursive(true).mode(0o700).create(&folder).map_err(at(&folder))?;
            fs::set_permissions(&folder, Permissions::from_mode(0o700)).map_err(at(&folder))?;
        }
        Ok(Self { home: home.into() })
    }

    pub fn get<R: Record>(&self, id: &str) -> Result<Option<R>> {
        read(&self.path::<R>(id))
    }

    pub fn all<R: Record>(&self) -> Result<Vec<R>> {
        let folder = self.home.join(R::FOLDER);
        let mut records = Vec::new();
        for entry in fs::read_dir(&folder).map_err(at(&folder))? {
            let path = entry.map_err(at(&folder))?.path();
            if path.extension().is_some_and(|extension| extension == "json") {
                records.extend(read::<R>(&path)?);
            }
        }
        records.sort_by(|a, b| a.id().cmp(b.id()));
        Ok(records)
    }

    pub fn put<R: Record>(&self, record: &R) -> Result<()> {
        let _lock = lock(&self.write_lock())?;
        self.write(record)
    }

    /// Stores the record unless its id is taken, and returns whichever record holds the id.
    pub fn insert<R: Record>(&self, record: R) -> Result<R> {
        let _lock = lock(&self.write_lock())?;
        match self.get(record.id())? {
            Some(existing) => Ok(existing),
            None => self.write(&record).map(|()| record),
        }
    }

    /// Changes the record as it is on disk now, so that another process's change is kept.
    pub fn update<R: Record>(&self, id: &str, change: impl FnOnce(&mut R)) -> Result<Option<R>> {
        let _lock = lock(&self.write_lock())?;
        let Some(mut record) = self.get(id)? else { return Ok(None) };
        change(&mut record);
        self.write(&record).map(|()| Some(record))
    }

    pub fn remove<R: Record>(&self, id: &str) -> Result<()> {
        let _lock = lock(&self.write_lock())?;
        let path = self.path::<R>(id);
        match fs::remove_file(&path) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(at(&path)(error)),
            _ => Ok(()),
        }
    }

    /// Held for the whole of a key rotation, and released when the file is dropped.
    pub async fn rotation_lock(&self, id: &str) -> Result<File> {
        let path = self.home.join(LOCKS).join(file_stem(id));
        let locked = tokio::task::spawn_blocking(move || lock(&path)).await;
        locked.map_err(|error| at(&self.home)(io::Error::other(error)))?
    }

    fn write_lock(&self) -> PathBuf {
        self.home.join(LOCKS).join("write")
    }

    fn write<R: Record>(&self, record: &R) -> Result<()> {
        replace(&self.home.join(R::FOLDER), &self.path::<R>(record.id()), record)
    }

    fn path<R: Record>(&self, id: &str) -> PathBuf {
        self.home.join(R::FOLDER).join(file_stem(id)).with_extension("json")
    }
}

/// Ids come from servers, so they never name a file themselves.
fn file_stem(id: &str) -> String {
    Sha256::digest(id).iter().take(16).map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn replace(folder: &Path, path: &Path, record: &impl serde::Serialize) -> Result<()> {
    let write = || -> io::Result<()> {
        // A temporary file is created with mode 0600.
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(&serde_json::to_vec_pretty(record)?)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        File::open(folder)?.sync_all()
    };
    write().map_err(at(path))
}

pub(crate) fn read<R: serde::de::DeserializeOwned>(path: &Path) -> Result<Option<R>> {
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        other => other.map_err(at(path))?,
    };
    // The parser's own message could quote a key.
    let damaged =
        |error: serde_json::Error| io::Error::other(format!("it is damaged at line {}", error.line()));
    serde_json::from_slice(&bytes).map(Some).map_err(damaged).map_err(at(path))
}

pub(crate) fn lock(path: &Path) -> Result<File> {
    let file = OpenOptions::new().create(true).append(true).mode(0o600).open(path).map_err(at(path))?;
    file.lock().map_err(at(path))?;
    Ok(file)
}

pub(crate) fn at(path: &Path) -> impl Fn(io::Error) -> Error {
    move |cause| Error::Io { path: path.into(), cause }
}
