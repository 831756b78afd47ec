//! The triggers of auto-revoke policies that someone has to report.

use procura_domain::{
    AgentCommand, AgentId, AutoRevoke, Cause, Chain, FactEvent, Membership, MembershipCommand, Name,
    Personal, TaskId, Tenant, TenantCommand, Thing, User, UserId,
};
use procura_store::{Result, Unit};

use super::ending::update;
use super::{chain, revoke_because};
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

/// Returns whether that revoked the agent.
pub async fn complete_task(
    unit: &Unit,
    chain: &Chain,
    task_id: Option<TaskId>,
    summary: Option<&str>,
) -> Result<bool> {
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
            drop(unit.execute::<Tenant>(unit.tenant(), TenantCommand::Post(event)).await?)
        }
        Concerning::User(user) => {
            require::<User>(&unit.instance(), user, Thing::User).await?;
            let command = MembershipCommand::Post { principal: user.into(), event };
            unit.execute::<Membership>(&user.into(), command).await?;
        }
        Concerning::Agent(id) => {
            let agent = chain(unit, id).await?.agent;
            if agent.auto_revoke.as_ref().is_some_and(|fixed| fixed.policy.on_events.contains(&event)) {
                revoke_because(unit, id, Cause::LifecycleEvent).await?;
            }
        }
    }
    Ok(())
}
