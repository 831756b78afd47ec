use futures_util::future::join_all;

use super::*;
use crate::siem::receiver::{Answer, Receiver};

#[tokio::test]
async fn time_revokes_however_busy_the_agent_is() {
    let server = TestServer::bank().await;
    let all = holders(&server, json!({ "after_seconds": 900 })).await;
    server.advance(800);
    assert_all_work(&all).await;
    server.advance(100);
    assert_eq!(
        all[0].call("echo").await.refused(403, "agent_revoked").json["revoked_because"],
        "policy_expired"
    );
    assert_all_revoked(&all, &server, "policy_expired").await;
}

#[tokio::test]
async fn inactivity_counts_from_the_last_request() {
    let server = TestServer::bank().await;
    let all = holders(&server, json!({ "idle_seconds": 600 })).await;
    for _ in 0..3 {
        server.advance(500);
        server.sweep().await;
        assert_all_work(&all).await;
    }
    server.advance(600);
    assert_all_revoked(&all, &server, "inactivity").await;
}

#[tokio::test]
async fn inactivity_also_revokes_an_expired_agent_that_could_have_come_back() {
    let server = TestServer::bank().await;
    let [own, ..] = holders(&server, json!({ "idle_seconds": 86_400 })).await;
    server.advance(7200);
    server.sweep().await;
    own.call("echo").await.refused(403, "agent_expired");
    server.advance(86_400);
    own.assert_revoked(&server, "inactivity").await;
}

#[tokio::test]
async fn an_agent_reports_its_task_done_and_may_say_it_twice() {
    let server = TestServer::bank().await;
    for holder in holders(&server, json!({ "on_task_completion": true })).await {
        holder.report_done(json!({ "summary": "x".repeat(2001) })).await.refused(400, "invalid_request");
        holder.call("echo").await.ok();
        for _ in 0..2 {
            let outcome = holder.report_done(json!({ "task_id": "payroll-7", "summary": "Paid" })).await.ok();
            assert_eq!(outcome, json!({ "agent_id": holder.id, "revoked": true }));
        }
        assert_eq!(holder.call("echo").await.json["revoked_because"], "task_complete");
        holder.assert_revoked(&server, "task_complete").await;
    }
    assert_eq!(server.event_types("type=task.completed").await.len(), 3);
}

#[tokio::test]
async fn the_service_reports_a_task_done_and_only_a_policy_makes_that_revoke() {
    let server = TestServer::bank().await;
    for holder in holders(&server, json!({})).await {
        let done = holder.path("/task-complete");
        assert_eq!(server.post(&done, json!({})).await.ok()["revoked"], false);
        holder.call("echo").await.ok();
        server.post(&holder.path("/auto-revoke"), json!({ "on_task_completion": true })).await.ok();
        assert_eq!(server.post(&done, json!({})).await.ok()["revoked"], true);
        holder.assert_revoked(&server, "task_complete").await;
    }
    let pending = server.pending(json!(["transfer"])).await;
    pending.post("/agent/task-complete", json!({})).await.refused(403, "agent_pending");
}

#[tokio::test]
async fn a_budget_of_requests_is_exact_under_racing_calls() {
    let server = TestServer::bank().await;
    for holder in holders(&server, json!({ "max_requests": 5 })).await {
        holder.call("ration").await.refused(403, "capability_not_granted");
        let calls = (0..20).map(|_| send(server.call_with(&holder.token(), "echo", json!({}))));
        assert_eq!(join_all(calls).await.iter().filter(|reply| reply.status == 200).count(), 5);
        holder.assert_revoked(&server, "usage_budget").await;
    }
}

#[tokio::test]
async fn a_budget_of_writes_leaves_reads_uncounted() {
    let server =
        TestServer::start(&BANK.replacen("name = \"echo\"", "name = \"echo\"\nread_only = true", 1), &[])
            .await;
    for holder in holders(&server, json!({ "max_writes": 2 })).await {
        for capability in ["echo", "transfer", "echo", "echo", "transfer"] {
            holder.call(capability).await.ok();
        }
        holder.assert_revoked(&server, "usage_budget").await;
    }
}

#[tokio::test]
async fn a_batch_gets_all_of_its_budget_and_no_more() {
    let server = TestServer::bank().await;
    let [.., key] = holders(&server, json!({ "max_requests": 2 })).await;
    let batch = server.at_issuer(Method::POST, "/capability/batch-execute").bearer_auth(text(&key.token()));
    let reply = send(batch.json(&json!({ "requests": vec![json!({ "capability": "echo" }); 3] }))).await.ok();
    let statuses: Vec<_> =
        reply["responses"].as_array().unwrap().iter().map(|one| text(&one["status"])).collect();
    assert_eq!(statuses, ["completed", "completed", "failed"], "{reply}");
}

#[tokio::test]
async fn a_webhook_hears_of_each_revocation_and_its_reason() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    server
        .post("/subscriptions", json!({ "name": "ops", "url": receiver.url, "types": ["agent.revoked"] }))
        .await
        .ok();
    let layers = [
        ("policy_expired", json!({ "after_seconds": 60 })),
        ("inactivity", json!({ "idle_seconds": 60 })),
        ("task_complete", json!({ "on_task_completion": true })),
        ("lifecycle_event", json!({ "on_events": ["resource.deleted"] })),
        ("usage_budget", json!({ "max_requests": 1 })),
    ];
    let mut expected = Vec::new();
    for (cause, layer) in layers {
        let agent = server.pending(json!(["echo"])).await;
        server.approve(&agent.id, json!({ "auto_revoke": layer })).await.ok();
        agent.post("/agent/task-complete", json!({})).await.ok();
        agent.echo().await;
        expected.push((agent.id, cause.to_owned()));
    }
    server.post("/lifecycle-events", json!({ "event": "resource.deleted" })).await.ok();
    server.advance(60);
    let events = receiver.requests(5).await.into_iter().map(|request| request.json());
    let mut heard: Vec<_> =
        events.map(|event| (text(&event["subject"]), text(&event["data"]["data"]["cause"]))).collect();
    heard.sort();
    expected.sort();
    assert_eq!(heard, expected);
}
