//! The short signed statement that tells an upstream who is calling. The agent's own token never leaves.

use procura_domain::{AgentId, CapabilityName, HostId, Mode, TaskId, UserId};
use serde::Serialize;
use url::Url;

use super::decision::Allowed;
use crate::web::{Context, Reply};

const LIFETIME_SECONDS: i64 = 60;

#[derive(Serialize)]
struct Statement<'a> {
    iss: String,
    sub: &'a AgentId,
    aud: String,
    iat: i64,
    exp: i64,
    /// The position of the `usage.allowed` event, which no other use has.
    jti: String,
    host_id: &'a HostId,
    #[serde(skip_serializing_if = "Option::is_none")]
    user_id: Option<&'a UserId>,
    mode: Mode,
    capability: &'a CapabilityName,
    #[serde(skip_serializing_if = "Option::is_none")]
    task_id: Option<&'a TaskId>,
}

/// Addressed to the origin of `url`.
pub async fn sign(context: &Context, allowed: &Allowed, url: &str) -> Reply<String> {
    let (agent, now) = (&allowed.agent.chain.agent, context.now().timestamp());
    let statement = Statement {
        iss: context.issuer(),
        sub: agent.id(),
        aud: Url::parse(url).map(|url| url.origin().ascii_serialization()).unwrap_or_default(),
        iat: now,
        exp: now + LIFETIME_SECONDS,
        jti: allowed.position.to_string(),
        host_id: agent.host_id(),
        user_id: agent.user_id(),
        mode: agent.mode(),
        capability: &allowed.capability.name,
        task_id: context.origin.task_id.as_ref(),
    };
    Ok(context.app.signer.statement_key().await?.sign("procura-caller+jwt", &statement)?)
}
