//! Executions that answer later, or in pieces.

use std::time::Duration;

use serde_json::{Value, json};

use crate::support::*;

const JOB: &str = "/jobs/1";

fn pending(origin: &str) -> Reply {
    let body = json!({ "status": "pending", "status_url": format!("{origin}{JOB}?key=secret") });
    Reply::json(202, body).header("retry-after", "0")
}

async fn with_job() -> Scene {
    let scene = Scene::connected().await;
    scene.mock.on(EXECUTE, pending(&scene.mock.url));
    scene
}

async fn streamed(events: &str) -> procura_client::Result<Value> {
    let scene = Scene::connected().await;
    scene
        .mock
        .on(EXECUTE, Reply::text(200, events).header("content-type", "text/event-stream; charset=utf-8"));
    scene.execute().await
}

#[tokio::test]
async fn a_job_is_polled_with_a_new_token_each_time() {
    let scene = with_job().await;
    let outage = Reply::text(502, "").header("retry-after", "0");
    let completed = Reply::ok(json!({ "status": "completed", "result": 7 }));
    scene.mock.in_turn(JOB, [pending(&scene.mock.url), outage, completed]);
    assert_eq!(scene.execute().await.unwrap(), 7);
    let polls = scene.mock.seen(JOB);
    assert_ne!(polls[0].token().claims["jti"], polls[1].token().claims["jti"]);
    assert_eq!(polls[0].token().claims["aud"], scene.mock.url);
    assert_eq!(scene.mock.seen(EXECUTE).len(), 1);
}

#[tokio::test]
async fn a_failed_job_or_a_refused_poll_is_an_error() {
    let scene = with_job().await;
    let failed =
        Reply::ok(json!({ "status": "failed", "error": { "error": "no_funds", "message": "Empty." } }));
    for (reply, code) in [(failed, "no_funds"), (Reply::error(403, "agent_revoked"), "agent_revoked")] {
        scene.mock.on(JOB, reply);
        refused(scene.execute().await, code);
    }
}

#[tokio::test]
async fn a_job_on_another_origin_is_not_polled() {
    let (scene, other) = (Scene::connected().await, Mock::start().await);
    scene.mock.on(EXECUTE, pending(&other.url));
    refused(scene.execute().await, "unsafe_url");
    assert!(other.is_untouched());
}

#[tokio::test]
async fn a_job_without_an_address_is_refused() {
    let scene = Scene::connected().await;
    scene.mock.on(EXECUTE, Reply::json(202, json!({ "status": "pending" })));
    refused(scene.execute().await, "bad_reply");
}

#[tokio::test]
async fn polling_gives_up_without_showing_the_jobs_key() {
    let mut scene = with_job().await;
    scene.restart(|config| config.job_timeout = Duration::ZERO);
    assert!(!refused(scene.execute().await, "job_timeout").to_string().contains("secret"));
}

#[tokio::test]
async fn a_stream_is_read_up_to_its_done_event() {
    let events = ": hello\n\ndata: 1\n\nevent: data\r\ndata: {\"n\":2}\r\n\r\nevent: ping\ndata: 0\n\n\
                  event: done\ndata: {\"sum\":3}\n\ndata: 4\n\n";
    assert_eq!(streamed(events).await.unwrap(), json!({ "chunks": [1, { "n": 2 }], "result": { "sum": 3 } }));
    assert_eq!(streamed("event: done\n\n").await.unwrap(), json!({ "chunks": [], "result": null }));
}

#[tokio::test]
async fn a_stream_that_is_cut_short_is_an_error() {
    refused(streamed("data: 1\n\n").await, "bad_reply");
}

#[tokio::test]
async fn an_error_event_ends_the_stream() {
    let events = "data: 1\n\nevent: error\ndata: {\"error\":\"agent_revoked\",\"message\":\"Revoked.\"}\n\n";
    refused(streamed(events).await, "agent_revoked");
}

#[tokio::test]
async fn an_oversized_event_ends_the_stream() {
    let error = refused(streamed(&format!("data: {}\n\n", "x".repeat(16 << 20))).await, "bad_reply");
    assert!(error.to_string().contains("16777216 bytes"));
}
