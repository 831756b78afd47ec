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

pub enum Execution {
    Answered(Option<Value>),
    UnderWay(mpsc::Receiver<Reply<Part>>),
}

impl Execution {
    pub fn start(context: &Context, allowed: Allowed, permit: Arc<Place>) -> Self {
        match super::egress::Egress::of(context, &allowed) {
            Some(egress) => egress.count(Self::begin(context, allowed, permit)),
            None => Self::begin(context, allowed, permit),
        }
    }

    fn begin(context: &Context, allowed: Allowed, permit: Arc<Place>) -> Self {
        if allowed.course == Course::Send && allowed.request.is_none() {
            // The built-in echo has no upstream, and so no outcome to record.
            let arguments = Arc::unwrap_or_clone(allowed.arguments.unwrap_or_default());
            return Self::Answered(Some(Value::Object(arguments)));
        }
        let (parts, receiver) = mpsc::channel(8);
        if allowed.course != Course::Send {
            let owned = context.clone();
            context.app.tasks.spawn(async move {
                parts.send(instead(&owned, &allowed).await.map(Part::Whole)).await.is_ok()
            });
            return Self::UnderWay(receiver);
        }
        upstream::start(context, allowed, parts, permit);
        Self::UnderWay(receiver)
    }

    pub async fn next(&mut self) -> Reply<Part> {
        self.next_if_any().await.unwrap_or_else(|| Err(interrupted()))
    }

    pub async fn next_if_any(&mut self) -> Option<Reply<Part>> {
        match self {
            Self::Answered(data) => data.take().map(Part::Whole).map(Ok),
            Self::UnderWay(parts) => parts.recv().await,
        }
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
