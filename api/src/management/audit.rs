//! Searching the log.

use procura_domain::{
    Actor, ActorKind, AgentId, AnyEvent, CapabilityName, DateTime, HostId, Name, Permission, Personal,
    Protocol, Reach, TaskId, UpstreamOutcome, UserId,
};
use procura_projections::{AuditFilter, Filter, Page, Paging, Reads};
use procura_store::{PersonalParts, Recorded, Store};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use crate::web::Access::Own;
use crate::web::{ApiError, DayEdge, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes.get(&at("/audit"), Own(Permission::AuditRead), search).summary("Search the log, oldest first"))
        .query::<AuditQuery>()
        .query::<ListQuery>()
        .reply::<Page<EventView>>();
}

#[derive(Serialize, ToSchema)]
pub struct EventView {
    pub position: i64,
    #[serde(rename = "type")]
    pub event_type: String,
    pub time: DateTime,
    pub agent_id: Option<AgentId>,
    pub host_id: Option<HostId>,
    pub user_id: Option<UserId>,
    pub capability: Option<CapabilityName>,
    pub outcome: Option<&'static str>,
    pub actor: Actor,
    pub protocol: Protocol,
    pub request_id: String,
    pub task_id: Option<TaskId>,
    pub aggregate_type: String,
    pub aggregate_id: String,
    #[schema(value_type = Object)]
    pub data: Box<RawValue>,
    /// Null if the event has none, or it has been erased.
    pub personal: Option<Personal>,
}

#[derive(Clone, Default, Serialize, Deserialize, IntoParams)]
pub struct AuditQuery {
    #[param(value_type = Option<String>)]
    pub agent_id: Option<AgentId>,
    #[param(value_type = Option<String>)]
    pub user_id: Option<UserId>,
    #[param(value_type = Option<String>)]
    pub host_id: Option<HostId>,
    /// What a relying party knows an agent or a user by. Resolving it needs the whole of `audit:read`.
    pub pairwise_id: Option<String>,
    /// Who caused it: the id of a user, service, agent or host, or `system`.
    #[param(value_type = Option<String>)]
    pub actor_id: Option<Name>,
    #[param(value_type = Option<String>)]
    pub capability: Option<CapabilityName>,
    #[serde(rename = "type")]
    pub event_type: Option<String>,
    /// `allowed`, `denied`, or an upstream's `succeeded`, `failed`, `unreachable`, `unknown` or `interrupted`.
    pub outcome: Option<String>,
    /// As sent in the `Procura-Task` header.
    #[param(value_type = Option<String>)]
    pub task_id: Option<TaskId>,
    /// A time, such as `2026-03-03`, `2026-03-03T14:00+01:00` or `7d`. Both ends are included.
    pub from: Option<String>,
    pub to: Option<String>,
}

impl AuditQuery {
    /// A mistyped name is refused: an empty page would read as "this never happened".
    pub async fn filter(self, manager: &Manager, reads: &Reads) -> Reply<AuditFilter> {
        if self.event_type.as_ref().is_some_and(|wanted| !AnyEvent::names().any(|name| name == wanted)) {
            let names: Vec<_> = AnyEvent::names().collect();
            return Err(
                ApiError::invalid("type is not an event type, such as usage.allowed").with("types", names)
            );
        }
        let is_outcome =
            |text: &str| matches!(text, "allowed" | "denied") || text.parse::<UpstreamOutcome>().is_ok();
        if !self.outcome.as_deref().is_none_or(is_outcome) {
            return Err(ApiError::invalid(
                "outcome is allowed, denied, succeeded, failed, unreachable, unknown or interrupted",
            ));
        }
        let (from, to) = (
            manager.time("from", self.from.as_deref(), DayEdge::Start)?,
            manager.time("to", self.to.as_deref(), DayEdge::End)?,
        );
        if from.zip(to).is_some_and(|(from, to)| to < from) {
            return Err(ApiError::invalid("from is after to"));
        }
        let mut whose = Filter { agent_id: self.agent_id, user_id: self.user_id, ..Filter::default() };
        if let Some(pseudonym) = &self.pairwise_id {
            whose = resolved(manager, pseudonym, whose).await?;
        }
        if !may_read_agent(manager, reads, whose.agent_id.as_ref()).await? {
            whose = manager.scoped(Permission::AuditRead, whose)?;
        }
        let Self { host_id, actor_id, capability, event_type, outcome, task_id, .. } = self;
        let Filter { agent_id, user_id, .. } = whose;
        let actor_id = actor_id.map(|id| id.to_string());
        Ok(AuditFilter {
            agent_id,
            user_id,
            host_id,
            actor_id,
            capability,
            event_type,
            outcome,
            task_id,
            from,
            to,
        })
    }
}

async fn resolved(manager: &Manager, pseudonym: &str, given: Filter) -> Reply<Filter> {
    manager.caller.authority.require(Permission::AuditRead, Reach::All)?;
    if given.agent_id.is_some() || given.user_id.is_some() {
        return Err(ApiError::invalid("pairwise_id stands in place of agent_id and user_id"));
    }
    let resolving =
        manager.run(async |unit| Ok(procura_commands::pact::pseudonyms::resolve(&unit, pseudonym).await?));
    let about = resolving
        .await?
        .ok_or_else(|| ApiError::invalid("pairwise_id was never given to any relying party"))?;
    Ok(Filter {
        user_id: about.user_id.filter(|_| about.agent_id.is_none()),
        agent_id: about.agent_id,
        ..given
    })
}

/// An agent's whole history is its user's, from before they approved or claimed it too.
pub async fn may_read_agent(manager: &Manager, reads: &Reads, agent: Option<&AgentId>) -> Reply<bool> {
    let authority = &manager.caller.authority;
    let Some(id) = agent.filter(|_| authority.reach(Permission::AuditRead) != Reach::All) else {
        return Ok(authority.reach(Permission::AuditRead) == Reach::All);
    };
    let found = reads.agent_at(id, reads.now()).await?;
    Ok(found.is_some_and(|agent| authority.require_over(Permission::AuditRead, &agent.chain.about()).is_ok()))
}

pub async fn search(
    manager: Manager,
    Query(query): Query<AuditQuery>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<EventView>>> {
    let reads = manager.reads().await?;
    let mut page = page(&reads, &query.filter(&manager, &reads).await?, list.paging()?).await?;
    if manager.caller.authority.reach(Permission::AuditRead) != Reach::All {
        // What was done to someone is theirs to see; where the person who did it was is not.
        let by_others = page.items.iter_mut().filter(|event| event.actor.id != manager.caller.actor.id);
        let by_people =
            by_others.filter(|event| !matches!(event.actor.kind, ActorKind::Agent | ActorKind::Host));
        by_people.filter_map(|event| event.personal.as_mut()).for_each(|personal| personal.ip = None);
    }
    Ok(Json(page))
}

pub async fn page(reads: &Reads, filter: &AuditFilter, paging: Paging) -> Reply<Page<EventView>> {
    let Page { items, next_cursor } = reads.audit(filter, paging, PersonalParts::Included).await?;
    let items = items.into_iter().map(|recorded| EventView::of(recorded, reads.store()));
    Ok(Page { items: items.collect::<Reply<_>>()?, next_cursor })
}

impl EventView {
    pub fn of(recorded: Recorded, store: &Store) -> Reply<Self> {
        let (event, metadata, personal) =
            (recorded.event(store.upcasters())?, recorded.metadata()?, recorded.personal()?);
        Ok(Self {
            position: recorded.position,
            event_type: recorded.event_type,
            time: recorded.time,
            capability: event.capability().cloned(),
            outcome: event.outcome(),
            actor: metadata.actor(),
            agent_id: metadata.agent_id,
            host_id: metadata.host_id,
            user_id: metadata.user_id,
            protocol: metadata.protocol,
            request_id: metadata.request_id,
            task_id: metadata.task_id,
            aggregate_type: recorded.aggregate_type,
            aggregate_id: recorded.aggregate_id,
            data: recorded.data,
            personal,
        })
    }
}
