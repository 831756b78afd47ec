//! Confirmation, dry runs and the undo window.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::Router;
use axum::routing::post;
use reqwest::Method;

use super::{api_key, holder};
use crate::support::*;

struct Mailer {
    agent: Agent,
    sent: Arc<AtomicUsize>,
}

impl Mailer {
    async fn new(server: &TestServer, safeguard: Value) -> Self {
        let sent = Arc::new(AtomicUsize::new(0));
        let counter = sent.clone();
        let send = async move || axum::Json(json!({ "number": counter.fetch_add(1, Ordering::SeqCst) + 1 }));
        let upstream = format!("{}/mail", mock(Router::new().route("/mail", post(send))).await);
        let capability = json!({ "name": "mail", "upstream": upstream, "limits": { "daily_count": 3 } });
        let agent = holder(server, capability, json!({})).await;
        server.patch("/settings/safeguards", json!({ "mail": safeguard })).await.ok();
        Self { agent, sent }
    }

    fn call(&self) -> reqwest::RequestBuilder {
        self.agent.call(&self.agent.execute_token(json!({})), "mail", json!({ "to": "ada@example.com" }))
    }

    /// Returns the path of the job.
    async fn hold(&self) -> String {
        let held = send(self.call()).await;
        assert_eq!((held.status, &held.json["status"]), (202, &json!("pending")), "{}", held.text);
        assert_eq!(text(&held.json["undo_url"]), format!("{}/cancel", text(&held.json["status_url"])));
        text(&held.json["status_url"]).replace(&self.agent.host.api.base, "")
    }

    fn sent(&self) -> usize {
        self.sent.load(Ordering::SeqCst)
    }
}

async fn settled(server: &TestServer) -> Vec<Value> {
    eventually("the undo windows to end", async || {
        Some(server.items("/held-calls").await)
            .filter(|calls| calls.iter().all(|call| call["status"] != "held"))
    })
    .await
}

#[tokio::test]
async fn an_irreversible_call_needs_confirming() {
    let server = TestServer::bank().await;
    let mailer = Mailer::new(&server, json!({ "confirm": true })).await;
    send(mailer.call()).await.refused(403, "irreversible_requires_confirm");
    send(mailer.call().header("x-agent-confirm", "no")).await.refused(403, "irreversible_requires_confirm");
    assert_eq!(mailer.sent(), 0);
    assert_eq!(send(mailer.call().header("x-agent-confirm", "true")).await.ok()["data"]["number"], 1);
}

#[tokio::test]
async fn a_dry_run_is_decided_but_neither_sent_nor_counted() {
    let server = TestServer::bank().await;
    let mailer = Mailer::new(&server, json!({ "confirm": true })).await;
    let would = json!({ "capability": "mail", "arguments": { "to": "ada@example.com" }, "method": "POST", "path": "/mail" });
    for spelling in ["true", "TRUE", "1", "yes"] {
        let preview = send(mailer.call().header("x-agent-dry-run", spelling)).await.ok();
        assert_eq!(
            preview,
            json!({ "dry_run": true, "would": would, "requires_confirmation": true, "undo_window_s": 0 })
        );
    }
    let call = json!({ "capability": "mail" });
    assert_eq!(
        mailer.agent.post("/capability/execute?dry_run=true", call.clone()).await.ok()["dry_run"],
        true
    );
    let batch =
        mailer.agent.post("/capability/batch-execute?dry_run=true", json!({ "requests": [call] })).await.ok();
    assert_eq!(batch["responses"][0]["data"]["dry_run"], true);
    let ungranted =
        mailer.agent.post("/capability/execute?dry_run=true", json!({ "capability": "transfer" }));
    ungranted.await.refused(403, "capability_not_granted");
    assert_eq!((mailer.sent(), server.event_types("type=usage.previewed").await.len()), (0, 6));
    send(mailer.call().header("x-agent-confirm", "true")).await.ok();
}

#[tokio::test]
async fn a_dry_run_is_refused_where_someone_else_would_make_the_call() {
    let server = TestServer::bank().await;
    let capability = json!({ "name": "wipe", "route": { "method": "POST", "path": "/wipe" } });
    let agent = holder(&server, capability, json!({})).await;
    let request = server.at_issuer(Method::GET, "/forward-auth").bearer_auth(agent.token(json!({})));
    let request = request.header("x-original-method", "POST").header("x-original-uri", "/wipe");
    send(request.header("x-agent-dry-run", "true")).await.refused(403, "dry_run_unsupported");
}

#[tokio::test]
async fn a_held_call_is_sent_once_after_a_restart_by_one_of_two_replicas() {
    let server = TestServer::bank().await;
    let mailer = Mailer::new(&server, json!({ "undo_seconds": 300 })).await;
    let job = mailer.hold().await;
    let server = server.restart(BANK, &[]).await;
    let (replica, agent) = (server.replica(BANK, &[]).await, mailer.agent.through(&server));
    assert_eq!((agent.get(&job).await.ok()["status"].as_str(), mailer.sent()), (Some("pending"), 0));

    server.advance(300);
    let done = eventually("the call", async || {
        Some(agent.get(&job).await.ok()).filter(|job| job["status"] != "pending")
    })
    .await;
    assert_eq!(done, json!({ "status": "completed", "result": { "number": 1 } }));
    agent.post(&format!("{job}/cancel"), json!({})).await.refused(409, "conflict").saying("has been sent");
    replica.stop().await;
    let types = server.event_types("type=call.released").await;
    server.stop().await;
    assert_eq!((types.len(), mailer.sent()), (1, 1));
}

#[tokio::test]
async fn the_agent_or_a_person_cancels_a_held_call() {
    let server = TestServer::bank().await;
    let mailer = Mailer::new(&server, json!({ "undo_seconds": 300 })).await;
    let (job, _) = (mailer.hold().await, mailer.hold().await);
    let stranger = server.approved(json!(["mail"])).await;
    stranger.post(&format!("{job}/cancel"), json!({})).await.refused(404, "not_found");
    assert_eq!(mailer.agent.post(&format!("{job}/cancel"), json!({})).await.ok()["cancelled"], true);
    assert_eq!(mailer.agent.get(&job).await.ok()["error"]["error"], "call_cancelled");

    send(server.at_base(Method::GET, "/console/t/default/held-calls"))
        .await
        .saying("ada@example.com")
        .saying("Cancel call");
    let waiting = server.items("/held-calls?status=held").await;
    assert_eq!(waiting.len(), 1);
    server.post(&format!("/held-calls/{}/cancel", text(&waiting[0]["id"])), json!({})).await.ok();
    server.advance(300);
    assert!(settled(&server).await.iter().all(|call| call["cancelled_because"] == "requested"));
    assert_eq!(mailer.sent(), 0);
}

#[tokio::test]
async fn a_held_call_is_not_sent_once_its_access_has_ended() {
    for ending in ["agent", "grant", "key", "constraint", "outage"] {
        let server = TestServer::bank().await;
        let mailer = Mailer::new(&server, json!({ "undo_seconds": 300 })).await;
        let (id, key) = (&mailer.agent.id, api_key(&server, &mailer.agent, json!({})).await);
        let batch =
            server.at_issuer(Method::POST, "/capability/batch-execute").bearer_auth(text(&key["token"]));
        let held = send(batch.json(&json!({ "requests": [{ "capability": "mail" }] }))).await.ok();
        assert_eq!(held["responses"][0]["status"], "held");
        match ending {
            "agent" => server.post(&format!("/agents/{id}/revoke"), json!({})).await.ok(),
            "grant" => server.delete(&format!("/agents/{id}/grants/mail")).await.ok(),
            "key" => server.post(&format!("/keys/{}/revoke", text(&key["id"])), json!({})).await.ok(),
            "constraint" => {
                let tighter = json!({ "name": "mail", "description": "", "upstream": "http://127.0.0.1:9/mail", "constraints": { "to": "me" } });
                server.post("/capabilities", json!({ "items": [tighter] })).await.ok()
            }
            _ => Value::Null,
        };
        server.advance(if ending == "outage" { 4000 } else { 300 });
        let cause = if ending == "outage" { "overdue" } else { "access_ended" };
        assert_eq!(
            (settled(&server).await[0]["cancelled_because"].as_str(), mailer.sent()),
            (Some(cause), 0),
            "{ending}"
        );
    }
}
