//! Which account an identity leads to, and linking and unlinking it.

use procura_commands::people::{accounts, sessions};
use procura_domain::{AuthMethod, Protocol, TenantId};
use procura_store::Origin;

use super::mock::with_openid;
use super::*;

const LINK: &str = "/console/account/providers/corp/link";

#[tokio::test]
async fn an_address_never_links_an_identity_but_its_owner_can() {
    let (provider, server) = with_openid(NEW_ACCOUNTS).await;
    let admin = server.admin().await;
    provider.vouch_for("subject-of-admin", &admin.email.to_uppercase());
    let advice = "already exists; sign in another way, and link Example Corp from your account page";
    assert_refused(Browser::of(&server).sign_in().await, 403, advice);

    let mut browser = Browser::of(&admin);
    assert_eq!(browser.link().await.header("location"), "/console/account?done=linked");
    provider.vouch_for("subject-of-admin", "renamed@example.com");
    assert_eq!(Browser::signed_in(&server).await.me().await["id"], admin.id);
    assert!(kept_tokens(&server).await.is_empty());

    assert_refused(
        Browser::of(&admin.member("member").await.api).link().await,
        409,
        "linked to another account",
    );
    provider.vouch_for("second-subject", &admin.email);
    assert_refused(browser.link().await, 409, "unlink that first");

    browser.unlink().await.ok();
    provider.vouch_for("subject-of-admin", &admin.email);
    assert_refused(Browser::of(&server).sign_in().await, 403, advice);
    let log = whole_log(&server).await;
    assert!(
        log.contains("identity.linked") && log.contains("identity.unlinked") && !log.contains("subject-of")
    );
}

#[tokio::test]
async fn a_new_account_needs_the_setting_a_verified_address_and_a_listed_domain() {
    let (provider, server) = with_openid("").await;
    assert_refused(Browser::of(&server).sign_in().await, 403, "No account is linked");

    let server = server.restart(&provider.openid(NEW_ACCOUNTS), AUTHENTICATED).await;
    provider.script().person["email_verified"] = json!(false);
    assert_refused(Browser::of(&server).sign_in().await, 403, "needs a verified e-mail address");
    provider.vouch_for("ada", "ada@not.example.com");
    assert_refused(Browser::of(&server).sign_in().await, 403, "at your domain");

    provider.vouch_for("ada", "ada@example.com");
    let ada = Browser::signed_in(&server).await.session();
    let held = ada.get("/v1/me/permissions").await.ok();
    assert_eq!((&held["role"], &held["instance_admin"]), (&json!("member"), &json!(false)));
    assert!(ada.get("/v1/me/permissions?tenant=acme").await.ok()["role"].is_null());
}

#[tokio::test]
async fn a_disabled_user_cannot_sign_in_and_erasure_frees_the_identity() {
    let (_provider, server) = with_openid(NEW_ACCOUNTS).await;
    let (admin, id) = (server.admin().await, text(&Browser::signed_in(&server).await.me().await["id"]));
    admin.patch(&format!("/v1/users/{id}"), json!({ "disabled": true })).await.ok();
    assert_refused(Browser::of(&server).sign_in().await, 403, "This account is disabled");

    admin.post("/v1/erasures", json!({ "user": id })).await.ok();
    assert!(column(&server, "SELECT key FROM unique_keys WHERE key LIKE '%/identity/%'").await.is_empty());
    assert_ne!(Browser::signed_in(&server).await.me().await["id"], id);
}

#[tokio::test]
async fn linking_and_unlinking_need_the_same_fresh_session_throughout() {
    let (_provider, server) = with_openid("").await;
    let admin = server.admin().await;
    let mut browser = Browser::of(&admin);
    let without_script = browser.request(Method::POST, LINK).header("sec-fetch-site", "same-origin");
    browser.send(without_script).await.saying("Continue to Example Corp");
    assert_eq!(browser.send(browser.request(Method::POST, LINK)).await.status, 403);

    let back = browser.link_callback().await;
    let mut switched = browser.clone();
    switched.cookies.extend(Browser::of(&admin.member("member").await.api).cookies);
    assert_refused(switched.open(&back).await, 403, "another browser");

    assert_eq!(browser.link().await.status, 303);
    let (back, unlink) = (browser.link_callback().await, browser.form("/console/account/identities/").await);
    Browser::of(&admin.member("member").await.api).submit(&unlink).await.refused(404, "not_found");
    server.advance(301);
    assert_refused(browser.open(&back).await, 403, "grew too old");
    for form in [LINK, &unlink] {
        browser.submit(form).await.refused(403, "fresh_sign_in_required");
    }
}

#[tokio::test]
async fn the_last_way_in_stays_and_a_provider_is_no_way_round_a_passkey() {
    let (_provider, server) = with_openid(NEW_ACCOUNTS).await;
    let mut browser = Browser::signed_in(&server).await;
    let unlink = browser.form("/console/account/identities/").await;
    browser.submit(&unlink).await.refused(409, "conflict").saying("last way to sign in");

    let user = text(&browser.me().await["id"]).parse().unwrap();
    let (instance, origin) = (TenantId::instance(), Origin::system(Protocol::Shell));
    let adding = server.store().transact(&instance, &origin, async |unit| {
        accounts::add_passkey(&unit, &user, &"psk_1".parse().unwrap(), b"{}").await?;
        sessions::start(&unit, &user, AuthMethod::Passkey, None).await
    });
    let mut by_passkey = Browser::of(&server.with_token(adding.await.unwrap().reveal()));
    let remove = "/console/account/passkeys/psk_1/remove";
    for form in [LINK, &unlink, remove, "/console/account/recovery-key"] {
        browser.submit(form).await.refused(403, "unauthorized").saying("sign in with a passkey first");
    }
    by_passkey.submit(&unlink).await.ok();
    by_passkey.submit(remove).await.refused(409, "conflict").saying("last way to sign in");
}

#[tokio::test]
async fn recovering_an_account_unlinks_its_identities() {
    let (_provider, server) = with_openid("").await;
    let admin = server.admin().await;
    assert_eq!(Browser::of(&admin).link().await.status, 303);
    server.post("/v1/recover", json!({ "token": admin.recovery_key, "password": PASSWORD })).await.ok();
    assert_refused(Browser::of(&server).sign_in().await, 403, "No account is linked");
}
