//! The three lifetime clocks, and reactivation.

use crate::support::*;

async fn with_short_lives() -> TestServer {
    let lifetimes =
        "[tenants.default.lifetimes]\nsession_seconds = 1000\nmax_seconds = 2500\nabsolute_seconds = 9000";
    TestServer::start(&format!("{BANK}\n{lifetimes}"), &[]).await
}

#[tokio::test]
async fn each_request_extends_the_session_until_the_max_lifetime() {
    let server = with_short_lives().await;
    let (busy, idle) = (server.autonomous(json!(["echo"])).await, server.autonomous(json!(["echo"])).await);
    server.advance(900);
    busy.echo().await.ok();
    server.advance(900);
    busy.get("/capability/list").await.ok();
    idle.echo().await.refused(403, "agent_expired");
    server.sweep().await;
    server.advance(600);
    busy.echo().await.ok();
    server.advance(101);
    busy.echo().await.refused(403, "agent_expired");
    server.sweep().await;
    let expiries = server.items("/audit?type=agent.expired").await;
    let clocks: Vec<_> =
        expiries.iter().map(|event| (text(&event["agent_id"]), text(&event["data"]["clock"]))).collect();
    assert_eq!(clocks, [(idle.id, "session".to_owned()), (busy.id, "max_lifetime".to_owned())]);
}

#[tokio::test]
async fn reactivation_decays_to_the_hosts_defaults() {
    let server = with_short_lives().await;
    let agent = server.approved(json!(["echo", "transfer"])).await;
    server
        .put(&format!("/hosts/{}/defaults", agent.host_id()), json!({ "capabilities": ["echo"] }))
        .await
        .ok();
    assert_eq!(
        agent.reactivate().await.ok()["agent_capability_grants"].as_array().unwrap().len(),
        2,
        "active: no change"
    );
    server.advance(1001);
    assert_eq!(agent.status().await["status"], "expired");
    assert_eq!(agent.reactivate().await.ok()["status"], "active");
    agent.echo().await.ok();
    agent.transfer(1).await.refused(403, "capability_not_granted");
}

#[tokio::test]
async fn reactivation_does_not_reset_a_limit_or_the_absolute_lifetime() {
    let server = with_short_lives().await;
    let agent = server.autonomous(json!([{ "name": "ration", "limits": { "daily_count": 1 } }])).await;
    agent.execute("ration", json!({})).await.ok();
    server.advance(8500);
    agent.reactivate().await.ok();
    agent.execute("ration", json!({})).await.refused(403, "limit_exceeded");
    server.advance(501);
    agent.reactivate().await.refused(403, "absolute_lifetime_exceeded");
    server.sweep().await;
    assert_eq!(server.items("/audit?type=agent.revoked").await[0]["data"]["cause"], "absolute_lifetime");
}

#[tokio::test]
async fn a_reactivation_that_needs_approval_can_be_asked_for_again() {
    let server = with_short_lives().await;
    server
        .post(
            "/capabilities",
            json!({ "items": [{ "name": "wire", "description": "", "approval": "biometric" }] }),
        )
        .await
        .ok();
    let agent = server.approved(json!(["wire"])).await;
    server
        .put(&format!("/hosts/{}/defaults", agent.host_id()), json!({ "capabilities": ["wire"] }))
        .await
        .ok();
    server.advance(1001);
    assert_eq!(agent.reactivate().await.ok()["status"], "pending");
    agent.reactivate().await.refused(403, "agent_pending");
    server.advance(601);
    assert!(agent.reactivate().await.ok()["approval"].is_object());
    server.approve(&agent.id, json!({})).await.ok();
    assert_eq!(agent.grants().await, ["wire:active"]);
}

#[tokio::test]
async fn a_grant_can_expire_before_its_agent() {
    let server = TestServer::bank().await;
    let brief =
        json!({ "name": "brief", "description": "", "upstream": "builtin:echo", "grant_seconds": 60 });
    server.post("/capabilities", json!({ "items": [brief] })).await.ok();
    let agent = server.approved(json!(["brief", "echo"])).await;
    agent.execute("brief", json!({})).await.ok();
    server.advance(61);
    agent.execute("brief", json!({})).await.refused(403, "capability_not_granted");
    server.sweep().await;
    assert_eq!(server.event_types("type=grant.expired").await.len(), 1);
    agent.echo().await.ok();
}
