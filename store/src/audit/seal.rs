//! Extends each tenant's tree with its new events, and signs the result.

use std::collections::BTreeMap;
use std::slice::from_ref;
use std::time::Duration;

use procura_domain::TenantId;
use procura_proof::{Checkpoint, Edge, Hash, TreeHead};
use sqlx::{PgConnection, PgExecutor};

use super::tiles;
use crate::{Error, Lease, Recorded, Result, Store};

pub const SEALER: &str = "sealer";
const BATCH: u32 = 4096;
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Debug)]
pub struct Sealed {
    pub checkpoint: Checkpoint,
    /// Of the last event that it covers.
    pub position: i64,
}

impl Store {
    /// Seals the next batch inside the lease, and returns the position reached.
    pub async fn seal_next(&self, lease: &mut Lease) -> Result<i64> {
        let events = lease.next_entries(BATCH).await?;
        let mut by_tenant = BTreeMap::<_, Vec<_>>::new();
        events.iter().for_each(|event| by_tenant.entry(&event.tenant).or_default().push(&**event));
        for (tenant, events) in by_tenant {
            self.extend(lease.connection(), tenant, &events).await?;
        }
        Ok(events.last().map_or(lease.position, |last| last.position))
    }

    /// Returns once the log is sealed up to `position`. The caller does the work if no worker is doing it.
    pub async fn seal_up_to(&self, position: i64) -> Result<()> {
        let seal = |mut lease: Lease| async move {
            let reached = self.seal_next(&mut lease).await?;
            lease.commit(reached).await
        };
        let behind = |_| Error::Unavailable("the sealer is behind the log; try again".to_owned());
        tokio::time::timeout(PATIENCE, self.advance_worker(SEALER, position, seal)).await.map_err(behind)?
    }

    /// A checkpoint of all that the tenant had committed before this call.
    pub async fn sealed(&self, tenant: &TenantId) -> Result<Sealed> {
        self.seal_up_to(self.head().await?).await?;
        self.last_sealed(tenant).await
    }

    pub async fn last_sealed(&self, tenant: &TenantId) -> Result<Sealed> {
        match last_stored(self.pool(), tenant).await? {
            Some(sealed) => Ok(sealed),
            None => Ok(Sealed { checkpoint: self.sign(tenant, &Edge::default()).await?, position: 0 }),
        }
    }

    async fn sign(&self, tenant: &TenantId, tree: &Edge) -> Result<Checkpoint> {
        let key = self.signing_key(tenant).await?;
        Ok(Checkpoint::sign(TreeHead { size: tree.size(), root: tree.root() }, &key))
    }

    async fn extend(
        &self,
        connection: &mut PgConnection,
        tenant: &TenantId,
        events: &[&Recorded],
    ) -> Result<()> {
        let Some(last) = events.last() else { return Ok(()) };
        let previous = last_stored(&mut *connection, tenant).await?;
        let mut tree = match &previous {
            Some(previous) => edge_at(connection, tenant, previous.checkpoint.head()).await?,
            None => Edge::default(),
        };
        let (old_size, mut changed, mut entry) = (tree.size(), Vec::new(), Vec::new());
        for event in events {
            entry.clear();
            serde_json::to_writer(&mut entry, event)?;
            tree.push(Hash::leaf(&entry), |id, tile| changed.push((id, tile)));
        }
        changed.extend(tree.grown_since(old_size));
        let positions: Vec<_> = events.iter().map(|event| event.position).collect();
        tiles::save(connection, tenant, &changed, old_size, &positions).await?;
        sqlx::query(
            "WITH superseded AS (
                 DELETE FROM audit_checkpoints WHERE tenant = $1 AND position = $5 AND time >= date_trunc('minute', $3))
             INSERT INTO audit_checkpoints VALUES ($1, $2, $3, $4)",
        )
        .bind(tenant.as_str())
        .bind(last.position)
        .bind(last.time)
        .bind(self.sign(tenant, &tree).await?.to_string())
        .bind(previous.map(|previous| previous.position))
        .execute(connection)
        .await?;
        Ok(())
    }
}

/// A tree that no longer has the root that was signed is never signed again.
async fn edge_at(connection: &mut PgConnection, tenant: &TenantId, head: TreeHead) -> Result<Edge> {
    let edge = tiles::load(connection, tenant, from_ref(&(0..head.size))).await?.edge(head.size);
    edge.filter(|edge| edge.root() == head.root).ok_or_else(|| tiles::damaged(tenant))
}

async fn last_stored(database: impl PgExecutor<'_>, tenant: &TenantId) -> Result<Option<Sealed>> {
    let sql = "SELECT position, note FROM audit_checkpoints WHERE tenant = $1 ORDER BY position DESC LIMIT 1";
    let row: Option<(i64, String)> =
        sqlx::query_as(sql).bind(tenant.as_str()).fetch_optional(database).await?;
    row.map(|(position, note)| Ok(Sealed { checkpoint: note.parse()?, position })).transpose()
}
