//! A host's JWT, from a host that we know or from a new one that brings its key.

use std::sync::Arc;

use procura_commands::agents::HostIdentity;
use procura_commands::new_id;
use procura_domain::{
    Actor, AuthMethod, Denial, Host, HostCommand, HostId, HostKey, HostStatus, KeySource, PublicKey, Refusal,
    web_url,
};
use procura_store::Unit;

use super::agent_jwt::published_key;
use super::jwt::{Claims, Unverified, bad_signature};
use super::{Presentation, possession};
use crate::web::{ApiError, Context, Reply};

pub struct VerifiedHost {
    pub identity: HostIdentity,
    known: Option<Arc<Host>>,
    claims: Claims,
}

pub async fn verify_host(unit: &Unit, context: &Context, presented: &Presentation) -> Reply<VerifiedHost> {
    let token = Unverified::<Claims>::parse(&presented.token, "host+jwt")?;
    let (unverified, issuer) = (&token.unverified_claims, context.issuer());
    if unverified.audience() != issuer {
        return Err(ApiError::invalid_jwt(format!("aud must be {issuer}")));
    }
    let valid_until = unverified.check_times(unit.now())?;
    let thumbprint = unverified.iss.clone().filter(|iss| iss.len() == 43).ok_or_else(wrong_issuer)?;
    let offered = offered_source(unverified)?;
    let known = find(unit, &thumbprint, offered.as_ref()).await?;
    if known.is_none() {
        context.admit_anonymous()?;
    }
    // Its policies hold for acts that are consented to one by one, which Agent Auth's agents are not.
    if known.as_ref().is_some_and(|host| host.pact.is_some()) {
        return Err(ApiError::invalid_jwt("this key is a PACT host's; use another for Agent Auth"));
    }

    let registered = known.as_ref().and_then(|host| host.key.as_ref()).map(|key| &key.source);
    if registered.zip(offered.as_ref()).is_some_and(|(registered, offered)| registered != offered) {
        return Err(ApiError::invalid_jwt(
            "this host is registered with another key, or another way of giving it",
        ));
    }
    let source = registered.cloned().or(offered).ok_or_else(bad_signature)?;
    let key: PublicKey = match &source {
        KeySource::Inline(key) => key.clone(),
        KeySource::Jwks { url, .. } => {
            published_key(unit, &context.app, url, token.header.kid.as_deref()).await?
        }
    };
    if key.thumbprint() != thumbprint {
        return Err(wrong_issuer());
    }
    let claims = token.verify(&key)?;
    possession::check(unit, presented, claims.cnf.as_ref(), false, super::Nonce::Ignored)?;
    unit.burn(&thumbprint, &claims.jti, valid_until);

    let key = HostKey { source, thumbprint };
    let id = known.as_ref().map_or_else(new_id, |host| host.id.clone());
    unit.act_as(Actor::host(&id, AuthMethod::SignedJwt));
    if let Some(host) = &known {
        context.app.limiters.admit_host(&id, unit.now())?;
        // A key that it has newly published takes over; the one before works for as long as it stays published.
        if host.status == HostStatus::Active && !host.retired_thumbprints.contains(&key.thumbprint) {
            unit.execute::<Host>(&id, HostCommand::RotateKey(key.clone())).await?;
        }
    }
    Ok(VerifiedHost { identity: HostIdentity { id, new_key: known.is_none().then_some(key) }, known, claims })
}

fn wrong_issuer() -> ApiError {
    ApiError::invalid_jwt("iss must be the thumbprint of the key that signs the token")
}

fn offered_source(claims: &Claims) -> Reply<Option<KeySource>> {
    match (&claims.host_public_key, &claims.host_jwks_url) {
        (Some(_), Some(_)) => Err(ApiError::invalid_jwt("give host_public_key or host_jwks_url, not both")),
        (Some(jwk), None) => Ok(Some(KeySource::Inline(jwk.public_key()?))),
        (None, Some(url)) => Ok(Some(KeySource::Jwks { url: web_url(url)?.into(), kid: None })),
        (None, None) => Ok(None),
    }
}

async fn find(unit: &Unit, thumbprint: &str, offered: Option<&KeySource>) -> Reply<Option<Arc<Host>>> {
    let mut id = unit.owner::<HostId>(&Host::signing_key(thumbprint)).await?;
    if let (None, Some(source @ KeySource::Jwks { .. })) = (&id, offered) {
        id = unit.owner(&Host::signing_key(&source.fingerprint())).await?;
    }
    let Some(id) = id else { return Ok(None) };
    Ok(unit.find::<Host>(&id).await?)
}

impl VerifiedHost {
    /// A host that is waiting, or was turned down, may still learn what became of its agents.
    pub fn known(&self) -> Reply<&Host> {
        let host = self.known.as_deref().ok_or_else(bad_signature)?;
        if host.status == HostStatus::Revoked { Err(Denial::HostRevoked.into()) } else { Ok(host) }
    }

    pub fn active(&self) -> Reply<&Host> {
        let host = self.known()?;
        match host.status {
            HostStatus::Active => Ok(host),
            HostStatus::Pending => Err(Denial::HostPending.into()),
            _ => Err(Denial::HostRejected.into()),
        }
    }

    pub fn is_new(&self) -> bool {
        self.known.is_none()
    }

    pub fn name(&self) -> Option<&String> {
        self.claims.host_name.as_ref()
    }

    /// The key of the agent that it is registering.
    pub async fn agent_key(&self, unit: &Unit, context: &Context) -> Reply<KeySource> {
        let Claims { agent_public_key, agent_jwks_url, agent_kid, .. } = &self.claims;
        let url = match (agent_public_key, agent_jwks_url) {
            (Some(jwk), None) => return Ok(KeySource::Inline(jwk.public_key()?)),
            (None, Some(url)) => String::from(web_url(url)?),
            _ => {
                return Err(ApiError::invalid("the host's JWT must hold agent_public_key or agent_jwks_url"));
            }
        };
        let host_key =
            self.identity.new_key.as_ref().or(self.known.as_ref().and_then(|host| host.key.as_ref()));
        let is_hosts =
            host_key.is_some_and(|key| key.source == KeySource::Jwks { url: url.clone(), kid: None });
        Refusal::unless(!is_hosts, "an agent's JWKS URL must differ from its host's")?;
        Refusal::unless(
            agent_kid.as_ref().is_some_and(|kid| kid.len() <= 256),
            "agent_jwks_url needs agent_kid",
        )?;
        let published = published_key(unit, &context.app, &url, agent_kid.as_deref()).await;
        published.map_err(|error| ApiError::invalid(error.message))?;
        Ok(KeySource::Jwks { url, kid: agent_kid.clone() })
    }
}
