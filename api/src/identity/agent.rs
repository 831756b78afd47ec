//! An agent's credential: a JWT that it signed, an access token that we did, or an API key.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::FutureExt;
use procura_commands::people::{Token, credentials};
use procura_commands::{addresses, agents, catalogue, tokens};
use procura_domain::{
    AccessToken, Actor, AgentProtocol, AuthMethod, CapabilityName, Chain, CredentialKind, HeldCredential,
    Refusal, SelfSigned,
};
use procura_store::Unit;

use super::agent_jwt::verify_jwt;
use super::jwt::{Confirmation, Unverified, type_of};
use super::{
    ACCEPTED_ALGORITHMS, Nonce, Presentation, aap, access_token, address, is_same_resource, possession,
    read_access_token,
};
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
    /// No JWT that an agent signed, and any access token.
    pub const ANY_ACCESS_TOKEN: Self = Self { any_of: &[], reusable: None };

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
    /// Set if the credential is an access token.
    pub token: Option<Arc<AccessToken>>,
    /// Set if the credential is one that an address signed.
    pub self_signed: Option<SelfSigned>,
    pub jti: Option<String>,
}

impl VerifiedAgent {
    /// For anything but a use, which records a dead credential as a denial instead.
    pub fn require_live(&self, unit: &Unit) -> Reply<()> {
        let is_live = self.credential.as_ref().is_none_or(|held| held.is_live(unit.now()));
        if is_live { Ok(()) } else { Err(Refusal::Unauthenticated.into()) }
    }

    /// For anything but a use, where the decision checks it.
    pub fn require_origin(&self, presented: &Presentation) -> Reply<()> {
        let admits = |held: &HeldCredential| held.credential.restrictions.admit_origin(&presented.signals);
        if self.credential.as_ref().is_none_or(admits) {
            Ok(())
        } else {
            Err(procura_domain::Denial::OriginNotAllowed.into())
        }
    }

    /// Its credential as it is now, for calls that outlast their decision.
    pub async fn current_credential(&self, unit: &Unit, chain: &Chain) -> Reply<Option<HeldCredential>> {
        if let Some(signed) = &self.self_signed {
            return Ok(Some(addresses::held(unit, chain, signed).await?));
        }
        Ok(match (&self.token, &self.credential) {
            (Some(token), _) => Some(tokens::held(unit, chain, token).await?),
            (None, Some(held)) => Some(credentials::held(unit, &held.credential.issue.id).await?),
            (None, None) => None,
        })
    }

    /// A key or a token can use its agent's grants, but cannot ask for more or change the agent's key.
    pub fn require_own_key(&self) -> Reply<()> {
        let refusal =
            || Refusal::forbidden("this needs a JWT signed by the agent, not an API key or a token").into();
        if self.credential.is_none() { Ok(()) } else { Err(refusal()) }
    }

    pub fn covers(&self, capability: &CapabilityName) -> bool {
        self.restricted_to.as_ref().is_none_or(|names| names.contains(capability.as_str()))
            && self.credential.as_ref().is_none_or(|held| held.credential.covers(capability))
    }
}

/// The larger branches are boxed, because a request copies the whole of its future, whichever it takes.
pub async fn verify_agent(
    unit: &Unit,
    app: &App,
    presented: &Presentation,
    audience: Audience<'_>,
) -> Reply<VerifiedAgent> {
    let settings = &catalogue::tenant(unit).await?.settings;
    let (agent, auth) = match Token::parse(&presented.token) {
        Some(key) => {
            possession::check(unit, presented, None, settings.require_proof_of_possession, Nonce::Ignored)?;
            (verify_key(unit, &key).boxed().await?, AuthMethod::ApiKey)
        }
        None if address::is_self_signed(&presented.token) => {
            (address::verify(unit, presented).boxed().await?, AuthMethod::AddressSignature)
        }
        None => match Unverified::parse(&presented.token, "agent+jwt") {
            Err(_) if type_of(&presented.token).as_deref() == Some(access_token::TYPE) => {
                (verify_token(unit, app, presented, audience).boxed().await?, AuthMethod::AccessToken)
            }
            _ if !settings.offers(AgentProtocol::AgentAuth) => {
                return Err(ApiError::invalid_jwt("Agent Auth is turned off for this tenant"));
            }
            token => (verify_jwt(unit, app, presented, token?, audience).await?, AuthMethod::SignedJwt),
        },
    };
    if agent.chain.agent.admission.as_ref().is_some_and(|admission| !settings.offers(admission.protocol)) {
        return Err(ApiError::invalid_token("this agent's protocol is turned off for this tenant"));
    }
    app.limiters.admit_agent(&agent.chain, unit.now())?;
    unit.act_as(Actor::agent(agent.chain.agent.id(), auth));
    if let Some(task) = agent.credential.as_ref().and_then(|held| held.credential.restrictions.task.clone()) {
        unit.work_on(task);
    }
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
        token: None,
        self_signed: None,
        jti: None,
    })
}

async fn verify_token(
    unit: &Unit,
    app: &App,
    presented: &Presentation,
    audience: Audience<'_>,
) -> Reply<VerifiedAgent> {
    let token = read_access_token(unit, app, &presented.token).await?;
    let token = token.ok_or_else(|| {
        ApiError::invalid_token("this tenant did not issue this token, or has retired its key")
    })?;
    let is_named = |ours: &&str| token.audience.iter().any(|named| is_same_resource(named, ours));
    if token.expires_at <= unit.now() {
        let expired = || ApiError::invalid_token("the token has expired");
        return Err(aap::denials::why_expired(unit, &token).await?.unwrap_or_else(expired));
    } else if !audience.any_of.is_empty() && !audience.any_of.iter().any(is_named) {
        return Err(ApiError::invalid_token("the token is addressed to another resource"));
    }
    let chain = agents::chain(unit, &token.agent_id).await?;
    let (bound_to, is_required) =
        (Confirmation::of_key(token.jkt.as_ref()), chain.tenant.settings.require_proof_of_possession);
    let nonce =
        if chain.tenant.sections.oauth.dpop_nonce_everywhere { Nonce::Required } else { Nonce::Ignored };
    if chain.agent.delegation().is_some() {
        aap::possession::require_possession(unit, &chain.tenant, presented, &token, nonce)?;
    } else {
        possession::check(unit, presented, bound_to.as_ref(), is_required, nonce).map_err(|error| {
            let challenge =
                format!(r#"DPoP error="{}", algs="{}""#, error.code, ACCEPTED_ALGORITHMS.join(" "));
            error.header(axum::http::header::WWW_AUTHENTICATE, challenge)
        })?;
    }
    let credential = Some(tokens::held(unit, &chain, &token).await?);
    Ok(VerifiedAgent {
        chain,
        restricted_to: None,
        credential,
        token: Some(token),
        self_signed: None,
        jti: None,
    })
}
