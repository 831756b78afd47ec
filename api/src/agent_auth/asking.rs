//! Registration, and the other requests that may need a person's approval.

use procura_commands::agents::{self, Newcomer, Petition};
use procura_domain::{Channel, Denial, Mode, Refusal};
use serde::Deserialize;

use super::replies::AgentReply;
use super::{agent_of, provider};
use crate::identity::{Audience, Presentation, verify_agent, verify_host};
use crate::web::{ApiError, AskedCapability, Body, Context, Json, Reply, asks};

/// The body of all three requests; each needs some of its fields.
#[derive(Deserialize)]
pub struct Asking {
    name: Option<String>,
    host_name: Option<String>,
    mode: Option<String>,
    agent_id: Option<String>,
    capabilities: Option<Vec<AskedCapability>>,
    reason: Option<String>,
    preferred_method: Option<String>,
    login_hint: Option<String>,
    binding_message: Option<String>,
    force_approval: Option<bool>,
}

impl Asking {
    fn petition(&self) -> Result<Petition, Refusal> {
        Ok(Petition {
            asks: asks(self.capabilities.as_deref().unwrap_or_default())?,
            reason: self.reason.clone(),
            binding_message: self.binding_message.clone(),
            preferred_channel: match self.preferred_method.as_deref() {
                Some("ciba") => Some(Channel::Notification),
                Some("device_authorization") => Some(Channel::DeviceCode),
                _ => None,
            },
            login_hint: self.login_hint.clone(),
            force_approval: self.force_approval == Some(true),
            ..Petition::default()
        })
    }

    fn mode(&self) -> Reply<Mode> {
        let unsupported = |_| {
            ApiError::from(Refusal::UnsupportedMode(Mode::Delegated))
                .saying("mode is delegated or autonomous")
        };
        self.mode.as_deref().map_or(Ok(Mode::Delegated), str::parse).map_err(unsupported)
    }
}

pub async fn register(
    context: Context,
    presented: Presentation,
    Body(body): Body<Asking>,
) -> Reply<Json<AgentReply>> {
    let registering = context.run(async |unit| {
        provider(&unit).await?;
        let host = verify_host(&unit, &context, &presented).await?;
        let newcomer = Newcomer {
            name: body.name.clone().ok_or_else(|| ApiError::invalid("name is required"))?,
            host_name: body.host_name.as_ref().or(host.name()).cloned(),
            mode: body.mode()?,
            petition: body.petition()?,
            key: host.agent_key(&unit, &context).await?,
        };
        if host.is_new() {
            context.admit_new_host()?;
        } else if host.active().is_err() {
            context.admit_anonymous()?;
        }
        let asked = agents::register(&unit, context.app.rules(), &host.identity, &newcomer).await?;
        if !host.is_new() {
            context.admit_newcomer(&unit, &asked)?;
        }
        let reply = AgentReply::of(&unit, &asked.chain, Some(&newcomer.name)).await?;
        Ok(reply.awaiting(&context, &asked, body.binding_message.as_ref()))
    });
    registering.await.map(Json)
}

pub async fn request_capability(
    context: Context,
    presented: Presentation,
    Body(body): Body<Asking>,
) -> Reply<Json<AgentReply>> {
    let issuer = context.issuer();
    let requesting = context.run(async |unit| {
        let agent = verify_agent(&unit, &context.app, &presented, Audience::of(&[&issuer])).await?;
        agent.require_own_key()?;
        agents::extend_session(&unit, &agent.chain).await?;
        let petition = body.petition()?;
        if !petition.asks.iter().all(|ask| agent.covers(&ask.capability)) {
            return Err(Denial::OutsideCredential.into());
        }
        let asked = agents::request_capabilities(&unit, context.app.rules(), agent.chain, &petition).await?;
        let mut reply = AgentReply::of(&unit, &asked.chain, None).await?;
        reply
            .agent_capability_grants
            .retain(|grant| petition.asks.iter().any(|ask| ask.capability == grant.capability));
        Ok(reply.awaiting(&context, &asked, body.binding_message.as_ref()))
    });
    requesting.await.map(Json)
}

pub async fn claim(
    context: Context,
    presented: Presentation,
    Body(body): Body<Asking>,
) -> Reply<Json<AgentReply>> {
    let claiming = context.run(async |unit| {
        let host = verify_host(&unit, &context, &presented).await?;
        let id = body.agent_id.as_ref().ok_or_else(|| ApiError::invalid("agent_id is required"))?;
        let chain = agent_of(&unit, host.active()?, id).await?;
        context.admit_anonymous()?;
        let asked = agents::claim(&unit, chain, &Petition { asks: Vec::new(), ..body.petition()? }).await?;
        Ok(AgentReply::of(&unit, &asked.chain, None).await?.awaiting(
            &context,
            &asked,
            body.binding_message.as_ref(),
        ))
    });
    claiming.await.map(Json)
}
