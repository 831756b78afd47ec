//! Behaviours whose absence has broken real clients against other servers.

use super::*;

fn assert_no_empty(value: &Value) {
    assert!(!value.is_null() && value != "", "a field is null or empty");
    value.as_object().into_iter().flat_map(|object| object.values()).for_each(assert_no_empty);
}

#[tokio::test]
async fn metadata_is_at_inserted_and_appended_paths_for_issuers_and_resources() {
    let server = TestServer::bank().await;
    for path in ["", "/t/acme"] {
        let issuer = format!("{}{path}", server.base);
        for name in ["oauth-authorization-server", "openid-configuration"] {
            for at in [format!("/.well-known/{name}{path}"), format!("{path}/.well-known/{name}")] {
                assert_eq!(fetch(&server, &at).await.ok()["issuer"], issuer, "{at}");
            }
        }
        for end in ["", "/mcp"] {
            let name = "/.well-known/oauth-protected-resource";
            for at in
                [format!("{name}{path}{end}"), format!("{path}{name}{end}"), format!("{path}{end}{name}")]
            {
                let found = fetch(&server, &at).await.ok();
                assert_eq!(
                    (&found["resource"], &found["authorization_servers"]),
                    (&json!(format!("{issuer}{end}")), &json!([issuer]))
                );
            }
        }
    }
    assert_eq!(fetch(&server, "/.well-known/oauth-authorization-server/t/nobody").await.status, 404);
}

#[tokio::test]
async fn unset_fields_are_left_out() {
    let server = TestServer::bank().await;
    let client = server.oauth_client(json!({ "client_name": "", "client_uri": "", "scope": "" })).await;
    let tokens = client.tokens(json!({})).await;
    let metadata = fetch(&server, "/.well-known/openid-configuration").await.ok();
    [&client.registered, &tokens, &client.introspect(&tokens["access_token"]).await, &metadata]
        .into_iter()
        .for_each(assert_no_empty);
}

#[tokio::test]
async fn a_registration_names_an_address_at_which_it_can_be_read() {
    let (server, client) = bank_with_client().await;
    let own = server.with_token(&text(&client.registered["registration_access_token"]));
    let path = text(&client.registered["registration_client_uri"]).replace(&server.base, "");
    assert_eq!(fetch(&own, &path).await.ok(), client.registered);
}

#[tokio::test]
async fn the_port_of_a_loopback_redirect_is_ignored_and_nothing_else_is() {
    let server = TestServer::bank().await;
    let uris = [
        "http://localhost/back",
        "http://127.0.0.1:1/back",
        "http://[::1]:1/back",
        "https://app.example/back",
    ];
    let client = server.oauth_client(json!({ "redirect_uris": uris })).await;
    for uri in ["http://localhost:50123/back", "http://127.0.0.1/back", "http://[::1]:7/back"] {
        client
            .redeem(&client.code(json!({ "redirect_uri": uri })).await, json!({ "redirect_uri": uri }))
            .await
            .ok();
    }
    for uri in [
        "https://app.example:8443/back",
        "http://localhost:1/other",
        "http://127.0.0.2:1/back",
        "http://x@localhost/back",
    ] {
        server
            .browse(&client.authorize_url(json!({ "redirect_uri": uri })))
            .await
            .1
            .unwrap()
            .refused(400, "invalid_request");
    }
}

#[tokio::test]
async fn an_app_s_own_scheme_works_even_for_a_web_application() {
    let (server, uri) = (TestServer::bank().await, "cursor://anysphere.cursor-mcp/oauth/callback");
    let client = server.oauth_client(json!({ "redirect_uris": [uri], "application_type": "web" })).await;
    client.tokens(json!({ "redirect_uri": uri })).await;
}

#[tokio::test]
async fn one_registration_mixes_loopback_own_scheme_and_hosted_callbacks() {
    let (server, uris) =
        (TestServer::bank().await, [CALLBACK, "com.example.app:/back", "https://app.example/back?from=us"]);
    let client = server.oauth_client(json!({ "redirect_uris": uris })).await;
    assert_eq!(client.registered["redirect_uris"], json!(uris));
    for uri in uris {
        client.tokens(json!({ "redirect_uri": uri })).await;
    }
}

#[tokio::test]
async fn unknown_client_metadata_is_ignored() {
    let server = TestServer::bank().await;
    let odd = json!({ "x_vendor": { "deep": [1.5] }, "contacts": "me", "software_id": 7, "scope": "bank.read not/ours" });
    assert_eq!(server.oauth_client(odd).await.registered["scope"], "bank.read");
}

#[tokio::test]
async fn a_refresh_may_be_repeated_briefly_and_after_that_is_theft() {
    let (server, client) = bank_with_client().await;
    let first = client.tokens(json!({})).await;
    let (one, other) = tokio::join!(client.refresh(&first, json!({})), client.refresh(&first, json!({})));
    let (second, again) = (one.ok(), other.ok());
    assert_eq!(second["refresh_token"], again["refresh_token"]);
    assert_ne!(second["refresh_token"], first["refresh_token"]);
    server.advance(10);
    client.refresh(&first, json!({})).await.refused(400, "invalid_grant").saying("used before");
    client.refresh(&second, json!({})).await.refused(400, "invalid_grant");
    server.echo_with(&again["access_token"]).await.refused(401, "invalid_token");
    assert_eq!(
        server.get(&format!("/agents/{}", agent_of(&first))).await.ok()["revoked_because"],
        "ticket_reused"
    );
}

#[tokio::test]
async fn a_refresh_token_follows_the_registered_grant_not_offline_access() {
    let (server, client) = bank_with_client().await;
    assert!(client.tokens(json!({ "scope": "bank.read" })).await["refresh_token"].is_string());
    let without = server.oauth_client(json!({ "grant_types": null })).await;
    assert!(without.tokens(json!({ "scope": "bank.read offline_access" })).await["refresh_token"].is_null());
}

#[tokio::test]
async fn a_refresh_without_a_scope_keeps_the_original_scope_and_audience() {
    let (server, client) = bank_with_client().await;
    let resource = format!("{}/capability/execute", server.base);
    let first = client.tokens(json!({ "scope": "bank.write bank.read", "resource": resource })).await;
    let narrow = client.refresh(&first, json!({ "scope": "bank.read" })).await.ok();
    server.transfer_with(&narrow["access_token"]).await.refused(403, "capability_not_granted");
    client.refresh(&narrow, json!({ "scope": "ration" })).await.refused(400, "invalid_scope");
    let claims = jwt_part(&client.refresh(&narrow, json!({})).await.ok()["access_token"], 1);
    assert_eq!((&claims["scope"], &claims["aud"]), (&json!("bank.write bank.read"), &json!(resource)));
}

#[tokio::test]
async fn the_resource_is_the_audience_with_or_without_a_slash_and_the_issuer_is_the_default() {
    let server = TestServer::bank().await;
    server.patch("/settings/oauth", json!({ "resources": ["https://api.example/"] })).await.ok();
    let (client, base) = (server.service_client().await, &server.base);
    for (asked, audience, status) in [
        (Value::Null, base.clone(), 200),
        (json!(format!("{base}/")), base.clone(), 200),
        (json!(format!("{base}/mcp")), format!("{base}/mcp"), 401),
        (json!("https://api.example"), "https://api.example/".to_owned(), 401),
    ] {
        let token = &client.own_token(json!({ "resource": asked })).await.ok()["access_token"];
        assert_eq!(
            (jwt_part(token, 1)["aud"].clone(), server.echo_with(token).await.status),
            (json!(audience), status)
        );
    }
}

#[tokio::test]
async fn an_unknown_client_gets_401_and_a_known_one_survives_a_restart() {
    let server = TestServer::bank().await;
    let client = server.service_client().await;
    for id in ["hst_unknown", "whatever"] {
        OAuthClient { id: id.to_owned(), ..client.clone() }
            .own_token(json!({}))
            .await
            .refused(401, "invalid_client");
    }
    let token = client.own_token(json!({})).await.ok()["access_token"].clone();
    let server = server.restart(BANK, &[]).await;
    client.through(&server).own_token(json!({})).await.ok();
    server.echo_with(&token).await.ok();
}

#[tokio::test]
async fn every_error_is_oauth_json_with_its_real_cause() {
    let (server, client) = bank_with_client().await;
    let raw = |path, body: String| server.at_issuer(reqwest::Method::POST, path).body(body);
    for (request, code, cause) in [
        (raw("/oauth/token", String::new()), "invalid_request", "grant_type is required"),
        (raw("/oauth/token", "grant_type=password".into()), "unsupported_grant_type", "password"),
        (raw("/oauth/token", "grant_type=a&grant_type=b".into()), "invalid_request", "twice"),
        (raw("/oauth/token", format!("a={}", "b".repeat(200_000))), "invalid_request", "128 KiB"),
        (raw("/oauth/register", "{\"é".into()), "invalid_client_metadata", "not valid"),
        (raw("/oauth/revoke", String::new()), "invalid_request", "token is required"),
        (
            client.request("/oauth/token", json!({ "grant_type": "client_credentials" })),
            "unauthorized_client",
            "not registered",
        ),
        (server.in_tenant("nobody").form("/oauth/par", json!({})), "not_found", "tenant"),
    ] {
        let reply = send(request).await;
        assert!(
            reply.json["error"] == code && text(&reply.json["error_description"]).contains(cause),
            "{}",
            reply.text
        );
    }
}
