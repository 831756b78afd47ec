//! A provider takes back its word, or an agent gives up a credential or itself.

use std::collections::BTreeMap;

use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use procura_commands::agents::{self, vouching};

use procura_commands::tokens::{self, assertions};
use procura_domain::{Actor, AgentId, AgentProtocol, AuthMethod, DateTime, Seconds};
use procura_store::Unit;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::earlier::{has_jwt_body, jwt_in};
use super::error::{self, Dialect, malformed};
use super::{REVOKED_EVENT, provider, registering};
use crate::identity::{Audience, Presentation, verify_agent};
use crate::web::{ApiError, Body, Context, Json, Reply, offering, read_body};

const SECURITY_EVENT: &str = "secevent+jwt";
const LOGOUT: &str = "logout+jwt";
/// These tokens need no `exp`, and a provider may deliver one late.
const LONGEST_DELAY: Seconds = Seconds::days(7);

#[derive(Deserialize)]
struct Events {
    events: Option<BTreeMap<String, IgnoredAny>>,
}

#[derive(Deserialize)]
struct Leaving {
    agent_id: AgentId,
}

#[derive(Serialize)]
struct Revoked {
    status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    agent_id: Option<AgentId>,
    revoked_at: DateTime,
}

/// RFC 8935.
pub async fn notify(context: Context, request: Request) -> Reply<StatusCode> {
    by_provider(&context, request).await.map(|()| StatusCode::ACCEPTED).map_err(error::current)
}

pub async fn by_provider_or_agent(
    context: Context,
    presented: Reply<Presentation>,
    request: Request,
) -> Reply<Response> {
    let agent_id = if has_jwt_body(&request) {
        by_provider(&context, request).await.map_err(|error| Dialect::RawJwt.rename(error))?;
        None
    } else {
        Some(by_agent(&context, &presented?, request).await?)
    };
    Ok(Json(Revoked { status: "revoked", agent_id, revoked_at: context.now() }).into_response())
}

/// Providers post either kind of token to whichever address they were given.
async fn by_provider(context: &Context, request: Request) -> Reply<()> {
    let (tenant, body) = (registering::offering(context).await?, read_body(request).await?);
    let signed = provider::verify::<Events>(
        context,
        &tenant,
        jwt_in(&body)?,
        &[SECURITY_EVENT, LOGOUT],
        LONGEST_DELAY,
    )
    .await?;
    let revokes = match &signed.claims.own.events {
        _ if signed.kind == LOGOUT => true,
        Some(events) => events.contains_key(REVOKED_EVENT),
        None => return Err(malformed("a security event token must have events")),
    };
    let revoking = context.run(async |unit| {
        signed.spend(&unit, &*offering(&unit, AgentProtocol::AuthMd).await?)?;
        if revokes {
            vouching::withdraw(
                &unit,
                &signed.claims.iss,
                &signed.claims.sub,
                signed.issued_at,
                signed.correlation(&[]),
            )
            .await?;
        }
        Ok(())
    });
    revoking.await
}

async fn by_agent(context: &Context, presented: &Presentation, request: Request) -> Reply<AgentId> {
    let Body(Leaving { agent_id }) = Body::from_request(request, &()).await?;
    let revoking = context.run(async |unit| {
        let caller = verify_agent(&unit, &context.app, presented, Audience::ANY_ACCESS_TOKEN).await?;
        caller.require_live(&unit)?;
        caller.require_origin(presented)?;
        if caller.credential.as_ref().is_some_and(|held| !held.credential.restrictions.parents.is_empty()) {
            return Err(ApiError::forbidden(
                "access_denied",
                "a derived key cannot end the access that it comes from",
            ));
        }
        if *caller.chain.agent.id() != agent_id || caller.chain.agent.sign_up().is_none() {
            return Err(ApiError::forbidden(
                "access_denied",
                "here an agent that signed itself up revokes only itself",
            ));
        }
        Ok(agents::revoke(&unit, &agent_id, None).await?.id().clone())
    });
    revoking.await
}

/// For OAuth's revocation endpoint. Any other text is left alone.
pub async fn revoke_assertion(unit: &Unit, text: &str) -> Reply<()> {
    if let Some(ticket) = assertions::find(unit, text).await? {
        unit.act_as(Actor::agent(&ticket.issue.agent_id, AuthMethod::SignedJwt));
        tokens::revoke_family(unit, &agents::chain(unit, &ticket.issue.agent_id).await?, &ticket.issue.id)
            .await?;
    }
    Ok(())
}
