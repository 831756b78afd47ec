//! The org tree. A change reads every seat above the new manager, so two changes cannot close a cycle between them.

use std::sync::Arc;

use procura_domain::{
    Agent, AgentId, Permission, Personal, Reach, Refusal, Seat, SeatCommand, Thing, digest,
};
use procura_store::{Result, Unit};

use super::{linked, permit};
use crate::people::Caller;
use crate::require;

const MAX_DEPTH: usize = 50;
const MAX_NAMESAKES: u32 = 200;

/// What is None stays as it is.
#[derive(Clone, Debug, Default)]
pub struct SeatChange {
    pub reports_to: Option<Option<AgentId>>,
    pub is_ceo: Option<bool>,
    /// Its new name, if any, and its notes.
    pub personal: Personal,
}

pub async fn place(unit: &Unit, caller: &Caller, id: &AgentId, change: &SeatChange) -> Result<Arc<Seat>> {
    permit(unit, caller, Permission::AgentConfigure, Reach::All).await?;
    // Where an agent sits decides whose budgets it sets, and whether it needs a strategy.
    if change.reports_to.is_some() || change.is_ceo.is_some() {
        caller.person()?;
    }
    let agent = require::<Agent>(unit, id, Thing::Agent).await?;
    if agent.status.is_final() {
        return Err(Refusal::conflict("this agent has ended").into());
    }
    // A hire must still be what its approver reads.
    if agent.activation.is_none() {
        caller.person()?;
    }
    seat(unit, id, change).await
}

/// The agent, and then each manager above it.
pub async fn line(unit: &Unit, agent: &AgentId) -> Result<Vec<AgentId>> {
    let (mut line, mut next) = (Vec::new(), Some(agent.clone()));
    while let Some(id) = next {
        next = unit.state::<Seat>(&id).await?.reports_to.clone();
        line.push(id);
    }
    Ok(line)
}

pub async fn ceo(unit: &Unit) -> Result<Option<AgentId>> {
    for id in unit.owners::<AgentId>(&Seat::ceos(), 1000).await? {
        let agent = unit.state::<Agent>(&id).await?;
        if agent.activation.is_some() && !agent.status.is_final() {
            return Ok(Some(id));
        }
    }
    Ok(None)
}

pub(super) async fn seat(unit: &Unit, id: &AgentId, change: &SeatChange) -> Result<Arc<Seat>> {
    let mut seat = Seat { agent_id: id.clone(), ..Arc::unwrap_or_clone(unit.state::<Seat>(id).await?) };
    seat.is_ceo = change.is_ceo.unwrap_or(seat.is_ceo);
    let mut above = Vec::new();
    if let Some(manager) = &change.reports_to {
        if let Some(manager) = linked::<Agent>(unit, manager.as_ref(), Thing::Agent).await? {
            if manager.status.is_final() {
                return Err(Refusal::unprocessable("that manager has ended").into());
            }
            above = line(unit, manager.id()).await?;
        }
        Refusal::unless(above.len() < MAX_DEPTH, "an agent has at most 49 managers above it")?;
        seat.reports_to.clone_from(manager);
    }
    let mut personal = change.personal.clone();
    if let Some(wanted) = &personal.name {
        let name = free_name(unit, id, wanted).await?;
        (seat.name_digest, personal.name) = (Some(name_digest(unit, &name)), Some(name));
    }
    unit.execute_with::<Seat>(id, SeatCommand::Place { seat, line: above }, personal).await
}

/// `wanted`, with a number after it if another agent has that name.
pub(super) async fn free_name(unit: &Unit, id: &AgentId, wanted: &str) -> Result<String> {
    let wanted = wanted.trim();
    Personal::named(Some(wanted)).validate()?;
    for name in std::iter::once(wanted.to_owned()).chain((2..MAX_NAMESAKES).map(|n| format!("{wanted} {n}")))
    {
        let holder = unit.owner::<AgentId>(&Seat::name_key(&name_digest(unit, &name))).await?;
        if holder.is_none_or(|holder| holder == *id) {
            return Ok(name);
        }
    }
    Err(Refusal::conflict("too many agents have this name; choose another").into())
}

fn name_digest(unit: &Unit, name: &str) -> String {
    digest(unit.store().master_key().keyed_hash("agent name", name.to_lowercase().as_bytes()))
}
