use procura_commands::agents;
use procura_domain::{Protocol, Suspension, TenantId};
use procura_store::Origin;

use super::*;

fn messages() -> [Value; 7] {
    [
        initialize(),
        json!({ "jsonrpc": "2.0", "method": "notifications/initialized" }),
        message("ping", json!({})),
        message("tools/list", json!({})),
        tool_call("echo", json!({})),
        tool_call("not a name", json!({})),
        message("no/such/method", json!({})),
    ]
}

async fn assert_challenged(api: &Api, token: Option<&str>, code: &str) {
    let metadata =
        api.issuer().replace(&api.base, &format!("{}/.well-known/oauth-protected-resource", api.base));
    let challenge = format!(r#"Bearer resource_metadata="{metadata}/mcp""#);
    let posts = messages().map(|message| post(api).body(message.to_string()));
    let others =
        [post(api).body("{"), api.at_issuer(Method::GET, "/mcp"), api.at_issuer(Method::DELETE, "/mcp")];
    for request in posts.into_iter().chain(others) {
        let reply = send(token.iter().fold(request, RequestBuilder::bearer_auth)).await.refused(401, code);
        assert!(reply.header("www-authenticate").starts_with(&challenge), "{reply:?}");
    }
}

#[tokio::test]
async fn a_missing_or_wrong_credential_is_challenged_whatever_it_asks() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let (key, acme) = (key_of(&server, &agent).await, server.in_tenant("acme"));
    assert_challenged(&server, None, "invalid_jwt").await;
    assert_challenged(&acme, None, "invalid_jwt").await;
    assert_challenged(&server, Some("nonsense"), "invalid_jwt").await;
    assert_challenged(&server, Some(&agent.execute_token(json!({}))), "invalid_jwt").await;
    assert_challenged(&acme, Some(&key), "authentication_required").await;
    let service = server.service("auditor").await.token;
    assert_challenged(&server, service.as_deref(), "authentication_required").await;
}

#[tokio::test]
async fn a_dead_key_or_an_ended_agent_is_challenged_on_every_replica() {
    let server = TestServer::bank().await;
    let replica = server.replica(BANK, &[]).await;
    let agent = server.autonomous(json!(["echo"])).await;
    let (dead, key) = (api_key(&server, &agent, json!({})).await, key_of(&server, &agent).await);
    assert_eq!(list(&replica, &text(&dead["token"])).await.len(), 1);
    server.post(&format!("/keys/{}/revoke", text(&dead["id"])), json!({})).await.ok();
    assert_challenged(&replica, dead["token"].as_str(), "authentication_required").await;

    assert_eq!(call(&replica, &key, "echo", json!({})).await["isError"], false);
    server.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    for message in messages() {
        assert_eq!(rpc(&replica, &key, &message).await.status, 401, "{message}");
    }

    let idle = server.autonomous(json!(["echo"])).await;
    server.advance(3601);
    for message in messages() {
        rpc(&replica, &idle.token(json!({})), &message).await.refused(401, "agent_expired");
    }
}

#[tokio::test]
async fn a_spent_capability_rate_is_a_tool_error_only_for_a_live_caller() {
    let server = TestServer::start(&BANK.replace("enabled = false", "enabled = true"), &[]).await;
    let capability = json!({ "name": "rare", "upstream": "builtin:echo", "rate_per_minute": 1 });
    let key = api_key(&server, &holder(&server, capability, json!({})).await, json!({})).await;
    let token = text(&key["token"]);
    assert_eq!(call(&server, &token, "rare", json!({})).await["isError"], false);
    assert_eq!(call(&server, &token, "rare", json!({})).await["structuredContent"]["error"], "rate_limited");
    server.post(&format!("/keys/{}/revoke", text(&key["id"])), json!({})).await.ok();
    rpc(&server, &token, &tool_call("rare", json!({}))).await.refused(401, "authentication_required");
}

#[tokio::test]
async fn a_jwt_and_its_dpop_proof_serve_exactly_one_request() {
    let server = TestServer::bank().await;
    let (agent, proof_key) = (server.autonomous(json!(["echo"])).await, Key::new());
    let url = format!("{}/mcp", server.issuer());
    for message in messages() {
        let token = agent.token(json!({ "aud": url, "cnf": { "jkt": proof_key.thumbprint() } }));
        let now = server.clock.now().timestamp();
        let claims =
            json!({ "jti": unique("jti"), "htm": "POST", "htu": url, "iat": now, "ath": sha256(&token) });
        let proof = proof_key.sign(json!({ "typ": "dpop+jwt", "jwk": proof_key.jwk() }), &claims);
        let request = || post(&server).bearer_auth(&token).header("dpop", &proof).body(message.to_string());
        send(request()).await.ok();
        send(request()).await.refused(401, "invalid_jwt");
    }
    assert_eq!(server.event_types("type=usage.allowed").await.len(), 1);
}

#[tokio::test]
async fn a_suspended_agent_is_refused_without_being_sent_for_new_access() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let id = agent.id.parse().unwrap();
    let suspend = async |unit| agents::suspend(&unit, &id, Suspension::Requested, None).await;
    server.store().transact(&TenantId::main(), &Origin::system(Protocol::Shell), suspend).await.unwrap();
    for message in messages() {
        rpc(&server, &agent.token(json!({})), &message).await.refused(403, "agent_suspended");
    }
}
