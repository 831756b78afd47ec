//! Several calls under one token, as the official client sends them. Each is decided and recorded by itself.

use std::sync::Arc;

use futures_util::{StreamExt, stream};
use procura_domain::Door;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::decision::{Allowed, decide};
use super::execute::Call;
use super::execution::Execution;
use super::gateway_audiences;
use super::safeguards::Course;
use crate::identity::Presentation;
use crate::web::{ApiError, Body, Context, Json, Reply};

const MAX_CALLS: usize = 50;
const AT_ONCE: usize = 8;

#[derive(Deserialize)]
pub struct Batch {
    requests: Vec<Call>,
}

#[derive(Serialize)]
pub struct Answers {
    responses: Vec<Answer>,
}

#[derive(Serialize)]
#[serde(tag = "status", rename_all = "snake_case")]
enum Answer {
    Completed { id: Value, data: Value },
    Held { id: Value, data: Value },
    Failed { id: Value, error: ApiError },
}

pub async fn execute(
    context: Context,
    presented: Presentation,
    Body(batch): Body<Batch>,
) -> Reply<Json<Answers>> {
    if !(1..=MAX_CALLS).contains(&batch.requests.len()) {
        return Err(ApiError::invalid(format!("a batch has 1 to {MAX_CALLS} requests")));
    }
    let permit = Arc::new(context.app.reserve(&context.tenant)?);
    let name = |(index, mut call): (usize, Call)| {
        (call.id.take().unwrap_or(index.to_string().into()), call.attempt())
    };
    let (ids, attempts): (Vec<_>, Vec<_>) = batch.requests.into_iter().enumerate().map(name).unzip();
    let [own, issuer] = gateway_audiences(&context);
    let decisions = decide(&context, &presented, &[&own, &issuer], Door::Gateway, &attempts).await?;

    let tasks = context.app.tasks.clone();
    let answer = move |(index, (id, decision)): (usize, (Value, Reply<Allowed>))| {
        let decision = decision.map(|allowed| Allowed { has_waited: index >= AT_ONCE, ..allowed });
        let is_held = matches!(decision, Ok(Allowed { course: Course::Hold(_), .. }));
        let execution = decision.map(|allowed| Execution::start(&context, allowed, permit.clone()));
        async move {
            match async { execution?.gather().await }.await {
                Ok(data) if is_held => Answer::Held { id, data },
                Ok(data) => Answer::Completed { id, data },
                Err(error) => Answer::Failed { id, error: error.clone().with("code", error.code) },
            }
        }
    };
    // Every allowed call is made, even if the caller hangs up before its turn.
    let answering = tasks.spawn(
        stream::iter(ids.into_iter().zip(decisions).enumerate()).map(answer).buffered(AT_ONCE).collect(),
    );
    Ok(Json(Answers { responses: answering.await.map_err(|_| super::upstream::interrupted())? }))
}
