use reqwest::Method;

use super::*;

async fn metadata(api: &Api) -> Value {
    send(api.at_issuer(Method::GET, "/.well-known/oauth-authorization-server")).await.ok()["key_hand_off"]
        .clone()
}

#[tokio::test]
async fn the_code_flow_ends_in_a_key_that_outlasts_tokens_and_expires_when_asked() {
    let (server, client) = bank_with_client().await;
    let asked = json!({ "scope": "openid bank.read", "expires_at": from_now(&server, 60 * 86_400) });
    let key = key(&client, asked).await;
    assert!(text(&key["access_token"]).starts_with("procura_agt_default_"), "{key}");
    assert_eq!((&key["key_label"], &key["scope"]), (&json!("Coding agent"), &json!("bank.read")));
    assert_eq!((&key["refresh_token"], &key["id_token"]), (&Value::Null, &Value::Null));
    assert_eq!(listed(&server, &key).await["name"], "Coding agent");
    assert_eq!(server.items("/access-summary").await[0]["agent_name"], "Coding agent");
    spend(&server, &key, 1).await.refused(403, "capability_not_granted");
    server.in_tenant("acme").echo_with(&key["access_token"]).await.refused(401, "authentication_required");
    server.advance(59 * 86_400);
    server.echo_with(&key["access_token"]).await.ok();
    server.advance(86_401);
    server.echo_with(&key["access_token"]).await.refused(401, "invalid_token");
    assert!(!json!(server.items("/audit").await).to_string().contains(&text(&key["access_token"])));
}

#[tokio::test]
async fn no_key_outlasts_an_authorization() {
    let (server, client) = bank_with_client().await;
    server.patch("/settings/oauth", json!({ "authorization_seconds": 7200 })).await.ok();
    for asked in [json!({}), json!({ "expires_at": "2099-07-01T00:00:00.000Z" })] {
        let seconds = key(&client, asked).await["expires_in"].as_u64().unwrap();
        assert!((7100..=7200).contains(&seconds), "{seconds}");
    }
}

#[tokio::test]
async fn the_device_flow_hands_its_key_over_once_and_only_what_was_approved() {
    let (server, client) = bank_with_client().await;
    let started = client.post("/oauth/device_authorization", order(limited(20, "weekly"))).await.ok();
    let poll = json!({ "grant_type": DEVICE_GRANT, "device_code": started["device_code"] });
    client.post("/oauth/token", poll.clone()).await.refused(400, "authorization_pending");
    let (page, shown) = server.browse(&text(&started["verification_uri_complete"])).await;
    shown.unwrap().saying("It asks for an API key").saying("Coding agent").saying("At most 20 a week");
    let approve = format!("/approvals/{}/approve", page.rsplit('/').next().unwrap());
    server.post(&approve, json!({ "capabilities": ["transfer"] })).await.ok();

    let key = client.post("/oauth/token", poll.clone()).await.ok();
    assert_eq!(
        (&key["scope"], &key["spend_limits"]),
        (&json!("bank.write"), &json!([{ "amount": 20, "period": "week" }]))
    );
    client.post("/oauth/token", poll).await.refused(400, "invalid_grant");
    spend(&server, &key, 20).await.ok();
    server.echo_with(&key["access_token"]).await.refused(403, "capability_not_granted");
}

#[tokio::test]
async fn a_pushed_request_in_another_tenant_ends_in_a_key_too() {
    let server = TestServer::bank().await;
    let client = server.in_tenant("acme").oauth_client(json!({})).await;
    let pushed =
        client.post("/oauth/par", client.authorization(order(json!({ "scope": "echo" })))).await.ok();
    let query = json!({ "client_id": client.id, "request_uri": pushed["request_uri"] });
    let address =
        url::Url::parse_with_params(&format!("{}/oauth/authorize", client.api.issuer()), fields(&query));
    let code = client.api.consent(address.unwrap().as_str(), json!({})).await["code"].clone();
    let key = client.redeem(&code, json!({})).await.ok();
    assert_eq!(key["key_label"], "Coding agent");
    client.api.echo_with(&key["access_token"]).await.ok();
}

#[tokio::test]
async fn a_code_needs_its_verifier_and_coming_twice_ends_the_key() {
    let (server, client) = bank_with_client().await;
    let code = client.code(order(json!({}))).await;
    client.redeem(&code, json!({ "code_verifier": "x".repeat(43) })).await.refused(400, "invalid_grant");
    let key = client.redeem(&code, json!({})).await.ok();
    client.redeem(&code, json!({})).await.refused(400, "invalid_grant");
    server.echo_with(&key["access_token"]).await.refused(401, "invalid_token");
}

#[tokio::test]
async fn its_holder_an_admin_or_its_user_can_end_a_key() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let member = admin.member("member").await;
    let client = member.oauth_client(json!({})).await;
    for ender in ["holder", "admin", "user"] {
        let key = key(&client, json!({})).await;
        assert_eq!(key["user_id"], member.id);
        server
            .with_token(&text(&key["access_token"]))
            .get("/agents")
            .await
            .refused(403, "missing_permission");
        let agent = format!("/agents/{}", text(&key["agent_id"]));
        match ender {
            "holder" => {
                send(server.form("/oauth/revoke", json!({ "token": key["access_token"] }))).await.ok()
            }
            "admin" => admin.post(&format!("/keys/{}/revoke", text(&key["key_id"])), json!({})).await.ok(),
            _ => member.post(&format!("{agent}/revoke"), json!({})).await.ok(),
        };
        server.echo_with(&key["access_token"]).await.refused(401, "invalid_token");
        assert_eq!(listed(&admin, &key).await["status"], "revoked");
        assert_eq!(member.get(&agent).await.ok()["status"] == "revoked", ender != "admin", "{ender}");
    }
}

#[tokio::test]
async fn a_bad_order_is_refused_before_anyone_is_asked() {
    let (server, client) = bank_with_client().await;
    let many: Vec<_> = (0..21).map(|number| format!("https://{number}.example")).collect();
    let cases = [
        (json!({ "key_label": null, "limit": 5, "usage_limit_type": "daily" }), "key_label is required"),
        (json!({ "key_label": "x".repeat(201) }), "1 to 200"),
        (json!({ "key_label": " " }), "1 to 200"),
        (json!({ "limit": 5 }), "together"),
        (limited(5, "hourly"), "daily, weekly or monthly"),
        (json!({ "limit": "lots", "usage_limit_type": "daily" }), "expected a number"),
        (json!({ "limit": -1, "usage_limit_type": "daily" }), "negative"),
        (json!({ "expires_at": "soon" }), "is a time"),
        (json!({ "expires_at": "2001-01-01T00:00:00Z" }), "in the past"),
        (json!({ "allowed_origins": "https://app.example/path" }), "a scheme and a host"),
        (json!({ "allowed_origins": "*" }), "http or https"),
        (json!({ "allowed_origins": many.join(" ") }), "at most 20"),
    ];
    for (changes, words) in cases {
        let asked = order(changes);
        client
            .post("/oauth/device_authorization", asked.clone())
            .await
            .refused(400, "invalid_request")
            .saying(words);
        let back = query_of(&server.browse(&client.authorize_url(asked)).await.0);
        assert!(
            back["error"] == "invalid_request" && text(&back["error_description"]).contains(words),
            "{back}"
        );
    }
    let addressed = order(json!({ "resource": server.issuer() }));
    client.post("/oauth/device_authorization", addressed).await.refused(400, "invalid_target");
    let bound = server.oauth_client(json!({ "dpop_bound_access_tokens": true })).await;
    bound.post("/oauth/device_authorization", order(json!({}))).await.refused(400, "unauthorized_client");
    assert_eq!(server.items("/approvals").await.len(), 0);
}

#[tokio::test]
async fn it_is_advertised_only_where_it_works() {
    for setting in ["disabled_protocols = [\"auth_md\"]", "require_proof_of_possession = true"] {
        let config = BANK.replace("[tenants.acme]", &format!("[tenants.acme]\n{setting}"));
        let server = TestServer::start(&config, &[]).await;
        let offered = json!({ "usage_limit_types_supported": ["daily", "weekly", "monthly"] });
        assert_eq!(
            (metadata(&server).await, metadata(&server.in_tenant("acme")).await),
            (offered, Value::Null)
        );
        let client = server.in_tenant("acme").oauth_client(json!({})).await;
        let refused = client.post("/oauth/device_authorization", order(json!({ "scope": "echo" }))).await;
        refused.refused(400, "invalid_request").saying("does not hand off keys");
        server.patch("/settings/auth_md", json!({ "downstream_keys": true })).await.ok();
        assert_eq!(
            metadata(&server).await["downstream_code_endpoint"],
            format!("{}/oauth/keys/code", server.base)
        );
    }
}
