//! A JWT that an agent signed with its own key.

use futures_util::FutureExt;
use procura_commands::agents;
use procura_domain::{AgentId, Host, KeySource, PublicKey, Refusal, Thing};
use procura_store::{Error, Unit};

use super::agent::{Audience, VerifiedAgent};
use super::jwt::{Claims, Unverified, bad_signature};
use super::{Nonce, Presentation, possession};
use crate::App;
use crate::web::{ApiError, Reply};

pub(super) async fn verify_jwt(
    unit: &Unit,
    app: &App,
    presented: &Presentation,
    token: Unverified<'_, Claims>,
    audience: Audience<'_>,
) -> Reply<VerifiedAgent> {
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
    let key = match chain
        .agent
        .key
        .as_ref()
        .filter(|_| chain.agent.admission.is_none())
        .ok_or_else(bad_signature)?
    {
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
        Nonce::Ignored,
    )?;
    if audience.reusable != Some(&claims.jti) {
        unit.burn(id.as_str(), &claims.jti, valid_until);
    }
    Ok(VerifiedAgent {
        chain,
        restricted_to: claims.capabilities,
        credential: None,
        token: None,
        self_signed: None,
        jti: Some(claims.jti),
    })
}

pub(super) async fn published_key(unit: &Unit, app: &App, url: &str, kid: Option<&str>) -> Reply<PublicKey> {
    let kid = kid.ok_or_else(|| ApiError::invalid_jwt("a key from a JWKS URL needs a kid"))?;
    app.jwks
        .key(url, kid, unit.now())
        .boxed()
        .await
        .map_err(|error| ApiError::invalid_jwt(format!("JWKS: {error}")))
}

/// Around a rotation, an agent may name its host by the key before, or by one that is published and not yet seen.
async fn names_host(unit: &Unit, app: &App, host: &Host, issuer: &str) -> bool {
    let Some(key) = &host.key else { return false };
    if key.thumbprint == issuer || host.retired_thumbprints.first().is_some_and(|last| last == issuer) {
        return true;
    }
    let KeySource::Jwks { url, .. } = &key.source else { return false };
    app.jwks
        .keys(url, unit.now())
        .boxed()
        .await
        .is_ok_and(|keys| keys.iter().any(|key| key.thumbprint() == issuer))
}
