//! Revocation by token, by a provider, by the agent, and in bulk.

use super::*;

async fn notify(api: &Api, token: &str) -> Reply {
    post_jwt(api, "/agent/event/notify", "application/secevent+jwt", token).await
}

#[tokio::test]
async fn a_token_an_assertion_and_a_key_are_each_revoked_alone() {
    let server = TestServer::bank().await;
    let revoke =
        async |token: &Value| send(server.form("/oauth2/revoke", json!({ "token": token }))).await.ok();
    let (registered, keyed) = (anonymous(&server).await, anonymous_key(&server).await);
    let token = token_of(&server, &registered).await;
    for credential in [&token, &keyed["credential"]] {
        revoke(credential).await;
        revoke(credential).await;
        server.echo_with(credential).await.refused(401, "invalid_token");
    }
    assert_eq!(events(&server, &registered, "token.revoked").await.len(), 1);
    server.echo_with(&token_of(&server, &registered).await).await.ok();
    revoke(&registered["identity_assertion"]).await;
    exchange(&server, &registered).await.refused(400, "invalid_grant");
    assert_eq!(events(&server, &registered, "token.revoked").await.len(), 2);
}

#[tokio::test]
async fn a_security_event_ends_that_subjects_registration_and_no_other() {
    let server = TestServer::start(&config(), &[]).await;
    let provider = Provider::trusted_by(&server).await;
    let registered = present(&server, &provider.id_jag(json!({}))).await.ok();
    let other = present(&server, &provider.id_jag(json!({ "sub": "subject-2", "email": "b@example.com" })))
        .await
        .ok();
    let token = token_of(&server, &registered).await;
    for harmless in [json!({ "events": { "https://example.com/other": {} } }), json!({ "sub": "nobody" })] {
        assert_eq!(notify(&server, &provider.revocation(harmless)).await.status, 202);
    }
    server.echo_with(&token).await.ok();

    let accepted = notify(&server, &provider.revocation(json!({}))).await;
    assert_eq!((accepted.status, accepted.text.as_str()), (202, ""));
    server.echo_with(&token).await.refused(401, "invalid_token");
    exchange(&server, &registered).await.refused(400, "invalid_grant");
    exchange(&server, &other).await.ok();
    let recorded = &events(&server, &registered, "registration.revoked").await[0];
    assert!(
        recorded["data"]["issuer"] == provider.issuer
            && recorded["personal"]["arguments"]["sub"] == "subject-1"
    );
    assert_ne!(id_of(&present(&server, &provider.id_jag(json!({}))).await.ok()), id_of(&registered));
}

#[tokio::test]
async fn a_flawed_security_event_is_refused_as_rfc_8935_says() {
    let server = TestServer::start(&config(), &[]).await;
    let (provider, impostor) = (Provider::trusted_by(&server).await, Provider::start(&server).await);
    let spent = provider.revocation(json!({}));
    assert_eq!(notify(&server, &spent).await.status, 202);
    let registered = present(&server, &provider.id_jag(json!({}))).await.ok();
    for (token, code) in [
        (impostor.revocation(json!({})), "invalid_issuer"),
        (impostor.revocation(json!({ "iss": provider.issuer })), "invalid_key"),
        (provider.revocation(json!({ "aud": "https://other.example" })), "invalid_audience"),
        (provider.revocation(json!({ "events": null })), "invalid_request"),
        (provider.revocation(json!({ "iat": 1 })), "invalid_request"),
        (provider.id_jag(json!({})), "invalid_request"),
        (spent, "invalid_request"),
    ] {
        let reply = notify(&server, &token).await;
        assert!(
            reply.status == 400 && reply.json["err"] == code && reply.json["description"].is_string(),
            "{code}: {reply:?}"
        );
    }
    exchange(&server, &registered).await.ok();
}

#[tokio::test]
async fn a_logout_token_ends_the_subjects_keys() {
    let server = TestServer::start(&config(), &[]).await;
    let provider = Provider::trusted_by(&server).await;
    let keyed = post_jwt(&server, "/agent/auth", "application/jwt", &provider.id_jag(json!({}))).await.ok();
    let log_out =
        async |token: &str| post_jwt(&server, "/agent/auth/revoke", "application/logout+jwt", token).await;
    log_out("junk").await.refused(400, "invalid_token");
    let token = provider.sign("logout+jwt", json!({}));
    log_out(&token).await.ok();
    server.echo_with(&keyed["credential"]).await.refused(401, "invalid_token");
    log_out(&token).await.refused(400, "replay_detected");
}

#[tokio::test]
async fn an_agent_revokes_itself_and_no_other() {
    let server = TestServer::bank().await;
    let (own, other) = (anonymous_key(&server).await, anonymous_key(&server).await);
    let revoke = async |registered: &Value| {
        let request =
            server.at_issuer(Method::POST, "/agent/auth/revoke").bearer_auth(text(&own["credential"]));
        send(request.json(&json!({ "agent_id": id_of(registered) }))).await
    };
    revoke(&other).await.refused(403, "access_denied");
    assert_eq!(revoke(&own).await.ok()["status"], "revoked");
    server.echo_with(&own["credential"]).await.refused(401, "invalid_token");
    server.echo_with(&other["credential"]).await.ok();
}

#[tokio::test]
async fn an_admin_revokes_the_unclaimed_one_providers_or_all_and_no_other_agent() {
    let server = TestServer::start(&config(), &[]).await;
    let (provider, acme) = (Provider::trusted_by(&server).await, server.in_tenant("acme"));
    let (unclaimed, elsewhere) = (anonymous(&server).await, anonymous(&acme).await);
    let vouched = present(&server, &provider.id_jag(json!({}))).await.ok();
    let named = naming(&server, "a@example.com").await;
    server.approve(&id_of(&named), json!({})).await.ok();
    let (claimed, of_agent_auth) =
        (poll(&server, &named).await.ok(), server.autonomous(json!(["echo"])).await);
    for (filter, holder) in [
        (json!({ "unclaimed": true }), &unclaimed),
        (json!({ "issuer": provider.issuer }), &vouched),
        (json!({ "reason": "incident" }), &claimed),
    ] {
        let token = token_of(&server, holder).await;
        assert_eq!(server.post("/sign-ups/revoke", filter).await.ok()["revoked"], 1);
        server.echo_with(&token).await.refused(401, "invalid_token");
        exchange(&server, holder).await.refused(400, "invalid_grant");
    }
    of_agent_auth.echo().await.ok();
    exchange(&acme, &elsewhere).await.ok();
}
