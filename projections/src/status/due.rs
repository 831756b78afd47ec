//! What the workers look for across tenants. These are only hints: each command checks for itself.

use procura_domain::CallId;
use procura_domain::TenantId;
use procura_store::{Result, Store};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Due {
    pub tenant: TenantId,
    /// The aggregate's type.
    pub kind: String,
    pub id: String,
}

/// Aggregates whose clocks have run out. Hosts come last, because one waits for its agents.
pub async fn due(store: &Store, limit: u32) -> Result<Vec<Due>> {
    let sql = "SELECT * FROM (
                   SELECT tenant, kind, id FROM entities WHERE due_at <= $1 AND kind <> 'held_call'
                   UNION
                   SELECT tenant, kind, id FROM entities e WHERE idle_until <= $1 AND NOT EXISTS (
                       SELECT FROM activity a WHERE a.tenant = e.tenant AND a.agent_id = e.id
                       AND a.last_active + e.idle_seconds * interval '1 second' > $1)
               ) due ORDER BY kind = 'host', kind DESC LIMIT $2";
    let query = sqlx::query_as(sql).bind(store.now()).bind(i64::from(limit));
    let rows: Vec<(String, String, String)> = query.fetch_all(store.pool()).await?;
    rows.into_iter().map(|(tenant, kind, id)| Ok(Due { tenant: tenant.try_into()?, kind, id })).collect()
}

/// Held calls whose undo window has ended, oldest first.
pub async fn due_calls(store: &Store, limit: u32) -> Result<Vec<(TenantId, CallId)>> {
    let sql = "SELECT tenant, id FROM entities WHERE due_at <= $1 AND kind = 'held_call'
               ORDER BY due_at LIMIT $2";
    let query = sqlx::query_as(sql).bind(store.now()).bind(i64::from(limit));
    let rows: Vec<(String, String)> = query.fetch_all(store.pool()).await?;
    rows.into_iter().map(|(tenant, id)| Ok((tenant.try_into()?, id.try_into()?))).collect()
}
