//! Who may subscribe, and what is refused.

use super::receiver::{Answer, Receiver};
use super::*;

/// A server in authenticated mode that may call `receiver` and nothing else on this machine.
async fn guarded(receiver: &Receiver) -> TestServer {
    let config = format!("{BANK}\n[outbound]\nupstream_hosts = [{:?}]", receiver.url.replace("http://", ""));
    TestServer::start(&config, AUTHENTICATED).await
}

#[tokio::test]
async fn each_mistake_is_named_and_records_nothing() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    for (changes, words) in [
        (json!({ "url": null }), "needs its url"),
        (json!({ "url": receiver.url.replace("http:", "ftp:") }), "http or https"),
        (json!({ "url": receiver.url.replace("//", "//a:b@") }), "user name"),
        (json!({ "name": "two words" }), "a name of letters"),
        (json!({ "kind": "pigeon" }), "unknown variant"),
        (json!({ "types": ["agent.revokd"] }), "no event type matches"),
        (json!({ "typs": [] }), "unknown field"),
        (json!({ "from": 0 }), "from is a position"),
        (json!({ "from": 1_000_000 }), "from is a position"),
        (json!({ "batch_size": 0 }), "from 1 to 1000"),
        (json!({ "batch_size": 1001 }), "from 1 to 1000"),
        (json!({ "token": "two\r\nlines" }), "ASCII characters"),
        (json!({ "audience": "a" }), "takes no audience"),
        (json!({ "kind": "splunk_hec" }), "needs its token"),
        (json!({ "kind": "splunk_hec", "token": "t", "batch_size": 2 }), "takes no batch_size"),
        (json!({ "kind": "rabbitmq" }), "takes no url"),
        (json!({ "kind": "rabbitmq", "url": null, "token": "t" }), "takes no token"),
        (json!({ "kind": "caep" }), "needs its audience"),
        (json!({ "kind": "caep", "audience": "" }), "audience is 1 to 500"),
        (json!({ "kind": "caep", "audience": "a", "format": "ocsf" }), "takes no format"),
        (json!({ "kind": "caep", "audience": "a", "personal": true }), "takes no personal"),
        (json!({ "kind": "caep", "audience": "a", "types": ["usage.*"] }), "sends only agent.revoked"),
    ] {
        let body = merged(json!({ "name": "siem", "url": receiver.url }), changes);
        server.post("/subscriptions", body).await.refused(400, "invalid_request").saying(words);
    }
    assert!(logged(&server, "type=subscription.created").await.is_empty());
}

#[tokio::test]
async fn names_are_unique_and_a_tenant_has_at_most_twenty() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    let create =
        async |name: &str| server.post("/subscriptions", json!({ "name": name, "url": receiver.url })).await;
    create("siem").await.ok();
    create("siem").await.refused(409, "conflict").saying("already a subscription named siem");
    for _ in 1..20 {
        subscribe(&server, &unique("siem"), &receiver.url, json!({ "types": ["tenant.stopped"] })).await;
    }
    create("more").await.refused(409, "conflict").saying("20 subscriptions");
    server.delete("/subscriptions/siem").await.ok();
    create("siem").await.ok();
}

#[tokio::test]
async fn secrets_are_in_no_event_and_no_view_and_go_with_the_subscription() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Refuse(1)).await);
    let made = subscribe(
        &server,
        "siem",
        &format!("{}/hidden-path", receiver.url),
        json!({ "token": "hidden-token" }),
    )
    .await;
    let view = subscription_when(&server, "siem", |view| view["status"] == "failing").await;
    let shown = json!([view, server.items("/audit").await, server.get("/events").await.ok()]).to_string();
    for secret in ["hidden-path", "hidden-token", "inner detail", &text(&made["secret"])] {
        assert!(!shown.contains(secret), "{secret}");
    }
    let (tenant, name) = (procura_domain::TenantId::main(), format!("subscription/{}", text(&made["id"])));
    assert!(server.store().secret(&tenant, &name).await.unwrap().is_some());
    server.delete(&format!("/subscriptions/{}", text(&made["id"]))).await.ok();
    assert!(server.store().secret(&tenant, &name).await.unwrap().is_none());
    server.get("/subscriptions/siem").await.refused(404, "not_found");
}

#[tokio::test]
async fn another_tenant_cannot_reach_it() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    let id = text(&subscribe(&server, "siem", &receiver.url, json!({})).await["id"]);
    let acme = server.in_tenant("acme");
    assert!(acme.items("/subscriptions").await.is_empty());
    acme.delete(&format!("/subscriptions/{id}")).await.refused(404, "not_found");
    acme.post("/subscriptions/siem/pause", json!({})).await.refused(404, "not_found");
}

#[tokio::test]
async fn a_private_address_needs_the_operators_consent() {
    let (allowed, other) = (Receiver::start(Answer::Accept).await, Receiver::start(Answer::Accept).await);
    let server = guarded(&allowed).await;
    let admin = server.admin().await;
    for url in [other.url.clone(), other.url.replace("http:", "https:")] {
        admin
            .post("/subscriptions", json!({ "name": "siem", "url": url }))
            .await
            .refused(400, "invalid_request")
            .saying("url: ");
    }
    subscribe(&admin, "siem", &allowed.url, json!({})).await;
    caught_up(&admin, "siem").await;

    let server = server.restart(BANK, AUTHENTICATED).await;
    let (admin, sent) = (server.with_token(admin.token.as_deref().unwrap()), allowed.so_far().len());
    busy_agent(&server, 0).await;
    subscription_when(&admin, "siem", |view| view["status"] == "failing").await;
    assert_eq!(allowed.so_far().len(), sent);
}

#[tokio::test]
async fn sending_personal_parts_also_needs_the_right_to_export() {
    let receiver = Receiver::start(Answer::Accept).await;
    let server = guarded(&receiver).await;
    let admin = server.admin().await;
    let body = json!({ "name": "personal", "url": receiver.url, "personal": true });
    admin.service("auditor").await.post("/subscriptions", body.clone()).await.saying("subscription:manage");

    let key = json!({ "name": "key", "role": "admin", "permissions": ["subscription:manage", "audit:read"] });
    let limited = admin.with_token(&text(&admin.post("/keys", key).await.ok()["token"]));
    subscribe(&limited, "plain", &receiver.url, json!({})).await;
    let refusal = limited.post("/subscriptions", body.clone()).await.saying("audit:export");
    assert_eq!(refusal.status, 403);
    admin.post("/subscriptions", body).await.ok();
    limited.post("/subscriptions/personal/pause", json!({})).await.ok();
    for (action, body) in
        [("resume", json!({})), ("replay", json!({ "from": 1 })), ("rotate-secret", json!({}))]
    {
        limited.post(&format!("/subscriptions/personal/{action}"), body).await.saying("audit:export");
    }
}

#[tokio::test]
async fn only_an_instance_admin_subscribes_to_sign_ins() {
    let receiver = Receiver::start(Answer::Accept).await;
    let server = guarded(&receiver).await;
    let admin = server.admin().await;
    let owner = admin.member("owner").await;
    let body =
        json!({ "name": "logons", "url": receiver.url, "format": "ocsf", "types": ["credential.issued"] });
    assert_eq!(owner.in_tenant("_instance").post("/subscriptions", body.clone()).await.status, 403);
    assert_eq!(owner.in_tenant("_instance").get("/events").await.status, 403);
    admin.in_tenant("_instance").post("/subscriptions", body).await.ok();
    owner.sign_in_again().await;
    let event = receiver.requests(1).await[0].json();
    assert_eq!((&event["type_uid"], &event["user"]["uid"]), (&json!(300_201), &json!(owner.id)));
}
