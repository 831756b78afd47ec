//! What must not carry over: between tenants, across a claim or a revocation, or from one request to the next.

use super::*;

async fn give(api: &Api, registered: &Value, otp: &Value) -> Reply {
    post(api, "/agent/auth/claim/complete", json!({ "claim_token": registered["claim_token"], "otp": otp }))
        .await
}

#[tokio::test]
async fn a_providers_word_proves_no_address_and_reaches_no_other_tenants_member() {
    let (server, admin) = with_admin().await;
    let provider = Provider::trusted_by(&admin).await;
    present(&server, &provider.id_jag(json!({}))).await.ok();
    let users = admin.items("/v1/users").await;
    assert_eq!(
        users.iter().find(|user| user["email"] == "grace@example.com").unwrap()["email_proved"],
        false
    );
    let outsider = admin.in_tenant("acme").member("member").await;
    for email in ["grace@example.com", &outsider.email] {
        let token = provider.id_jag(json!({ "sub": "subject-2", "email": email }));
        present(&server, &token).await.refused(403, "access_denied");
    }
}

#[tokio::test]
async fn a_first_link_cannot_be_confirmed_by_mail() {
    let (_mail, server, admin) = Mailbox::with_bank().await;
    let token = Provider::trusted_by(&admin).await.id_jag(json!({ "email": admin.email }));
    let stepped = present(&server, &token).await.refused(401, "interaction_required").json;
    let body = json!({ "claim_token": stepped["claim_token"], "email": admin.email });
    post(&server, "/agent/auth/claim", body).await.refused(400, "invalid_request").saying("sign in");
    confirm(&admin, &stepped["claim"]).await.ok();
}

#[tokio::test]
async fn an_address_takes_twenty_wrong_codes_a_day_and_no_bearer_token_once_they_must_be_bound() {
    let (mail, server, admin) = Mailbox::with_bank().await;
    let start = async || {
        let body = json!({ "type": "verified_email", "email": admin.email });
        (post(&server, "/agent/auth", body).await.ok(), mail.code_for(&admin.email).await)
    };
    for _ in 0..4 {
        let (registered, code) = start().await;
        for _ in 0..5 {
            give(&server, &registered, &other_than(&code)).await.refused(400, "otp_invalid");
        }
    }
    let (registered, code) = start().await;
    let replica = server.replica(&config(), &["--mode", "authenticated", "--role", "api"]).await;
    give(&replica, &registered, &code).await.refused(429, "rate_limited");
    server.advance(DAY);
    let ((first, code), (second, other_code)) = (start().await, start().await);
    give(&server, &first, &code).await.ok();
    admin.sign_in_again().await.patch("/settings", json!({ "require_proof_of_possession": true })).await.ok();
    give(&server, &second, &other_code).await.refused(400, "unsupported_credential_type");
}

#[tokio::test]
async fn an_id_jag_from_before_a_revocation_registers_nothing_after_it() {
    let server = TestServer::start(&config(), &[]).await;
    let provider = Provider::trusted_by(&server).await;
    let unspent = provider.id_jag(json!({}));
    server.advance(2);
    post_jwt(&server, "/agent/event/notify", "application/secevent+jwt", &provider.revocation(json!({})))
        .await
        .ok();
    present(&server, &unspent).await.refused(400, "expired");
    present(&server, &provider.id_jag(json!({}))).await.ok();
}

#[tokio::test]
async fn each_of_a_subjects_credentials_has_the_scopes_that_were_asked_for_it() {
    let server = TestServer::start(&config(), &[]).await;
    let provider = Provider::trusted_by(&server).await;
    for (scope, status) in [("bank.read", 403), ("bank.write", 200), ("bank.read", 403)] {
        let body = || json!({ "type": "identity_assertion", "assertion_type": ID_JAG, "assertion": provider.id_jag(json!({})), "scope": scope });
        let (asserted, keyed) =
            (register(&server, body()).await.ok(), post(&server, "/agent/auth", body()).await.ok());
        assert_eq!([&asserted["scopes"], &keyed["scopes"]], [&json!([scope]); 2]);
        for credential in [&token_of(&server, &asserted).await, &keyed["credential"]] {
            assert_eq!(server.transfer_with(credential).await.status, status);
        }
        let wider = json!({ "grant_type": JWT_BEARER, "assertion": asserted["identity_assertion"], "scope": "ration" });
        send(server.form("/oauth2/token", wider)).await.refused(400, "invalid_scope");
    }
}

#[tokio::test]
async fn a_key_made_in_the_sandbox_neither_widens_at_the_claim_nor_ends_its_agent() {
    let server = TestServer::bank().await;
    configure(&server, json!({ "downstream_keys": true })).await;
    let registered = anonymous_key(&server).await;
    let with = async |key: &Value, path, body: Value| {
        send(server.at_issuer(Method::POST, path).bearer_auth(text(key)).json(&body)).await
    };
    let order = json!({ "key_label": "Plug-in", "code_challenge": sha256(VERIFIER), "code_challenge_method": "S256" });
    let code = &with(&registered["credential"], "/oauth/keys/code", order).await.ok()["code"];
    let child = &send(server.form("/oauth/keys", json!({ "code": code, "code_verifier": VERIFIER })))
        .await
        .ok()["access_token"];
    post(&server, "/agent/auth/claim/confirm", json!({ "user_code": registered["user_code"] })).await.ok();
    server.echo_with(child).await.ok();
    server.transfer_with(child).await.refused(403, "capability_not_granted");
    with(child, "/agent/auth/revoke", json!({ "agent_id": id_of(&registered) }))
        .await
        .refused(403, "access_denied");
    server.transfer_with(&registered["credential"]).await.ok();
}

#[tokio::test]
async fn only_its_new_users_later_lifecycle_events_revoke_a_claimed_agent() {
    let (server, admin) = with_admin().await;
    admin.patch("/settings/auto_revoke", json!({ "on_events": ["resource.deleted"] })).await.ok();
    let (person, registered) = (admin.member("member").await, anonymous(&server).await);
    let event = json!({ "event": "resource.deleted", "user_id": person.id });
    admin.post("/lifecycle-events", event.clone()).await.ok();
    confirm(&person, &start_claim(&server, &registered, &person.email).await.ok()["claim_attempt"])
        .await
        .ok();
    let token = &poll(&server, &registered).await.ok()["access_token"];
    server.transfer_with(token).await.ok();
    admin.post("/lifecycle-events", event).await.ok();
    server.transfer_with(token).await.refused(401, "invalid_token");
}
