//! ID-JAGs: what is believed, and whom it is taken to be about.

use super::*;

async fn trusting() -> (TestServer, Provider) {
    let server = TestServer::start(&config(), &[]).await;
    let provider = Provider::trusted_by(&server).await;
    (server, provider)
}

#[tokio::test]
async fn a_new_subject_gets_an_account_and_keeps_it_whatever_its_address_becomes() {
    let (server, provider) = trusting().await;
    let traced = json!({ "agent_platform": "acme-cli", "agent_context_id": "chat-7" });
    let first = present(&server, &provider.id_jag(traced)).await.ok();
    assert_eq!(first["scopes"], json!(["bank.read", "bank.write", "ration"]));
    server.transfer_with(&token_of(&server, &first).await).await.ok();
    let created = &events(&server, &first, "registration.created").await[0];
    assert_eq!(created["data"]["issuer"], provider.issuer);
    assert_eq!(
        created["personal"]["arguments"],
        json!({ "sub": "subject-1", "agent_platform": "acme-cli", "agent_context_id": "chat-7" })
    );
    server.get("/members").await.saying("grace@example.com");

    for changes in
        [json!({ "email": "new@example.com" }), json!({ "email": null, "phone_number_verified": true })]
    {
        assert_eq!(id_of(&present(&server, &provider.id_jag(changes)).await.ok()), id_of(&first));
    }
    server.advance(90 * DAY);
    let later = present(&server, &provider.id_jag(json!({}))).await.ok();
    assert_ne!(id_of(&later), id_of(&first));
    assert_eq!(events(&server, &later, "registration.created").await[0]["user_id"], created["user_id"]);
}

#[tokio::test]
async fn each_flaw_has_its_own_error_and_registers_nothing() {
    let (server, provider) = trusting().await;
    let (impostor, now) = (Provider::start(&server).await, provider.now());
    let flawed = |changes| provider.id_jag(changes);
    for (token, code) in [
        (impostor.id_jag(json!({})), "invalid_issuer"),
        (impostor.id_jag(json!({ "iss": provider.issuer })), "invalid_signature"),
        (flawed(json!({ "exp": now - 1 })), "expired"),
        (flawed(json!({ "iat": now - 3601 })), "expired"),
        (flawed(json!({ "aud": server.in_tenant("acme").issuer() })), "invalid_audience"),
        (flawed(json!({ "aud": [server.issuer(), "https://other.example"] })), "invalid_audience"),
        (flawed(json!({ "client_id": null })), "invalid_client_id"),
        (flawed(json!({ "client_id": format!("{}/clients/foreign", provider.issuer) })), "invalid_client_id"),
        (flawed(json!({ "client_id": format!("{}/missing", provider.issuer) })), "invalid_client_id"),
        (flawed(json!({ "email_verified": false })), "missing_verified_email"),
        (flawed(json!({ "email_verified": false, "phone_number_verified": true })), "missing_verified_email"),
        (flawed(json!({ "iat": now + 200 })), "invalid_request"),
        (flawed(json!({ "auth_time": now + 200 })), "invalid_request"),
        (flawed(json!({ "exp": null })), "invalid_request"),
        (flawed(json!({ "jti": null })), "invalid_request"),
        (flawed(json!({ "sub": "" })), "invalid_request"),
        (provider.revocation(json!({})), "invalid_request"),
        ("junk".to_owned(), "invalid_request"),
    ] {
        present(&server, &token).await.refused(400, code);
    }
    assert_eq!(server.items("/agents").await.len(), 0);
    let own = json!({ "client_id": format!("{}/clients/own", provider.issuer), "aud": format!("{}/", server.issuer()) });
    present(&server, &flawed(own)).await.ok();
}

#[tokio::test]
async fn an_id_jag_works_once_across_replicas() {
    let (server, provider) = trusting().await;
    let (replica, token) = (server.replica(&config(), &[]).await, provider.id_jag(json!({})));
    present(&server, &token).await.ok();
    present(&replica, &token).await.refused(400, "replay_detected");
}

#[tokio::test]
async fn an_old_or_weak_sign_in_needs_a_new_one_even_for_a_known_subject() {
    let (server, provider) = trusting().await;
    present(&server, &provider.id_jag(json!({}))).await.ok();
    for auth_time in [Value::Null, json!(provider.now() - 3601)] {
        let reply = present(&server, &provider.id_jag(json!({ "auth_time": auth_time })))
            .await
            .refused(401, "login_required");
        assert!(
            reply
                .header("www-authenticate")
                .starts_with(r#"AgentAuth error="login_required", max_age="3600""#)
        );
        assert_eq!(reply.json["max_age"], 3600);
    }
    provider.trust(json!({ "required_amr": ["mfa"] })).await;
    present(&server, &provider.id_jag(json!({ "amr": ["pwd"] }))).await.refused(401, "login_required");
    present(&server, &provider.id_jag(json!({ "amr": ["pwd", "mfa"] }))).await.ok();
}

#[tokio::test]
async fn the_trust_list_bounds_clients_scopes_and_new_accounts() {
    let (server, provider) = trusting().await;
    provider.trust(json!({ "client_ids": ["acme"], "scopes": ["bank.read"] })).await;
    present(&server, &provider.id_jag(json!({ "client_id": "other" })))
        .await
        .refused(400, "invalid_client_id");
    let registered = present(&server, &provider.id_jag(json!({}))).await.ok();
    assert_eq!(registered["scopes"], json!(["bank.read"]));
    server.transfer_with(&token_of(&server, &registered).await).await.refused(403, "capability_not_granted");

    configure(&server, json!({ "new_user_role": null })).await;
    let stranger = json!({ "sub": "subject-2", "email": "other@example.com" });
    present(&server, &provider.id_jag(stranger)).await.refused(403, "access_denied");
    provider.trust(json!({ "jwks_uri": format!("{}/down", provider.issuer) })).await;
    present(&server, &provider.id_jag(json!({}))).await.refused(503, "temporarily_unavailable");
}

#[tokio::test]
async fn an_address_that_has_an_account_is_linked_only_by_its_owner() {
    let (server, admin) = with_admin().await;
    let (provider, person) = (Provider::trusted_by(&admin).await, admin.member("member").await);
    let asserting = async || present(&server, &provider.id_jag(json!({ "email": person.email }))).await;
    let stepped = asserting().await.refused(401, "interaction_required");
    assert!(stepped.header("www-authenticate").starts_with(r#"AgentAuth error="interaction_required""#));
    let (registered, again) = (stepped.json, asserting().await.json);
    assert!(registered.get("identity_assertion").is_none());
    assert_eq!(again["claim"]["user_code"], registered["claim"]["user_code"]);

    start_claim(&server, &registered, &admin.email).await.refused(400, "invalid_request");
    let by_link = admin
        .at_base(Method::POST, "/agent/auth/claim/confirm")
        .json(&json!({ "claim_token": registered["claim_token"] }));
    send(by_link).await.refused(400, "invalid_request");
    confirm(&admin, &registered["claim"]).await.refused(403, "unauthorized");
    confirm(&person, &start_claim(&server, &registered, &person.email).await.ok()["claim_attempt"])
        .await
        .ok();
    server.transfer_with(&poll(&server, &registered).await.ok()["access_token"]).await.ok();
    assert_eq!(id_of(&asserting().await.ok()), id_of(&registered));
}

#[tokio::test]
async fn no_dialect_binds_an_address_silently_nor_does_another_tenants_trust() {
    let (server, admin) = with_admin().await;
    let provider = Provider::trusted_by(&admin).await;
    let token = || provider.id_jag(json!({ "email": admin.email }));
    for reply in [
        post(
            &server,
            "/agent/auth",
            json!({ "type": "identity_assertion", "assertion_type": ID_JAG, "assertion": token() }),
        )
        .await,
        post(&server, "/agent/auth", json!({ "type": "agent_verified", "credential": token() })).await,
        post_jwt(&server, "/agent/auth", "application/jwt", &token()).await,
    ] {
        let body = reply.refused(401, "interaction_required").json;
        assert!(body.get("credential").is_none() && body.get("access_token").is_none());
    }
    server.advance(601);
    present(&server, &token()).await.refused(401, "interaction_required");

    let acme = admin.sign_in_again().await.in_tenant("acme");
    present(&server, &provider.id_jag(json!({ "sub": "subject-2" }))).await.ok();
    configure(&acme, json!({ "identity_assertion": true, "providers": [{ "issuer": provider.issuer, "display_name": "A" }] })).await;
    present(&acme, &provider.id_jag(json!({ "sub": "subject-2", "aud": acme.issuer() })))
        .await
        .refused(403, "access_denied");
}

#[tokio::test]
async fn a_suspended_agent_or_a_disabled_user_gets_nothing_from_a_fresh_id_jag() {
    let (server, provider) = trusting().await;
    let registered = present(&server, &provider.id_jag(json!({}))).await.ok();
    server.post(&format!("/agents/{}/suspend", id_of(&registered)), json!({})).await.ok();
    present(&server, &provider.id_jag(json!({}))).await.refused(403, "agent_suspended");
    let user = text(&events(&server, &registered, "registration.created").await[0]["user_id"]);
    server.patch(&format!("/v1/users/{user}"), json!({ "disabled": true })).await.ok();
    present(&server, &provider.id_jag(json!({})))
        .await
        .refused(400, "invalid_request")
        .saying("enabled member");
}
