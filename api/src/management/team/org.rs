//! The agents that a team makes for itself, and every agent's seat in the org tree.

use std::collections::BTreeSet;
use std::sync::Arc;

use procura_commands::require;
use procura_commands::team::hiring::{self, Recruit};
use procura_commands::team::org::{self, SeatChange};
use procura_domain::{
    AgentId, AgentProtocol, AgentStatus, ApprovalId, Budget, Notes, Permission, Personal, Refusal, Seat,
    Suspension, Thing,
};
use procura_projections::{Filter, Page};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::names::Names;
use super::proposals::{self, ProposalView};
use crate::web::Access::{All, Own};
use crate::web::{AskedCapability, Body, Json, ListQuery, Manager, Query, Reply, Routes, asks, at};

pub fn routes(routes: &mut Routes) {
    let (read, configure) = (All(Permission::WorkRead), All(Permission::AgentConfigure));
    (routes.get(&at("/org"), read, list).summary("List the seats of the org tree"))
        .query::<ListQuery>()
        .reply::<Page<SeatView>>();
    (routes.post(&at("/agents"), All(Permission::AgentCreate), create))
        .summary("Create an agent of the team, with no capability and no key yet")
        .body::<NewAgent>()
        .reply::<SeatView>();
    (routes.post(&at("/hires"), Own(Permission::TaskWrite), propose))
        .summary("Propose an agent, which is pending until a person approves")
        .body::<NewAgent>()
        .reply::<ProposalView>();
    routes.get(&at("/agents/{id}/seat"), read, show).summary("Show an agent's seat").reply::<SeatView>();
    (routes.patch(&at("/agents/{id}/seat"), configure, place).summary("Give an agent a seat, or change it"))
        .body::<Placing>()
        .reply::<SeatView>();
    (routes.post(&at("/agents/{id}/capability-requests"), configure, equip))
        .summary("Ask for capabilities on behalf of an agent of the team")
        .body::<Equipping>()
        .reply::<CapabilityRequest>();
}

#[derive(Serialize, ToSchema)]
pub struct SeatView {
    pub agent_id: AgentId,
    pub name: Option<String>,
    /// Its job, such as `engineer`.
    pub role: Option<String>,
    pub title: Option<String>,
    pub description: Option<String>,
    pub reports_to: Option<AgentId>,
    pub is_ceo: bool,
    pub status: AgentStatus,
    pub suspended_because: Option<Suspension>,
    pub protocol: AgentProtocol,
    /// 0 is no limit.
    pub monthly_cents: u64,
    pub spent_cents: u64,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewAgent {
    /// A number is added if another agent has it.
    pub name: String,
    pub role: Option<String>,
    pub title: Option<String>,
    pub description: Option<String>,
    pub reports_to: Option<AgentId>,
    #[serde(default)]
    pub is_ceo: bool,
    #[serde(default)]
    pub monthly_cents: u64,
}

/// What is left out stays as it is.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Placing {
    pub name: Option<String>,
    pub role: Option<String>,
    pub title: Option<String>,
    pub description: Option<String>,
    /// Null puts it at the top.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<String>)]
    pub reports_to: Option<Option<AgentId>>,
    pub is_ceo: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Equipping {
    /// Names, or objects with terms.
    pub capabilities: Vec<AskedCapability>,
}

#[derive(Serialize, ToSchema)]
pub struct CapabilityRequest {
    /// The agent holds nothing more until a person approves this.
    pub approval_id: ApprovalId,
}

impl NewAgent {
    fn into_recruit(self) -> Recruit {
        let Self { name, role, title, description, reports_to, is_ceo, monthly_cents } = self;
        Recruit { name, reports_to, is_ceo, monthly_cents, notes: notes(role, title, description) }
    }
}

pub async fn list(manager: Manager, Query(list): Query<ListQuery>) -> Reply<Json<Page<SeatView>>> {
    let page =
        manager.reads().await?.list::<Seat>(&Filter::default(), list.paging()?).await?.map(|row| row.state);
    Ok(Json(page.with(views(&manager, &page.items).await?)))
}

pub async fn create(manager: Manager, Body(body): Body<NewAgent>) -> Reply<Json<SeatView>> {
    let recruit = body.into_recruit();
    let agent = manager.run(async |unit| Ok(hiring::create(&unit, &manager.caller, &recruit).await?)).await?;
    find(&manager, agent.id()).await
}

pub async fn propose(manager: Manager, Body(body): Body<NewAgent>) -> Reply<Json<ProposalView>> {
    let recruit = body.into_recruit();
    let proposing = manager
        .run(async |unit| Ok(hiring::propose(&unit, &manager.caller, &recruit, Notes::default()).await?));
    proposals::show(&manager, proposing.await?).await.map(Json)
}

pub async fn show(manager: Manager) -> Reply<Json<SeatView>> {
    find(&manager, &manager.parameter("id", Thing::Agent)?).await
}

pub async fn place(manager: Manager, Body(body): Body<Placing>) -> Reply<Json<SeatView>> {
    let id = manager.parameter("id", Thing::Agent)?;
    let notes = notes(body.role, body.title, body.description);
    let personal = Personal { name: body.name, notes, ..Personal::default() };
    let change = SeatChange { reports_to: body.reports_to, is_ceo: body.is_ceo, personal };
    manager.run(async |unit| Ok(org::place(&unit, &manager.caller, &id, &change).await?)).await?;
    find(&manager, &id).await
}

pub async fn equip(manager: Manager, Body(body): Body<Equipping>) -> Reply<Json<CapabilityRequest>> {
    let (id, asks) = (manager.parameter("id", Thing::Agent)?, asks(&body.capabilities)?);
    Refusal::unless(!asks.is_empty(), "name at least one capability")?;
    let asking = manager
        .run(async |unit| Ok(hiring::equip(&unit, manager.app.rules(), &manager.caller, &id, &asks).await?));
    Ok(Json(CapabilityRequest { approval_id: asking.await?.request.id.clone() }))
}

async fn find(manager: &Manager, id: &AgentId) -> Reply<Json<SeatView>> {
    let seat = manager.run(async |unit| Ok(require::<Seat>(&unit, id, Thing::Agent).await?)).await?;
    Ok(Json(views(manager, &[seat]).await?.pop().ok_or(Refusal::NotFound(Thing::Agent))?))
}

async fn views(manager: &Manager, seats: &[Arc<Seat>]) -> Reply<Vec<SeatView>> {
    let ids: BTreeSet<_> = seats.iter().map(|seat| seat.agent_id.to_string()).collect();
    let (reads, names) = (manager.reads().await?, Names::read(manager, Vec::from_iter(ids.clone())).await?);
    let agents = reads.agents_by_id(ids.clone(), reads.now()).await?;
    let budgets = reads.states_at::<Budget>(ids, reads.now().position).await?;
    let view = |seat: &Arc<Seat>| {
        let id = &seat.agent_id;
        let (at, budget) = (agents.get(id)?, budgets.get(id.as_str()).cloned().unwrap_or_default());
        let status = at.standing.status();
        Some(SeatView {
            agent_id: id.clone(),
            name: names.of(id),
            role: names.note(id, Notes::ROLE),
            title: names.note(id, Notes::TITLE),
            description: names.note(id, Notes::DESCRIPTION),
            reports_to: seat.reports_to.clone(),
            is_ceo: seat.is_ceo,
            status,
            suspended_because: at.chain.agent.suspension.filter(|_| status == AgentStatus::Suspended),
            protocol: at.chain.agent.protocol(),
            monthly_cents: budget.monthly_cents,
            spent_cents: budget.spent(manager.now()),
        })
    };
    Ok(seats.iter().filter_map(view).collect())
}

fn notes(role: Option<String>, title: Option<String>, description: Option<String>) -> Notes {
    let notes = Notes::default().with_some(Notes::ROLE, role).with_some(Notes::TITLE, title);
    notes.with_some(Notes::DESCRIPTION, description)
}

/// Tells a null from a field that is left out.
fn given<'de, T: Deserialize<'de>, D: Deserializer<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}
