//! All that the caller's delegations can do now.

use axum::http::request::Parts;
use procura_domain::{AgentStatus, DateTime, IdentityMode, Permission, Scopes};
use procura_projections::{AgentAt, Filter, Reads};
use serde::{Deserialize, Serialize};

use super::caller::Caller;
use super::policy::Effective;
use super::{REVOKE, delegation_token};
use crate::doors::aap::framing;
use crate::web::{Context, Json, ListQuery, Query, Reply};

#[derive(Deserialize)]
pub struct Request {
    delegation_id: Option<String>,
}

#[derive(Serialize)]
pub struct Summary {
    delegations: Vec<Item>,
    next_cursor: Option<String>,
}

#[derive(Serialize)]
struct Item {
    delegation_id: String,
    operator: String,
    mode: IdentityMode,
    acting_for: String,
    scopes: Scopes,
    granted_at: DateTime,
    last_used: Option<DateTime>,
    effective_policy: Effective,
    revoke_url: String,
}

pub async fn show(
    context: Context,
    parts: Parts,
    Query(request): Query<Request>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Summary>> {
    let caller = Caller::identify(context, parts, Permission::AgentRead).await?;
    let (context, mut filter) =
        (&caller.context, Filter { status: Some(AgentStatus::Active.as_str()), ..caller.filter()? });
    if let Some(id) = &request.delegation_id {
        let chain = context.run(async |unit| caller.delegation(&unit, id).await).await?;
        filter.agent_id = Some(chain.agent.id().clone());
    }
    let reads = Reads::open(&context.app.store, &context.tenant).await?;
    let is_delegation = |found: &AgentAt| found.chain.agent.delegation().is_some();
    let page = reads.agents_at(reads.now(), &filter, list.paging()?, is_delegation).await?;
    let delegations = page.items.iter().filter_map(|found| Item::of(found, context.now())).collect();
    Ok(Json(Summary { delegations, next_cursor: page.next_cursor }))
}

impl Item {
    fn of(AgentAt { chain, last_active, .. }: &AgentAt, now: DateTime) -> Option<Self> {
        let (delegation, id) = (chain.agent.delegation()?, chain.agent.id().delegation_id());
        Some(Self {
            operator: delegation.operator.clone(),
            mode: delegation.mode(),
            acting_for: delegation_token::subject(chain),
            scopes: delegation_token::scopes(chain, now),
            granted_at: chain.agent.activation.as_ref()?.at,
            last_used: *last_active,
            effective_policy: Effective::of(&chain.agent),
            revoke_url: format!("{}?delegation_id={id}", framing::path(&chain.tenant.id, REVOKE)),
            delegation_id: id,
        })
    }
}
