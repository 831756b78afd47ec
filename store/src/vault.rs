//! Secrets, which no event may hold. They are written with a unit of work, or here when no event goes with them.

use procura_domain::{DateTime, Seconds, TenantId};
use sqlx::PgExecutor;

use crate::stream::scoped;
use crate::{Error, Result, Store};

pub(crate) struct SecretWrite {
    pub name: String,
    /// None deletes it.
    pub ciphertext: Option<Vec<u8>>,
    pub expires_at: Option<DateTime>,
}

impl SecretWrite {
    pub async fn apply(&self, database: impl PgExecutor<'_>) -> sqlx::Result<()> {
        let query = match &self.ciphertext {
            None => sqlx::query("DELETE FROM vault WHERE name = $1").bind(&self.name),
            Some(ciphertext) => sqlx::query(
                "INSERT INTO vault VALUES ($1, $2, $3)
                 ON CONFLICT (name) DO UPDATE SET ciphertext = $2, expires_at = $3",
            )
            .bind(&self.name)
            .bind(ciphertext)
            .bind(self.expires_at),
        };
        query.execute(database).await.map(drop)
    }
}

impl Store {
    pub async fn secret(&self, tenant: &TenantId, name: &str) -> Result<Option<Vec<u8>>> {
        let name = scoped(tenant, name);
        let sql = "SELECT ciphertext FROM vault WHERE name = $1 AND (expires_at IS NULL OR expires_at > $2)";
        let sealed: Option<Vec<u8>> =
            sqlx::query_scalar(sql).bind(&name).bind(self.now()).fetch_optional(self.pool()).await?;
        sealed.map(|sealed| self.master_key().open(&name, &sealed)).transpose()
    }

    pub async fn put_secret(
        &self,
        tenant: &TenantId,
        name: &str,
        value: &[u8],
        until: Option<DateTime>,
    ) -> Result<()> {
        Ok(self.secret_write(tenant, name, Some(value), until)?.apply(self.pool()).await?)
    }

    /// The stored value; `initial` if there was none. Replicas that race agree on one.
    pub async fn secret_or_insert(&self, tenant: &TenantId, name: &str, initial: &[u8]) -> Result<Vec<u8>> {
        if let Some(stored) = self.secret(tenant, name).await? {
            return Ok(stored);
        }
        let write = self.secret_write(tenant, name, Some(initial), None)?;
        let insert = sqlx::query("INSERT INTO vault VALUES ($1, $2) ON CONFLICT DO NOTHING");
        insert.bind(write.name).bind(write.ciphertext).execute(self.pool()).await?;
        self.secret(tenant, name).await?.ok_or_else(|| Error::Corrupt(format!("the secret {name} vanished")))
    }

    /// Gives one caller among all replicas a turn at `name`, and says when it lapses. None while another has it.
    pub async fn take_turn(
        &self,
        tenant: &TenantId,
        name: &str,
        length: Seconds,
    ) -> Result<Option<DateTime>> {
        let take = sqlx::query_scalar(
            "INSERT INTO vault VALUES ($1, '', $2)
             ON CONFLICT (name) DO UPDATE SET expires_at = $2 WHERE vault.expires_at <= $3 RETURNING expires_at",
        );
        let take = take.bind(scoped(tenant, name)).bind(length.after(self.now())).bind(self.now());
        Ok(take.fetch_optional(self.pool()).await?)
    }

    /// When any replica first asked about `name`. That is remembered for at least `kept`.
    pub async fn first_seen(&self, tenant: &TenantId, name: &str, kept: Seconds) -> Result<DateTime> {
        let note = sqlx::query_scalar(
            "INSERT INTO vault VALUES ($1, '', $2)
             ON CONFLICT (name) DO UPDATE SET expires_at = vault.expires_at RETURNING expires_at",
        );
        let note = note.bind(scoped(tenant, name)).bind(kept.after(self.now()));
        let until: DateTime = note.fetch_one(self.pool()).await?;
        Ok(until - chrono::TimeDelta::seconds(kept.0.into()))
    }

    /// `until` tells this turn from a later one, which is left alone.
    pub async fn end_turn(&self, tenant: &TenantId, name: &str, until: DateTime) -> Result<()> {
        let end = sqlx::query("DELETE FROM vault WHERE name = $1 AND expires_at = $2");
        Ok(end.bind(scoped(tenant, name)).bind(until).execute(self.pool()).await.map(drop)?)
    }

    pub(crate) fn secret_write(
        &self,
        tenant: &TenantId,
        name: &str,
        value: Option<&[u8]>,
        expires_at: Option<DateTime>,
    ) -> Result<SecretWrite> {
        let name = scoped(tenant, name);
        let ciphertext = value.map(|value| self.master_key().seal(&name, value)).transpose()?;
        Ok(SecretWrite { name, ciphertext, expires_at })
    }
}
