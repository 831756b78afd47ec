//! An agent's credential: a JWT that it signed, or an API key.

use std::collections::BTreeSet;

use procura_commands::people::{Token, credentials};
use procura_commands::{agents, catalogue};
use procura_domain::{
    Actor, AgentId, AgentProtocol, AuthMethod, CapabilityName, Chain, CredentialKind, HeldCredential, Host,
    KeySource, PublicKey, Refusal, Thing,
};
use procura_store::{Error, Unit};

use super::jwt::{Claims, Unverified, bad_signature};
use super::{Presentation, possession};
use crate::App;
use crate::web::{ApiError, Reply};

/// Whom a JWT must be addressed to.
#[derive(Clone, Copy)]
pub struct Audience<'a> {
    pub any_of: &'a [&'a str],
    /// The `jti` of a token that may be presented again here, although it has been used.
    pub reusable: Option<&'a str>,
}

impl<'a> Audience<'a> {
    pub fn of(any_of: &'a [&'a str]) -> Self {
        Self { any_of, reusable: None }
    }
}

/// Whose credential it is. Whether that agent may act is for the decision to say.
#[derive(Clone)]
pub struct VerifiedAgent {
    pub chain: Chain,
    pub restricted_to: Option<BTreeSet<String>>,
    pub credential: Option<HeldCredential>,
    pub jti: Option<String>,
}

impl VerifiedAgent {
    /// For anything but a use, which records a dead credential as a denial instead.
    pub fn require_live(&self, unit: &Unit) -> Reply<()> {
        let is_live = self.credential.as_ref().is_none_or(|held| held.is_live(unit.now()));
        if is_live { Ok(()) } else { Err(Refusal::Unauthenticated.into()) }
    }

    /// An API key can use its agent's grants, but cannot ask for more or change the agent's key.
    pub fn require_own_key(&self) -> Reply<()> {
        let refusal = || Refusal::forbidden("this needs a JWT signed by the agent, not an API key").into();
        if self.credential.is_none() { Ok(()) } else { Err(refusal()) }
    }

    pub fn covers(&self, capability: &CapabilityName) -> bool {
        self.restricted_to.as_ref().is_none_or(|names| names.contains(capability.as_str()))
            && self.credential.as_ref().is_none_or(|held| held.credential.covers(capability))
    }
}

pub async fn verify_agent(
    unit: &Unit,
    app: &App,
    presented: &Presentation,
    audience: Audience<'_>,
) -> Reply<VerifiedAgent> {
    let settings = &catalogue::tenant(unit).await?.settings;
    let (agent, auth) = match Token::parse(&presented.token) {
        Some(key) => {
            possession::check(unit, presented, None, settings.require_proof_of_possession)?;
            (verify_key(unit, &key).await?, AuthMethod::ApiKey)
        }
        None if settings.disabled_protocols.contains(&AgentProtocol::AgentAuth) => {
            return Err(ApiError::invalid_jwt("Agent Auth is turned off for this tenant"));
        }
        None => (verify_jwt(unit, app, presented, audience).await?, AuthMethod::SignedJwt),
    };
    app.limiters.admit_agent(&agent.chain, unit.now())?;
    unit.act_as(Actor::agent(agent.chain.agent.id(), auth));
    Ok(agent)
}

async fn verify_key(unit: &Unit, key: &Token) -> Reply<VerifiedAgent> {
    let held = credentials::held(unit, &key.id()).await?;
    let issue = &held.credential.issue;
    let holder = issue.holder.as_ref().filter(|_| issue.kind == CredentialKind::AgentKey);
    let id = holder.and_then(|holder| holder.agent()).ok_or(Refusal::Unauthenticated)?;
    Ok(VerifiedAgent {
        chain: agents::chain(unit, &id).await?,
        restricted_to: None,
        credential: Some(held),
        jti: None,
    })
}

async fn verify_jwt(
    unit: &Unit,
    app: &App,
    presented: &Presentation,
    audience: Audience<'_>,
) -> Reply<VerifiedAgent> {
    let token = Unverified::<Claims>::parse(&presented.token, "agent+jwt")?;
    let unverified = &token.unverified_claims;
    if !audience.any_of.contains(&unverified.audience()) {
        return Err(ApiError::invalid_jwt(format!(
            "aud must be {}",
            audience.any_of.first().unwrap_or(&"another")
        )));
    }
    let valid_until = unverified.check_times(unit.now())?;
    let id: AgentId = unverified.sub.as_deref().and_then(|sub| sub.parse().ok()).ok_or_else(bad_signature)?;
    let chain = match agents::chain(unit, &id).await {
        Err(Error::Refused(Refusal::NotFound(Thing::Agent))) => return Err(bad_signature()),
        loaded => loaded?,
    };
    let key = match chain.agent.key.as_ref().ok_or_else(bad_signature)? {
        KeySource::Inline(key) => key.clone(),
        KeySource::Jwks { url, kid } => published_key(unit, app, url, kid.as_deref()).await?,
    };
    let claims = token.verify(&key)?;
    // The official client sends no `iss`.
    if let Some(issuer) = &claims.iss
        && !names_host(unit, app, &chain.host, issuer).await
    {
        return Err(ApiError::invalid_jwt("iss is not the thumbprint of this agent's host"));
    }
    possession::check(
        unit,
        presented,
        claims.cnf.as_ref(),
        chain.tenant.settings.require_proof_of_possession,
    )?;
    if audience.reusable != Some(&claims.jti) {
        unit.burn(id.as_str(), &claims.jti, valid_until);
    }
    Ok(VerifiedAgent { chain, restricted_to: claims.capabilities, credential: None, jti: Some(claims.jti) })
}

pub(super) async fn published_key(unit: &Unit, app: &App, url: &str, kid: Option<&str>) -> Reply<PublicKey> {
    let kid = kid.ok_or_else(|| ApiError::invalid_jwt("a key from a JWKS URL needs a kid"))?;
    app.jwks.key(url, kid, unit.now()).await.map_err(|error| ApiError::invalid_jwt(format!("JWKS: {error}")))
}

/// Around a rotation, an agent may name its host by the key before, or by one that is published and not yet seen.
async fn names_host(unit: &Unit, app: &App, host: &Host, issuer: &str) -> bool {
    let Some(key) = &host.key else { return false };
    if key.thumbprint == issuer || host.retired_thumbprints.first().is_some_and(|last| last == issuer) {
        return true;
    }
    let KeySource::Jwks { url, .. } = &key.source else { return false };
    app.jwks.keys(url, unit.now()).await.is_ok_and(|keys| keys.iter().any(|key| key.thumbprint() == issuer))
}
