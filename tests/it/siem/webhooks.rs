use super::python::{assert_valid, faults};
use super::receiver::{Answer, Received, Receiver};
use super::*;

fn uses() -> Value {
    json!({ "types": ["usage.*"] })
}

fn positions(requests: &[Received]) -> Vec<i64> {
    requests.iter().map(|request| position(&request.json())).collect()
}

#[tokio::test]
async fn a_webhook_gets_its_tenants_chosen_events_in_order_and_signed() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    let early = busy_agent(&server, 2).await;
    let url = format!("{}/in?key=k", receiver.url);
    let made = subscribe(&server, "siem", &url, merged(uses(), json!({ "token": "t0ken" }))).await;
    busy_agent(&server.in_tenant("acme"), 2).await;
    for _ in 0..3 {
        early.echo().await.ok();
    }
    let view = caught_up(&server, "siem").await;

    let requests = receiver.so_far();
    assert_eq!(positions(&requests), logged(&server, "type=usage.allowed").await[2..]);
    assert_eq!((&view["status"], &view["last_error"]), (&json!("active"), &Value::Null));
    let first = &requests[0];
    assert_eq!((&*first.target, &*first.headers["authorization"]), ("/in?key=k", "Bearer t0ken"));
    assert_eq!(first.headers["content-type"], "application/cloudevents+json");
    assert_eq!(first.json()["id"], first.headers["webhook-id"]);
    let signed: Vec<_> = requests.iter().map(|request| request.with_secret(&made["secret"])).collect();
    assert_valid("webhooks", &signed).await;
    let altered = merged(signed[0].clone(), json!({ "body": first.text().replace("allowed", "denied") }));
    assert_eq!(faults("webhooks", &[altered]).await.len(), 1);
}

#[tokio::test]
async fn a_whole_life_is_valid_in_both_formats_and_personal_only_by_request() {
    let server = TestServer::bank().await;
    let agent =
        server.approved(json!([{ "name": "transfer", "constraints": { "amount": { "max": 5 } } }])).await;
    agent.transfer(1).await.ok();
    agent.transfer(9).await.refused(403, "constraint_violated");
    server.post(&format!("/agents/{}/revoke", agent.id), json!({ "reason": "left the firm" })).await.ok();
    for (format, personal) in [("cloudevents", false), ("cloudevents", true), ("ocsf", false), ("ocsf", true)]
    {
        let (receiver, name) = (Receiver::start(Answer::Accept).await, unique("siem"));
        subscribe(
            &server,
            &name,
            &receiver.url,
            json!({ "from": 1, "format": format, "personal": personal }),
        )
        .await;
        caught_up(&server, &name).await;
        let events: Vec<_> = receiver.so_far().iter().map(Received::json).collect();
        assert_eq!(events.len(), logged(&server, "").await.len());
        assert_valid(format, &events).await;
        let all = json!(events).to_string();
        assert_eq!(["left the firm", "Test agent", "EUR"].map(|words| all.contains(words)), [personal; 3]);
        assert!(!all.contains("\"salt\""));
    }
}

#[tokio::test]
async fn batches_are_signed_arrays() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    busy_agent(&server, 7).await;
    let made =
        subscribe(&server, "siem", &receiver.url, merged(uses(), json!({ "from": 1, "batch_size": 3 })))
            .await;
    let requests = receiver.requests(3).await;
    let batches: Vec<Vec<_>> = requests
        .iter()
        .map(|request| request.json().as_array().unwrap().iter().map(position).collect())
        .collect();
    assert_eq!(batches, logged(&server, "type=usage.allowed").await.chunks(3).collect::<Vec<_>>());
    assert_eq!(requests[0].headers["content-type"], "application/cloudevents-batch+json");
    assert_valid("webhooks", &[requests[2].with_secret(&made["secret"])]).await;
}

#[tokio::test]
async fn a_refused_event_is_tried_again_when_the_receiver_asked_and_none_is_skipped() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Refuse(120)).await);
    subscribe(&server, "siem", &receiver.url, uses()).await;
    busy_agent(&server, 3).await;
    let view = subscription_when(&server, "siem", |view| view["status"] == "failing").await;
    assert_eq!((&view["lag"], &view["last_error"]), (&json!(3), &json!("the answer has status 503")));
    let time = |field| text(&view[field]).parse::<procura_domain::DateTime>().unwrap();
    assert!((119..=120).contains(&(time("retry_at") - time("last_error_at")).num_seconds()));
    assert_eq!(send(server.at_base(reqwest::Method::GET, "/healthz")).await.ok()["status"], "ok");

    receiver.answer(Answer::Accept);
    server.advance(120);
    let view = caught_up(&server, "siem").await;
    assert_eq!(
        (&view["status"], &view["failures"], &view["retry_at"]),
        (&json!("active"), &json!(0), &Value::Null)
    );
    let metrics = send(server.at_base(reqwest::Method::GET, "/metrics")).await;
    metrics
        .saying("procura_subscription_failures_total{tenant=\"default\"} 1")
        .saying("procura_subscription_delivered_total{tenant=\"default\"} 3");
    let (requests, all) = (receiver.so_far(), logged(&server, "type=usage.allowed").await);
    assert_eq!(positions(&requests), [&all[..1], &all].concat());
    assert_eq!(requests[0].headers["webhook-id"], requests[1].headers["webhook-id"]);
}

#[tokio::test]
async fn a_redirect_is_a_failure_and_is_not_followed() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Redirect).await);
    subscribe(&server, "siem", &receiver.url, json!({})).await;
    subscription_when(&server, "siem", |view| view["last_error"] == "the answer has status 307").await;
    assert!(receiver.so_far().iter().all(|request| request.target == "/"));
}

#[tokio::test]
async fn more_hanging_receivers_than_connections_hold_up_nothing_else() {
    let server = TestServer::bank().await;
    let (slow, fast) = (Receiver::start(Answer::Hang).await, Receiver::start(Answer::Accept).await);
    for api in [server.in_tenant("default"), server.in_tenant("acme")] {
        for _ in 0..15 {
            subscribe(&api, &unique("slow"), &slow.url, uses()).await;
        }
    }
    subscribe(&server, "fast", &fast.url, uses()).await;
    let (agent, _) =
        tokio::join!(busy_agent(&server, 1), async { busy_agent(&server.in_tenant("acme"), 1).await });
    slow.requests(30).await;

    agent.echo().await.ok();
    caught_up(&server, "fast").await;
    assert_eq!(fast.so_far().len(), 2);
    let views = server.items("/subscriptions").await;
    assert!(views.iter().all(|view| view["last_error"].is_null()), "the slow ones must still be hanging");
}

#[tokio::test]
async fn two_replicas_send_each_event_once() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    let replica = server.replica(BANK, &[]).await;
    subscribe(&server, "siem", &receiver.url, uses()).await;
    tokio::join!(busy_agent(&server, 40), busy_agent(&replica, 40));
    caught_up(&server, "siem").await;
    assert_eq!(positions(&receiver.so_far()), logged(&server, "type=usage.allowed").await);
}

#[tokio::test]
async fn a_restart_sends_again_only_what_was_unanswered() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    subscribe(&server, "siem", &receiver.url, uses()).await;
    let agent = busy_agent(&server, 1).await;
    caught_up(&server, "siem").await;
    receiver.answer(Answer::Hang);
    agent.echo().await.ok();
    receiver.requests(2).await;

    let server = server.restart(BANK, &[]).await;
    receiver.answer(Answer::Accept);
    let all = logged(&server, "type=usage.allowed").await;
    assert_eq!(positions(&receiver.requests(3).await), [all[0], all[1], all[1]]);
}

#[tokio::test]
async fn a_pause_keeps_the_place_and_a_replay_moves_it_either_way() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    subscribe(&server, "siem", &receiver.url, uses()).await;
    assert_eq!(server.post("/subscriptions/siem/pause", json!({})).await.ok()["status"], "paused");
    busy_agent(&server, 4).await;
    let all = logged(&server, "type=usage.allowed").await;
    assert_eq!(server.get("/subscriptions/siem").await.ok()["lag"], 4);

    assert_eq!(server.post("/subscriptions/siem/replay", json!({ "from": all[2] })).await.ok()["lag"], 2);
    server.post("/subscriptions/siem/resume", json!({})).await.ok();
    caught_up(&server, "siem").await;
    server.post("/subscriptions/siem/replay", json!({ "from": all[1] })).await.ok();
    caught_up(&server, "siem").await;
    assert_eq!(positions(&receiver.so_far()), [&all[2..], &all[1..]].concat());
}

#[tokio::test]
async fn nothing_recorded_after_a_deletion_is_sent() {
    let server = TestServer::bank().await;
    let (deleted, kept) = (Receiver::start(Answer::Hang).await, Receiver::start(Answer::Accept).await);
    subscribe(&server, "deleted", &deleted.url, uses()).await;
    subscribe(&server, "kept", &kept.url, uses()).await;
    let agent = busy_agent(&server, 1).await;
    deleted.requests(1).await;
    server.delete("/subscriptions/deleted").await.ok();
    deleted.answer(Answer::Accept);
    for count in 2..4 {
        agent.echo().await.ok();
        kept.requests(count).await;
    }
    assert_eq!(deleted.so_far().len(), 1);
}

#[tokio::test]
async fn a_replaced_secret_still_signs_for_a_day() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    let old = subscribe(&server, "siem", &receiver.url, uses()).await;
    let new = server.post("/subscriptions/siem/rotate-secret", json!({})).await.ok();
    assert_ne!(old["secret"], new["secret"]);
    busy_agent(&server, 1).await;
    let request = &receiver.requests(1).await[0];
    assert_valid("webhooks", &[request.with_secret(&old["secret"]), request.with_secret(&new["secret"])])
        .await;

    server.advance(86_400);
    busy_agent(&server, 1).await;
    assert_eq!(receiver.requests(2).await[1].headers["webhook-signature"].split(' ').count(), 1);
}
