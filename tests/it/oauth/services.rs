//! Clients that act alone.

use super::*;

#[tokio::test]
async fn a_self_registered_client_gets_what_is_open_and_waits_for_the_rest() {
    let server = TestServer::bank().await;
    let client = server.service_client().await;
    let first = client.own_token(json!({})).await.ok();
    assert_eq!(first["scope"], "bank.read ration");
    assert!(server.items("/approvals").await.is_empty());
    client
        .own_token(json!({ "scope": "bank.write" }))
        .await
        .refused(400, "invalid_scope")
        .saying("/approvals/apr_");
    assert_eq!(
        client.own_token(json!({ "scope": "bank.write bank.read openid" })).await.ok()["scope"],
        "bank.read"
    );
    assert_eq!(server.items("/approvals").await.len(), 1);
    server.approve(&agent_of(&first), json!({})).await.ok();
    let second = client.own_token(json!({ "scope": "bank.write" })).await.ok();
    assert_eq!(agent_of(&second), agent_of(&first));
    server.transfer_with(&second["access_token"]).await.ok();
}

#[tokio::test]
async fn where_nothing_is_open_a_person_decides_first_and_a_refusal_stands() {
    let server = TestServer::bank().await;
    server.put("/scopes/elsewhere", json!({ "allows": [] })).await.ok();
    server
        .service_client()
        .await
        .own_token(json!({ "scope": "elsewhere" }))
        .await
        .refused(400, "invalid_scope");
    server.patch("/settings", json!({ "open_capabilities": [] })).await.ok();
    let client = server.service_client().await;
    for _ in 0..2 {
        client.own_token(json!({ "scope": "bank.read" })).await.refused(400, "invalid_scope");
    }
    let pending = server.items("/approvals?status=pending").await;
    assert_eq!(pending.len(), 1);
    server.deny(&text(&pending[0]["agent_id"]), json!({})).await.ok();
    client.own_token(json!({ "scope": "bank.read" })).await.refused(400, "unauthorized_client");
}

#[tokio::test]
async fn limits_and_revocation_outlast_tokens_and_every_token_is_recorded() {
    let server = TestServer::bank().await;
    let client = server.service_client().await;
    let spend = async || {
        let token = &client.own_token(json!({ "scope": "ration" })).await.ok()["access_token"];
        send(server.call_with(token, "ration", json!({}))).await.status
    };
    let statuses = futures_util::future::join_all((0..16).map(|_| spend())).await;
    assert_eq!(statuses.iter().filter(|status| **status == 200).count(), 10);
    assert_eq!(server.event_types("type=token.issued").await.len(), 16);
    let agents = server.items("/agents").await;
    assert_eq!(agents.len(), 1);
    server.post(&format!("/agents/{}/revoke", text(&agents[0]["id"])), json!({})).await.ok();
    client.own_token(json!({})).await.refused(400, "unauthorized_client");
}

#[tokio::test]
async fn an_admin_s_client_gets_its_scopes_and_no_more_until_its_secret_is_replaced() {
    let server = TestServer::bank().await;
    server.put("/scopes/elsewhere", json!({ "allows": [] })).await.ok();
    let described = json!({ "client_name": "Payroll", "grant_types": ["client_credentials"], "scope": "bank.write elsewhere" });
    server
        .post("/clients", merged(described.clone(), json!({ "scope": "typo" })))
        .await
        .refused(400, "invalid_scope");
    let client = OAuthClient::of(&server, server.post("/clients", described).await.ok());
    server.advance(365 * 86_400);
    let tokens = client.own_token(json!({})).await.ok();
    assert_eq!(tokens["scope"], "bank.write elsewhere");
    server.transfer_with(&tokens["access_token"]).await.ok();
    client.own_token(json!({ "scope": "bank.read" })).await.refused(400, "invalid_scope");
    assert!(server.get(&format!("/clients/{}", client.id)).await.ok()["client_secret"].is_null());

    let renewed = OAuthClient::of(
        &server,
        server.post(&format!("/clients/{}/secret", client.id), json!({})).await.ok(),
    );
    client.own_token(json!({})).await.refused(401, "invalid_client");
    server.transfer_with(&tokens["access_token"]).await.refused(401, "invalid_token");
    server.transfer_with(&renewed.own_token(json!({})).await.ok()["access_token"]).await.ok();
}
