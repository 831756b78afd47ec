//! Creates the cluster under another name and renames it, so that a half-made one is never started.

use std::fs::{self, File};

use super::SUPERUSER;
use super::account::Claim;
use super::error::{ClusterError, IoContext};
use super::folder::{Folder, create_private_folder, remove_if_present};
use super::programs::Programs;

pub(super) async fn create_cluster(folder: &Folder, programs: &Programs) -> Result<(), ClusterError> {
    let draft = folder.path().join("data.new");
    if draft.exists() {
        // The initdb of a killed server may still be writing here.
        let _claim = Claim::wait_for(&draft, || ()).await?;
        remove_if_present(&draft)?;
    }
    create_private_folder(&draft)?;

    let initdb = programs.path("initdb");
    let output = programs
        .account
        .command_on(&initdb, Claim::wait_for(&draft, || ()).await?)?
        .args(["--username", SUPERUSER, "--auth-local=trust", "--auth-host=reject"])
        // The C locale sorts the same after any upgrade of the system's libraries, so indexes stay valid.
        .args(["--encoding=UTF8", "--locale=C", "--data-checksums"])
        .output()
        .await
        .context("run", &initdb)?;
    if !output.status.success() {
        let output = String::from_utf8_lossy(&output.stderr).trim().to_owned();
        return Err(ClusterError::Failed { program: "initdb", output });
    }

    fs::rename(&draft, folder.data()).context("rename", &draft)?;
    for parent in folder.path().ancestors().take(2) {
        File::open(parent).and_then(|parent| parent.sync_all()).context("sync", parent)?;
    }
    Ok(())
}
