//! The identity's files: mode 0600, replaced atomically under a lock.

use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use procura_osaurus::{Address, SecretKey};

use super::record::{Identity, Remains};
use super::refusal;
use crate::Result;
use crate::store::{at, lock, read, replace};

pub(super) struct Home {
    folder: PathBuf,
    file: PathBuf,
}

impl Home {
    pub fn open(folder: &Path) -> Result<Self> {
        DirBuilder::new().recursive(true).mode(0o700).create(folder).map_err(at(folder))?;
        Ok(Self { folder: folder.into(), file: folder.join("identity.json") })
    }

    /// Released when the file is dropped.
    pub fn lock(&self) -> Result<File> {
        lock(&self.folder.join("lock"))
    }

    pub fn read(&self) -> Result<Option<Identity>> {
        read(&self.file)
    }

    pub fn require(&self) -> Result<Identity> {
        self.read()?
            .ok_or_else(|| refusal("there is no identity here; run procura identity create, or restore"))
    }

    pub fn unlock(&self) -> Result<(Identity, SecretKey)> {
        let identity = self.require()?;
        let master = identity.custody.open()?;
        if master.address() != identity.master {
            return Err(refusal(format!(
                "the stored key is not that of {}; run procura identity restore",
                identity.master
            )));
        }
        Ok((identity, master))
    }

    /// Changes the record as it is now, so that two processes never take the same index or counter.
    pub fn update<T>(&self, change: impl FnOnce(&mut Identity) -> Result<T>) -> Result<T> {
        let _lock = self.lock()?;
        let mut identity = self.require()?;
        let outcome = change(&mut identity)?;
        self.write(&identity).map(|()| outcome)
    }

    pub fn write(&self, identity: &Identity) -> Result<()> {
        replace(&self.folder, &self.file, identity)
    }

    pub fn remove(&self, identity: &Identity) -> Result<()> {
        let Identity { next_index, counter, revocations, .. } = identity;
        let remains =
            Remains { next_index: *next_index, counter: *counter, revocations: revocations.clone() };
        replace(&self.folder, &self.remains_file(identity.master), &remains)?;
        fs::remove_file(&self.file).map_err(at(&self.file))
    }

    pub fn remains(&self, master: Address) -> Result<Remains> {
        Ok(read(&self.remains_file(master))?.unwrap_or_default())
    }

    fn remains_file(&self, master: Address) -> PathBuf {
        self.folder.join(format!("reset-{master}.json"))
    }
}
