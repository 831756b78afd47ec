//! Costs, and the monthly budgets that they count against. A cost and the pause that it causes commit together.

use std::sync::Arc;

use procura_domain::{
    Agent, AgentId, Budget, BudgetCommand, Expense, Goal, Notes, Permission, Personal, Project, ProjectId,
    Reach, Refusal, Seconds, Spender, Suspension, Task, Thing, month_of,
};
use procura_store::{Result, Unit};

use super::{linked, org, permit};
use crate::people::Caller;
use crate::{agents, new_id, require};

/// Accepted for a paused agent and an archived company too: the money has been spent. `expense.id` is filled in.
pub async fn report(unit: &Unit, caller: &Caller, expense: &Expense, notes: &Notes) -> Result<Arc<Expense>> {
    let (agent, now) = (&expense.agent_id, unit.now());
    caller.authority.require_over(Permission::CostReport, &procura_domain::Entity::about(expense))?;
    let is_plausible = expense.occurred_at.timestamp() >= 0 && expense.occurred_at <= Seconds::DAY.after(now);
    Refusal::unless(is_plausible, "this cost is before 1970, or in the future")?;
    linked::<Agent>(unit, Some(agent), Thing::Agent).await?;
    linked::<Goal>(unit, expense.goal_id.as_ref(), Thing::Goal).await?;
    linked::<Project>(unit, expense.project_id.as_ref(), Thing::Project).await?;
    let mut expense = Expense { id: new_id(), occurred_at: expense.occurred_at.min(now), ..expense.clone() };
    if let Some(task) = linked::<Task>(unit, expense.task_id.as_ref(), Thing::Task).await? {
        unit.work_on(task.id.clone());
        expense.project_id = task.facts.project_id.clone().or(expense.project_id);
    }
    let personal = Personal { notes: notes.clone(), ..Personal::default() };
    let reported = unit.execute_with::<Expense>(&expense.id.clone(), expense, personal).await?;
    if month_of(reported.occurred_at) < month_of(now) {
        return Ok(reported);
    }
    for spender in [Spender::Agent(agent.clone())].into_iter().chain(shared(reported.project_id.as_ref())) {
        let charge =
            BudgetCommand::Charge { spender: spender.clone(), cents: reported.cents, by: agent.clone(), now };
        if unit.execute::<Budget>(&spender, charge).await?.is_spent(now) {
            pause(unit, agent).await?;
        }
    }
    Ok(reported)
}

/// 0 is no limit. Lowering an agent's to what it has spent pauses it; raising any resumes those that it stopped.
pub async fn set(unit: &Unit, caller: &Caller, spender: &Spender, monthly_cents: u64) -> Result<Arc<Budget>> {
    let is_a_subordinate = match (spender, caller.authority.principal.agent()) {
        (Spender::Agent(id), Some(manager)) => {
            org::line(unit, id).await?.iter().skip(1).any(|above| *above == manager)
        }
        _ => false,
    };
    permit(unit, caller, Permission::BudgetManage, if is_a_subordinate { Reach::Own } else { Reach::All })
        .await?;
    require_spender(unit, spender).await?;
    if let (Spender::Agent(id), Some(manager)) = (spender, caller.authority.principal.agent()) {
        require_within_managers_means(unit, &manager, id, monthly_cents).await?;
    }
    let (before, now) = (unit.state::<Budget>(spender).await?, unit.now());
    let after = unit
        .execute::<Budget>(spender, BudgetCommand::Set { spender: spender.clone(), monthly_cents, now })
        .await?;
    if let Spender::Agent(id) = spender
        && after.is_spent(now)
        && monthly_cents != before.monthly_cents
    {
        pause(unit, id).await?;
    }
    for agent in before.stopped.difference(&after.stopped) {
        let has_room = !unit.state::<Budget>(&Spender::Agent(agent.clone())).await?.is_spent(now)
            && !unit.state::<Budget>(&Spender::Company).await?.is_spent(now);
        if has_room {
            excuse(unit, agent).await?;
        }
    }
    Ok(after)
}

/// An agent cannot undo what the board has set, is deciding, or must decide.
async fn require_within_managers_means(
    unit: &Unit,
    manager: &AgentId,
    id: &AgentId,
    cents: u64,
) -> Result<()> {
    let agent = unit.state::<Agent>(id).await?;
    if agent.activation.is_none() || agent.suspension == Some(Suspension::Budget) {
        return Err(Refusal::forbidden(
            "only the board changes the budget of a hire, or one that has stopped its agent",
        )
        .into());
    }
    let own = unit.state::<Budget>(&Spender::Agent(manager.clone())).await?.monthly_cents;
    if cents == 0 || (own > 0 && cents > own) {
        return Err(Refusal::forbidden("an agent cannot lift a limit, or set one above its own").into());
    }
    Ok(())
}

/// Lifting a budget's pause is a decision about budgets.
pub async fn require_may_resume(unit: &Unit, caller: &Caller, id: &AgentId) -> Result<()> {
    if unit.state::<Agent>(id).await?.suspension == Some(Suspension::Budget) {
        caller.authority.require(Permission::BudgetManage, Reach::All)?;
    }
    Ok(())
}

/// Resumes an agent only if it was a budget that paused it.
pub(super) async fn excuse(unit: &Unit, id: &AgentId) -> Result<()> {
    let agent = unit.state::<Agent>(id).await?;
    if agent.suspension == Some(Suspension::Budget) && !agent.status.is_final() {
        agents::resume(unit, id).await?;
    }
    Ok(())
}

/// No work starts while the company's budget, or the project's, is spent.
pub(super) async fn require_room(unit: &Unit, project: Option<&ProjectId>) -> Result<()> {
    for spender in shared(project) {
        if unit.state::<Budget>(&spender).await?.is_spent(unit.now()) {
            let whose = if spender == Spender::Company { "company" } else { "project" };
            return Err(Refusal::conflict(format!("this month's budget of the {whose} is spent")).into());
        }
    }
    Ok(())
}

pub(super) async fn require_spender(unit: &Unit, spender: &Spender) -> Result<()> {
    match spender {
        Spender::Company => Ok(()),
        Spender::Project(id) => require::<Project>(unit, id, Thing::Project).await.map(drop),
        Spender::Agent(id) => require::<Agent>(unit, id, Thing::Agent).await.map(drop),
    }
}

fn shared(project: Option<&ProjectId>) -> Vec<Spender> {
    project.cloned().map(Spender::Project).into_iter().chain([Spender::Company]).collect()
}

/// A pause for another cause is left as it is, or raising a budget would lift it.
async fn pause(unit: &Unit, id: &AgentId) -> Result<()> {
    let agent = unit.state::<Agent>(id).await?;
    if agent.suspension.is_none() && !agent.status.is_final() {
        agents::suspend(unit, id, Suspension::Budget, None).await?;
    }
    Ok(())
}
