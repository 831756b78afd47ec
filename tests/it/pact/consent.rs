//! The three outcomes, the five cases that are never silent, and the assertion.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn a_silent_approval_gives_the_full_claim_set_and_is_in_the_audit_trail() {
    let (server, session) = shop().await;
    let started = session.ask(tip("29.99")).await;
    assert_eq!((&started["expires_in"], &started["interval"]), (&json!(300), &json!(5)));
    let tokens = session.poll(&started).await.ok();
    let (said, reference) = (claims(&tokens), &started["auth_req_id"]);
    let name = &said["act"]["sub"];
    let (model, runtime) =
        (json!({ "id": "model-1", "version": "1.0.0" }), json!({ "environment": "node", "attested": false }));
    assert_eq!(said["agent"], json!({ "id": name, "type": "mcp-agent", "model": model, "runtime": runtime }));
    assert_eq!(said["task"], json!({ "id": "task-1", "purpose": "tip" }));
    assert_eq!(
        said["capabilities"][0]["constraints"][0],
        json!({ "field": "amount.value", "op": "max", "value": 30 })
    );
    assert_eq!(said["audit"], json!({ "trace_id": reference, "session_id": name }));
    assert_eq!(&said["oversight"]["approval_reference"], reference);
    assert_eq!((&said["aud"], &said["sub"]), (&json!(session.client.id), &session.subject()));
    assert_eq!(said["cnf"]["jkt"], session.dpop.thumbprint());
    assert_eq!(
        (&said["authorization_details"], &tokens["authorization_details"]),
        (&json!([payment("tip", "29.99")]), &said["authorization_details"])
    );
    assert!(!said.to_string().contains(MESSAGE));
    assert_eq!(session.client.introspect(&tokens["access_token"]).await["task"]["description"], MESSAGE);

    let trail = server.items("/audit?task_id=task-1").await;
    assert_eq!((&trail[0]["type"], &trail[0]["data"]["door"]), (&json!("usage.allowed"), &json!("consent")));
    assert_eq!(trail[0]["personal"]["arguments"]["merchant"], "Acme");
    assert!(trail.iter().any(|event| event["type"] == "token.issued"));
    assert!(
        trail.iter().all(|event| !event["data"].to_string().contains("Acme")
            && !event["data"].to_string().contains("salt"))
    );
    assert_eq!(
        claims(&session.silently(json!({ "scope": "openid proof:compliance" })).await)["task"]["purpose"],
        "check_compliance"
    );
}

#[tokio::test]
async fn a_capability_of_session_strength_waits_for_the_person_each_time() {
    let (server, session) = shop().await;
    assert_eq!(claims(&session.approved(json!({})).await)["task"]["purpose"], "request_approval");
    let started = session.waiting(json!({})).await;
    session.poll(&started).await.refused(400, "slow_down");
    session.decide(&started, "deny").await.ok();
    session.poll(&started).await.refused(400, "access_denied");
    let started = session.waiting(json!({ "requested_expiry": 60 })).await;
    server.advance(61);
    session.poll(&started).await.refused(400, "expired_token");
}

#[tokio::test]
async fn never_silent_with_an_identity_scope() {
    let (_server, session) = shop().await;
    for scope in ["profile", "email", "identity.name"] {
        session.waiting(merged(tip("1"), json!({ "scope": format!("openid {scope}") }))).await;
    }
}

#[tokio::test]
async fn never_silent_for_a_capability_that_the_registry_lacks() {
    let (server, session) = shop().await;
    let started = session
        .waiting(json!({ "authorization_details": [payment("tip", "1"), payment("bribe", "<b>1</b>")] }))
        .await;
    let page =
        get(&server, &format!("/console/t/default/approvals/{}", session.approval(&started).await)).await;
    assert!(!page.saying("Unknown to this server").saying("amount.value").text.contains("<b>1"));
    assert_eq!(server.event_types("outcome=allowed").await.len(), 0);
}

#[tokio::test]
async fn never_silent_for_a_biometric_capability_which_only_a_passkey_approves() {
    let server = TestServer::start(SHOP, AUTHENTICATED).await;
    let session = App::of(&server.admin().await.api).await.install().await.session(json!(["purchase"])).await;
    let started = session
        .waiting(json!({ "authorization_details": [payment("tip", "1"), payment("purchase", "1")] }))
        .await;
    session.decide(&started, "approve").await.refused(403, "passkey_required");
}

#[tokio::test]
async fn never_silent_without_a_matching_grant_which_consent_to_one_act_does_not_leave() {
    let (server, session) = shop().await;
    let search = json!({ "authorization_details": [{ "type": "search", "for": "lunch" }] });
    session.approved(search.clone()).await;
    session.waiting(search.clone()).await;
    session.waiting(tip("30.01")).await;
    server.delete(&format!("/agents/{}/grants/tip", session.id)).await.ok();
    session.waiting(tip("1")).await;

    let elevated =
        session.host.session(json!([{ "name": "search", "constraints": { "for": "lunch" } }])).await;
    server.approve(&elevated.id, json!({})).await.ok();
    elevated.silently(search.clone()).await;
    elevated.approved(json!({ "authorization_details": [{ "type": "search", "for": "dinner" }] })).await;
    elevated.silently(search).await;
    session.host.set_policies(json!({})).await;
    elevated.waiting(tip("1")).await;
}

#[tokio::test]
async fn never_silent_past_a_cooldown_or_a_daily_limit_which_sessions_share() {
    let (server, first) = shop().await;
    first
        .host
        .set_policies(json!({ "tip": { "limits": { "daily_count": 2, "cooldown_seconds": 60 } } }))
        .await;
    let second = first.host.session(json!([])).await;
    first.silently(tip("1")).await;
    second.waiting(tip("1")).await;
    server.advance(61);
    second.silently(tip("1")).await;
    server.advance(61);
    first.waiting(tip("1")).await;
    first.host.session(json!([])).await.waiting(tip("1")).await;
    first.install().await.session(json!([])).await.waiting(tip("1")).await;
    App::of(&server).await.install().await.session(json!([])).await.silently(tip("1")).await;
}

#[tokio::test]
async fn a_request_is_redeemed_once_however_polls_race_and_only_by_its_client() {
    let (server, session) = shop().await;
    let replica = server.replica(SHOP, &[]).await;
    let started = session.ask(tip("1")).await;
    App::of(&server).await.poll(&started).await.refused(400, "invalid_grant");
    let pollers = [session.through(&replica), session];
    let replies = join_all(pollers.iter().cycle().take(20).map(|poller| poller.poll(&started))).await;
    let (won, lost): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status == 200);
    assert_eq!(won.len(), 1);
    lost.into_iter().for_each(|reply| drop(reply.refused(400, "invalid_grant")));
}

#[tokio::test]
async fn a_request_made_with_a_proof_is_redeemed_only_with_that_key() {
    let (server, session) = shop().await;
    let assertion = session.assertion(MESSAGE, json!({}));
    let ask = async |changes| {
        let request = session.asking(tip("1")).header("agent-assertion", &assertion);
        send(request.header("dpop", server.dpop(&session.dpop, BACKCHANNEL, changes))).await
    };
    let challenge = ask(json!({})).await.refused(400, "use_dpop_nonce");
    let started = ask(json!({ "nonce": challenge.header("dpop-nonce") })).await.ok();
    App { dpop: Key::new(), ..session.host.app.clone() }.poll(&started).await.refused(400, "invalid_grant");
    session.poll(&started).await.ok();
}

#[tokio::test]
async fn an_assertion_that_does_not_verify_gives_no_silence_and_no_agent_claims() {
    let (server, session) = shop().await;
    let foreign = App::of(&server).await.install().await.session(json!([])).await;
    let (now, good) = (server.clock.now().timestamp(), session.assertion(MESSAGE, json!({})));
    let claims_of_good = jwt_part(&json!(good), 1);
    let signed_as = |header| session.key.sign(header, &claims_of_good);
    for (assertion, changes) in [
        (session.assertion("Another message", json!({})), json!({})),
        (good.clone(), json!({ "binding_message": "" })),
        (Session { key: Key::new(), ..session.clone() }.assertion(MESSAGE, json!({})), json!({})),
        (foreign.assertion(MESSAGE, json!({})), json!({})),
        (session.assertion(MESSAGE, json!({ "host_id": foreign.host.id })), json!({})),
        (session.assertion(MESSAGE, json!({ "exp": now - 40 })), json!({})),
        (session.assertion(MESSAGE, json!({ "jti": null })), json!({})),
        (signed_as(json!({ "typ": "JWT" })), json!({})),
        (signed_as(json!({ "typ": "agent-assertion+jwt", "alg": "HS256" })), json!({})),
    ] {
        let started =
            send(session.asking(merged(tip("1"), changes)).header("agent-assertion", assertion)).await.ok();
        assert!(started["agent_assertion_error"].is_string());
        session.poll(&started).await.refused(400, "authorization_pending");
        session.decide(&started, "approve").await.ok();
        let said = claims(&session.poll(&started).await.ok());
        assert!(
            ["act", "agent", "task", "capabilities", "oversight", "audit"]
                .iter()
                .all(|name| said.get(name).is_none()),
            "{said}"
        );
    }
    send(session.asking(tip("1")).header("agent-assertion", &good)).await.ok();
    let replica = server.replica(SHOP, &[]).await;
    let replayed = session.through(&replica).asking(tip("1")).header("agent-assertion", &good);
    send(replayed).await.refused(400, "invalid_request").saying("used before");
    assert_eq!(server.event_types("outcome=allowed").await.len(), 1);
}

#[tokio::test]
async fn a_session_speaks_only_for_its_own_user_who_alone_consents() {
    let server = TestServer::start(SHOP, AUTHENTICATED).await;
    let admin = server.admin().await;
    let member = admin.member("member").await;
    let session = App::of(&member).await.install().await.session(json!([])).await;
    assert!(
        session.ask(merged(tip("1"), json!({ "login_hint": admin.email }))).await["agent_assertion_error"]
            .is_string()
    );
    let started = session.waiting(json!({ "login_hint": member.email })).await;
    let path = format!("/approvals/{}/approve", session.approval(&started).await);
    admin.post(&path, json!({})).await.refused(403, "unauthorized");
    member.post(&path, json!({ "capabilities": [] })).await.refused(400, "invalid_request");
    member.post(&path, json!({})).await.ok();
}
