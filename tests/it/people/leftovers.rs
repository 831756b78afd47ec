//! Power that must not outlast, or get round, the person it came from.

use super::{agent_of, with_admin};
use crate::support::*;

#[tokio::test]
async fn a_service_token_loses_whatever_its_maker_loses() {
    let (_server, root) = with_admin().await;
    let admin = root.member("admin").await;
    let (service, own) = (admin.service("admin").await, format!("/members/{}", admin.id));
    root.put(&own, json!({ "role": "read-only" })).await.ok();
    service.put(&own, json!({ "role": "admin" })).await.refused(403, "missing_permission");
    service.get("/agents").await.ok();
}

#[tokio::test]
async fn a_setup_link_ends_with_its_issuers_power_or_its_holders_new_password() {
    let (server, root) = with_admin().await;
    let (issuer, holder) = (root.member("member").await, root.member("member").await);
    let set_admin = async |is: bool| {
        root.patch(&format!("/v1/users/{}", issuer.id), json!({ "instance_admin": is })).await.ok()
    };
    set_admin(true).await;
    let link = text(
        &issuer.post(&format!("/v1/users/{}/setup-link", holder.id), json!({})).await.ok()["setup_link"],
    );
    let redeem = async || {
        server
            .post("/v1/setup", json!({ "token": link.split_once('#').unwrap().1, "password": PASSWORD }))
            .await
    };
    set_admin(false).await;
    redeem().await.refused(401, "authentication_required");
    set_admin(true).await;
    holder.put("/v1/me/password", json!({ "password": PASSWORD })).await.ok();
    redeem().await.refused(401, "authentication_required");
}

#[tokio::test]
async fn a_stale_session_can_revoke_but_cannot_arrange_access() {
    let (server, root) = with_admin().await;
    let agent = agent_of(&root).await;
    server.advance(301);
    for reply in [
        root.post(
            "/capabilities",
            json!({ "items": [{ "name": "wire", "description": "", "approval": "none" }] }),
        )
        .await,
        root.patch("/settings", json!({ "open_capabilities": ["transfer"] })).await,
        root.post("/hosts", json!({ "name": "x", "user_id": root.id })).await,
        root.put(&format!("/hosts/{}/defaults", agent.host_id()), json!({ "capabilities": ["transfer"] }))
            .await,
        root.post("/keys", json!({ "name": "x", "agent_id": agent.id })).await,
        root.put(&format!("/members/{}", root.id), json!({ "role": "owner" })).await,
        root.post("/v1/users", json!({ "email": "x@example.com", "name": "x" })).await,
    ] {
        reply.refused(403, "fresh_sign_in_required");
    }
    root.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    root.post("/stop", json!({})).await.ok();
}

#[tokio::test]
async fn a_denial_cannot_be_shed_by_leaving_or_got_round_by_a_subscription() {
    let (_server, root) = with_admin().await;
    let own = format!("/members/{}", root.id);
    root.member("owner")
        .await
        .put(&format!("{own}/permissions/audit:read"), json!({ "effect": "deny" }))
        .await
        .ok();
    root.delete(&own).await.refused(403, "missing_permission");
    root.post("/subscriptions", json!({ "name": "soc", "kind": "rabbitmq" }))
        .await
        .refused(403, "missing_permission");
    root.in_tenant("_instance").put(&own, json!({ "role": "owner" })).await.refused(400, "invalid_request");
}

#[tokio::test]
async fn a_hosts_next_user_sees_nothing_of_the_last_ones_and_the_past_stays_theirs() {
    let (_server, root) = with_admin().await;
    let (alice, bob) = (root.member("member").await, root.member("member").await);
    let first = agent_of(&alice).await;
    let agent = first.host.register(json!({ "mode": "autonomous", "capabilities": ["echo"] })).await;
    agent.execute("echo", json!({ "note": "private" })).await.ok();
    let then = root.get("/access-summary").await.ok()["as_of"]["position"].take();
    root.post(&format!("/hosts/{}/unlink", agent.host_id()), json!({})).await.ok();
    root.post(&format!("/hosts/{}/link", agent.host_id()), json!({ "user_id": bob.id })).await.ok();

    for list in ["/agents".to_owned(), "/approvals".to_owned(), format!("/audit?agent_id={}", agent.id)] {
        assert_eq!(bob.items(&list).await.len(), 0, "{list}");
    }
    bob.get(&format!("/approvals/{}", text(&alice.items("/approvals").await[0]["id"])))
        .await
        .refused(403, "missing_permission");
    let held_then = async |person: &Person| {
        root.items(&format!("/access-summary?position={then}&user_id={}", person.id)).await.len()
    };
    assert_eq!((held_then(&alice).await, held_then(&bob).await), (2, 0));
    assert_eq!(bob.items("/audit?type=member.added").await[0]["personal"].get("ip"), None);
}
