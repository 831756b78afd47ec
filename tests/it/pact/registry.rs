//! The spec's own capabilities and default host policies.

use super::*;

const STANDARD: &str = "[tenants.default.pact]\nstandard_registry = true";

fn grants(session: &Session) -> Vec<String> {
    let grants = session.registered["grants"].as_array().unwrap().iter();
    grants.map(|grant| format!("{}:{}", text(&grant["capability"]), text(&grant["status"]))).collect()
}

#[tokio::test]
async fn one_setting_gives_the_specs_registry_grants_and_outcomes() {
    let server = TestServer::start(STANDARD, AUTHENTICATED).await;
    let registry = get(&server, "/pact/capabilities").await.ok();
    let strengths: Vec<_> =
        registry.as_array().unwrap().iter().map(|known| &known["approval_strength"]).collect();
    assert_eq!(strengths, ["none", "biometric", "session", "session"]);

    let admin = server.admin().await;
    let session = App::of(&admin).await.install().await.session(json!(["purchase", "read_profile"])).await;
    let expected =
        ["check_compliance:active", "request_approval:active", "purchase:pending", "read_profile:pending"];
    assert_eq!(grants(&session), expected);
    for scope in ["openid proof:age", "openid proof:compliance"] {
        let tokens = session.silently(json!({ "scope": scope })).await;
        assert_eq!(claims(&tokens)["task"]["purpose"], "check_compliance");
    }
    assert_eq!(claims(&session.approved(json!({})).await)["task"]["purpose"], "request_approval");
    let profile = session.approved(json!({ "scope": "openid proof:age identity.name" })).await;
    assert_eq!(claims(&profile)["task"]["purpose"], "read_profile");
    let purchase = session.waiting(json!({ "authorization_details": [payment("purchase", "29.99")] })).await;
    assert_eq!(session.decide(&purchase, "approve").await.saying("passkey").status, 403);
}

#[tokio::test]
async fn nothing_is_seeded_until_an_admin_asks_for_it() {
    let server = TestServer::start("", &[]).await;
    let before = App::of(&server).await.install().await.session(json!([])).await;
    assert_eq!((get(&server, "/pact/capabilities").await.ok(), grants(&before)), (json!([]), vec![]));

    server.patch("/settings/pact", json!({ "standard_registry": true })).await.ok();
    let after = App::of(&server).await.install().await.session(json!([])).await;
    after.silently(json!({ "scope": "openid proof:age" })).await;
    before.waiting(json!({ "scope": "openid proof:age" })).await;
}
