//! An agent's whole life, as the agent, a compliance reader and a SIEM consumer see it.

use crate::siem::broker::{TestBus, amqp_url};
use crate::support::*;

#[tokio::test]
async fn an_agent_registers_is_approved_acts_and_is_revoked() {
    let bus = TestBus::new().await;
    let server = bus.server(&amqp_url()).await;
    let agent = server
        .pending(json!(["echo", { "name": "transfer", "constraints": { "amount": { "max": 500 } } }]))
        .await;
    assert_eq!(agent.registered["status"], "pending");
    assert_eq!(agent.registered["approval"]["method"], "device_authorization");
    assert_eq!(agent.grants().await, ["echo:pending", "transfer:pending"]);
    agent.transfer(1).await.refused(403, "agent_pending");
    assert_eq!(server.items("/access-summary").await, [] as [Value; 0]);

    let capped = json!([{ "name": "transfer", "constraints": { "amount": { "max": 100 } } }]);
    server.approve(&agent.id, json!({ "capabilities": capped, "reason": "no echo" })).await.ok();
    assert_eq!(agent.grants().await, ["transfer:active", "echo:denied"]);
    assert_eq!(agent.status().await["agent_capability_grants"][1]["reason"], "no echo");

    let allowed = agent.transfer(100).await;
    let request_id = allowed.header("x-request-id").to_owned();
    assert_eq!(allowed.ok(), json!({ "data": { "amount": 100, "currency": "EUR" } }));
    let refusal =
        agent.transfer(101).await.refused(403, "constraint_violated").saying("amount must be at most 100");
    assert_eq!(
        refusal.json["violations"],
        json!([{ "field": "amount", "constraint": { "max": 100 }, "actual": 101 }])
    );
    let summary = server.items("/access-summary").await;
    assert_eq!(
        (&summary[0]["agent_id"], &summary[0]["capabilities"][0]["name"]),
        (&json!(agent.id), &json!("transfer"))
    );

    assert_eq!(
        server.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok()["status"],
        "revoked"
    );
    agent.transfer(1).await.refused(403, "agent_revoked");
    assert_eq!(server.items("/access-summary").await, [] as [Value; 0]);
    let listed = server.items("/agents").await;
    assert_eq!((&listed[0]["name"], &listed[0]["status"]), (&json!("Test agent"), &json!("revoked")));

    let expected = [
        "agent.registered",
        "approval.requested",
        "agent.activation_requested",
        "grant.requested",
        "grant.requested",
        "usage.denied",
        "approval.approved",
        "agent.activated",
        "grant.granted",
        "grant.denied",
        "usage.allowed",
        "usage.denied",
        "agent.revoked",
        "usage.denied",
    ];
    assert_eq!(server.event_types(&format!("agent_id={}", agent.id)).await, expected);
    assert_eq!(server.items("/audit?type=usage.allowed").await[0]["request_id"], request_id);

    let published = bus.read().await.events_until(server.store().head().await.unwrap()).await;
    let own = published.iter().filter(|event| event["data"]["agent_id"] == agent.id);
    assert_eq!(
        Vec::from_iter(own.map(|event| text(&event["type"]))),
        expected.map(|name| format!("procura.{name}"))
    );
    server.stop().await;
    bus.remove().await;
}

#[tokio::test]
async fn the_demo_tells_the_story() {
    // It needs nothing of the user's own, not even a folder for settings.
    let story = finish(procura(&["demo"]).env("XDG_CONFIG_HOME", "/dev/null")).await.ok();
    for words in
        ["Allowed:", "amount must be at most 100", "has been revoked", "approval.approved", "usage.denied"]
    {
        assert!(story.contains(words), "expected {words:?} in {story}");
    }
}
