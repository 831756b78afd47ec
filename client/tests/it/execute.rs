use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::support::*;

#[tokio::test]
async fn each_call_has_a_new_token_for_that_location_and_capability() {
    let scene = Scene::connected().await;
    for _ in 0..2 {
        assert_eq!(scene.execute().await.unwrap(), "done");
    }
    let seen = scene.mock.seen(EXECUTE);
    let token = seen[0].token();
    assert_eq!(seen[0].body, json!({ "capability": "echo", "arguments": { "message": "hello" } }));
    assert_eq!((token.typ.as_str(), &token.claims["sub"]), ("agent+jwt", &json!("agt_1")));
    assert_eq!(token.claims["iss"], scene.registered_key("host_public_key")["kid"]);
    assert_eq!(token.claims["aud"], format!("{}{EXECUTE}", scene.mock.url));
    assert_eq!(token.claims["capabilities"], json!(["echo"]));
    assert_ne!(token.claims["jti"], seen[1].token().claims["jti"]);
}

#[tokio::test]
async fn a_server_that_refuses_the_thumbprint_gets_the_host_id_in_the_only_call() {
    let scene = Scene::connected().await;
    let granted = json!({ "capabilities": [{ "name": "echo", "grant_status": "granted" }] });
    scene.mock.in_turn(LIST, [Reply::error(401, "invalid_jwt"), Reply::ok(granted)]);
    scene.execute().await.unwrap();
    let issuers: Vec<_> =
        scene.mock.seen(EXECUTE).iter().map(|seen| seen.token().claims["iss"].clone()).collect();
    assert_eq!(issuers, ["hst_1"]);
}

#[tokio::test]
async fn a_capability_runs_at_its_own_location_if_that_is_safe() {
    let (mut scene, api) = (Scene::connected().await, provider().await);
    let location = format!("{}{EXECUTE}", api.url);
    scene.mock.on(DESCRIBE, Reply::ok(json!({ "name": "echo", "location": location })));
    scene.execute().await.unwrap();
    assert_eq!(api.last(EXECUTE).token().claims["aud"], location);

    scene
        .mock
        .on(DESCRIBE, Reply::ok(json!({ "name": "echo", "location": location.replace("http:", "ftp:") })));
    scene.restart(|_| {});
    refused(scene.execute().await, "unsafe_url");
}

#[tokio::test]
async fn a_dpop_proof_binds_the_token_to_its_request() {
    let mut scene = Scene::connected().await;
    scene.restart(|config| config.dpop = true);
    scene.execute().await.unwrap();
    let (seen, key) = (scene.mock.last(EXECUTE), scene.registered_key("agent_public_key"));
    let (token, proof) = (seen.token(), Token::parse(seen.header("dpop")));
    assert!(seen.header("authorization").starts_with("DPoP ") && proof.is_signed_by(&key));
    assert_eq!(token.claims["cnf"]["jkt"], key["kid"]);
    assert_eq!((&proof.claims["htm"], &proof.claims["htu"]), (&json!("POST"), &token.claims["aud"]));
    assert_eq!(proof.claims["ath"], URL_SAFE_NO_PAD.encode(Sha256::digest(&token.text)));
}

#[tokio::test]
async fn a_refusal_keeps_its_details_and_cannot_steer_a_terminal() {
    let scene = Scene::connected().await;
    let body = json!({ "error": "constraint_violated", "message": "No\u{1b}[2J", "violations": ["\u{9b}"] });
    scene.mock.on(EXECUTE, Reply::json(403, body.clone()));
    let error = refused(scene.execute().await, "constraint_violated");
    assert_eq!(error.to_json(), with(body, "http_status", 403));
    assert!(!error.to_string().contains(char::is_control));
}

#[tokio::test]
async fn bad_arguments_are_answered_with_the_schema() {
    let scene = Scene::connected().await;
    scene.mock.on(DESCRIBE, Reply::ok(json!({ "name": "echo", "input": { "required": ["text"] } })));
    scene.mock.on(EXECUTE, Reply::error(400, "invalid_request"));
    let error = refused(scene.execute().await, "invalid_request");
    assert_eq!(error.to_json()["input_schema"], json!({ "required": ["text"] }));
}

#[tokio::test]
async fn a_call_that_may_have_had_an_effect_is_not_repeated() {
    for (status, code) in [(500, "internal_error"), (503, "unavailable"), (429, "upstream_busy")] {
        let scene = Scene::connected().await;
        scene.mock.on(EXECUTE, Reply::error(status, code).header("retry-after", "0"));
        refused(scene.execute().await, code);
        assert_eq!(scene.mock.seen(EXECUTE).len(), 1);
    }
}

#[tokio::test]
async fn a_rate_limit_is_sat_out_three_times() {
    let scene = Scene::connected().await;
    let limited = Reply::error(429, "rate_limited").header("retry-after", "0");
    scene.mock.on(EXECUTE, limited.clone());
    refused(scene.execute().await, "rate_limited");
    assert_eq!(scene.mock.seen(EXECUTE).len(), 4);
    scene.mock.in_turn(EXECUTE, [limited, Reply::ok(json!({ "data": 1 }))]);
    assert_eq!(scene.execute().await.unwrap(), 1);
}

#[tokio::test]
async fn a_long_retry_after_is_reported_and_respected() {
    let scene = Scene::connected().await;
    scene.mock.on(EXECUTE, Reply::error(429, "rate_limited").header("retry-after", "3600"));
    assert_eq!(refused(scene.execute().await, "rate_limited").to_json()["retry_after"], 3600);
    refused(scene.execute().await, "rate_limited");
    assert_eq!(scene.mock.seen(EXECUTE).len(), 1);
}

#[tokio::test]
async fn a_token_follows_no_redirect() {
    let (scene, other) = (Scene::connected().await, provider().await);
    scene.mock.on(EXECUTE, Reply::redirect(&format!("{}{EXECUTE}", other.url)));
    refused(scene.execute().await, "http_307");
    assert!(other.is_untouched());
}

#[tokio::test]
async fn a_reply_that_is_no_result_is_not_a_success() {
    let scene = Scene::connected().await;
    let oversized = Reply::ok(json!({ "data": "x".repeat(16 << 20) }));
    for reply in [Reply::text(200, "<html>"), Reply::ok(json!({})), oversized] {
        scene.mock.on(EXECUTE, reply);
        refused(scene.execute().await, "bad_reply");
    }
    scene.mock.on(EXECUTE, Reply::ok(json!({ "data": null })));
    assert!(scene.execute().await.unwrap().is_null());
}
