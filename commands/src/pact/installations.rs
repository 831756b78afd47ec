//! A host that is one user's installation of one OAuth client, and the agent sessions under it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use procura_domain::{
    Admission, AgentProtocol, Ask, CapabilityName, Chain, Channel, Host, HostCommand, HostId, HostKey,
    HostStatus, KeySource, Mode, PactHost, Personal, PublicKey, Refusal, Scopes, Strength, Terms, UserId,
};
use procura_store::{Result, Unit};

use crate::agents::{self, Applicant, Petition, hosts};
use crate::{Rules, catalogue, new_id};

pub struct Installation<'a> {
    pub name: &'a str,
    pub key: HostKey,
    pub user: &'a UserId,
    pub pact: PactHost,
}

/// Also returns whether the host is new. A known one keeps its attestation unless it brings another.
pub async fn register(unit: &Unit, new: Installation<'_>) -> Result<(Arc<Host>, bool)> {
    let Installation { name, key, user, pact } = new;
    if let Some(id) = unit.owner::<HostId>(&Host::signing_key(&key.thumbprint)).await? {
        let known = unit.state::<Host>(&id).await?;
        require_own(&known, user, &pact.client_id)?;
        if pact.attested_by.is_none() {
            return Ok((known, false));
        }
        return Ok((unit.execute::<Host>(&id, HostCommand::Install(pact)).await?, false));
    }
    let tenant = catalogue::tenant(unit).await?;
    let most = tenant.sections.pact.hosts_per_user;
    let others: Vec<HostId> = unit.owners(&Host::installations_of(&pact.client_id, Some(user)), most).await?;
    if others.len() >= most as usize {
        return Err(Refusal::conflict(format!(
            "this user has {most} hosts of this client; revoke one first"
        ))
        .into());
    }
    // A new key must not be a way round a policy that the user has tightened.
    let mut policies = tenant.sections.pact.policies();
    for other in &others {
        let other = unit.state::<Host>(other).await?;
        policies.retain(|name, _| other.default_capabilities.contains_key(name));
        for (name, terms) in &mut policies {
            *terms = terms.intersect(&other.policies.get(name).cloned().unwrap_or_default());
        }
    }
    let (id, at) = (new_id::<HostId>(), unit.now());
    let command =
        HostCommand::Register { id: id.clone(), key: Some(key), enrolment: None, at, abandon_at: at };
    unit.execute_with::<Host>(&id, command, Personal::named(Some(name))).await?;
    unit.execute::<Host>(&id, HostCommand::Activate { vetted: false }).await?;
    hosts::link(unit, &id, user).await?;
    unit.execute::<Host>(&id, HostCommand::Install(pact)).await?;
    Ok((set_policies(unit, &id, policies).await?, true))
}

pub fn is_own(host: &Host, user: &UserId, client: &HostId) -> bool {
    host.pact.as_ref().is_some_and(|pact| pact.client_id == *client)
        && host.sponsor.as_ref().is_some_and(|sponsor| sponsor.user_id == *user)
}

pub fn require_own(host: &Host, user: &UserId, client: &HostId) -> Result<(), Refusal> {
    if !is_own(host, user, client) {
        Err(Refusal::forbidden("this host belongs to another user or client"))
    } else if host.status != HostStatus::Active {
        Err(Refusal::forbidden("this host has been revoked; register a new key"))
    } else {
        Ok(())
    }
}

/// Replaces both what the host's new sessions are granted and the terms that all its sessions share.
pub async fn set_policies(
    unit: &Unit,
    id: &HostId,
    policies: BTreeMap<CapabilityName, Terms>,
) -> Result<Arc<Host>> {
    let names: BTreeSet<_> = policies.keys().cloned().collect();
    hosts::set_defaults(unit, id, &names).await?;
    hosts::set_policies(unit, id, policies).await
}

/// The session is active at once, with the host's policies narrowed by whatever terms it proposes.
pub async fn start_session(
    unit: &Unit,
    rules: &Rules,
    host: &Host,
    key: PublicKey,
    personal: Personal,
    requested: &[Ask],
) -> Result<Chain> {
    let tenant = catalogue::tenant(unit).await?;

    let strength =
        |name: &CapabilityName| tenant.capabilities.get(name).map(|known| known.strength(rules.mode));
    let is_seeded = |name: &CapabilityName| {
        host.default_capabilities.get(name) == Some(&tenant.edition(name))
            && strength(name).is_some_and(|strength| strength < Strength::Biometric)
    };
    let seed = |name: &CapabilityName| {
        let proposed = requested.iter().filter(|ask| ask.capability == *name);
        let policy = host.policies.get(name).cloned().unwrap_or_default();
        Ask {
            capability: name.clone(),
            terms: proposed.fold(policy, |terms, ask| terms.intersect(&ask.terms)),
        }
    };
    let seeds = host.default_capabilities.keys().filter(|name| is_seeded(name)).map(seed).collect();
    // Anything stronger, or unknown, is put to the person at each act, so a standing grant of it would only bother them.
    let is_elevation =
        |ask: &&Ask| !is_seeded(&ask.capability) && strength(&ask.capability) == Some(Strength::None);
    let elevations: Vec<_> = requested.iter().filter(is_elevation).cloned().collect();

    let settings = &tenant.sections.pact;
    let lifetimes = tenant.settings.lifetimes.lasting(settings.idle_seconds, settings.max_seconds);
    let applicant = Applicant {
        id: new_id(),
        host_id: host.id.clone(),
        personal,
        mode: Mode::Delegated,
        key: Some(KeySource::Inline(key)),
        admission: Admission::new(AgentProtocol::Pact, lifetimes, Scopes::default()),
        petition: Petition { asks: seeds, ..Petition::default() },
    };
    let chain = agents::admit(unit, rules, applicant).await?.chain;
    if elevations.is_empty() {
        return Ok(chain);
    }
    let petition =
        Petition { asks: elevations, preferred_channel: Some(Channel::Notification), ..Petition::default() };
    Ok(agents::request_capabilities(unit, rules, chain, &petition).await?.chain)
}
