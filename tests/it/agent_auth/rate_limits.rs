use reqwest::Method;

use crate::support::*;

fn limited(limits: &str) -> String {
    BANK.replace("enabled = false", limits)
}

#[tokio::test]
async fn an_agent_past_its_rate_is_told_when_to_retry() {
    let server = TestServer::start(&limited("per_agent = 2"), &[]).await;
    let agent = server.autonomous(json!(["echo"])).await;
    for _ in 0..5 {
        send(agent.call(
            &Agent { key: Key::new(), ..agent.clone() }.execute_token(json!({})),
            "echo",
            json!({}),
        ))
        .await;
    }
    agent.echo().await.ok();
    agent.echo().await.ok();
    let refusal = agent.echo().await.refused(429, "rate_limited");
    server.autonomous(json!(["echo"])).await.echo().await.ok();
    server.advance(refusal.header("retry-after").parse().unwrap());
    agent.echo().await.ok();
}

#[tokio::test]
async fn hosts_users_and_capabilities_have_rates_that_their_agents_share() {
    let server = TestServer::start(&limited("per_host = 4\nper_user = 2"), &[]).await;
    let first = server.autonomous(json!(["echo"])).await;
    let second = first.host.register(json!({ "mode": "autonomous", "capabilities": ["echo"] })).await;
    for agent in [&first, &second, &first] {
        agent.echo().await.ok();
    }
    second.echo().await.refused(429, "rate_limited").saying("host");

    let rare = json!({ "name": "rare", "description": "", "upstream": "builtin:echo", "rate_per_minute": 1 });
    server.post("/capabilities", json!({ "items": [rare] })).await.ok();
    let (one, other) = (server.approved(json!(["rare"])).await, server.approved(json!(["rare"])).await);
    server
        .autonomous(json!([]))
        .await
        .execute("rare", json!({}))
        .await
        .refused(403, "capability_not_granted");
    one.execute("rare", json!({})).await.ok();
    other.execute("rare", json!({})).await.refused(429, "rate_limited").saying("capability");
    other.echo().await.refused(429, "rate_limited").saying("user");
}

#[tokio::test]
async fn new_hosts_and_junk_are_limited_by_address() {
    let server = TestServer::start(&limited("per_ip = 5\nnew_hosts_per_ip_per_hour = 1"), &[]).await;
    let agent = server.autonomous(json!(["echo"])).await;
    server.host().try_register(&Key::new(), json!({})).await.refused(429, "rate_limited").saying("new hosts");
    let mut statuses = Vec::new();
    for _ in 0..5 {
        statuses.push(send(agent.call("junk", "echo", json!({}))).await.status);
    }
    assert_eq!((statuses[0], statuses[4]), (401, 429));
    agent.echo().await.ok();
}

#[tokio::test]
async fn a_forwarded_address_counts_only_behind_a_configured_proxy() {
    for (proxies, expected) in [(r#"["127.0.0.1", "10.0.0.0/8"]"#, "198.51.100.7"), ("[]", "127.0.0.1")] {
        let server = TestServer::start(&format!("trusted_proxies = {proxies}\n{BANK}"), AUTHENTICATED).await;
        let token = server.host().token(json!({ "agent_public_key": Key::new().jwk() }));
        let request = server
            .at_issuer(Method::POST, "/agent/register")
            .bearer_auth(token)
            .json(&json!({ "name": "x" }));
        send(request.header("x-forwarded-for", "203.0.113.9, 198.51.100.7, 10.1.2.3")).await.ok();
        assert_eq!(server.admin().await.items("/approvals").await[0]["ip"], expected);
    }
}

#[tokio::test]
async fn each_call_of_a_batch_counts_against_the_rate() {
    let server = TestServer::start(&limited("per_agent = 2"), &[]).await;
    let token = server.autonomous(json!(["echo"])).await.execute_token(json!({}));
    let request = server.at_issuer(Method::POST, "/capability/batch-execute").bearer_auth(token);
    let reply =
        send(request.json(&json!({ "requests": vec![json!({ "capability": "echo" }); 3] }))).await.ok();
    assert_eq!(reply["responses"][1]["status"], "completed");
    assert_eq!(reply["responses"][2]["error"]["code"], "rate_limited");
}
