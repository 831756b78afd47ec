//! An agent of any protocol says that its task is done.

use procura_commands::agents;
use procura_domain::{AgentId, Cause, Chain, Protocol, Refusal, Standing, TaskId};
use procura_store::Unit;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::identity::{Audience, Presentation, verify_agent};
use crate::web::Access::AgentSide;
use crate::web::{Body, Context, Json, Reply, Routes};

pub const TASK_COMPLETE: &str = "/agent/task-complete";

pub fn routes(routes: &mut Routes) {
    routes.under_each_issuer(Protocol::Gateway, |routes| {
        (routes.post(TASK_COMPLETE, AgentSide, complete_own))
            .summary("Report that the calling agent's task is done")
            .body::<TaskReport>()
            .reply::<TaskOutcome>();
    });
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TaskReport {
    task_id: Option<TaskId>,
    /// Free text for the audit trail.
    summary: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct TaskOutcome {
    agent_id: AgentId,
    /// Whether its auto-revoke policy ended its access for this.
    revoked: bool,
}

pub async fn complete(unit: &Unit, chain: &Chain, report: &TaskReport) -> Reply<TaskOutcome> {
    let standing = agents::standing(unit, chain).await?;
    if !matches!(
        standing,
        Standing::Suspended | Standing::Expired(_) | Standing::Revoked(Cause::TaskComplete)
    ) {
        standing.require_active()?;
    }
    let revoked =
        agents::complete_task(unit, chain, report.task_id.clone(), report.summary.as_deref()).await?;
    Ok(TaskOutcome { agent_id: chain.agent.id().clone(), revoked })
}

async fn complete_own(
    context: Context,
    presented: Presentation,
    Body(report): Body<TaskReport>,
) -> Reply<Json<TaskOutcome>> {
    let issuer = context.issuer();
    let completing = context.run(async |unit| {
        let agent = verify_agent(&unit, &context.app, &presented, Audience::of(&[&issuer])).await?;
        // Its keys ended with the first report, whose reply may have been lost.
        if agent.chain.agent.cause != Some(Cause::TaskComplete) {
            agent.require_live(&unit)?;
        }
        agent.require_origin(&presented)?;
        if agent.credential.as_ref().is_some_and(|held| !held.credential.restrictions.parents.is_empty()) {
            return Err(
                Refusal::forbidden("a derived credential cannot end the access that it comes from").into()
            );
        }
        complete(&unit, &agent.chain, &report).await
    });
    completing.await.map(Json)
}
