//! All that is held for a master, as its owner is told it.

use procura_commands::{addresses, agents, require};
use procura_domain::{AddressBook, Agent, Approval, ApprovalStatus, Chain, Host, HostId, Thing};
use procura_osaurus::{
    AgentStanding, Device, Invitation, MasterStanding, PairingStanding, Threshold, Trusted,
};
use procura_store::Unit;

use super::shown;
use crate::web::{Context, DevicePrompt, Reply};

pub async fn of(context: &Context, host: &HostId) -> Reply<MasterStanding> {
    let mut standing = context.run(async |unit| master(&unit, context, host).await).await?;
    let said = context
        .profiles::<Agent>(standing.agents.iter().map(|agent| agent.agent_id.clone()).collect())
        .await?;
    for agent in &mut standing.agents {
        agent.name = said.of(&agent.agent_id).name;
    }
    Ok(standing)
}

async fn master(unit: &Unit, context: &Context, id: &HostId) -> Reply<MasterStanding> {
    let host = require::<Host>(unit, id, Thing::Host).await?;
    let book = require::<AddressBook>(unit, id, Thing::Host).await?;
    let mut standing = MasterStanding {
        master: shown(&book.master)?,
        host_id: id.to_string(),
        status: host.status.to_string(),
        agents: Vec::new(),
        whitelist: Vec::new(),
        thresholds: Vec::new(),
        devices: book
            .devices
            .iter()
            .map(|(id, key)| Device { id: id.to_string(), key: key.clone() })
            .collect(),
        pairings: pairings(unit, context, &book).await?,
        has_recovery_code: book.recovery_digest.is_some(),
    };
    for address in book.agents.values() {
        if let Some(chain) = addresses::agent_of(unit, &book.master, address).await? {
            standing.agents.extend(agent(unit, context, &chain).await?);
        }
    }
    for entry in &book.whitelist {
        standing.whitelist.push(Trusted {
            issuer: shown(&entry.issuer)?,
            agent: entry.agent.as_ref().map(shown).transpose()?,
        });
    }
    for (issuer, counter) in &book.thresholds {
        standing.thresholds.push(Threshold { issuer: shown(issuer)?, counter: *counter });
    }
    Ok(standing)
}

async fn agent(unit: &Unit, context: &Context, chain: &Chain) -> Reply<Option<AgentStanding>> {
    let Some(own) = chain.agent.address() else { return Ok(None) };
    let status = agents::standing(unit, chain).await?.status();

    let mut approval = None;
    for id in chain.agent.open_approvals() {
        if unit.state::<Approval>(id).await?.require_open(unit.now()).is_ok() {
            let DevicePrompt { user_code, verification_uri_complete, .. } = DevicePrompt::of(context, id);
            approval = Some(Invitation { verification_uri_complete, user_code });
        }
    }
    let grants = chain.usable_grants(unit.now()).filter(|_| !status.is_final());
    Ok(Some(AgentStanding {
        address: shown(&own.address)?,
        index: own.index,
        agent_id: chain.agent.id().to_string(),
        name: None,
        status: status.to_string(),
        capabilities: grants.map(|(grant, _)| grant.capability.to_string()).collect(),
        pairing_id: own.pairing_id.as_ref().and_then(|id| id.parse().ok()),
        approval,
    }))
}

async fn pairings(unit: &Unit, context: &Context, book: &AddressBook) -> Reply<Vec<PairingStanding>> {
    let mut waiting = Vec::new();
    for (id, pairing) in &book.pairings {
        let status = unit.state::<Approval>(id).await?.status_at(unit.now());
        if unit.now() < pairing.expires_at
            && matches!(status, ApprovalStatus::Pending | ApprovalStatus::Approved)
        {
            waiting.push(PairingStanding {
                approval_id: id.to_string(),
                approval_url: context.app.addresses().approval_page(unit.tenant(), id),
                agent: shown(&pairing.agent)?,
                connector: shown(&pairing.connector)?,
                seal_to: (status == ApprovalStatus::Approved).then(|| pairing.seal_to.clone()),
            });
        }
    }
    Ok(waiting)
}
