//! Tightening auto-revoke policies, and reporting what triggers them.

use procura_commands::agents::{self, Concerning};
use procura_domain::{AgentId, AutoRevoke, Name, Permission, Standing, UserId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::agents::{AgentView, current, revocable, view};
use crate::tasks::{self, TaskOutcome, TaskReport};
use crate::web::Access::{All, Own};
use crate::web::{ApiError, Body, Json, Manager, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes.post(&at("/lifecycle-events"), All(Permission::AgentRevoke), post_event))
        .summary("Post a lifecycle event, which revokes the agents whose policies name it")
        .body::<LifecycleEvent>()
        .reply::<LifecycleEvent>();
    (routes.post(&at("/agents/{id}/auto-revoke"), Own(Permission::AgentRevoke), tighten))
        .summary("Make an agent's auto-revoke policy stricter")
        .body::<AutoRevoke>()
        .reply::<AgentView>();
    (routes.post(&at("/agents/{id}/task-complete"), Own(Permission::AgentRevoke), complete_task))
        .summary("Report that an agent's task is done")
        .body::<TaskReport>()
        .reply::<TaskOutcome>();
}

/// With neither id, it concerns every agent of the tenant.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LifecycleEvent {
    /// Such as `org.subscription_cancelled`, `resource.deleted` or `user.offboarded`.
    event: Name,
    user_id: Option<UserId>,
    agent_id: Option<AgentId>,
}

async fn post_event(manager: Manager, Body(posted): Body<LifecycleEvent>) -> Reply<Json<LifecycleEvent>> {
    let concerning = match (posted.user_id.clone(), posted.agent_id.clone()) {
        (None, None) => Concerning::Everyone,
        (Some(user), None) => Concerning::User(user),
        (None, Some(agent)) => Concerning::Agent(agent),
        (Some(_), Some(_)) => return Err(ApiError::invalid("give user_id or agent_id, not both")),
    };
    let posting = manager
        .run(async |unit| Ok(agents::post_lifecycle_event(&unit, posted.event.clone(), &concerning).await?));
    posting.await?;
    Ok(Json(posted))
}

pub async fn tighten(manager: Manager, Body(layer): Body<AutoRevoke>) -> Reply<Json<AgentView>> {
    if layer.is_empty() {
        return Err(ApiError::invalid("give at least one trigger"));
    }
    let tightening = manager.run(async |unit| {
        let id = revocable(&manager, &unit).await?;
        // These two can get their access back, and will then be under the policy.
        let standing = current(&unit, &id).await?.standing;
        if !matches!(standing, Standing::Suspended | Standing::Expired(_)) {
            standing.require_active()?;
        }
        agents::tighten_policy(&unit, &id, &layer).await?;
        agents::settle(&unit, &id).await?;
        current(&unit, &id).await
    });
    view(&manager, tightening.await?, manager.now()).await
}

async fn complete_task(manager: Manager, Body(report): Body<TaskReport>) -> Reply<Json<TaskOutcome>> {
    let completing = manager.run(async |unit| {
        let chain = agents::chain(&unit, &revocable(&manager, &unit).await?).await?;
        tasks::complete(&unit, &chain, &report).await
    });
    completing.await.map(Json)
}
