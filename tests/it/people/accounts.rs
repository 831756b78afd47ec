use super::{agent_of, with_admin};
use crate::support::*;

async fn sign_in(api: &Api, email: &str, password: &str) -> Reply {
    api.post("/v1/sessions", json!({ "email": email, "password": password })).await
}

#[tokio::test]
async fn a_bootstrap_link_works_once_briefly_and_only_until_the_next() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let print = async || {
        finish(&mut server.installation.command(&["admin", "bootstrap", "--public-url", &server.base]))
            .await
            .ok()
    };
    let spend = async |link: &str, password: &str| {
        let token = link.trim().strip_prefix(&format!("{}/console/bootstrap#", server.base)).unwrap();
        server.post("/v1/bootstrap", json!({ "token": token, "email": format!("{}@example.com", unique("a")), "name": "A", "password": password })).await
    };
    let (old, new) = (print().await, print().await);
    spend(&old, PASSWORD).await.refused(401, "authentication_required");
    spend(&new, "short").await.refused(400, "invalid_request").saying("12 to 1024");
    let (first, second) = tokio::join!(spend(&new, PASSWORD), spend(&new, PASSWORD));
    assert_eq!(first.status + second.status, 200 + 401);
    let late = print().await;
    server.advance(901);
    spend(&late, PASSWORD).await.refused(401, "authentication_required");
}

#[tokio::test]
async fn sign_in_shows_no_one_who_has_an_account_and_throttles_guesses() {
    let (server, admin) = with_admin().await;
    sign_in(&server, &admin.email.to_uppercase(), PASSWORD).await.ok();
    for _ in 0..10 {
        let (known, unknown) = (
            sign_in(&server, &admin.email, "wrong").await,
            sign_in(&server, "nobody@example.com", "wrong").await,
        );
        assert_eq!(known.refused(401, "authentication_required").text, unknown.text);
    }
    sign_in(&server, "nobody@example.com", "wrong").await.refused(429, "rate_limited");
    let refusal = sign_in(&server, &admin.email, PASSWORD).await.refused(429, "rate_limited");
    server.advance(refusal.header("retry-after").parse().unwrap());
    sign_in(&server, &admin.email, PASSWORD).await.ok();
}

#[tokio::test]
async fn devices_are_listed_and_signed_out_and_sessions_expire() {
    let (server, laptop) = with_admin().await;
    let (phone, other) = (laptop.sign_in_again().await, laptop.member("member").await);
    let devices = phone.items("/v1/me/sessions").await;
    assert_eq!(devices.iter().map(|device| device["current"] == true).collect::<Vec<_>>(), [true, false]);
    let path = format!("/v1/me/sessions/{}", text(&devices[1]["id"]));
    other.delete(&path).await.refused(404, "not_found");
    phone.delete(&path).await.ok();
    laptop.get("/v1/me").await.refused(401, "authentication_required");
    other.delete("/v1/me/sessions/current").await.ok();
    other.get("/v1/me").await.refused(401, "authentication_required");
    server.advance(14 * 86_400);
    phone.get("/v1/me").await.refused(401, "authentication_required");
}

#[tokio::test]
async fn a_new_password_needs_a_fresh_sign_in_or_the_recovery_key_and_signs_every_device_out() {
    let (server, admin) = with_admin().await;
    server.advance(301);
    admin
        .put("/v1/me/password", json!({ "password": "another long password" }))
        .await
        .refused(403, "fresh_sign_in_required");
    admin.post("/v1/me/recovery-key", json!({})).await.refused(403, "fresh_sign_in_required");
    server.with_token(&admin.recovery_key).get("/v1/me").await.refused(401, "authentication_required");
    let recovery = json!({ "token": admin.recovery_key, "password": "a recovered password" });
    server.post("/v1/setup", recovery.clone()).await.refused(401, "authentication_required");
    let recovered = server.post("/v1/recover", recovery.clone()).await.ok();
    server.post("/v1/recover", recovery).await.refused(401, "authentication_required");
    admin.get("/v1/me").await.refused(401, "authentication_required");
    sign_in(&server, &admin.email, PASSWORD).await.refused(401, "authentication_required");

    assert_ne!(recovered["recovery_key"], admin.recovery_key);
    server
        .with_token(&text(&recovered["token"]))
        .put("/v1/me/password", json!({ "password": PASSWORD }))
        .await
        .ok();
    admin.sign_in_again().await;
}

#[tokio::test]
async fn disabling_a_user_revokes_at_once_all_that_acts_for_them_and_enabling_revives_nothing() {
    let (server, admin) = with_admin().await;
    let user = admin.member("admin").await;
    let (agent, service) = (agent_of(&user).await, user.service("auditor").await);
    // With no worker to cascade, only the decision itself can refuse.
    let server = server.restart(BANK, &["--mode", "authenticated", "--role", "api"]).await;
    let again = |api: &Api| server.with_token(api.token.as_ref().unwrap());
    for disabled in [true, false] {
        again(&admin).patch(&format!("/v1/users/{}", user.id), json!({ "disabled": disabled })).await.ok();
        agent.through(&server).echo().await.refused(403, "agent_revoked");
        agent.through(&server).host.try_register(&Key::new(), json!({})).await.refused(403, "host_revoked");
        for api in [&user.api, &service] {
            again(api).get("/v1/me").await.refused(401, "authentication_required");
        }
        assert_eq!(sign_in(&server, &user.email, PASSWORD).await.status, if disabled { 401 } else { 200 });
    }
    let _workers = server.replica(BANK, &["--mode", "authenticated", "--role", "workers"]).await;
    let recorded = async |kind: &str| again(&admin).event_types(&format!("type={kind}")).await.pop();
    for kind in ["host.revoked", "agent.revoked", "credential.revoked"] {
        eventually(kind, || recorded(kind)).await;
    }
}

#[tokio::test]
async fn the_last_instance_admin_stays_and_an_address_has_one_account() {
    let (_server, admin) = with_admin().await;
    let own = format!("/v1/users/{}", admin.id);
    admin.patch(&own, json!({ "disabled": true })).await.refused(409, "conflict");
    admin.patch(&own, json!({ "instance_admin": false })).await.refused(409, "conflict");
    admin.post(&format!("{own}/setup-link"), json!({})).await.refused(403, "unauthorized");
    admin
        .post("/v1/users", json!({ "email": admin.email.to_uppercase(), "name": "Twin" }))
        .await
        .refused(409, "conflict");
    let second = admin.member("member").await;
    admin.patch(&format!("/v1/users/{}", second.id), json!({ "instance_admin": true })).await.ok();
    admin.patch(&own, json!({ "instance_admin": false })).await.ok();
    admin.get("/v1/users").await.refused(403, "missing_permission");
}

#[tokio::test]
async fn no_secret_is_stored_in_the_clear() {
    let (server, admin) = with_admin().await;
    let service = admin.service("admin").await;
    let enrolment = text(&admin.post("/hosts", json!({ "name": "CI" })).await.ok()["enrolment_token"]);
    let sql = "SELECT concat((SELECT string_agg(e::text, '') FROM events e), (SELECT string_agg(k::text, '') FROM unique_keys k),
                             (SELECT string_agg(name || encode(ciphertext, 'escape'), '') FROM vault))";
    let stored: String = sqlx::query_scalar(sql).fetch_one(server.store().pool()).await.unwrap();
    for secret in [
        PASSWORD,
        "argon2",
        &admin.recovery_key,
        admin.token.as_ref().unwrap(),
        &service.token.unwrap(),
        &enrolment,
    ] {
        assert!(!stored.contains(secret), "{secret}");
    }
}
