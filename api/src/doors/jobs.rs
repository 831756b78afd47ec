//! Calls that are answered later. A job is kept in the vault, so any replica can be polled for it.

use std::sync::Arc;

use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use procura_commands::agents;
use procura_domain::{AgentId, CapabilityName, DateTime, Denial, Refusal, Seconds, Thing};
use procura_store::Error;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::sync::OwnedSemaphorePermit;
use uuid::Uuid;

use super::decision::Allowed;
use super::gateway_audiences;
use super::upstream::{Execution, interrupted};
use crate::identity::{Audience, Presentation, verify_agent};
use crate::web::{Context, Json, Reply};

const RESULT_KEPT: Seconds = Seconds::HOUR;
const POLL_AFTER: [(header::HeaderName, &str); 1] = [(header::RETRY_AFTER, "1")];

#[derive(Serialize, Deserialize)]
struct Job {
    agent_id: AgentId,
    capability: CapabilityName,
    /// Of the token that started it, which the official client polls with.
    jti: Option<String>,
    /// A job still pending after this has lost the replica that ran it.
    deadline: DateTime,
    progress: Progress,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "status", rename_all = "snake_case")]
enum Progress {
    Pending { status_url: String },
    Completed { result: Value },
    Failed { error: Value },
}

pub async fn start(
    context: &Context,
    allowed: Allowed,
    permit: Arc<OwnedSemaphorePermit>,
) -> Reply<impl IntoResponse + use<>> {
    let id = Uuid::new_v4();
    let pending = Progress::Pending { status_url: status_url(context, id) };
    let timeout = allowed.capability.upstream.as_ref().map_or(Seconds(0), |target| target.timeout());
    let mut job = Job {
        agent_id: allowed.agent.chain.agent.id().clone(),
        capability: allowed.capability.name.clone(),
        jti: allowed.agent.jti.clone(),
        deadline: Seconds::MINUTE.after(timeout.after(context.now())),
        progress: pending.clone(),
    };
    save(context, id, &job).await?;
    let (execution, owned) = (Execution::start(context, allowed, permit), context.clone());
    context.app.tasks.spawn(async move {
        job.progress = match execution.gather().await {
            Ok(result) => Progress::Completed { result },
            Err(error) => Progress::Failed { error: json!(error) },
        };
        if let Err(error) = save(&owned, id, &job).await {
            tracing::error!(error = error.code, "a job's result could not be stored");
        }
    });
    Ok((StatusCode::ACCEPTED, POLL_AFTER, Json(pending)))
}

pub async fn poll(context: Context, presented: Presentation) -> Reply<impl IntoResponse> {
    let id = context.text("id").and_then(|id| id.parse().ok()).unwrap_or_default();
    let stored = context.app.store.secret(&context.tenant, &vault_name(id)).await?;
    let job: Option<Job> =
        stored.map(|bytes| serde_json::from_slice(&bytes)).transpose().map_err(Error::from)?;
    let ([execute, issuer], own) = (gateway_audiences(&context), status_url(&context, id));
    let audience = Audience {
        any_of: &[&issuer, &execute, &own],
        reusable: job.as_ref().and_then(|job| job.jti.as_deref()),
    };
    let polling = context.run(async |unit| {
        let agent = verify_agent(&unit, &context.app, &presented, audience).await?;
        agent.require_live(&unit)?;
        agents::standing(&unit, &agent.chain).await?.require_active()?;
        let job = job
            .as_ref()
            .filter(|job| job.agent_id == *agent.chain.agent.id())
            .ok_or(Refusal::NotFound(Thing::Job))?;
        agent.chain.usable_grant(&job.capability, unit.now()).ok_or(Denial::NotGranted)?;
        if !agent.covers(&job.capability) {
            return Err(Denial::OutsideCredential.into());
        }
        Ok(match &job.progress {
            Progress::Pending { .. } if job.deadline < unit.now() => {
                Progress::Failed { error: json!(interrupted()) }
            }
            progress => progress.clone(),
        })
    });
    Ok((POLL_AFTER, Json(polling.await?)))
}

async fn save(context: &Context, id: Uuid, job: &Job) -> Reply<()> {
    let (bytes, until) = (serde_json::to_vec(job).map_err(Error::from)?, RESULT_KEPT.after(job.deadline));
    Ok(context.app.store.put_secret(&context.tenant, &vault_name(id), &bytes, Some(until)).await?)
}

fn vault_name(id: Uuid) -> String {
    format!("job/{id}")
}

fn status_url(context: &Context, id: Uuid) -> String {
    format!("{}/capability/jobs/{id}", context.issuer())
}
