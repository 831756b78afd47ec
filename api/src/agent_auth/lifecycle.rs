//! What a host does to its agents after they are registered.

use procura_commands::agents;
use procura_domain::{AgentId, AgentStatus, KeySource, Refusal};
use serde::{Deserialize, Serialize};

use super::agent_of;
use super::replies::AgentReply;
use crate::identity::{Audience, Jwk, Presentation, verify_agent, verify_host};
use crate::web::{ApiError, Body, Context, Json, Query, Reply};

#[derive(Deserialize)]
pub struct Named {
    pub agent_id: String,
}

#[derive(Serialize)]
pub struct Outcome {
    agent_id: AgentId,
    status: AgentStatus,
}

pub async fn status(
    context: Context,
    presented: Presentation,
    Query(named): Query<Named>,
) -> Reply<Json<AgentReply>> {
    let reading = context.run(async |unit| {
        let host = verify_host(&unit, &context, &presented).await?;
        AgentReply::of(&unit, &agent_of(&unit, host.known()?, &named.agent_id).await?, None).await
    });
    reading.await.map(Json)
}

pub async fn reactivate(
    context: Context,
    presented: Presentation,
    Body(named): Body<Named>,
) -> Reply<Json<AgentReply>> {
    let reactivating = context.run(async |unit| {
        let host = verify_host(&unit, &context, &presented).await?;
        // The agent's own status says more than its host's, and an agent that can expire has an active host.
        let chain = agent_of(&unit, host.known()?, &named.agent_id).await?;
        let asked = agents::reactivate(&unit, context.app.rules(), chain.agent.id()).await?;
        Ok(AgentReply::of(&unit, &asked.chain, None).await?.awaiting(&context, &asked, None))
    });
    reactivating.await.map(Json)
}

pub async fn revoke(
    context: Context,
    presented: Presentation,
    Body(named): Body<Named>,
) -> Reply<Json<Outcome>> {
    let revoking = context.run(async |unit| {
        let host = verify_host(&unit, &context, &presented).await?;
        let chain = agent_of(&unit, host.active()?, &named.agent_id).await?;
        let agent = agents::revoke(&unit, chain.agent.id(), None).await?;
        Ok(Outcome { agent_id: agent.id().clone(), status: AgentStatus::Revoked })
    });
    revoking.await.map(Json)
}

#[derive(Deserialize)]
pub struct Rotation {
    agent_id: Option<String>,
    public_key: Jwk,
}

/// The spec has the host sign this; the official client has the agent sign it, with its current key.
pub async fn rotate_key(
    context: Context,
    presented: Presentation,
    Body(body): Body<Rotation>,
) -> Reply<Json<Outcome>> {
    let issuer = context.issuer();
    let rotating = context.run(async |unit| {
        let chain = if presented.is_from_host() {
            let host = verify_host(&unit, &context, &presented).await?;
            let id = body.agent_id.as_ref().ok_or_else(|| ApiError::invalid("agent_id is required"))?;
            agent_of(&unit, host.active()?, id).await?
        } else {
            let agent = verify_agent(&unit, &context.app, &presented, Audience::of(&[&issuer])).await?;
            agent.require_own_key()?;
            let names_another =
                body.agent_id.as_ref().is_some_and(|id| id != agent.chain.agent.id().as_str());
            // A token that was narrowed for someone else to hold must not take the agent over.
            if names_another || agent.restricted_to.is_some() {
                return Err(Refusal::forbidden(
                    "an agent rotates only its own key, with an unrestricted token",
                )
                .into());
            }
            // Else whoever got into its JWKS for a moment could stay after that was mended.
            let is_inline = matches!(agent.chain.agent.key, Some(KeySource::Inline(_)));
            Refusal::unless(
                is_inline,
                "an agent with a JWKS URL rotates its key there, or through its host",
            )?;
            agents::extend_session(&unit, &agent.chain).await?;
            agent.chain
        };
        let standing =
            agents::rotate_key(&unit, &chain, KeySource::Inline(body.public_key.public_key()?)).await?;
        Ok(Outcome { agent_id: chain.agent.id().clone(), status: standing.status() })
    });
    rotating.await.map(Json)
}
