//! Claims by a code that goes out over SMTP.

use super::*;

async fn by_mail(api: &Api, email: &str) -> Reply {
    post(
        api,
        "/agent/auth",
        json!({ "type": "verified_email", "email": email, "client_name": "Call me now" }),
    )
    .await
}

async fn step(api: &Api, path: &str, registered: &Value, more: Value) -> Reply {
    post(api, path, merged(json!({ "claim_token": registered["claim_token"] }), more)).await
}

async fn give(api: &Api, registered: &Value, otp: &Value) -> Reply {
    step(api, "/agent/auth/claim/verify-otp", registered, json!({ "otp": otp })).await
}

#[tokio::test]
async fn the_credential_is_withheld_until_the_code_comes_back_and_is_given_once() {
    let (mail, server, admin) = Mailbox::with_bank().await;
    let of_may = json!({
        "type": "identity_assertion", "assertion_type": "verified_email", "assertion": admin.email,
        "requested_credential_type": "access_token",
    });
    for (body, kind) in
        [(json!({ "type": "verified_email", "email": admin.email }), "api_key"), (of_may, "access_token")]
    {
        let registered = post(&server, "/agent/auth", body).await.ok();
        assert!(
            registered["registration_type"] == "email-verification" && registered.get("credential").is_none()
        );
        let code = mail.code_for(&admin.email).await;
        poll(&server, &registered).await.refused(400, "authorization_pending");
        give(&server, &registered, &other_than(&code)).await.refused(400, "otp_invalid");
        let claimed = give(&server, &registered, &code).await.ok();
        assert_eq!(claimed["credential_type"], kind);
        server.transfer_with(&claimed["credential"]).await.ok();
        give(&server, &registered, &code).await.refused(409, "previously_claimed");
        assert_eq!(events(&admin, &registered, "claim.confirmed").await[0]["user_id"], admin.id);
    }
}

#[tokio::test]
async fn an_anonymous_key_is_claimed_by_mail_and_stays_the_same() {
    let (mail, server, admin) = Mailbox::with_bank().await;
    let registered = anonymous_key(&server).await;
    give(&server, &registered, &json!("123456")).await.refused(400, "invalid_request");
    step(&server, "/agent/auth/claim", &registered, json!({})).await.refused(400, "invalid_email");
    let started = step(&server, "/agent/auth/claim", &registered, json!({ "email": admin.email })).await.ok();
    assert_eq!(started["status"], "initiated");
    let otp = json!({ "otp": mail.code_for(&admin.email).await });
    let claimed = step(&server, "/agent/auth/claim/complete", &registered, otp).await.ok();
    assert_eq!(claimed, json!({ "registration_id": id_of(&registered), "status": "claimed" }));
    server.transfer_with(&registered["credential"]).await.ok();
}

#[tokio::test]
async fn v1_claims_in_three_steps_and_its_first_token_then_stops() {
    let (mail, server, admin) = Mailbox::with_bank().await;
    let body = json!({ "type": "user_claimed", "mode": "anonymous", "audience": server.issuer(), "scope": ["bank.read"] });
    let reply = post(&server, "/agent/auth", body).await;
    assert!(
        reply.status == 201 && reply.json["claimable"] == true && reply.json["scope"] == "bank.read",
        "{reply:?}"
    );
    let (registered, address) = (reply.json, json!({ "email": admin.email }));
    assert_eq!(
        step(&server, "/agent/claim/trigger", &registered, address.clone()).await.ok()["status"],
        "otp_sent"
    );
    step(&server, "/agent/claim/complete", &registered, json!({})).await.refused(400, "otp_invalid");
    let otp = json!({ "otp": mail.code_for(&admin.email).await });
    assert_eq!(step(&server, "/agent/claim/verify", &registered, otp).await.ok()["status"], "verified");
    let claimed = step(&server, "/agent/claim/complete", &registered, json!({})).await.ok();
    assert!(
        claimed["user_email"] == admin.email && claimed["agent_id"] == registered["agent_id"],
        "{claimed}"
    );
    server.transfer_with(&claimed["access_token"]).await.ok();
    server.echo_with(&registered["access_token"]).await.refused(401, "invalid_token");
    step(&server, "/agent/claim/trigger", &registered, address).await.refused(409, "previously_claimed");

    let waiting = post(
        &server,
        "/agent/auth",
        json!({ "type": "user_claimed", "mode": "verified_email", "email": admin.email }),
    )
    .await;
    assert!(waiting.status == 202 && waiting.json["status"] == "pending_verification", "{waiting:?}");
    step(&server, "/agent/claim/verify", &waiting.json, json!({ "otp": mail.code_for(&admin.email).await }))
        .await
        .ok();
    let claimed = step(&server, "/agent/claim/complete", &waiting.json, json!({})).await.ok();
    server.transfer_with(&claimed["access_token"]).await.ok();
}

#[tokio::test]
async fn a_code_ends_after_five_wrong_ones_or_ten_minutes() {
    let (mail, server, admin) = Mailbox::with_bank().await;
    let registered = by_mail(&server, &admin.email).await.ok();
    let code = mail.code_for(&admin.email).await;
    for _ in 0..5 {
        give(&server, &registered, &other_than(&code)).await.refused(400, "otp_invalid");
    }
    give(&server, &registered, &code).await.refused(410, "otp_expired");
    step(&server, "/agent/auth/claim", &registered, json!({ "email": admin.email })).await.ok();
    let code = mail.code_for(&admin.email).await;
    server.advance(600);
    give(&server, &registered, &code).await.refused(410, "otp_expired");
    server.advance(DAY);
    give(&server, &registered, &code).await.refused(410, "claim_expired");
    give(&server, &json!({ "claim_token": "clm_x" }), &code).await.refused(400, "invalid_claim_token");
}

#[tokio::test]
async fn the_code_that_an_agent_shows_cannot_be_given_back_by_that_agent() {
    let (_mail, server, admin) = Mailbox::with_bank().await;
    let registered = naming(&server, &admin.email).await;
    give(&server, &registered, &registered["claim"]["user_code"]).await.refused(400, "invalid_request");
    step(&server, "/agent/claim/complete", &registered, json!({})).await.refused(400, "invalid_request");
    poll(&server, &registered).await.refused(400, "authorization_pending");
}

#[tokio::test]
async fn mail_goes_only_to_those_who_can_claim_holds_none_of_the_agents_words_and_is_limited() {
    let (mail, server, admin) = Mailbox::with_bank().await;
    by_mail(&server, "stranger@example.com").await.ok();
    by_mail(&server, &admin.email).await.ok();
    let first = mail.next().await;
    assert!(
        first.to == admin.email && first.text.contains("transfer") && !first.text.contains("Call me"),
        "{}",
        first.text
    );

    configure(&admin, json!({ "new_user_role": "member" })).await;
    let registered = by_mail(&server, "newcomer@example.com").await.ok();
    let claimed = give(&server, &registered, &mail.code_for("newcomer@example.com").await).await.ok();
    server.transfer_with(&claimed["credential"]).await.ok();
    admin.get("/members").await.saying("newcomer@example.com");

    for _ in 1..5 {
        by_mail(&server, &admin.email).await.ok();
    }
    by_mail(&server, &admin.email).await.refused(429, "rate_limited");
}

#[tokio::test]
async fn neither_a_mailed_code_nor_a_provider_gives_what_needs_a_passkey() {
    let (mail, server, admin) = Mailbox::with_bank().await;
    let guarded = json!({ "description": "Move money", "approval": "biometric", "upstream": "builtin:echo", "name": "transfer" });
    admin.post("/capabilities", json!({ "items": [guarded] })).await.ok();
    let registered = by_mail(&server, &admin.email).await.ok();
    let mailed = give(&server, &registered, &mail.code_for(&admin.email).await).await.ok();
    let vouched = present(&server, &Provider::trusted_by(&admin).await.id_jag(json!({}))).await.ok();
    for reply in [mailed, vouched] {
        assert_eq!(reply["scopes"], json!(["bank.read", "ration"]));
    }
}

#[tokio::test]
async fn without_a_mail_server_codes_are_neither_offered_nor_promised() {
    let (server, admin) = with_admin().await;
    configure(&admin, json!({ "mailed_codes": true })).await;
    by_mail(&server, &admin.email).await.refused(400, "verified_email_not_enabled");
    assert!(!fetch(&server, "/.well-known/oauth-authorization-server").await.text.contains("verified_email"));
}
