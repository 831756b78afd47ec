//! Making, assigning, taking and finishing tasks.

use std::sync::Arc;

use procura_domain::{
    CommentId, Company, CompanyCommand, Goal, GoalId, Name, Notes, Permission, Personal, PrincipalId,
    Priority, Project, ProjectId, Reach, Refusal, Task, TaskCommand, TaskFacts, TaskId, TaskStatus, Thing,
};
use procura_store::{Result, Unit};

use super::assigning::{
    require_may_assign, require_may_take, require_may_work, require_strategy_for, require_within_scope,
};
pub use super::checkout::*;
use super::{budgets, linked, permit};
use crate::people::Caller;
use crate::{new_id, require};

const MAX_DEPTH: u32 = 50;

/// What is None stays as it is.
#[derive(Clone, Debug, Default)]
pub struct TaskChange {
    /// Its title as `name`, and its notes.
    pub personal: Personal,
    pub priority: Option<Priority>,
    pub project_id: Option<Option<ProjectId>>,
    pub goal_id: Option<Option<GoalId>>,
    pub parent_id: Option<Option<TaskId>>,
    pub assignee: Option<Option<PrincipalId>>,
    pub status: Option<TaskStatus>,
    /// The run of the agent that makes the change.
    pub run: Option<Name>,
}

/// It takes its project from its parent, and its goal from either, unless they are given.
pub async fn create(unit: &Unit, caller: &Caller, draft: &TaskChange) -> Result<Arc<Task>> {
    permit(unit, caller, Permission::TaskWrite, Reach::Own).await?;
    Refusal::unless(draft.personal.name.is_some(), "a task needs a title")?;
    let id = new_id::<TaskId>();
    unit.work_on(id.clone());
    let mut facts = changed(unit, &id, TaskFacts::default(), draft).await?;
    if let Some(parent) = linked::<Task>(unit, facts.parent_id.as_ref(), Thing::Task).await? {
        facts.project_id = facts.project_id.or(parent.facts.project_id.clone());
        facts.goal_id = facts.goal_id.or(parent.facts.goal_id.clone());
    }
    if let Some(project) = linked::<Project>(unit, facts.project_id.as_ref(), Thing::Project).await? {
        facts.goal_id = facts.goal_id.or(project.facts.goal_id.clone());
    }
    let number = unit.execute::<Company>(unit.tenant(), CompanyCommand::NumberTask).await?.tasks;
    let create =
        TaskCommand::Create { id: id.clone(), number, by: caller.authority.principal.clone(), facts };
    unit.execute_with::<Task>(&id, create, draft.personal.clone()).await?;
    assign(unit, caller, &id, draft.assignee.clone().flatten()).await?;
    for status in draft.status.map_or(&[][..], way_from_backlog) {
        advance(unit, caller, &id, *status).await?;
    }
    unit.state::<Task>(&id).await
}

pub async fn update(unit: &Unit, caller: &Caller, id: &TaskId, change: &TaskChange) -> Result<Arc<Task>> {
    let principal = &caller.authority.principal;
    // Someone else's task that nobody has yet can be given out, but not just rewritten.
    let is_own = |task: &Task| {
        task.is_open_to(principal)
            && (task.assignee.is_some()
                || task.created_by == *principal
                || matches!(change.assignee, Some(Some(_))))
    };
    let before = open(unit, caller, id, is_own).await?;
    if is_limited(caller)
        && before.run.is_some()
        && before.run != change.run
        && before.assignee.as_ref() == Some(principal)
    {
        return Err(Refusal::conflict("only the run that checked out this task can change it").into());
    }
    let facts = changed(unit, id, before.facts.clone(), change).await?;
    if facts.project_id != before.facts.project_id {
        require_may_change_project(unit, caller, &before, facts.project_id.as_ref()).await?;
    }
    // Else a task could be assigned within a scope, and then moved out of it.
    if facts.project_id != before.facts.project_id
        && change.assignee.as_ref().is_none_or(|given| *given == before.assignee)
    {
        require_within_scope(unit, caller, facts.project_id.as_ref(), before.assignee.as_ref()).await?;
    }
    if facts != before.facts || !change.personal.is_empty() {
        unit.execute_with::<Task>(id, TaskCommand::Edit(facts), change.personal.clone()).await?;
    }
    // An assignee must be there before a task starts, and can go only after it has stopped.
    if let Some(assignee @ Some(_)) = &change.assignee {
        assign(unit, caller, id, assignee.clone()).await?;
    }
    if let Some(status) = change.status {
        advance(unit, caller, id, status).await?;
        hold_for_run(unit, caller, id, change.run.as_ref()).await?;
    }
    if change.assignee == Some(None) {
        assign(unit, caller, id, None).await?;
    }
    unit.state::<Task>(id).await
}

pub async fn comment(unit: &Unit, caller: &Caller, id: &TaskId, body: &str) -> Result<CommentId> {
    open(unit, caller, id, |_| true).await?;
    Refusal::unless(!body.trim().is_empty(), "a comment cannot be empty")?;
    let (comment, by) = (new_id::<CommentId>(), caller.authority.principal.clone());
    let personal = Personal { notes: Notes::default().with(Notes::BODY, body), ..Personal::default() };
    unit.execute_with::<Task>(id, TaskCommand::Comment { id: comment.clone(), by }, personal)
        .await
        .map(|_| comment)
}

pub(super) async fn open(
    unit: &Unit,
    caller: &Caller,
    id: &TaskId,
    is_own: impl Fn(&Task) -> bool,
) -> Result<Arc<Task>> {
    let task = require::<Task>(unit, id, Thing::Task).await?;
    permit(unit, caller, Permission::TaskWrite, if is_own(&task) { Reach::Own } else { Reach::All }).await?;
    unit.work_on(id.clone());
    Ok(task)
}

/// Whether they can work only on tasks of their own, as agents do.
pub(super) fn is_limited(caller: &Caller) -> bool {
    caller.authority.reach(Permission::TaskWrite) != Reach::All
}

/// A task's costs count against its project, so its worker cannot take it out of one.
async fn require_may_change_project(
    unit: &Unit,
    caller: &Caller,
    task: &Task,
    to: Option<&ProjectId>,
) -> Result<()> {
    if task.facts.project_id.is_some() {
        caller.authority.require(Permission::TaskWrite, Reach::All)?;
    }
    if task.status == TaskStatus::InProgress && to.is_some() {
        budgets::require_room(unit, to).await?;
    }
    Ok(())
}

/// An agent that starts its task from a run has checked it out.
async fn hold_for_run(unit: &Unit, caller: &Caller, id: &TaskId, run: Option<&Name>) -> Result<()> {
    let (task, principal) = (unit.state::<Task>(id).await?, &caller.authority.principal);
    if let (Some(agent_id), Some(run)) = (principal.agent(), run)
        && task.status == TaskStatus::InProgress
        && task.assignee.as_ref() == Some(principal)
    {
        let (run, expected) = (Some(run.clone()), vec![task.status]);
        unit.execute::<Task>(id, TaskCommand::CheckOut { agent_id, run, expected, now: unit.now() }).await?;
    }
    Ok(())
}

async fn changed(unit: &Unit, id: &TaskId, mut facts: TaskFacts, change: &TaskChange) -> Result<TaskFacts> {
    facts.priority = change.priority.unwrap_or(facts.priority);
    if let Some(project) = &change.project_id {
        linked::<Project>(unit, project.as_ref(), Thing::Project).await?;
        facts.project_id.clone_from(project);
    }
    if let Some(goal) = &change.goal_id {
        linked::<Goal>(unit, goal.as_ref(), Thing::Goal).await?;
        facts.goal_id.clone_from(goal);
    }
    if let Some(parent) = &change.parent_id {
        (facts.parent_id, facts.depth) = (parent.clone(), 0);
        let mut above = parent.clone();
        while let Some(task) = linked::<Task>(unit, above.as_ref(), Thing::Task).await? {
            if task.id == *id || facts.depth == MAX_DEPTH {
                return Err(Refusal::unprocessable(
                    "a task cannot be under itself, or under more than 50 others",
                )
                .into());
            }
            (above, facts.depth) = (task.facts.parent_id.clone(), facts.depth + 1);
        }
    }
    Ok(facts)
}

fn way_from_backlog(status: TaskStatus) -> &'static [TaskStatus] {
    use TaskStatus::*;
    match status {
        Backlog => &[],
        Todo => &[Todo],
        Blocked => &[Todo, Blocked],
        InProgress => &[Todo, InProgress],
        InReview => &[Todo, InProgress, InReview],
        Done => &[Todo, InProgress, Done],
        Cancelled => &[Cancelled],
    }
}

async fn advance(unit: &Unit, caller: &Caller, id: &TaskId, to: TaskStatus) -> Result<()> {
    let task = unit.state::<Task>(id).await?;
    let is_the_workers = matches!(to, TaskStatus::InReview | TaskStatus::Done) && task.status != to;
    if is_the_workers && task.assignee.as_ref() != Some(&caller.authority.principal) {
        caller.authority.require(Permission::TaskWrite, Reach::All)?;
    }
    if to == TaskStatus::InProgress && task.status != to {
        if let Some(agent) = caller.authority.principal.agent() {
            require_strategy_for(unit, &agent).await?;
        }
        if let Some(agent) = task.assignee.as_ref().and_then(PrincipalId::agent) {
            require_may_work(unit, &task, &agent).await?;
        }
    }
    unit.execute::<Task>(id, TaskCommand::Move { to, now: unit.now() }).await.map(drop)
}

async fn assign(unit: &Unit, caller: &Caller, id: &TaskId, assignee: Option<PrincipalId>) -> Result<()> {
    let task = unit.state::<Task>(id).await?;
    if assignee != task.assignee {
        require_may_take(unit, caller, &task).await?;
        if let Some(member) = &assignee {
            require_may_assign(unit, caller, &task, member).await?;
        }
        if let Some(agent) = assignee.as_ref().and_then(PrincipalId::agent)
            && task.status == TaskStatus::InProgress
        {
            require_may_work(unit, &task, &agent).await?;
        }
    }
    unit.execute::<Task>(id, TaskCommand::Assign(assignee)).await.map(drop)
}
