//! Handing a key over, and taking it back.

use std::collections::BTreeSet;

use procura_commands::agents;
use procura_commands::people::agent_keys::{self, KeyTerms};
use procura_commands::people::{Token, credentials};
use procura_domain::{
    Actor, Agent, AgentId, AuthMethod, Cause, Chain, Client, Credential, CredentialId, CredentialKind,
    DateTime, HandOff, PrincipalId, Scopes, Seconds, SpendLimit, Ticket, UserId,
};
use procura_store::Unit;
use serde::Serialize;

use super::order::require_offered;
use crate::oauth::invalid_grant;
use crate::oauth::minting::TokenReply;
use crate::web::Reply;

/// What a token reply adds when its `access_token` is a key.
#[derive(Serialize)]
pub struct KeyDetails {
    key_id: CredentialId,
    key_label: String,
    agent_id: AgentId,
    #[serde(skip_serializing_if = "Option::is_none")]
    user_id: Option<UserId>,
    expires_at: DateTime,
    allowed_origins: BTreeSet<String>,
    /// The approver's, those of the keys that it comes from, and its own. All of them hold.
    spend_limits: Vec<SpendLimit>,
}

/// For the ticket of a request that a person has approved.
pub async fn trade(
    unit: &Unit,
    chain: &Chain,
    client: &Client,
    ticket: &Ticket,
    asked: &HandOff,
) -> Reply<TokenReply> {
    require_offered(&chain.tenant, client)?;
    let name = unit.store().profile::<Agent>(unit.tenant(), chain.agent.id()).await?.name;
    let key = secret_for(unit, ticket);
    let terms = KeyTerms {
        label: name.unwrap_or_else(|| "API key".to_owned()),
        expires_at: Some(asked.expires_at),
        capabilities: None,
        restrictions: asked.limits.restrictions(&key.id())?,
    };
    hand_over(unit, chain, &key, terms, &ticket.issue.scopes).await
}

/// It follows from the ticket, so a code that comes twice leads to the key that it was traded for.
pub(super) fn secret_for(unit: &Unit, ticket: &Ticket) -> Token {
    Token::derived("agt", unit.tenant(), unit.store().master_key(), ticket.issue.id.as_str())
}

pub(super) async fn hand_over(
    unit: &Unit,
    chain: &Chain,
    key: &Token,
    terms: KeyTerms,
    scopes: &Scopes,
) -> Reply<TokenReply> {
    let (agent, now) = (&chain.agent, unit.now());
    let by_policy = agent.auto_revoke.as_ref().and_then(|fixed| fixed.expires_at);
    let expires_at =
        by_policy.into_iter().chain(terms.expires_at).fold(agent.registration.revoke_at, Ord::min);
    if expires_at <= now {
        return Err(invalid_grant("the key would have expired already"));
    }
    let (key_label, terms) = (terms.label.clone(), KeyTerms { expires_at: Some(expires_at), ..terms });
    let issued = agent_keys::issue_as(unit, chain, &key.id(), terms).await?;
    Ok(TokenReply {
        access_token: key.reveal().to_owned(),
        token_type: "Bearer",
        expires_in: Seconds::until(expires_at, now),
        scope: chain.held_scopes(scopes, now).to_string(),
        refresh_token: None,
        id_token: None,
        key: Some(KeyDetails {
            key_id: key.id(),
            key_label,
            agent_id: agent.id().clone(),
            user_id: agent.user_id().cloned(),
            expires_at,
            allowed_origins: issued.restrictions.origins.clone(),
            spend_limits: SpendLimit::among(agent.allowances.iter().chain(&issued.restrictions.allowances)),
        }),
    })
}

/// Whoever holds an agent's key can give it up. An agent that exists only for that key goes with it.
pub async fn revoke(unit: &Unit, text: &str) -> Reply<()> {
    let Some(id) = Token::parse(text).map(|key| key.id()) else { return Ok(()) };
    let key = unit.state::<Credential>(&id).await?;
    let holder = key.issue.holder.as_ref().filter(|_| key.issue.kind == CredentialKind::AgentKey);
    let Some(agent) = holder.and_then(PrincipalId::agent).filter(|_| !key.has_ended) else { return Ok(()) };
    unit.act_as(Actor::agent(&agent, AuthMethod::ApiKey));
    credentials::revoke(unit, &id, Cause::Requested).await?;
    let is_first = key.restrictions.parents.is_empty() && key.issue.sponsor.is_none();
    if is_first && unit.state::<Agent>(&agent).await?.hand_off().is_some() {
        agents::revoke(unit, &agent, None).await?;
    }
    Ok(())
}
