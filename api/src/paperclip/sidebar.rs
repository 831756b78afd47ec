//! Resource memberships: the projects and agents that a person has joined or left.

use std::collections::BTreeMap;

use procura_commands::team::plans;
use procura_domain::{Followed, Permission, Sidebar, Thing};
use serde::{Deserialize, Serialize};

use super::member::Member;
use super::wire::Wire;
use super::{at, locate};
use crate::web::Access::All;
use crate::web::{Body, Json, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    // Every person's role has this permission, and no agent's.
    let people = All(Permission::MemberRead);
    routes.located(locate::company, |routes| {
        routes.get(&at("/resource-memberships/me"), people, show);
        routes.put(&at("/resource-memberships/me/projects/{id}"), people, set_for_project);
        routes.put(&at("/resource-memberships/me/agents/{id}"), people, set_for_agent);
    });
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum State {
    Joined,
    Left,
}

/// Whatever is not listed is joined.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Memberships {
    project_memberships: BTreeMap<String, State>,
    agent_memberships: BTreeMap<String, State>,
}

#[derive(Deserialize)]
struct Choice {
    state: State,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct MembershipView {
    resource_type: &'static str,
    resource_id: String,
    state: State,
}

/// Its type and its id.
pub fn describe(resource: &Followed) -> (&'static str, String) {
    match resource {
        Followed::Project(id) => ("project", Wire(id).to_string()),
        Followed::Agent(id) => ("agent", Wire(id).to_string()),
    }
}

async fn show(member: Member) -> Reply<Json<Memberships>> {
    let (user, mut all) = (member.caller.person()?, Memberships::default());
    let sidebar = member.run(async |unit| Ok(unit.state::<Sidebar>(user).await?)).await?;
    for resource in &sidebar.left {
        let of_its_kind = match resource {
            Followed::Project(_) => &mut all.project_memberships,
            Followed::Agent(_) => &mut all.agent_memberships,
        };
        of_its_kind.insert(describe(resource).1, State::Left);
    }
    Ok(Json(all))
}

async fn set_for_project(member: Member, Body(choice): Body<Choice>) -> Reply<Json<MembershipView>> {
    set(&member, Followed::Project(member.id(Thing::Project)?), choice.state).await
}

async fn set_for_agent(member: Member, Body(choice): Body<Choice>) -> Reply<Json<MembershipView>> {
    set(&member, Followed::Agent(member.id(Thing::Agent)?), choice.state).await
}

async fn set(member: &Member, resource: Followed, state: State) -> Reply<Json<MembershipView>> {
    let follows = state == State::Joined;
    member.run(async |unit| Ok(plans::follow(&unit, &member.caller, &resource, follows).await?)).await?;
    let (resource_type, resource_id) = describe(&resource);
    Ok(Json(MembershipView { resource_type, resource_id, state }))
}
