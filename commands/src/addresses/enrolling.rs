//! An agent's address asks for access, and brings its master along if that is new.

use procura_domain::{
    AddressBookCommand, Admission, Agent, AgentAddress, AgentId, AgentProtocol, Ask, Budget, BudgetCommand,
    Cause, Chain, Details, Host, HostCommand, KeyAddress, Mode, Personal, Refusal, Scopes, Seconds,
    SigningDeviceId, Spender, Standing,
};
use procura_store::{Error, Result, Unit};

use super::{KeyRevocation, agent, agent_of, change, keyed, revoke_keys};
use crate::agents::{self, Applicant, Petition};
use crate::{Rules, catalogue};

/// Keys can be made to last for ever, so their agent lasts until it is revoked.
const LIFETIME: Seconds = Seconds::days(36_500);
const MAX_REVOCATIONS: usize = 100;

pub struct AddressApplicant {
    pub identity: AgentAddress,
    pub name: String,
    pub host_name: Option<String>,
    pub asks: Vec<Ask>,
    pub reason: Option<String>,
    /// Is revoked at once. What it held is asked for again, on the same terms, in place of `asks`.
    pub replaces: Option<KeyAddress>,
    pub device: Option<(SigningDeviceId, Option<String>)>,
    pub recovery_digest: Option<String>,
    pub revoked: Vec<KeyRevocation>,
}

/// A person always decides. Enrolling an address again finds its open request, or asks for what it lacks.
pub async fn enrol(unit: &Unit, rules: &Rules, applicant: &AddressApplicant) -> Result<()> {
    let AgentAddress { address, master, .. } = &applicant.identity;
    Refusal::unless(applicant.replaces.as_ref() != Some(address), "an address cannot replace itself")?;
    record_master(unit, applicant).await?;
    let petition = Petition {
        asks: retire(unit, applicant).await?.unwrap_or_else(|| applicant.asks.clone()),
        reason: applicant.reason.clone(),
        force_approval: true,
        ..Petition::default()
    };
    if let Some(known) = agent(unit, address).await? {
        let standing = agents::standing(unit, &known).await?;
        if known.agent.address() != Some(&applicant.identity) {
            return Err(
                Refusal::conflict("this address is enrolled with another master or pairing id").into()
            );
        } else if standing.status().is_final() {
            return Err(Refusal::conflict("this address has ended, and never comes back; rotate it").into());
        } else if standing != Standing::Pending {
            standing.require_active()?;
            return if applicant.replaces.is_some() {
                Ok(())
            } else {
                ask_more(unit, rules, known, &petition).await
            };
        }
    }
    let lifetimes = catalogue::tenant(unit).await?.settings.lifetimes.lasting(LIFETIME, LIFETIME);
    let applicant = Applicant {
        id: address.as_agent(),
        host_id: master.as_host(),
        personal: Personal::named(Some(&applicant.name)),
        mode: Mode::Delegated,
        key: None,
        admission: Admission {
            aliases: applicant.identity.aliases().collect(),
            details: Some(Details::Address(applicant.identity.clone())),
            ..Admission::new(AgentProtocol::Osaurus, lifetimes, Scopes::default())
        },
        petition,
    };
    agents::admit(unit, rules, applicant).await.map(drop)
}

async fn record_master(unit: &Unit, applicant: &AddressApplicant) -> Result<()> {
    let AgentAddress { address, master, index, .. } = &applicant.identity;
    let (id, at) = (master.as_host(), unit.now());
    if unit.find::<Host>(&id).await?.is_none() {
        let abandon_at = catalogue::tenant(unit).await?.settings.lifetimes.pending_seconds.after(at);
        let command = HostCommand::Register { id: id.clone(), key: None, enrolment: None, at, abandon_at };
        unit.execute_with::<Host>(&id, command, Personal::named(applicant.host_name.as_deref())).await?;
    }
    change(unit, master, AddressBookCommand::Open(master.clone())).await?;
    change(unit, master, AddressBookCommand::EnrolAgent { index: *index, address: address.clone() }).await?;
    if let Some((id, key)) = applicant.device.clone() {
        change(unit, master, AddressBookCommand::EnrolDevice { id, key }).await?;
    }
    if let Some(digest) = &applicant.recovery_digest {
        change(unit, master, AddressBookCommand::SetRecovery(keyed(unit, digest))).await?;
    }
    Refusal::unless(
        applicant.revoked.len() <= MAX_REVOCATIONS,
        format_args!("an enrolment carries at most {MAX_REVOCATIONS} revocations; revoke by counter instead"),
    )?;
    for revocation in &applicant.revoked {
        revoke_keys(unit, master, revocation.clone()).await?;
    }
    Ok(())
}

/// Returns what the replaced agent held, if anything.
async fn retire(unit: &Unit, applicant: &AddressApplicant) -> Result<Option<Vec<Ask>>> {
    let Some(address) = &applicant.replaces else { return Ok(None) };
    let Some(old) = agent_of(unit, &applicant.identity.master, address).await? else { return Ok(None) };
    if !old.agent.status.is_final() {
        if old.agent.suspension.is_some() {
            return Err(
                Refusal::conflict("a suspended agent cannot be rotated; it can still be revoked").into()
            );
        }
        carry_budget(unit, old.agent.id(), &applicant.identity.address.as_agent()).await?;
    }
    agents::revoke_because(unit, old.agent.id(), Cause::Replaced).await?;
    let held = old.usable_grants(unit.now());
    let asks: Vec<_> = held
        .map(|(grant, _)| Ask { capability: grant.capability.clone(), terms: grant.terms.clone() })
        .collect();
    Ok(Some(asks).filter(|asks| !asks.is_empty()))
}

/// A new address must not be a way to a new month's budget.
async fn carry_budget(unit: &Unit, from: &AgentId, to: &AgentId) -> Result<()> {
    let (budget, now) = (unit.state::<Budget>(&Spender::Agent(from.clone())).await?, unit.now());
    let (spender, monthly_cents) = (Spender::Agent(to.clone()), budget.monthly_cents);
    // An address that is already an agent keeps the budget that it was given.
    if monthly_cents == 0 || unit.find::<Agent>(to).await?.is_some() {
        return Ok(());
    }
    unit.execute::<Budget>(&spender, BudgetCommand::Set { spender: spender.clone(), monthly_cents, now })
        .await?;
    let spent =
        BudgetCommand::Charge { spender: spender.clone(), cents: budget.spent(now), by: to.clone(), now };
    unit.execute::<Budget>(&spender, spent).await.map(drop)
}

async fn ask_more(unit: &Unit, rules: &Rules, chain: Chain, petition: &Petition) -> Result<()> {
    if petition.asks.is_empty() {
        return Ok(());
    }
    match agents::request_capabilities(unit, rules, chain, petition).await {
        Ok(_) | Err(Error::Refused(Refusal::AlreadyGranted)) => Ok(()),
        Err(error) => Err(error),
    }
}
