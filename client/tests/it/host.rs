use serde_json::json;

use crate::support::*;

const ENROLL: &str = "/host/enroll";

#[tokio::test]
async fn enrolment_binds_the_key_that_later_registers_agents() {
    for spelling in ["hostId", "host_id"] {
        let scene = Scene::new().await;
        scene.mock.on(ENROLL, Reply::ok(json!({ spelling: "hst_1", "status": "active" })));
        let host = scene.client.enroll_host(&scene.mock.url, "once", Some("Build box")).await.unwrap();
        assert_eq!(host.host_id, "hst_1");
        scene.connect().await.unwrap();
        let public_key = scene.registered_key("host_public_key");
        assert_eq!(
            scene.mock.last(ENROLL).body,
            json!({ "token": "once", "public_key": public_key, "name": "Build box" })
        );
    }
}

#[tokio::test]
async fn a_spent_enrolment_token_is_refused() {
    let scene = Scene::new().await;
    scene.mock.on(ENROLL, Reply::error(401, "invalid_enrollment_token"));
    refused(scene.client.enroll_host(&scene.mock.url, "spent", None).await, "invalid_enrollment_token");
}

#[tokio::test]
async fn revoking_the_host_deletes_its_agents_once_confirmed() {
    let scene = Scene::connected().await;
    let revoked = Reply::ok(json!({ "host_id": "hst_1", "status": "revoked", "agents_revoked": 1 }));
    scene.mock.in_turn("/host/revoke", [Reply::error(500, "internal_error"), revoked]);
    refused(scene.client.revoke_host("mock").await, "internal_error");
    assert_eq!(scene.client.list_agents().unwrap().len(), 1);
    assert_eq!(scene.client.revoke_host("mock").await.unwrap().details["agents_revoked"], 1);
    assert!(scene.client.list_agents().unwrap().is_empty());
    refused(scene.client.revoke_host("mock").await, "invalid_input");
}

#[tokio::test]
async fn a_revoked_host_applies_again_under_a_new_key() {
    let scene = Scene::new().await;
    scene.mock.in_turn(REGISTER, [Reply::error(403, "host_revoked"), Reply::ok(agent("active", "active"))]);
    refused(scene.connect().await, "host_revoked");
    let old_key = scene.registered_key("host_public_key");
    scene.connect().await.unwrap();
    assert_ne!(scene.registered_key("host_public_key"), old_key);
}
