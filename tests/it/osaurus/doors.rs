//! Keys and tokens at forward-auth and check, and in calls that outlast their decision.

use axum::Router;
use axum::routing::{get, post};
use procura_client::Checker;

use super::*;

async fn reader(server: &TestServer, more: Value) -> (Owner, String) {
    let models =
        json!({ "name": "models", "description": "", "route": { "method": "GET", "path": "/v1/models" } });
    server.post("/capabilities", json!({ "items": [merged(models, more)] })).await.ok();
    let owner = Owner::new(server);
    let id = owner.approved(0, json!({ "capabilities": ["models"] })).await;
    (owner, id)
}

fn token_for_models(owner: &Owner) -> String {
    owner.token(&owner.agent(0), json!({ "act": "GET /v1/models", "aud": "api.example" }))
}

#[tokio::test]
async fn forward_auth_holds_a_token_to_the_request_that_the_proxy_saw() {
    let server = TestServer::bank().await;
    let (owner, id) = reader(&server, json!({})).await;
    let ask = |credential: &str, host: &str| {
        let request = server
            .at_issuer(Method::GET, "/forward-auth")
            .bearer_auth(credential)
            .header("x-forwarded-host", host);
        let request =
            request.header("x-original-method", "GET").header("x-original-uri", "/v1/models?page=2");
        send(request.header("procura-agent", &id))
    };
    for credential in
        [key(&owner.agent(0), json!({})), key(&owner.master, json!({})), token_for_models(&owner)]
    {
        let reply = ask(&credential, "API.example:8443").await;
        assert_eq!((reply.status, reply.header("procura-agent-id")), (200, id.as_str()), "{}", reply.text);
    }
    assert_unauthenticated(ask(&token_for_models(&owner), "other.example").await, "aud");
    assert_unauthenticated(ask(&owner.token(&owner.agent(0), json!({})), "127.0.0.1").await, "act");
}

#[tokio::test]
async fn check_takes_the_agent_and_the_request_from_the_resource_server() {
    let server = TestServer::bank().await;
    let (owner, id) = reader(&server, json!({})).await;
    let question = json!({ "credential": token_for_models(&owner), "capability": "models" });
    let verdict = send(server.at_issuer(Method::POST, "/check").json(&question)).await.ok();
    assert_eq!((&verdict["status"], &verdict["error"]), (&json!(401), &json!("authentication_error")));

    let checker = Checker::new(&server.issuer()).unwrap().audience("https://api.example");
    let api = mock(Router::new().fallback(get(async || "[]")).layer(checker.require("models"))).await;
    let client = Api::new(&api, &api, server.clock.clone());
    let fetch = |credential: &str, path: &str| {
        send(client.at_base(Method::GET, path).bearer_auth(credential).header("procura-agent", &id))
    };
    for credential in
        [key(&owner.agent(0), json!({})), key(&owner.master, json!({})), token_for_models(&owner)]
    {
        fetch(&credential, "/v1/models").await.ok();
    }
    fetch(&token_for_models(&owner), "/v1/secrets").await.refused(401, "authentication_error").saying("act");
    assert_eq!(server.event_types(&format!("agent_id={id}&type=usage.allowed")).await.len(), 3);
}

#[tokio::test]
async fn a_held_call_is_sent_after_its_token_runs_out_but_not_after_its_key_is_revoked() {
    let server = TestServer::bank().await;
    let upstream = mock(Router::new().fallback(post(async || axum::Json(json!({}))))).await;
    let (owner, _) = reader(&server, json!({ "upstream": upstream })).await;
    server.patch("/settings/safeguards", json!({ "models": { "undo_seconds": 120 } })).await.ok();
    let agent = owner.agent(0);
    for credential in
        [key(&agent, json!({ "cnt": 1 })), key(&agent, json!({ "cnt": 2 })), owner.token(&agent, json!({}))]
    {
        assert_eq!(send(call(&server, &credential, "models")).await.status, 202);
    }
    owner
        .order(json!({ "revoke_keys": { "up_to": { "issuer": agent.address(), "counter": 1 } } }))
        .await
        .ok();
    server.advance(121);
    let settled = eventually("the undo windows to end", async || {
        let statuses: Vec<_> =
            server.items("/held-calls").await.iter().map(|call| text(&call["status"])).collect();
        Some(statuses).filter(|statuses| statuses.iter().all(|status| status != "held"))
    });
    assert_eq!(settled.await, ["cancelled", "released", "released"]);
}
