use procura_domain::{Protocol, TenantId};
use procura_store::{Error, Origin, Room, Store, StoreOptions, Unit};
use reqwest::Method;

use crate::support::*;

#[test]
fn a_full_room_still_admits_a_tenant_that_holds_little() {
    let (room, [flooding, quiet]) =
        (Room::new(64), ["flooding", "quiet"].map(|slug| slug.parse::<TenantId>().unwrap()));
    let take_all = |tenant| std::iter::from_fn(|| room.take(tenant, 1).ok()).collect::<Vec<_>>();
    let (flood, rest) = (take_all(&flooding), take_all(&quiet));
    assert_eq!((flood.len(), rest.len()), (64, 2));
    drop((flood, rest));
    assert_eq!(take_all(&quiet).len(), 64);
}

#[tokio::test]
async fn one_tenants_flood_of_writes_leaves_room_for_anothers() {
    let installation = Installation::new().await;
    let options =
        StoreOptions { queue_bytes: 32 * (8 << 10), ..StoreOptions::new(installation.master_key.clone()) };
    let (store, origin) =
        (Store::open(&installation.database_url, options).await.unwrap(), Origin::system(Protocol::Worker));
    let write = async |slug: &str| {
        let burn = async |unit: Unit| {
            unit.burn("test", &unique("once"), unit.now());
            Ok::<_, Error>(())
        };
        store.transact(&slug.parse().unwrap(), &origin, burn).await
    };
    // On one thread, all of these reach the queue before the appender runs.
    let slugs = std::iter::repeat_n("flooding", 200).chain(["quiet"]);
    let mut outcomes = futures_util::future::join_all(slugs.map(&write)).await;
    assert!(outcomes.pop().unwrap().is_ok());
    assert!(outcomes.iter().any(|outcome| matches!(outcome, Err(Error::Busy))));
}

#[tokio::test]
async fn callers_who_prove_nothing_record_nothing() {
    let (server, _) = super::sealed_server().await;
    let try_every_route = async || {
        for route in procura_api::declared_routes().iter().filter(|route| !route.path.starts_with("/t/")) {
            let path = route.path.replace("{tenant}", "default").replace(['{', '}'], "");
            let request = server.at_base(route.method.clone().unwrap_or(Method::POST), &path);
            send(request.bearer_auth("procura_agt_default_unknown").json(&json!({}))).await;
        }
    };
    let head = server.store().head().await.unwrap();
    // The server makes its own keys when they are first asked for.
    try_every_route().await;
    server.store().seal_up_to(head).await.unwrap();
    let (_, secrets, _) = rows(&server).await;
    try_every_route().await;
    assert_eq!(rows(&server).await, (head, secrets, 0));
}

/// A passkey's challenge is stored for anyone, but only for five minutes.
async fn rows(server: &TestServer) -> (i64, i64, i64) {
    let sql = "SELECT position, (SELECT count(*) FROM vault WHERE expires_at IS NULL),
                      (SELECT count(*) FROM one_time_values) FROM log_head";
    sqlx::query_as(sql).fetch_one(server.store().pool()).await.unwrap()
}

async fn limited(limit: &str) -> TestServer {
    TestServer::start(
        &BANK.replace("[rate_limits]\nenabled = false", &format!("[rate_limits]\n{limit}")),
        &[],
    )
    .await
}

#[tokio::test]
async fn strangers_of_every_protocol_share_their_tenants_allowance_and_no_other() {
    let server = limited("newcomers_per_tenant_per_hour = 2").await;
    let waiting = server.pending(json!(["transfer"])).await;
    let device = server.oauth_client(json!({ "grant_types": [DEVICE_GRANT] })).await;
    let (before, body) =
        (server.store().head().await.unwrap(), json!({ "name": "a", "capabilities": ["transfer"] }));
    for reply in [
        server.host().try_register(&Key::new(), body.clone()).await,
        waiting.host.try_register(&Key::new(), body).await,
        server.try_register_client(json!({})).await,
        device.post("/oauth/device_authorization", json!({})).await,
    ] {
        assert!(reply.status == 429 && reply.text.contains("newcomers at default"), "{}", reply.text);
    }
    assert_eq!(server.store().head().await.unwrap(), before);
    server.in_tenant("acme").pending(json!([])).await;
    server.advance(1800);
    server.pending(json!(["transfer"])).await;
}

#[tokio::test]
async fn an_agent_that_nobody_approved_is_always_denied_and_only_so_often_recorded() {
    let server = limited("unapproved_calls_per_tenant_per_hour = 2").await;
    let (waiting, revoked) =
        (server.pending(json!(["transfer"])).await, server.autonomous(json!(["echo"])).await);
    server.post(&format!("/agents/{}/revoke", revoked.id), json!({})).await.ok();
    for _ in 0..4 {
        waiting.transfer(1).await.refused(403, "agent_pending");
        revoked.echo().await.refused(403, "agent_revoked");
    }
    for (agent, recorded) in [(waiting, 2), (revoked, 4)] {
        assert_eq!(
            server.items(&format!("/audit?type=usage.denied&agent_id={}", agent.id)).await.len(),
            recorded
        );
    }
}

#[tokio::test]
async fn large_arguments_are_recorded_only_for_an_active_holder() {
    let server = TestServer::bank().await;
    let (agent, large) = (server.autonomous(json!(["echo"])).await, json!({ "message": "x".repeat(5000) }));
    agent.execute("echo", large.clone()).await.ok();
    agent.execute("transfer", large.clone()).await.refused(403, "capability_not_granted");
    server.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    agent.execute("echo", large).await.refused(403, "agent_revoked");
    let sql = "SELECT length(personal) > 5000 FROM events WHERE event_type LIKE 'usage.%' ORDER BY position";
    let kept: Vec<bool> = sqlx::query_scalar(sql).fetch_all(server.store().pool()).await.unwrap();
    assert_eq!(kept, [true, false, false]);
}
