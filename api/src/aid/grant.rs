//! The `urn:aid:agent-identity` grant.

use procura_commands::tokens::Wanted;
use procura_domain::{Actor, AuthMethod, Chain, DateTime, Name, Protocol, Scopes, SigningAlgorithm};
use procura_store::Unit;
use serde::Serialize;

use super::CREDENTIAL_TYPE;
use super::document::Document;
use super::lookup::{self, Status};
use super::proof::{FOR_TOKEN, Proof};
use crate::oauth::minting::{self, Subject, TokenReply};
use crate::oauth::{TokenRequest, grants, invalid_grant, invalid_scope, refusal, resources};
use crate::web::{ApiError, Json, Reply};

const PENDING: &str = "an admin has yet to approve this registration";

#[derive(Serialize)]
pub struct Granted {
    #[serde(flatten)]
    token: TokenReply,
    credential_type: &'static str,
    agent_address: String,
}

#[derive(Serialize)]
struct Claims<'a> {
    #[serde(flatten)]
    subject: Subject<'a>,
    /// AID's verifier for APIs takes no token without it.
    token_type: &'static str,
    agent_address: &'a str,
    agent_role: Option<&'a Name>,
}

pub async fn grant(mut request: TokenRequest) -> Reply<Json<Granted>> {
    request.context.origin.protocol = Protocol::Aid;
    let granted = request.run(async |unit| exchange(&unit, &request).await).await;
    // Anyone can make a key, so refusals count against the caller's address.
    granted.map(Json).map_err(|error| request.admit_anonymous().err().unwrap_or(error))
}

async fn exchange(unit: &Unit, request: &TokenRequest) -> Reply<Granted> {
    let (tenant, params, now) = (grants::granting(unit, request).await?, &request.params, unit.now());
    let credential_type = params.get("requested_credential_type");
    if credential_type.is_some_and(|wanted| wanted != CREDENTIAL_TYPE) {
        return Err(ApiError::invalid("requested_credential_type can only be access_token"));
    }
    let Document { key, address } = Document::verify(params.require("agent_identity")?, now)?;
    let proof = Proof::verify(params.require("proof")?, FOR_TOKEN, &key, &request.issuer(), now)?;
    // Before the proof is spent, so that being sent back for a nonce costs nothing.
    let jkt = request.token_key(unit, &tenant)?;

    let unknown = || ApiError::forbidden("agent_not_registered", "no agent is registered with this key");
    let chain = lookup::by_key(unit, &key.public()).await?.ok_or_else(unknown)?;
    let identity = chain.agent.aid().ok_or_else(unknown)?;
    match Status::of(&chain, now) {
        Status::Active | Status::Suspended => proof.spend(unit, &key).await?,
        // Only clients that can wait for an approval name a credential type, and they wait on RFC 8628's code alone.
        Status::Pending if credential_type.is_some() => {
            return Err(refusal("authorization_pending", PENDING));
        }
        Status::Pending => return Err(ApiError::forbidden("registration_pending", PENDING)),
        Status::Rejected | Status::Expired | Status::Deleted => return Err(unknown()),
    }
    if identity.address_digest != lookup::address_digest(unit, &address) {
        return Err(invalid_grant("this key is registered under another address"));
    }
    let wanted = Wanted {
        scopes: scopes(&chain, params.scopes()?, now)?,
        audience: resources::audience(request, &tenant, params)?,
        jkt,
        seconds: identity.token_seconds,
        ..Wanted::default()
    };
    unit.act_as(Actor::agent(chain.agent.id(), AuthMethod::SignedJwt));
    let claims = Claims {
        subject: Subject::of(&chain),
        token_type: "agent",
        agent_address: &address,
        agent_role: chain.agent.role.as_ref(),
    };
    let token =
        minting::access_token_with(unit, request, &chain, wanted, SigningAlgorithm::Rs256, &claims).await?;
    Ok(Granted { token, credential_type: CREDENTIAL_TYPE, agent_address: address })
}

/// Exactly those asked for, or else all: the scopes that the role has now, and that the agent's grants cover.
fn scopes(chain: &Chain, asked: Scopes, now: DateTime) -> Reply<Scopes> {
    let role = chain.agent.role.as_ref().and_then(|name| chain.tenant.agent_roles.get(name));
    let held =
        chain.held_scopes(&role.into_iter().flat_map(|role| role.scopes.iter().cloned()).collect(), now);
    let beyond = asked.outside(&held);
    if !beyond.is_empty() {
        let names: Vec<_> = beyond.iter().map(Name::as_str).collect();
        return Err(invalid_scope(format!("Requested scopes not permitted: {}", names.join(", "))));
    }
    if held.is_empty() {
        return Err(invalid_scope("this agent's role gives it no scope"));
    }
    Ok(asked.or_else(|| held))
}
