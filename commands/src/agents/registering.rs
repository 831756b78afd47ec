//! A new agent, under a host that may be new too.

use std::sync::Arc;

use procura_domain::{
    Admission, Agent, AgentCommand, AgentId, Approval, ApprovalStatus, Denial, Entity, Host, HostCommand,
    HostId, HostKey, HostStatus, KeySource, Lifetimes, Mode, Personal, Purpose, Refusal, Registration,
    Standing, Tenant,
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

/// An agent of any protocol but Agent Auth, under a host that exists.
pub struct Applicant {
    pub id: AgentId,
    pub host_id: HostId,
    /// Its name, at least.
    pub personal: Personal,
    pub mode: Mode,
    pub key: Option<KeySource>,
    pub admission: Admission,
    pub petition: Petition,
}

/// Registering the same key again, while it is pending, finds the same agent.
pub async fn register(unit: &Unit, rules: &Rules, host: &HostIdentity, newcomer: &Newcomer) -> Result<Asked> {
    let lifetimes = open_tenant(unit, newcomer.mode, &newcomer.petition).await?.settings.lifetimes;
    if let Some(key) = &host.new_key {
        let (id, key, at) = (host.id.clone(), Some(key.clone()), unit.now());
        let command = HostCommand::Register {
            id,
            key,
            enrolment: None,
            at,
            abandon_at: lifetimes.pending_seconds.after(at),
        };
        let name = newcomer.host_name.as_deref().filter(|name| !name.trim().is_empty());
        unit.execute_with::<Host>(&host.id, command, Personal::named(name)).await?;
    }
    let id = new_id::<AgentId>();
    let registration = registration(unit, &id, &host.id, newcomer.mode, lifetimes).await?;
    if let Some(known) = unit.owner::<AgentId>(&Agent::signing_key(&host.id, &newcomer.key)).await? {
        return retry(unit, rules, &known, &newcomer.petition).await;
    }
    let command = AgentCommand::Register(Registration { key: Some(newcomer.key.clone()), ..registration });
    unit.execute_with::<Agent>(&id, command, Personal::named(Some(&newcomer.name))).await?;
    ask_first(unit, rules, &id, &newcomer.petition).await
}

/// Admitting the same id again, while it is pending, finds the same agent.
pub async fn admit(unit: &Unit, rules: &Rules, applicant: Applicant) -> Result<Asked> {
    let (id, petition) = (applicant.id.clone(), applicant.petition.clone());
    if enter(unit, applicant).await? {
        ask_first(unit, rules, &id, &petition).await
    } else {
        retry(unit, rules, &id, &petition).await
    }
}

/// Registers the agent, which has asked for nothing yet. False if it exists already.
pub(crate) async fn enter(unit: &Unit, applicant: Applicant) -> Result<bool> {
    let Applicant { id, host_id, personal, mode, key, admission, petition } = applicant;
    open_tenant(unit, mode, &petition).await?.require_scopes(&admission.scopes)?;
    admission.auto_revoke.check()?;
    let registration = registration(unit, &id, &host_id, mode, admission.lifetimes).await?;
    if unit.likely_absent::<Agent>(&id).await?.exists() {
        return Ok(false);
    }
    unit.execute_with::<Agent>(&id, AgentCommand::Register(Registration { key, ..registration }), personal)
        .await?;
    unit.execute::<Agent>(&id, AgentCommand::Admit(Box::new(admission))).await?;
    Ok(true)
}

async fn open_tenant(unit: &Unit, mode: Mode, petition: &Petition) -> Result<Arc<Tenant>> {
    let tenant = catalogue::tenant(unit).await?;
    if tenant.is_stopped {
        return Err(Refusal::TenantStopped.into());
    }
    if !tenant.settings.accepts(mode) {
        return Err(Refusal::UnsupportedMode(mode).into());
    }
    petition.validate(&tenant)?;
    Ok(tenant)
}

async fn registration(
    unit: &Unit,
    id: &AgentId,
    host_id: &HostId,
    mode: Mode,
    lifetimes: Lifetimes,
) -> Result<Registration> {
    let (host, at) = (unit.state::<Host>(host_id).await?, unit.now());
    match host.status {
        HostStatus::Pending | HostStatus::Active => {}
        HostStatus::Rejected | HostStatus::Abandoned => return Err(Denial::HostRejected.into()),
        HostStatus::Revoked => return Err(Denial::HostRevoked.into()),
    }
    Ok(Registration {
        id: id.clone(),
        host_id: host_id.clone(),
        mode,
        key: None,
        at,
        revoke_at: lifetimes.absolute_seconds.after(at),
        abandon_at: lifetimes.pending_seconds.after(at),
        tenant_stops: catalogue::tenant(unit).await?.stops,
        host_unlinks: host.unlinks,
    })
}

async fn ask_first(unit: &Unit, rules: &Rules, id: &AgentId, petition: &Petition) -> Result<Asked> {
    let chain = chain(unit, id).await?;
    // Its host's user may have been disabled a moment ago.
    if chain.standing(None, unit.now()) != Standing::Pending {
        return Err(Denial::HostRevoked.into());
    }
    ask(unit, rules, chain, Purpose::Registration, petition).await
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
