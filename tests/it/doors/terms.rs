//! Constraints, limits and schemas, as a caller meets them.

use reqwest::Method;

use crate::support::*;

fn number(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[tokio::test]
async fn money_is_compared_and_added_exactly() {
    let server = TestServer::bank().await;
    let terms = json!({ "name": "transfer", "constraints": { "amount": { "max": 0.2 } }, "limits": { "daily_amount": 0.3 } });
    let agent = server.approved(json!([terms])).await;
    agent.transfer(number("0.20000000000000000001")).await.refused(403, "constraint_violated");
    agent.transfer("0.1").await.refused(403, "constraint_violated");
    agent.transfer(-1).await.refused(403, "constraint_violated");
    agent.execute("transfer", json!({ "currency": "EUR" })).await.refused(403, "constraint_violated");
    assert!(agent.transfer(number("0.10")).await.text.contains(r#""amount":0.10"#));
    agent.transfer(number("0.2")).await.ok();
    agent
        .transfer(number("0.00000000000000000001"))
        .await
        .refused(403, "limit_exceeded")
        .saying("0.3 in total");
}

#[tokio::test]
async fn a_limit_says_when_there_is_room_again() {
    let server = TestServer::start(
        &format!("{BANK}\n[tenants.default.lifetimes]\nsession_seconds = 999999\nmax_seconds = 999999"),
        &[],
    )
    .await;
    let agent = server
        .autonomous(json!([{ "name": "echo", "limits": { "daily_count": 2, "cooldown_seconds": 600 } }]))
        .await;
    for limit in ["cooldown", "daily_count"] {
        agent.echo().await.ok();
        let refusal = agent.echo().await.refused(403, "limit_exceeded");
        assert_eq!(refusal.json["limit"], limit);
        server.advance(refusal.header("retry-after").parse().unwrap());
    }
    agent.echo().await.ok();
}

#[tokio::test]
async fn tightening_the_catalogue_or_revoking_one_grant_takes_effect_at_once() {
    let server = TestServer::bank().await;
    let agent = server.approved(json!(["transfer", "echo"])).await;
    let tighter = merged(
        server.get("/capabilities/transfer").await.ok(),
        json!({ "constraints": { "currency": "USD" } }),
    );
    server.post("/capabilities", json!({ "items": [tighter] })).await.ok();
    agent.transfer(1).await.refused(403, "constraint_violated");
    server.delete(&format!("/agents/{}/grants/transfer", agent.id)).await.ok();
    agent.transfer(1).await.refused(403, "capability_not_granted");
    agent.echo().await.ok();
}

#[tokio::test]
async fn arguments_must_fit_the_schema_and_be_unambiguous() {
    let server = TestServer::bank().await;
    let agent = server.approved(json!([{ "name": "transfer", "limits": { "daily_count": 1 } }])).await;
    agent
        .execute("transfer", json!({ "amount": 1 }))
        .await
        .refused(400, "invalid_request")
        .saying("currency");
    agent.transfer("1").await.refused(400, "invalid_request").saying("/amount");
    let raw = async |body: String| {
        send(
            server
                .at_issuer(Method::POST, "/capability/execute")
                .bearer_auth(agent.execute_token(json!({})))
                .body(body),
        )
        .await
    };
    let with = |arguments: &str| format!(r#"{{"capability":"transfer","arguments":{arguments}}}"#);
    raw(with(r#"{"amount":1,"currency":"EUR","amount":9999}"#))
        .await
        .refused(400, "invalid_request")
        .saying("twice");
    raw(with("[]")).await.refused(400, "invalid_request");
    raw("{".to_owned()).await.refused(400, "invalid_request");
    raw(with(&format!(r#"{{"memo":"{}"}}"#, "x".repeat(1 << 20)))).await.refused(413, "invalid_request");
    agent.transfer(1).await.ok();

    let broken =
        json!({ "name": "broken", "description": "", "input": { "$ref": "https://schemas.example/x" } });
    server
        .post("/capabilities", json!({ "items": [broken] }))
        .await
        .refused(400, "invalid_request")
        .saying("schema");
}

#[tokio::test]
async fn large_arguments_are_kept_only_from_an_agent_that_holds_the_capability() {
    let server = TestServer::bank().await;
    let (stranger, holder) =
        (server.pending(json!(["echo"])).await, server.autonomous(json!(["echo"])).await);
    for (agent, length) in [(&stranger, 10), (&stranger, 5000), (&holder, 5000)] {
        agent.execute("echo", json!({ "memo": "x".repeat(length) })).await;
    }
    let uses = server.items("/audit?capability=echo").await;
    let kept = uses
        .iter()
        .filter(|event| event["outcome"].is_string())
        .map(|event| event["personal"]["arguments"].is_object());
    assert_eq!(Vec::from_iter(kept), [true, false, true]);
}
