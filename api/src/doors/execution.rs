//! An allowed call's answer, as its door reads it.

use std::sync::Arc;

use procura_store::Place;
use serde_json::Value;
use tokio::sync::mpsc;

use super::decision::Allowed;
use super::held;
use super::safeguards::{Course, Preview};
use super::upstream::{self, interrupted};
use crate::web::{Context, Reply};

const MAX_GATHERED_BYTES: usize = 8 << 20;

pub enum Part {
    Whole(Value),
    /// The upstream streams; chunks follow, until the channel closes.
    StreamBegins,
    Chunk(Value),
    StreamEnds,
}

pub struct Execution(pub mpsc::Receiver<Reply<Part>>);

impl Execution {
    pub fn start(context: &Context, allowed: Allowed, permit: Arc<Place>) -> Self {
        match super::egress::Egress::of(context, &allowed) {
            Some(egress) => egress.count(Self::begin(context, allowed, permit)),
            None => Self::begin(context, allowed, permit),
        }
    }

    fn begin(context: &Context, allowed: Allowed, permit: Arc<Place>) -> Self {
        let (parts, receiver) = mpsc::channel(8);
        if allowed.course != Course::Send {
            let owned = context.clone();
            context.app.tasks.spawn(async move {
                parts.send(instead(&owned, &allowed).await.map(Part::Whole)).await.is_ok()
            });
            return Self(receiver);
        }
        if allowed.request.is_none() {
            // The built-in echo has no upstream, and so no outcome to record.
            let _ = parts.try_send(Ok(Part::Whole(Value::Object(Arc::unwrap_or_clone(
                allowed.arguments.unwrap_or_default(),
            )))));
            return Self(receiver);
        }
        upstream::start(context, allowed, parts, permit);
        Self(receiver)
    }

    pub async fn next(&mut self) -> Reply<Part> {
        self.0.recv().await.unwrap_or_else(|| Err(interrupted()))
    }

    /// For callers that cannot take a stream: its chunks become one array.
    pub async fn gather(mut self) -> Reply<Value> {
        let (mut chunks, mut bytes) = (Vec::new(), 0);
        while bytes <= MAX_GATHERED_BYTES {
            match self.next().await? {
                Part::Whole(data) => return Ok(data),
                Part::StreamBegins => {}
                Part::Chunk(chunk) => bytes += chunks.push_mut(chunk).to_string().len(),
                Part::StreamEnds => return Ok(Value::Array(chunks)),
            }
        }
        Err(interrupted().saying("the stream is over 8 MiB; ask for it with Accept: text/event-stream"))
    }
}

/// The answer to a call that is not to be sent now. Every door that sends comes through here.
async fn instead(context: &Context, allowed: &Allowed) -> Reply<Value> {
    Ok(match allowed.course {
        Course::Hold(window) => serde_json::json!(held::hold(context, allowed, window).await?),
        Course::Preview | Course::Send => serde_json::json!(Preview::of(allowed)),
    })
}
