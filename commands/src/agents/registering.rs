//! A new agent, under a host that may be new too.

use procura_domain::{
    Agent, AgentCommand, AgentId, Approval, ApprovalStatus, Denial, Host, HostCommand, HostId, HostKey,
    HostStatus, KeySource, Mode, Personal, Purpose, Refusal, Registration, Standing, Tenant,
};
use procura_store::{Result, Unit};

use super::asking::{Asked, Petition, ask};
use super::{chain, expire_approval};
use crate::{Rules, catalogue, new_id};

/// A host whose signature has been verified.
pub struct HostIdentity {
    pub id: HostId,
    /// Its key, if it has not been seen before.
    pub new_key: Option<HostKey>,
}

pub struct Newcomer {
    pub name: String,
    pub host_name: Option<String>,
    pub mode: Mode,
    pub key: KeySource,
    pub petition: Petition,
}

/// Registering the same key again, while it is pending, finds the same agent.
pub async fn register(unit: &Unit, rules: &Rules, host: &HostIdentity, newcomer: &Newcomer) -> Result<Asked> {
    let tenant = catalogue::tenant(unit).await?;
    if tenant.is_stopped {
        return Err(Refusal::TenantStopped.into());
    }
    if !tenant.settings.accepts(newcomer.mode) {
        return Err(Refusal::UnsupportedMode(newcomer.mode).into());
    }
    newcomer.petition.validate(&tenant)?;
    admit_host(unit, &tenant, host, newcomer).await?;
    if let Some(known) = unit.owner::<AgentId>(&Agent::signing_key(&host.id, &newcomer.key)).await? {
        return retry(unit, rules, &known, &newcomer.petition).await;
    }

    let (id, now, lifetimes) = (new_id::<AgentId>(), unit.now(), tenant.settings.lifetimes);
    let registration = Registration {
        id: id.clone(),
        host_id: host.id.clone(),
        mode: newcomer.mode,
        key: Some(newcomer.key.clone()),
        at: now,
        revoke_at: lifetimes.absolute_seconds.after(now),
        abandon_at: lifetimes.pending_seconds.after(now),
        tenant_stops: tenant.stops,
        host_unlinks: unit.state::<Host>(&host.id).await?.unlinks,
    };
    let name = Personal::named(Some(&newcomer.name));
    unit.execute_with::<Agent>(&id, AgentCommand::Register(registration), name).await?;
    let chain = chain(unit, &id).await?;
    // Its host's user may have been disabled a moment ago.
    if chain.standing(None, now) != Standing::Pending {
        return Err(Denial::HostRevoked.into());
    }
    ask(unit, rules, chain, Purpose::Registration, &newcomer.petition).await
}

async fn admit_host(
    unit: &Unit,
    tenant: &Tenant,
    identity: &HostIdentity,
    newcomer: &Newcomer,
) -> Result<()> {
    if let Some(key) = &identity.new_key {
        let command = HostCommand::Register {
            id: identity.id.clone(),
            key: Some(key.clone()),
            enrolment: None,
            at: unit.now(),
            abandon_at: tenant.settings.lifetimes.pending_seconds.after(unit.now()),
        };
        let name = newcomer.host_name.as_deref().filter(|name| !name.trim().is_empty());
        unit.execute_with::<Host>(&identity.id, command, Personal::named(name)).await?;
    }
    match unit.state::<Host>(&identity.id).await?.status {
        HostStatus::Pending | HostStatus::Active => Ok(()),
        HostStatus::Rejected | HostStatus::Abandoned => Err(Denial::HostRejected.into()),
        HostStatus::Revoked => Err(Denial::HostRevoked.into()),
    }
}

async fn retry(unit: &Unit, rules: &Rules, id: &AgentId, petition: &Petition) -> Result<Asked> {
    let known = chain(unit, id).await?;
    if known.agent.activation.is_some() || known.standing(None, unit.now()) != Standing::Pending {
        return Err(Refusal::AgentExists.into());
    }
    if let Some(awaited) = &known.agent.awaiting {
        let approval = unit.state::<Approval>(awaited).await?;
        if approval.status_at(unit.now()) == ApprovalStatus::Pending {
            return Ok(Asked { chain: known, approval: Some(approval) });
        }
        expire_approval(unit, awaited).await?;
    }
    ask(unit, rules, chain(unit, id).await?, Purpose::Registration, petition).await
}
