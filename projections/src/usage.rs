//! The usage read model: calls by agent, capability and hour, and each agent's last activity.

use std::collections::{BTreeMap, HashMap};

use chrono::{DurationRound, TimeDelta};
use procura_domain::{AgentId, AnyEvent, CapabilityName, DateTime, MeterEvent, UserId};
use procura_store::Result;
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;

use crate::Reads;
use crate::projector::Parsed;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Interval {
    Hour,
    /// In UTC.
    #[default]
    Day,
}

#[derive(Clone, Debug)]
pub struct UsageFilter {
    pub agent_id: Option<AgentId>,
    pub user_id: Option<UserId>,
    pub capability: Option<CapabilityName>,
    pub from: DateTime,
    pub to: DateTime,
    pub interval: Interval,
    /// Give each agent and capability its own rows, rather than adding them up.
    pub is_itemised: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, utoipa::ToSchema)]
pub struct Usage {
    pub start: DateTime,
    pub agent_id: Option<String>,
    pub capability: Option<String>,
    pub allowed: i64,
    pub denied: i64,
}

pub(crate) async fn project(connection: &mut PgConnection, events: &[Parsed]) -> Result<()> {
    let mut hours = BTreeMap::<_, (i64, i64, Option<DateTime>)>::new();
    let mut activity = BTreeMap::new();
    for Parsed { recorded, event, .. } in events {
        let AnyEvent::Meter(event) = event else { continue };
        let (tenant, agent) = (recorded.tenant.as_str(), recorded.aggregate_id.as_str());
        activity.extend(event.activity().map(|at| ((tenant, agent), (recorded.position, at))));
        if let MeterEvent::Allowed { capability, at, .. } | MeterEvent::Denied { capability, at, .. } = event
        {
            let hour = at.duration_trunc(TimeDelta::hours(1)).unwrap_or(*at);
            let (allowed, denied, last) =
                hours.entry((tenant, agent, capability.as_str(), hour)).or_default();
            if matches!(event, MeterEvent::Allowed { .. }) {
                (*allowed, *last) = (*allowed + 1, Some(*at));
            } else {
                *denied += 1;
            }
        }
    }
    if hours.is_empty() && activity.is_empty() {
        return Ok(());
    }
    let (keys, counts): (Vec<_>, Vec<_>) = hours.into_iter().unzip();
    let (tenants, agents, capabilities, hours): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) = keys.into_iter().collect();
    let (allowed, denied, last_allowed): (Vec<_>, Vec<_>, Vec<_>) = counts.into_iter().collect();
    let (active_tenants, active_agents): (Vec<&str>, Vec<&str>) = activity.keys().copied().unzip();
    let (positions, times): (Vec<_>, Vec<_>) = activity.into_values().unzip();
    sqlx::query(
        "WITH counted AS (
             INSERT INTO usage SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::timestamptz[],
                                                    $5::bigint[], $6::bigint[], $7::timestamptz[])
             ON CONFLICT (tenant, agent_id, capability, hour) DO UPDATE SET
                 allowed = usage.allowed + excluded.allowed, denied = usage.denied + excluded.denied,
                 last_allowed_at = greatest(usage.last_allowed_at, excluded.last_allowed_at))
         INSERT INTO activity SELECT * FROM unnest($8::text[], $9::text[], $10::bigint[], $11::timestamptz[])
         ON CONFLICT (tenant, agent_id) DO UPDATE SET position = excluded.position, last_active = excluded.last_active",
    )
    .bind(tenants)
    .bind(agents)
    .bind(capabilities)
    .bind(hours)
    .bind(allowed)
    .bind(denied)
    .bind(last_allowed)
    .bind(active_tenants)
    .bind(active_agents)
    .bind(positions)
    .bind(times)
    .execute(connection)
    .await?;
    Ok(())
}

impl Reads {
    /// Oldest first, from row `offset`. The hours that `from` and `to` fall in are counted whole.
    pub async fn usage(&self, filter: &UsageFilter, offset: i64, limit: u32) -> Result<Vec<Usage>> {
        let query = sqlx::query_as(
            "SELECT date_trunc($2, hour, 'UTC'), CASE WHEN $3 THEN agent_id END, CASE WHEN $3 THEN capability END,
                    sum(allowed)::bigint, sum(denied)::bigint
             FROM usage WHERE tenant = $1 AND hour BETWEEN date_trunc('hour', $4::timestamptz, 'UTC') AND $5
               AND ($6::text IS NULL OR agent_id = $6) AND ($7::text IS NULL OR capability = $7)
               AND ($8::text IS NULL OR agent_id IN (
                   SELECT id FROM entities WHERE tenant = $1 AND kind = 'agent' AND user_id = $8))
             GROUP BY 1, 2, 3 ORDER BY 1, 2, 3 OFFSET $9 LIMIT $10",
        );
        let rows: Vec<(_, _, _, _, _)> = query
            .bind(self.tenant.as_str())
            .bind(if filter.interval == Interval::Hour { "hour" } else { "day" })
            .bind(filter.is_itemised)
            .bind(filter.from)
            .bind(filter.to)
            .bind(filter.agent_id.as_ref().map(AgentId::as_str))
            .bind(filter.capability.as_ref().map(CapabilityName::as_str))
            .bind(filter.user_id.as_ref().map(UserId::as_str))
            .bind(offset)
            .bind(i64::from(limit))
            .fetch_all(self.store.pool())
            .await?;
        let usage = |(start, agent_id, capability, allowed, denied)| Usage {
            start,
            agent_id,
            capability,
            allowed,
            denied,
        };
        Ok(rows.into_iter().map(usage).collect())
    }

    /// The last allowed use of each capability by each of these agents.
    pub async fn last_uses(&self, agents: &[&str]) -> Result<HashMap<(String, String), DateTime>> {
        let sql = "SELECT agent_id, capability, max(last_allowed_at) FROM usage
                   WHERE tenant = $1 AND agent_id = ANY($2) AND allowed > 0 GROUP BY 1, 2";
        let query = sqlx::query_as(sql).bind(self.tenant.as_str()).bind(agents);
        let rows: Vec<(String, String, DateTime)> = query.fetch_all(self.store.pool()).await?;
        Ok(rows.into_iter().map(|(agent, capability, at)| ((agent, capability), at)).collect())
    }
}
