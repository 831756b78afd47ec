//! Finds in the log itself what an erasure must reach.

use std::collections::BTreeMap;

use cqrs_es::Aggregate;
use procura_domain::{Fact, Host, HostId, PartKind, TenantId, User, UserId};

use crate::{Result, Store};

impl Store {
    /// Each tenant with an event about or by the user, with the hosts that were ever theirs in it and the
    /// position at which each was last unlinked from them.
    pub async fn traces_of(
        &self,
        user: &UserId,
    ) -> Result<BTreeMap<TenantId, BTreeMap<HostId, Option<i64>>>> {
        let query = sqlx::query_scalar("SELECT DISTINCT tenant FROM events WHERE metadata::text LIKE $1");
        let mentioned: Vec<String> = query.bind(format!("%_id\":\"{user}\"%")).fetch_all(self.pool()).await?;
        let mut traces = BTreeMap::<_, BTreeMap<_, _>>::new();
        for tenant in mentioned {
            traces.entry(tenant.try_into()?).or_default();
        }
        let query = sqlx::query_as(
            "SELECT tenant, metadata->>'host_id', CASE WHEN event_type = 'host.unlinked' THEN position END FROM events
             WHERE aggregate_type = $1 AND event_type IN ('host.linked', 'host.unlinked') AND metadata->>'user_id' = $2
             ORDER BY position + 0",
        );
        let links: Vec<(String, String, Option<i64>)> =
            query.bind(Host::TYPE).bind(user.as_str()).fetch_all(self.pool()).await?;
        for (tenant, host, unlinked) in links {
            traces.entry(tenant.try_into()?).or_default().insert(host.try_into()?, unlinked);
        }
        Ok(traces)
    }

    /// The position up to which retention has been applied.
    pub async fn retained_up_to(&self) -> Result<i64> {
        let query = sqlx::query_scalar(
            "SELECT coalesce(max((payload #>> '{erasure,retention,up_to}')::bigint), 0) FROM events
             WHERE aggregate_type = $1 AND event_type = 'personal.erased'",
        );
        Ok(query.bind(Fact::TYPE).fetch_one(self.pool()).await?)
    }

    /// The tenants in which a personal part began to age between two positions.
    pub async fn tenants_with_aged_parts(&self, after: i64, up_to: i64) -> Result<Vec<TenantId>> {
        let query = sqlx::query_scalar(
            "SELECT DISTINCT tenant FROM events WHERE position > $1 AND position <= $2 AND (event_type = ANY($3)
                 OR personal IS NOT NULL AND NOT (sequence = 1 AND (aggregate_type = ANY($4) OR aggregate_type = $5)))",
        );
        let query =
            query.bind(after).bind(up_to).bind(PartKind::ENDINGS).bind(PartKind::NAMED).bind(User::TYPE);
        let slugs: Vec<String> = query.fetch_all(self.pool()).await?;
        Ok(slugs.into_iter().map(TenantId::try_from).collect::<Result<_, _>>()?)
    }
}
