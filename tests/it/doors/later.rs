//! Answers that come later: jobs and streams.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Router;
use axum::response::sse::{Event, Sse};
use axum::routing::post;
use futures_util::{StreamExt, stream};
use reqwest::Method;
use tokio::sync::Notify;

use super::holder;
use crate::support::*;

#[tokio::test]
async fn a_job_is_polled_by_its_agent_alone_on_any_replica() {
    let (server, release) = (TestServer::bank().await, Arc::new(Notify::new()));
    let released = release.clone();
    let slow = async move || {
        released.notified().await;
        axum::Json(json!({ "report": 7 }))
    };
    let base = mock(Router::new().route("/", post(slow))).await;
    let agent =
        holder(&server, json!({ "name": "report", "upstream": base, "async": true }), json!({})).await;
    let start = async |token: &str| {
        let accepted = send(agent.call(token, "report", json!({}))).await;
        assert_eq!((accepted.status, &accepted.json["status"]), (202, &json!("pending")));
        text(&accepted.json["status_url"]).replace(&server.base, "")
    };
    let (token, replica) = (agent.execute_token(json!({})), server.replica(BANK, &[]).await);
    let path = start(&token).await;
    let poll =
        async |path: &str, token: &str| send(replica.at_issuer(Method::GET, path).bearer_auth(token)).await;
    assert_eq!(
        poll(&path, &token).await.ok()["status"],
        "pending",
        "the official client polls with its execute token"
    );
    release.notify_one();
    let done = eventually("the job", async || {
        Some(poll(&path, &agent.token(json!({}))).await.ok()).filter(|job| job["status"] != "pending")
    })
    .await;
    assert_eq!(done, json!({ "status": "completed", "result": { "report": 7 } }));

    let other_job = start(&agent.execute_token(json!({}))).await;
    poll(&other_job, &token).await.refused(401, "invalid_jwt");
    send(agent.call(&token, "report", json!({}))).await.refused(401, "invalid_jwt");
    poll(&path, &server.approved(json!(["report"])).await.token(json!({}))).await.refused(404, "not_found");
    server.delete(&format!("/agents/{}/grants/report", agent.id)).await.ok();
    poll(&path, &token).await.refused(403, "capability_not_granted");
    server.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    poll(&path, &token).await.refused(403, "agent_revoked");
}

async fn streamer(server: &TestServer, never_ends: bool) -> Agent {
    let events = async move || {
        let chunks = stream::iter([1, 2])
            .map(|n| Ok::<_, Infallible>(Event::default().data(json!({ "n": n }).to_string())));
        Sse::new(chunks.chain(stream::pending().take(never_ends.into())))
    };
    let base = mock(Router::new().route("/", post(events))).await;
    holder(server, json!({ "name": "watch", "upstream": base }), json!({})).await
}

fn watch(agent: &Agent) -> reqwest::RequestBuilder {
    agent.call(&agent.execute_token(json!({})), "watch", json!({})).header("accept", "text/event-stream")
}

#[tokio::test]
async fn a_stream_is_relayed_to_those_who_ask_for_one_and_gathered_for_the_rest() {
    let server = TestServer::bank().await;
    let agent = streamer(&server, false).await;
    let expected =
        "event: data\ndata: {\"n\":1}\n\nevent: data\ndata: {\"n\":2}\n\nevent: done\ndata: {}\n\n";
    assert_eq!(send(watch(&agent)).await.text, expected);
    assert_eq!(agent.execute("watch", json!({})).await.ok(), json!({ "data": [{ "n": 1 }, { "n": 2 }] }));
}

#[tokio::test]
async fn a_stream_ends_when_its_agent_is_revoked() {
    let server = TestServer::bank().await;
    let agent = streamer(&server, true).await;
    let streaming = watch(&agent).send().await.unwrap();
    server.replica(BANK, &[]).await.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    let events = streaming.text().await.unwrap();
    assert!(
        events.contains("event: error\ndata: {\"error\":\"agent_revoked\"")
            && events.ends_with("event: done\ndata: {}\n\n"),
        "{events}"
    );
    assert_eq!(server.event_types("outcome=interrupted").await, ["usage.completed"]);
}
