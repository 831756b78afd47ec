//! How an agent's tokens were handed on, and the way from a backchannel request to its approval.

use axum::response::Redirect;
use procura_commands::tokens::{self, tickets};
use procura_commands::{agents, require};
use procura_domain::{
    AccessToken, Agent, AgentId, AgentProtocol, DateTime, Host, Permission, Protocol, Refusal, Thing,
    TicketKind,
};
use serde::Deserialize;

use super::{link, newest};
use crate::management::audit::{self, AuditQuery};
use crate::pact::APPROVE;
use crate::pact::claims::lineage;
use crate::web::Access::Own;
use crate::web::{Manager, Query, Reply, Routes};

/// The chains are those among an agent's last tokens.
const RECENT_TOKENS: u32 = 50;

pub fn routes(routes: &mut Routes) {
    routes.under_each_issuer(Protocol::Console, |routes| {
        routes.get(APPROVE, Own(Permission::ApprovalRead), to_approval);
    });
}

/// One exchanged token: the sessions that it came through, and whom it is for.
pub struct Drawn {
    pub sessions: Vec<(AgentId, Option<String>)>,
    pub audience: String,
    pub depth: usize,
    pub at: DateTime,
    pub status: &'static str,
}

#[derive(Deserialize)]
struct Issued {
    token: AccessToken,
}

/// A request that needed nobody leads to its agent.
async fn to_approval(manager: Manager) -> Reply<Redirect> {
    let secret = manager.text("auth_req_id").unwrap_or_default();
    let found =
        manager.run(async |unit| Ok(tickets::find(&unit, TicketKind::Backchannel, secret).await?)).await?;
    let ticket = found.ok_or(Refusal::NotFound(Thing::Approval))?;
    let page = match &ticket.issue.approval_id {
        Some(approval) => format!("/approvals/{approval}"),
        None => {
            manager
                .caller
                .authority
                .require_over(Permission::AgentRead, &procura_domain::Entity::about(&*ticket))?;
            format!("/agents/{}", ticket.issue.agent_id)
        }
    };
    Ok(Redirect::to(&link(&manager.tenant, &page)))
}

/// Newest first. The caller must be allowed to read the agent's audit trail.
pub async fn chains(manager: &Manager, id: &AgentId) -> Reply<Vec<Drawn>> {
    let agent = manager.run(async |unit| Ok(require::<Agent>(&unit, id, Thing::Agent).await?)).await;
    if !agent.is_ok_and(|agent| agent.protocol() == AgentProtocol::Pact) {
        return Ok(Vec::new());
    }
    let query = AuditQuery {
        agent_id: Some(id.clone()),
        event_type: Some("token.issued".to_owned()),
        ..AuditQuery::default()
    };
    let events = audit::search(manager.clone(), Query(query), newest(RECENT_TOKENS)).await?.0.items;
    let mut drawn = Vec::new();
    for event in events {
        let Ok(Issued { token }) = serde_json::from_str(event.data.get()) else { continue };
        if token.restrictions.consented.is_some() && !token.restrictions.parents.is_empty() {
            drawn.push(draw(manager, &token).await?);
        }
    }
    Ok(drawn)
}

async fn draw(manager: &Manager, token: &AccessToken) -> Reply<Drawn> {
    let reading = manager.run(async |unit| {
        let chain = agents::chain(&unit, &token.agent_id).await?;
        let is_active = agents::standing(&unit, &chain).await?.require_active().is_ok();
        let is_live = is_active && tokens::held(&unit, &chain, token).await?.is_live(unit.now());
        Ok((lineage(&chain, &token.restrictions), is_live))
    });
    let (mut sessions, is_live) = reading.await?;
    sessions.dedup();
    let ids = sessions.iter().map(AgentId::to_string).collect();
    let names = manager.profiles::<Agent>(ids).await?;
    let audience = token.audience.join(" ");
    let client = manager.profiles::<Host>(vec![audience.clone()]).await?.of(&audience).name;
    Ok(Drawn {
        sessions: sessions.into_iter().map(|id| (id.clone(), names.of(&id).name)).collect(),
        audience: client.unwrap_or(audience),
        depth: token.restrictions.parents.len(),
        at: token.at,
        status: match is_live {
            true => "active",
            false if token.expires_at <= manager.now() => "expired",
            false => "revoked",
        },
    })
}
