//! Who may approve, and what they must have proved.

use super::{agent_of, with_admin};
use crate::support::*;

#[tokio::test]
async fn a_stale_sign_in_can_deny_but_not_approve() {
    let (server, admin) = with_admin().await;
    server.advance(301);
    let (wanted, unwanted) =
        (server.pending(json!(["transfer"])).await, server.pending(json!(["transfer"])).await);
    admin.approve(&wanted.id, json!({})).await.refused(403, "fresh_sign_in_required");
    admin.deny(&unwanted.id, json!({})).await.ok();
    admin.sign_in_again().await.approve(&wanted.id, json!({})).await.ok();
}

#[tokio::test]
async fn what_may_write_needs_a_passkey_unless_it_says_otherwise() {
    let (server, admin) = with_admin().await;
    let agent = server.pending(json!(["wire", "statement"])).await;
    admin.approve(&agent.id, json!({})).await.refused(403, "passkey_required").saying("wire");
    admin.approve(&agent.id, json!({ "capabilities": ["statement"] })).await.ok();
    admin
        .put(&format!("/hosts/{}/defaults", agent.host_id()), json!({ "capabilities": ["wire"] }))
        .await
        .ok();
    assert_eq!(
        agent.host.register(json!({ "capabilities": ["wire"] })).await.registered["status"],
        "pending"
    );
}

#[tokio::test]
async fn neither_a_service_nor_an_agent_can_approve_or_mint() {
    let (server, admin) = with_admin().await;
    let (service, agent) = (admin.service("admin").await, server.autonomous(json!(["echo"])).await);
    let key = server.with_token(&text(
        &admin.post("/keys", json!({ "name": "key", "agent_id": agent.id })).await.ok()["token"],
    ));
    agent.request(json!(["transfer"])).await.ok();
    let approve = format!("/approvals/{}/approve", admin.pending_approval(&agent.id).await);
    service.post(&approve, json!({})).await.refused(403, "unauthorized");
    service.post("/keys", json!({ "name": "more", "role": "admin" })).await.refused(403, "unauthorized");
    key.post(&approve, json!({})).await.refused(403, "missing_permission");
    let allow = format!("/members/{}/permissions/approval:decide", agent.id);
    admin.put(&allow, json!({ "effect": "allow" })).await.refused(400, "invalid_request");
    admin
        .put(&format!("/members/{}", agent.id), json!({ "role": "admin" }))
        .await
        .refused(400, "invalid_request");
    send(
        key.at_base(reqwest::Method::POST, "/agent/rotate-key")
            .json(&json!({ "public_key": Key::new().jwk() })),
    )
    .await
    .refused(403, "unauthorized");

    assert_eq!(key.items("/agents").await.len(), 1);
    admin.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    key.get("/agents").await.refused(401, "authentication_required");
}

#[tokio::test]
async fn a_member_sees_decides_and_revokes_only_their_own() {
    let (server, admin) = with_admin().await;
    let (alice, bob) = (admin.member("member").await, admin.member("member").await);
    let (hers, his) = (agent_of(&alice).await, agent_of(&bob).await);
    hers.echo().await.ok();
    his.echo().await.ok();
    his.request(json!(["transfer"])).await.ok();
    for list in ["/agents", "/hosts", "/access-summary", "/grants", "/usage", "/audit?type=usage.allowed"] {
        let items = alice.items(list).await;
        assert!(items.len() == 1 && !items[0].to_string().contains(&his.id), "{list}: {items:?}");
    }
    assert_eq!(alice.items("/approvals?status=pending").await.len(), 0);
    assert_eq!(alice.event_types(&format!("agent_id={}", hers.id)).await[0], "agent.registered");
    assert_eq!(alice.event_types(&format!("agent_id={}", his.id)).await.len(), 0);
    alice.get(&format!("/agents?user_id={}", bob.id)).await.refused(403, "missing_permission");

    let autonomous = server.autonomous(json!(["transfer"])).await;
    let on_her_host = hers.host.register(json!({ "mode": "autonomous", "capabilities": ["transfer"] })).await;
    alice.approve(&on_her_host.id, json!({})).await.refused(403, "missing_permission");
    for agent in [&his, &autonomous] {
        let approval = format!("/approvals/{}", admin.pending_approval(&agent.id).await);
        alice.get(&approval).await.refused(403, "missing_permission");
        alice.get(&format!("/agents/{}", agent.id)).await.refused(403, "missing_permission");
        for path in [
            format!("{approval}/approve"),
            format!("{approval}/deny"),
            format!("/agents/{}/revoke", agent.id),
            format!("/hosts/{}/revoke", agent.host_id()),
        ] {
            alice.post(&path, json!({})).await.refused(403, "missing_permission");
        }
    }
    bob.approve(&his.id, json!({})).await.ok();
    alice.post(&format!("/agents/{}/revoke", hers.id), json!({})).await.ok();
}
