//! Carries out an allowed call, and records how it ended.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use procura_commands::{agents, catalogue};
use procura_domain::{Actor, Completion, Denial, Metering, Personal, Upstream, UpstreamOutcome};
use procura_outbound::upstream::{self, Answer, Caller, Failure, UpstreamSecret};
use procura_store::Place;
use procura_store::{Error, SpanKind};
use serde_json::Value;
use tokio::sync::mpsc;
use tracing::Instrument;

use super::decision::Allowed;
use super::execution::Part;
use super::statement;
use crate::providers;
use crate::web::{ApiError, Context, Reply};

/// How soon a stream notices that its agent's access has ended.
const RECHECK_EVERY: Duration = Duration::from_millis(500);
const LONGEST_STREAM: Duration = Duration::from_secs(3600);

/// The call goes on without its reader, so that its outcome is always recorded.
pub fn start(context: &Context, allowed: Allowed, parts: mpsc::Sender<Reply<Part>>, permit: Arc<Place>) {
    let call = Call { context: context.clone(), allowed, parts, http_status: None, _permit: permit };
    context.app.tasks.spawn(call.run().instrument(tracing::info_span!("upstream")));
}

struct Call {
    context: Context,
    allowed: Allowed,
    parts: mpsc::Sender<Reply<Part>>,
    http_status: Option<u16>,
    _permit: Arc<Place>,
}

type Ending = Result<Part, (UpstreamOutcome, ApiError)>;

impl Call {
    async fn run(mut self) {
        let started = Instant::now();
        let parent = self.context.origin.traceparent.clone();
        let mut span = self.context.app.store.tracer().child("upstream", SpanKind::Client, parent.as_deref());
        span.set("procura.capability", || self.allowed.capability.name.to_string());
        let ending = self.send(span.traceparent().or(parent)).await;
        if let Some(status) = self.http_status {
            span.set("http.response.status_code", || i64::from(status));
        }
        if let Err((outcome, _)) = &ending {
            span.fail(outcome.as_str());
        }
        drop(span);
        let completion = Completion {
            capability: self.allowed.capability.name.clone(),
            use_position: self.allowed.position,
            outcome: ending.as_ref().map_or_else(|(outcome, _)| *outcome, |_| UpstreamOutcome::Succeeded),
            http_status: self.http_status,
            duration_ms: started.elapsed().as_millis().try_into().unwrap_or(u64::MAX),
        };
        // The call has had its effect, so the agent is told of it even if this cannot be recorded.
        if let Err(error) = self.record(&completion).await {
            tracing::error!(
                position = completion.use_position,
                error = error.code,
                "a call's outcome was not recorded"
            );
        }
        let _ = tokio::time::timeout(
            Duration::from_secs(30),
            self.parts.send(ending.map_err(|(_, error)| error)),
        )
        .await;
    }

    async fn send(&mut self, traceparent: Option<String>) -> Ending {
        if self.allowed.has_waited {
            self.check_access().await.map_err(|error| (UpstreamOutcome::Unreachable, error))?;
        }
        let caller = self.caller(traceparent).await.map_err(|error| (UpstreamOutcome::Unreachable, error))?;
        let request = self.allowed.request.take().ok_or((UpstreamOutcome::Unreachable, interrupted()))?;
        match upstream::send(&self.context.app.options.upstream_fetcher, request, caller).await {
            Ok(Answer::Whole { status, data }) => {
                self.http_status = Some(status);
                Ok(Part::Whole(data))
            }
            Ok(Answer::Stream { status, chunks }) => {
                self.http_status = Some(status);
                tokio::select! {
                    ending = self.relay(chunks) => ending,
                    error = self.until_access_ends() => Err((UpstreamOutcome::Interrupted, error)),
                }
            }
            Err(failure) => {
                self.http_status = failure.status;
                Err(failed(failure))
            }
        }
    }

    async fn caller(&self, traceparent: Option<String>) -> Reply<Caller> {
        let target = self.allowed.capability.upstream.as_ref().ok_or_else(interrupted)?;
        // First, because refreshing a user's token takes time that the statement's short life must not lose.
        let credential = self.credential(target).await?;
        Ok(Caller {
            statement: statement::sign(&self.context, &self.allowed, target.url().unwrap_or_default())
                .await?,
            request_id: self.context.origin.request_id.clone(),
            traceparent,
            credential,
        })
    }

    /// The tenant's stored credential of that name, or else the token of the agent's user.
    async fn credential(&self, target: &Upstream) -> Reply<Option<UpstreamSecret>> {
        let (context, chain) = (&self.context, &self.allowed.agent.chain);
        let Some(name) = target.credential() else { return Ok(None) };
        if let Some(stored) = catalogue::upstream_secret(&context.app.store, &chain.tenant, target).await? {
            let unreadable = |_| Error::Corrupt("an upstream credential cannot be read".to_owned());
            return Ok(Some(serde_json::from_slice(&stored).map_err(unreadable)?));
        }
        let url = self.allowed.request.as_ref().ok_or_else(interrupted)?.url();
        let of_user = providers::user_credential(context, name, chain.agent.user_id(), url).await?;
        of_user.map(Some).ok_or_else(|| {
            let message = format!("the server has no credential named {name} for this upstream");
            ApiError::new(StatusCode::BAD_GATEWAY, "upstream_unreachable", message)
        })
    }

    async fn relay(&self, mut chunks: BoxStream<'static, Result<Value, Failure>>) -> Ending {
        let gone = |_| (UpstreamOutcome::Interrupted, interrupted());
        self.parts.send(Ok(Part::StreamBegins)).await.map_err(gone)?;
        while let Some(chunk) = chunks.next().await {
            self.parts.send(Ok(Part::Chunk(chunk.map_err(failed)?))).await.map_err(gone)?;
        }
        Ok(Part::StreamEnds)
    }

    /// Also ends with the reader, the server, or the longest time for a stream, which a stalled reader must not outlast.
    async fn until_access_ends(&self) -> ApiError {
        let deadline = Instant::now() + LONGEST_STREAM;
        while !self.parts.is_closed() && !self.context.app.stop.is_cancelled() && Instant::now() < deadline {
            tokio::time::sleep(RECHECK_EVERY).await;
            if let Err(error) = self.check_access().await {
                return error;
            }
        }
        interrupted()
    }

    async fn check_access(&self) -> Reply<()> {
        let Allowed { agent, capability, .. } = &self.allowed;
        let checking = self.context.run(async |unit| {
            let (chain, now) = (agents::chain(&unit, agent.chain.agent.id()).await?, unit.now());
            chain.standing(Some(now), now).require_active()?;
            chain.usable_grant(&capability.name, now).ok_or(Denial::NotGranted)?;
            if agent.current_credential(&unit, &chain).await?.is_some_and(|held| !held.is_live(now)) {
                return Err(Denial::CredentialEnded.into());
            }
            Ok(())
        });
        checking.await
    }

    async fn record(&self, completion: &Completion) -> Reply<()> {
        let chain = &self.allowed.agent.chain;
        let recording = self.context.run(async |unit| {
            unit.act_as(Actor::system());
            if let Some(task) =
                self.allowed.agent.token.as_ref().and_then(|token| token.restrictions.task.clone())
            {
                unit.work_on(task);
            }
            let metering = Metering::Complete(completion.clone());
            Ok(unit.meter(chain.agent.id(), chain.about(), metering, Personal::default()).await?)
        });
        recording.await
    }
}

fn failed(failure: Failure) -> (UpstreamOutcome, ApiError) {
    let code = match failure.outcome {
        UpstreamOutcome::Unreachable => "upstream_unreachable",
        UpstreamOutcome::Unknown => "upstream_outcome_unknown",
        _ => "upstream_error",
    };
    let status = if failure.is_timeout { StatusCode::GATEWAY_TIMEOUT } else { StatusCode::BAD_GATEWAY };
    let error = ApiError::new(status, code, failure.message);
    (failure.outcome, error.with("upstream_status", failure.status).with("upstream_body", failure.body))
}

pub fn interrupted() -> ApiError {
    ApiError::new(
        StatusCode::BAD_GATEWAY,
        "upstream_outcome_unknown",
        "the call was cut short; it may have had an effect",
    )
}
