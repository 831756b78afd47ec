//! Who may give a task to whom, and which agents may start on one.

use procura_domain::{
    Agent, AgentId, Company, Effect, Membership, Permission, PrincipalId, ProjectId, Reach, Refusal, Seat,
    Task, Thing,
};
use procura_store::{Result, Unit};

use super::{budgets, linked, org};
use crate::agents;
use crate::people::Caller;

pub(super) async fn require_may_assign(
    unit: &Unit,
    caller: &Caller,
    task: &Task,
    to: &PrincipalId,
) -> Result<()> {
    require_right_to_assign(unit, caller, task, to).await?;
    let can_receive = match (to.agent(), to.user()) {
        (Some(id), _) => {
            let agent = linked::<Agent>(unit, Some(&id), Thing::Agent).await?;
            agent.is_some_and(|agent| agent.activation.is_some() && !agent.status.is_final())
        }
        (_, Some(user)) => agents::sponsor_state(unit, &user).await?.member().is_ok(),
        _ => false,
    };
    if can_receive {
        Ok(())
    } else {
        Err(Refusal::unprocessable("the assignee is not a member of this company").into())
    }
}

/// A denial outranks a scope, and a scope outranks the role.
async fn require_right_to_assign(unit: &Unit, caller: &Caller, task: &Task, to: &PrincipalId) -> Result<()> {
    let own = unit.state::<Membership>(&caller.authority.principal).await?;
    if own.assign_scope.is_none() || own.exception(Permission::TaskAssign, unit.now()) == Some(Effect::Deny) {
        caller.authority.require(Permission::TaskAssign, Reach::All)?;
    }
    require_within_scope(unit, caller, task.facts.project_id.as_ref(), Some(to)).await
}

pub(super) async fn require_within_scope(
    unit: &Unit,
    caller: &Caller,
    project: Option<&ProjectId>,
    assignee: Option<&PrincipalId>,
) -> Result<()> {
    let own = unit.state::<Membership>(&caller.authority.principal).await?;
    let Some((scope, assignee)) = own.assign_scope.as_ref().zip(assignee) else { return Ok(()) };
    let line = match assignee.agent() {
        Some(agent) => org::line(unit, &agent).await?,
        None => Vec::new(),
    };
    // It does not say which list refused, since that would name what the caller may not see.
    if scope.allows(project, &line) {
        Ok(())
    } else {
        Err(Refusal::forbidden("this assignment is outside your scope").into())
    }
}

pub(super) async fn require_may_work(unit: &Unit, task: &Task, agent: &AgentId) -> Result<()> {
    let standing = agents::standing(unit, &agents::chain(unit, agent).await?).await?;
    standing.require_active().map_err(|denial| Refusal::conflict(denial.to_string()))?;
    require_strategy_for(unit, agent).await?;
    if let Some(maker) = task.created_by.agent() {
        require_strategy_for(unit, &maker).await?;
    }
    budgets::require_room(unit, task.facts.project_id.as_ref()).await
}

pub(super) async fn require_strategy_for(unit: &Unit, agent: &AgentId) -> Result<()> {
    if unit.state::<Seat>(agent).await?.is_ceo && !unit.state::<Company>(unit.tenant()).await?.has_strategy {
        return Err(
            Refusal::unprocessable("a CEO can only draft tasks until its strategy is approved").into()
        );
    }
    Ok(())
}

/// Taking a task from someone else needs the same right as giving it to them.
pub(super) async fn require_may_take(unit: &Unit, caller: &Caller, task: &Task) -> Result<()> {
    match task.assignee.as_ref().filter(|held| **held != caller.authority.principal) {
        Some(held) => require_right_to_assign(unit, caller, task, held).await,
        None => Ok(()),
    }
}
