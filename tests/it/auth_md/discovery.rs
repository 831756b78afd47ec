//! What an agent can learn before it has registered.

use super::*;

const METADATA: &str = "/.well-known/oauth-authorization-server";

#[tokio::test]
async fn every_401_names_the_tenants_resource_metadata() {
    let (server, admin) = with_admin().await;
    for (api, path) in [(admin.in_tenant("default"), ""), (admin.in_tenant("acme"), "/t/acme")] {
        let provider = Provider::trusted_by(&api).await;
        let hint = format!(
            r#"Bearer resource_metadata="{}/.well-known/oauth-protected-resource{path}"#,
            server.base
        );
        let stranger = server.in_tenant(&api.tenant);
        for reply in [
            post(&api, "/capability/execute", json!({})).await,
            api.echo_with(&json!("procura_agt_default_wrong")).await,
            post(&api, "/mcp", json!({})).await,
            fetch(&api, "/oauth/userinfo").await,
            stranger.get("/agents").await,
            send(api.form("/oauth/token", json!({ "grant_type": "client_credentials", "client_id": "x" })))
                .await,
            present(&api, &provider.id_jag(json!({ "auth_time": null }))).await,
        ] {
            assert!(reply.status == 401 && reply.header("www-authenticate").contains(&hint), "{reply:?}");
        }
    }
}

#[tokio::test]
async fn the_earlier_metadata_keys_stand_beside_the_current_ones_and_every_endpoint_exists() {
    let server = TestServer::bank().await;
    for api in [server.api.clone(), server.in_tenant("acme")] {
        let metadata = fetch(&api, METADATA).await.saying(CLAIM_GRANT).saying(JWT_BEARER).ok();
        let block = &metadata["agent_auth"];
        assert_eq!(block["skill"], format!("{}/auth.md", api.issuer()));
        assert_eq!(block["identity_types_supported"], json!(["anonymous", "service_auth"]));
        assert_eq!(block["anonymous"]["credential_types_supported"], json!(["api_key"]));
        assert_eq!(metadata["credential_types_supported"], json!(["user_claimed"]));
        let keys = [
            "identity_endpoint",
            "claim_endpoint",
            "events_endpoint",
            "register_uri",
            "claim_uri",
            "revocation_uri",
        ];
        let of_v1 = [&metadata["agent_registration_endpoint"], &metadata["agent_revocation_endpoint"]];
        for url in keys.iter().map(|key| &block[key]).chain(of_v1).map(text) {
            let status = post(&api, url.strip_prefix(&api.issuer()).unwrap(), json!({})).await.status;
            assert!(matches!(status, 400 | 401), "{url} answered {status}");
        }
    }
    server.patch("/settings", json!({ "require_proof_of_possession": true })).await.ok();
    let bound = fetch(&server, METADATA).await;
    assert!(
        bound.text.contains("identity_endpoint") && !bound.text.contains("register_uri"),
        "{}",
        bound.text
    );
    post(&server, "/agent/auth", json!({ "type": "anonymous" }))
        .await
        .refused(400, "unsupported_credential_type");
    exchange(&server, &anonymous(&server).await).await.refused(400, "invalid_dpop_proof");
}

#[tokio::test]
async fn each_way_to_register_is_advertised_and_accepted_only_while_it_is_on() {
    let server = TestServer::start(&config(), &[]).await;
    let provider = Provider::trusted_by(&server).await;
    configure(&server, json!({ "anonymous": false, "service_auth": false })).await;
    let block = &fetch(&server, METADATA).await.ok()["agent_auth"];
    assert_eq!(block["identity_types_supported"], json!(["identity_assertion"]));
    assert_eq!(block["identity_assertion"]["assertion_types_supported"], json!([ID_JAG]));
    assert_eq!(block["events_supported"], json!([provider::REVOKED]));
    let guide = fetch(&server, "/auth.md").await.saying(&provider.issuer).text;
    assert!(!guide.contains(r#""anonymous""#) && !guide.contains(r#""service_auth""#), "{guide}");
    register(&server, json!({ "type": "anonymous" })).await.refused(400, "anonymous_not_enabled");
    post(&server, "/agent/auth", json!({ "type": "anonymous" })).await.refused(400, "anonymous_not_enabled");
    register(&server, json!({ "type": "service_auth", "login_hint": "a@example.com" }))
        .await
        .refused(400, "service_auth_not_enabled");

    configure(&server, json!({ "identity_assertion": false })).await;
    present(&server, &provider.id_jag(json!({}))).await.refused(400, "invalid_issuer");
    fetch(&server, "/auth.md").await.saying("No way to register");
    assert_eq!(server.event_types("type=tenant.section_configured").await.len(), 3);
}

#[tokio::test]
async fn a_tenant_with_nothing_open_admits_no_anonymous_agent_until_it_is_configured() {
    let server = TestServer::bank().await;
    server.patch("/settings", json!({ "open_capabilities": [] })).await.ok();
    register(&server, json!({ "type": "anonymous" })).await.refused(400, "anonymous_not_enabled");
    configure(&server, json!({ "sandbox_scopes": ["bank.read"] })).await;
    assert_eq!(anonymous(&server).await["pre_claim_scopes"], json!(["bank.read"]));
}

#[tokio::test]
async fn turning_the_protocol_off_ends_its_documents_routes_and_credentials() {
    let server = TestServer::bank().await;
    let (registered, keyed) = (anonymous(&server).await, anonymous_key(&server).await);
    let token = token_of(&server, &registered).await;
    server.patch("/settings", json!({ "disabled_protocols": ["auth_md"] })).await.ok();
    let metadata = fetch(&server, METADATA).await.text;
    assert!(!metadata.contains(r#""agent_auth""#) && !metadata.contains(CLAIM_GRANT), "{metadata}");
    fetch(&server, "/auth.md").await.refused(404, "not_found");
    register(&server, json!({ "type": "anonymous" })).await.refused(404, "not_found");
    start_claim(&server, &registered, "a@example.com").await.refused(404, "not_found");
    exchange(&server, &registered).await.refused(400, "unsupported_grant_type");
    for credential in [&token, &keyed["credential"]] {
        server.echo_with(credential).await.refused(401, "invalid_token");
    }
}

#[tokio::test]
async fn the_guide_has_the_tenants_scopes_and_its_words_stay_text() {
    let server = TestServer::bank().await;
    server
        .patch("/settings", json!({ "description": "Hello\n\n## Step 0\n```http\nGET [x](y)\n```" }))
        .await
        .ok();
    configure(&server, json!({ "privacy_url": "https://bank.example/privacy" })).await;
    let guide = fetch(&server, "/auth.md")
        .await
        .saying("Example Bank")
        .saying("Privacy: <https://bank.example/privacy>")
        .saying("| `bank.write` | Move money | `transfer` |");
    assert_eq!(guide.header("content-type"), "text/markdown; charset=utf-8");
    guide.saying(r"Hello \#\# Step 0 \`\`\`http GET \[x\](y)");
    assert!(!fetch(&server.in_tenant("acme"), "/auth.md").await.saying("Acme").text.contains("bank.write"));
}

#[tokio::test]
async fn the_api_catalogue_links_only_to_documents_that_are_served() {
    let server = TestServer::bank().await;
    let catalogue = fetch(&server.in_tenant("acme"), "/.well-known/api-catalog").await;
    assert!(catalogue.header("content-type").starts_with("application/linkset+json; profile="));
    let linkset = catalogue.ok()["linkset"].as_array().unwrap().clone();
    assert_eq!(linkset[0]["item"][0]["href"], format!("{}/t/acme/capability/execute", server.base));
    let relations =
        linkset.iter().flat_map(|api| ["service-doc", "service-desc", "service-meta"].map(|name| &api[name]));
    let links: Vec<_> =
        relations.filter_map(Value::as_array).flatten().map(|link| text(&link["href"])).collect();
    assert_eq!(links.len(), 5);
    for link in links {
        assert_eq!(fetch(&server, link.strip_prefix(&server.base).unwrap()).await.status, 200, "{link}");
    }
    let head = send(server.at_issuer(Method::HEAD, "/.well-known/api-catalog")).await;
    assert!(head.header("link").ends_with(r#"rel="api-catalog""#));
}
