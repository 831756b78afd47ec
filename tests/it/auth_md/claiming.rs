//! The current protocol's claim ceremony.

use super::*;

#[tokio::test]
async fn a_claim_widens_the_agent_ends_its_earlier_tokens_and_records_each_step() {
    let (server, admin) = with_admin().await;
    let (person, registered) = (admin.member("member").await, anonymous(&server).await);
    assert_eq!(registered["pre_claim_scopes"], json!(["bank.read", "ration"]));
    let before = exchange(&server, &registered).await.ok();
    assert!(before.get("refresh_token").is_none() && before["scope"] == "bank.read ration", "{before}");
    assert_eq!(jwt_part(&registered["identity_assertion"], 0)["typ"], "oauth-id-jag+jwt");
    let claims = jwt_part(&registered["identity_assertion"], 1);
    assert!(claims["sub"] == id_of(&registered) && claims.get("email").is_none(), "{claims}");
    server.echo_with(&before["access_token"]).await.ok();
    server.transfer_with(&before["access_token"]).await.refused(403, "capability_not_granted");

    let ceremony = &start_claim(&server, &registered, &person.email).await.ok()["claim_attempt"];
    confirm(&person, ceremony).await.ok();
    let claimed = poll(&server, &registered).await.ok();
    assert_eq!(claimed["scope"], "bank.read bank.write ration");
    assert_eq!(jwt_part(&claimed["identity_assertion"], 1)["email"], person.email);
    server.transfer_with(&claimed["access_token"]).await.ok();
    server.transfer_with(&token_of(&server, &claimed).await).await.ok();
    server.echo_with(&before["access_token"]).await.refused(401, "invalid_token");
    exchange(&server, &registered).await.refused(400, "invalid_grant");
    start_claim(&server, &registered, &person.email).await.refused(409, "claimed_or_in_flight");

    for (kind, count) in [
        ("registration.created", 1),
        ("assertion.issued", 2),
        ("token.issued", 3),
        ("claim.requested", 1),
        ("user_code.minted", 1),
        ("claim.confirmed", 1),
        ("usage.allowed", 3),
    ] {
        assert_eq!(events(&admin, &registered, kind).await.len(), count, "{kind}");
    }
    assert_eq!(events(&admin, &registered, "claim.requested").await[0]["personal"]["email"], person.email);
    assert_eq!(events(&admin, &registered, "claim.confirmed").await[0]["user_id"], person.id);
    let log = json!(admin.items("/audit").await).to_string();
    for secret in [&registered["claim_token"], &registered["identity_assertion"], &ceremony["user_code"]] {
        assert!(!log.contains(&secret.to_string()), "{secret} is in the log");
    }
}

#[tokio::test]
async fn the_local_admin_approves_a_claim_like_any_request() {
    let server = TestServer::bank().await;
    let registered = naming(&server, "user@example.com").await;
    assert!(registered.get("identity_assertion").is_none());
    server.approve(&id_of(&registered), json!({})).await.ok();
    server.transfer_with(&poll(&server, &registered).await.ok()["access_token"]).await.ok();
}

#[tokio::test]
async fn only_the_named_person_can_claim_and_only_with_the_code() {
    let (server, admin) = with_admin().await;
    let (person, other) = (admin.member("member").await, admin.member("member").await);
    let (registered, of_stranger) =
        (naming(&server, &person.email).await, naming(&server, "nobody@example.com").await);
    let ceremony = &registered["claim"];
    for intruder in [&other, &admin] {
        assert_eq!(confirm(intruder, ceremony).await.status, 403);
        confirm(intruder, &of_stranger["claim"]).await.refused(403, "unauthorized");
    }
    type_code(&person, ceremony, &Value::Null).await.refused(403, "code_required");
    assert!(!person.get(&approval_of(ceremony)).await.text.contains(&ceremony["user_code"].to_string()));
    poll(&server, &registered).await.refused(400, "authorization_pending");
    confirm(&person, ceremony).await.ok();
    poll(&server, &registered).await.ok();
}

#[tokio::test]
async fn five_wrong_codes_end_an_attempt_and_a_new_one_replaces_the_last() {
    let (server, admin) = with_admin().await;
    let registered = naming(&server, &admin.email).await;
    let first = &registered["claim"];
    for _ in 0..5 {
        type_code(&admin, first, &other_than(&first["user_code"])).await.refused(403, "wrong_code");
    }
    confirm(&admin, first).await.refused(409, "approval_expired");
    poll(&server, &registered).await.refused(400, "expired_token");

    let second = start_claim(&server, &registered, &admin.email).await.ok();
    let renewal =
        json!({ "type": "login_hint", "claim_token": registered["claim_token"], "login_hint": admin.email });
    let third = post(&server, "/agent/identity/claim", renewal).await.ok();
    confirm(&admin, &second["claim_attempt"]).await.refused(409, "approval_closed");
    confirm(&admin, &third["claim_attempt"]).await.ok();
    server.transfer_with(&poll(&server, &registered).await.ok()["access_token"]).await.ok();
}

#[tokio::test]
async fn an_agent_gets_ten_codes() {
    let server = TestServer::bank().await;
    let registered = anonymous(&server).await;
    for _ in 0..10 {
        start_claim(&server, &registered, "a@example.com").await.ok();
    }
    start_claim(&server, &registered, "a@example.com").await.refused(403, "access_denied");
}

#[tokio::test]
async fn polls_are_paced_and_a_claim_token_is_good_only_briefly_after_its_first_use() {
    let server = TestServer::bank().await;
    let registered = anonymous(&server).await;
    poll(&server, &registered).await.refused(400, "authorization_pending");
    poll(&server, &registered).await.refused(400, "slow_down");
    start_claim(&server, &registered, "a@example.com").await.ok();
    server.advance(5);
    poll(&server, &registered).await.refused(400, "authorization_pending");
    server.advance(600);
    poll(&server, &registered).await.refused(400, "expired_token");

    start_claim(&server, &registered, "a@example.com").await.ok();
    server.approve(&id_of(&registered), json!({})).await.ok();
    let claimed = poll(&server, &registered).await.ok();
    poll(&server, &registered).await.ok();
    server.advance(300);
    poll(&server, &registered).await.refused(400, "invalid_grant");
    server.advance(8 * DAY);
    server.transfer_with(&token_of(&server, &claimed).await).await.ok();
    server.advance(22 * DAY);
    exchange(&server, &claimed).await.refused(400, "invalid_grant").saying("expired");
}

#[tokio::test]
async fn a_denial_leaves_an_anonymous_agent_in_its_sandbox_and_ends_any_other() {
    let server = TestServer::bank().await;
    let (sandboxed, named) = (anonymous(&server).await, naming(&server, "a@example.com").await);
    start_claim(&server, &sandboxed, "a@example.com").await.ok();
    for registered in [&sandboxed, &named] {
        server.deny(&id_of(registered), json!({})).await.ok();
        poll(&server, registered).await.refused(400, "access_denied");
    }
    server.echo_with(&token_of(&server, &sandboxed).await).await.ok();
    start_claim(&server, &named, "a@example.com").await.refused(400, "access_denied");
}

#[tokio::test]
async fn a_person_can_give_less_than_the_sandbox_had_and_an_agent_can_ask_for_less() {
    let server = TestServer::bank().await;
    let registered = anonymous(&server).await;
    start_claim(&server, &registered, "a@example.com").await.ok();
    server.approve(&id_of(&registered), json!({ "capabilities": ["transfer"] })).await.ok();
    let claimed = poll(&server, &registered).await.ok();
    assert_eq!(claimed["scope"], "bank.write");
    server.echo_with(&claimed["access_token"]).await.refused(403, "capability_not_granted");

    let modest = register(
        &server,
        json!({ "type": "service_auth", "login_hint": "a@example.com", "scope": "bank.read" }),
    )
    .await
    .ok();
    server.approve(&id_of(&modest), json!({})).await.ok();
    assert_eq!(poll(&server, &modest).await.ok()["scope"], "bank.read");
}

#[tokio::test]
async fn an_unclaimed_registration_expires_and_that_is_recorded() {
    let server = TestServer::bank().await;
    let (sandboxed, named) = (anonymous(&server).await, naming(&server, "a@example.com").await);
    let keyed = anonymous_key(&server).await;
    server.advance(7 * DAY);
    server.echo_with(&keyed["credential"]).await.refused(401, "invalid_token");
    exchange(&server, &sandboxed).await.refused(400, "invalid_grant");
    for registered in [&sandboxed, &named] {
        start_claim(&server, registered, "a@example.com").await.refused(410, "claim_expired");
        server.sweep().await;
        poll(&server, registered).await.refused(400, "expired_token");
        assert_eq!(events(&server, registered, "registration.expired").await.len(), 1);
    }
}

#[tokio::test]
async fn an_assertion_outlasts_its_signing_key_and_can_name_a_resource_and_a_scope() {
    let server = TestServer::bank().await;
    let registered = anonymous(&server).await;
    server.post("/v1/signing-keys/rotate", json!({})).await.ok();
    server.advance(3 * DAY);
    let asking = async |changes| {
        let usual = json!({ "grant_type": JWT_BEARER, "assertion": registered["identity_assertion"] });
        send(server.form("/oauth/token", merged(usual, changes))).await
    };
    let resource = format!("{}/mcp", server.issuer());
    let narrow = asking(json!({ "resource": resource, "scope": "ration" })).await.ok();
    assert!(jwt_part(&narrow["access_token"], 1)["aud"] == resource && narrow["scope"] == "ration");
    asking(json!({ "resource": "https://other.example" })).await.refused(400, "invalid_target");
    asking(json!({ "scope": "bank.write" })).await.refused(400, "invalid_scope");
    asking(json!({ "assertion": narrow["access_token"] })).await.refused(400, "invalid_grant");
}

#[tokio::test]
async fn bad_requests_and_another_tenants_secrets_are_refused() {
    let server = TestServer::bank().await;
    for body in [
        json!({}),
        json!({ "type": "other" }),
        json!({ "type": "service_auth" }),
        json!({ "type": "service_auth", "login_hint": "a@example.com\r\nBcc: b@example.com" }),
        json!({ "type": "identity_assertion", "assertion_type": "saml", "assertion": "x" }),
        json!({ "type": "identity_assertion", "assertion_type": ID_JAG }),
        json!({ "type": "anonymous", "client_name": "x".repeat(201) }),
    ] {
        register(&server, body).await.refused(400, "invalid_request").saying("message");
    }
    register(&server, json!({ "type": "anonymous", "scope": "admin" })).await.refused(400, "invalid_scope");
    assert_eq!(server.items("/agents").await.len(), 0);

    let (registered, acme) = (anonymous(&server).await, server.in_tenant("acme"));
    start_claim(&acme, &registered, "a@example.com").await.refused(400, "invalid_claim_token");
    poll(&acme, &registered).await.refused(400, "expired_token");
    exchange(&acme, &registered).await.refused(400, "invalid_grant");
}
