use reqwest::Method;

use super::*;

#[tokio::test]
async fn registering_again_gives_a_new_token_for_the_same_session_and_the_same_counts() {
    let world = World::new().await;
    let delegation = world.operator.delegation(json!({})).await;
    let body = json!({ "consent_receipt": delegation.receipt(json!({ "usage_limits": { "writes_per_session": 1 } })) });
    let first = delegation.register(body.clone()).await;
    first.transfer().await.ok();
    let second = delegation.register(body).await;
    assert!(first.id == second.id && first.token != second.token);
    let spent = second.transfer().await.fails(429, "usage_limit_reached");
    assert_eq!(
        (spent.header("x-agent-limit-reason"), spent.header("retry-after")),
        ("writes_per_session", "")
    );

    let renewed =
        json!({ "session_id": first.id, "usage_limits": { "writes_per_session": 1 }, "intent": "Once more" });
    delegation.session(renewed).await.transfer().await.ok();
    assert_eq!(delegation.audit("event_type=session_started").await.len(), 1);
    assert_eq!(delegation.audit("event_type=consent_renewed").await.len(), 1);
}

#[tokio::test]
async fn a_receipt_must_be_the_operators_and_fit_the_delegation() {
    let world = World::new().await;
    let (delegation, now) =
        (world.operator.delegation(json!({ "scopes": ["bank.read"] })).await, world.operator.now());
    for (changes, status, code) in [
        (json!({ "iss": "other.example" }), 401, "consent_invalid"),
        (json!({ "scopes": [] }), 401, "consent_invalid"),
        (json!({ "consent_method": "assumed" }), 401, "consent_invalid"),
        (json!({ "usage_limits": { "requests_per_hour": 0 } }), 401, "consent_invalid"),
        (json!({ "exp": now + 40 * 86_400 }), 401, "consent_invalid"),
        (json!({ "iat": now - 900, "exp": now - 400 }), 401, "consent_expired"),
        (json!({ "sub": "usr_other" }), 401, "delegation_mismatch"),
        (json!({ "delegation_id": "del_abcdef" }), 401, "delegation_mismatch"),
        (json!({ "scopes": ["bank.write"] }), 403, "scope_not_granted"),
    ] {
        delegation.try_consent(changes).await.fails(status, code);
    }
    let mut forger = delegation.clone();
    forger.operator.key.private = world.operator.jose.key("ES256").private;
    for (changes, code) in [
        (json!({ "consent_receipt": forger.receipt(json!({})) }), "consent_invalid"),
        (json!({ "consent_receipt": null }), "consent_required"),
        (json!({ "acting_for": "usr_other" }), "delegation_mismatch"),
        (json!({ "session_id": "sess_other" }), "delegation_mismatch"),
        (json!({ "mode": "service_account" }), "delegation_mismatch"),
        (json!({ "delegation_token": null, "delegation_id": delegation.id }), "delegation_not_found"),
        (
            json!({ "delegation_token": world.operator.jwt(delegation.claims.clone()) }),
            "delegation_not_found",
        ),
    ] {
        delegation.try_register(changes).await.fails(401, code);
    }
}

#[tokio::test]
async fn neither_a_delegation_nor_a_session_passes_to_another() {
    let world = World::new().await;
    let (session, rival) = (world.session().await, Operator::start(&world.server, &world.certificate).await);
    let passed_on = operator::Delegation { operator: rival.clone(), ..session.delegation.clone() };
    passed_on.try_register(json!({})).await.fails(401, "delegation_mismatch").saying("another operator");
    let (same_id, id) = (json!({ "session_id": session.id }), &session.delegation.id);
    let rivals = rival.delegation(service_account(json!({}))).await;
    rivals.try_register(same_id.clone()).await.fails(401, "delegation_mismatch");
    let sibling = world.operator.delegation(json!({})).await;
    sibling.try_consent(same_id.clone()).await.fails(401, "delegation_mismatch");

    rival.post("/aap/cancel", same_id).await.fails(401, "delegation_not_found");
    rival.post("/aap/revoke", json!({ "delegation_id": id })).await.fails(401, "delegation_not_found");
    let audit = format!("/aap/audit?delegation_id={id}");
    rival.get(&audit).await.fails(401, "delegation_not_found");
    sibling.session(json!({})).await.get(&audit).await.fails(401, "delegation_not_found");
    session.echo().await.ok();
}

#[tokio::test]
async fn a_session_works_only_within_its_execution_window() {
    let world = World::new().await;
    let delegation = world.operator.delegation(json!({})).await;
    let at = |seconds| procura_domain::Seconds(seconds).after(world.server.clock.now());
    let receipt =
        delegation.receipt(json!({ "execution_window": { "earliest": at(600), "latest": at(1200) } }));
    let body = json!({ "consent_receipt": receipt });
    let early = delegation.try_register(body.clone()).await.fails(401, "consent_expired");
    world.server.advance(early.header("retry-after").parse().unwrap());
    let session = delegation.register(body.clone()).await;
    assert!(session.reply["expires_in"].as_u64().unwrap() <= 600);
    session.echo().await.ok();
    world.server.advance(601);
    session.echo().await.fails(401, "consent_expired");
    delegation.try_register(body).await.fails(401, "consent_expired");
}

#[tokio::test]
async fn a_token_is_bound_to_the_key_that_registered() {
    let world = World::new().await;
    let (session, path) = (world.session().await, "/capability/execute");
    send(session.delegation.registration(json!({}))).await.fails(401, "dpop_missing");
    let call = async |proof: &str| session.call_with("echo", json!({}), &[("dpop", proof)]).await;
    call("").await.fails(401, "dpop_missing");
    let thief = operator::Session { key: world.operator.jose.key("ES256"), ..session.clone() };
    for wrong in [
        thief.proof(path, json!({})),
        session.proof(path, json!({ "ath": "another" })),
        session.proof("/elsewhere", json!({})),
        session.proof(path, json!({ "iat": world.operator.now() - 400 })),
    ] {
        call(&wrong).await.fails(401, "dpop_invalid");
    }
    let revocation = json!({ "delegation_id": session.delegation.id });
    send(session.unproven(Method::POST, "/aap/revoke").json(&revocation)).await.fails(401, "dpop_missing");
    call(&session.proof(path, json!({ "iat": world.operator.now() - 200 }))).await.ok();
    world.server.advance(3600);
    session.echo().await.fails(401, "invalid_token");
}

#[tokio::test]
async fn a_tenant_can_do_without_receipts_proofs_and_intents() {
    let lenient = "[tenants.default.aap]\nminimum_tier = 2\nrequire_dpop = false\nintent_required = false";
    let World { operator, .. } = &World::start(lenient, &[]).await;
    let delegation = operator.delegation(json!({})).await;
    let registered = send(delegation.registration(json!({ "consent_receipt": null }))).await.ok();
    assert!(registered["token_type"] == "Bearer" && text(&registered["session_id"]).starts_with("sess_"));
    let call = operator.request(Method::POST, "/capability/execute").json(&json!({ "capability": "echo" }));
    send(call.bearer_auth(text(&registered["access_token"]))).await.ok();
}

#[tokio::test]
async fn a_delegation_token_outlasts_the_key_that_signed_it() {
    let world = World::new().await;
    let delegation = world.operator.delegation(json!({})).await;
    world.server.post("/v1/signing-keys/rotate", json!({})).await.ok();
    world.server.advance(3 * 86_400);
    delegation.session(json!({})).await.echo().await.ok();
}
