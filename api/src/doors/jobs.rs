//! Calls that are answered later. A job is kept in the vault, so any replica can be polled for it.

use std::sync::Arc;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use procura_commands::{agents, held_calls};
use procura_domain::{
    AgentId, Cancellation, CapabilityName, DateTime, Denial, HeldCall, HoldStatus, Refusal, Seconds, Thing,
};
use procura_store::Place;
use procura_store::{Error, Unit};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::decision::Allowed;
use super::execution::Execution;
use super::gateway_audiences;
use super::upstream::interrupted;
use crate::identity::{Audience, Presentation, VerifiedAgent, verify_agent};
use crate::web::{ApiError, Context, Json, Reply};

const RESULT_KEPT: Seconds = Seconds::HOUR;
const POLL_AFTER: [(header::HeaderName, &str); 1] = [(header::RETRY_AFTER, "1")];

#[derive(Serialize, Deserialize)]
pub(super) struct Job {
    agent_id: AgentId,
    capability: CapabilityName,
    /// Of the token that started it, which the official client polls with.
    jti: Option<String>,
    /// A job still pending after this has lost the replica that ran it.
    deadline: DateTime,
    pub progress: Progress,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "status", rename_all = "snake_case")]
pub enum Progress {
    Pending {
        status_url: String,
        /// These two are there while the call is held.
        #[serde(skip_serializing_if = "Option::is_none")]
        undo_url: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        undo_until: Option<DateTime>,
    },
    Completed {
        result: Value,
    },
    Failed {
        error: Value,
    },
}

#[derive(Serialize)]
pub struct Undone {
    cancelled: bool,
}

impl Job {
    /// For a call that is sent by `sent_by`.
    pub fn new(context: &Context, id: Uuid, allowed: &Allowed, sent_by: DateTime) -> Self {
        let timeout = allowed.capability.upstream.as_ref().map_or(Seconds(0), |target| target.timeout());
        Self {
            agent_id: allowed.agent.chain.agent.id().clone(),
            capability: allowed.capability.name.clone(),
            jti: allowed.agent.jti.clone(),
            deadline: Seconds::MINUTE.after(timeout.after(sent_by)),
            progress: Progress::Pending {
                status_url: status_url(context, id),
                undo_url: None,
                undo_until: None,
            },
        }
    }

    pub fn undoable_until(mut self, end: DateTime) -> Self {
        if let Progress::Pending { status_url, undo_url, undo_until } = &mut self.progress {
            (*undo_url, *undo_until) = (Some(format!("{status_url}/cancel")), Some(end));
        }
        self
    }

    pub fn save_with(&self, unit: &Unit, id: Uuid) -> Reply<()> {
        let bytes = serde_json::to_vec(self).map_err(Error::from)?;
        Ok(unit.set_secret(&vault_name(id), Some(&bytes), Some(RESULT_KEPT.after(self.deadline)))?)
    }

    async fn save(&self, context: &Context, id: Uuid) -> Reply<()> {
        let (bytes, until) =
            (serde_json::to_vec(self).map_err(Error::from)?, RESULT_KEPT.after(self.deadline));
        Ok(context.app.store.put_secret(&context.tenant, &vault_name(id), &bytes, Some(until)).await?)
    }
}

pub async fn start(context: &Context, allowed: Allowed, permit: Arc<Place>) -> Reply<Response> {
    let id = Uuid::new_v4();
    let job = Job::new(context, id, &allowed, context.now());
    job.save(context, id).await?;
    let reply = accepted(&job.progress);
    carry_out(context, id, job, allowed, permit);
    Ok(reply)
}

pub fn accepted(pending: &Progress) -> Response {
    (StatusCode::ACCEPTED, POLL_AFTER, Json(pending)).into_response()
}

pub(super) fn carry_out(context: &Context, id: Uuid, mut job: Job, allowed: Allowed, permit: Arc<Place>) {
    let (execution, owned) = (Execution::start(context, allowed, permit), context.clone());
    context.app.tasks.spawn(async move {
        job.progress = match execution.gather().await {
            Ok(result) => Progress::Completed { result },
            Err(error) => Progress::Failed { error: json!(error) },
        };
        if let Err(error) = job.save(&owned, id).await {
            tracing::error!(error = error.code, "a job's result could not be stored");
        }
    });
}

pub async fn poll(context: Context, presented: Presentation) -> Reply<impl IntoResponse> {
    let (id, job) = load(&context).await?;
    let polling = context.run(async |unit| {
        let (agent, job) = own_job(&unit, &context, &presented, id, job.as_ref()).await?;
        agents::standing(&unit, &agent.chain).await?.require_active()?;
        agent.chain.usable_grant(&job.capability, unit.now()).ok_or(Denial::NotGranted)?;
        let cancellation = unit.likely_absent::<HeldCall>(&id.into_bytes().into()).await?.cancellation;
        Ok(match (&job.progress, cancellation) {
            (_, Some(cause)) => {
                let error = ApiError::new(StatusCode::CONFLICT, "call_cancelled", "the call was never sent");
                Progress::Failed { error: json!(error.with("cause", cause)) }
            }
            (Progress::Pending { .. }, _) if job.deadline < unit.now() => {
                Progress::Failed { error: json!(interrupted()) }
            }
            (progress, _) => progress.clone(),
        })
    });
    Ok((POLL_AFTER, Json(polling.await?)))
}

/// It only takes something back, so even a suspended agent may.
pub async fn cancel(context: Context, presented: Presentation) -> Reply<Json<Undone>> {
    let (id, job) = load(&context).await?;
    let cancelling = context.run(async |unit| {
        own_job(&unit, &context, &presented, id, job.as_ref()).await?;
        Ok(held_calls::cancel(&unit, &id.into_bytes().into(), Cancellation::Requested).await?)
    });
    Ok(Json(Undone { cancelled: cancelling.await?.status == HoldStatus::Cancelled }))
}

async fn load(context: &Context) -> Reply<(Uuid, Option<Job>)> {
    let id = context.text("id").and_then(|id| id.parse().ok()).unwrap_or_default();
    let stored = context.app.store.secret(&context.tenant, &vault_name(id)).await?;
    Ok((id, stored.map(|bytes| serde_json::from_slice(&bytes)).transpose().map_err(Error::from)?))
}

async fn own_job<'a>(
    unit: &Unit,
    context: &Context,
    presented: &Presentation,
    id: Uuid,
    job: Option<&'a Job>,
) -> Reply<(VerifiedAgent, &'a Job)> {
    let ([execute, issuer], own) = (gateway_audiences(context), status_url(context, id));
    let audience = Audience {
        any_of: &[&issuer, &execute, &own, &format!("{own}/cancel")],
        reusable: job.and_then(|job| job.jti.as_deref()),
    };
    let agent = verify_agent(unit, &context.app, presented, audience).await?;
    agent.require_live(unit)?;
    agent.require_origin(presented)?;
    let job =
        job.filter(|job| job.agent_id == *agent.chain.agent.id()).ok_or(Refusal::NotFound(Thing::Job))?;
    if agent.covers(&job.capability) { Ok((agent, job)) } else { Err(Denial::OutsideCredential.into()) }
}

fn vault_name(id: Uuid) -> String {
    format!("job/{id}")
}

fn status_url(context: &Context, id: Uuid) -> String {
    format!("{}/capability/jobs/{id}", context.issuer())
}
