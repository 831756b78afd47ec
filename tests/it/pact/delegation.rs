//! Token exchange: chains, narrowing, purchase artifacts and families.

use super::*;

#[tokio::test]
async fn each_exchange_gives_something_up_until_the_chain_is_too_deep() {
    let (_server, session) = shop().await;
    let mut tokens = session.silently(tip("1")).await;
    for depth in 1..=3 {
        let (parent, exchanged) = (claims(&tokens), session.exchange(&tokens, json!({})).await.ok());
        let said = claims(&exchanged);
        let chain = vec![&said["act"]["sub"]; depth + 1];
        assert_eq!(
            said["delegation"],
            json!({ "depth": depth, "max_depth": 3, "chain": chain, "parent_jti": parent["jti"] })
        );
        assert!(said["exp"].as_i64() < parent["exp"].as_i64());
        tokens = exchanged;
    }
    session.exchange(&tokens, json!({})).await.refused(400, "invalid_grant").saying("max_depth");
    let last = session.exchange(&session.silently(tip("1")).await, json!({ "max_depth": 1 })).await.ok();
    session.exchange(&last, json!({})).await.refused(400, "invalid_grant").saying("max_depth");
}

#[tokio::test]
async fn an_exchange_never_widens_and_a_family_does_each_act_once() {
    let (server, session) = shop().await;
    let (one, two, check) = (payment("tip", "1"), payment("tip", "2"), json!({ "type": "check_compliance" }));
    let request = json!({ "scope": "openid proof:compliance", "authorization_details": [one, two], "resource": server.issuer() });
    let tokens = session.silently(request).await;
    for (changes, code) in [
        (json!({ "scope": "openid search" }), "invalid_scope"),
        (json!({ "authorization_details": [payment("tip", "3")] }), "invalid_authorization_details"),
        (json!({ "authorization_details": [one, one] }), "invalid_authorization_details"),
        (json!({ "max_depth": 4 }), "invalid_request"),
        (json!({ "audience": "hst_unknown" }), "invalid_target"),
        (
            json!({ "requested_token_type": "urn:ietf:params:oauth:token-type:refresh_token" }),
            "invalid_request",
        ),
        (json!({ "subject_token": session.login["access_token"] }), "invalid_grant"),
    ] {
        session.exchange(&tokens, changes).await.refused(400, code);
    }
    App { dpop: Key::new(), ..session.host.app.clone() }
        .exchange(&tokens, json!({}))
        .await
        .refused(400, "invalid_grant");
    App { dpop: session.dpop.clone(), ..App::of(&server).await }
        .exchange(&tokens, json!({}))
        .await
        .refused(400, "invalid_grant");

    let narrow = json!({ "scope": "openid", "authorization_details": [two], "expires_in": 99_999 });
    let narrow = session.exchange(&tokens, narrow).await.ok();
    assert!(claims(&narrow)["exp"].as_i64() <= claims(&tokens)["exp"].as_i64());
    assert_eq!(claims(&narrow)["capabilities"].as_array().unwrap().len(), 1);
    for dropped in [&one, &check] {
        session.act(&narrow, dropped).await.refused(403, "capability_not_granted");
        session.act(&tokens, dropped).await.ok();
    }
    session.act(&narrow, &two).await.ok();
    session.act(&tokens, &two).await.refused(403, "limit_exceeded");
}

#[tokio::test]
async fn a_token_is_handed_to_another_session_ends_with_either_and_is_drawn_in_the_console() {
    let (server, session) = shop().await;
    let (party, helper) =
        (relying_party(&server, "rp.example", json!({})).await, session.host.session(json!([])).await);
    let (tokens, helpers_key) = (session.silently(tip("1")).await, Key::new());
    let hand_to = async |actor: &Session, message: &str| {
        let proof = actor.assertion(message, json!({ "cnf": { "jkt": helpers_key.thumbprint() } }));
        let form = json!({ "audience": party.id, "actor_token": proof, "actor_token_type": "urn:ietf:params:oauth:token-type:jwt" });
        session.exchange(&tokens, form).await
    };
    let subject = text(&tokens["access_token"]);
    hand_to(&helper, "another token").await.refused(400, "invalid_grant");
    hand_to(&App::of(&server).await.install().await.session(json!([])).await, &subject)
        .await
        .refused(400, "invalid_grant");
    let handed = hand_to(&helper, &subject).await.ok();
    let (said, kept) =
        (claims(&handed), claims(&session.exchange(&tokens, json!({ "audience": party.id })).await.ok()));
    assert_eq!(said["delegation"]["chain"], json!([kept["act"]["sub"], said["act"]["sub"]]));
    assert!(said["act"] != kept["act"] && said["cnf"]["jkt"] == helpers_key.thumbprint());

    let page = format!("/console/t/default/agents/{}", session.id);
    let drawn =
        get(&server, &page).await.saying("Delegation chains").saying(&format!("/agents/{}", helper.id));
    assert!(!drawn.saying("rp.example").text.contains("badge revoked"));
    server.post(&format!("/agents/{}/revoke", helper.id), json!({})).await.ok();
    assert_eq!(introspect(&party, &handed).await["active"], false);
    get(&server, &page).await.saying("badge revoked");
}

#[tokio::test]
async fn a_purchase_artifact_holds_only_the_purchases_and_opens_no_door() {
    let (server, session) = shop().await;
    let (merchant, purchase) =
        (relying_party(&server, "shop.example", json!({})).await, payment("purchase", "29.99"));
    let tokens = session.approved(json!({ "authorization_details": [payment("tip", "1"), purchase] })).await;
    let asking = json!({ "requested_token_type": ARTIFACT, "audience": merchant.id });
    let artifact = session.exchange(&tokens, asking.clone()).await.ok();
    assert_eq!((&artifact["token_type"], &artifact["issued_token_type"]), (&json!("N_A"), &json!(ARTIFACT)));
    let (header, said) = (jwt_part(&artifact["access_token"], 0), claims(&artifact));
    assert_eq!((&header["typ"], &header["alg"]), (&json!("purchase-authorization+jwt"), &json!("EdDSA")));
    assert_eq!((&said["aud"], &said["authorization_details"]), (&json!(merchant.id), &json!([purchase])));
    assert_eq!(
        (&said["cnf"]["jkt"], &said["delegation"]["depth"]),
        (&json!(session.dpop.thumbprint()), &json!(1))
    );
    assert!(
        ["agent", "task", "capabilities", "oversight", "audit"].iter().all(|name| said.get(name).is_none()),
        "{said}"
    );
    assert!(said["sub"] != claims(&tokens)["sub"] && said["act"] != claims(&tokens)["act"]);
    assert_eq!(introspect(&merchant, &artifact).await["act"], said["act"]);

    let again = session.exchange(&session.exchange(&tokens, json!({})).await.ok(), asking.clone()).await.ok();
    assert_eq!(text(&claims(&again)["consent_id"]), text(&said["consent_id"]));
    assert_eq!(session.act(&artifact, &purchase).await.status, 401);
    session.exchange(&artifact, json!({})).await.refused(400, "invalid_grant");
    session
        .exchange(&tokens, json!({ "requested_token_type": ARTIFACT }))
        .await
        .refused(400, "invalid_request");
    session
        .exchange(&session.silently(tip("1")).await, asking)
        .await
        .refused(400, "invalid_grant")
        .saying("purchase");
}

#[tokio::test]
async fn revoking_a_token_revokes_its_descendants_on_every_replica_and_nothing_else() {
    let (server, session) = shop().await;
    let (replica, merchant) =
        (server.replica(SHOP, &[]).await, relying_party(&server, "shop.example", json!({})).await);
    let root = session.approved(json!({ "authorization_details": [payment("purchase", "5")] })).await;
    let (child, sibling) =
        (session.exchange(&root, json!({})).await.ok(), session.exchange(&root, json!({})).await.ok());
    let artifact = session
        .exchange(&child, json!({ "requested_token_type": ARTIFACT, "audience": merchant.id }))
        .await
        .ok();
    let observer = session.client.through(&replica);
    let active = async || {
        let mut seen = Vec::new();
        for tokens in [&root, &child, &artifact, &sibling] {
            seen.push(observer.introspect(&tokens["access_token"]).await["active"] == true);
        }
        seen
    };
    merchant
        .post("/oauth/revoke", json!({ "token": root["access_token"] }))
        .await
        .refused(400, "invalid_grant");
    assert_eq!(active().await, [true; 4]);
    session.client.post("/oauth/revoke", json!({ "token": child["access_token"] })).await.ok();
    assert_eq!(active().await, [true, false, false, true]);
    session.exchange(&child, json!({})).await.refused(400, "invalid_grant");
    session.client.post("/oauth/revoke", json!({ "token": root["access_token"] })).await.ok();
    assert_eq!(active().await, [false; 4]);
}

#[tokio::test]
async fn a_scope_never_outlives_the_details_that_bounded_it() {
    let (_server, session) = shop().await;
    let tokens = session.silently(merged(tip("1"), json!({ "scope": "openid tip" }))).await;
    assert_eq!(session.exchange(&tokens, json!({})).await.ok()["scope"], "openid tip");
    assert_eq!(
        session.exchange(&tokens, json!({ "authorization_details": [] })).await.ok()["scope"],
        "openid"
    );
}

#[tokio::test]
async fn a_token_stops_at_the_gateway_once_the_session_that_it_was_handed_to_idles() {
    let (server, session) = shop().await;
    let helper = session.host.session(json!([])).await;
    server.advance(1700);
    let tokens = session.silently(merged(tip("1"), json!({ "resource": server.issuer() }))).await;
    let proof = helper.assertion(&text(&tokens["access_token"]), json!({}));
    let form = json!({ "actor_token": proof, "actor_token_type": "urn:ietf:params:oauth:token-type:jwt" });
    let handed = session.exchange(&tokens, form).await.ok();
    server.advance(101);
    session.act(&handed, &payment("tip", "1")).await.refused(401, "invalid_token");
}
