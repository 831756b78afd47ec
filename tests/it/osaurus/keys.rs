//! `osk-v1` keys: scope, whitelists, revocation and expiry.

use super::*;

async fn two_agents(server: &TestServer) -> (Owner, String) {
    let owner = Owner::new(server);
    let first = owner.approved(0, json!({})).await;
    owner.approved(1, json!({ "capabilities": ["echo", "ration"] })).await;
    (owner, first)
}

#[tokio::test]
async fn an_agents_key_is_for_that_agent_and_a_masters_for_the_one_that_it_names() {
    let server = TestServer::bank().await;
    let (owner, first) = two_agents(&server).await;
    let (of_agent, of_master) = (key(&owner.agent(0), json!({})), key(&owner.master, json!({})));
    echo_as(&server, &of_agent, owner.address(0)).await.ok();
    assert_unauthenticated(echo_as(&server, &of_agent, owner.address(1)).await, "invalid");
    let widened = key(&owner.agent(0), json!({ "aud": owner.master.address() }));
    assert_unauthenticated(echo_as(&server, &widened, owner.address(1)).await, "whitelist");

    assert_unauthenticated(echo(&server, &of_master).await, "Procura-Agent");
    assert_unauthenticated(echo_as(&server, &of_master, "nobody").await, "Procura-Agent");
    echo_as(&server, &of_master, &first).await.ok();
    let ration =
        |agent: Address| send(call(&server, &of_master, "ration").header("procura-agent", agent.to_string()));
    ration(owner.address(0)).await.refused(403, "capability_not_granted");
    for _ in 0..10 {
        ration(owner.address(1)).await.ok();
    }
    send(call(&server, &key(&owner.agent(1), json!({})), "ration")).await.refused(403, "limit_exceeded");
    let asking = server.at_issuer(Method::POST, "/agent/request-capability").bearer_auth(&of_agent);
    send(asking.json(&json!({ "capabilities": ["ration"] }))).await.refused(403, "unauthorized");
}

#[tokio::test]
async fn a_damaged_or_forged_key_is_invalid_and_records_nothing() {
    let server = TestServer::bank().await;
    let (owner, _) = two_agents(&server).await;
    let (agent, stranger) = (owner.agent(0), SecretKey::generate().unwrap());
    let good = key(&agent, json!({}));
    for bad in [
        "osk-v1.".to_owned(),
        format!("{good}.more"),
        good[..good.len() - 2].to_owned(),
        good.replace(&encode(payload_of(&good)), &encode(payload_of(&good).replace(":1,", ":2,"))),
        key(&stranger, json!({ "aud": agent.address(), "iss": agent.address() })),
        key(&stranger, json!({ "aud": agent.address() })),
        key(&stranger, json!({})),
        key(&owner.agent(5), json!({})),
        key(&agent, json!({ "cnt": -1 })),
        key(&agent, json!({ "nonce": "" })),
        key(&agent, json!({ "lbl": "x".repeat(5000) })),
    ] {
        assert_unauthenticated(echo(&server, &bad).await, "invalid");
    }
    assert!(server.event_types("type=usage.denied").await.is_empty());
}

#[tokio::test]
async fn a_whitelisted_address_makes_keys_for_one_agent_or_for_all_until_it_is_taken_off() {
    let server = TestServer::bank().await;
    let ((owner, _), friend) = (two_agents(&server).await, SecretKey::generate().unwrap());
    let [first, second] = [0, 1].map(|index| key(&friend, json!({ "aud": owner.address(index) })));
    let (for_first, for_all) = (
        json!({ "issuer": friend.address(), "agent": owner.address(0) }),
        json!({ "issuer": friend.address() }),
    );
    owner.order(json!({ "trust": for_first })).await.ok();
    echo(&server, &first).await.ok();
    assert_unauthenticated(echo(&server, &second).await, "whitelist");
    owner.order(json!({ "trust": for_all })).await.ok();
    echo(&server, &second).await.ok();
    owner.order(json!({ "distrust": for_all })).await.ok();
    assert_unauthenticated(echo(&server, &second).await, "whitelist");
    echo(&server, &first).await.ok();
    owner
        .order(json!({ "trust": { "issuer": friend.address(), "agent": owner.address(9) } }))
        .await
        .refused(404, "agent_not_found");

    let by_sibling = key(&owner.agent(0), json!({ "aud": owner.address(1) }));
    owner.order(json!({ "trust": { "issuer": owner.address(0) } })).await.ok();
    echo(&server, &by_sibling).await.ok();
    owner.order(json!({ "revoke_agent": { "address": owner.address(0) } })).await.ok();
    assert_unauthenticated(echo(&server, &by_sibling).await, "revoked");
}

#[tokio::test]
async fn revocation_by_nonce_and_by_counter_holds_at_once_on_every_replica() {
    let server = TestServer::bank().await;
    let (replica, (owner, first)) = (server.replica(BANK, &[]).await, two_agents(&server).await);
    let issuer = owner.address(0);
    let keys = [1, 2, 3, 4, 5]
        .map(|number| key(&owner.agent(0), json!({ "cnt": number, "nonce": number.to_string() })));
    let statuses = async || {
        let replies = futures_util::future::join_all(keys.iter().map(|key| echo(&replica, key))).await;
        replies.iter().map(|reply| reply.status).collect::<Vec<_>>()
    };
    assert_eq!(statuses().await, [200; 5]);
    owner.order(json!({ "revoke_keys": { "one": { "issuer": issuer, "nonce": "4" } } })).await.ok();
    assert_eq!(statuses().await, [200, 200, 200, 401, 200]);
    for counter in [2, 1] {
        owner
            .order(json!({ "revoke_keys": { "up_to": { "issuer": issuer, "counter": counter } } }))
            .await
            .ok();
        assert_eq!(statuses().await, [401, 401, 200, 401, 200]);
    }
    assert_unauthenticated(echo(&replica, &keys[0]).await, "revoked");
    echo(&replica, &key(&owner.agent(1), json!({ "nonce": "4" }))).await.ok();
    assert_eq!(server.event_types(&format!("agent_id={first}&type=token.revoked")).await.len(), 1);

    let by_admin = format!("/hosts/{}/addresses/revoke-keys", text(&owner.standing().await["host_id"]));
    server.post(&by_admin, json!({ "issuer": issuer })).await.refused(400, "invalid_request");
    server.post(&by_admin, json!({ "issuer": issuer, "nonce": "5" })).await.ok();
    let book = server.post(&by_admin, json!({ "issuer": issuer, "counter": 3 })).await.ok();
    assert_eq!(book["thresholds"][issuer.to_string().to_lowercase()], 3);
    assert_eq!(statuses().await, [401; 5]);
}

#[tokio::test]
async fn a_key_expires_when_it_says_and_otherwise_outlasts_every_default_lifetime() {
    let server = TestServer::bank().await;
    let (owner, _) = two_agents(&server).await;
    let keys = [json!(now(&server) + 600), json!(i64::MAX), Value::Null]
        .map(|exp| key(&owner.agent(0), json!({ "exp": exp })));
    echo(&server, &keys[0]).await.ok();
    server.advance(600);
    assert_unauthenticated(echo(&server, &keys[0]).await, "expired");
    server.advance(800 * 86_400);
    server.sweep().await;
    echo(&server, &keys[1]).await.ok();
    echo(&server, &keys[2]).await.ok();
}

#[tokio::test]
async fn a_tenant_that_wants_proof_of_possession_takes_tokens_but_no_keys() {
    let server = TestServer::start(
        &BANK.replace("name = \"Example Bank\"", "require_proof_of_possession = true"),
        &[],
    )
    .await;
    let (owner, _) = two_agents(&server).await;
    assert_unauthenticated(echo(&server, &key(&owner.agent(0), json!({}))).await, "bearer");
    echo(&server, &owner.token(&owner.agent(0), json!({}))).await.ok();
}

#[tokio::test]
async fn a_log_with_uses_of_keys_that_it_never_saw_issued_replays_without_objection() {
    let (server, folder) = (TestServer::bank().await, tempfile::tempdir().unwrap());
    let (owner, _) = two_agents(&server).await;
    echo(&server, &key(&owner.agent(0), json!({ "nonce": "one" }))).await.ok();
    echo(&server, &owner.token(&owner.agent(1), json!({}))).await.ok();
    owner
        .order(json!({ "revoke_keys": { "one": { "issuer": owner.address(0), "nonce": "one" } } }))
        .await
        .ok();

    let bundle = folder.path().join("bundle").display().to_string();
    server.cli(&["audit", "export", "--out", &bundle]).await.ok();
    let verifier = server.get("/audit/key").await.text;
    let replayed = finish(&mut procura(&["audit", "replay", &bundle, "--key", verifier.trim()])).await.ok();
    let summary: Vec<Value> = replayed.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(summary, server.items("/access-summary").await);
}
