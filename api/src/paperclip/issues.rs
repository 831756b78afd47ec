//! Listing, making and changing issues.

use axum::http::HeaderMap;
use procura_commands::require;
use procura_commands::team::tasks::{self, TaskChange};
use procura_domain::{
    AgentId, GoalId, Notes, Permission, Personal, PrincipalId, Priority, ProjectId, Refusal, Task, TaskId,
    TaskStatus, Thing, UserId,
};
use procura_projections::{Paging, TaskFilter};
use serde::Deserialize;

use super::checkout::run_of;
use super::companies::issue_prefix;
use super::issue_view::{self, BILLING_CODE, IssueView};
use super::member::Member;
use super::records::{self, NEWEST};
use super::wire::{Created, Given, Wire, created};
use super::{at, locate};
use crate::web::Access::{All, Own};
use crate::web::{Body, Json, Query, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    use Permission::{TaskWrite, WorkRead};
    routes.located(locate::company, |routes| {
        routes.get(&at("/issues"), All(WorkRead), list);
        routes.post(&at("/issues"), Own(TaskWrite), create);
        routes.post(&at("/issues/{id}/assign-user"), Own(TaskWrite), assign_user);
    });
    routes.located(locate::holder::<Task>, |routes| {
        routes.get("/api/issues/{id}", All(WorkRead), show);
        routes.patch("/api/issues/{id}", Own(TaskWrite), update);
    });
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct IssueFields {
    title: Option<String>,
    description: Given<String>,
    status: Option<TaskStatus>,
    priority: Option<Priority>,
    project_id: Given<Wire<ProjectId>>,
    goal_id: Given<Wire<GoalId>>,
    parent_id: Given<Wire<TaskId>>,
    assignee_agent_id: Given<Wire<AgentId>>,
    assignee_user_id: Given<UserId>,
    billing_code: Given<String>,
    /// Added in the same commit as a change.
    comment: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Assigning {
    #[serde(alias = "assigneeUserId")]
    user_id: UserId,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct IssueQuery {
    /// Any of these, with commas between them.
    status: Option<String>,
    assignee_agent_id: Option<Wire<AgentId>>,
    assignee_user_id: Option<UserId>,
    project_id: Option<Wire<ProjectId>>,
    goal_id: Option<Wire<GoalId>>,
    parent_id: Option<Wire<TaskId>>,
    limit: Option<u32>,
    offset: Option<u32>,
}

impl IssueFields {
    /// `held` is the assignee now: a null takes away only an assignee of its own kind.
    fn change(&self, held: Option<&PrincipalId>) -> Result<TaskChange, Refusal> {
        let (agent, user) = (self.assignee_agent_id.id(), self.assignee_user_id.0.clone());
        let is_cleared =
            held.is_some_and(|held| if held.agent().is_some() { agent.is_some() } else { user.is_some() });
        let given = one_assignee(agent.flatten(), user.flatten())?;
        let notes = Notes::default()
            .with_some(Notes::DESCRIPTION, self.description.0.clone())
            .with_some(BILLING_CODE, self.billing_code.0.clone());
        Ok(TaskChange {
            personal: Personal { notes, ..Personal::named(self.title.as_deref()) },
            priority: self.priority,
            project_id: self.project_id.id(),
            goal_id: self.goal_id.id(),
            parent_id: self.parent_id.id(),
            assignee: (given.is_some() || is_cleared).then_some(given),
            status: self.status,
            run: None,
        })
    }
}

/// The path's issue, by its id or by an identifier such as `ACM-12`.
pub async fn named(member: &Member) -> Reply<TaskId> {
    let identifier = member.text("id").and_then(|text| text.split_once('-'));
    let number = identifier.filter(|(prefix, _)| prefix.eq_ignore_ascii_case(&issue_prefix(&member.company)));
    let Some(number) = number.and_then(|(_, number)| number.parse().ok()) else {
        return member.id(Thing::Task);
    };
    let filter = TaskFilter { number: Some(number), ..TaskFilter::default() };
    let found = member.reads().await?.tasks(&filter, Paging::first(1)).await?.items;
    Ok(records::only(found, Thing::Task)?.state.id.clone())
}

async fn list(member: Member, Query(query): Query<IssueQuery>) -> Reply<Json<Vec<IssueView>>> {
    let (limit, offset) = (records::limit(query.limit, 500, Paging::MAX_LIMIT)?, query.offset.unwrap_or(0));
    Refusal::unless(offset <= NEWEST.limit, "offset is at most 10000; narrow the list instead")?;
    let statuses = query.status.iter().flat_map(|list| list.split(',')).map(|status| status.trim().parse());
    let statuses = statuses.collect::<Result<Vec<TaskStatus>, _>>()?;
    let filter = TaskFilter {
        statuses,
        assignee: one_assignee(query.assignee_agent_id.map(Wire::id), query.assignee_user_id)?,
        project_id: query.project_id.map(Wire::id),
        goal_id: query.goal_id.map(Wire::id),
        parent_id: query.parent_id.map(Wire::id),
        number: None,
    };
    let rows = member.reads().await?.tasks(&filter, Paging::latest(offset + limit)).await?.items;
    issue_view::views(&member, rows.get(offset as usize..).unwrap_or_default()).await.map(Json)
}

async fn show(member: Member) -> Reply<Json<IssueView>> {
    issue_view::view(&member, &named(&member).await?).await.map(Json)
}

async fn create(member: Member, Body(fields): Body<IssueFields>) -> Reply<Created<IssueView>> {
    let mut draft = fields.change(None)?;
    draft.status = draft.status.or(draft.assignee.as_ref().map(|_| TaskStatus::Todo));
    let task =
        member.run_in_turn(async |unit| Ok(tasks::create(&unit, &member.caller, &draft).await?)).await?;
    issue_view::view(&member, &task.id).await.map(created)
}

async fn update(
    member: Member,
    headers: HeaderMap,
    Body(fields): Body<IssueFields>,
) -> Reply<Json<IssueView>> {
    let (id, run) = (named(&member).await?, run_of(&headers)?);
    let updating = member.run(async |unit| {
        let change = fields.change(require::<Task>(&unit, &id, Thing::Task).await?.assignee.as_ref())?;
        tasks::update(&unit, &member.caller, &id, &TaskChange { run: run.clone(), ..change }).await?;
        if let Some(body) = &fields.comment {
            tasks::comment(&unit, &member.caller, &id, body).await?;
        }
        Ok(())
    });
    updating.await?;
    issue_view::view(&member, &id).await.map(Json)
}

async fn assign_user(member: Member, Body(Assigning { user_id }): Body<Assigning>) -> Reply<Json<IssueView>> {
    update(
        member,
        HeaderMap::new(),
        Body(IssueFields { assignee_user_id: Given(Some(Some(user_id))), ..IssueFields::default() }),
    )
    .await
}

fn one_assignee(agent: Option<AgentId>, user: Option<UserId>) -> Result<Option<PrincipalId>, Refusal> {
    if agent.is_some() && user.is_some() {
        return Err(Refusal::unprocessable("an issue has one assignee: an agent or a user"));
    }
    Ok(agent.as_ref().map(PrincipalId::from).or(user.as_ref().map(PrincipalId::from)))
}
