use procura_commands::agents;
use procura_commands::team::budgets;
use procura_domain::{
    Agent, AgentId, AgentProtocol, AgentStatus, CapabilityName, Cause, DateTime, EffectivePolicy, Host,
    HostId, Mode, Name, Permission, Refusal, Request, SpendLimit, Standing, Suspension, Thing, UserId,
};
use procura_projections::{AgentAt, Filter, HeldCapability, Moment, Page, Reads};
use procura_store::Unit;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Reason;
use crate::web::Access::{All, Own};
use crate::web::{ApiError, Body, DayEdge, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes
        .get(&at("/agents"), Own(Permission::AgentRead), list)
        .summary("List agents, now or as of a moment"))
    .query::<AgentQuery>()
    .query::<AsOf>()
    .query::<ListQuery>()
    .reply::<Page<AgentView>>();
    (routes
        .get(&at("/agents/{id}"), Own(Permission::AgentRead), show)
        .summary("Show an agent, now or as of a moment"))
    .query::<AsOf>()
    .reply::<AgentView>();
    (routes
        .post(&at("/agents/{id}/revoke"), Own(Permission::AgentRevoke), revoke)
        .summary("Revoke an agent for good"))
    .body::<Reason>()
    .reply::<AgentView>();
    (routes.post(&at("/agents/{id}/suspend"), Own(Permission::AgentRevoke), suspend))
        .summary("Refuse an agent everywhere until it is resumed")
        .body::<Reason>()
        .reply::<AgentView>();
    (routes.post(&at("/agents/{id}/resume"), All(Permission::ApprovalDecide), resume))
        .summary("Give a suspended agent its access back")
        .reply::<AgentView>();
    (routes.delete(&at("/agents/{id}/grants/{name}"), Own(Permission::AgentRevoke), revoke_grant))
        .summary("Take one capability from an agent")
        .reply::<AgentView>();
}

#[derive(Serialize, ToSchema)]
pub struct AgentView {
    pub id: AgentId,
    /// Chosen by the agent. Null once erased.
    pub name: Option<String>,
    pub status: AgentStatus,
    pub revoked_because: Option<Cause>,
    pub protocol: AgentProtocol,
    pub mode: Mode,
    pub role: Option<Name>,
    pub host_id: HostId,
    pub host_name: Option<String>,
    pub user_id: Option<UserId>,
    pub created_at: DateTime,
    pub activated_at: Option<DateTime>,
    pub last_used_at: Option<DateTime>,
    /// When it expires if it stays idle.
    pub expires_at: Option<DateTime>,
    /// What it can use; empty unless it is active.
    pub grants: Vec<HeldCapability>,
    /// What it has asked for and is waiting on.
    pub pending: Vec<CapabilityName>,
    pub auto_revoke: Option<EffectivePolicy>,
    /// Its approver's. A key may have its own as well.
    pub spend_limits: Vec<SpendLimit>,
    /// For an agent that signed itself up and has no user yet: when it ends unless it is claimed.
    pub claim_by: Option<DateTime>,
}

#[derive(Default, Deserialize, IntoParams)]
pub struct AgentQuery {
    #[param(inline)]
    pub status: Option<AgentStatus>,
    #[param(value_type = Option<String>)]
    pub host_id: Option<HostId>,
    #[param(value_type = Option<String>)]
    pub user_id: Option<UserId>,
}

#[derive(Default, Deserialize, IntoParams)]
pub struct AsOf {
    /// A time, such as `2026-03-03` (the end of that day in UTC), `2026-03-03T14:00+01:00` or `7d`.
    pub as_of: Option<String>,
    /// A position in the log, instead of a time.
    pub position: Option<i64>,
}

impl AsOf {
    pub async fn moment(&self, manager: &Manager, reads: &Reads) -> Reply<Moment> {
        Ok(match (manager.time("as_of", self.as_of.as_deref(), DayEdge::End)?, self.position) {
            (None, None) => reads.now(),
            (Some(time), None) => reads.at_time(time).await?,
            (None, Some(position)) => reads.at_position(position).await?,
            (Some(_), Some(_)) => return Err(ApiError::invalid("give as_of or position, not both")),
        })
    }
}

pub async fn list(
    manager: Manager,
    Query(query): Query<AgentQuery>,
    Query(as_of): Query<AsOf>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<AgentView>>> {
    let filter = Filter {
        status: query.status.map(AgentStatus::as_str),
        host_id: query.host_id,
        user_id: query.user_id,
        agent_id: None,
    };
    let (filter, reads) = (manager.scoped(Permission::AgentRead, filter)?, manager.reads().await?);
    let moment = as_of.moment(&manager, &reads).await?;
    let page = reads.agents_at(moment, &filter, list.paging()?, |_| true).await?;
    Ok(Json(page.with(views(&manager, &page.items, moment.time).await?)))
}

pub async fn show(manager: Manager, Query(as_of): Query<AsOf>) -> Reply<Json<AgentView>> {
    let reads = manager.reads().await?;
    let moment = as_of.moment(&manager, &reads).await?;
    let found = reads.agent_at(&manager.parameter("id", Thing::Agent)?, moment).await?;
    let agent = found.ok_or(Refusal::NotFound(Thing::Agent))?;
    manager.caller.authority.require_over(Permission::AgentRead, &agent.chain.about())?;
    view(&manager, agent, moment.time).await
}

pub async fn revoke(manager: Manager, Body(Reason { reason }): Body<Reason>) -> Reply<Json<AgentView>> {
    let revoking = manager.run(async |unit| {
        let id = revocable(&manager, &unit).await?;
        agents::revoke(&unit, &id, reason.as_deref()).await?;
        current(&unit, &id).await
    });
    view(&manager, revoking.await?, manager.now()).await
}

pub async fn suspend(manager: Manager, Body(Reason { reason }): Body<Reason>) -> Reply<Json<AgentView>> {
    let suspending = manager.run(async |unit| {
        let id = revocable(&manager, &unit).await?;
        agents::suspend(&unit, &id, Suspension::Requested, reason.as_deref()).await?;
        current(&unit, &id).await
    });
    view(&manager, suspending.await?, manager.now()).await
}

pub async fn resume(manager: Manager) -> Reply<Json<AgentView>> {
    manager.require_deliberate().await?;
    let id = manager.parameter("id", Thing::Agent)?;
    let resuming = manager.run(async |unit| {
        budgets::require_may_resume(&unit, &manager.caller, &id).await?;
        agents::resume(&unit, &id).await?;
        current(&unit, &id).await
    });
    view(&manager, resuming.await?, manager.now()).await
}

pub async fn revoke_grant(manager: Manager) -> Reply<Json<AgentView>> {
    let revoking = manager.run(async |unit| {
        let id = revocable(&manager, &unit).await?;
        agents::revoke_grant(&unit, &id, &manager.parameter("name", Thing::Grant)?).await?;
        current(&unit, &id).await
    });
    view(&manager, revoking.await?, manager.now()).await
}

pub(super) async fn revocable(manager: &Manager, unit: &Unit) -> Reply<AgentId> {
    let id = manager.parameter("id", Thing::Agent)?;
    manager
        .caller
        .authority
        .require_over(Permission::AgentRevoke, &agents::chain(unit, &id).await?.about())?;
    Ok(id)
}

/// From the unit, so that a revocation is acknowledged whatever state the read models are in.
pub(super) async fn current(unit: &Unit, id: &AgentId) -> Reply<AgentAt> {
    let (chain, meter) = (agents::chain(unit, id).await?, unit.peek_meter(id).await?);
    Ok(AgentAt { standing: meter.standing(&chain, unit.now()), chain, last_active: meter.last_active })
}

pub(super) async fn view(manager: &Manager, agent: AgentAt, time: DateTime) -> Reply<Json<AgentView>> {
    Ok(Json(views(manager, &[agent], time).await?.pop().ok_or(Refusal::NotFound(Thing::Agent))?))
}

async fn views(manager: &Manager, found: &[AgentAt], time: DateTime) -> Reply<Vec<AgentView>> {
    let names =
        manager.profiles::<Agent>(found.iter().map(|at| at.chain.agent.id().to_string()).collect()).await?;
    let hosts =
        manager.profiles::<Host>(found.iter().map(|at| at.chain.host.id.to_string()).collect()).await?;
    let view = |AgentAt { chain, last_active, standing }: &AgentAt| {
        let agent = &chain.agent;
        let pending = agent.requests.iter().filter(|(_, request)| matches!(request, Request::Pending(_)));
        AgentView {
            id: agent.id().clone(),
            name: names.of(agent.id()).name,
            status: standing.status(),
            revoked_because: if let Standing::Revoked(cause) = standing { Some(*cause) } else { None },
            protocol: agent.protocol(),
            mode: agent.mode(),
            role: agent.role.clone(),
            host_id: agent.host_id().clone(),
            host_name: hosts.of(agent.host_id()).name,
            user_id: agent.user_id().cloned(),
            created_at: agent.registration.at,
            activated_at: agent.activation.as_ref().map(|activation| activation.at),
            last_used_at: *last_active,
            expires_at: standing.expires_at(),
            grants: standing.expires_at().map(|_| HeldCapability::all(chain, time)).unwrap_or_default(),
            pending: pending.map(|(name, _)| name.clone()).collect(),
            auto_revoke: agent.auto_revoke.clone(),
            spend_limits: SpendLimit::among(&agent.allowances),
            claim_by: agent.sandbox().map(|sandbox| sandbox.claim_by),
        }
    };
    Ok(found.iter().map(view).collect())
}
