use procura_client::{AccessRequest, AgentStatus};
use serde_json::{Value, json};

use crate::support::*;

const REQUEST: &str = "/agent/request-capability";

fn approval(origin: &str) -> Value {
    json!({
        "method": "device_authorization",
        "verification_uri": format!("{origin}/device"),
        "verification_uri_complete": format!("{origin}/device?code=ABCD-1234"),
        "user_code": "ABCD-1234",
        "expires_in": 300,
        "interval": 0,
    })
}

/// A provider whose registration awaits an approval, with `change` made to that approval.
async fn pending(change: impl FnOnce(Value) -> Value) -> Scene {
    let scene = Scene::new().await;
    let approval = change(approval(&scene.mock.url));
    scene.mock.on(REGISTER, Reply::ok(with(agent("pending", "pending"), "approval", approval)));
    scene.mock.on(STATUS, Reply::ok(agent("pending", "pending")));
    scene
}

#[tokio::test]
async fn asking_and_waiting_can_be_done_by_different_processes() {
    let mut scene = pending(|approval| approval).await;
    let asked = scene.connect().await.unwrap();
    assert_eq!(asked.status, AgentStatus::Pending);
    assert_eq!(asked.approval.unwrap().link().unwrap(), format!("{}/device?code=ABCD-1234", scene.mock.url));
    assert!(scene.mock.seen(STATUS).is_empty());

    scene.restart(|_| {});
    let replies =
        [Reply::error(403, "host_pending"), Reply::text(502, ""), Reply::ok(agent("active", "active"))];
    scene.mock.in_turn(STATUS, replies);
    let decided = scene.client.wait_for_approval(&scene.agent).await.unwrap();
    assert!(decided.is_granted("echo") && decided.approval.is_none());
}

#[tokio::test]
async fn a_rejection_ends_the_wait_and_is_not_tried_again() {
    for rejection in [Reply::ok(agent("rejected", "denied")), Reply::error(400, "access_denied")] {
        let scene = pending(|approval| approval).await;
        scene.mock.on(STATUS, rejection);
        let mut code = None;
        let registration = echo_agent();
        let connecting =
            scene.client.connect_agent(&scene.mock.url, &registration, |a| code = a.user_code.clone());
        refused(connecting.await, "not_approved");
        assert_eq!((code.as_deref(), scene.mock.seen(REGISTER).len()), (Some("ABCD-1234"), 1));
    }
}

#[tokio::test]
async fn an_approval_that_lapses_ends_the_wait() {
    let scene = pending(|approval| with(approval, "expires_in", 0)).await;
    refused(scene.client.connect_agent(&scene.mock.url, &echo_agent(), |_| {}).await, "approval_expired");
}

#[tokio::test]
async fn a_link_that_is_not_https_is_never_shown() {
    let scene = pending(|approval| with(approval, "verification_uri_complete", "javascript:void(0)")).await;
    refused(scene.connect().await, "unsafe_url");
    assert!(scene.client.list_agents().unwrap().is_empty());
}

#[tokio::test]
async fn a_link_to_another_origin_comes_with_a_warning() {
    let other = Mock::start().await;
    let outcome = pending(|_| approval(&other.url)).await.connect().await.unwrap();
    assert!(outcome.warnings[0].starts_with("the approval link is not on"));
}

#[tokio::test]
async fn ciba_needs_no_link_but_device_authorization_does() {
    let linkless = |method| json!({ "method": method, "expires_in": 300, "interval": 5 });
    let outcome = pending(|_| linkless("ciba")).await.connect().await.unwrap();
    assert_eq!(outcome.approval.unwrap().link(), None);
    refused(pending(|_| linkless("device_authorization")).await.connect().await, "bad_reply");
}

#[tokio::test]
async fn an_unknown_method_is_refused() {
    refused(pending(|approval| with(approval, "method", "pigeon")).await.connect().await, "unsupported");
}

#[tokio::test]
async fn a_request_for_more_waits_on_its_grants_though_the_agent_is_active() {
    let scene = Scene::connected().await;
    let grant = |name, status| json!({ "capability": name, "status": status, "reason": "Too much." });
    let asked = json!({
        "agent_id": "agt_1",
        "agent_capability_grants": [grant("pay", "pending"), grant("read", "pending")],
        "approval": approval(&scene.mock.url),
    });
    scene.mock.on(REQUEST, Reply::ok(asked));
    let status = |pay, read| {
        let grants = [grant("echo", "active"), grant("pay", pay), grant("read", read)];
        Reply::ok(with(agent("active", "active"), "agent_capability_grants", grants))
    };
    scene.mock.in_turn(STATUS, [status("pending", "pending"), status("denied", "active")]);

    let access =
        AccessRequest { capabilities: vec!["pay".into(), "read".into()], ..AccessRequest::default() };
    let outcome = scene.client.request_capability(&scene.agent, &access, |_| {}).await.unwrap();
    assert!(outcome.is_granted("echo") && outcome.is_granted("read") && !outcome.is_granted("pay"));
    assert_eq!(outcome.warnings, ["pay was denied: Too much."]);
    assert_eq!(scene.mock.last(REQUEST).token().typ, "agent+jwt");
}

#[tokio::test]
async fn a_request_for_nothing_is_refused() {
    let scene = Scene::connected().await;
    refused(scene.client.begin_request(&scene.agent, &AccessRequest::default()).await, "invalid_input");
}
