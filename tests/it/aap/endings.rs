//! How a delegation ends, and how its operator hears of it.

use aws_lc_rs::hmac;

use super::operator::Session;
use super::*;

async fn under(world: &World, policy: Value) -> Session {
    world.operator.delegation(json!({ "auto_revoke_policy": policy })).await.session(json!({})).await
}

async fn assert_auto_revoked(session: &Session, reason: &str) {
    session.echo().await.revoked("auto_revoked", reason);
    session.delegation.try_register(json!({})).await.revoked("auto_revoked", reason);
    let recorded =
        eventually("the record", async || session.delegation.audit("event_type=auto_revoked").await.pop())
            .await;
    assert_eq!(recorded["trigger"], reason);
    assert!(session.delegation.audit("event_type=revoked").await.is_empty());
}

#[tokio::test]
async fn time_inactivity_and_a_budget_each_give_their_reason() {
    let world = World::new().await;
    let timed = under(&world, json!({ "after_duration": "30m" })).await;
    let idle = under(&world, json!({ "inactivity_timeout": 3600 })).await;
    let budgeted = under(&world, json!({ "after_use": { "max_requests": 1 } })).await;
    let plain = world.session().await;
    for session in [&timed, &idle, &budgeted] {
        session.echo().await.ok();
    }
    assert_auto_revoked(&budgeted, "policy_expired").await;
    world.server.advance(1801);
    assert_auto_revoked(&timed, "policy_expired").await;
    world.server.advance(1801);
    assert_auto_revoked(&idle, "inactivity").await;

    let summary = world.operator.get("/aap/access-summary").await.ok();
    assert_eq!(
        each(summary["delegations"].as_array().unwrap(), "delegation_id"),
        json!([plain.delegation.id])
    );
    world.server.advance(90 * 86_400);
    plain.delegation.try_register(json!({})).await.fails(401, "delegation_expired");
}

#[tokio::test]
async fn offboarding_a_user_ends_their_delegations_at_once() {
    let World { server, operator, .. } = &World::start("", AUTHENTICATED).await;
    let admin = server.admin().await;
    let ada = admin.member("member").await;
    let session =
        operator.approved_by(&ada, json!({ "login_hint": ada.email })).await.session(json!({})).await;
    admin.patch(&format!("/v1/users/{}", ada.id), json!({ "disabled": true })).await.ok();
    assert_auto_revoked(&session, "event_triggered").await;
}

#[tokio::test]
async fn revoking_again_gives_the_same_answer() {
    let world = World::new().await;
    let session = world.session().await;
    let body = json!({ "delegation_id": session.delegation.id, "reason": "user_requested" });
    let revoked = session.post("/aap/revoke", body.clone()).await.ok();
    world.server.advance(60);
    assert_eq!(session.post("/aap/revoke", body).await.ok(), revoked);
    assert_eq!(
        each(&session.delegation.audit("event_type=revoked").await, "reason"),
        json!(["user_requested"])
    );
    session.get("/aap/access-summary").await.revoked("delegation_revoked", "manual_revoke");
    for id in ["del_unknown", "nonsense"] {
        world
            .operator
            .post("/aap/revoke", json!({ "delegation_id": id }))
            .await
            .fails(401, "delegation_not_found");
    }
}

#[tokio::test]
async fn an_operator_is_told_of_its_own_auto_revocations_until_it_accepts() {
    let world = World::new().await;
    let (site, secret) = (&world.operator.site, "a-secret-that-both-know");
    let subscription = json!({ "name": "acme", "kind": "aap", "audience": site.domain, "token": secret });
    world.server.post("/subscriptions", subscription).await.ok();
    site.fail("/hook");

    let policy = json!({ "after_use": { "max_requests": 1 } });
    let rival = Operator::start(&world.server, &world.certificate).await;
    let rivals = rival.delegation(json!({ "auto_revoke_policy": policy })).await.session(json!({})).await;
    rivals.echo().await.ok();
    assert_auto_revoked(&rivals, "policy_expired").await;
    let by_hand = world.operator.delegation(json!({})).await;
    world.operator.post("/aap/revoke", json!({ "delegation_id": by_hand.id })).await.ok();
    let own = under(&world, policy).await;
    own.echo().await.ok();

    let first = eventually("a first attempt", async || site.visits("/hook").pop()).await;
    site.publish("/hook", json!({}));
    let attempts = site.visits("/hook").len();
    let again = eventually("another attempt", async || site.visits("/hook").get(attempts).cloned()).await;
    assert_eq!(
        (&again.body, &again.headers["x-aap-delivery"]),
        (&first.body, &first.headers["x-aap-delivery"])
    );
    let notice: Value = serde_json::from_str(&again.body).unwrap();
    let expected = json!({
        "event": "delegation.auto_revoked", "delegation_id": own.delegation.id, "trigger": "policy_expired",
        "revoked_at": text(&notice["revoked_at"]), "service": world.server.base,
    });
    assert_eq!(notice, expected);
    let signed = format!("{}.{}", again.headers["x-aap-timestamp"].to_str().unwrap(), again.body);
    let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), signed.as_bytes());
    let in_hex: Vec<_> = signature.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(again.headers["x-aap-signature"], in_hex.concat());
    assert!(!again.headers.contains_key("authorization"));
}

#[tokio::test]
async fn a_webhook_needs_a_secret_and_a_url_on_the_operators_domain() {
    let World { server, operator, .. } = &World::new().await;
    let subscription = json!({ "name": "acme", "kind": "aap", "audience": operator.site.domain });
    server.post("/subscriptions", subscription.clone()).await.refused(400, "invalid_request").saying("token");
    operator.site.publish_identity(
        json!({ "webhook_url": operator.site.url("/hook").replace("localhost", "127.0.0.1") }),
    );
    server.advance(3600);
    let reply = server.post("/subscriptions", merged(subscription, json!({ "token": "secret" }))).await;
    reply.refused(400, "invalid_request").saying("its own domain");
}
