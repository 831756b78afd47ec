//! Key rotation, and keys published at a URL.

use std::sync::{Arc, Mutex};

use axum::routing::get;
use axum::{Json, Router};

use crate::support::*;

#[tokio::test]
async fn an_agents_key_is_rotated_by_its_host_or_by_itself() {
    let server = TestServer::bank().await;
    let first = server.autonomous(json!(["echo"])).await;
    let (second, third) =
        (Agent { key: Key::new(), ..first.clone() }, Agent { key: Key::new(), ..first.clone() });
    let to = |agent: &Agent| json!({ "agent_id": first.id, "public_key": agent.key.jwk() });
    assert_eq!(first.host.post("/agent/rotate-key", to(&second)).await.ok()["status"], "active");
    first.echo().await.refused(401, "invalid_jwt");
    second.post("/agent/rotate-key", json!({ "public_key": third.key.jwk() })).await.ok();
    second.echo().await.refused(401, "invalid_jwt");
    third.echo().await.ok();

    for retired in [&first, &second] {
        first.host.post("/agent/rotate-key", to(retired)).await.refused(400, "invalid_request");
    }
    let sibling = first.host.register(json!({ "mode": "autonomous" })).await;
    sibling.post("/agent/rotate-key", to(&second)).await.refused(403, "unauthorized");
    let rsa = json!({ "agent_id": first.id, "public_key": { "kty": "RSA", "n": "a", "e": "b" } });
    first.host.post("/agent/rotate-key", rsa).await.refused(400, "unsupported_algorithm");
}

#[tokio::test]
async fn a_hosts_old_key_stops_at_once_and_its_agents_go_on() {
    let server = TestServer::bank().await;
    let (agent, new) = (server.autonomous(json!(["echo"])).await, server.host());
    let taken = server.autonomous(json!([])).await.host.key;
    agent.host.post("/host/rotate-key", json!({ "public_key": taken.jwk() })).await.refused(409, "conflict");
    agent.host.post("/host/rotate-key", json!({ "public_key": new.key.jwk() })).await.ok();
    agent.host.try_register(&Key::new(), json!({})).await.refused(401, "invalid_jwt");
    let moved = Agent { host: new, ..agent };
    moved.echo().await.ok();
    assert_eq!(moved.status().await["host_id"], moved.host_id());
}

type Published = Arc<Mutex<Vec<Key>>>;

async fn publish(keys: &Published) -> String {
    let keys = keys.clone();
    let set = async move || {
        let named = |key: &Key| merged(key.jwk(), json!({ "kid": key.thumbprint() }));
        Json(json!({ "keys": keys.lock().unwrap().iter().map(named).collect::<Vec<_>>() }))
    };
    format!("{}/jwks", mock(Router::new().route("/jwks", get(set))).await)
}

#[tokio::test]
async fn hosts_and_agents_may_publish_their_keys() {
    let server =
        TestServer::start(&format!("{BANK}\n[outbound]\nallow_networks = [\"127.0.0.1\"]"), &[]).await;
    let (host, key) = (server.host(), Key::new());
    let (hosts, agents) =
        (Arc::new(Mutex::new(vec![host.key.clone()])), Arc::new(Mutex::new(vec![key.clone()])));
    let (host_url, agent_url) = (publish(&hosts).await, publish(&agents).await);
    let by_url = json!({ "host_public_key": null, "host_jwks_url": host_url });
    let register = async |url: &str, kid: String| {
        let claims = json!({ "host_public_key": null, "host_jwks_url": host_url, "agent_jwks_url": url, "agent_kid": kid });
        host.post_claiming(
            "/agent/register",
            claims,
            json!({ "name": "x", "mode": "autonomous", "capabilities": ["echo"] }),
        )
        .await
    };
    register(&host_url, host.key.thumbprint()).await.refused(400, "invalid_request");
    register(&agent_url, "unpublished".to_owned()).await.refused(400, "invalid_request");
    let registered = register(&agent_url, key.thumbprint()).await.ok();
    let agent = Agent { host: host.clone(), key, id: text(&registered["agent_id"]), registered };
    agent.echo().await.ok();
    agent
        .post("/agent/rotate-key", json!({ "public_key": Key::new().jwk() }))
        .await
        .refused(400, "invalid_request");
    let body = json!({ "agent_id": agent.id });
    host.post("/agent/reactivate", body.clone()).await.refused(401, "invalid_jwt");

    let rotated = server.host();
    *hosts.lock().unwrap() = vec![rotated.key.clone()];
    server.advance(301);
    Agent { host: rotated.clone(), ..agent.clone() }.echo().await.ok();
    assert_eq!(
        rotated.post_claiming("/agent/reactivate", by_url.clone(), body.clone()).await.ok()["host_id"],
        agent.host_id()
    );
    host.post_claiming("/agent/reactivate", by_url.clone(), body).await.refused(401, "invalid_jwt");
    rotated
        .post_claiming("/host/rotate-key", by_url, json!({ "public_key": Key::new().jwk() }))
        .await
        .refused(400, "invalid_request");
}

#[tokio::test]
async fn a_jwks_url_on_loopback_is_refused_unless_configured() {
    let server = TestServer::bank().await;
    let host = server.host();
    let url = publish(&Arc::new(Mutex::new(vec![host.key.clone()]))).await;
    let claims =
        json!({ "host_public_key": null, "host_jwks_url": url, "agent_public_key": Key::new().jwk() });
    host.post_claiming("/agent/register", claims, json!({ "name": "x" }))
        .await
        .refused(401, "invalid_jwt")
        .saying("JWKS");
}
