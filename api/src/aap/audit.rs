//! What a delegation or a session has done, from the log's index.

use std::collections::HashMap;

use axum::http::request::Parts;
use procura_domain::{Chain, Completion, Meter, MeterEvent, Permission, TaskId};
use procura_projections::{AuditFilter, Paging, Reads};
use procura_store::{PersonalParts, Recorded, Unit};
use serde::{Deserialize, Serialize};

use super::audit_entry::{Entry, KINDS};
use super::caller::Caller;
use crate::web::{ApiError, Context, DayEdge, Json, Query, Reply};

const DEFAULT_LIMIT: u32 = 50;
const MAX_LIMIT: u32 = 200;

#[derive(Deserialize)]
pub struct Request {
    delegation_id: Option<String>,
    session_id: Option<TaskId>,
    event_type: Option<String>,
    from: Option<String>,
    to: Option<String>,
    limit: Option<u32>,
    cursor: Option<String>,
}

#[derive(Serialize)]
pub struct Entries {
    entries: Vec<Entry>,
    next_cursor: Option<String>,
    total_count: usize,
}

pub async fn search(context: Context, parts: Parts, Query(request): Query<Request>) -> Reply<Json<Entries>> {
    let caller = Caller::identify(context, parts, Permission::AuditRead).await?;
    let context = &caller.context;
    let (types, paging) = (request.types()?, request.paging()?);
    let chains = context.run(async |unit| request.delegations(&unit, &caller).await).await?;
    let filter = AuditFilter {
        // Any agent can name any task, so a session alone is not narrow enough.
        host_id: chains.first().map(|chain| chain.host.id.clone()),
        agent_id: if let [only] = chains.as_slice() { Some(only.agent.id().clone()) } else { None },
        task_id: request.session_id.clone(),
        from: context.time("from", request.from.as_deref(), DayEdge::Start)?,
        to: context.time("to", request.to.as_deref(), DayEdge::End)?,
        ..AuditFilter::default()
    };
    let reads = Reads::open(&context.app.store, &context.tenant).await?;
    let page = reads.audit_of_types(&filter, &types, paging, procura_store::PersonalParts::Included).await?;
    let count = reads.audit_count_of_types(&filter, &types).await?;
    let (endings, mut entries) = (endings(&reads, &filter, &page.items).await?, Vec::new());
    for recorded in &page.items {
        entries.extend(Entry::of(recorded, reads.store(), &chains, endings.get(&recorded.position))?);
    }
    // Both kinds of revocation are one type in the log.
    entries.retain(|entry| request.event_type.as_deref().is_none_or(|wanted| wanted == entry.event_type));
    let total_count = count.saturating_sub(page.items.len() - entries.len());
    Ok(Json(Entries { entries, next_cursor: page.next_cursor, total_count }))
}

impl Request {
    async fn delegations(&self, unit: &Unit, caller: &Caller) -> Reply<Vec<Chain>> {
        match (&self.delegation_id, &self.session_id) {
            (Some(id), _) => Ok(vec![caller.delegation(unit, id).await?]),
            (None, Some(task)) => {
                Ok(caller.session(unit, task).await?.into_iter().map(|share| share.chain).collect())
            }
            (None, None) => Err(ApiError::invalid("give delegation_id or session_id")),
        }
    }

    fn types(&self) -> Reply<Vec<&'static str>> {
        let kinds =
            KINDS.iter().filter(|(kind, _)| self.event_type.as_deref().is_none_or(|wanted| wanted == *kind));
        let mut types: Vec<_> = kinds.map(|(_, logged)| *logged).collect();
        types.dedup();
        if types.is_empty() {
            let mut kinds = KINDS.map(|(kind, _)| kind).to_vec();
            kinds.dedup();
            return Err(ApiError::invalid(format!("event_type is one of: {}", kinds.join(", "))));
        }
        Ok(types)
    }

    fn paging(&self) -> Reply<Paging> {
        let limit = Some(self.limit.unwrap_or(DEFAULT_LIMIT)).filter(|limit| (1..=MAX_LIMIT).contains(limit));
        let limit = limit.ok_or_else(|| ApiError::invalid("limit must be from 1 to 200"))?;
        Ok(Paging::first(limit).after(self.cursor.as_deref())?)
    }
}

/// How the page's calls ended upstream, by the position of each use.
async fn endings(reads: &Reads, filter: &AuditFilter, page: &[Recorded]) -> Reply<HashMap<i64, Completion>> {
    let (Some(first), mut endings) = (page.first(), HashMap::new()) else { return Ok(HashMap::new()) };
    let filter = AuditFilter { event_type: Some("usage.completed".to_owned()), to: None, ..filter.clone() };
    let paging = Paging { cursor: Some(first.position), ..Paging::first(Paging::MAX_LIMIT) };
    for recorded in reads.audit(&filter, paging, PersonalParts::LeftOut).await?.items {
        if let MeterEvent::Completed { completion } = recorded.event_of::<Meter>(reads.store().upcasters())? {
            endings.insert(completion.use_position, completion);
        }
    }
    Ok(endings)
}
