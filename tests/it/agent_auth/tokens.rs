//! JWT verification and replay detection.

use reqwest::Method;

use crate::support::*;

#[tokio::test]
async fn an_agents_token_is_refused_for_each_fault() {
    let server = TestServer::bank().await;
    let (agent, other) = (server.autonomous(json!(["echo"])).await, server.autonomous(json!(["echo"])).await);
    let now = server.clock.now().timestamp();
    let own = format!("{}/capability/execute", server.issuer());
    let faults = [
        json!({ "aud": "https://elsewhere.example" }),
        json!({ "aud": [own, "https://elsewhere.example"] }),
        json!({ "iat": now - 100, "exp": now - 40 }),
        json!({ "iat": now + 60, "exp": now + 120 }),
        json!({ "nbf": now + 60 }),
        json!({ "exp": now + 3600 }),
        json!({ "exp": null }),
        json!({ "iat": null }),
        json!({ "jti": null }),
        json!({ "jti": "" }),
        json!({ "sub": other.id }),
        json!({ "sub": "agt_nobody" }),
        json!({ "iss": other.host.key.thumbprint() }),
        json!({ "cnf": { "jwk": agent.key.jwk() } }),
    ];
    let mut tokens: Vec<_> = faults.into_iter().map(|fault| agent.execute_token(fault)).collect();
    let claims = json!({ "sub": agent.id, "aud": own, "iat": now, "exp": now + 60, "jti": "x" });
    for header in [
        json!({ "typ": "host+jwt" }),
        json!({}),
        json!({ "typ": "agent+jwt", "alg": "none" }),
        json!({ "typ": "agent+jwt", "alg": "HS256" }),
        json!({ "typ": "agent+jwt", "crit": ["b64"] }),
    ] {
        tokens.push(agent.key.sign(header, &claims));
    }
    tokens.extend([
        other.key.sign(json!({ "typ": "agent+jwt" }), &claims),
        "a.b.c".to_owned(),
        "junk".to_owned(),
    ]);
    for token in &tokens {
        let reply = send(agent.call(token, "echo", json!({}))).await.refused(401, "invalid_jwt");
        assert!(reply.header("www-authenticate").starts_with("AgentAuth discovery="));
    }
    assert_eq!(server.event_types("outcome=denied").await, [] as [&str; 0], "junk is not logged");
}

#[tokio::test]
async fn the_official_clients_token_without_iss_is_accepted() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let now = server.clock.now().timestamp();
    for form in [
        json!({ "iss": null }),
        json!({ "aud": server.issuer() }),
        json!({ "iat": now - 70, "exp": now - 10 }),
    ] {
        send(agent.call(&agent.execute_token(form), "echo", json!({}))).await.ok();
    }
}

#[tokio::test]
async fn a_token_is_spent_on_every_route_even_by_a_refusal() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let status = format!("/agent/status?agent_id={}", agent.id);
    let uses = [
        (
            Method::POST,
            "/capability/execute",
            agent.execute_token(json!({})),
            json!({ "capability": "transfer" }),
        ),
        (Method::GET, "/capability/list", agent.token(json!({})), json!({})),
        (
            Method::POST,
            "/agent/request-capability",
            agent.token(json!({})),
            json!({ "capabilities": ["echo"] }),
        ),
        (Method::GET, status.as_str(), agent.host.token(json!({})), json!({})),
        (Method::POST, "/agent/reactivate", agent.host.token(json!({})), json!({ "agent_id": "agt_nobody" })),
        (
            Method::POST,
            "/agent/register",
            agent.host.token(json!({ "agent_public_key": Key::new().jwk() })),
            json!({ "name": "x" }),
        ),
    ];
    for (method, path, token, body) in uses {
        let request = || server.at_issuer(method.clone(), path).bearer_auth(&token).json(&body);
        assert_ne!(send(request()).await.status, 401, "{path}");
        send(request()).await.refused(401, "invalid_jwt").saying("used before");
    }
}

#[tokio::test]
async fn one_token_sent_many_times_at_once_is_used_once() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let token = agent.execute_token(json!({}));
    let replies =
        futures_util::future::join_all((0..20).map(|_| send(agent.call(&token, "echo", json!({}))))).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 1);
}

#[tokio::test]
async fn a_hosts_token_is_refused_for_each_fault() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let (stranger, body) = (server.host(), json!({ "agent_id": agent.id }));
    for fault in [
        json!({ "aud": format!("{}/t/acme", server.base) }),
        json!({ "iss": null }),
        json!({ "iss": stranger.key.thumbprint() }),
        json!({ "host_public_key": stranger.key.jwk() }),
        json!({ "host_public_key": null, "host_jwks_url": "https://keys.example/jwks" }),
    ] {
        agent.host.post_claiming("/agent/revoke", fault, body.clone()).await.refused(401, "invalid_jwt");
    }
    let posing = json!({ "iss": agent.host.key.thumbprint(), "host_public_key": agent.host.key.jwk() });
    stranger.post_claiming("/agent/revoke", posing, body.clone()).await.refused(401, "invalid_jwt");
    stranger.post("/agent/revoke", body.clone()).await.refused(401, "invalid_jwt");
    agent.post("/agent/revoke", body.clone()).await.refused(401, "invalid_jwt");
    send(server.at_issuer(Method::POST, "/agent/revoke").json(&body)).await.refused(401, "invalid_jwt");
    server.autonomous(json!([])).await.host.post("/agent/revoke", body).await.refused(403, "unauthorized");
    agent.echo().await.ok();
}

#[tokio::test]
async fn a_token_that_names_capabilities_is_good_for_no_other() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo", "ration"])).await;
    let narrowed = || agent.execute_token(json!({ "capabilities": ["echo"] }));
    send(agent.call(&narrowed(), "echo", json!({}))).await.ok();
    send(agent.call(&narrowed(), "ration", json!({}))).await.refused(403, "capability_not_granted");
}
