//! Hosts: pre-registration, linking to a user, and what their end means for their agents.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use procura_domain::{
    Actor, Agent, AgentId, AuthMethod, CapabilityName, Cause, Enrolment, Host, HostCommand, HostId, HostKey,
    Personal, Refusal, Seconds, Terms, UserId, digest,
};
use procura_store::{Result, Unit};

use super::{settle as settle_agent, sponsor_state};
use crate::people::Token;
use crate::{catalogue, new_id};

/// A host's agents are denied at once, however many; past this, a worker records their end.
const INLINE_CASCADE: usize = 100;

pub struct PreRegistration {
    pub name: String,
    /// Without one, the host brings its key later with an enrolment token.
    pub key: Option<HostKey>,
    pub user: Option<UserId>,
    pub default_capabilities: BTreeSet<CapabilityName>,
}

pub async fn pre_register(unit: &Unit, host: &PreRegistration) -> Result<(Arc<Host>, Option<Token>)> {
    let (id, now) = (new_id::<HostId>(), unit.now());
    let token = host.key.is_none().then(|| Token::enrolment(unit.tenant()));
    let enrolment = (token.as_ref())
        .map(|token| Enrolment { token_digest: digest(token.reveal()), expires_at: Seconds::DAY.after(now) });
    let command =
        HostCommand::Register { id: id.clone(), key: host.key.clone(), enrolment, at: now, abandon_at: now };
    unit.execute_with::<Host>(&id, command, Personal::named(Some(&host.name))).await?;
    unit.execute::<Host>(&id, HostCommand::Activate { vetted: true }).await?;
    if let Some(user) = &host.user {
        link(unit, &id, user).await?;
    }
    Ok((set_defaults(unit, &id, &host.default_capabilities).await?, token))
}

/// A host that nobody can sign for, forgotten after `unused` unless it has been approved.
pub async fn register_keyless(unit: &Unit, name: Option<&str>, unused: Seconds) -> Result<HostId> {
    let (id, at) = (new_id::<HostId>(), unit.now());
    let command = HostCommand::Register {
        id: id.clone(),
        key: None,
        enrolment: None,
        at,
        abandon_at: unused.after(at),
    };
    unit.execute_with::<Host>(&id, command, Personal::named(name)).await?;
    Ok(id)
}

/// An admin vouches for the host, whose agents then get `defaults` without approval.
pub async fn vet(unit: &Unit, id: &HostId, defaults: &BTreeSet<CapabilityName>) -> Result<Arc<Host>> {
    unit.execute::<Host>(id, HostCommand::Activate { vetted: true }).await?;
    set_defaults(unit, id, defaults).await
}

pub async fn enrol(unit: &Unit, token: &str, key: HostKey) -> Result<Arc<Host>> {
    let id: HostId =
        unit.owner(&Host::enrolment_key(&digest(token))).await?.ok_or(Refusal::Unauthenticated)?;
    unit.act_as(Actor::host(&id, AuthMethod::OneTimeLink));
    unit.execute::<Host>(&id, HostCommand::Enrol { key, at: unit.now() }).await
}

pub async fn set_defaults(
    unit: &Unit,
    id: &HostId,
    capabilities: &BTreeSet<CapabilityName>,
) -> Result<Arc<Host>> {
    let tenant = catalogue::tenant(unit).await?;
    tenant.require_known(capabilities)?;
    let editions = capabilities.iter().map(|name| (name.clone(), tenant.edition(name)));
    unit.execute::<Host>(id, HostCommand::SetDefaults(editions.collect())).await
}

/// Replaces the terms that the host's agents are under together.
pub async fn set_policies(
    unit: &Unit,
    id: &HostId,
    policies: BTreeMap<CapabilityName, Terms>,
) -> Result<Arc<Host>> {
    catalogue::tenant(unit).await?.require_known(policies.keys())?;
    unit.execute::<Host>(id, HostCommand::SetPolicies(policies)).await
}

/// The host's autonomous agents are claimed by that user.
pub async fn link(unit: &Unit, id: &HostId, user: &UserId) -> Result<Arc<Host>> {
    let sponsor = sponsor_state(unit, user).await?.member()?;
    let host = unit.execute::<Host>(id, HostCommand::Link(sponsor)).await?;
    cascade(unit, id).await?;
    Ok(host)
}

/// The host's agents are revoked.
pub async fn unlink(unit: &Unit, id: &HostId) -> Result<Arc<Host>> {
    // Unlinking must not bring back what its user's end has revoked.
    settle(unit, id).await?;
    let host = unit.execute::<Host>(id, HostCommand::Unlink).await?;
    cascade(unit, id).await?;
    Ok(host)
}

/// Also returns how many agents ended with it.
pub async fn revoke(unit: &Unit, id: &HostId, reason: Option<&str>) -> Result<(Arc<Host>, usize)> {
    let host = unit
        .execute_with::<Host>(id, HostCommand::Revoke(Cause::Requested), Personal::because(reason))
        .await?;
    Ok((host, cascade(unit, id).await?))
}

/// Records the end of a host that nobody approved in time, or whose user has gone.
pub async fn settle(unit: &Unit, id: &HostId) -> Result<()> {
    let Some(host) = unit.find::<Host>(id).await? else { return Ok(()) };
    if let Some(sponsor) = &host.sponsor {
        if let Some(cause) = sponsor.withdrawal(Some(&sponsor_state(unit, &sponsor.user_id).await?)) {
            unit.execute::<Host>(id, HostCommand::Revoke(cause)).await?;
        }
    } else if host.abandon_at <= unit.now() && live_agents(unit, id).await?.is_empty() {
        unit.execute::<Host>(id, HostCommand::Abandon).await?;
    }
    Ok(())
}

pub async fn live_agents(unit: &Unit, id: &HostId) -> Result<Vec<AgentId>> {
    unit.owners(&Agent::live_under(id), u32::MAX).await
}

/// Returns how many agents were live under the host.
pub(super) async fn cascade(unit: &Unit, id: &HostId) -> Result<usize> {
    let agents = live_agents(unit, id).await?;
    for agent in agents.iter().take(INLINE_CASCADE) {
        settle_agent(unit, agent).await?;
    }
    Ok(agents.len())
}
