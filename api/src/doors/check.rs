//! A resource server asks whether a caller may do something, and the use is recorded.

use std::sync::Arc;

use procura_domain::{AgentId, Arguments, CapabilityName, Door, GrantId, HostId, Signals, UserId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::audiences;
use super::decision::{Attempt, decide_one};
use crate::identity::address::{Addressing, Target};
use crate::identity::{DpopProof, Presentation};
use crate::web::{ApiError, Body, Json, Manager, Reply};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Question {
    /// The caller's JWT or API key, without its scheme.
    credential: String,
    capability: String,
    /// Without them, a grant that has constraints or a daily amount is denied.
    #[schema(value_type = Option<Object>)]
    arguments: Option<Arc<Arguments>>,
    /// The `aud` that a JWT must have. By default: the capability's location, the execute URL or the issuer.
    audience: Option<String>,
    dpop: Option<DpopProof>,
    /// The caller's `Procura-Agent` header, which a master address's own key or token needs.
    agent: Option<String>,
    /// The caller's request, which an address's request token must match.
    request: Option<Target>,
    /// SHA-256 of the client's certificate, in base64url.
    certificate_thumbprint: Option<String>,
    /// The caller's `Origin` header.
    origin: Option<String>,
    /// The caller sent `X-Agent-Confirm: true`.
    #[serde(default)]
    confirmed: bool,
    /// The caller asked for a dry run, which is refused here.
    #[serde(default)]
    dry_run: bool,
    /// For an AAP token: the caller's AAP headers.
    #[serde(default)]
    aap: procura_domain::AapHeaders,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum Verdict {
    Allowed {
        allowed: bool,
        agent_id: AgentId,
        host_id: HostId,
        user_id: Option<UserId>,
        capability: CapabilityName,
        grant_id: GrantId,
        position: i64,
    },
    Denied {
        allowed: bool,
        /// The status to answer the caller with.
        status: u16,
        #[serde(flatten)]
        error: ApiError,
    },
}

/// A denial is an answer, and so a 200. Any other status is about the resource server's own request.
pub async fn check(manager: Manager, Body(question): Body<Question>) -> Reply<Json<Verdict>> {
    let tenant = manager.catalogue().await?;
    let offer =
        question.capability.parse().ok().and_then(|name: CapabilityName| tenant.capabilities.get(&name));
    let accepted = audiences(&manager, question.audience.as_deref(), offer.into_iter().map(|offer| &**offer));
    let accepted: Vec<_> = accepted.iter().map(String::as_str).collect();
    let presented = Presentation {
        token: question.credential,
        dpop: question.dpop,
        certificate: question.certificate_thumbprint,
        addressing: Addressing { agent: question.agent, request: question.request },
        signals: Signals {
            origin: question.origin,
            is_confirmed: question.confirmed,
            is_dry_run: question.dry_run,
            aap: question.aap,
        },
    };
    let attempt = Attempt { capability: question.capability, arguments: question.arguments };
    Ok(Json(match decide_one(&manager, &presented, &accepted, Door::Check, attempt).await {
        Ok(used) => Verdict::Allowed {
            allowed: true,
            agent_id: used.agent.chain.agent.id().clone(),
            host_id: used.agent.chain.agent.host_id().clone(),
            user_id: used.agent.chain.agent.user_id().cloned(),
            capability: used.capability.name.clone(),
            grant_id: used.grant_id,
            position: used.position,
        },
        Err(error) if error.status.is_server_error() || error.code == "caller_changed" => return Err(error),
        Err(error) if presented.signals.aap.version.is_some() => {
            let error = super::aap::framing::for_resource_server(&manager, error);
            Verdict::Denied { allowed: false, status: error.status.as_u16(), error }
        }
        Err(error) => Verdict::Denied { allowed: false, status: error.status.as_u16(), error },
    }))
}
