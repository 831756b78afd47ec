//! CIBA without an agent, and the requests that are refused outright.

use super::*;

#[tokio::test]
async fn plain_ciba_finds_its_user_by_any_hint_and_gives_an_ordinary_token() {
    let server = TestServer::start(SHOP, AUTHENTICATED).await;
    let member = server.admin().await.member("member").await;
    let app = App::of(&member).await;
    let by_token = json!({ "login_hint": "", "id_token_hint": app.login["id_token"] });
    for hint in
        [json!({}), json!({ "login_hint": member.email }), json!({ "login_hint": member.id }), by_token]
    {
        let started =
            send(app.asking(merged(hint, json!({ "scope": "openid search", "resource": server.issuer() }))))
                .await
                .ok();
        app.poll(&started).await.refused(400, "authorization_pending");
        app.decide(&started, "approve").await.ok();
        let tokens = app.poll(&started).await.ok();
        assert_eq!(jwt_part(&tokens["id_token"], 1)["sub"], app.subject());
        for _ in 0..2 {
            app.act(&tokens, &json!({ "type": "search" })).await.ok();
        }
    }
}

#[tokio::test]
async fn a_detail_that_the_person_left_out_is_in_no_token() {
    let server = TestServer::start(SHOP, &[]).await;
    let app = App::of(&server).await;
    let started = send(app.asking(merged(tip("5"), json!({ "scope": "openid search" })))).await.ok();
    server
        .post(
            &format!("/approvals/{}/approve", app.approval(&started).await),
            json!({ "capabilities": ["search"] }),
        )
        .await
        .ok();
    app.poll(&started).await.refused(400, "access_denied");
}

#[tokio::test]
async fn a_bad_request_is_refused_with_cibas_own_error() {
    let server = TestServer::start(SHOP, &[]).await;
    let (app, other) = (App::of(&server).await, App::of(&server).await);
    for (changes, code) in [
        (json!({ "scope": "" }), "invalid_request"),
        (json!({ "scope": "search" }), "invalid_scope"),
        (json!({ "scope": "openid nothing" }), "invalid_scope"),
        (json!({ "login_hint": "" }), "invalid_request"),
        (json!({ "id_token_hint": app.login["id_token"] }), "invalid_request"),
        (json!({ "login_hint": "", "id_token_hint": other.login["id_token"] }), "invalid_request"),
        (json!({ "login_hint": "nobody@example.com" }), "unknown_user_id"),
        (json!({ "login_hint": other.subject() }), "unknown_user_id"),
        (json!({ "binding_message": "x".repeat(257) }), "invalid_binding_message"),
        (json!({ "binding_message": "two\nlines" }), "invalid_binding_message"),
        (json!({ "authorization_details": "{" }), "invalid_authorization_details"),
        (json!({ "authorization_details": [{ "merchant": "Acme" }] }), "invalid_authorization_details"),
        (
            json!({ "authorization_details": vec![json!({ "type": "tip" }); 11] }),
            "invalid_authorization_details",
        ),
        (json!({ "requested_expiry": 0 }), "invalid_request"),
        (json!({ "resource": "https://elsewhere.example" }), "invalid_target"),
        (json!({ "request": "a.b.c" }), "invalid_request"),
    ] {
        send(app.asking(changes)).await.refused(400, code);
    }
    send(app.asking(json!({ "binding_message": "é".repeat(256) }))).await.ok();
    app.poll(&json!({ "auth_req_id": "unknown" })).await.refused(400, "invalid_grant");
    let unregistered = App { client: server.oauth_client(json!({})).await, ..app };
    send(unregistered.asking(json!({}))).await.refused(400, "unauthorized_client");
    server
        .try_register_client(json!({ "backchannel_token_delivery_mode": "ping" }))
        .await
        .refused(400, "invalid_client_metadata");

    let held = json!({ "client_name": "Held", "grant_types": [CIBA], "scope": "openid search" });
    let held = App { client: OAuthClient::of(&server, server.post("/clients", held).await.ok()), ..other };
    send(held.asking(tip("1"))).await.refused(400, "invalid_authorization_details");
}
