//! The specification's happy path, and its twelve failure vectors.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use reqwest::Method;

use super::site::{JWKS, Site};
use super::*;

async fn register_as(world: &World, operator_jwt: impl FnOnce(&Operator) -> String) -> Reply {
    let delegation = world.operator.delegation(json!({})).await;
    delegation.try_register(json!({ "operator_jwt": operator_jwt(&world.operator) })).await
}

#[tokio::test]
async fn an_agent_goes_from_a_401_to_a_call_its_audit_and_its_revocation() {
    let World { server, operator, .. } = &World::new().await;
    let refusal = send(operator.request(Method::POST, "/capability/execute").json(&json!({}))).await;
    let refusal = refusal.fails(401, "invalid_token");
    let path = refusal.header("www-authenticate").strip_prefix("Bearer agent_auth_required=").unwrap();
    let manifest = send(server.at_base(Method::GET, path.trim_matches('"'))).await.ok();
    let endpoint = |name: &str| text(&manifest["endpoints"][name]);
    assert_eq!([endpoint("delegate"), endpoint("register")], ["/aap/delegate", "/aap/register"]);

    let delegation = operator.delegation(json!({ "scopes": [manifest["scopes"][0]["id"]] })).await;
    let session = delegation.session(json!({ "aud": manifest["service"] })).await;
    assert_eq!((&session.reply["token_type"], &session.reply["expires_in"]), (&json!("DPoP"), &json!(3600)));
    let headers = [("x-agent-intent", "Ask my therapist"), ("x-agent-delegation", delegation.id.as_str())];
    let answer = session.call_with("echo", json!({ "word": "hi" }), &headers).await;
    assert_eq!(answer.header("aap-version-served"), "2.0");
    assert_eq!(answer.ok()["data"]["word"], "hi");

    let audit = session.get(&format!("{}?delegation_id={}", endpoint("audit"), delegation.id)).await.ok();
    let entries = audit["entries"].as_array().unwrap();
    assert_eq!(each(entries, "event_type"), json!(["delegated", "session_started", "request"]));
    let expected = json!({
        "method": "POST", "path": endpoint("execute"), "capability": "echo", "intent_type": "DO_BANKING",
        "session_id": session.id, "mode": "user_delegated", "outcome": "200 OK",
    });
    assert_eq!(merged(entries[2].clone(), expected), entries[2]);
    assert!(!json!(server.items("/audit").await).to_string().contains("therapist"));

    session.post(&endpoint("revoke"), json!({ "delegation_id": delegation.id })).await.ok();
    session.echo().await.revoked("delegation_revoked", "manual_revoke");
    delegation.try_register(json!({})).await.revoked("delegation_revoked", "manual_revoke");
}

#[tokio::test]
async fn tv_f_01_an_operator_jwt_that_expires_before_it_is_issued() {
    let reply =
        register_as(&World::new().await, |operator| operator.jwt(json!({ "exp": operator.now() - 1 }))).await;
    assert!(reply.fails(401, "operator_jwt_expired").json["hint"].is_string());
}

#[tokio::test]
async fn tv_f_02_a_corrupted_signature() {
    let corrupt = |operator: &Operator| {
        let jwt = operator.jwt(json!({}));
        let (signed, signature) = jwt.rsplit_once('.').unwrap();
        let mut bytes = BASE64_URL_SAFE_NO_PAD.decode(signature).unwrap();
        *bytes.last_mut().unwrap() ^= 0xff;
        format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(bytes))
    };
    register_as(&World::new().await, corrupt).await.fails(401, "operator_jwt_invalid");
}

#[tokio::test]
async fn tv_f_03_an_unknown_kid_after_one_more_fetch() {
    let world = World::new().await;
    let unknown = |operator: &Operator| {
        let mut operator = operator.clone();
        operator.api.advance(10);
        operator.key.public["kid"] = json!("nonexistent-key");
        operator.jwt(json!({}))
    };
    register_as(&world, unknown).await.fails(401, "operator_not_found");
    assert_eq!(world.operator.site.visits(JWKS).len(), 2);
}

#[tokio::test]
async fn tv_f_04_a_domain_without_an_identity_manifest() {
    let world = World::new().await;
    let empty = Site::start(&world.certificate).await;
    let reply = register_as(&world, |operator| operator.jwt(json!({ "iss": empty.domain }))).await;
    reply.fails(401, "operator_not_found").saying("404");
}

#[tokio::test]
async fn tv_f_05_an_operator_jwt_for_another_service() {
    let elsewhere = |operator: &Operator| operator.jwt(json!({ "aud": "https://other.example" }));
    register_as(&World::new().await, elsewhere).await.fails(401, "operator_jwt_invalid");
}

#[tokio::test]
async fn tv_f_06_a_jti_that_comes_again_within_five_minutes() {
    let world = World::new().await;
    let session = world.session().await;
    let proof = |path| session.proof(path, json!({ "jti": path }));
    let register = || send(session.delegation.registration(json!({})).header("dpop", proof("/aap/register")));
    let call =
        async || session.call_with("echo", json!({}), &[("dpop", &proof("/capability/execute"))]).await;
    register().await.ok();
    call().await.ok();
    world.server.advance(280);
    world.server.store().purge_expired().await.unwrap();
    register().await.fails(401, "dpop_replayed");
    let reply = call().await.fails(401, "dpop_replayed");
    assert!(reply.header("www-authenticate").starts_with(r#"DPoP error="use_dpop_nonce""#));
    assert!(!reply.header("dpop-nonce").is_empty());
}

#[tokio::test]
async fn tv_f_07_a_receipt_for_another_service() {
    let world = World::new().await;
    let delegation = world.operator.delegation(json!({})).await;
    delegation
        .try_consent(json!({ "aud": "https://other.example" }))
        .await
        .fails(403, "consent_service_mismatch");
}

#[tokio::test]
async fn tv_f_08_no_mode() {
    let world = World::new().await;
    let delegation = world.operator.delegation(json!({})).await;
    delegation.try_register(json!({ "mode": null })).await.fails(400, "mode_missing");
}

#[tokio::test]
async fn tv_f_09_a_mode_that_was_not_declared_at_the_start() {
    let world = World::new().await;
    let (session, account) =
        (world.session().await, world.operator.delegation(service_account(json!({}))).await);
    session.echo().await.ok();
    let reply = session.call_with("echo", json!({}), &[("x-agent-mode", "service_account")]).await;
    reply.fails(400, "mode_not_supported");
    account.try_register(json!({ "session_id": session.id })).await.fails(400, "mode_not_supported");
}

#[tokio::test]
async fn tv_f_10_a_resource_outside_the_granted_scope() {
    let world = World::new().await;
    let session = world.operator.delegation(service_account(json!({}))).await.register(json!({})).await;
    session.echo().await.ok();
    for arguments in [json!({ "resource": "inbox:ceo" }), json!({})] {
        session.call("echo", arguments).await.fails(403, "boundary_violation");
    }
}

#[tokio::test]
async fn tv_f_11_a_version_that_is_not_accepted() {
    let world = World::new().await;
    let session = world.session().await;
    for version in ["9.9", ""] {
        let reply = session.call_with("echo", json!({}), &[("aap-version", version)]).await;
        assert_eq!(reply.fails(400, "spec_version_unsupported").header("aap-version-served"), "");
    }
    let register = || world.server.at_issuer(Method::POST, "/aap/register");
    for request in [register(), register().header("aap-version", "1.0")] {
        let reply = send(request).await.fails(400, "spec_version_unsupported");
        assert_eq!(reply.header("x-aap-version-required"), "2.0");
    }
}

#[tokio::test]
async fn tv_f_12_a_destructive_call_without_confirmation() {
    let world = World::start("[tenants.default.safeguards]\ntransfer = { confirm = true }", &[]).await;
    let (session, arguments) = (world.session().await, json!({ "amount": 5, "currency": "EUR" }));
    session.transfer().await.fails(403, "irreversible_requires_confirm");
    session.call_with("transfer", arguments, &[("x-agent-confirm", "true")]).await.ok();
}
