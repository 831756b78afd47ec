//! Reads a streamed execution.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt};
use serde_json::Value;
use sse_stream::{Sse, SseStream};

use crate::net::{MAX_REPLY_BYTES, no_reply, transport_error};
use crate::{Error, Refusal, Result};

const IDLE_TIMEOUT: Duration = Duration::from_secs(300);

#[derive(Debug, PartialEq)]
pub enum StreamEvent {
    Chunk(Value),
    /// The stream is complete, perhaps with a final result.
    Done(Option<Value>),
}

pub(super) fn events(response: reqwest::Response) -> BoxStream<'static, Result<StreamEvent>> {
    let unparsed = Arc::new(AtomicUsize::new(0));
    let messages = SseStream::from_bytes_stream(chunks(response, unparsed.clone()))
        .inspect(move |_| unparsed.store(0, Ordering::Relaxed))
        .boxed();
    stream::try_unfold(Some(messages), |messages| async move {
        let Some(mut messages) = messages else { return Ok(None) };
        loop {
            let ended = || Error::BadReply("the stream ended before its done event".into());
            let message = messages.next().await.ok_or_else(ended)?.map_err(stream_error)?;
            match event(message)? {
                Some(done @ StreamEvent::Done(_)) => return Ok(Some((done, None))),
                Some(chunk) => return Ok(Some((chunk, Some(messages)))),
                None => {}
            }
        }
    })
    .boxed()
}

/// The body, cut off when it falls silent or when one event outgrows the limit.
fn chunks(
    response: reqwest::Response,
    unparsed: Arc<AtomicUsize>,
) -> impl Stream<Item = Result<axum::body::Bytes>> {
    stream::try_unfold((response, unparsed), |(mut response, unparsed)| async move {
        let read = tokio::time::timeout(IDLE_TIMEOUT, response.chunk()).await;
        let read = read.map_err(|_| no_reply(response.url(), "the stream fell silent"))?;
        let Some(chunk) = read.map_err(|error| transport_error(response.url(), &error))? else {
            return Ok(None);
        };
        if unparsed.fetch_add(chunk.len(), Ordering::Relaxed) + chunk.len() > MAX_REPLY_BYTES {
            return Err(Error::BadReply(format!("a stream event holds more than {MAX_REPLY_BYTES} bytes")));
        }
        Ok(Some((chunk, (response, unparsed))))
    })
}

fn event(message: Sse) -> Result<Option<StreamEvent>> {
    let data = message.data.filter(|data| !data.trim().is_empty());
    let data = data.map(|text| serde_json::from_str(&text).unwrap_or(Value::String(text)));
    match message.event.as_deref() {
        None | Some("data" | "message") => Ok(data.map(StreamEvent::Chunk)),
        Some("done") => Ok(Some(StreamEvent::Done(data))),
        Some("error") => Err(Refusal::from_body(200, data.unwrap_or_default()).into()),
        Some(_) => Ok(None),
    }
}

fn stream_error(error: sse_stream::Error) -> Error {
    let malformed = |cause: &dyn std::fmt::Display| Error::BadReply(format!("event stream: {cause}"));
    match error {
        sse_stream::Error::Body(cause) => {
            cause.downcast().map_or_else(|other| malformed(&other), |ours| *ours)
        }
        other => malformed(&other),
    }
}
