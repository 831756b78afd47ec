//! A company's activity, read from the audit trail.

use procura_domain::{ActorKind, AgentId, Approval, DateTime, Permission, Task, TaskId, Thing, derived_id};
use procura_projections::{AuditFilter, Paging, Reads};
use procura_store::Recorded;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::actions::{self, EVENT_TYPES};
use super::member::Member;
use super::wire::{Wire, company_id};
use super::{at, issues, locate, records};
use crate::web::Access::All;
use crate::web::{Json, Query, Reply, Routes};

const PAGE: u32 = 500;
/// How far back a filter looks.
const MAX_PAGES: usize = 20;

pub fn routes(routes: &mut Routes) {
    routes.located(locate::company, |routes| {
        routes.get(&at("/activity"), All(Permission::WorkRead), list);
    });
    routes.located(locate::holder::<Task>, |routes| {
        routes.get("/api/issues/{id}/activity", All(Permission::WorkRead), of_issue);
    });
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ActivityQuery {
    agent_id: Option<Wire<AgentId>>,
    entity_type: Option<String>,
    entity_id: Option<String>,
    limit: Option<u32>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Entry {
    id: Uuid,
    company_id: Uuid,
    actor_type: &'static str,
    actor_id: String,
    action: String,
    entity_type: &'static str,
    entity_id: String,
    /// The agent that acted, or else the one that it concerns.
    agent_id: Option<Wire<AgentId>>,
    /// Known for checkouts.
    run_id: Option<Value>,
    details: Value,
    created_at: DateTime,
}

impl ActivityQuery {
    fn admits(&self, entry: &Entry) -> bool {
        (self.agent_id.is_none() || self.agent_id == entry.agent_id)
            && self.entity_type.as_ref().is_none_or(|wanted| wanted == entry.entity_type)
            && self.entity_id.as_ref().is_none_or(|wanted| *wanted == entry.entity_id)
    }
}

async fn list(member: Member, Query(query): Query<ActivityQuery>) -> Reply<Json<Vec<Entry>>> {
    let (limit, reads) = (records::limit(query.limit, 100, PAGE)? as usize, member.reads().await?);
    let issue = query.entity_id.as_deref().filter(|_| query.entity_type.as_deref() == Some("issue"));
    let task_id = issue.and_then(|id| id.parse::<Wire<TaskId>>().ok()).map(Wire::id);
    let (filter, mut paging) = (AuditFilter { task_id, ..AuditFilter::default() }, Paging::latest(PAGE));
    let mut found = Vec::new();
    for _ in 0..MAX_PAGES {
        let page =
            reads.audit_of_types(&filter, EVENT_TYPES, paging, procura_store::PersonalParts::LeftOut).await?;
        found.extend(entries(&reads, &page.items).await?.into_iter().filter(|entry| query.admits(entry)));
        if found.len() >= limit || page.next_cursor.is_none() {
            break;
        }
        paging = paging.after(page.next_cursor.as_deref())?;
    }
    found.truncate(limit);
    Ok(Json(found))
}

async fn of_issue(member: Member, Query(query): Query<ActivityQuery>) -> Reply<Json<Vec<Entry>>> {
    let id = issues::named(&member).await?;
    records::row::<Task>(&member.reads().await?, &id, Thing::Task).await?;
    let (entity_type, entity_id) = (Some("issue".to_owned()), Some(Wire(id).to_string()));
    list(member, Query(ActivityQuery { entity_type, entity_id, ..query })).await
}

async fn entries(reads: &Reads, events: &[Recorded]) -> Reply<Vec<Entry>> {
    let ids: Vec<_> = events.iter().map(|recorded| recorded.aggregate_id.clone()).collect();
    let (approvals, mut entries) = (records::states::<Approval>(reads, &ids).await?, Vec::new());
    for recorded in events {
        let (event, metadata) = (recorded.event(reads.store().upcasters())?, recorded.metadata()?);
        let approval = approvals.get(&recorded.aggregate_id).map(|approval| &**approval);
        let Some(action) = actions::of(recorded, event, &metadata, approval) else { continue };
        let acting_agent = metadata.actor_id.parse::<AgentId>().ok().map(Wire);
        entries.push(Entry {
            id: uuid::Builder::from_random_bytes(derived_id("activity", &recorded.position.to_string()))
                .into_uuid(),
            company_id: company_id(&recorded.tenant),
            actor_type: match metadata.actor_type {
                ActorKind::User => "user",
                ActorKind::Agent => "agent",
                _ => "system",
            },
            actor_id: acting_agent.as_ref().map_or(metadata.actor_id, Wire::to_string),
            action: action.name,
            entity_type: action.entity_type,
            entity_id: action.entity_id,
            agent_id: acting_agent.or(metadata.agent_id.map(Wire)),
            run_id: action.details.get("runId").cloned(),
            details: action.details,
            created_at: recorded.time,
        });
    }
    Ok(entries)
}
