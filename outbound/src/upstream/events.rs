//! Reads an upstream's server-sent events as JSON chunks.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use reqwest::Response;
use serde_json::Value;
use sse_stream::SseStream;

use super::Failure;
use crate::FetchError;

const MAX_EVENT_BYTES: usize = 1 << 20;

pub(super) fn chunks(response: Response, silence: Duration) -> BoxStream<'static, Result<Value, Failure>> {
    let unparsed = Arc::new(AtomicUsize::new(0));
    let events = SseStream::from_bytes_stream(bounded_bytes(response, silence, unparsed.clone()))
        .inspect(move |_| unparsed.store(0, Relaxed))
        .boxed();
    stream::unfold(Some(events), |events| async move {
        let mut events = events?;
        loop {
            let event = match events.next().await? {
                Ok(event) => event,
                Err(error) => return Some((Err(failure(error)), None)),
            };
            let data = event.data.filter(|data| !data.is_empty()).map(parse);
            match (event.event.as_deref(), data) {
                (Some("error"), data) => return Some((Err(Failure::reported(data)), None)),
                (Some("done"), data) => return data.map(|data| (Ok(data), None)),
                (_, Some(data)) => return Some((Ok(data), Some(events))),
                (_, None) => {}
            }
        }
    })
    .fuse()
    .boxed()
}

/// The parser buffers without limit, so `unparsed` counts what it was given since its last event.
fn bounded_bytes(
    response: Response,
    silence: Duration,
    unparsed: Arc<AtomicUsize>,
) -> impl Stream<Item = Result<Bytes, FetchError>> {
    stream::try_unfold((response, unparsed), move |(mut response, unparsed)| async move {
        if unparsed.load(Relaxed) > MAX_EVENT_BYTES {
            return Err(FetchError::TooLarge(MAX_EVENT_BYTES));
        }
        let chunk =
            tokio::time::timeout(silence, response.chunk()).await.map_err(|_| FetchError::Timeout)??;
        unparsed.fetch_add(chunk.as_ref().map_or(0, Bytes::len), Relaxed);
        Ok(chunk.map(|chunk| (chunk, (response, unparsed))))
    })
}

fn parse(data: String) -> Value {
    serde_json::from_str(&data).unwrap_or(Value::String(data))
}

fn failure(error: sse_stream::Error) -> Failure {
    match error {
        sse_stream::Error::Body(cause) => cause.downcast().map_or(FetchError::Broken, |cause| *cause).into(),
        _ => Failure::unknown("the answer is not a valid event stream"),
    }
}
