//! Introspection, revocation, lifetimes and signing keys.

use super::*;

#[tokio::test]
async fn a_client_introspects_its_own_tokens_and_a_resource_server_all() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let (admin, client) = (server.admin().await, server.service_client().await);
    let token = &client.own_token(json!({ "scope": "bank.read" })).await.ok()["access_token"];
    let (answer, claims) = (client.introspect(token).await, jwt_part(token, 1));
    assert_eq!(answer["active"], true);
    for name in ["iss", "sub", "aud", "client_id", "agent_id", "scope", "iat", "exp", "jti"] {
        assert_eq!(answer[name], claims[name], "{name}");
    }
    assert_eq!(server.service_client().await.introspect(token).await, json!({ "active": false }));
    let described =
        json!({ "client_name": "API", "grant_types": ["client_credentials"], "resource_server": true });
    assert_eq!(
        OAuthClient::of(&server, admin.post("/clients", described).await.ok()).introspect(token).await,
        answer
    );
    let asking = || server.form("/oauth/introspect", json!({ "token": token }));
    assert_eq!(send(asking().bearer_auth(admin.service("admin").await.token.unwrap())).await.ok(), answer);
    send(asking().bearer_auth(admin.service("auditor").await.token.unwrap()))
        .await
        .refused(403, "missing_permission");
    assert_eq!(send(asking()).await.status, 401);
}

#[tokio::test]
async fn a_revoked_access_token_ends_on_every_replica_and_a_refresh_token_takes_its_agent() {
    let (server, client) = bank_with_client().await;
    let (other, first) = (server.replica(BANK, &[]).await, client.tokens(json!({})).await);
    let (token, revocation) = (&first["access_token"], json!({ "token": first["access_token"] }));
    other.echo_with(token).await.ok();
    server
        .oauth_client(json!({}))
        .await
        .post("/oauth/revoke", revocation.clone())
        .await
        .refused(400, "invalid_grant");
    send(server.form("/oauth/revoke", revocation.clone())).await.refused(401, "invalid_client");
    for form in [revocation.clone(), revocation, json!({ "token": "unknown" })] {
        client.post("/oauth2/revoke", form).await.ok();
    }
    other.echo_with(token).await.refused(401, "invalid_token");
    assert_eq!(client.through(&other).introspect(token).await, json!({ "active": false }));
    assert_eq!(server.event_types("type=token.revoked").await.len(), 1);

    let second = client.refresh(&first, json!({})).await.ok();
    assert_eq!(client.introspect(&second["refresh_token"]).await["token_type"], "refresh_token");
    server.echo_with(&second["refresh_token"]).await.refused(401, "authentication_required");
    client.post("/oauth/revoke", json!({ "token": second["refresh_token"] })).await.ok();
    other.echo_with(&second["access_token"]).await.refused(401, "invalid_token");
}

#[tokio::test]
async fn tokens_idle_agents_and_authorizations_each_have_their_time() {
    let (server, client) = bank_with_client().await;
    let (idle, mut busy) = (client.tokens(json!({})).await, client.tokens(json!({})).await);
    server.advance(3600);
    server.echo_with(&idle["access_token"]).await.refused(401, "invalid_token").saying("expired");
    assert_eq!(client.introspect(&idle["access_token"]).await["active"], false);
    for _ in 0..3 {
        server.advance(29 * 86_400);
        busy = client.refresh(&busy, json!({})).await.ok();
    }
    client.refresh(&idle, json!({})).await.refused(400, "invalid_grant");
    server.advance(3 * 86_400);
    client.refresh(&busy, json!({})).await.refused(400, "invalid_grant").saying("absolute lifetime");
}

#[tokio::test]
async fn only_an_unchanged_access_token_of_this_tenant_is_one() {
    let (server, client) = bank_with_client().await;
    let tokens = client.tokens(json!({ "scope": "openid bank.read" })).await;
    let token = text(&tokens["access_token"]);
    let forged = Key::new().sign(json!({ "typ": "at+jwt" }), &jwt_part(&tokens["access_token"], 1));
    let (signed, _) = token.rsplit_once('.').unwrap();
    for wrong in [
        json!(forged),
        json!(format!("{signed}.")),
        json!(format!("{signed}.{}", "A".repeat(86))),
        tokens["id_token"].clone(),
    ] {
        assert_eq!(server.echo_with(&wrong).await.status, 401);
    }
    server.echo_with(&json!(token)).await.ok();
    server.in_tenant("acme").echo_with(&json!(token)).await.refused(401, "invalid_token");
    let more = server.at_issuer(reqwest::Method::POST, "/agent/request-capability").bearer_auth(&token);
    send(more.json(&json!({ "capabilities": ["transfer"] }))).await.refused(403, "unauthorized");
    assert_eq!(server.with_token(&token).get("/agents").await.status, 401);
}

#[tokio::test]
async fn new_keys_are_published_before_they_sign_and_old_ones_outlast_their_tokens() {
    let server = TestServer::bank().await;
    let (other, client) = (server.replica(BANK, &[]).await, server.service_client().await);
    let token = async || client.through(&other).own_token(json!({})).await.ok()["access_token"].clone();
    let kid = |token: &Value| text(&jwt_part(token, 0)["kid"]);
    let published = async || fetch(&other, "/.well-known/jwks.json").await.text;
    let old = token().await;
    server.post("/v1/signing-keys/rotate", json!({})).await.ok();
    let ahead = published().await;
    assert_eq!(kid(&token().await), kid(&old));
    server.advance(600);
    let new = token().await;
    assert!(kid(&new) != kid(&old) && ahead.contains(&kid(&new)) && !ahead.contains("\"d\""));
    other.echo_with(&old).await.ok();
    server.advance(86_400);
    assert!(!published().await.contains(&kid(&old)));

    let leaked = token().await;
    other.echo_with(&leaked).await.ok();
    assert_eq!(
        server.post("/v1/signing-keys/rotate", json!({ "immediately": true })).await.ok()["items"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
    other.echo_with(&leaked).await.refused(401, "invalid_token");
    server.echo_with(&token().await).await.ok();
}
