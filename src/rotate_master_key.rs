//! `procura admin rotate-master-key`.

use anyhow::{Context, Result, bail};
use procura_store::cluster::PrivateCluster;
use procura_store::{MasterKey, RotationError, rotate_master_key};

use crate::key_file;
use crate::serve::DatabaseArgs;

const NEW_KEY: &str = "PROCURA_NEW_MASTER_KEY";

pub async fn run(database: &DatabaseArgs) -> Result<()> {
    let current = database.servers_key()?;
    match (database.given_key()?, key_file::in_variable(NEW_KEY)?) {
        (Some(_), Some(new)) => {
            rotate(database, &current, &new).await?;
            println!(
                "Start every replica with the new key as PROCURA_MASTER_KEY. Earlier backups need the old one."
            );
            Ok(())
        }
        (Some(_), None) => bail!("give the new key in {NEW_KEY}; `openssl rand -base64 32` makes one"),
        (None, Some(_)) => {
            bail!("{NEW_KEY} needs the current key in PROCURA_MASTER_KEY; a key file needs neither")
        }
        (None, None) => rotate_file(database, &current).await,
    }
}

/// The new key is on disk before the database needs it, and a second run goes on with the same one.
async fn rotate_file(database: &DatabaseArgs, current: &MasterKey) -> Result<()> {
    let path = database.key_path();
    // A second run could take up the staged key just as the first gives up and deletes it.
    let turn = std::fs::File::open(&path)?;
    turn.try_lock().context("another rotation is under way")?;
    let staged = path.with_added_extension("next");
    let (is_resumed, new) = (staged.exists(), key_file::read_or_make(&staged)?);
    let rotating = async {
        key_file::require_replaceable(&path, &staged)?;
        rotate(database, current, &new).await
    };
    if let Err(error) = rotating.await {
        // A key that lies about might leak before a later rotation takes it up.
        if !is_resumed && !matches!(error.downcast_ref(), Some(RotationError::Database(_))) {
            std::fs::remove_file(&staged)?;
        }
        return Err(error);
    }
    let retired =
        path.with_added_extension(chrono::Utc::now().format("until-%Y%m%dT%H%M%S%.3fZ").to_string());
    key_file::replace(&path, &staged, &retired).with_context(|| {
        format!(
            "the database now needs the key in {}; keep it, and put it in {}",
            staged.display(),
            path.display()
        )
    })?;
    println!("The new key is in {}; back it up.", path.display());
    println!("The old one is in {}; move it to where earlier backups' keys are kept.", retired.display());
    Ok(())
}

async fn rotate(database: &DatabaseArgs, current: &MasterKey, new: &MasterKey) -> Result<()> {
    let outcome = match database.running_url() {
        Some(url) => rotate_master_key(&url, current, new).await,
        None => {
            let cluster = PrivateCluster::start(&database.data_dir).await?;
            let outcome = rotate_master_key(cluster.url(), current, new).await;
            cluster.stop().await;
            outcome
        }
    };
    match outcome? {
        Some(count) => println!("Encrypted {count} secrets under the new master key."),
        None => println!("The database is under the new master key already."),
    }
    Ok(())
}
