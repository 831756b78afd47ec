use chrono::TimeDelta;
use procura_domain::{AgentId, CapabilityName, Permission};
use procura_projections::{Filter, Interval, Page, Usage, UsageFilter};
use serde::Deserialize;
use utoipa::IntoParams;

use crate::web::Access::Own;
use crate::web::{DayEdge, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes
        .get(&at("/usage"), Own(Permission::AgentRead), usage)
        .summary("Allowed and denied calls over time"))
    .query::<UsageQuery>()
    .query::<ListQuery>()
    .reply::<Page<Usage>>();
}

#[derive(Clone, Default, Deserialize, IntoParams)]
pub struct UsageQuery {
    #[param(value_type = Option<String>)]
    pub agent_id: Option<AgentId>,
    #[param(value_type = Option<String>)]
    pub capability: Option<CapabilityName>,
    /// A time; 30 days ago by default.
    pub from: Option<String>,
    pub to: Option<String>,
    #[param(inline)]
    pub interval: Option<Interval>,
    /// Add all agents and capabilities up into one row for each interval.
    pub total: Option<bool>,
}

pub async fn usage(
    manager: Manager,
    Query(query): Query<UsageQuery>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<Usage>>> {
    let Filter { agent_id, user_id, .. } =
        manager.scoped(Permission::AgentRead, Filter { agent_id: query.agent_id, ..Filter::default() })?;
    let to = manager.time("to", query.to.as_deref(), DayEdge::End)?.unwrap_or(manager.now());
    let filter = UsageFilter {
        agent_id,
        user_id,
        capability: query.capability,
        from: manager
            .time("from", query.from.as_deref(), DayEdge::Start)?
            .unwrap_or(to - TimeDelta::days(30)),
        to,
        interval: query.interval.unwrap_or_default(),
        is_itemised: query.total != Some(true),
    };
    // The rows are sums, which have no position, so this cursor counts rows.
    let paging = list.paging()?;
    let (offset, limit) = (paging.cursor.unwrap_or(0), paging.limit);
    let mut items = manager.reads().await?.usage(&filter, offset, limit + 1).await?;
    let next_cursor = (items.len() > limit as usize).then(|| (offset + i64::from(limit)).to_string());
    items.truncate(limit as usize);
    Ok(Json(Page { items, next_cursor }))
}
