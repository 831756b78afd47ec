//! Finds the agent that an access key or a request token stands for. The decision says whether it may act.

mod request_token;

use std::fmt::Display;

use axum::http::{HeaderMap, StatusCode};
use procura_commands::{addresses, agents};
use procura_domain::{AddressBook, Agent, AgentId, Chain, DateTime, Denial, KeyAddress, SelfSigned};
use procura_osaurus::{AccessKey, Address, RequestToken};
use procura_store::Unit;

pub use self::request_token::Target;
use crate::identity::{Presentation, VerifiedAgent};
use crate::web::{ApiError, Reply, only_header};

/// What a request says beside a key or a token.
#[derive(Clone, Default)]
pub struct Addressing {
    /// The address or the id of the agent to act as, which a master's own key or token needs.
    pub agent: Option<String>,
    pub request: Option<Target>,
}

impl Addressing {
    pub fn read(token: &str, headers: &HeaderMap, request: impl FnOnce() -> Target) -> Reply<Self> {
        if !is_self_signed(token) {
            return Ok(Self::default());
        }
        Ok(Self {
            agent: only_header(headers, "procura-agent")?.map(str::to_owned),
            request: Some(request()),
        })
    }

    /// The agent that `subject` is, or else the named one of those that it is the master of.
    async fn agent_for(&self, unit: &Unit, subject: &KeyAddress) -> Reply<Chain> {
        let id = match &self.agent {
            None => subject.as_agent(),
            Some(named) => {
                let by_address = named.parse::<Address>().map(|address| stored(address).as_agent());
                let id = by_address.or_else(|_| named.parse::<AgentId>());
                id.map_err(|_| unauthenticated("Procura-Agent is not an agent's address or id"))?
            }
        };
        let is_subjects =
            |agent: &Agent| agent.address().is_some_and(|own| [&own.address, &own.master].contains(&subject));
        if unit.find::<Agent>(&id).await?.is_some_and(|agent| is_subjects(&agent)) {
            Ok(agents::chain(unit, &id).await?)
        } else {
            Err(unauthenticated(
                "invalid credential: it is not for an enrolled agent; a master's own needs Procura-Agent to name one",
            ))
        }
    }
}

pub fn is_self_signed(token: &str) -> bool {
    AccessKey::resembles(token) || RequestToken::resembles(token)
}

pub async fn verify(unit: &Unit, presented: &Presentation) -> Reply<VerifiedAgent> {
    let (token, addressing) = (&presented.token, &presented.addressing);
    let (chain, signed) = if AccessKey::resembles(token) {
        verify_key(unit, token, addressing).await?
    } else {
        request_token::verify(unit, token, addressing).await?
    };
    let credential = Some(addresses::held(unit, &chain, &signed).await?);
    Ok(VerifiedAgent {
        chain,
        restricted_to: None,
        credential,
        token: None,
        self_signed: Some(signed),
        jti: None,
    })
}

/// A stranger's key stops here, so that it records nothing. A revoked or expired one goes on to be denied.
pub async fn verify_key(unit: &Unit, text: &str, addressing: &Addressing) -> Reply<(Chain, SelfSigned)> {
    let invalid = |problem: &str| unauthenticated(format_args!("invalid access key: {problem}"));
    let key = AccessKey::verify(text).map_err(|problem| invalid(problem.0))?;
    let (chain, issuer) = (addressing.agent_for(unit, &stored(key.aud)).await?, stored(key.iss));
    let book = unit.state::<AddressBook>(&chain.host.id).await?;
    if !chain.agent.address().is_some_and(|own| book.trusts(&issuer, &own.address)) {
        return Err(invalid("its issuer is not on this agent's whitelist"));
    } else if chain.tenant.settings.require_proof_of_possession {
        return Err(invalid("this tenant takes no bearer keys; sign a request token"));
    }
    let signed = SelfSigned {
        id: issuer.key_id(&book.master, &key.nonce),
        issuer,
        counter: key.cnt,
        device: None,
        expires_at: key.exp.map(moment),
    };
    Ok((chain, signed))
}

/// Osaurus's clients expect a 401 that tells a revoked key from an expired one.
pub fn word_denial(reason: &Denial, agent: &VerifiedAgent) -> Option<ApiError> {
    let held = agent.self_signed.as_ref().and(agent.credential.as_ref())?;
    match reason {
        Denial::CredentialEnded if !held.credential.has_ended => {
            Some(unauthenticated("the access key has expired"))
        }
        Denial::CredentialEnded => Some(unauthenticated("the access key has been revoked")),
        Denial::AgentRevoked | Denial::HostRevoked | Denial::AutoRevoked { .. } => {
            Some(unauthenticated("the address has been revoked, and its keys with it"))
        }
        _ => None,
    }
}

pub fn stored(address: Address) -> KeyAddress {
    address.bytes().into()
}

fn unauthenticated(message: impl Display) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, "authentication_error", message.to_string()).nested()
}

/// Clamped to the years that RFC 3339 can write.
fn moment(seconds: i64) -> DateTime {
    const END_OF_9999: i64 = 253_402_300_799;
    DateTime::from_timestamp(seconds.clamp(0, END_OF_9999), 0).unwrap_or_default()
}
