//! What can be done with a whole task: complete it, cancel it, and learn whether it may reach further.

use axum::http::request::Parts;
use procura_commands::{aap_sessions, agents, held_calls, tokens};
use procura_domain::{
    AapSessionEvent, ApprovalStatus, CapabilityName, Chain, DateTime, Permission, Rollback, Seconds, TaskId,
};
use procura_projections::{AuditFilter, Reads};
use procura_store::Unit;
use serde::{Deserialize, Serialize};

use super::caller::{Caller, Share};
use crate::web::{Body, Context, Json, Query, Reply};

#[derive(Deserialize)]
pub struct Request {
    session_id: TaskId,
    #[serde(alias = "summary")]
    reason: Option<String>,
}

#[derive(Serialize)]
pub struct Completed {
    session_id: TaskId,
    completed_at: DateTime,
    /// Those of its delegations that have now ended.
    revoked_delegations: Vec<String>,
}

#[derive(Serialize)]
pub struct Cancelled {
    cancelled_at: DateTime,
    rollback_status: &'static str,
    undone: u64,
    not_undone: u64,
}

#[derive(Serialize)]
pub struct Expansions {
    /// Of the latest; null if there is none.
    status: Option<ApprovalStatus>,
    expansions: Vec<Expansion>,
}

#[derive(Serialize)]
struct Expansion {
    capability: CapabilityName,
    status: ApprovalStatus,
}

pub async fn complete(
    context: Context,
    parts: Parts,
    Body(request): Body<Request>,
) -> Reply<Json<Completed>> {
    let (caller, task) =
        (Caller::identify(context, parts, Permission::AgentRevoke).await?, &request.session_id);
    let completing = caller.context.run(async |unit| {
        unit.work_on(task.clone());
        let (mut completed_at, mut revoked_delegations) = (unit.now(), Vec::new());
        for Share { id, session, chain } in caller.session_to_end(&unit, task).await? {
            // Completing can revoke, which a person may do only to what is theirs.
            if caller.is_manager() && !caller.reaches(&session.of) {
                continue;
            }
            if session.completed_at.is_none() {
                aap_sessions::record(&unit, &id, AapSessionEvent::Completed { at: unit.now() }).await?;
                agents::settle(&unit, chain.agent.id()).await?;
                agents::complete_task(&unit, &chain, Some(task.clone()), request.reason.as_deref()).await?;
            }
            completed_at = session.completed_at.unwrap_or(completed_at);
            let agent = agents::chain(&unit, chain.agent.id()).await?.agent;
            revoked_delegations.extend(agent.status.is_final().then(|| agent.id().delegation_id()));
        }
        Ok(Completed { session_id: task.clone(), completed_at, revoked_delegations })
    });
    completing.await.map(Json)
}

/// The session is stopped first and counted afterwards, so that no call can slip in behind the count.
pub async fn cancel(context: Context, parts: Parts, Body(request): Body<Request>) -> Reply<Json<Cancelled>> {
    let (caller, task) =
        (Caller::identify(context, parts, Permission::AgentRevoke).await?, &request.session_id);
    let personal = procura_domain::Personal::because(request.reason.as_deref());
    personal.validate()?;
    let context = &caller.context;
    let shares = context.run(async |unit| stop(&unit, &caller, task).await).await?;
    let reads = Reads::open(&context.app.store, &context.tenant).await?;
    let mut total = Rollback { at: context.now(), undone: 0, not_undone: 0 };
    for Share { id, chain, .. } in &shares {
        let counted = count_writes(&reads, chain, task).await?;
        let recording = context.run(async |unit| {
            unit.work_on(task.clone());
            let event = AapSessionEvent::Cancelled { rollback: counted };
            Ok(unit.execute_with::<procura_domain::AapSession>(id, event, personal.clone()).await?.rollback)
        });
        let Rollback { at, undone, not_undone } = recording.await?.unwrap_or(counted);
        total = Rollback { at, undone: total.undone + undone, not_undone: total.not_undone + not_undone };
    }
    let Rollback { at, undone, not_undone } = total;
    Ok(Json(Cancelled { cancelled_at: at, rollback_status: total.status(), undone, not_undone }))
}

async fn stop(unit: &Unit, caller: &Caller, task: &TaskId) -> Reply<Vec<Share>> {
    unit.work_on(task.clone());
    let shares = caller.session_to_end(unit, task).await?;
    for Share { id, chain, .. } in &shares {
        tokens::revoke_family(unit, chain, id).await?;
        held_calls::cancel_task(unit, chain.agent.id(), task).await?;
    }
    Ok(shares)
}

/// Only a held call can be undone. Any other write counts as having had its effect, even if its upstream failed.
async fn count_writes(reads: &Reads, chain: &Chain, task: &TaskId) -> Reply<Rollback> {
    let of_type = |name: &str| AuditFilter {
        agent_id: Some(chain.agent.id().clone()),
        task_id: Some(task.clone()),
        event_type: Some(name.to_owned()),
        ..AuditFilter::default()
    };
    let mut writes = reads.audit_count(&of_type("usage.allowed")).await?;
    for name in chain.agent.rulings.keys() {
        let only_reads = chain.tenant.capabilities.get(name).is_some_and(|capability| capability.read_only);
        if only_reads && chain.tenant.sections.safeguards.of(name).undo_seconds == Seconds(0) {
            let filter = AuditFilter { capability: Some(name.clone()), ..of_type("usage.allowed") };
            writes = writes.saturating_sub(reads.audit_count(&filter).await?);
        }
    }
    let undone = reads.audit_count(&of_type("call.cancelled")).await?;
    Ok(Rollback {
        at: reads.now().time,
        undone: undone as u64,
        not_undone: writes.saturating_sub(undone) as u64,
    })
}

pub async fn scope_approval(
    context: Context,
    parts: Parts,
    Query(request): Query<Request>,
) -> Reply<Json<Expansions>> {
    let caller = Caller::identify(context, parts, Permission::AgentRead).await?;
    let reading = caller.context.run(async |unit| {
        let mut expansions = Vec::new();
        for share in caller.session(&unit, &request.session_id).await? {
            for asked in &share.session.expansions {
                let status = aap_sessions::status(&unit, asked).await?;
                expansions.push(Expansion { capability: asked.capability.clone(), status });
            }
        }
        Ok(Expansions { status: expansions.last().map(|latest| latest.status), expansions })
    });
    reading.await.map(Json)
}
