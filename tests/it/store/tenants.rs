//! Nothing of one tenant is reachable with another's keys or ids.

use reqwest::Method;

use crate::support::*;

#[tokio::test]
async fn one_tenants_keys_and_tokens_open_nothing_of_anothers() {
    let server = TestServer::bank().await;
    let acme = server.in_tenant("acme");
    let agent = server.autonomous(json!(["echo"])).await;
    let abroad = agent.through(&acme);
    abroad.echo().await.refused(401, "invalid_jwt");
    send(abroad.call(&agent.execute_token(json!({})), "echo", json!({}))).await.refused(401, "invalid_jwt");
    abroad.host.post("/agent/revoke", json!({ "agent_id": agent.id })).await.refused(401, "invalid_jwt");

    let namesake = abroad.host.register(json!({ "mode": "autonomous", "capabilities": ["echo"] })).await;
    assert_ne!(namesake.host_id(), agent.host_id(), "one key is a different host in each tenant");
    abroad.host.post("/agent/revoke", json!({ "agent_id": agent.id })).await.refused(404, "agent_not_found");
    abroad.host.post("/host/revoke", json!({})).await.ok();

    let key = text(&server.post("/keys", json!({ "name": "key", "agent_id": agent.id })).await.ok()["token"]);
    for key in [key.clone(), key.replace("_default_", "_acme_")] {
        send(abroad.call(&key, "echo", json!({}))).await.refused(401, "authentication_required");
    }
    server.service("admin").await.in_tenant("acme").get("/agents").await.refused(403, "missing_permission");
    agent.echo().await.ok();
}

#[tokio::test]
async fn one_tenants_ids_name_nothing_in_another() {
    let server = TestServer::bank().await;
    let acme = server.in_tenant("acme");
    let (agent, waiting) = (server.autonomous(json!(["echo"])).await, server.pending(json!(["echo"])).await);
    agent.echo().await.ok();
    let (host, approval) = (agent.host_id(), server.pending_approval(&waiting.id).await);
    let key = text(&server.post("/keys", json!({ "name": "key", "role": "admin" })).await.ok()["id"]);
    let position = &server.items("/audit?type=usage.allowed").await[0]["position"];
    for (method, path) in [
        (Method::GET, format!("/agents/{}", agent.id)),
        (Method::POST, format!("/agents/{}/revoke", agent.id)),
        (Method::DELETE, format!("/agents/{}/grants/echo", agent.id)),
        (Method::GET, format!("/hosts/{host}")),
        (Method::POST, format!("/hosts/{host}/revoke")),
        (Method::GET, format!("/approvals/{approval}")),
        (Method::POST, format!("/approvals/{approval}/approve")),
        (Method::GET, format!("/approvals?code={}", text(&waiting.registered["approval"]["user_code"]))),
        (Method::POST, format!("/keys/{key}/revoke")),
        (Method::GET, format!("/audit/events/{position}/explanation")),
        (Method::GET, format!("/agents/..%2Fdefault%2F{}", agent.id)),
    ] {
        assert_eq!(send(acme.manage(method, &path)).await.status, 404, "{path}");
    }
    for list in [
        "/agents",
        "/hosts",
        "/approvals",
        "/keys",
        "/access-summary",
        "/usage",
        &format!("/audit?agent_id={}", agent.id),
    ] {
        assert_eq!(acme.items(list).await.len(), 0, "{list}");
    }
}
