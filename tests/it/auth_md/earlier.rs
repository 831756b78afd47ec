//! `/agent/auth`: API keys, claims by link and by short code, and each dialect's names.

use super::*;

async fn status(api: &Api, registered: &Value) -> Value {
    post(api, "/agent/auth", json!({ "claim_token": registered["claim_token"] })).await.ok()
}

async fn confirm_as(person: &Api, body: Value) -> Reply {
    send(person.at_base(Method::POST, "/agent/auth/claim/confirm").json(&body)).await
}

#[tokio::test]
async fn a_key_is_claimed_by_its_token_or_its_short_code_and_widens_in_place() {
    let (server, admin) = with_admin().await;
    let person = admin.member("member").await;
    for field in ["claim_token", "user_code"] {
        let registered =
            post(&server, "/agent/auth", json!({ "identity_type": "anonymous", "client_name": "Scout" }))
                .await
                .ok();
        let (key, body) = (&registered["credential"], json!({ field: registered[field] }));
        assert_eq!(
            (&registered["credential_type"], registered.get("credential_expires")),
            (&json!("api_key"), Some(&Value::Null))
        );
        server.echo_with(key).await.ok();
        server.transfer_with(key).await.refused(403, "capability_not_granted");
        let waiting = status(&server, &registered).await;
        assert!(
            waiting["status"] == "pending" && waiting["user_code"] == registered["user_code"],
            "{waiting}"
        );

        confirm_as(&server, body.clone()).await.refused(401, "authentication_required");
        confirm_as(&server.with_token(&text(key)), body.clone()).await.refused(403, "missing_permission");
        confirm_as(&person, body.clone()).await.ok();
        assert_eq!(status(&server, &registered).await["status"], "claimed");
        server.transfer_with(key).await.ok();
        confirm_as(&admin, body).await.refused(409, "previously_claimed");
        poll(&server, &registered).await.refused(400, "invalid_grant");
        assert_eq!(events(&admin, &registered, "claim.confirmed").await[0]["user_id"], person.id);
    }
}

#[tokio::test]
async fn a_link_lasts_as_long_as_the_registration_and_leads_to_one_request() {
    let server = TestServer::bank().await;
    let registered = anonymous_key(&server).await;
    assert_eq!(server.items("/approvals").await.len(), 0);
    server.advance(6 * DAY);
    let link = format!("{}?token={}", text(&registered["claim_url"]), text(&registered["claim_token"]));
    let (page, reply) = server.browse(&link).await;
    assert!(!reply.unwrap().saying("leaves the sandbox").text.contains("should show"));
    assert_eq!(server.browse(&link).await.0, page);
    server.deny(&id_of(&registered), json!({})).await.ok();
    assert_eq!(status(&server, &registered).await["status"], "denied");
    server.advance(DAY);
    assert_eq!(server.browse(&link).await.1.unwrap().saying("has ended").status, 410);
}

#[tokio::test]
async fn guesses_at_short_codes_are_throttled() {
    let server = TestServer::bank().await;
    for _ in 0..10 {
        confirm_as(&server, json!({ "user_code": "BCDF-GHJK" })).await.refused(400, "invalid_claim_token");
    }
    confirm_as(&server, json!({ "user_code": anonymous_key(&server).await["user_code"] }))
        .await
        .refused(429, "rate_limited");
}

#[tokio::test]
async fn an_id_jag_gets_a_credential_at_once_in_each_shape() {
    let server = TestServer::start(&config(), &[]).await;
    let provider = Provider::trusted_by(&server).await;
    for kind in ["api_key", "access_token"] {
        let body = json!({
            "type": "identity_assertion", "assertion_type": ID_JAG, "assertion": provider.id_jag(json!({})),
            "requested_credential_type": kind,
        });
        let reply = post(&server, "/agent/auth", body).await.ok();
        assert!(
            reply["credential_type"] == kind && reply["registration_type"] == "agent-provider",
            "{reply}"
        );
        assert_eq!(reply["credential_expires"].is_null(), kind == "api_key");
        server.transfer_with(&reply["credential"]).await.ok();
    }
    let raw = async || post_jwt(&server, "/agent/auth", "application/jwt", &provider.id_jag(json!({}))).await;
    server.transfer_with(&raw().await.ok()["credential"]).await.ok();

    let body = json!({
        "type": "agent_verified", "credential": provider.id_jag(json!({})), "audience": server.issuer(), "scope": ["bank.read"],
    });
    let of_v1 = post(&server, "/agent/auth", body).await;
    assert!(
        of_v1.status == 201 && of_v1.json["scope"] == "bank.read" && of_v1.json["issued_at"].is_string(),
        "{of_v1:?}"
    );
    server.transfer_with(&of_v1.json["access_token"]).await.refused(403, "capability_not_granted");

    for _ in 2..50 {
        raw().await.ok();
    }
    raw().await.refused(409, "too_many_keys");
}

#[tokio::test]
async fn each_dialect_has_its_own_names_for_a_flawed_id_jag() {
    let server = TestServer::start(&config(), &[]).await;
    let (provider, impostor) = (Provider::trusted_by(&server).await, Provider::start(&server).await);
    let spent = provider.id_jag(json!({}));
    present(&server, &spent).await.ok();
    for (token, in_json, when_raw) in [
        (impostor.id_jag(json!({})), "issuer_not_enabled", "invalid_issuer"),
        (provider.id_jag(json!({ "aud": "https://other.example" })), "audience_mismatch", "invalid_audience"),
        (provider.id_jag(json!({ "exp": provider.now() - 1 })), "credential_expired", "credential_expired"),
        (impostor.id_jag(json!({ "iss": provider.issuer })), "invalid_signature", "invalid_signature"),
        (provider.id_jag(json!({ "email": null })), "missing_verified_email", "missing_verified_email"),
        (provider.id_jag(json!({ "sub": null })), "invalid_request", "invalid_token"),
        (spent, "replay_detected", "replay_detected"),
    ] {
        let of_may = json!({ "type": "identity_assertion", "assertion_type": ID_JAG, "assertion": token });
        for body in [of_may, json!({ "type": "agent_verified", "credential": token })] {
            post(&server, "/agent/auth", body).await.refused(400, in_json).saying("error_description");
        }
        post_jwt(&server, "/agent/auth", "application/jwt", &token).await.refused(400, when_raw);
    }
}

#[tokio::test]
async fn bad_bodies_are_refused_by_name() {
    let server = TestServer::bank().await;
    for (body, code) in [
        (json!({}), "invalid_request"),
        (json!([1]), "invalid_request"),
        (json!({ "type": "user_claimed" }), "invalid_request"),
        (json!({ "type": "other" }), "unsupported_credential_type"),
        (
            json!({ "type": "anonymous", "requested_credential_type": "cookie" }),
            "unsupported_credential_type",
        ),
        (
            json!({ "type": "anonymous", "requested_credential_type": "access_token" }),
            "unsupported_credential_type",
        ),
        (
            json!({ "type": "user_claimed", "mode": "anonymous", "audience": "https://other.example" }),
            "audience_mismatch",
        ),
        (json!({ "type": "user_claimed", "mode": "anonymous", "scope": ["bank.write"] }), "invalid_scope"),
        (json!({ "type": "verified_email", "email": "nobody" }), "invalid_email"),
        (json!({ "type": "verified_email", "email": "a@example.com" }), "verified_email_not_enabled"),
        (json!({ "claim_token": "clm_x" }), "invalid_claim_token"),
    ] {
        post(&server, "/agent/auth", body).await.refused(400, code);
    }
    assert_eq!(server.items("/agents").await.len(), 0);
}
