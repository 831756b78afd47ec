use reqwest::Method;

use crate::support::*;

#[tokio::test]
async fn revoking_a_host_ends_all_its_agents() {
    let server = TestServer::bank().await;
    let first = server.approved(json!(["echo"])).await;
    let waiting = first.host.register(json!({ "capabilities": ["transfer"] })).await;
    let reply = first.host.post("/host/revoke", json!({})).await.ok();
    assert_eq!((&reply["status"], &reply["agents_revoked"]), (&json!("revoked"), &json!(2)));
    for agent in [&first, &waiting] {
        agent.echo().await.refused(403, "host_revoked");
    }
    first.host.try_register(&Key::new(), json!({})).await.refused(403, "host_revoked");
    assert_eq!(server.items("/approvals?status=pending").await.len(), 0);
    server.host().post("/host/revoke", json!({})).await.refused(404, "host_not_found");
}

#[tokio::test]
async fn a_host_revokes_its_own_agent_once_it_is_approved() {
    let server = TestServer::bank().await;
    let agent = server.pending(json!(["echo"])).await;
    let revoke = async |id: &str| agent.host.post("/agent/revoke", json!({ "agent_id": id })).await;
    revoke(&agent.id).await.refused(403, "host_pending");
    server.approve(&agent.id, json!({})).await.ok();
    revoke("agt_nobody").await.refused(404, "agent_not_found");
    assert_eq!(revoke(&agent.id).await.ok(), json!({ "agent_id": agent.id, "status": "revoked" }));
    agent.echo().await.refused(403, "agent_revoked");
    agent.reactivate().await.refused(403, "agent_revoked");
}

#[tokio::test]
async fn a_pre_registered_host_enrols_once_and_its_agents_get_its_defaults() {
    let server = TestServer::bank().await;
    let create = async || {
        server.post("/hosts", json!({ "name": "CI", "default_capabilities": ["transfer"] })).await.ok()
    };
    let enrol = async |created: &Value, key: &Key| {
        let body = json!({ "token": created["enrolment_token"], "public_key": key.jwk() });
        send(server.at_issuer(Method::POST, "/host/enroll").json(&body)).await
    };
    let (created, late, host) = (create().await, create().await, server.host());
    assert_eq!(enrol(&created, &host.key).await.ok()["hostId"], created["id"]);
    enrol(&created, &Key::new()).await.refused(401, "authentication_required");
    host.register(json!({ "mode": "autonomous", "capabilities": ["transfer"] })).await.transfer(1).await.ok();
    assert_eq!(
        host.register(json!({ "capabilities": ["transfer"] })).await.registered["status"],
        "pending",
        "no user yet"
    );
    server.advance(86_401);
    enrol(&late, &Key::new()).await.refused(401, "authentication_required");
}

#[tokio::test]
async fn linking_claims_autonomous_agents_and_unlinking_revokes_delegated_ones() {
    let server = TestServer::bank().await;
    let autonomous = server.autonomous(json!(["echo"])).await;
    let delegated = autonomous.host.register(json!({ "capabilities": ["echo"] })).await;
    server.approve(&delegated.id, json!({})).await.ok();
    autonomous.echo().await.refused(403, "agent_claimed");
    autonomous.reactivate().await.refused(403, "agent_claimed");
    assert_eq!(autonomous.status().await["user_id"], "usr_local");

    let path = format!("/hosts/{}", delegated.host_id());
    server.put(&format!("{path}/defaults"), json!({ "capabilities": ["echo"] })).await.ok();
    delegated.host.register(json!({ "capabilities": ["echo"] })).await.echo().await.ok();
    server.post(&format!("{path}/unlink"), json!({})).await.ok();
    delegated.echo().await.refused(403, "agent_revoked");
    server
        .post(&format!("{path}/link"), json!({ "user_id": "usr_nobody" }))
        .await
        .refused(400, "invalid_request");
    server.post(&format!("{path}/link"), json!({ "user_id": "usr_local" })).await.ok();
    delegated.echo().await.refused(403, "agent_revoked");
    assert_eq!(
        delegated.host.register(json!({ "capabilities": ["echo"] })).await.registered["status"],
        "pending"
    );
}

#[tokio::test]
async fn a_host_can_ask_for_its_autonomous_agent_to_be_claimed() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let asked = agent.host.post("/agent/claim", json!({ "agent_id": agent.id })).await.ok();
    assert!(asked["status"] == "pending" && asked["approval"]["user_code"].is_string());
    agent.echo().await.ok();
    server.approve(&agent.id, json!({})).await.ok();
    assert_eq!(agent.status().await["status"], "claimed");
    let delegated = server.approved(json!([])).await;
    delegated
        .host
        .post("/agent/claim", json!({ "agent_id": delegated.id }))
        .await
        .refused(400, "invalid_request");
}
