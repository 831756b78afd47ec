//! Approval events: a host waits on one connection instead of polling.

use std::time::Duration;

use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::stream;
use procura_commands::agents;
use procura_domain::{AgentId, Approval, ApprovalId, ApprovalStatus};

use super::agent_of;
use super::lifecycle::Named;
use super::replies::AgentReply;
use crate::identity::{Presentation, verify_host};
use crate::web::{Context, Query, Reply};

/// A busy log must not turn every waiting host into a stream of queries.
const PACE: Duration = Duration::from_millis(250);

/// Sends one event, named for how the agent's open approvals ended and holding its status, and closes.
pub async fn approval_events(
    context: Context,
    presented: Presentation,
    Query(named): Query<Named>,
) -> Reply<impl IntoResponse> {
    let permit = context.app.reserve(&context.tenant)?;
    let opening = context.run(async |unit| {
        let host = verify_host(&unit, &context, &presented).await?;
        let chain = agent_of(&unit, host.known()?, &named.agent_id).await?;
        Ok((chain.agent.id().clone(), chain.agent.open_approvals().into_iter().cloned().collect::<Vec<_>>()))
    });
    let (id, awaited) = opening.await?;
    let event = async move {
        let _permit = permit;
        match context.app.stop.run_until_cancelled(outcome(&context, &id, &awaited)).await {
            Some(Ok((name, agent))) => Event::default().event(name).json_data(agent),
            Some(Err(error)) => Event::default().event("error").json_data(error),
            None => Ok(Event::default().comment("the server is shutting down; connect again")),
        }
    };
    Ok(Sse::new(stream::once(event)).keep_alive(KeepAlive::default()))
}

/// Approvals expire, so this ends.
async fn outcome(
    context: &Context,
    id: &AgentId,
    awaited: &[ApprovalId],
) -> Reply<(&'static str, AgentReply)> {
    let mut appends = context.app.appends.clone();
    loop {
        appends.mark_unchanged();
        let reading = context.run(async |unit| {
            let mut ended = awaited.is_empty().then_some("status");
            for approval in awaited {
                let status = unit.state::<Approval>(approval).await?.status_at(unit.now());
                ended = ended.or((status != ApprovalStatus::Pending).then_some(status.as_str()));
            }
            let Some(name) = ended else { return Ok(None) };
            Ok(Some((name, AgentReply::of(&unit, &agents::chain(&unit, id).await?, None).await?)))
        });
        if let Some(ended) = reading.await? {
            return Ok(ended);
        }
        let _ = tokio::join!(appends.changed(), tokio::time::sleep(PACE));
    }
}
