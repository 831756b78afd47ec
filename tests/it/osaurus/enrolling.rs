//! Enrolment, rotation and recovery.

use procura_osaurus::{new_recovery_code, recovery_digest};

use super::*;

#[tokio::test]
async fn an_address_works_only_once_a_person_approves_it_even_for_an_open_capability() {
    let server = TestServer::bank().await;
    let owner = Owner::new(&server);
    let (id, key) = (owner.pending(0, json!({})).await, key(&owner.agent(0), json!({})));
    assert_eq!(owner.pending(0, json!({})).await, id);
    assert_eq!(server.items("/approvals").await.len(), 1);
    echo(&server, &key).await.refused(403, "agent_pending");
    owner.order(json!({ "trust": { "issuer": owner.address(9) } })).await.refused(403, "host_pending");

    let link = text(&owner.standing().await["agents"][0]["approval"]["verification_uri_complete"]);
    let redirect = send(server.at_base(Method::GET, &link.replace(&server.base, ""))).await;
    let page = send(server.at_base(Method::GET, redirect.header("location"))).await;
    page.saying(&owner.address(0).to_string().to_lowercase())
        .saying(&owner.master.address().to_string().to_lowercase());
    server.approve(&id, json!({})).await.ok();
    echo(&server, &key).await.ok();
    send(call(&server, &key, "ration")).await.refused(403, "capability_not_granted");

    owner.approved(0, json!({ "capabilities": ["echo", "ration"] })).await;
    send(call(&server, &key, "ration")).await.ok();
    owner.pending(1, json!({ "capabilities": [] })).await;
    assert_eq!(
        owner.standing().await["agents"][1]["status"],
        "pending",
        "an approved master still asks for each agent"
    );
    assert_unauthenticated(echo(&server.in_tenant("acme"), &key).await, "invalid");
}

#[tokio::test]
async fn an_order_needs_both_signatures_this_server_the_present_and_a_new_nonce() {
    let server = TestServer::bank().await;
    let (owner, stranger) = (Owner::new(&server), Owner::new(&server));
    let (claims, agent) = (owner.enrolment(0, json!({})), owner.agent(0));
    let altered = |changes| owner.signed(&merged(claims.clone(), changes), Some(&agent));
    for (signed, words) in [
        (owner.signed(&claims, None), "agent_signature"),
        (owner.signed(&claims, Some(&owner.agent(1))), "agent_signature"),
        (stranger.signed(&claims, Some(&agent)), "not that address's"),
        (altered(json!({ "aud": server.in_tenant("acme").issuer() })), "aud must be"),
        (altered(json!({ "iat": now(&server) - 120 })), "iat"),
        (altered(json!({ "iat": now(&server) + 600 })), "iat"),
    ] {
        owner.submit(&signed).await.refused(401, "invalid_signature").saying(words);
    }
    owner.order(json!({ "dance": {} })).await.refused(400, "invalid_request").saying("dance");
    owner.enrol(0, json!({ "capabilities": ["nothing"] })).await.refused(400, "invalid_capabilities");
    owner
        .enrol(0, json!({ "device": { "id": "0a1b2c3d", "key": encode([4; 65]) } }))
        .await
        .refused(400, "invalid_request")
        .saying("P-256");
    owner
        .enrol(0, json!({ "device": { "id": "phone" } }))
        .await
        .refused(400, "invalid_request")
        .saying("device id");
    owner.order(json!("status")).await.refused(404, "host_not_found");

    owner.submit(&altered(json!({}))).await.ok();
    owner.submit(&altered(json!({}))).await.refused(401, "invalid_signature").saying("before");
}

#[tokio::test]
async fn one_master_can_neither_take_nor_end_what_is_anothers() {
    let server = TestServer::bank().await;
    let (owner, other) = (Owner::new(&server), Owner::new(&server));
    owner.approved(0, json!({})).await;
    other.approved(0, json!({})).await;
    let (address, key) = (owner.address(0), key(&owner.agent(0), json!({ "nonce": "one" })));

    let taking = other.signed(&other.enrolment(1, json!({ "address": address })), Some(&owner.agent(0)));
    other.submit(&taking).await.refused(409, "conflict");
    other.order(json!({ "revoke_agent": { "address": address } })).await.refused(404, "agent_not_found");
    other.enrol(2, json!({ "replaces": address })).await.ok();
    other.order(json!({ "revoke_keys": { "one": { "issuer": address, "nonce": "one" } } })).await.ok();
    other.order(json!({ "revoke_keys": { "up_to": { "issuer": address, "counter": 9 } } })).await.ok();
    echo(&server, &key).await.ok();
    assert_unauthenticated(echo_as(&server, &super::key(&other.master, json!({})), address).await, "invalid");
}

#[tokio::test]
async fn rotation_revokes_the_old_keys_and_shows_in_the_audit_trail_and_the_access_summary() {
    let server = TestServer::bank().await;
    let (owner, pairing_id) = (Owner::new(&server), uuid::Uuid::new_v4());
    let old =
        owner.pending(0, json!({ "capabilities": ["echo", "transfer"], "pairing_id": pairing_id })).await;
    let capped = json!({ "name": "transfer", "constraints": { "amount": { "max": 5 } } });
    server.approve(&old, json!({ "capabilities": ["echo", capped] })).await.ok();
    let old_key = key(&owner.agent(0), json!({}));
    echo(&server, &old_key).await.ok();
    let before = server.items("/access-summary").await;
    assert_eq!(before[0]["address"]["address"], owner.address(0).to_string().to_lowercase());

    let new = owner.pending(1, json!({ "replaces": owner.address(0), "pairing_id": pairing_id })).await;
    assert_unauthenticated(echo(&server, &old_key).await, "revoked");
    assert!(server.items("/access-summary").await.is_empty());
    server.approve(&new, json!({})).await.ok();
    echo(&server, &key(&owner.agent(1), json!({}))).await.ok();
    let after = server.items("/access-summary").await;
    assert_eq!(
        (after.len(), &after[0]["agent_id"], &after[0]["address"]["index"]),
        (1, &json!(new), &json!(1))
    );
    assert_eq!(after[0]["capabilities"][1]["constraints"], json!({ "amount": { "max": 5 } }));

    let trail = server.event_types(&format!("agent_id={old}")).await;
    assert!(
        trail.ends_with(&["usage.allowed", "agent.revoked", "usage.denied"].map(String::from)),
        "{trail:?}"
    );
    assert_eq!(server.event_types("type=address.agent_enrolled").await.len(), 2);
    let revoked = server.get("/audit?type=agent.revoked").await;
    revoked.saying("replaced").saying("address_signature").saying("osaurus");

    owner
        .enrol(0, json!({ "pairing_id": pairing_id }))
        .await
        .refused(409, "conflict")
        .saying("never comes back");
    let reusing =
        owner.signed(&owner.enrolment(0, json!({ "address": owner.address(7) })), Some(&owner.agent(7)));
    owner.submit(&reusing).await.refused(409, "conflict").saying("index");
}

#[tokio::test]
async fn the_recovery_code_revokes_the_master_once_and_its_thief_cannot_replace_it() {
    let server = TestServer::bank().await;
    let (owner, code, thiefs) = (Owner::new(&server), new_recovery_code(), new_recovery_code());
    let digest = |code: &str| recovery_digest(owner.master.address(), code).unwrap();
    let claim = async |code: &str| {
        let body = json!({ "master": owner.master.address(), "code": code });
        send(server.at_issuer(Method::POST, "/osaurus/recovery").json(&body)).await
    };
    claim(&code).await.refused(401, "authentication_required");
    owner.approved(0, json!({ "recovery_digest": digest(&code) })).await;
    owner.enrol(1, json!({ "recovery_digest": digest(&thiefs) })).await.ok();
    claim(&thiefs).await.refused(401, "authentication_required");
    claim("OSAURUS-1").await.refused(400, "invalid_request");

    assert_eq!(claim(&code.to_lowercase()).await.ok()["status"], "revoked");
    assert_unauthenticated(echo(&server, &key(&owner.agent(0), json!({}))).await, "revoked");
    owner.enrol(2, json!({})).await.refused(403, "host_revoked");
    claim(&code).await.refused(401, "authentication_required");
    let log = server.get("/audit?limit=1000").await.saying("address.recovery_used").text;
    assert!(!log.contains(&code) && !log.contains(&digest(&code)));
    for _ in 0..10 {
        claim(&thiefs).await;
    }
    claim(&thiefs).await.refused(429, "rate_limited");
}

#[tokio::test]
async fn only_its_user_sees_a_master_and_it_ends_with_them() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (ada, bob, owner) = (admin.member("member").await, admin.member("member").await, Owner::new(&server));
    let id = owner.pending(0, json!({})).await;
    ada.post(&format!("/approvals/{}/approve", admin.pending_approval(&id).await), json!({})).await.ok();
    let (book, key) = (
        format!("/hosts/{}/addresses", text(&owner.standing().await["host_id"])),
        key(&owner.agent(0), json!({})),
    );
    ada.get(&book).await.ok();
    bob.get(&book).await.refused(403, "missing_permission");
    let all = json!({ "issuer": owner.address(0), "counter": 9 });
    bob.post(&format!("{book}/revoke-keys"), all).await.refused(403, "missing_permission");
    echo(&server, &key).await.ok();
    admin.delete(&format!("/members/{}", ada.id)).await.ok();
    assert_unauthenticated(echo(&server, &key).await, "revoked");
}

#[tokio::test]
async fn new_masters_are_rate_limited_and_a_tenant_can_turn_it_all_off() {
    let config = BANK.replace("enabled = false", "new_hosts_per_ip_per_hour = 1");
    let server = TestServer::start(&config, &[]).await;
    let owner = Owner::new(&server);
    owner.approved(0, json!({})).await;
    Owner::new(&server).enrol(0, json!({})).await.refused(429, "rate_limited");
    owner.enrol(1, json!({})).await.ok();

    let off = BANK.replace("name = \"Example Bank\"", "disabled_protocols = [\"osaurus\"]");
    let server = server.restart(&off, &[]).await;
    let owner = Owner::holding(&server, owner.master);
    owner.order(json!("status")).await.refused(404, "not_found");
    echo(&server, &key(&owner.agent(0), json!({}))).await.refused(401, "invalid_token");
}

#[tokio::test]
async fn rotation_is_no_way_out_of_a_suspension_or_a_budget() {
    let server = TestServer::bank().await;
    let owner = Owner::new(&server);
    let old = owner.approved(0, json!({})).await;
    let paperclip =
        |method, path: String, body: Value| send(server.at_base(method, &format!("/api{path}")).json(&body));
    let as_uuid = |agent: &str| agent.replace("agt_", "").parse::<uuid::Uuid>().unwrap();
    let spend = |agent: &str, cents: u32| {
        let cost = json!({ "agentId": as_uuid(agent), "provider": "p", "model": "m", "costCents": cents, "occurredAt": server.clock.now() });
        paperclip(Method::POST, "/companies/default/cost-events".to_owned(), cost)
    };
    paperclip(
        Method::PATCH,
        format!("/agents/{}/budgets", as_uuid(&old)),
        json!({ "budgetMonthlyCents": 100 }),
    )
    .await
    .ok();
    spend(&old, 60).await.ok();

    let new = owner.approved(1, json!({ "replaces": owner.address(0) })).await;
    let key = key(&owner.agent(1), json!({}));
    echo(&server, &key).await.ok();
    spend(&new, 40).await.ok();
    echo(&server, &key).await.refused(403, "agent_suspended");
    owner
        .enrol(2, json!({ "replaces": owner.address(1) }))
        .await
        .refused(409, "conflict")
        .saying("suspended");
    owner.order(json!({ "revoke_agent": { "address": owner.address(1) } })).await.ok();
}
