//! Clients that we did not write, against the OAuth server. The scripts are in `tests/clients/oauth`.

use axum::routing::post;
use axum::{Json, Router};

use crate::support::*;

/// `api` chooses the tenant, and must be its admin; `email` is for signing in.
async fn run(server: &TestServer, api: &Api, email: &str, script: &str) -> String {
    let admin = api.clone();
    let rotate = async move || Json(admin.post("/v1/signing-keys/rotate", json!({})).await.ok());
    let management = format!("{}/v1/tenants/{}", api.url, api.tenant);
    let facts =
        json!({ "issuer": api.issuer(), "management": management, "email": email, "password": PASSWORD });
    let stage = Router::new().route("/rotate-keys", post(rotate));
    server.run_script(&format!("clients/oauth/{script}"), stage, &facts.to_string()).await
}

/// Returns how many uses the script made.
async fn run_locally(script: &str) -> usize {
    let server = TestServer::bank().await;
    run(&server, &server, "", script).await;
    server.event_types("type=usage.allowed").await.len()
}

/// However often it refreshes, the client is one agent, approved once.
async fn assert_journey(server: &TestServer, api: &Api, email: &str, script: &str, tools: Value) {
    let offered = run(server, api, email, script).await;
    assert_eq!(offered.trim(), tools.to_string());
    let agents = api.items("/agents").await;
    assert_eq!(agents.len(), 1);
    assert_eq!(api.event_types("type=approval.approved").await.len(), 1);
    let uses = api.items(&format!("/audit?type=usage.allowed&agent_id={}", text(&agents[0]["id"]))).await;
    assert_eq!(uses.iter().map(|event| &event["protocol"]).collect::<Vec<_>>(), ["mcp"; 3]);
}

#[tokio::test]
async fn the_mcp_sdk_goes_from_a_401_to_a_tool_call_with_consent_in_chromium() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    assert_journey(&server, &admin, &admin.email, "mcp-browser.mjs", json!(["echo", "ration"])).await;
}

#[tokio::test]
async fn the_mcp_sdk_goes_from_a_401_to_a_tool_call_on_the_default_tenant() {
    let server = TestServer::bank().await;
    assert_journey(&server, &server, "", "mcp-local.mjs", json!(["echo", "ration", "transfer"])).await;
}

#[tokio::test]
async fn the_mcp_sdk_goes_from_a_401_to_a_tool_call_on_a_tenant_with_a_path() {
    let server = TestServer::bank().await;
    assert_journey(&server, &server.in_tenant("acme"), "", "mcp-local.mjs", json!(["echo"])).await;
}

#[tokio::test]
async fn the_mcp_sdks_client_credentials_providers_call_a_tool() {
    assert_eq!(run_locally("mcp-machine.mjs").await, 2);
}

#[tokio::test]
async fn openid_client_completes_the_code_grant_plain_and_pushed_then_refreshes_and_revokes() {
    assert_eq!(run_locally("code.mjs").await, 4);
}

#[tokio::test]
async fn openid_client_completes_client_credentials_with_each_way_to_authenticate() {
    assert_eq!(run_locally("client-credentials.mjs").await, 3);
}

#[tokio::test]
async fn openid_client_completes_the_device_grant() {
    assert_eq!(run_locally("device.mjs").await, 2);
}

#[tokio::test]
async fn openid_client_binds_tokens_with_dpop_and_nonces() {
    assert_eq!(run_locally("dpop.mjs").await, 4);
}

#[tokio::test]
async fn jose_verifies_access_and_id_tokens_across_a_key_rotation() {
    assert_eq!(run_locally("jwks.mjs").await, 6);
}
