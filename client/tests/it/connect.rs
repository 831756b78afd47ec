use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use procura_client::{AgentStatus, CapabilityRequest, Mode, Registration};
use serde_json::json;

use crate::support::*;

fn files(scene: &Scene, folder: &str) -> Vec<PathBuf> {
    fs::read_dir(scene.home.path().join(folder)).unwrap().map(|entry| entry.unwrap().path()).collect()
}

#[tokio::test]
async fn registration_carries_a_host_jwt_with_both_public_keys() {
    let scene = Scene::connected().await;
    let seen = scene.mock.last(REGISTER);
    let (token, host_key) = (seen.token(), scene.registered_key("host_public_key"));
    assert_eq!(token.typ, "host+jwt");
    assert!(token.is_signed_by(&host_key));
    assert_eq!((&token.claims["iss"], &token.claims["aud"]), (&host_key["kid"], &json!(scene.mock.url)));
    assert_eq!(token.claims["exp"].as_u64().unwrap() - token.claims["iat"].as_u64().unwrap(), 60);
    assert_ne!(scene.registered_key("agent_public_key")["x"], host_key["x"]);
    assert!(host_key.get("d").is_none());
    assert!(Token::parse(seen.header("dpop")).is_signed_by(&host_key));
    assert_eq!((&seen.body["mode"], &seen.body["capabilities"]), (&json!("autonomous"), &json!(["echo"])));
}

#[tokio::test]
async fn keys_are_closed_to_other_users_and_outlive_the_process() {
    let mut scene = Scene::connected().await;
    let mode = |path: &PathBuf| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    for folder in ["hosts", "agents"] {
        assert_eq!(mode(&scene.home.path().join(folder)), 0o700);
        assert_eq!(files(&scene, folder).iter().map(mode).collect::<Vec<_>>(), [0o600]);
    }
    scene.restart(|_| {});
    scene.execute().await.unwrap();
    assert!(scene.mock.last(EXECUTE).token().is_signed_by(&scene.registered_key("agent_public_key")));
}

#[tokio::test]
async fn a_damaged_key_file_is_named() {
    let scene = Scene::connected().await;
    let file = files(&scene, "agents").remove(0);
    fs::write(&file, r#"{"key":"cut sh"#).unwrap();
    assert!(refused(scene.execute().await, "io_error").to_string().contains(file.to_str().unwrap()));
}

#[tokio::test]
async fn each_provider_sees_another_host_key() {
    let (scene, other) = (Scene::connected().await, provider().await);
    other.on(REGISTER, Reply::ok(with(agent("active", "active"), "agent_id", "../agt_2")));
    scene.client.begin_connect(&other.url, &echo_agent()).await.unwrap();
    assert_ne!(other.last(REGISTER).token().claims["iss"], scene.mock.last(REGISTER).token().claims["iss"]);
    assert_eq!(files(&scene, "agents").len(), 2);
}

#[tokio::test]
async fn a_provider_cannot_replace_another_providers_agent() {
    let (scene, other) = (Scene::connected().await, provider().await);
    refused(scene.client.begin_connect(&other.url, &echo_agent()).await, "bad_reply");
    assert_eq!(scene.client.list_agents().unwrap()[0].issuer, scene.mock.url);
}

#[tokio::test]
async fn a_mode_that_is_not_offered_is_not_asked_for() {
    let scene = Scene::new().await;
    scene.mock.on(WELL_KNOWN, Reply::ok(with(discovery(&scene.mock.url), "modes", ["delegated"])));
    refused(scene.connect().await, "unsupported");
    assert!(scene.mock.seen(REGISTER).is_empty());
}

#[tokio::test]
async fn unknown_capabilities_are_answered_with_the_known_ones() {
    let scene = Scene::new().await;
    scene.mock.on(REGISTER, Reply::error(400, "invalid_capabilities"));
    let error = refused(scene.connect().await, "invalid_capabilities");
    assert_eq!(error.to_json()["available_capabilities"], json!(["echo"]));
    assert!(scene.client.list_agents().unwrap().is_empty());
}

#[tokio::test]
async fn dropped_capabilities_and_widened_constraints_are_reported() {
    let scene = Scene::new().await;
    let constraints = arguments(json!({ "amount": { "max": 10.5 } })).unwrap();
    let asked = [CapabilityRequest::Constrained { name: "echo".into(), constraints }, "pay".into()];
    let registration = Registration::new("Tester", Mode::Autonomous, asked);
    let outcome = scene.client.begin_connect(&scene.mock.url, &registration).await.unwrap();
    assert_eq!(scene.mock.last(REGISTER).body["capabilities"][0]["constraints"]["amount"]["max"], 10.5);
    assert_eq!(
        outcome.warnings,
        [
            "echo was granted with wider constraints than asked, on amount",
            "pay was asked for but is not granted"
        ]
    );
}

#[tokio::test]
async fn a_token_is_signed_only_for_what_is_granted() {
    let scene = Scene::connected().await;
    let api = format!("{}/api", scene.mock.url);
    let sign = async |aud: &str, name: &str| {
        scene.client.sign_jwt(&scene.agent, Some(aud), Some(vec![name.into()])).await
    };
    let token = Token::parse(&sign(&api, "echo").await.unwrap().token);
    assert_eq!((&token.claims["aud"], &token.claims["capabilities"]), (&json!(api), &json!(["echo"])));
    refused(sign(&api, "pay").await, "invalid_input");
    refused(sign("*", "echo").await, "invalid_input");
}

#[tokio::test]
async fn an_expired_agent_signs_nothing_until_it_is_reactivated() {
    let scene = Scene::connected().await;
    scene.mock.on(STATUS, Reply::ok(agent("expired", "active")));
    assert_eq!(scene.client.agent_status(&scene.agent).await.unwrap().status, AgentStatus::Expired);
    refused(scene.client.sign_jwt(&scene.agent, None, None).await, "invalid_input");

    scene.mock.on("/agent/reactivate", Reply::ok(agent("active", "active")));
    scene.client.reactivate_agent(&scene.agent, |_| panic!("no approval is needed")).await.unwrap();
    let token = Token::parse(&scene.client.sign_jwt(&scene.agent, None, None).await.unwrap().token);
    assert_eq!(token.claims["aud"], scene.mock.url);
}

#[tokio::test]
async fn the_key_is_kept_until_the_provider_confirms_the_revocation() {
    let scene = Scene::connected().await;
    let revoked = Reply::ok(json!({ "agent_id": "agt_1", "status": "revoked" }));
    scene.mock.in_turn("/agent/revoke", [Reply::error(500, "internal_error"), revoked]);
    refused(scene.client.disconnect_agent(&scene.agent).await, "internal_error");
    assert_eq!(files(&scene, "agents").len(), 1);
    scene.client.disconnect_agent(&scene.agent).await.unwrap();
    assert!(files(&scene, "agents").is_empty());
    refused(scene.execute().await, "unknown_agent");
}

#[tokio::test]
async fn a_status_about_another_agent_is_refused() {
    let scene = Scene::connected().await;
    scene.mock.on(STATUS, Reply::ok(with(agent("revoked", "denied"), "agent_id", "agt_2")));
    refused(scene.client.agent_status(&scene.agent).await, "bad_reply");
}
