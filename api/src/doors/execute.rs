//! The gateway: decides a call, makes it, and answers at once, as a stream, or with a job to poll.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::header;
use axum::http::request::Parts;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{FutureExt, StreamExt, stream};
use procura_domain::{Arguments, Door};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::decision::{Attempt, decide_one};
use super::execution::{Execution, Part};
use super::held;
use super::safeguards::{Course, Preview};
use super::{gateway_audiences, jobs};
use crate::identity::Presentation;
use crate::web::{Body, Context, Json, Reply};

#[derive(Deserialize)]
pub struct Call {
    /// Only in a batch.
    pub id: Option<Value>,
    pub capability: String,
    pub arguments: Option<Arc<Arguments>>,
}

impl Call {
    pub fn attempt(self) -> Attempt {
        Attempt { capability: self.capability, arguments: Some(self.arguments.unwrap_or_default()) }
    }
}

#[derive(Serialize)]
struct Data {
    data: Value,
}

/// The official client reads every reply as JSON, so a stream goes only to those who ask for one.
pub struct TakesEvents(bool);

impl<S: Sync> FromRequestParts<S> for TakesEvents {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let accepts = parts.headers.get(header::ACCEPT).and_then(|accept| accept.to_str().ok());
        Ok(Self(accepts.is_some_and(|accept| accept.contains("text/event-stream"))))
    }
}

pub async fn execute(
    context: Context,
    presented: Presentation,
    TakesEvents(takes_events): TakesEvents,
    Body(call): Body<Call>,
) -> Reply<Response> {
    let permit = Arc::new(context.app.reserve(&context.tenant)?);
    let [own, issuer] = gateway_audiences(&context);
    let allowed = decide_one(&context, &presented, &[&own, &issuer], Door::Gateway, call.attempt()).await?;
    match allowed.course {
        Course::Preview => return Ok(Json(Preview::of(&allowed)).into_response()),
        Course::Hold(window) => {
            return Ok(jobs::accepted(&held::hold(&context, &allowed, window).boxed().await?));
        }
        Course::Send if allowed.capability.is_async => {
            return jobs::start(&context, allowed, permit).boxed().await;
        }
        Course::Send => {}
    }
    let mut execution = Execution::start(&context, allowed, permit);
    if !takes_events {
        return Ok(Json(Data { data: execution.gather().await? }).into_response());
    }
    Ok(match execution.next().await? {
        Part::Whole(data) => Json(Data { data }).into_response(),
        _ => as_events(execution),
    })
}

fn as_events(execution: Execution) -> Response {
    let events = stream::unfold(Some(execution), async |execution| {
        let mut execution = execution?;
        match execution.next().await {
            Ok(Part::Chunk(chunk)) => {
                Some((Event::default().event("data").data(chunk.to_string()), Some(execution)))
            }
            Err(error) => Some((Event::default().event("error").json_data(error).unwrap_or_default(), None)),
            Ok(_) => None,
        }
    });
    let done = stream::once(async { Event::default().event("done").data("{}") });
    Sse::new(events.chain(done).map(Ok::<_, Infallible>)).keep_alive(KeepAlive::default()).into_response()
}
