use crate::support::*;

#[tokio::test]
async fn only_open_capabilities_are_granted_to_an_unknown_host_and_only_when_autonomous() {
    let server = TestServer::bank().await;
    assert_eq!(
        server.autonomous(json!(["echo", "ration"])).await.grants().await,
        ["echo:active", "ration:active"]
    );
    assert_eq!(
        server.autonomous(json!(["echo", "transfer"])).await.grants().await,
        ["echo:pending", "transfer:pending"]
    );
    assert_eq!(server.pending(json!(["echo"])).await.registered["status"], "pending");
    let forced = json!({ "mode": "autonomous", "capabilities": ["echo"], "force_approval": true });
    assert_eq!(server.host().register(forced).await.registered["status"], "pending");

    server.patch("/settings", json!({ "open_capabilities": [] })).await.ok();
    assert_eq!(server.autonomous(json!([])).await.registered["status"], "pending");
}

#[tokio::test]
async fn a_bad_registration_is_refused_and_leaves_nothing() {
    let server = TestServer::bank().await;
    server.patch("/settings", json!({ "disabled_modes": ["autonomous"] })).await.ok();
    let constrained =
        |constraints| json!({ "capabilities": [{ "name": "transfer", "constraints": constraints }] });
    for (body, code) in [
        (json!({ "name": null }), "invalid_request"),
        (json!({ "name": " " }), "invalid_request"),
        (json!({ "name": "x".repeat(201) }), "invalid_request"),
        (json!({ "name": "a\0b" }), "invalid_request"),
        (json!({ "reason": "x".repeat(2001) }), "invalid_request"),
        (json!({ "mode": "autonomous" }), "unsupported_mode"),
        (json!({ "mode": "feral" }), "unsupported_mode"),
        (json!({ "capabilities": ["echo", "launch"] }), "invalid_capabilities"),
        (json!({ "capabilities": ["no spaces"] }), "invalid_capabilities"),
        (json!({ "capabilities": ["echo", "echo"] }), "invalid_request"),
        (json!({ "capabilities": [{ "name": "echo", "constraint": {} }] }), "invalid_request"),
        (constrained(json!({ "amount": { "lt": 5 } })), "unknown_constraint_operator"),
        (constrained(json!({ "memo": "x".repeat(17_000) })), "invalid_request"),
        (constrained((0..65).map(|field| (field.to_string(), 1)).collect()), "invalid_request"),
        (constrained(json!({ "amount": { "max": "5" } })), "invalid_request"),
    ] {
        server.host().try_register(&Key::new(), body).await.refused(400, code);
    }
    let identity = "AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA";
    for (key, code) in [
        (json!({ "kty": "EC", "crv": "P-256", "x": "a", "y": "b" }), "unsupported_algorithm"),
        (merged(Key::new().jwk(), json!({ "d": "secret" })), "invalid_request"),
        (merged(Key::new().jwk(), json!({ "x": identity })), "invalid_request"),
        (json!(null), "invalid_request"),
    ] {
        let claims = json!({ "agent_public_key": key });
        server
            .host()
            .post_claiming("/agent/register", claims, json!({ "name": "x" }))
            .await
            .refused(400, code);
    }
    assert_eq!((server.items("/agents").await.len(), server.items("/hosts").await.len()), (0, 0));
}

#[tokio::test]
async fn errors_name_the_unknown_capabilities_and_operators() {
    let server = TestServer::bank().await;
    let unknown =
        server.host().try_register(&Key::new(), json!({ "capabilities": ["echo", "launch"] })).await;
    assert_eq!(unknown.json["invalid_capabilities"], json!(["launch"]));
    let asked =
        json!({ "capabilities": [{ "name": "echo", "constraints": { "a": { "like": "x", "max": 1 } } }] });
    assert_eq!(
        server.host().try_register(&Key::new(), asked).await.json["unknown_operators"],
        json!(["like"])
    );
}

#[tokio::test]
async fn registering_again_finds_the_pending_agent_and_then_conflicts() {
    let server = TestServer::bank().await;
    let agent = server.pending(json!(["transfer"])).await;
    let again = async || agent.host.try_register(&agent.key, json!({ "capabilities": ["transfer"] })).await;
    let code = |reply: &Value| (text(&reply["agent_id"]), text(&reply["approval"]["user_code"]));
    assert_eq!(code(&again().await.ok()), code(&agent.registered));

    server.advance(601);
    let refreshed = code(&again().await.ok());
    assert!(refreshed.0 == agent.id && refreshed != code(&agent.registered));
    server.approve(&agent.id, json!({})).await.ok();
    again().await.refused(409, "agent_exists");
    agent.transfer(1).await.ok();
}

#[tokio::test]
async fn a_new_hosts_agents_can_register_at_once() {
    let server = TestServer::bank().await;
    let host = server.host();
    let body = json!({ "mode": "autonomous", "capabilities": ["echo"] });
    let agents = futures_util::future::join_all((0..12).map(|_| host.register(body.clone()))).await;
    assert!(agents.iter().all(|agent| agent.host_id() == agents[0].host_id()));
    assert_eq!(server.items("/access-summary").await.len(), 12);
}

#[tokio::test]
async fn an_agent_that_nobody_approves_is_cleaned_up_with_its_host() {
    let server = TestServer::bank().await;
    let agent = server.pending(json!(["transfer"])).await;
    server.advance(86_401);
    server.sweep().await;
    assert_eq!((server.items("/agents").await.len(), server.items("/hosts").await.len()), (0, 0));
    assert_eq!(server.event_types("type=approval.expired").await.len(), 1);
    let anew = agent.host.try_register(&agent.key, json!({})).await.ok();
    assert_ne!(anew["agent_id"], agent.id);
}
