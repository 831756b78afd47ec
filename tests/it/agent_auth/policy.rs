//! What is granted without a person, and that it never goes beyond what a person decided.

use crate::support::*;

async fn make_default(server: &TestServer, agent: &Agent, name: &str) {
    server.put(&format!("/hosts/{}/defaults", agent.host_id()), json!({ "capabilities": [name] })).await.ok();
}

#[tokio::test]
async fn reactivation_does_not_bring_back_a_grant_that_a_person_took() {
    let server = TestServer::bank().await;
    let agent = server.approved(json!(["transfer"])).await;
    make_default(&server, &agent, "transfer").await;
    server.delete(&format!("/agents/{}/grants/transfer", agent.id)).await.ok();
    assert_eq!(agent.request(json!(["transfer"])).await.ok()["status"], "pending");
    server.advance(3601);
    agent.reactivate().await.ok();
    agent.transfer(1).await.refused(403, "capability_not_granted");
    assert_eq!(agent.request(json!(["transfer"])).await.ok()["status"], "pending");
}

#[tokio::test]
async fn a_persons_terms_outlast_the_grant_that_they_were_on() {
    let server = TestServer::bank().await;
    let agent =
        server.approved(json!([{ "name": "transfer", "constraints": { "amount": { "max": 5 } } }])).await;
    server.advance(3601);
    assert_eq!(agent.reactivate().await.ok()["agent_capability_grants"], json!([]));
    make_default(&server, &agent, "transfer").await;
    assert_eq!(agent.request(json!(["transfer"])).await.ok()["status"], "pending");
    server.advance(3601);
    agent.reactivate().await.ok();
    agent.transfer(5).await.ok();
    agent.transfer(6).await.refused(403, "constraint_violated");
}

#[tokio::test]
async fn a_default_does_not_pass_to_a_new_capability_of_the_same_name() {
    let server = TestServer::bank().await;
    let define = async || {
        server.post("/capabilities", json!({ "items": [{ "name": "old", "description": "" }] })).await.ok()
    };
    define().await;
    let agent = server.approved(json!([])).await;
    make_default(&server, &agent, "old").await;
    server.delete("/capabilities/old").await.ok();
    define().await;
    assert_eq!(agent.request(json!(["old"])).await.ok()["status"], "pending");
}

#[tokio::test]
async fn a_higher_limit_can_be_asked_for_and_needs_approval() {
    let server = TestServer::bank().await;
    let limited = |count: u32| json!([{ "name": "echo", "limits": { "daily_count": count } }]);
    let agent = server.autonomous(limited(2)).await;
    agent.request(limited(1)).await.refused(409, "already_granted");
    assert_eq!(agent.request(limited(5)).await.ok()["status"], "pending");
    let narrowed = server
        .at_issuer(reqwest::Method::POST, "/agent/request-capability")
        .bearer_auth(agent.token(json!({ "capabilities": ["echo"] })));
    send(narrowed.json(&json!({ "capabilities": ["ration"] }))).await.refused(403, "capability_not_granted");
}

#[tokio::test]
async fn unlinking_ends_pending_and_autonomous_agents_too() {
    let server = TestServer::bank().await;
    let first = server.approved(json!([])).await;
    let waiting = first.host.register(json!({ "capabilities": ["transfer"] })).await;
    let autonomous = first.host.register(json!({ "mode": "autonomous", "capabilities": ["echo"] })).await;
    server.post(&format!("/hosts/{}/unlink", first.host_id()), json!({})).await.ok();
    for agent in [waiting, autonomous] {
        agent.echo().await.refused(403, "agent_revoked");
    }
}

#[tokio::test]
async fn a_host_that_only_policy_let_in_can_be_blocked_and_cannot_flood_the_inbox() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    for _ in 0..3 {
        agent.host.post("/agent/claim", json!({ "agent_id": agent.id })).await.ok();
    }
    for _ in 0..99 {
        agent.host.register(json!({})).await;
    }
    agent.host.try_register(&Key::new(), json!({})).await.refused(409, "conflict");
    server.deny(&agent.id, json!({ "block_host": true })).await.ok();
    agent.echo().await.refused(403, "agent_rejected");
    assert_eq!(server.items("/approvals?status=pending").await.len(), 0);

    let known = server.approved(json!([])).await;
    known.request(json!(["transfer"])).await.ok();
    server.deny(&known.id, json!({ "block_host": true })).await.refused(409, "conflict");
}
