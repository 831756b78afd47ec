//! Moves a database to another master key.

use std::time::Duration;

use sqlx::{Connection, Executor, PgConnection};

use crate::key_check::{check_name, stored_check};
use crate::store::{address, connect};
use crate::{Error, MasterKey, OpenError, Result, schema};

const PAGE: i64 = 500;
/// A server that has just stopped may have connections that are still closing.
const LOOKS_FOR_SERVERS: u32 = 20;
const PAUSE: Duration = Duration::from_millis(100);

#[derive(Debug, thiserror::Error)]
pub enum RotationError {
    #[error("a server is still connected to this database; stop every replica first")]
    InUse,
    #[error("no server has started on this database, so it has no master key yet")]
    Unset,
    #[error("the new master key is the same as the current one")]
    Unchanged,
    #[error("the secret {0} does not open with the current master key; nothing was changed")]
    Unreadable(String),
    #[error("the database failed: {0}; run this again with the same keys")]
    Database(#[from] sqlx::Error),
    #[error(transparent)]
    Open(#[from] OpenError),
    #[error(transparent)]
    Store(#[from] Error),
}

/// Encrypts the whole vault under `new`, in one transaction, and returns how many secrets that was. None if the
/// database is under `new` already, so that a rotation whose outcome is unknown can be repeated.
pub async fn rotate_master_key(
    database_url: &str,
    current: &MasterKey,
    new: &MasterKey,
) -> Result<Option<usize>, RotationError> {
    let mut connection = connect(&address(database_url)?).await.map_err(OpenError::Connect)?;
    if schema::pending(&mut connection).await? > 0 {
        return Err(OpenError::NotMigrated.into());
    }
    let mut transaction = connection.begin().await?;
    // From here on, a server that starts waits to read its check.
    transaction.execute("SET LOCAL lock_timeout = '10s'; LOCK vault").await?;
    let (name, check) = (check_name(), stored_check(&mut *transaction).await?.ok_or(RotationError::Unset)?);
    let current = match (current.fitted(&name, &check), new.fitted(&name, &check)) {
        (Some(current), None) => current,
        (Some(_), Some(_)) => return Err(RotationError::Unchanged),
        (None, Some(_)) => return Ok(None),
        (None, None) => return Err(OpenError::WrongMasterKey.into()),
    };
    require_no_server(&mut transaction).await?;
    let count = encrypt_again(&mut transaction, &current, new).await?;
    replace(&mut transaction, &[name], &[new.check_after(&current)?]).await?;
    transaction.commit().await?;
    Ok(Some(count))
}

/// A running server would go on writing secrets under the key that it started with.
async fn require_no_server(connection: &mut PgConnection) -> Result<(), RotationError> {
    let sql = "SELECT EXISTS (SELECT FROM pg_stat_activity
               WHERE datname = current_database() AND application_name = 'procura' AND pid <> pg_backend_pid())";
    for _ in 0..LOOKS_FOR_SERVERS {
        connection.execute("SELECT pg_stat_clear_snapshot()").await?;
        if !sqlx::query_scalar::<_, bool>(sql).fetch_one(&mut *connection).await? {
            return Ok(());
        }
        tokio::time::sleep(PAUSE).await;
    }
    Err(RotationError::InUse)
}

async fn encrypt_again(
    connection: &mut PgConnection,
    current: &MasterKey,
    new: &MasterKey,
) -> Result<usize, RotationError> {
    // An empty row is a turn or a sighting, and holds no secret.
    let sql = "SELECT name, ciphertext FROM vault WHERE name > $1 AND name <> $2 AND ciphertext <> '' ORDER BY name LIMIT $3";
    let (mut after, mut count) = (String::new(), 0);
    loop {
        let page = sqlx::query_as(sql).bind(&after).bind(check_name()).bind(PAGE);
        let (mut names, mut sealed) = (Vec::new(), Vec::new());
        for (name, old) in page.fetch_all(&mut *connection).await? as Vec<(String, Vec<u8>)> {
            let plain = current.open(&name, &old).map_err(|_| RotationError::Unreadable(name.clone()))?;
            sealed.push(new.seal(&name, &plain)?);
            names.push(name);
        }
        let Some(last) = names.last() else { return Ok(count) };
        replace(connection, &names, &sealed).await?;
        (after, count) = (last.clone(), count + names.len());
    }
}

async fn replace(connection: &mut PgConnection, names: &[String], sealed: &[Vec<u8>]) -> sqlx::Result<()> {
    let sql =
        "UPDATE vault SET ciphertext = new.sealed FROM unnest($1::text[], $2::bytea[]) new(name, sealed)
               WHERE vault.name = new.name";
    sqlx::query(sql).bind(names).bind(sealed).execute(connection).await.map(drop)
}
