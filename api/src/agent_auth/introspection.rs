//! Verifies an agent's token for a resource server.

use axum::http::StatusCode;
use procura_commands::agents;
use procura_domain::{AgentId, CapabilityName, DateTime, HostId, Mode, UserId};
use serde::{Deserialize, Serialize};

use super::provider;
use crate::doors::audiences;
use crate::identity::{Audience, DpopProof, Presentation, verify_agent};
use crate::web::{Body, Json, Manager, Reply};

#[derive(Deserialize)]
pub struct Question {
    token: String,
    /// If given, the token must be addressed to exactly this.
    audience: Option<String>,
    dpop: Option<DpopProof>,
    certificate_thumbprint: Option<String>,
}

#[derive(Serialize)]
pub struct Answer {
    active: bool,
    #[serde(flatten)]
    agent: Option<ActiveAgent>,
}

#[derive(Serialize)]
struct ActiveAgent {
    agent_id: AgentId,
    host_id: HostId,
    #[serde(skip_serializing_if = "Option::is_none")]
    user_id: Option<UserId>,
    agent_capability_grants: Vec<CompactGrant>,
    /// Those of the grants that have constraints or limits, which only the check endpoint can enforce.
    restricted_capabilities: Vec<CapabilityName>,
    mode: Mode,
    expires_at: DateTime,
}

#[derive(Serialize)]
struct CompactGrant {
    capability: CapabilityName,
    status: &'static str,
}

pub async fn introspect(manager: Manager, Body(question): Body<Question>) -> Reply<Json<Answer>> {
    let presented = Presentation {
        signals: Default::default(),
        addressing: Default::default(),
        token: question.token,
        dpop: question.dpop,
        certificate: question.certificate_thumbprint,
    };
    let verifying = manager.run(async |unit| {
        let tenant = provider(&unit).await?;
        let accepted = audiences(
            &manager,
            question.audience.as_deref(),
            tenant.capabilities.values().map(|offer| &**offer),
        );
        let accepted: Vec<_> = accepted.iter().map(String::as_str).collect();
        let verified = verify_agent(&unit, &manager.app, &presented, Audience::of(&accepted)).await?;
        verified.require_live(&unit)?;
        let (chain, now) = (&verified.chain, unit.now());
        agents::extend_session(&unit, chain).await?;
        let covered = || chain.usable_grants(now).filter(|(grant, _)| verified.covers(&grant.capability));
        let restricted =
            covered().filter(|(grant, offer)| grant.terms.intersect(&offer.terms()) != Default::default());
        Ok(ActiveAgent {
            agent_id: chain.agent.id().clone(),
            host_id: chain.agent.host_id().clone(),
            user_id: chain.agent.user_id().cloned(),
            agent_capability_grants: covered()
                .map(|(grant, _)| CompactGrant { capability: grant.capability.clone(), status: "active" })
                .collect(),
            restricted_capabilities: restricted.map(|(grant, _)| grant.capability.clone()).collect(),
            mode: chain.agent.mode(),
            expires_at: chain.standing(Some(now), now).require_active()?,
        })
    });
    match verifying.await {
        Ok(agent) => Ok(Json(Answer { active: true, agent: Some(agent) })),
        Err(error) if matches!(error.status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) => {
            Ok(Json(Answer { active: false, agent: None }))
        }
        Err(error) => Err(error),
    }
}
