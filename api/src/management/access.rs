//! Who could do what: at one moment, between two, and for a review of standing grants.

use chrono::TimeDelta;
use procura_domain::{Agent, AgentId, CapabilityName, DateTime, HostId, Permission, UserId};
use procura_projections::{Access, AccessChange, Filter, HeldCapability, Moment, Page, Paging, Reads};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::agents::AsOf;
use crate::web::Access::Own;
use crate::web::{ApiError, DayEdge, Json, ListQuery, Manager, Query, Reply, Routes, at};

const DEFAULT_UNUSED_DAYS: u16 = 14;

pub fn routes(routes: &mut Routes) {
    let read = Own(Permission::AgentRead);
    (routes
        .get(&at("/access-summary"), read, summary)
        .summary("Each agent that has access, now or as of a moment"))
    .query::<AccessQuery>()
    .query::<AsOf>()
    .query::<ListQuery>()
    .reply::<Summary>();
    (routes
        .get(&at("/access-summary/diff"), read, difference)
        .summary("What each agent gained and lost between two moments"))
    .query::<AccessQuery>()
    .query::<Between>()
    .query::<ListQuery>()
    .reply::<Page<Named<AccessChange>>>();
    (routes
        .get(&at("/grants"), read, review)
        .summary("Access review: standing grants with their last use. A page covers `limit` agents"))
    .query::<AccessQuery>()
    .query::<ReviewQuery>()
    .query::<ListQuery>()
    .reply::<Page<StandingGrant>>();
}

#[derive(Clone, Default, Serialize, Deserialize, IntoParams)]
pub struct AccessQuery {
    /// Only agents that could use this capability.
    #[param(value_type = Option<String>)]
    pub capability: Option<CapabilityName>,
    #[param(value_type = Option<String>)]
    pub agent_id: Option<AgentId>,
    #[param(value_type = Option<String>)]
    pub host_id: Option<HostId>,
    #[param(value_type = Option<String>)]
    pub user_id: Option<UserId>,
}

impl AccessQuery {
    fn filter(&self, manager: &Manager) -> Reply<Filter> {
        let (agent_id, host_id, user_id) =
            (self.agent_id.clone(), self.host_id.clone(), self.user_id.clone());
        manager.scoped(Permission::AgentRead, Filter { status: None, agent_id, host_id, user_id })
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = AgentNamed)]
pub struct Named<T> {
    pub agent_name: Option<String>,
    #[serde(flatten)]
    #[schema(inline)]
    pub item: T,
}

#[derive(Serialize, ToSchema)]
pub struct Summary {
    pub as_of: Moment,
    pub items: Vec<Named<Access>>,
    pub next_cursor: Option<String>,
}

#[derive(Default, Deserialize, IntoParams)]
pub struct Between {
    /// A time; a bare date is the start of that day. Give this or `from_position`.
    pub from: Option<String>,
    pub from_position: Option<i64>,
    /// A time; a bare date is the end of that day. Now, by default.
    pub to: Option<String>,
    pub to_position: Option<i64>,
}

#[derive(Clone, Copy, Default, Deserialize, IntoParams)]
pub struct ReviewQuery {
    /// Flag grants that have gone this long without a use; 14 by default.
    pub unused_days: Option<u16>,
}

#[derive(Serialize, ToSchema)]
pub struct StandingGrant {
    pub agent_id: AgentId,
    pub agent_name: Option<String>,
    pub user_id: Option<UserId>,
    #[serde(flatten)]
    pub grant: HeldCapability,
    pub last_used_at: Option<DateTime>,
    /// Neither granted nor used within `unused_days`.
    pub unused: bool,
}

pub async fn summary(
    manager: Manager,
    Query(query): Query<AccessQuery>,
    Query(as_of): Query<AsOf>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Summary>> {
    let reads = manager.reads().await?;
    let as_of = as_of.moment(&manager, &reads).await?;
    let page = reads
        .access_summary(as_of, &query.filter(&manager)?, query.capability.as_ref(), list.paging()?)
        .await?;
    let Page { items, next_cursor } = with_names(&manager, page, |access| &access.agent_id).await?;
    Ok(Json(Summary { as_of, items, next_cursor }))
}

pub async fn difference(
    manager: Manager,
    Query(query): Query<AccessQuery>,
    Query(between): Query<Between>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<Named<AccessChange>>>> {
    let reads = manager.reads().await?;
    let from = match (manager.time("from", between.from.as_deref(), DayEdge::Start)?, between.from_position) {
        (Some(time), None) => reads.at_time(time).await?,
        (None, Some(position)) => reads.at_position(position).await?,
        _ => return Err(ApiError::invalid("give either from or from_position")),
    };
    let to = AsOf { as_of: between.to, position: between.to_position }.moment(&manager, &reads).await?;
    if (to.time, to.position) < (from.time, from.position) {
        return Err(ApiError::invalid("from is after to"));
    }
    let page = reads
        .access_changes((from, to), &query.filter(&manager)?, query.capability.as_ref(), list.paging()?)
        .await?;
    with_names(&manager, page, |change| &change.agent_id).await.map(Json)
}

pub async fn review(
    manager: Manager,
    Query(query): Query<AccessQuery>,
    Query(review): Query<ReviewQuery>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<StandingGrant>>> {
    let reads = manager.reads().await?;
    standing_grants(&manager, &reads, reads.now(), &query, review, list.paging()?).await.map(Json)
}

/// Last uses are as of now, whatever the moment.
pub async fn standing_grants(
    manager: &Manager,
    reads: &Reads,
    moment: Moment,
    query: &AccessQuery,
    review: ReviewQuery,
    paging: Paging,
) -> Reply<Page<StandingGrant>> {
    let page =
        reads.access_summary(moment, &query.filter(manager)?, query.capability.as_ref(), paging).await?;
    let page = with_names(manager, page, |access| &access.agent_id).await?;
    let agents: Vec<_> = page.items.iter().map(|named| named.item.agent_id.as_str()).collect();
    let last_uses = reads.last_uses(&agents).await?;
    let cutoff = manager.now() - TimeDelta::days(review.unused_days.unwrap_or(DEFAULT_UNUSED_DAYS).into());
    let mut grants = Vec::new();
    for Named { agent_name, item } in &page.items {
        for grant in item
            .capabilities
            .iter()
            .filter(|grant| query.capability.as_ref().is_none_or(|name| *name == grant.name))
        {
            let last_used_at = last_uses.get(&(item.agent_id.to_string(), grant.name.to_string())).copied();
            grants.push(StandingGrant {
                agent_id: item.agent_id.clone(),
                agent_name: agent_name.clone(),
                user_id: item.user_id.clone(),
                grant: grant.clone(),
                last_used_at,
                unused: last_used_at.max(Some(grant.granted_at)) <= Some(cutoff),
            });
        }
    }
    Ok(page.with(grants))
}

async fn with_names<T>(manager: &Manager, page: Page<T>, id: fn(&T) -> &AgentId) -> Reply<Page<Named<T>>> {
    let names =
        manager.profiles::<Agent>(page.items.iter().map(|item| id(item).to_string()).collect()).await?;
    Ok(page.map(|item| Named { agent_name: names.of(id(&item)).name, item }))
}
