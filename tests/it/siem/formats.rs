use procura_domain::{EventFormat, REVOCATIONS};
use procura_formats::{Renderer, SecurityEvent};
use procura_store::Upcasters;
use serde_json::{Value, json};

use super::python::{assert_valid, faults};
use super::samples::every_event;

const BASE: &str = "https://procura.example";

fn every_event_as(format: EventFormat) -> Vec<Value> {
    let renderer = Renderer { format, addresses: BASE.parse().unwrap(), upcasters: Upcasters::default() };
    let bytes = |event| renderer.render(event).unwrap().to_bytes().unwrap();
    every_event().iter().map(|event| serde_json::from_slice(&bytes(event)).unwrap()).collect()
}

fn ocsf(event_type: &str) -> Vec<Value> {
    let mut events = every_event_as(EventFormat::Ocsf);
    events.retain(|event| event["metadata"]["event_code"] == event_type);
    events
}

#[tokio::test]
async fn every_event_type_is_a_cloud_event_that_fits_the_catalogue() {
    assert_valid("cloudevents", &every_event_as(EventFormat::CloudEvents)).await;
}

#[tokio::test]
async fn every_event_type_is_valid_ocsf() {
    assert_valid("ocsf", &every_event_as(EventFormat::Ocsf)).await;
}

#[tokio::test]
async fn the_checkers_refuse_what_is_wrong() {
    let spoil = |mut event: Value, pointer: &str, value: Value| {
        *event.pointer_mut(pointer).unwrap() = value;
        event
    };
    let good = &ocsf("usage.allowed")[0];
    let bad = [spoil(good.clone(), "/type_uid", json!(600_301)), spoil(good.clone(), "/api", json!({}))];
    assert_eq!(faults("ocsf", &bad).await.len(), 2);
    let good = &every_event_as(EventFormat::CloudEvents)[0];
    let bad = [spoil(good.clone(), "/id", json!("")), spoil(good.clone(), "/data/data/settings", json!(1))];
    assert_eq!(faults("cloudevents", &bad).await.len(), 2);
}

#[test]
fn a_denied_use_is_failed_api_activity() {
    let [full, bare] = &ocsf("usage.denied")[..] else { panic!() };
    assert_eq!((&full["class_uid"], &full["status_id"]), (&json!(6003), &json!(2)));
    assert_eq!(full["status_detail"], "the agent is waiting for approval");
    assert_eq!(full["src_endpoint"], json!({ "ip": "192.0.2.7" }));
    assert_eq!(full["unmapped"]["personal"], json!({ "name": "Ada", "ip": "192.0.2.7" }));
    assert_eq!(bare["src_endpoint"], json!({ "uid": "text" }));
}

#[test]
fn only_a_session_is_a_logon() {
    let [session, link] = &ocsf("credential.issued")[..] else { panic!() };
    assert_eq!(session["type_uid"], 300_201);
    assert_eq!(link["type_uid"], 300_401);
}

#[test]
fn every_revocation_and_nothing_else_is_a_security_event() {
    for event in every_event() {
        let made =
            SecurityEvent::new(&event, &BASE.parse().unwrap(), &Upcasters::default(), "siem", event.time);
        assert_eq!(made.is_ok(), REVOCATIONS.contains(&event.event_type.as_str()), "{}", event.event_type);
    }
}
