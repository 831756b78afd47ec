use reqwest::Method;

use super::*;

#[tokio::test]
async fn unsafe_or_unusable_metadata_is_refused() {
    let server = TestServer::bank().await;
    for uri in [
        "http://app.example/back",
        "javascript:alert(1)",
        "https://app.example/#x",
        "https://a:b@app.example/",
        "/back",
    ] {
        server
            .try_register_client(json!({ "redirect_uris": [uri] }))
            .await
            .refused(400, "invalid_redirect_uri");
    }
    for uris in [json!([]), json!(vec![CALLBACK; 21])] {
        server
            .try_register_client(json!({ "redirect_uris": uris }))
            .await
            .refused(400, "invalid_redirect_uri");
    }
    let private = merged(Key::new().jwk(), json!({ "d": "AA" }));
    for fault in [
        json!({ "grant_types": ["implicit", "refresh_token"] }),
        json!({ "grant_types": ["client_credentials"] }),
        json!({ "token_endpoint_auth_method": "tls_client_auth" }),
        json!({ "token_endpoint_auth_method": "private_key_jwt" }),
        json!({ "token_endpoint_auth_method": "private_key_jwt", "jwks": { "keys": [private] } }),
        json!({ "id_token_signed_response_alg": "none" }),
    ] {
        server.try_register_client(fault).await.refused(400, "invalid_client_metadata");
    }
}

#[tokio::test]
async fn a_client_that_never_got_access_is_forgotten() {
    let (server, used) = bank_with_client().await;
    let (unused, tokens) = (server.oauth_client(json!({})).await, used.tokens(json!({})).await);
    server.advance(7 * 86_400);
    unused.post("/oauth/device_authorization", json!({})).await.refused(401, "invalid_client");
    server.sweep().await;
    assert_eq!(server.items("/hosts").await.len(), 1);
    used.refresh(&tokens, json!({})).await.ok();
}

#[tokio::test]
async fn a_client_changes_or_deletes_only_its_own_registration() {
    let (server, client) = bank_with_client().await;
    let (tokens, path) = (client.tokens(json!({})).await, format!("/oauth/register/{}", client.id));
    let by = |who: &OAuthClient, method| {
        server.at_issuer(method, &path).bearer_auth(text(&who.registered["registration_access_token"]))
    };
    send(by(&server.oauth_client(json!({})).await, Method::DELETE)).await.refused(401, "invalid_token");
    let changed = json!({ "client_name": "Your bank", "redirect_uris": ["app:/back"] });
    let reply = send(by(&client, Method::PUT).json(&changed)).await.ok();
    assert_eq!(
        (&reply["client_name"], &reply["redirect_uris"]),
        (&json!("Test app"), &changed["redirect_uris"])
    );
    let upgraded = merged(changed, json!({ "token_endpoint_auth_method": "client_secret_post" }));
    send(by(&client, Method::PUT).json(&upgraded)).await.refused(400, "invalid_client_metadata");
    assert_eq!(send(by(&client, Method::DELETE)).await.status, 204);
    server.echo_with(&tokens["access_token"]).await.refused(401, "invalid_token");
}

#[tokio::test]
async fn a_confidential_client_needs_its_secret_by_one_means() {
    let server = TestServer::bank().await;
    let client = server.service_client().await;
    let grant = json!({ "grant_type": "client_credentials", "client_id": client.id });
    let with = |secret: &Value| {
        server.form("/oauth/token", merged(grant.clone(), json!({ "client_secret": secret })))
    };
    send(with(&client.registered["client_secret"])).await.ok();
    for wrong in [json!("wrong"), Value::Null] {
        send(with(&wrong)).await.refused(401, "invalid_client");
    }
    client.own_token(json!({ "client_secret": "too" })).await.refused(400, "invalid_request");
    client.own_token(json!({ "client_id": "hst_other" })).await.refused(401, "invalid_client");
    client.through(&server.in_tenant("acme")).own_token(json!({})).await.refused(401, "invalid_client");
}

#[tokio::test]
async fn a_client_assertion_is_fresh_for_this_server_by_that_key_and_used_once() {
    let (server, key) = (TestServer::bank().await, Key::new());
    let described = json!({ "grant_types": ["client_credentials"], "token_endpoint_auth_method": "private_key_jwt", "jwks": { "keys": [key.jwk()] } });
    let (client, now) = (server.oauth_client(described).await, server.clock.now().timestamp());
    let asserting = async |key: &Key, changes| {
        let claims = json!({ "iss": client.id, "sub": client.id, "aud": server.issuer(), "jti": unique("j"), "exp": now + 60 });
        let kind = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
        client.own_token(json!({ "client_assertion_type": kind, "client_assertion": key.sign(json!({}), &merged(claims, changes)) })).await
    };
    asserting(
        &key,
        json!({ "jti": "once", "aud": format!("{}/oauth/token", server.base), "iat": now as f64 + 0.5 }),
    )
    .await
    .ok();
    asserting(&Key::new(), json!({})).await.refused(401, "invalid_client");
    for fault in [
        json!({ "jti": "once" }),
        json!({ "jti": null }),
        json!({ "iss": "another" }),
        json!({ "aud": [server.issuer(), "https://other.example"] }),
        json!({ "exp": now - 60 }),
        json!({ "exp": now + 7200 }),
        json!({ "nbf": now + 50 }),
    ] {
        asserting(&key, fault).await.refused(401, "invalid_client");
    }
}

#[tokio::test]
async fn a_tenant_turns_off_registration_or_the_whole_protocol() {
    let server =
        TestServer::start(&format!("{BANK}\n[tenants.acme.oauth]\ndynamic_registration = false"), &[]).await;
    server.in_tenant("acme").try_register_client(json!({})).await.refused(403, "access_denied");
    assert!(
        fetch(&server, "/t/acme/.well-known/openid-configuration").await.ok()["registration_endpoint"]
            .is_null()
    );
    let server = server.restart(BANK, &[]).await;
    server.in_tenant("acme").try_register_client(json!({})).await.ok();
    server
        .patch("/settings/oauth", json!({ "access_token_seconds": 90_000 }))
        .await
        .refused(400, "invalid_request");
    server
        .patch("/settings/oauth", json!({ "lifetime": 1 }))
        .await
        .refused(400, "invalid_request")
        .saying("lifetime");

    let client = server.service_client().await;
    let token = &client.own_token(json!({})).await.ok()["access_token"];
    server.patch("/settings", json!({ "disabled_protocols": ["oauth"] })).await.ok();
    server.echo_with(token).await.refused(401, "invalid_token");
    client.own_token(json!({})).await.refused(400, "unsupported_grant_type");
    assert!(
        fetch(&server, "/.well-known/openid-configuration").await.json["authorization_endpoint"].is_null()
    );
}

#[tokio::test]
async fn pages_of_other_sites_reach_the_cookieless_routes_but_not_in_local_mode() {
    let preflight = async |api: &Api, path, origin| {
        send(api.at_base(Method::OPTIONS, path).header("origin", origin)).await
    };
    let (local, server) = (TestServer::bank().await, TestServer::start(BANK, AUTHENTICATED).await);
    for (api, path, origin, allowed) in [
        (&server, "/t/acme/oauth/token", "https://app.example", "*"),
        (&server, "/oauth/introspect", "https://app.example", ""),
        (&server, "/v1/me", "https://app.example", ""),
        (&local, "/oauth/token", "https://app.example", ""),
        (&local, "/mcp", "http://localhost:6274", "*"),
    ] {
        assert_eq!(
            preflight(api, path, origin).await.header("access-control-allow-origin"),
            allowed,
            "{path} from {origin}"
        );
    }
}
