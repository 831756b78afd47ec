//! The two clocks, revocation, and signing out.

use super::*;

async fn lifecycle(session: &Session, tokens: &Value) -> (Value, Value) {
    let seen = session.client.introspect(&tokens["access_token"]).await;
    (seen["active"].clone(), seen["zentity"]["lifecycle"]["status"].clone())
}

#[tokio::test]
async fn use_renews_a_session_until_it_idles_and_then_nothing_brings_it_back() {
    let (server, session) = shop().await;
    server.advance(1700);
    session.waiting(json!({})).await;
    server.advance(1700);
    let tokens = session.silently(tip("1")).await;
    let clocks = session.client.introspect(&tokens["access_token"]).await["zentity"]["lifecycle"].clone();
    let span = |from: &str, to: &str| clocks[to].as_i64().unwrap() - clocks[from].as_i64().unwrap();
    assert_eq!(
        (span("last_active_at", "idle_expires_at"), span("created_at", "max_expires_at")),
        (1800, 86_400)
    );

    server.advance(1801);
    assert_eq!(lifecycle(&session, &tokens).await, (json!(false), json!("expired")));
    assert_eq!(server.event_types(&format!("agent_id={}&type=agent.expired", session.id)).await.len(), 1);
    assert!(text(&session.ask(tip("1")).await["agent_assertion_error"]).contains("expired"));
    let app = App::signed_in(session.client.clone(), "openid").await;
    Installed { app, ..session.host.clone() }.session(json!([])).await.silently(tip("1")).await;
}

#[tokio::test]
async fn a_busy_session_ends_at_its_maximum_lifetime() {
    let (server, first) = shop().await;
    server.patch("/settings/pact", json!({ "max_seconds": 2000 })).await.ok();
    let session = first.host.session(json!([])).await;
    server.advance(1500);
    let tokens = session.silently(tip("1")).await;
    assert!(tokens["expires_in"].as_u64().unwrap() <= 500);
    server.advance(501);
    assert_eq!(lifecycle(&session, &tokens).await, (json!(false), json!("expired")));
    assert!(text(&session.ask(tip("1")).await["agent_assertion_error"]).contains("expired"));
}

#[tokio::test]
async fn revoking_a_session_ends_its_grants_tokens_and_requests() {
    let (server, session) = shop().await;
    let (tokens, unredeemed, waiting) =
        (session.silently(tip("1")).await, session.ask(tip("1")).await, session.waiting(json!({})).await);
    let body = json!({ "sessionId": session.id });
    App::of(&server).await.post("/pact/revoke", body.clone()).await.refused(404, "agent_not_found");
    assert_eq!(session.post("/pact/revoke", body.clone()).await.ok(), json!({ "revoked": true }));
    session.post("/pact/revoke", body).await.refused(409, "conflict");
    assert_eq!(lifecycle(&session, &tokens).await, (json!(false), json!("revoked")));
    session.poll(&unredeemed).await.refused(400, "invalid_grant");
    session.poll(&waiting).await.refused(400, "access_denied");
    assert!(server.items("/access-summary").await.iter().all(|item| item["agent_id"] != session.id));
}

#[tokio::test]
async fn revoking_a_grant_a_host_or_the_client_ends_what_is_below_it() {
    let (server, session) = shop().await;
    let party = relying_party(&server, "rp.example", json!({})).await;
    for ended in ["grant", "host", "client"] {
        let session = session.install().await.session(json!([])).await;
        let tokens =
            session.exchange(&session.silently(tip("1")).await, json!({ "audience": party.id })).await.ok();
        assert_eq!(introspect(&party, &tokens).await["active"], true);
        match ended {
            "grant" => server.delete(&format!("/agents/{}/grants/tip", session.id)).await.ok(),
            "host" => server.post(&format!("/hosts/{}/revoke", session.host.id), json!({})).await.ok(),
            _ => server.post(&format!("/hosts/{}/revoke", session.client.id), json!({})).await.ok(),
        };
        assert_eq!(introspect(&party, &tokens).await["active"], false, "{ended}");
    }
    let path = format!("/agents/{}", session.id);
    eventually("the client's hosts to be revoked", async || {
        (server.get(&path).await.ok()["status"] == "revoked").then_some(())
    })
    .await;
}

#[tokio::test]
async fn signing_out_cancels_every_request_that_has_not_been_redeemed() {
    let server = TestServer::start(SHOP, AUTHENTICATED).await;
    let admin = server.admin().await;
    let session = App::of(&admin).await.install().await.session(json!([])).await;
    let (silent, waiting, approved) =
        (session.ask(tip("1")).await, session.waiting(json!({})).await, session.waiting(json!({})).await);
    let plain = send(session.asking(json!({}))).await.ok();
    session.decide(&approved, "approve").await.ok();
    let (approval, back) = (session.approval(&waiting).await, admin.sign_in_again().await);

    admin.delete("/v1/me/sessions/current").await.ok();
    for started in [&silent, &waiting, &approved, &plain] {
        session.poll(started).await.refused(400, "access_denied");
    }
    back.post(&format!("/approvals/{approval}/approve"), json!({})).await.refused(409, "approval_closed");
    eventually("the inbox to empty", async || {
        back.items("/approvals?status=pending").await.is_empty().then_some(())
    })
    .await;
    session.through(&back).approved(json!({})).await;
}

#[tokio::test]
async fn consent_to_a_later_act_revives_no_token_of_a_revoked_grant() {
    let (server, session) = shop().await;
    let earlier = session.approved(tip("500")).await;
    server.delete(&format!("/agents/{}/grants/tip", session.id)).await.ok();
    let later = session.approved(tip("1")).await;
    assert!(lifecycle(&session, &earlier).await.0 == false && lifecycle(&session, &later).await.0 == true);
}
