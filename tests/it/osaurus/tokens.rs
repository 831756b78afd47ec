//! Request tokens: their request, their device and their counter.

use super::*;

async fn enrolled(server: &TestServer) -> (Owner, SecretKey) {
    let owner = Owner::new(server);
    owner.approved(0, json!({})).await;
    let agent = owner.agent(0);
    (owner, agent)
}

#[tokio::test]
async fn a_token_must_fit_its_request_its_time_and_its_agent() {
    let server = TestServer::bank().await;
    let ((owner, agent), now) = (enrolled(&server).await, now(&server));
    echo(&server, &owner.token(&agent, json!({ "par": owner.master.address(), "idx": 0 }))).await.ok();
    echo_as(&server, &owner.token(&owner.master, json!({})), agent.address()).await.ok();
    for (changes, words) in [
        (json!({ "act": format!("GET {EXECUTE}") }), "act"),
        (json!({ "act": "POST /capability" }), "act"),
        (json!({ "aud": "api.example" }), "aud"),
        (json!({ "iat": now - 60, "exp": now }), "expired"),
        (json!({ "iat": now + 600, "exp": now + 660 }), "future"),
        (json!({ "exp": now + 3600 }), "300 seconds"),
        (json!({ "par": owner.address(3) }), "par"),
        (json!({ "idx": 1 }), "idx"),
        (json!({ "iss": owner.master.address() }), "signature"),
    ] {
        assert_unauthenticated(echo(&server, &owner.token(&agent, changes)).await, words);
    }
    let never_signed_for = owner.token(&owner.agent(1), json!({ "par": owner.master.address(), "idx": 1 }));
    assert_unauthenticated(echo(&server, &never_signed_for).await, "enrolled agent");
    let of_another_version = owner
        .token(&agent, json!({}))
        .replace(&encode(TOKEN_HEADER), &encode(TOKEN_HEADER.replace(":5}", ":4}")));
    assert_unauthenticated(echo(&server, &of_another_version).await, "header");
}

#[tokio::test]
async fn a_counter_value_is_accepted_once_however_replicas_race() {
    let server = TestServer::bank().await;
    let (replica, (owner, agent)) = (server.replica(BANK, &[]).await, enrolled(&server).await);
    let tokens: Vec<_> =
        (1..=10).rev().map(|counter| owner.token(&agent, json!({ "cnt": counter }))).collect();
    let racing =
        tokens.iter().flat_map(|token| [&server, &replica, &server, &replica].map(|api| echo(api, token)));
    for replies in futures_util::future::join_all(racing).await.chunks(4) {
        let mut statuses: Vec<_> = replies.iter().map(|reply| reply.status).collect();
        statuses.sort_unstable();
        assert_eq!(statuses, [200, 401, 401, 401]);
    }
    server.advance(400 * 86_400);
    server.sweep().await;
    let by_master = owner.token(&owner.master, json!({ "cnt": 7 }));
    echo_as(&replica, &by_master, agent.address()).await.refused(401, "invalid_jwt").saying("used before");
    echo(&replica, &owner.token(&agent, json!({ "cnt": 11 }))).await.ok();
}

#[tokio::test]
async fn a_device_must_be_enrolled_and_assert_with_its_own_key() {
    let server = TestServer::bank().await;
    let ((owner, agent), other) = (enrolled(&server).await, Owner::new(&server).device);
    server.patch("/settings/osaurus", json!({ "software_devices": true })).await.ok();
    let (first, second) = (owner.token(&agent, json!({})), owner.token(&agent, json!({})));
    let (signed, _) = first.rsplit_once('.').unwrap();
    for wrong in [
        owner.token_from(Some(&other), &agent, json!({})),
        format!("{signed}."),
        format!("{signed}.{}", second.rsplit_once('.').unwrap().1),
        format!("{signed}.{}", encode([0x81; 5000])),
    ] {
        assert_unauthenticated(echo(&server, &wrong).await, "assertion");
    }
    echo(&server, &first).await.ok();

    let from_other = || owner.token_from(Some(&other), &agent, json!({ "dev": other.id() }));
    assert_unauthenticated(echo(&server, &from_other()).await, "not enrolled");
    owner.order(json!({ "enrol_device": { "id": other.id(), "key": other.public() } })).await.ok();
    owner.order(json!({ "enrol_device": { "id": other.id() } })).await.refused(409, "conflict");
    echo(&server, &from_other()).await.ok();
    owner.order(json!({ "remove_device": { "id": other.id() } })).await.ok();
    assert_unauthenticated(echo(&server, &from_other()).await, "not enrolled");
}

#[tokio::test]
async fn software_devices_are_refused_until_the_tenant_allows_them() {
    let server = TestServer::bank().await;
    let (owner, agent) = enrolled(&server).await;
    owner.order(json!({ "enrol_device": { "id": "0a1b2c3d" } })).await.ok();
    let token = owner.token_from(None, &agent, json!({ "dev": "0a1b2c3d" }));
    assert_unauthenticated(echo(&server, &token).await, "software");
    let server =
        server.restart(&format!("{BANK}\n[tenants.default.osaurus]\nsoftware_devices = true"), &[]).await;
    echo(&server, &token).await.ok();
    assert_unauthenticated(
        echo(&server, &owner.token(&agent, json!({ "dev": "0a1b2c3d" }))).await,
        "without a key",
    );
}

#[tokio::test]
async fn the_counters_of_an_agent_that_nobody_approved_are_kept_only_while_its_tokens_last() {
    let server = TestServer::bank().await;
    let owner = Owner::new(&server);
    owner.pending(0, json!({})).await;
    let token = owner.token(&owner.agent(0), json!({}));
    echo(&server, &token).await.refused(403, "agent_pending");
    echo(&server, &token).await.refused(401, "invalid_jwt");
    let lasting = sqlx::query_scalar::<_, i64>(
        "SELECT count(*) FROM one_time_values WHERE expires_at > now() + '1 hour'",
    );
    assert_eq!(lasting.fetch_one(server.store().pool()).await.unwrap(), 0);
}
