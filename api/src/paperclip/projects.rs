use chrono::NaiveDate;
use procura_commands::team::plans;
use procura_commands::{new_id, require};
use procura_domain::{
    AgentId, Budget, GoalId, Notes, Permission, Personal, Project, ProjectFacts, ProjectId, ProjectStatus,
    Refusal, Thing,
};
use procura_projections::{Filter, Reads, Row};
use procura_store::Unit;
use serde::{Deserialize, Serialize};

use super::member::Member;
use super::records::{self, Heading, NEWEST, Spending, note};
use super::wire::{Created, Given, Wire, created};
use super::{at, locate};
use crate::web::Access::{All, Own};
use crate::web::{Body, Json, Reply, Routes};

const TARGET_DATE: &str = "target_date";

pub fn routes(routes: &mut Routes) {
    use Permission::{TaskWrite, WorkRead};
    routes.located(locate::company, |routes| {
        routes.get(&at("/projects"), All(WorkRead), list);
        routes.post(&at("/projects"), Own(TaskWrite), create);
    });
    routes.located(locate::holder::<Project>, |routes| {
        routes.get("/api/projects/{id}", All(WorkRead), show);
        routes.patch("/api/projects/{id}", Own(TaskWrite), update);
    });
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ProjectView {
    #[serde(flatten)]
    heading: Heading<ProjectId>,
    name: Option<String>,
    description: Option<String>,
    status: ProjectStatus,
    goal_id: Option<Wire<GoalId>>,
    goal_ids: Vec<Wire<GoalId>>,
    lead_agent_id: Option<Wire<AgentId>>,
    target_date: Option<String>,
    #[serde(flatten)]
    spending: Spending,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ProjectFields {
    name: Option<String>,
    description: Given<String>,
    status: Option<ProjectStatus>,
    goal_id: Given<Wire<GoalId>>,
    goal_ids: Option<Vec<Wire<GoalId>>>,
    lead_agent_id: Given<Wire<AgentId>>,
    target_date: Given<NaiveDate>,
}

async fn list(member: Member) -> Reply<Json<Vec<ProjectView>>> {
    let reads = member.reads().await?;
    let mut rows = reads.list::<Project>(&Filter::default(), NEWEST).await?.items;
    rows.reverse();
    views(&member, &reads, &rows).await.map(Json)
}

pub async fn show(member: Member) -> Reply<Json<ProjectView>> {
    view(&member, &member.id(Thing::Project)?).await.map(Json)
}

async fn create(member: Member, Body(fields): Body<ProjectFields>) -> Reply<Created<ProjectView>> {
    let id = new_id::<ProjectId>();
    member.run(async |unit| save(&member, &unit, &id, ProjectFacts::default(), &fields).await).await?;
    view(&member, &id).await.map(created)
}

async fn update(member: Member, Body(fields): Body<ProjectFields>) -> Reply<Json<ProjectView>> {
    let id = member.id::<ProjectId>(Thing::Project)?;
    let updating = member.run(async |unit| {
        let before = require::<Project>(&unit, &id, Thing::Project).await?.facts.clone();
        save(&member, &unit, &id, before, &fields).await
    });
    updating.await?;
    view(&member, &id).await.map(Json)
}

async fn save(
    member: &Member,
    unit: &Unit,
    id: &ProjectId,
    before: ProjectFacts,
    fields: &ProjectFields,
) -> Reply<()> {
    let listed_goal = match fields.goal_ids.as_deref() {
        Some([_, _, ..]) => return Err(Refusal::unprocessable("a project serves one goal").into()),
        listed => listed.map(|goals| goals.first().cloned().map(Wire::id)),
    };
    let facts = ProjectFacts {
        status: fields.status.unwrap_or(before.status),
        goal_id: fields.goal_id.id().or(listed_goal).unwrap_or(before.goal_id),
        lead_agent_id: fields.lead_agent_id.id().unwrap_or(before.lead_agent_id),
    };
    let notes = Notes::default()
        .with_some(Notes::DESCRIPTION, fields.description.0.clone())
        .with_some(TARGET_DATE, fields.target_date.0.map(|date| date.as_ref().map(NaiveDate::to_string)));
    let personal = Personal { notes, ..Personal::named(fields.name.as_deref()) };
    Ok(plans::save_project(unit, &member.caller, id, &facts, &personal).await.map(drop)?)
}

async fn view(member: &Member, id: &ProjectId) -> Reply<ProjectView> {
    let reads = member.reads().await?;
    let row = records::row::<Project>(&reads, id, Thing::Project).await?;
    records::only(views(member, &reads, &[row]).await?, Thing::Project)
}

async fn views(member: &Member, reads: &Reads, rows: &[Row<Project>]) -> Reply<Vec<ProjectView>> {
    let ids: Vec<_> = rows.iter().map(|row| row.state.id.to_string()).collect();
    let (texts, budgets) =
        (records::texts::<Project>(member, &ids).await?, records::states::<Budget>(reads, &ids).await?);
    let view = |row: &Row<Project>| {
        let (id, facts) = (&row.state.id, row.state.facts.clone());
        let said = texts.of(id);
        ProjectView {
            heading: Heading::of(id, row),
            name: said.name,
            description: note(&said.notes, Notes::DESCRIPTION),
            status: facts.status,
            goal_ids: facts.goal_id.iter().cloned().map(Wire).collect(),
            goal_id: facts.goal_id.map(Wire),
            lead_agent_id: facts.lead_agent_id.map(Wire),
            target_date: note(&said.notes, TARGET_DATE),
            spending: Spending::of(budgets.get(id.as_str()), member.now()),
        }
    };
    Ok(rows.iter().map(view).collect())
}
