//! What waits for the caller: their tasks, and the requests that they can decide.

use procura_domain::{
    ApprovalStatus, DateTime, Notes, Permission, PrincipalId, Priority, ProjectId, Reach, Task, TaskId,
    TaskStatus,
};
use procura_projections::{Page, Paging, Row, TaskFilter};
use serde::Serialize;
use utoipa::ToSchema;

use super::names::Names;
use super::proposals::{self, ProposalView};
use crate::management::approvals::{self, ApprovalQuery, ApprovalView};
use crate::web::Access::All;
use crate::web::{Json, ListQuery, Manager, Order, Query, Reply, Routes, at};

pub const MOST_SHOWN: u32 = 100;

pub fn routes(routes: &mut Routes) {
    (routes.get(&at("/inbox"), All(Permission::WorkRead), show))
        .summary("Show the caller's open tasks and what they can decide, the newest 100 of each")
        .reply::<Inbox>();
}

#[derive(Serialize, ToSchema)]
struct Inbox {
    tasks: Vec<TaskView>,
    proposals: Vec<ProposalView>,
    /// Agents' requests for capabilities.
    requests: Vec<ApprovalView>,
}

#[derive(Serialize, ToSchema)]
pub struct TaskView {
    pub id: TaskId,
    pub number: u32,
    pub title: Option<String>,
    pub description: Option<String>,
    pub status: TaskStatus,
    pub priority: Priority,
    pub project_id: Option<ProjectId>,
    pub assignee: Option<PrincipalId>,
    pub assignee_name: Option<String>,
    pub created_by: PrincipalId,
    pub created_by_name: Option<String>,
    pub updated_at: DateTime,
}

async fn show(manager: Manager) -> Reply<Json<Inbox>> {
    let holds = |permission| manager.caller.authority.reach(permission) != Reach::None;
    let mut requests = Vec::new();
    if manager.caller.user_id.is_some()
        && holds(Permission::ApprovalRead)
        && holds(Permission::ApprovalDecide)
    {
        let pending = ApprovalQuery { status: Some(ApprovalStatus::Pending), ..ApprovalQuery::default() };
        let newest = ListQuery { cursor: None, limit: Some(MOST_SHOWN), order: Some(Order::Newest) };
        requests = approvals::list(manager.clone(), Query(pending), Query(newest)).await?.0.items;
    }
    let proposals = proposals::views(&manager, &proposals::waiting(&manager, MOST_SHOWN).await?).await?;
    Ok(Json(Inbox { tasks: own_tasks(&manager).await?, proposals, requests }))
}

pub fn open_statuses() -> Vec<TaskStatus> {
    TaskStatus::ALL.iter().copied().filter(|status| !status.is_final()).collect()
}

pub async fn own_tasks(manager: &Manager) -> Reply<Vec<TaskView>> {
    let assignee = Some(manager.caller.authority.principal.clone());
    let filter = TaskFilter { statuses: open_statuses(), assignee, ..TaskFilter::default() };
    Ok(tasks(manager, &filter, Paging::latest(MOST_SHOWN)).await?.items)
}

pub async fn tasks(manager: &Manager, filter: &TaskFilter, paging: Paging) -> Reply<Page<TaskView>> {
    let page = manager.reads().await?.tasks(filter, paging).await?;
    Ok(page.with(task_views(manager, &page.items).await?))
}

pub async fn task_views(manager: &Manager, rows: &[Row<Task>]) -> Reply<Vec<TaskView>> {
    let (mut ids, mut mentioned) = (Vec::new(), Vec::new());
    for Row { state: task, .. } in rows {
        ids.push(task.id.to_string());
        mentioned.extend(task.assignee.iter().chain([&task.created_by]).map(ToString::to_string));
    }
    let texts = manager.app.store.latest_profiles::<Task>(&manager.tenant, ids).await?;
    let names = Names::read(manager, mentioned).await?;
    let view = |Row { state: task, updated_at, .. }: &Row<Task>| {
        let text = texts.of(&task.id);
        TaskView {
            id: task.id.clone(),
            number: task.number,
            description: text.notes.text(Notes::DESCRIPTION).map(str::to_owned),
            title: text.name,
            status: task.status,
            priority: task.facts.priority,
            project_id: task.facts.project_id.clone(),
            assignee: task.assignee.clone(),
            assignee_name: task.assignee.as_ref().and_then(|id| names.of(id)),
            created_by: task.created_by.clone(),
            created_by_name: names.of(&task.created_by),
            updated_at: *updated_at,
        }
    };
    Ok(rows.iter().map(view).collect())
}
