use std::convert::Infallible;

use axum::Router;
use axum::body::Body;
use futures_util::{StreamExt, stream};
use procura_domain::UpstreamOutcome;
use procura_outbound::{Answer, Failure};
use serde_json::{Value, json};

use crate::support::{Server, call, exact, secret};

/// The chunks of an upstream that sends `text` and then stays silent.
async fn chunks_of(text: String, timeout_seconds: u32) -> Vec<Result<Value, Failure>> {
    let answer = async move || {
        let body = stream::iter([Ok::<_, Infallible>(text)]).chain(stream::pending());
        ([("content-type", "text/event-stream; charset=utf-8")], Body::from_stream(body))
    };
    let server = Server::start(Router::new().fallback(answer)).await;
    let upstream =
        json!({"http": {"method": "GET", "url": server.at("/"), "timeout_seconds": timeout_seconds}});
    match call(upstream, json!({}), secret(json!({"value": "s3cret-key"}))).await.unwrap() {
        Answer::Stream { chunks, .. } => chunks.collect().await,
        Answer::Whole { .. } => panic!("expected a stream"),
    }
}

#[tokio::test]
async fn events_become_chunks_until_done() {
    let text = ": hi\n\ndata: {\"n\": 1.50}\r\n\r\nevent: log\ndata: key\ndata: s3cret-key\n\nevent: done\ndata: 3\n\n";
    let expected = [exact(r#"{"n": 1.50}"#), json!("key\n[redacted]"), json!(3)];
    assert_eq!(chunks_of(text.to_owned(), 30).await, expected.map(Ok));
}

#[tokio::test]
async fn an_error_event_ends_the_stream() {
    let chunks = chunks_of("event: error\ndata: bad s3cret-key\n\ndata: 1\n\n".to_owned(), 30).await;
    let [Err(failure)] = &chunks[..] else { panic!("{chunks:?}") };
    assert_eq!((failure.outcome, &failure.body), (UpstreamOutcome::Failed, &Some(json!("bad [redacted]"))));
}

#[tokio::test]
async fn silence_ends_the_stream() {
    let chunks = chunks_of("data: 1\n\n".to_owned(), 1).await;
    assert!(matches!(&chunks[..], [Ok(_), Err(Failure { is_timeout: true, .. })]), "{chunks:?}");
}

#[tokio::test]
async fn the_size_limit_is_for_each_event() {
    let events = format!("data: {}\n\n", "a".repeat(100_000)).repeat(20);
    let chunks = chunks_of(format!("{events}data: {}", "a".repeat(2 << 20)), 30).await;
    assert_eq!(chunks.iter().flatten().count(), 20);
    assert!(chunks[20].as_ref().unwrap_err().message.contains("over the limit"));
}
