use procura_commands::team::plans;
use procura_commands::{new_id, require};
use procura_domain::{
    AgentId, Goal, GoalFacts, GoalId, GoalLevel, GoalStatus, Notes, Permission, Personal, Thing,
};
use procura_projections::{Filter, Row};
use procura_store::Unit;
use serde::{Deserialize, Serialize};

use super::member::Member;
use super::records::{self, Heading, NEWEST, note};
use super::wire::{Created, Given, Wire, created};
use super::{at, locate};
use crate::web::Access::{All, Own};
use crate::web::{Body, Json, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    use Permission::{TaskWrite, WorkRead};
    routes.located(locate::company, |routes| {
        routes.get(&at("/goals"), All(WorkRead), list);
        routes.post(&at("/goals"), Own(TaskWrite), create);
    });
    routes.located(locate::holder::<Goal>, |routes| {
        routes.get("/api/goals/{id}", All(WorkRead), show);
        routes.patch("/api/goals/{id}", Own(TaskWrite), update);
        routes.delete("/api/goals/{id}", All(TaskWrite), delete);
    });
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct GoalView {
    #[serde(flatten)]
    heading: Heading<GoalId>,
    title: Option<String>,
    description: Option<String>,
    level: GoalLevel,
    status: GoalStatus,
    parent_id: Option<Wire<GoalId>>,
    owner_agent_id: Option<Wire<AgentId>>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct GoalFields {
    title: Option<String>,
    description: Given<String>,
    level: Option<GoalLevel>,
    status: Option<GoalStatus>,
    parent_id: Given<Wire<GoalId>>,
    owner_agent_id: Given<Wire<AgentId>>,
}

async fn list(member: Member) -> Reply<Json<Vec<GoalView>>> {
    let mut rows = member.reads().await?.list::<Goal>(&Filter::default(), NEWEST).await?.items;
    rows.reverse();
    views(&member, &rows).await.map(Json)
}

async fn show(member: Member) -> Reply<Json<GoalView>> {
    view(&member, &member.id(Thing::Goal)?).await.map(Json)
}

async fn create(member: Member, Body(fields): Body<GoalFields>) -> Reply<Created<GoalView>> {
    let id = new_id::<GoalId>();
    member.run(async |unit| save(&member, &unit, &id, GoalFacts::default(), &fields).await).await?;
    view(&member, &id).await.map(created)
}

async fn update(member: Member, Body(fields): Body<GoalFields>) -> Reply<Json<GoalView>> {
    let id = member.id::<GoalId>(Thing::Goal)?;
    let updating = member.run(async |unit| {
        let before = require::<Goal>(&unit, &id, Thing::Goal).await?.facts.clone();
        save(&member, &unit, &id, before, &fields).await
    });
    updating.await?;
    view(&member, &id).await.map(Json)
}

async fn delete(member: Member) -> Reply<Json<GoalView>> {
    let id = member.id::<GoalId>(Thing::Goal)?;
    let before = view(&member, &id).await?;
    member.run(async |unit| Ok(plans::delete_goal(&unit, &member.caller, &id).await?)).await?;
    Ok(Json(before))
}

async fn save(
    member: &Member,
    unit: &Unit,
    id: &GoalId,
    before: GoalFacts,
    fields: &GoalFields,
) -> Reply<()> {
    let facts = GoalFacts {
        level: fields.level.unwrap_or(before.level),
        status: fields.status.unwrap_or(before.status),
        parent_id: fields.parent_id.id().unwrap_or(before.parent_id),
        owner_agent_id: fields.owner_agent_id.id().unwrap_or(before.owner_agent_id),
    };
    let notes = Notes::default().with_some(Notes::DESCRIPTION, fields.description.0.clone());
    let personal = Personal { notes, ..Personal::named(fields.title.as_deref()) };
    Ok(plans::save_goal(unit, &member.caller, id, &facts, &personal).await.map(drop)?)
}

async fn view(member: &Member, id: &GoalId) -> Reply<GoalView> {
    let row = records::row::<Goal>(&member.reads().await?, id, Thing::Goal).await?;
    records::only(views(member, &[row]).await?, Thing::Goal)
}

async fn views(member: &Member, rows: &[Row<Goal>]) -> Reply<Vec<GoalView>> {
    let ids: Vec<_> = rows.iter().map(|row| row.state.id.to_string()).collect();
    let texts = records::texts::<Goal>(member, &ids).await?;
    let view = |row: &Row<Goal>| {
        let (said, facts) = (texts.of(&row.state.id), row.state.facts.clone());
        GoalView {
            heading: Heading::of(&row.state.id, row),
            title: said.name,
            description: note(&said.notes, Notes::DESCRIPTION),
            level: facts.level,
            status: facts.status,
            parent_id: facts.parent_id.map(Wire),
            owner_agent_id: facts.owner_agent_id.map(Wire),
        }
    };
    Ok(rows.iter().map(view).collect())
}
