//! Where a master key is kept: in a variable, or in a file that only its owner can read.

use std::fs::{self, DirBuilder};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use procura_store::MasterKey;

pub fn in_variable(name: &'static str) -> Result<Option<MasterKey>> {
    let text = std::env::var(name).ok().filter(|text| !text.is_empty());
    text.map(|text| text.parse()).transpose().context(name)
}

pub fn read_or_make(path: &Path) -> Result<MasterKey> {
    let load = || {
        if !path.exists() {
            make(path)?;
        }
        anyhow::Ok(fs::read_to_string(path)?.parse()?)
    };
    load().with_context(|| format!("the master key in {}", path.display()))
}

/// A link, a mounted file or another user's would not be replaced by one that the server can read.
pub fn require_replaceable(path: &Path, staged: &Path) -> Result<()> {
    let (old, new) = (fs::symlink_metadata(path)?, fs::metadata(staged)?);
    ensure!(
        old.is_file() && (old.dev(), old.uid()) == (new.dev(), new.uid()),
        "{} is a link, a mount or another user's; run this as its owner, or give both keys in variables",
        path.display()
    );
    Ok(())
}

/// The file at `path` lives on as `retired`, and at no moment is there none.
pub fn replace(path: &Path, staged: &Path, retired: &Path) -> Result<()> {
    fs::copy(path, retired)?;
    fs::File::open(retired)?.sync_all()?;
    fs::rename(staged, path)?;
    Ok(fs::File::open(folder_of(path))?.sync_all()?)
}

fn make(path: &Path) -> Result<()> {
    let folder = folder_of(path);
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    // Made with mode 0600, and given its name only once it is whole.
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(file, "{}", MasterKey::generate().reveal())?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => Err(failure.error.into()),
        _ => Ok(fs::File::open(folder)?.sync_all()?),
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}
