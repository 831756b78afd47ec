//! A key makes a one-time code, and whoever holds its PKCE verifier trades that for a key that is no wider.

use std::collections::BTreeSet;

use procura_commands::people::agent_keys::{self, KeyTerms};
use procura_commands::people::{Token, credentials};
use procura_commands::tokens::tickets;
use procura_commands::{agents, catalogue};
use procura_domain::{
    Actor, AuthMethod, CapabilityName, Cause, CredentialId, DateTime, Denial, Scopes, Seconds, TicketIssue,
    TicketKind,
};
use procura_store::{Error, Unit};
use serde::{Deserialize, Serialize};

use super::key::{hand_over, secret_for};
use super::order::KeyOrder;
use crate::identity::{Audience, Presentation, VerifiedAgent, verify_agent};
use crate::oauth::minting::TokenReply;
use crate::oauth::{TokenRequest, invalid_grant, invalid_scope};
use crate::web::{ApiError, Json, Reply};

const CODE_SECONDS: Seconds = Seconds(600);

/// What a code is for. It waits in the vault, because its label is free text.
#[derive(Serialize, Deserialize)]
struct Promise {
    parent: CredentialId,
    challenge: String,
    order: KeyOrder,
    capabilities: Option<BTreeSet<CapabilityName>>,
}

#[derive(Serialize)]
pub struct Minted {
    code: String,
    expires_in: Seconds,
}

impl Promise {
    async fn terms(&self, unit: &Unit, key: &CredentialId) -> Reply<KeyTerms> {
        let wanted = KeyTerms {
            label: self.order.label.clone(),
            expires_at: self.order.expires_at,
            capabilities: self.capabilities.clone(),
            restrictions: self.order.limits.restrictions(key)?,
        };
        Ok(agent_keys::derived_terms(unit, &self.parent, wanted).await?)
    }
}

pub async fn mint(presented: Presentation, request: TokenRequest) -> Reply<Json<Minted>> {
    let minting = request.run(async |unit| {
        let (agent, parent) = parent_key(&unit, &request, &presented).await?;
        let (params, asked) = (&request.params, request.params.scopes()?);
        let scopes = scopes_within(&agent, &asked, unit.now())?;
        // Else a key that was given away in a sandbox would widen when its agent is claimed.
        let is_fixed = !asked.is_empty() || agent.chain.agent.sandbox().is_some();
        let promise = Promise {
            parent,
            challenge: params.code_challenge()?,
            order: KeyOrder::read(params, unit.now())?,
            capabilities: is_fixed.then(|| agent.chain.tenant.capabilities_in(&scopes)),
        };
        // Its maker is told now if it is too wide, rather than whoever is given the code.
        promise.terms(&unit, &CredentialId::default()).await?;
        let expires_at = CODE_SECONDS.after(unit.now());
        let details = TicketIssue { kind: TicketKind::KeyCode, scopes, expires_at, ..TicketIssue::default() };
        let code = tickets::issue(&unit, &agent.chain, details, None).await?;
        let bytes = serde_json::to_vec(&promise).map_err(Error::from)?;
        unit.set_secret(&vault_name(&code.id()), Some(&bytes), Some(expires_at))?;
        Ok(Minted { code: code.reveal().to_owned(), expires_in: CODE_SECONDS })
    });
    minting.await.map(Json)
}

pub async fn exchange(request: TokenRequest) -> Reply<Json<TokenReply>> {
    request.admit_anonymous()?;
    let exchanging = request.run(async |unit| {
        let code = tickets::find(&unit, TicketKind::KeyCode, request.params.require("code")?).await?;
        require_allowed(&unit).await?;
        let unknown = || invalid_grant("this code was not issued here, or has expired");
        let code = code.filter(|code| !code.has_expired(unit.now())).ok_or_else(unknown)?;
        let stored = unit.store().secret(unit.tenant(), &vault_name(&code.issue.id)).await?;
        let promise: Promise = serde_json::from_slice(&stored.ok_or_else(unknown)?).map_err(Error::from)?;
        // Before the check for reuse, so that someone who has only seen the code cannot end the key.
        request.params.require_verifier(&promise.challenge)?;
        let (key, chain) = (secret_for(&unit, &code), agents::chain(&unit, &code.issue.agent_id).await?);
        unit.act_as(Actor::agent(chain.agent.id(), AuthMethod::OneTimeLink));
        if code.redeemed_at.is_some() {
            credentials::revoke(&unit, &key.id(), Cause::TicketReused).await?;
            return Ok(Err(invalid_grant("this code has been used before, so its key is revoked")));
        }
        let is_live = credentials::held(&unit, &promise.parent).await?.is_live(unit.now());
        if !is_live || code.issue.epoch != chain.agent.token_epoch {
            return Err(invalid_grant("the key that made this code has ended"));
        }
        tickets::redeem(&unit, &code).await?;
        let terms = promise.terms(&unit, &key.id()).await?;
        hand_over(&unit, &chain, &key, terms, &code.issue.scopes).await.map(Ok)
    });
    exchanging.await?.map(Json)
}

async fn parent_key(
    unit: &Unit,
    request: &TokenRequest,
    presented: &Presentation,
) -> Reply<(VerifiedAgent, CredentialId)> {
    let key =
        Token::parse(&presented.token).ok_or_else(|| ApiError::invalid_token("this needs an API key"))?;
    let agent = verify_agent(unit, &request.app, presented, Audience::ANY_ACCESS_TOKEN).await?;
    agent.require_live(unit)?;
    agent.require_origin(presented)?;
    let ended = |denial: Denial| ApiError::invalid_token(denial.to_string());
    agents::standing(unit, &agent.chain).await?.require_active().map_err(ended)?;
    require_allowed(unit).await?;
    Ok((agent, key.id()))
}

async fn require_allowed(unit: &Unit) -> Reply<()> {
    let refused = || ApiError::forbidden("access_denied", "this tenant does not let a key make another");
    catalogue::tenant(unit).await?.offers_downstream_keys().then_some(()).ok_or_else(refused)
}

/// Those asked for, or without any, all that the key holds.
fn scopes_within(agent: &VerifiedAgent, asked: &Scopes, now: DateTime) -> Reply<Scopes> {
    let (chain, tenant) = (&agent.chain, &agent.chain.tenant);
    let held = chain.held_scopes(&asked.clone().or_else(|| tenant.offered_scopes()), now);
    let held = held.those(|scope| tenant.capabilities_of(scope).iter().all(|name| agent.covers(name)));
    let beyond = asked.outside(&held);
    if beyond.is_empty() { Ok(held) } else { Err(invalid_scope(format!("this key does not hold: {beyond}"))) }
}

fn vault_name(code: &CredentialId) -> String {
    format!("key-code/{code}")
}
