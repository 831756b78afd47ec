use serde_json::{Value, json};

use crate::support::*;

const AGENT_KEY: &str = "/agent/rotate-key";
const HOST_KEY: &str = "/host/rotate-key";

fn rotated() -> Reply {
    Reply::ok(json!({ "agent_id": "agt_1", "host_id": "hst_1", "status": "active" }))
}

fn offered(scene: &Scene, path: &str) -> Value {
    scene.mock.seen(path)[0].body["public_key"].clone()
}

async fn agent_signs_with(scene: &Scene, key: &Value) -> bool {
    scene.execute().await.unwrap();
    scene.mock.last(EXECUTE).token().is_signed_by(key)
}

async fn host_signs_with(scene: &Scene, key: &Value) -> bool {
    scene.client.agent_status(&scene.agent).await.unwrap();
    scene.mock.last(STATUS).token().is_signed_by(key)
}

#[tokio::test]
async fn the_host_replaces_an_agents_key() {
    let scene = Scene::connected().await;
    scene.mock.on(AGENT_KEY, rotated());
    scene.client.rotate_agent_key(&scene.agent).await.unwrap();
    let seen = scene.mock.last(AGENT_KEY);
    assert!(seen.token().is_signed_by(&scene.registered_key("host_public_key")));
    assert_eq!(seen.body["agent_id"], "agt_1");
    assert!(agent_signs_with(&scene, &offered(&scene, AGENT_KEY)).await);
}

#[tokio::test]
async fn agents_name_the_new_host_key() {
    let scene = Scene::connected().await;
    scene.mock.on(HOST_KEY, rotated());
    scene.client.rotate_host_key("mock").await.unwrap();
    assert!(scene.mock.last(HOST_KEY).token().is_signed_by(&scene.registered_key("host_public_key")));
    assert!(host_signs_with(&scene, &offered(&scene, HOST_KEY)).await);
    scene.execute().await.unwrap();
    assert_eq!(scene.mock.last(EXECUTE).token().claims["iss"], offered(&scene, HOST_KEY)["kid"]);
}

#[tokio::test]
async fn a_refused_rotation_keeps_the_old_key() {
    let scene = Scene::connected().await;
    for path in [AGENT_KEY, HOST_KEY] {
        scene.mock.on(path, Reply::error(403, "unauthorized"));
    }
    refused(scene.client.rotate_agent_key(&scene.agent).await, "unauthorized");
    refused(scene.client.rotate_host_key("mock").await, "unauthorized");
    assert!(agent_signs_with(&scene, &scene.registered_key("agent_public_key")).await);
    assert!(host_signs_with(&scene, &scene.registered_key("host_public_key")).await);
}

#[tokio::test]
async fn a_rotation_whose_reply_was_lost_is_found_to_have_happened() {
    let mut scene = Scene::connected().await;
    for path in [AGENT_KEY, HOST_KEY] {
        scene.mock.on(path, Reply::text(504, ""));
    }
    refused(scene.client.rotate_agent_key(&scene.agent).await, "http_504");
    refused(scene.client.rotate_host_key("mock").await, "http_504");
    scene.restart(|_| {});
    assert!(agent_signs_with(&scene, &offered(&scene, AGENT_KEY)).await);
    assert!(host_signs_with(&scene, &offered(&scene, HOST_KEY)).await);
    assert_eq!((scene.mock.seen(AGENT_KEY).len(), scene.mock.seen(HOST_KEY).len()), (1, 1));
}

#[tokio::test]
async fn an_agent_key_that_never_arrived_is_offered_again() {
    let scene = Scene::connected().await;
    scene.mock.in_turn(AGENT_KEY, [Reply::text(504, ""), rotated()]);
    scene.mock.on(LIST, Reply::error(401, "invalid_jwt"));
    refused(scene.client.rotate_agent_key(&scene.agent).await, "http_504");
    assert!(agent_signs_with(&scene, &offered(&scene, AGENT_KEY)).await);
    assert_eq!(scene.mock.seen(AGENT_KEY)[1].body["public_key"], offered(&scene, AGENT_KEY));
}

#[tokio::test]
async fn a_host_key_that_never_arrived_is_offered_again() {
    let scene = Scene::connected().await;
    scene.mock.in_turn(HOST_KEY, [Reply::text(504, ""), rotated()]);
    scene.mock.in_turn(STATUS, [Reply::error(401, "invalid_jwt"), Reply::ok(agent("active", "active"))]);
    refused(scene.client.rotate_host_key("mock").await, "http_504");
    assert!(host_signs_with(&scene, &offered(&scene, HOST_KEY)).await);
    assert_eq!(scene.mock.seen(HOST_KEY)[1].body["public_key"], offered(&scene, HOST_KEY));
}
