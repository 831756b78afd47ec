//! A task, as Paperclip shows an issue.

use procura_domain::{
    AgentId, DateTime, GoalId, Name, Notes, PrincipalId, Priority, ProjectId, Task, TaskId, TaskStatus,
    Thing, UserId,
};
use procura_projections::Row;
use serde::Serialize;

use super::companies::issue_prefix;
use super::member::Member;
use super::records::{self, Heading, note};
use super::wire::Wire;
use crate::web::Reply;

pub const BILLING_CODE: &str = "billing_code";

/// Who has it, which those who lose a checkout are told too.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Holding {
    status: TaskStatus,
    assignee_agent_id: Option<Wire<AgentId>>,
    assignee_user_id: Option<UserId>,
    checkout_run_id: Option<Name>,
    execution_run_id: Option<Name>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct IssueView {
    #[serde(flatten)]
    heading: Heading<TaskId>,
    issue_number: u32,
    identifier: String,
    title: Option<String>,
    description: Option<String>,
    #[serde(flatten)]
    holding: Holding,
    priority: Priority,
    project_id: Option<Wire<ProjectId>>,
    goal_id: Option<Wire<GoalId>>,
    parent_id: Option<Wire<TaskId>>,
    request_depth: u32,
    billing_code: Option<String>,
    created_by_agent_id: Option<Wire<AgentId>>,
    created_by_user_id: Option<UserId>,
    started_at: Option<DateTime>,
    completed_at: Option<DateTime>,
    cancelled_at: Option<DateTime>,
}

impl Holding {
    pub fn of(task: &Task) -> Self {
        Self {
            status: task.status,
            assignee_agent_id: task.assignee.as_ref().and_then(PrincipalId::agent).map(Wire),
            assignee_user_id: task.assignee.as_ref().and_then(PrincipalId::user),
            checkout_run_id: task.run.clone(),
            execution_run_id: task.run.clone(),
        }
    }
}

pub async fn view(member: &Member, id: &TaskId) -> Reply<IssueView> {
    let row = records::row::<Task>(&member.reads().await?, id, Thing::Task).await?;
    records::only(views(member, &[row]).await?, Thing::Task)
}

pub async fn views(member: &Member, rows: &[Row<Task>]) -> Reply<Vec<IssueView>> {
    let ids: Vec<_> = rows.iter().map(|row| row.state.id.to_string()).collect();
    let (texts, prefix) = (records::texts::<Task>(member, &ids).await?, issue_prefix(&member.company));
    let view = |row: &Row<Task>| {
        let task = &row.state;
        let (said, facts) = (texts.of(&task.id), task.facts.clone());
        IssueView {
            heading: Heading::of(&task.id, row),
            issue_number: task.number,
            identifier: format!("{prefix}-{}", task.number),
            title: said.name,
            description: note(&said.notes, Notes::DESCRIPTION),
            holding: Holding::of(task),
            priority: facts.priority,
            project_id: facts.project_id.map(Wire),
            goal_id: facts.goal_id.map(Wire),
            parent_id: facts.parent_id.map(Wire),
            request_depth: facts.depth,
            billing_code: note(&said.notes, BILLING_CODE),
            created_by_agent_id: task.created_by.agent().map(Wire),
            created_by_user_id: task.created_by.user(),
            started_at: task.started_at,
            completed_at: task.ended_at.filter(|_| task.status == TaskStatus::Done),
            cancelled_at: task.ended_at.filter(|_| task.status == TaskStatus::Cancelled),
        }
    };
    Ok(rows.iter().map(view).collect())
}
