//! What an agent is handed: an identity assertion, an access token or an API key.

use axum::http::StatusCode;
use procura_commands::people::accounts;
use procura_commands::people::agent_keys::{self, KeyTerms};
use procura_commands::tokens::{Wanted, assertions};
use procura_commands::{agents, new_id};
use procura_domain::{
    Actor, AgentId, AuthMethod, Chain, CredentialId, DateTime, Email, Personal, Refusal, Scopes,
    SigningAlgorithm,
};
use procura_store::{Error, Unit};
use serde::Serialize;

use super::ID_JAG_TYPE;
use crate::oauth::minting::{self, TokenReply};
use crate::web::{ApiError, Context, Reply};

pub const API_KEY: &str = "api_key";
pub const ACCESS_TOKEN: &str = "access_token";

#[derive(Serialize)]
pub struct Assertion {
    identity_assertion: String,
    assertion_expires: DateTime,
}

#[derive(Serialize)]
struct AssertionClaims<'a> {
    iss: &'a str,
    aud: &'a str,
    sub: &'a AgentId,
    jti: CredentialId,
    iat: i64,
    exp: i64,
    #[serde(flatten)]
    user: Option<Verified>,
}

#[derive(Serialize)]
struct Verified {
    email: Email,
    email_verified: bool,
}

/// A credential as the earlier dialects hand it over.
#[derive(Serialize)]
pub struct Handed {
    credential_type: &'static str,
    credential: String,
    /// Null for a key, which ends with its agent.
    credential_expires: Option<DateTime>,
    scopes: Scopes,
}

/// What the agent is to have once it has a user.
pub fn post_claim_scopes(chain: &Chain) -> Scopes {
    chain.agent.admission.as_ref().map(|admission| admission.scopes.clone()).unwrap_or_default()
}

/// The most that its tokens cover now. They reach only what it has been granted of that.
fn reach(chain: &Chain) -> Scopes {
    if chain.agent.sandbox().is_some() { chain.tenant.sandbox_scopes() } else { post_claim_scopes(chain) }
}

/// Those asked for, if they are within `most`; without any, all of it.
pub fn within(chain: &Chain, most: &Scopes, asked: &Scopes) -> Reply<Scopes> {
    chain.tenant.require_scopes(asked)?;
    if chain.tenant.capabilities_in(asked).is_subset(&chain.tenant.capabilities_in(most)) {
        Ok(asked.clone().or_else(|| most.clone()))
    } else {
        Err(crate::oauth::invalid_scope(format!("this can have only: {most}")))
    }
}

pub fn held_scopes(chain: &Chain, asked: &Scopes, now: DateTime) -> Scopes {
    chain.held_scopes(&asked.clone().or_else(|| reach(chain)), now)
}

/// The proved address of the agent's user. None, too, for an account that this unit is making.
async fn email_of(unit: &Unit, chain: &Chain) -> Reply<Option<Email>> {
    let Some(user) = chain.agent.user_id() else { return Ok(None) };
    Ok(accounts::proved_address(unit, user).await?)
}

/// `asked` narrows it, unless it is empty.
pub async fn assertion(
    unit: &Unit,
    context: &Context,
    chain: &Chain,
    asked: &Scopes,
    correlation: Personal,
) -> Reply<Assertion> {
    let (now, issuer) = (unit.now(), context.issuer());
    agents::standing(unit, chain).await?.require_active()?;
    within(chain, &reach(chain), asked)?;
    let agent_ends_at = chain.standing(Some(now), now).require_active()?;
    let expires_at = chain.tenant.sections.auth_md.assertion_seconds.after(now).min(agent_ends_at);
    let claims = AssertionClaims {
        iss: &issuer,
        aud: &issuer,
        sub: chain.agent.id(),
        jti: new_id(),
        iat: now.timestamp(),
        exp: expires_at.timestamp(),
        user: email_of(unit, chain).await?.map(|email| Verified { email, email_verified: true }),
    };
    let jwt =
        context.app.signer.signing_key(unit, SigningAlgorithm::Es256).await?.sign(ID_JAG_TYPE, &claims)?;
    assertions::record(unit, chain, &jwt, asked.clone(), expires_at, correlation).await?;
    Ok(Assertion { identity_assertion: jwt, assertion_expires: expires_at })
}

/// `asked` narrows it, unless it is empty.
pub async fn access_token(
    unit: &Unit,
    context: &Context,
    chain: &Chain,
    asked: &Scopes,
    audience: Vec<String>,
    jkt: Option<String>,
) -> Reply<TokenReply> {
    let scopes = within(chain, &reach(chain), asked)?;
    if chain.agent.sandbox().is_some() {
        context.app.limiters.admit_sandbox_token(chain, unit.now())?;
    }
    let seconds = chain.tenant.sections.auth_md.access_token_seconds;
    let wanted = Wanted { scopes, audience, jkt, seconds, ..Wanted::default() };
    minting::access_token(unit, context, chain, wanted).await
}

/// An access token for `audience`. A key has no audience, so without one it is a key.
pub async fn hand(
    unit: &Unit,
    context: &Context,
    chain: &Chain,
    asked: &Scopes,
    audience: &[String],
) -> Reply<Handed> {
    let scopes = held_scopes(chain, asked, unit.now());
    if audience.is_empty() {
        let credential = api_key(unit, chain, asked).await?;
        return Ok(Handed { credential_type: API_KEY, credential, credential_expires: None, scopes });
    }
    let token = access_token(unit, context, chain, asked, audience.to_vec(), None).await?;
    let credential_expires = Some(token.expires_in.after(unit.now()));
    Ok(Handed { credential_type: ACCESS_TOKEN, credential: token.access_token, credential_expires, scopes })
}

/// Unless `asked` narrows it, it covers whatever its agent is granted, so a claim widens it in place.
async fn api_key(unit: &Unit, chain: &Chain, asked: &Scopes) -> Reply<String> {
    within(chain, &reach(chain), asked)?;
    let capabilities = (!asked.is_empty()).then(|| chain.tenant.capabilities_in(asked));
    let terms = KeyTerms { label: "auth.md".to_owned(), capabilities, ..KeyTerms::default() };
    match agent_keys::issue(unit, chain, terms).await {
        Ok((_, key)) => Ok(key.reveal().to_owned()),
        Err(Error::Refused(Refusal::Conflict(full))) => {
            Err(ApiError::new(StatusCode::CONFLICT, "too_many_keys", full))
        }
        Err(other) => Err(other.into()),
    }
}

pub fn act_as_agent(unit: &Unit, chain: &Chain, proof: AuthMethod) {
    unit.act_as(Actor::agent(chain.agent.id(), proof));
}
