//! An agent's run takes a task, and gives it back.

use std::sync::Arc;

use procura_domain::{AgentId, Name, Refusal, Task, TaskCommand, TaskId, TaskStatus};
use procura_store::{Result, Unit};

use super::assigning::{require_may_assign, require_may_take, require_may_work};
use super::tasks::{is_limited, open};
use crate::people::Caller;

pub struct Checkout {
    pub agent_id: AgentId,
    pub run: Option<Name>,
    pub expected: Vec<TaskStatus>,
}

/// Of any number that race, one commits; the rest run again, and find it taken.
pub async fn check_out(unit: &Unit, caller: &Caller, id: &TaskId, checkout: &Checkout) -> Result<Arc<Task>> {
    let (task, Checkout { agent_id, run, expected }) = (open(unit, caller, id, |_| true).await?, checkout);
    match caller.authority.principal.agent() {
        Some(own) if own == *agent_id => {}
        Some(_) => return Err(Refusal::forbidden("an agent can check out a task only for itself").into()),
        None => require_may_assign(unit, caller, &task, &agent_id.into()).await?,
    }
    require_may_work(unit, &task, agent_id).await?;
    let (agent_id, run, expected) = (agent_id.clone(), run.clone(), expected.clone());
    unit.execute::<Task>(id, TaskCommand::CheckOut { agent_id, run, expected, now: unit.now() }).await
}

/// An agent can release only its own task, and only from the run that holds it.
pub async fn release(unit: &Unit, caller: &Caller, id: &TaskId, run: Option<&Name>) -> Result<Arc<Task>> {
    let (task, principal) = (open(unit, caller, id, |_| true).await?, &caller.authority.principal);
    let holds = task.assignee.as_ref().is_none_or(|assignee| assignee == principal)
        && task.run.as_ref().is_none_or(|holder| Some(holder) == run);
    if !holds && is_limited(caller) {
        return Err(
            Refusal::conflict("only the assignee's run that checked out this task can release it").into()
        );
    }
    require_may_take(unit, caller, &task).await?;
    unit.execute::<Task>(id, TaskCommand::Release).await
}

pub async fn force_release(
    unit: &Unit,
    caller: &Caller,
    id: &TaskId,
    clear_assignee: bool,
) -> Result<Arc<Task>> {
    caller.person()?;
    let task = open(unit, caller, id, |_| false).await?;
    if clear_assignee {
        require_may_take(unit, caller, &task).await?;
    }
    unit.execute::<Task>(id, TaskCommand::ForceRelease { clear_assignee }).await
}
