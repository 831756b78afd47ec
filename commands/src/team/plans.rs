//! Goals and projects, and which of them a person follows.

use std::sync::Arc;

use procura_domain::{
    Agent, AgentId, Followed, Goal, GoalCommand, GoalFacts, GoalId, Permission, Personal, Project,
    ProjectCommand, ProjectFacts, ProjectId, Reach, Refusal, Sidebar, SidebarCommand, Thing,
};
use procura_store::{Result, Unit};

use super::{linked, permit};
use crate::people::Caller;
use crate::require;

const MAX_DEPTH: usize = 50;

/// Creates it if `id` is new. `personal` holds whichever of its title (`name`) and its notes change.
pub async fn save_goal(
    unit: &Unit,
    caller: &Caller,
    id: &GoalId,
    facts: &GoalFacts,
    personal: &Personal,
) -> Result<Arc<Goal>> {
    let before = unit.find::<Goal>(id).await?;
    require_keeper(unit, caller, before.map(|goal| goal.facts.owner_agent_id.clone()), personal).await?;
    linked::<Agent>(unit, facts.owner_agent_id.as_ref(), Thing::Agent).await?;
    if facts.parent_id != unit.state::<Goal>(id).await?.facts.parent_id {
        linked::<Goal>(unit, facts.parent_id.as_ref(), Thing::Goal).await?;
    }
    let (mut above, mut depth) = (facts.parent_id.clone(), 0);
    while let Some(parent) = above {
        if parent == *id || depth == MAX_DEPTH {
            return Err(Refusal::unprocessable(
                "a goal cannot be under itself, or under more than 50 others",
            )
            .into());
        }
        (above, depth) = (unit.state::<Goal>(&parent).await?.facts.parent_id.clone(), depth + 1);
    }
    unit.execute_with::<Goal>(
        id,
        GoalCommand::Save { id: id.clone(), facts: facts.clone() },
        personal.clone(),
    )
    .await
}

pub async fn delete_goal(unit: &Unit, caller: &Caller, id: &GoalId) -> Result<Arc<Goal>> {
    permit(unit, caller, Permission::TaskWrite, Reach::All).await?;
    unit.execute::<Goal>(id, GoalCommand::Delete).await
}

/// Creates it if `id` is new.
pub async fn save_project(
    unit: &Unit,
    caller: &Caller,
    id: &ProjectId,
    facts: &ProjectFacts,
    personal: &Personal,
) -> Result<Arc<Project>> {
    let before = unit.find::<Project>(id).await?;
    require_keeper(
        unit,
        caller,
        before.as_ref().map(|project| project.facts.lead_agent_id.clone()),
        personal,
    )
    .await?;
    linked::<Agent>(unit, facts.lead_agent_id.as_ref(), Thing::Agent).await?;
    if before.is_none_or(|project| project.facts.goal_id != facts.goal_id) {
        linked::<Goal>(unit, facts.goal_id.as_ref(), Thing::Goal).await?;
    }
    let save = ProjectCommand::Save { id: id.clone(), facts: facts.clone() };
    unit.execute_with::<Project>(id, save, personal.clone()).await
}

/// Any person who can see the work may, whatever their role.
pub async fn follow(
    unit: &Unit,
    caller: &Caller,
    resource: &Followed,
    follows: bool,
) -> Result<Arc<Sidebar>> {
    caller.authority.require(Permission::WorkRead, Reach::All)?;
    let (user, resource) = (caller.person()?, resource.clone());
    match &resource {
        Followed::Project(id) => drop(require::<Project>(unit, id, Thing::Project).await?),
        Followed::Agent(id) => drop(require::<Agent>(unit, id, Thing::Agent).await?),
    }
    let command = if follows {
        SidebarCommand::Join(resource)
    } else {
        SidebarCommand::Leave { user_id: user.clone(), resource }
    };
    unit.execute::<Sidebar>(user, command).await
}

/// `keeper` is None for something new. An agent may change only what it owns or leads.
async fn require_keeper(
    unit: &Unit,
    caller: &Caller,
    keeper: Option<Option<AgentId>>,
    personal: &Personal,
) -> Result<()> {
    Refusal::unless(keeper.is_some() || personal.name.is_some(), "give it a name")?;
    let is_own = keeper.is_none_or(|keeper| keeper.is_some() && keeper == caller.authority.principal.agent());
    permit(unit, caller, Permission::TaskWrite, if is_own { Reach::Own } else { Reach::All }).await.map(drop)
}
