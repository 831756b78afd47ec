//! The sandbox, the terms, and both tiers of rate limit.

use super::*;

async fn behind_proxy(limits: &str) -> (TestServer, Person) {
    let config =
        format!("trusted_proxies = [\"127.0.0.1\"]\n{}", config().replace("enabled = false", limits));
    let server = TestServer::start(&config, AUTHENTICATED).await;
    let admin = server.admin().await;
    (server, admin)
}

async fn register_from(api: &Api, host: u8, body: &Value) -> Reply {
    let request =
        api.at_issuer(Method::POST, "/agent/identity").header("x-forwarded-for", format!("192.0.2.{host}"));
    send(request.json(body)).await
}

#[tokio::test]
async fn sign_ups_are_limited_by_address_first_and_then_by_tenant() {
    let (server, _admin) = behind_proxy("sign_ups_per_tenant_per_hour = 6").await;
    let body = json!({ "type": "anonymous" });
    for _ in 0..5 {
        register_from(&server, 1, &body).await.ok();
    }
    let limited = register_from(&server, 1, &body).await.refused(429, "rate_limited");
    assert_eq!((limited.header("x-ratelimit-limit"), limited.header("x-ratelimit-remaining")), ("5", "0"));
    register_from(&server, 2, &body).await.ok();
    assert_eq!(
        register_from(&server, 3, &body).await.refused(429, "rate_limited").header("x-ratelimit-limit"),
        "6"
    );
    post(&server, "/agent/auth", body.clone()).await.refused(429, "rate_limited");
    register_from(&server.in_tenant("acme"), 1, &body).await.ok();
    server.advance(limited.header("retry-after").parse().unwrap());
    register_from(&server, 1, &body).await.ok();
}

#[tokio::test]
async fn assertions_have_limits_of_their_own_and_forged_ones_spare_the_tenants() {
    let (server, admin) =
        behind_proxy("assertions_per_ip_per_hour = 2\nassertions_per_tenant_per_hour = 2").await;
    let provider = Provider::trusted_by(&admin).await;
    let body =
        |token: String| json!({ "type": "identity_assertion", "assertion_type": ID_JAG, "assertion": token });
    for status in [400, 400, 429] {
        assert_eq!(register_from(&server, 1, &body("junk".to_owned())).await.status, status);
    }
    for (host, status) in [(2, 200), (3, 200), (4, 429)] {
        assert_eq!(register_from(&server, host, &body(provider.id_jag(json!({})))).await.status, status);
    }
    register_from(&server, 1, &json!({ "type": "anonymous" })).await.ok();
}

#[tokio::test]
async fn a_claim_lifts_the_sandboxs_limit_and_frees_its_place() {
    let server = TestServer::bank().await;
    configure(&server, json!({ "sandbox_requests_per_day": 2, "max_unclaimed": 1 })).await;
    let registered = anonymous_key(&server).await;
    let key = &registered["credential"];
    for _ in 0..2 {
        server.echo_with(key).await.ok();
    }
    assert_ne!(server.echo_with(key).await.refused(403, "limit_exceeded").header("retry-after"), "");
    post(&server, "/agent/auth", json!({ "type": "anonymous" }))
        .await
        .refused(503, "temporarily_unavailable");
    naming(&server, "a@example.com").await;

    post(&server, "/agent/auth/claim/confirm", json!({ "user_code": registered["user_code"] })).await.ok();
    server.echo_with(key).await.ok();
    assert_eq!(events(&server, &registered, "usage.allowed").await.len(), 3);
    anonymous(&server).await;
}

#[tokio::test]
async fn an_unclaimed_agent_sees_nobody_elses_data_and_cannot_ask_for_more() {
    let (server, _admin) = with_admin().await;
    let (own, other) = (anonymous_key(&server).await, anonymous_key(&server).await);
    let key = text(&own["credential"]);
    for path in [
        "/agents",
        "/audit",
        "/approvals",
        "/members",
        "/access-summary",
        &format!("/agents/{}", id_of(&other)),
    ] {
        server.with_token(&key).get(path).await.refused(403, "missing_permission");
    }
    let asking = server.at_issuer(Method::POST, "/agent/request-capability").bearer_auth(&key);
    assert_eq!(send(asking.json(&json!({ "capabilities": ["transfer"] }))).await.status, 403);
    assert_eq!(server.in_tenant("acme").echo_with(&own["credential"]).await.status, 401);
}

#[tokio::test]
async fn terms_must_be_accepted_in_every_dialect_and_that_is_recorded() {
    let server = TestServer::start(&config(), &[]).await;
    let (provider, terms) = (Provider::trusted_by(&server).await, "https://bank.example/terms");
    configure(&server, json!({ "terms_url": terms })).await;
    fetch(&server, "/auth.md").await.saying(terms);
    let raw = async |path| post_jwt(&server, path, "application/jwt", &provider.id_jag(json!({}))).await;
    raw("/agent/auth").await.refused(400, "invalid_request").saying(terms);
    let mut accepted = vec![raw("/agent/auth?terms_accepted=true").await.ok()];
    for path in ["/agent/identity", "/agent/auth"] {
        post(&server, path, json!({ "type": "anonymous" }))
            .await
            .refused(400, "invalid_request")
            .saying(terms);
        accepted.push(post(&server, path, json!({ "type": "anonymous", "terms_accepted": true })).await.ok());
    }
    for registered in &accepted {
        assert_eq!(events(&server, registered, "registration.created").await[0]["data"]["terms"], terms);
    }
}

#[tokio::test]
async fn an_unclaimed_agent_gets_thirty_tokens_an_hour() {
    let (server, _admin) = behind_proxy("").await;
    let registered = anonymous(&server).await;
    for _ in 0..30 {
        exchange(&server, &registered).await.ok();
    }
    exchange(&server, &registered).await.refused(429, "rate_limited");
}
