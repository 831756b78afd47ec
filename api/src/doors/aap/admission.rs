//! What a session's token needs at a door, before the one decision is made.

use std::sync::Arc;

use procura_commands::{aap_sessions, agents, tokens};
use procura_domain::{
    AapHeaders, AapSession, AapSessionEvent, AccessToken, CapabilityName, Chain, Door, IdentityMode, Name,
    ScopeExpansion, Signals, Tenant,
};
use procura_store::Unit;

use super::{concurrency, framing};
use crate::doors::Attempt;
use crate::identity::VerifiedAgent;
use crate::identity::aap::delegation_of;
use crate::identity::aap::errors::{self, DELEGATION_MISMATCH, MODE_MISSING, MODE_NOT_SUPPORTED};
use crate::web::{ApiError, Context, Reply};

/// Does nothing for other protocols' agents. It may widen the credential, or suspend the agent.
pub async fn admit(
    unit: &Unit,
    context: &Context,
    agent: &mut VerifiedAgent,
    token: &AccessToken,
    signals: &Signals,
    door: Door,
    attempts: &[Attempt],
) -> Reply<()> {
    let headers = &signals.aap;
    let Some(id) = aap_sessions::id_of(&agent.chain, token) else { return Ok(()) };
    framing::require_version(headers.version.as_deref())
        .map_err(|error| errors::envelope(error, &context.origin.request_id))?;
    // The decision refuses these, and records that it did.
    if agent.require_live(unit).is_err()
        || agents::standing(unit, &agent.chain).await?.require_active().is_err()
    {
        return Ok(());
    }
    require_own_session(unit, &agent.chain, token, headers).await?;
    let names: Vec<CapabilityName> =
        attempts.iter().filter_map(|attempt| attempt.capability.parse().ok()).collect();
    require_intent(&agent.chain.tenant, headers, &names)?;

    if signals.is_dry_run {
        rehearse_expansion(agent, names);
        return Ok(());
    }
    aap_sessions::record(unit, id, AapSessionEvent::Started).await?;
    if concurrency::suspends(unit, context, &agent.chain, id, door).await? {
        agent.chain = agents::chain(unit, agent.chain.agent.id()).await?;
        return Ok(());
    }
    for name in &names {
        if !agent.covers(name) {
            aap_sessions::expand(unit, &agent.chain, id, name).await?;
            agent.credential = Some(tokens::held(unit, &agent.chain, token).await?);
        }
    }
    Ok(())
}

/// A dry run neither starts the session nor asks anyone, but is judged as the real call would be.
fn rehearse_expansion(agent: &mut VerifiedAgent, names: Vec<CapabilityName>) {
    let is_silent = agent.chain.tenant.sections.aap.scope_expansion == ScopeExpansion::Silent;
    if let Some(held) = agent.credential.as_mut().filter(|_| is_silent) {
        Arc::make_mut(&mut held.credential).issue.capabilities.get_or_insert_default().extend(names);
    }
}

async fn require_own_session(
    unit: &Unit,
    chain: &Chain,
    token: &AccessToken,
    headers: &AapHeaders,
) -> Reply<()> {
    let (delegation, mut modes) = (delegation_of(chain)?, Vec::new());
    let Some(task) = &token.restrictions.task else {
        return Err(ApiError::invalid_token("the token has no session"));
    };
    for mode in IdentityMode::ALL {
        modes.extend(unit.find::<AapSession>(&AapSession::id(task, *mode)).await?.map(|_| mode.as_str()));
    }
    match headers.mode.as_deref() {
        None if modes.len() > 1 => {
            return Err(MODE_MISSING.because("a session in both modes needs X-Agent-Mode"));
        }
        Some(mode) if !modes.contains(&mode) => {
            return Err(MODE_NOT_SUPPORTED.because("this mode was not registered at the session's start"));
        }
        _ => {}
    }
    let own_id = chain.agent.id().delegation_id();
    let pairs = [
        ("X-Agent-Mode", &headers.mode, Some(delegation.mode().as_str())),
        ("X-Agent-Session", &headers.session, Some(task.as_str())),
        ("X-Agent-Delegation", &headers.delegation, Some(own_id.as_str())),
        ("X-Agent-Account", &headers.account, delegation.account.as_ref().map(|account| account.id.as_str())),
    ];
    match pairs.into_iter().find(|(_, given, own)| given.is_some() && given.as_deref() != *own) {
        Some((name, ..)) => Err(DELEGATION_MISMATCH.because(format!("{name} is not that of this token"))),
        None => Ok(()),
    }
}

fn require_intent(tenant: &Tenant, headers: &AapHeaders, capabilities: &[CapabilityName]) -> Reply<()> {
    let settings = &tenant.sections.aap;
    let wanted = || ApiError::invalid("X-Agent-Intent-Type must be one word, such as SEND_MESSAGE");
    let intent: Name = match &headers.intent_type {
        Some(given) => given.parse().map_err(|_| wanted())?,
        None if settings.intent_required => return Err(wanted()),
        None => return Ok(()),
    };
    for name in capabilities {
        let of_scopes =
            settings.intent_types.iter().filter(|(scope, _)| tenant.capabilities_of(scope).contains(name));
        let known: Vec<_> = of_scopes.flat_map(|(_, types)| types).map(Name::as_str).collect();
        if !known.is_empty() && !known.contains(&intent.as_str()) {
            return Err(ApiError::invalid(format!("the intent types of {name} are: {}", known.join(", "))));
        }
    }
    Ok(())
}
