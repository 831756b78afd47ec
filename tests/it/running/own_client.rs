//! Our client against our server, and the official MCP SDK against `procura mcp`.

use procura_client::{AgentStatus, Client, Config, Mode, Registration};
use tokio::process::Command;

use crate::support::*;

#[tokio::test]
async fn the_official_mcp_sdk_drives_an_agent_through_its_life() {
    let (server, home) = (TestServer::bank().await, tempfile::tempdir().unwrap());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/mcp-stdio.mjs");
    let said =
        finish(Command::new("node").args([script, PROGRAM, &server.issuer()]).arg(home.path())).await.ok();
    let summary: Value = serde_json::from_str(&said).unwrap();
    assert_eq!(
        (&summary["result"], &summary["disconnected"]),
        (&json!({ "message": "hello" }), &json!("revoked"))
    );
    assert_eq!(
        server.event_types(&format!("agent_id={}&outcome=allowed", text(&summary["agent_id"]))).await.len(),
        1
    );
}

#[tokio::test]
async fn our_client_polls_a_job_reads_a_stream_and_rotates_both_keys() {
    let (server, home) = (TestServer::bank().await, tempfile::tempdir().unwrap());
    let events = async || ([("content-type", "text/event-stream")], "data: 1\n\ndata: 2\n\n");
    let upstream = mock(axum::Router::new().fallback(events)).await;
    let offers = [("job", true), ("stream", false)].map(|(name, is_async)| json!({ "name": name, "description": "", "upstream": upstream, "async": is_async }));
    server.post("/capabilities", json!({ "items": offers })).await.ok();

    let client = Client::new(Config::new(home.path())).unwrap();
    let asked = client
        .begin_connect(&server.issuer(), &Registration::new("Ours", Mode::Delegated, ["job", "stream"]))
        .await
        .unwrap();
    server.approve(&asked.agent_id.to_string(), json!({})).await.ok();
    assert_eq!(client.wait_for_approval(&asked.agent_id).await.unwrap().status, AgentStatus::Active);
    client.rotate_agent_key(&asked.agent_id).await.unwrap();
    client.rotate_host_key(&server.issuer()).await.unwrap();
    for capability in ["job", "stream"] {
        let result = client
            .execute_capability(&asked.agent_id, capability, None)
            .await
            .unwrap()
            .into_value()
            .await
            .unwrap();
        assert!(result.to_string().contains("[1,2]"), "{result}");
    }
}
