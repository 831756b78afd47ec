//! What those whom nobody approved can have recorded.

use reqwest::Method;

use crate::support::*;

#[tokio::test]
async fn callers_who_prove_nothing_record_nothing() {
    let (server, _) = super::sealed_server().await;
    let try_every_route = async || {
        for route in procura_api::declared_routes().iter().filter(|route| !route.path.starts_with("/t/")) {
            let path = route.path.replace("{tenant}", "default").replace(['{', '}'], "");
            let request = server.at_base(route.method.clone().unwrap_or(Method::POST), &path);
            send(request.bearer_auth("procura_agt_default_unknown").json(&json!({}))).await;
        }
    };
    let head = server.store().head().await.unwrap();
    // The server makes its own keys when they are first asked for.
    try_every_route().await;
    server.store().seal_up_to(head).await.unwrap();
    let (_, secrets, _) = rows(&server).await;
    try_every_route().await;
    assert_eq!(rows(&server).await, (head, secrets, 0));
}

/// A passkey's challenge is stored for anyone, but only for five minutes.
async fn rows(server: &TestServer) -> (i64, i64, i64) {
    let sql = "SELECT position, (SELECT count(*) FROM vault WHERE expires_at IS NULL),
                      (SELECT count(*) FROM one_time_values) FROM log_head";
    sqlx::query_as(sql).fetch_one(server.store().pool()).await.unwrap()
}

async fn limited(limit: &str) -> TestServer {
    TestServer::start(
        &BANK.replace("[rate_limits]\nenabled = false", &format!("[rate_limits]\n{limit}")),
        &[],
    )
    .await
}

#[tokio::test]
async fn strangers_of_every_protocol_share_their_tenants_allowance_and_no_other() {
    let server = limited("newcomers_per_tenant_per_hour = 2").await;
    let waiting = server.pending(json!(["transfer"])).await;
    let device = server.oauth_client(json!({ "grant_types": [DEVICE_GRANT] })).await;
    let (before, body) =
        (server.store().head().await.unwrap(), json!({ "name": "a", "capabilities": ["transfer"] }));
    for reply in [
        server.host().try_register(&Key::new(), body.clone()).await,
        waiting.host.try_register(&Key::new(), body).await,
        server.try_register_client(json!({})).await,
        device.post("/oauth/device_authorization", json!({})).await,
    ] {
        assert!(reply.status == 429 && reply.text.contains("newcomers at default"), "{}", reply.text);
    }
    assert_eq!(server.store().head().await.unwrap(), before);
    server.in_tenant("acme").pending(json!([])).await;
    server.advance(1800);
    server.pending(json!(["transfer"])).await;
}

#[tokio::test]
async fn one_address_runs_out_before_its_tenant_and_a_repeated_request_costs_nothing() {
    let server = limited("newcomers_per_ip_per_hour = 2").await;
    let (waiting, body) =
        (server.pending(json!(["transfer"])).await, json!({ "capabilities": ["transfer"] }));
    for _ in 0..3 {
        waiting.host.try_register(&waiting.key, body.clone()).await.ok();
    }
    waiting.host.try_register(&Key::new(), body.clone()).await.ok();
    waiting.host.try_register(&Key::new(), body).await.refused(429, "rate_limited").saying("newcomers from");
}

#[tokio::test]
async fn a_client_that_acts_alone_is_counted_when_it_asks_a_person() {
    let server = limited("newcomers_per_tenant_per_hour = 1").await;
    let reply = server.service_client().await.own_token(json!({ "scope": "bank.write" })).await;
    assert!(reply.status == 429 && reply.text.contains("newcomers at default"), "{}", reply.text);
}

#[tokio::test]
async fn a_backchannel_request_is_counted_and_an_admins_public_client_has_its_own_allowance() {
    let server = limited("newcomers_per_tenant_per_hour = 1").await;
    let ciba = json!({ "grant_types": ["urn:openid:params:grant-type:ciba"], "token_endpoint_auth_method": "client_secret_basic" });
    let asking = json!({ "scope": "openid", "login_hint": "usr_local" });
    let reply = server.oauth_client(ciba).await.post("/oauth/bc-authorize", asking).await;
    assert!(reply.status == 429 && reply.text.contains("newcomers at default"), "{}", reply.text);

    let described =
        json!({ "client_name": "Ours", "grant_types": [DEVICE_GRANT], "token_endpoint_auth_method": "none" });
    let ours = OAuthClient::of(&server, server.post("/clients", described).await.ok());
    ours.post("/oauth/device_authorization", json!({})).await.ok();
    assert_eq!(ours.post("/oauth/device_authorization", json!({})).await.status, 429);
}

#[tokio::test]
async fn an_agent_that_nobody_approved_is_always_denied_and_only_so_often_recorded() {
    let server = limited("unapproved_calls_per_tenant_per_hour = 2").await;
    let (waiting, revoked) =
        (server.pending(json!(["transfer"])).await, server.autonomous(json!(["echo"])).await);
    server.post(&format!("/agents/{}/revoke", revoked.id), json!({})).await.ok();
    for _ in 0..4 {
        waiting.transfer(1).await.refused(403, "agent_pending");
        revoked.echo().await.refused(403, "agent_revoked");
    }
    for (agent, recorded) in [(waiting, 2), (revoked, 4)] {
        assert_eq!(
            server.items(&format!("/audit?type=usage.denied&agent_id={}", agent.id)).await.len(),
            recorded
        );
    }
}

#[tokio::test]
async fn large_arguments_are_recorded_only_for_an_active_holder() {
    let server = TestServer::bank().await;
    let (agent, large) = (server.autonomous(json!(["echo"])).await, json!({ "message": "x".repeat(5000) }));
    agent.execute("echo", large.clone()).await.ok();
    agent.execute("transfer", large.clone()).await.refused(403, "capability_not_granted");
    server.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    agent.execute("echo", large).await.refused(403, "agent_revoked");
    let sql = "SELECT length(personal) > 5000 FROM events WHERE event_type LIKE 'usage.%' ORDER BY position";
    let kept: Vec<bool> = sqlx::query_scalar(sql).fetch_all(server.store().pool()).await.unwrap();
    assert_eq!(kept, [true, false, false]);
}
