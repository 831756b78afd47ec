//! What a provider's answer must be like, and where the identity is found in it.

use super::mock::{Mock, with_openid};
use super::*;

const UNKNOWN: &str = "has expired, has been used, or was started in another browser";

#[tokio::test]
async fn the_sign_in_page_offers_each_provider_and_next_stays_on_this_site() {
    let (_provider, server) = with_openid(NEW_ACCOUNTS).await;
    let mut browser = Browser::of(&server);
    let page = browser.open("/console/sign-in?next=/device%3Fa%3D1%26b%3D2").await;
    page.saying("Sign in with Example Corp").saying(&format!("{START}?next=%2Fdevice%3Fa%3D1%26b%3D2"));
    for (next, end) in [("%2Fdevice%3Fa%3D1%26b%3D2", "/device?a=1&b=2"), ("//elsewhere.example", "/console")]
    {
        let there = browser.step(&format!("{START}?next={next}")).await;
        let back = browser.step(&there).await;
        assert_eq!(browser.step(&back).await, end);
        assert_eq!(browser.cookies.keys().collect::<Vec<_>>(), ["procura_session"]);
    }
    assert_refused(
        browser.open(&format!("{START}?next=/console{}", "x".repeat(2000))).await,
        400,
        "2,000 bytes",
    );
    assert_refused(browser.open("/console/sign-in/providers/other").await, 404, "no such sign-in provider");
}

#[tokio::test]
async fn an_answer_counts_once_in_time_and_only_in_the_browser_that_asked() {
    let (_provider, server) = with_openid(NEW_ACCOUNTS).await;
    let (mut browser, mut other) = (Browser::of(&server), Browser::of(&server));
    let back = browser.callback().await;
    assert_refused(other.open(&back).await, 403, UNKNOWN);
    let late = other.callback().await;
    assert_refused(other.open(&back).await, 403, UNKNOWN);

    browser.clone().step(&back).await;
    assert_refused(browser.open(&back).await, 403, UNKNOWN);
    server.advance(601);
    assert_refused(other.open(&late).await, 403, UNKNOWN);
}

#[tokio::test]
async fn a_wrong_issuer_a_denial_a_stolen_code_and_an_outage_are_refused() {
    let (provider, server) = with_openid(NEW_ACCOUNTS).await;
    let mut browser = Browser::of(&server);
    let back = browser.callback().await;
    assert_refused(browser.open(&format!("{back}0")).await, 403, "as its issuer");
    assert_refused(browser.open(back.split("&iss").next().unwrap()).await, 403, "as its issuer");
    assert_refused(browser.open(&format!("{back}&error=access_denied")).await, 403, "(access_denied)");

    let stolen = Browser::of(&server).callback().await;
    let mixed =
        format!("{}&state{}", stolen.split_once("&state").unwrap().0, back.split_once("&state").unwrap().1);
    assert_refused(browser.open(&mixed).await, 403, "did not accept its code");
    provider.script().is_down = true;
    assert_refused(browser.sign_in().await, 502, "status 503");
}

#[tokio::test]
async fn each_flaw_in_an_id_token_is_refused() {
    let (provider, server) = with_openid(NEW_ACCOUNTS).await;
    let (mut browser, now) = (Browser::of(&server), chrono::Utc::now().timestamp());
    for (flaw, words) in [
        (json!({ "iss": "https://other.example" }), "from another issuer"),
        (json!({ "aud": "other" }), "for another client"),
        (json!({ "aud": ["procura", "other"], "azp": "other" }), "for another client"),
        (json!({ "aud": ["procura", "other"] }), "for another client"),
        (json!({ "exp": now - 100 }), "has expired"),
        (json!({ "exp": null }), "lacks a required claim"),
        (json!({ "iat": now + 1000 }), "from the future"),
        (json!({ "nonce": "other" }), "for another sign-in"),
        (json!({ "nonce": null }), "for another sign-in"),
        (json!({ "auth_time": now - 1000 }), "no recent login"),
        (json!({ "auth_time": null }), "no recent login"),
        (json!({ "sub": "" }), "no subject at sub"),
        (json!({ "sub": "other", "email": null }), "about someone other"),
    ] {
        provider.script().id_token = flaw;
        assert_refused(browser.sign_in().await, 502, words);
    }
    provider.script().id_token = json!({ "sub": "x".repeat(256) });
    assert_refused(browser.sign_in().await, 400, "1 to 255 bytes");
    provider.script().id_token = json!({});
    provider.script().forger = Some(Key::new());
    assert_refused(browser.sign_in().await, 502, "wrong signature");
    provider.script().token_reply = json!({ "id_token": null });
    assert_refused(browser.sign_in().await, 502, "ID token is missing");
    assert!(!whole_log(&server).await.contains("user.created"));
}

#[tokio::test]
async fn userinfo_says_whether_an_address_is_verified_when_the_id_token_does_not() {
    let (provider, server) = with_openid(NEW_ACCOUNTS).await;
    provider.script().id_token =
        json!({ "email_verified": null, "aud": ["procura", "api"], "azp": "procura" });
    let without_userinfo = json!({ "access_token": "for-another-api" });
    provider.script().token_reply = without_userinfo.clone();
    assert_refused(Browser::of(&server).sign_in().await, 403, "needs a verified e-mail address");

    provider.script().token_reply = json!({});
    let me = Browser::signed_in(&server).await.me().await;
    assert_eq!(me["email"], "ada@example.com");
    provider.script().token_reply = without_userinfo;
    assert_eq!(Browser::signed_in(&server).await.me().await["id"], me["id"]);
}

#[tokio::test]
async fn without_fresh_login_an_old_login_will_do() {
    let (provider, server) = with_openid(&format!("fresh_login = false\n{NEW_ACCOUNTS}")).await;
    provider.script().id_token = json!({ "auth_time": null });
    assert!(!Browser::of(&server).step(START).await.contains("max_age"));
    Browser::signed_in(&server).await;
}

#[tokio::test]
async fn discovery_must_name_the_issuer_and_lead_only_where_the_server_may_go() {
    let (provider, server) = with_openid("").await;
    provider.script().discovery = json!({ "issuer": "https://other.example" });
    assert_refused(Browser::of(&server).open(START).await, 502, "names another issuer");

    let ((provider, server), unlisted) = (with_openid("").await, Mock::start().await);
    provider.script().discovery = json!({ "token_endpoint": format!("{}/token", unlisted.url()) });
    assert_refused(Browser::of(&server).sign_in().await, 502, "configuration allows");
}

#[tokio::test]
async fn plain_oauth_finds_the_identity_in_userinfo() {
    let provider = Mock::start().await;
    let keys = format!(
        r#"userinfo_endpoint = "{}/userinfo"
        client_auth = "post"
        identity = {{ subject = "id", email = "emails.0.value", email_verified = "emails.0.verified" }}
        {NEW_ACCOUNTS}"#,
        provider.url()
    );
    let server = TestServer::start(&provider.plain(&keys), AUTHENTICATED).await;
    provider.script().person =
        json!({ "id": 583_231, "emails": [{ "value": "cat@example.com", "verified": true }] });
    let me = Browser::signed_in(&server).await.me().await;
    assert_eq!([&me["email"], &me["name"]], ["cat@example.com", "cat"]);

    provider.script().person = json!({ "id": "583231" });
    assert_eq!(Browser::signed_in(&server).await.me().await["id"], me["id"]);
    provider.script().person = json!({ "login": "cat" });
    assert_refused(Browser::of(&server).sign_in().await, 502, "no subject at id");
}

#[tokio::test]
async fn plain_oauth_finds_the_identity_in_the_token_reply_and_in_a_jwt_there() {
    let provider = Mock::start().await;
    let keys = format!(
        r#"identity.from = "token_reply"
        identity.subject = "authed_user.id"
        identity.email = "access_token.https://corp.example/mail"
        identity.email_verified = "access_token.checked"
        {NEW_ACCOUNTS}"#
    );
    let server = TestServer::start(&provider.plain(&keys), AUTHENTICATED).await;
    let jwt = Key::new()
        .sign(json!({}), &json!({ "https://corp.example/mail": "lin@example.com", "checked": "true" }));
    provider.script().token_reply = json!({ "authed_user": { "id": "U1" }, "access_token": jwt });
    let me = Browser::signed_in(&server).await.me().await;
    assert_eq!(me["email"], "lin@example.com");
    provider.script().token_reply = json!({ "authed_user": { "id": "U1" } });
    assert_eq!(Browser::signed_in(&server).await.me().await["id"], me["id"]);
}
