//! An agent that starts from a 401 and follows `/auth.md`, with its user in Chromium. See `tests/clients/auth-md`.

use axum::{Json, Router, routing};

use super::*;

/// Returns how many agents were claimed.
async fn run(tenant: &str, flow: &str) -> usize {
    let (mail, server, admin) = Mailbox::with_bank().await;
    let admin = admin.in_tenant(tenant);
    let transfer = json!({ "name": "transfer", "description": "Move money", "approval": "session", "upstream": "builtin:echo" });
    admin.post("/capabilities", json!({ "items": [transfer] })).await.ok();
    configure(&admin, json!({ "mailed_codes": true, "terms_url": "https://bank.example/terms" })).await;
    let (email, trusting) = (admin.member("member").await.email, admin.clone());
    let facts = json!({ "api": format!("{}/capability/execute", admin.issuer()), "email": email, "password": PASSWORD, "flow": flow });
    let trust = async move |Json(issuer): Json<String>| {
        let providers = json!([{ "issuer": issuer, "display_name": "Acme Agents" }]);
        configure(&trusting, json!({ "identity_assertion": true, "providers": providers })).await;
        Json(())
    };
    let mailed_code = async move || Json(mail.code_for(&email).await);
    let stage =
        Router::new().route("/trust", routing::post(trust)).route("/mailed-code", routing::post(mailed_code));
    server.run_script("clients/auth-md/journey.mjs", stage, &facts.to_string()).await;
    admin.event_types("type=claim.confirmed").await.len()
}

#[tokio::test]
async fn an_anonymous_agent_works_and_is_claimed() {
    assert_eq!(run("default", "anonymous").await, 1);
}

#[tokio::test]
async fn an_agent_names_its_user_and_waits() {
    assert_eq!(run("default", "serviceAuth").await, 1);
}

#[tokio::test]
async fn an_id_jag_from_jose_is_linked_accepted_and_revoked() {
    assert_eq!(run("default", "idJag").await, 1);
}

#[tokio::test]
async fn a_key_is_claimed_by_link() {
    assert_eq!(run("default", "link").await, 1);
}

#[tokio::test]
async fn a_key_is_claimed_by_short_code() {
    assert_eq!(run("default", "shortCode").await, 1);
}

#[tokio::test]
async fn a_key_is_given_for_a_mailed_code() {
    assert_eq!(run("default", "mailedCode").await, 1);
}

#[tokio::test]
async fn every_example_in_the_guide_runs_on_a_tenant_with_a_path() {
    assert_eq!(run("acme", "everyExample").await, 6);
}
