use axum::routing::get;
use axum::{Extension, Router};
use procura_client::{Caller, Checker};
use reqwest::Method;

use super::{api_key, holder};
use crate::support::*;

async fn check(api: &Api, question: Value) -> Value {
    send(api.at_base(Method::POST, "/check").json(&question)).await.ok()
}

#[tokio::test]
async fn a_check_is_decided_and_recorded_like_any_use() {
    let server = TestServer::bank().await;
    let location = "https://api.example/pay";
    let terms = json!({ "constraints": { "amount": { "max": 10 } }, "limits": { "daily_count": 1 } });
    let agent = holder(&server, json!({ "name": "pay", "location": location }), terms).await;
    let ask = async |more: Value| {
        check(
            &server,
            merged(
                json!({ "credential": agent.token(json!({ "aud": location })), "capability": "pay" }),
                more,
            ),
        )
        .await
    };
    let small = json!({ "arguments": { "amount": 10 } });
    assert_eq!(
        ask(json!({})).await["error"],
        "constraint_violated",
        "constraints that cannot be evaluated deny"
    );
    assert_eq!(ask(json!({ "arguments": { "amount": 11 } })).await["status"], 403);
    assert_eq!(
        ask(merged(small.clone(), json!({ "audience": "https://other.example" }))).await["status"],
        401
    );
    let verdict = ask(small.clone()).await;
    assert_eq!((&verdict["allowed"], &verdict["agent_id"]), (&json!(true), &json!(agent.id)));
    assert_eq!(ask(small).await["error"], "limit_exceeded");
    let recorded = &server.items("/audit?type=usage.allowed").await[0];
    assert_eq!((&recorded["position"], &recorded["data"]["door"]), (&verdict["position"], &json!("check")));
    agent
        .execute("pay", json!({ "amount": 1 }))
        .await
        .refused(400, "invalid_request")
        .saying("its own location");
}

#[tokio::test]
async fn an_api_key_works_at_all_three_doors_within_its_scope_until_it_ends() {
    let server = TestServer::bank().await;
    let routed = merged(
        server.get("/capabilities/echo").await.ok(),
        json!({ "route": { "method": "GET", "path": "/echo" } }),
    );
    server.post("/capabilities", json!({ "items": [routed] })).await.ok();
    let agent = server.autonomous(json!(["echo", "ration"])).await;
    let statuses = async |key: &Value| {
        let token = text(&key["token"]);
        let checked = check(&server, json!({ "credential": token, "capability": "echo" })).await;
        let forwarded =
            send(server.at_issuer(Method::GET, "/forward-auth/echo").bearer_auth(&token)).await.status;
        [
            send(agent.call(&token, "echo", json!({}))).await.status,
            forwarded,
            checked["status"].as_u64().map_or(200, |status| status as u16),
        ]
    };
    let soon = server.clock.now() + chrono::TimeDelta::seconds(60);
    let (plain, brief) = (
        api_key(&server, &agent, json!({})).await,
        api_key(&server, &agent, json!({ "expires_at": soon })).await,
    );
    assert!(text(&plain["token"]).starts_with("procura_agt_"));
    assert_eq!((statuses(&plain).await, statuses(&brief).await), ([200; 3], [200; 3]));
    assert_eq!(
        statuses(&api_key(&server, &agent, json!({ "capabilities": ["ration"] })).await).await,
        [403; 3]
    );
    server.advance(61);
    assert_eq!(statuses(&brief).await, [401; 3]);
    server.post(&format!("/keys/{}/revoke", text(&plain["id"])), json!({})).await.ok();
    assert_eq!(statuses(&plain).await, [401; 3]);
}

#[tokio::test]
async fn the_tower_layer_guards_a_rust_api() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let service = server.admin().await.service("admin").await;
    let checker = Checker::new(&server.issuer()).unwrap().service_token(service.token.as_ref().unwrap());
    let greet = async |Extension(caller): Extension<Caller>| caller.agent_id.to_string();
    let base = mock(Router::new().route("/", get(greet).layer(checker.require("echo")))).await;
    let call = async |agent: &Agent| {
        send(
            Api::new(&base, &base, server.clock.clone())
                .at_base(Method::GET, "/")
                .bearer_auth(agent.token(json!({}))),
        )
        .await
    };
    let agent = server.autonomous(json!(["echo"])).await;
    assert_eq!(call(&agent).await.text, agent.id);
    call(&server.autonomous(json!([])).await).await.refused(403, "capability_not_granted");
}
