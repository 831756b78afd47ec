//! A session's token at the doors.

use std::net::Ipv4Addr;

use reqwest::{Method, RequestBuilder};

use super::operator::Session;
use super::*;

async fn narrow_session(world: &World) -> Session {
    world.operator.delegation(json!({})).await.session(json!({ "scopes": ["bank.read"] })).await
}

async fn echo_from(session: &Session, address: Ipv4Addr) -> Reply {
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).local_address(Some(address.into()));
    let request = session.call_request("echo", json!({}), &[]).build().unwrap();
    send(RequestBuilder::from_parts(client.build().unwrap(), request)).await
}

#[tokio::test]
async fn a_call_gives_an_intent_type_and_names_nothing_but_its_own_session() {
    let world = World::new().await;
    let session = world.session().await;
    world.configure(json!({ "intent_types": { "bank.write": ["PAY"] } })).await;
    for intent in ["", "Paying my therapist"] {
        let reply = session.call_with("echo", json!({}), &[("x-agent-intent-type", intent)]).await;
        assert!(!reply.fails(400, "invalid_request").text.contains("therapist"));
    }
    session.transfer().await.fails(400, "invalid_request").saying("PAY");
    let arguments = json!({ "amount": 1, "currency": "EUR" });
    session.call_with("transfer", arguments, &[("x-agent-intent-type", "PAY")]).await.ok();
    for name in ["x-agent-session", "x-agent-delegation", "x-agent-account"] {
        session.call_with("echo", json!({}), &[(name, "other")]).await.fails(401, "delegation_mismatch");
    }
    session.call("ration", json!({})).await.fails(403, "scope_not_granted");
}

#[tokio::test]
async fn an_hourly_limit_is_exact_spares_dry_runs_and_resets() {
    let world = World::new().await;
    let delegation = world.operator.delegation(json!({})).await;
    // To just after the start of an hour.
    world.server.advance(3601 - (world.operator.now() % 3600) as u32);
    let session = delegation.session(json!({ "usage_limits": { "requests_per_hour": 3 } })).await;
    assert_eq!(
        session.call_with("echo", json!({}), &[("x-agent-dry-run", "true")]).await.ok()["dry_run"],
        true
    );
    let replies = futures_util::future::join_all((0..8).map(|_| session.echo())).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 3);
    let spent = session.echo().await.fails(429, "usage_limit_reached");
    assert_eq!(spent.header("x-agent-limit-reason"), "requests_per_hour");
    world.server.advance(spent.header("retry-after").parse().unwrap());
    delegation.session(json!({ "usage_limits": { "requests_per_hour": 3 } })).await.echo().await.ok();
}

#[tokio::test]
async fn answers_count_against_the_egress_limit() {
    let upstream =
        mock(axum::Router::new().fallback(async || axum::Json(json!({ "text": "x".repeat(600) })))).await;
    let reader = format!(
        "[[tenants.default.capabilities]]\nname = \"docs.read\"\ndescription = \"\"\nupstream = \"{upstream}\""
    );
    let world = World::start(&reader, &[]).await;
    let delegation = world.operator.delegation(json!({ "scopes": ["bank.read", "docs.read"] })).await;
    let session = delegation.session(json!({ "usage_limits": { "max_data_egress_kb": 1 } })).await;
    session.call("docs.read", json!({})).await.ok();
    session.call("echo", json!({ "text": "x".repeat(600) })).await.ok();
    let spent = session.echo().await.fails(429, "usage_limit_reached");
    assert_eq!(spent.header("x-agent-limit-reason"), "max_data_egress_kb");
    let entries = delegation.audit("event_type=request").await;
    assert_eq!(each(&entries, "outcome"), json!(["200 OK", "200 OK", "429 Too Many Requests"]));
}

#[tokio::test]
async fn with_reject_nothing_goes_beyond_the_receipt() {
    let world = World::new().await;
    world.configure(json!({ "scope_expansion": "reject" })).await;
    narrow_session(&world).await.transfer().await.fails(403, "consent_scope_exceeded");
    assert!(world.server.items("/approvals?status=pending").await.is_empty());
}

#[tokio::test]
async fn with_silent_the_delegation_is_the_bound_and_the_expansion_is_recorded() {
    let world = World::new().await;
    world.configure(json!({ "scope_expansion": "silent" })).await;
    let session = narrow_session(&world).await;
    session.transfer().await.ok();
    session.transfer().await.ok();
    session.call("ration", json!({})).await.fails(403, "scope_not_granted");
    assert_eq!(
        each(&session.delegation.audit("event_type=scope_expansion").await, "capability"),
        json!(["transfer"])
    );
}

#[tokio::test]
async fn with_notify_the_user_is_asked_once_for_one_session() {
    let world = World::new().await;
    let session = narrow_session(&world).await;
    let agent = agent_id(&session.delegation.id);
    let status = async |session: &Session| {
        session.get(&format!("/aap/scope-approval?session_id={}", session.id)).await.ok()["status"].clone()
    };
    assert_eq!(status(&session).await, Value::Null);
    for _ in 0..2 {
        assert_eq!(
            session.transfer().await.fails(403, "consent_scope_exceeded").json["scope_expansion"],
            "notify"
        );
    }
    assert_eq!(
        each(&world.server.items("/approvals?status=pending").await, "channel"),
        json!(["notification"])
    );
    assert_eq!(status(&session).await, "pending");
    world.server.approve(&agent, json!({})).await.ok();
    assert_eq!(status(&session).await, "approved");
    session.transfer().await.ok();

    let next = session.delegation.session(json!({ "scopes": ["bank.read"] })).await;
    next.transfer().await.fails(403, "consent_scope_exceeded");
    world.server.deny(&agent, json!({})).await.ok();
    next.transfer().await.fails(403, "consent_scope_exceeded");
    let renewed = json!({ "scopes": ["bank.read"], "session_id": next.id, "intent": "Once more" });
    next.delegation.session(renewed).await.transfer().await.fails(403, "consent_scope_exceeded");
    assert_eq!(status(&next).await, "denied");
    session.transfer().await.ok();
}

#[tokio::test]
async fn use_from_two_addresses_is_flagged_on_any_replica_and_may_suspend() {
    let world = World::new().await;
    let (session, here, there) = (world.session().await, Ipv4Addr::LOCALHOST, Ipv4Addr::new(127, 0, 0, 2));
    let (replica, mut moved) =
        (world.server.replica(&config(&world.certificate, ""), &[]).await, session.clone());
    moved.delegation.operator.api = replica.api.clone();
    let flags = async || session.delegation.audit("event_type=concurrent_use").await.len();
    echo_from(&session, here).await.ok();
    world.server.advance(61);
    echo_from(&moved, there).await.ok();
    assert_eq!(flags().await, 0);
    echo_from(&session, here).await.ok();
    echo_from(&moved, there).await.ok();
    assert_eq!(flags().await, 1);

    world.configure(json!({ "suspend_on_concurrent_use": true })).await;
    echo_from(&session, here).await.fails(403, "delegation_suspended");
    echo_from(&moved, there).await.fails(403, "delegation_suspended");
    world.server.post(&format!("/agents/{}/resume", agent_id(&session.delegation.id)), json!({})).await.ok();
    echo_from(&session, here).await.ok();
}

#[tokio::test]
async fn a_proxy_and_a_resource_server_get_the_same_decision() {
    let routed = "[[tenants.default.capabilities]]\nname = \"inbox.read\"\ndescription = \"\"\n\
        route = { method = \"GET\", path = \"/inboxes/{inbox}\" }\n\
        [tenants.default.aap]\nresource_arguments = { \"inbox.read\" = \"inbox\" }";
    let world = World::start(routed, &[]).await;
    let granted = json!({ "description": "One", "resources": ["team"], "scopes": ["inbox.read"], "crosses_users": false });
    let account =
        world.operator.delegation(json!({ "mode": "service_account", "granted_scope": granted })).await;
    let session = account.register(json!({})).await;
    let proof =
        |uri: &str| session.proof("", json!({ "htm": "GET", "htu": format!("https://api.example{uri}") }));
    let ask = |uri: &str| {
        let request = session.unproven(Method::GET, "/forward-auth").header("dpop", proof(uri));
        let request = request.header("x-original-method", "GET").header("x-original-uri", uri);
        let request = request.header("x-forwarded-proto", "https").header("x-forwarded-host", "api.example");
        request.header("x-agent-intent-type", "READ")
    };
    send(ask("/inboxes/team")).await.ok();
    assert_eq!(
        send(ask("/inboxes/ceo")).await.fails(403, "boundary_violation").header("procura-error"),
        "boundary_violation"
    );
    send(ask("/inboxes/team").header("x-agent-dry-run", "true")).await.fails(403, "dry_run_unsupported");

    send(ask("/inboxes/team?dry_run=true")).await.fails(403, "dry_run_unsupported");

    let question = json!({
        "credential": session.token, "capability": "inbox.read", "arguments": { "inbox": "ceo" },
        "dpop": { "proof": proof("/inboxes/ceo"), "method": "GET", "url": "https://api.example/inboxes/ceo" },
        "aap": { "version": "2.0", "intent_type": "READ" },
    });
    let verdict = send(world.server.at_issuer(Method::POST, "/check").json(&question)).await.ok();
    assert_eq!((&verdict["status"], &verdict["error"]), (&json!(403), &json!("boundary_violation")));
    let replayed = send(world.server.at_issuer(Method::POST, "/check").json(&question)).await.ok();
    assert!(
        replayed["error"] == "dpop_replayed"
            && replayed["dpop_nonce"].is_string()
            && replayed["hint"].is_string()
    );
    let entry = &account.audit("event_type=request").await[0];
    assert_eq!(
        [&entry["method"], &entry["path"], &entry["data_subjects"]],
        [&json!("GET"), &json!("/inboxes/{inbox}"), &Value::Null]
    );
}

#[tokio::test]
async fn a_dry_run_neither_starts_a_session_nor_expands_it() {
    let world = World::new().await;
    let (session, arguments) = (narrow_session(&world).await, json!({ "amount": 5, "currency": "EUR" }));
    let rehearse =
        async || session.call_with("transfer", arguments.clone(), &[("x-agent-dry-run", "true")]).await;
    rehearse().await.fails(403, "consent_scope_exceeded");
    world.configure(json!({ "scope_expansion": "silent" })).await;
    rehearse().await.ok();
    assert!(session.delegation.audit("event_type=scope_expansion").await.is_empty());
    let account = world.operator.delegation(service_account(json!({}))).await;
    account.try_register(json!({ "session_id": session.id })).await.ok();
}

#[tokio::test]
async fn mangled_headers_and_proofs_are_answered() {
    let stage = World::new().await;
    let session = stage.session().await;
    session.echo().await.ok();
    fuzz_requests(|| session.call_request("echo", json!({}), &[])).await;
}
