//! The triggers of auto-revoke policies that someone has to report.

use procura_domain::{
    Agent, AgentCommand, AgentId, AutoRevoke, Cause, Chain, FactEvent, Host, HostId, Membership,
    MembershipCommand, Name, OFFBOARDED, Personal, Refusal, TaskId, Tenant, TenantCommand, Thing, User,
    UserId,
};
use procura_store::{Result, Unit};

use super::ending::{update, update_with};
use super::{chain, hosts, revoke_because};
use crate::{facts, require};

/// Whose agents a lifecycle event concerns.
pub enum Concerning {
    Everyone,
    User(UserId),
    Agent(AgentId),
}

/// Fixes the agent's policy if it has none yet, and tightens it by what its user asks.
pub async fn tighten_policy(unit: &Unit, id: &AgentId, of_user: &AutoRevoke) -> Result<()> {
    of_user.check()?;
    if let Some(policy) = chain(unit, id).await?.tightened_policy(of_user, unit.now()) {
        update(unit, id, AgentCommand::FixPolicy(Box::new(policy))).await?;
    }
    Ok(())
}

/// Returns whether that revoked the agent. Saying it again of an agent that it revoked records nothing.
pub async fn complete_task(
    unit: &Unit,
    chain: &Chain,
    task_id: Option<TaskId>,
    summary: Option<&str>,
) -> Result<bool> {
    if chain.agent.cause == Some(Cause::TaskComplete) {
        return Ok(true);
    }
    let fact = FactEvent::TaskCompleted { of: chain.about(), task_id };
    facts::record_with(unit, fact, Personal::because(summary)).await?;
    let revokes = chain.agent.auto_revoke.as_ref().is_some_and(|fixed| fixed.policy.on_task_completion);
    if revokes {
        revoke_because(unit, chain.agent.id(), Cause::TaskComplete).await?;
    }
    Ok(revokes)
}

/// Every agent concerned whose policy names the event is refused from this commit on.
pub async fn post_lifecycle_event(unit: &Unit, event: Name, concerning: &Concerning) -> Result<()> {
    match concerning {
        Concerning::Everyone => {
            let is_of_a_user = event.as_str().starts_with("user.");
            Refusal::unless(!is_of_a_user, format_args!("{event} needs a user_id or an agent_id"))?;
            drop(unit.execute::<Tenant>(unit.tenant(), TenantCommand::Post(event)).await?)
        }
        Concerning::User(user) => {
            require::<User>(&unit.instance(), user, Thing::User).await?;
            if event.as_str() == OFFBOARDED {
                for id in agents_of(unit, user).await? {
                    revoke_for(unit, &id, &event).await?;
                }
            }
            let command = MembershipCommand::Post { principal: user.into(), event };
            unit.execute::<Membership>(&user.into(), command).await?;
        }
        Concerning::Agent(id) => {
            let agent = chain(unit, id).await?.agent;
            let is_named =
                agent.auto_revoke.as_ref().is_some_and(|fixed| fixed.policy.on_events.contains(&event));
            if is_named || event.as_str() == OFFBOARDED {
                revoke_for(unit, id, &event).await?;
            }
        }
    }
    Ok(())
}

async fn revoke_for(unit: &Unit, id: &AgentId, event: &Name) -> Result<()> {
    let because = Personal::because(Some(event.as_str()));
    update_with(unit, id, AgentCommand::Revoke(Cause::LifecycleEvent), because).await.map(drop)
}

async fn agents_of(unit: &Unit, user: &UserId) -> Result<Vec<AgentId>> {
    let mut agents = unit.owners(&Agent::acting_for(user), u32::MAX).await?;
    for host in unit.owners::<HostId>(&Host::linked_to(user), u32::MAX).await? {
        agents.extend(hosts::live_agents(unit, &host).await?);
    }
    Ok(agents)
}
