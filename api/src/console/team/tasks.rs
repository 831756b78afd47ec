//! The team's tasks: making, assigning, moving and discussing them.

use askama::Template;
use axum::response::Redirect;
use procura_commands::team::tasks::{self, TaskChange};
use procura_domain::{
    AgentStatus, Notes, Permission, Personal, PrincipalId, Priority, Project, ProjectId, Reach, Refusal,
    Task, TaskId, TaskStatus, Thing,
};
use procura_projections::{Comment, Filter, Page, Paging, TaskFilter};
use serde::Deserialize;

use super::org::current_seats;
use crate::console::form::Form;
use crate::console::notice::Notice;
use crate::console::shell::Shell;
use crate::console::text::{When, Words};
use crate::console::{Screen, at, link, newest, paged, render};
use crate::management::members;
use crate::management::team::inbox::{self, TaskView};
use crate::management::team::names::Names;
use crate::web::Access::{All, Own};
use crate::web::{ListQuery, Manager, Query, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    let (read, write) = (All(Permission::WorkRead), Own(Permission::TaskWrite));
    routes.get(&at("/team"), read, list);
    routes.post(&at("/team/tasks"), write, create);
    routes.get(&at("/team/tasks/{id}"), read, show);
    routes.post(&at("/team/tasks/{id}/assign"), write, async |manager: Manager, form: Form| {
        let assignee = Some(form.get("assignee").map(str::parse).transpose()?);
        update(&manager, &TaskChange { assignee, ..TaskChange::default() }).await
    });
    routes.post(&at("/team/tasks/{id}/move"), write, async |manager: Manager, form: Form| {
        let status = Some(form.get("status").unwrap_or_default().parse()?);
        update(&manager, &TaskChange { status, ..TaskChange::default() }).await
    });
    routes.post(&at("/team/tasks/{id}/comments"), write, comment);
}

#[derive(Template)]
#[template(path = "team/tasks.html")]
struct TasksPage {
    shell: Shell,
    tasks: Page<TaskView>,
    assignees: Vec<Choice>,
    projects: Vec<Choice>,
}

#[derive(Template)]
#[template(path = "team/task.html")]
struct TaskPage {
    shell: Shell,
    task: TaskView,
    project: Option<String>,
    assignees: Vec<Choice>,
    /// Each with its author's name.
    comments: Vec<(Option<String>, Comment)>,
}

/// One option of a select.
struct Choice {
    id: String,
    label: String,
}

#[derive(Deserialize)]
struct TaskQuery {
    status: Option<TaskStatus>,
    assignee: Option<PrincipalId>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewTask {
    title: String,
    description: Option<String>,
    priority: Option<Priority>,
    assignee: Option<PrincipalId>,
    project_id: Option<ProjectId>,
}

impl TaskPage {
    fn is_assignee(&self, choice: &Choice) -> bool {
        self.task.assignee.as_ref().is_some_and(|assignee| assignee.as_str() == choice.id)
    }
}

/// Those that are open, unless the address asks for one status.
async fn list(
    manager: Manager,
    shell: Shell,
    Query(query): Query<TaskQuery>,
    list: Query<ListQuery>,
) -> Screen {
    let statuses = query.status.map_or_else(inbox::open_statuses, |status| vec![status]);
    let filter = TaskFilter { statuses, assignee: query.assignee, ..TaskFilter::default() };
    let tasks = inbox::tasks(&manager, &filter, paged(list).0.paging()?).await?;
    render(&TasksPage {
        shell,
        tasks,
        assignees: assignees(&manager).await?,
        projects: projects(&manager).await?,
    })
}

async fn show(manager: Manager, shell: Shell) -> Screen {
    let (id, reads) = (manager.parameter::<TaskId>("id", Thing::Task)?, manager.reads().await?);
    let rows = Vec::from_iter(reads.row::<Task>(&id).await?);
    let task = inbox::task_views(&manager, &rows).await?.pop().ok_or(Refusal::NotFound(Thing::Task))?;
    let project = match &task.project_id {
        Some(id) => {
            manager.app.store.latest_profiles::<Project>(&manager.tenant, [id.clone()]).await?.of(id).name
        }
        None => None,
    };
    let comments = reads.comments(&id).await?;
    let authors =
        Names::read(&manager, comments.iter().map(|comment| comment.by.to_string()).collect()).await?;
    let comments = comments.into_iter().map(|comment| (authors.of(&comment.by), comment)).collect();
    render(&TaskPage { shell, task, project, comments, assignees: assignees(&manager).await? })
}

async fn create(manager: Manager, form: Form) -> Reply<Redirect> {
    let NewTask { title, description, priority, assignee, project_id } = form.parse()?;
    let notes = Notes::default().with_some(Notes::DESCRIPTION, description);
    let draft = TaskChange {
        personal: Personal { name: Some(title), notes, ..Personal::default() },
        priority,
        project_id: Some(project_id),
        assignee: Some(assignee),
        status: Some(TaskStatus::Todo),
        ..TaskChange::default()
    };
    let task =
        manager.run_in_turn(async |unit| Ok(tasks::create(&unit, &manager.caller, &draft).await?)).await?;
    Ok(Redirect::to(&link(&manager.tenant, &page_of(&task.id))))
}

async fn update(manager: &Manager, change: &TaskChange) -> Reply<Redirect> {
    let id = manager.parameter("id", Thing::Task)?;
    manager.run(async |unit| Ok(tasks::update(&unit, &manager.caller, &id, change).await?)).await?;
    Ok(Notice::Saved.at(manager, &page_of(&id)))
}

async fn comment(manager: Manager, form: Form) -> Reply<Redirect> {
    let (id, body) = (manager.parameter("id", Thing::Task)?, form.get("body").unwrap_or_default());
    manager.run(async |unit| Ok(tasks::comment(&unit, &manager.caller, &id, body).await?)).await?;
    Ok(Redirect::to(&link(&manager.tenant, &page_of(&id))))
}

fn page_of(task: &TaskId) -> String {
    format!("/team/tasks/{task}")
}

/// The viewer, the other people who are members, and the agents that have a seat.
async fn assignees(manager: &Manager) -> Reply<Vec<Choice>> {
    let choice = |id: String, name: Option<String>| Choice { label: name.unwrap_or_else(|| id.clone()), id };
    let (me, mut choices) = (manager.caller.user_id.as_ref(), Vec::new());
    choices.extend(me.map(|me| choice(me.to_string(), Some("Me".to_owned()))));
    if manager.caller.authority.reach(Permission::MemberRead) == Reach::All {
        let members = members::list(manager.clone(), newest(Paging::MAX_LIMIT)).await?.0.items;
        let others =
            members.into_iter().rev().filter(|member| member.id.user().is_some_and(|user| Some(&user) != me));
        choices.extend(others.map(|member| choice(member.id.to_string(), member.name)));
    }
    let hired = current_seats(manager).await?.into_iter().filter(|seat| seat.status != AgentStatus::Pending);
    choices
        .extend(hired.map(|seat| choice(seat.agent_id.to_string(), seat.name.map(|name| name + " (agent)"))));
    Ok(choices)
}

async fn projects(manager: &Manager) -> Reply<Vec<Choice>> {
    let rows =
        manager.reads().await?.list::<Project>(&Filter::default(), Paging::latest(Paging::MAX_LIMIT)).await?;
    let ids: Vec<_> = rows.items.iter().map(|row| row.state.id.to_string()).collect();
    let names = manager.app.store.latest_profiles::<Project>(&manager.tenant, ids.clone()).await?;
    Ok(ids
        .into_iter()
        .map(|id| Choice { label: names.of(&id).name.unwrap_or_else(|| id.clone()), id })
        .collect())
}
