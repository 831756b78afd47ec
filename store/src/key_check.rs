//! Which master key a database is under.

use std::sync::{Arc, OnceLock};

use procura_domain::TenantId;
use sqlx::{PgConnection, PgExecutor};

use crate::stream::scoped;
use crate::{Error, KeyFit, MasterKey, OpenError, Result, Store};

/// The master key, once it has been checked against the database.
#[derive(Clone, Default)]
pub(crate) struct FittedKey(Arc<OnceLock<MasterKey>>);

impl FittedKey {
    pub fn get(&self) -> Option<&MasterKey> {
        self.0.get()
    }

    /// For each new connection: a replica that was cut off during a rotation must not go on with the old key.
    pub async fn confirm(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let Some(key) = self.get() else { return Ok(()) };
        match stored_check(connection).await? {
            Some(check) if key.fitted(&check_name(), &check).is_none() => {
                tracing::error!("the master key has been rotated; restart this replica with the new one");
                Err(sqlx::Error::Configuration(OpenError::WrongMasterKey.into()))
            }
            _ => Ok(()),
        }
    }
}

impl Store {
    /// Marks a new database as this key's, and refuses one that is another's.
    pub(crate) async fn adopt_master_key(&self) -> Result<(), OpenError> {
        let (given, name) = (&self.0.options.master_key, check_name());
        let mark = sqlx::query("INSERT INTO vault VALUES ($1, $2) ON CONFLICT DO NOTHING");
        mark.bind(&name).bind(given.seal(&name, b"")?).execute(self.pool()).await.map_err(Error::from)?;
        match self.key_fit().await? {
            KeyFit::Fits => Ok(()),
            KeyFit::Unset | KeyFit::Wrong => Err(OpenError::WrongMasterKey),
        }
    }

    pub async fn key_fit(&self) -> Result<KeyFit> {
        let Some(check) = stored_check(self.pool()).await? else { return Ok(KeyFit::Unset) };
        let Some(fitted) = self.0.options.master_key.fitted(&check_name(), &check) else {
            return Ok(KeyFit::Wrong);
        };
        self.0.fitted_key.0.get_or_init(|| fitted);
        Ok(KeyFit::Fits)
    }
}

pub(crate) async fn stored_check(database: impl PgExecutor<'_>) -> sqlx::Result<Option<Vec<u8>>> {
    sqlx::query_scalar("SELECT ciphertext FROM vault WHERE name = $1")
        .bind(check_name())
        .fetch_optional(database)
        .await
}

pub(crate) fn check_name() -> String {
    scoped(&TenantId::instance(), "master-key-check")
}
