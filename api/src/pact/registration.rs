//! With a bootstrap token a client registers its host, starts agent sessions under it, and ends them.

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode};
use procura_commands::pact::installations::{self, Installation};
use procura_commands::{agents, require};
use procura_domain::{
    Actor, AgentId, AgentStatus, AuthMethod, CapabilityName, Host, HostId, HostKey, KeySource, PactHost,
    Personal, REGISTER_HOST_SCOPE, REGISTER_SESSION_SCOPE, REVOKE_SESSION_SCOPE, Refusal, Seconds, Thing,
};
use procura_store::Unit;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::bootstrap::{self, Bootstrapped};
use super::claims::{Display, Tier};
use super::{attestation, keys, offering};
use crate::identity::{Presentation, Times, Unverified, check_jti};
use crate::web::{ApiError, AskedCapability, Body, Context, Json, Reply, asks};

const MAX_REQUESTED: usize = 200;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct NewHost {
    public_key: Option<Value>,
    did: Option<String>,
    name: String,
}

#[derive(Serialize)]
pub struct RegisteredHost {
    #[serde(rename = "hostId")]
    host_id: HostId,
    created: bool,
    attestation_tier: Tier,
    /// Why an attestation that was sent did not count.
    #[serde(skip_serializing_if = "Option::is_none")]
    attestation_error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    did: Option<String>,
}

pub async fn register_host(
    context: Context,
    presented: Presentation,
    headers: HeaderMap,
    Body(body): Body<NewHost>,
) -> Reply<(StatusCode, Json<RegisteredHost>)> {
    let registering = context.run(async |unit| {
        let tenant = offering(&unit).await?;
        let Bootstrapped { user, client } =
            bootstrap::require(&unit, &context, &presented, REGISTER_HOST_SCOPE).await?;
        let key = keys::read("publicKey", body.public_key.as_ref(), body.did.as_deref())?;
        let (attested_by, attestation_error) =
            match attestation::verify(&unit, &context, &tenant, &headers, &key).await {
                Ok(attested_by) => (attested_by, None),
                Err(error) => (None, Some(error.message.into_owned())),
            };
        let key = HostKey { thumbprint: key.thumbprint(), source: KeySource::Inline(key) };
        let new = Installation {
            name: &body.name,
            key,
            user: &user,
            pact: PactHost { client_id: client, attested_by },
        };
        let (host, created) = installations::register(&unit, new).await?;
        let attestation_tier = Tier::of(&tenant, &host);
        Ok(RegisteredHost {
            host_id: host.id.clone(),
            created,
            attestation_tier,
            attestation_error,
            did: body.did.clone(),
        })
    });
    let registered = registering.await?;
    Ok((if registered.created { StatusCode::CREATED } else { StatusCode::OK }, Json(registered)))
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct NewSession {
    host_jwt: String,
    agent_public_key: Option<Value>,
    did: Option<String>,
    requested_capabilities: Option<Vec<AskedCapability>>,
    display: Option<Display>,
}

#[derive(Deserialize)]
struct HostClaims {
    iss: String,
    sub: String,
    jti: Option<String>,
    #[serde(flatten)]
    times: Times,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Session {
    session_id: AgentId,
    status: AgentStatus,
    grants: Vec<SessionGrant>,
    #[serde(skip_serializing_if = "Option::is_none")]
    did: Option<String>,
}

#[derive(Serialize)]
struct SessionGrant {
    capability: CapabilityName,
    status: &'static str,
    source: &'static str,
}

pub async fn register_session(
    context: Context,
    presented: Presentation,
    Body(body): Body<NewSession>,
) -> Reply<(StatusCode, Json<Session>)> {
    let registering = context.run(async |unit| {
        offering(&unit).await?;
        let owner = bootstrap::require(&unit, &context, &presented, REGISTER_SESSION_SCOPE).await?;
        let host = proven_host(&unit, &owner, &body.host_jwt).await?;
        context.app.limiters.admit_host(&host.id, unit.now())?;
        let key = keys::read("agentPublicKey", body.agent_public_key.as_ref(), body.did.as_deref())?;
        let is_hosts = host.key.as_ref().is_some_and(|own| own.thumbprint == key.thumbprint());
        Refusal::unless(!is_hosts, "a session needs a key of its own, not its host's")?;
        let requested = body.requested_capabilities.as_deref().unwrap_or_default();
        Refusal::unless(requested.len() <= MAX_REQUESTED, "ask for at most 200 capabilities at once")?;
        let requested = asks(requested)?;
        let personal: Personal = body.display.clone().unwrap_or_default().into_personal()?;
        let chain =
            installations::start_session(&unit, context.app.rules(), &host, key, personal, &requested)
                .await?;

        let held = &chain.agent.grants;
        let waiting: BTreeSet<_> =
            requested.iter().map(|ask| &ask.capability).filter(|name| !held.contains_key(name)).collect();
        let grant =
            |name: &CapabilityName, status, source| SessionGrant { capability: name.clone(), status, source };
        let active = held.keys().map(|name| grant(name, "active", "host_policy"));
        let pending = waiting.into_iter().map(|name| grant(name, "pending", "session_elevation"));
        Ok(Session {
            session_id: chain.agent.id().clone(),
            status: chain.agent.status,
            grants: active.chain(pending).collect(),
            did: body.did.clone(),
        })
    });
    Ok((StatusCode::CREATED, Json(registering.await?)))
}

/// The spec's own example has no `jti`, so one is spent only if it is there.
async fn proven_host(unit: &Unit, owner: &Bootstrapped, jwt: &str) -> Reply<Arc<Host>> {
    let jwt = Unverified::<HostClaims>::parse(jwt, "host-attestation+jwt")?;
    let id: HostId = jwt.unverified_claims.iss.parse().map_err(|_| Refusal::NotFound(Thing::Host))?;
    let host = require::<Host>(unit, &id, Thing::Host).await?;
    installations::require_own(&host, &owner.user, &owner.client)?;
    let Some(KeySource::Inline(key)) = host.key.as_ref().map(|key| &key.source) else {
        return Err(ApiError::invalid_jwt("this host has no key"));
    };
    let claims = jwt.verify(key)?;
    let valid_until = claims.times.check(unit.now(), Seconds::MINUTE)?;
    if claims.sub != "agent-registration" || !claims.times.spans_at_most(Seconds::MINUTE) {
        return Err(ApiError::invalid_jwt(
            "hostJwt needs the sub agent-registration, and an exp within 60 seconds of its iat",
        ));
    }
    if let Some(jti) = &claims.jti {
        check_jti(jti)?;
        unit.burn(id.as_str(), jti, valid_until);
    }
    unit.act_as(Actor::host(&id, AuthMethod::SignedJwt));
    Ok(host)
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Revoking {
    session_id: String,
}

#[derive(Serialize)]
pub struct Revoked {
    revoked: bool,
}

pub async fn revoke_session(
    context: Context,
    presented: Presentation,
    Body(body): Body<Revoking>,
) -> Reply<Json<Revoked>> {
    let revoking = context.run(async |unit| {
        offering(&unit).await?;
        let owner = bootstrap::require(&unit, &context, &presented, REVOKE_SESSION_SCOPE).await?;
        let id: AgentId = body.session_id.parse().map_err(|_| Refusal::NotFound(Thing::Agent))?;
        let chain = agents::chain(&unit, &id).await?;
        if !installations::is_own(&chain.host, &owner.user, &owner.client) {
            return Err(Refusal::NotFound(Thing::Agent).into());
        } else if chain.agent.status.is_final() {
            return Err(Refusal::conflict("this session has already been revoked").into());
        }
        agents::revoke(&unit, &id, None).await?;
        Ok(Revoked { revoked: true })
    });
    revoking.await.map(Json)
}
