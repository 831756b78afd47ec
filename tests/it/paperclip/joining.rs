//! From an invite link to a first call, for a person and for an agent.

use super::*;

const DAY: u32 = 86_400;

fn as_agent(changes: Value) -> Value {
    merged(json!({ "requestType": "agent", "agentName": "Scout", "adapterType": "http" }), changes)
}

fn as_human() -> Value {
    json!({ "requestType": "human" })
}

fn link(invite: &Value) -> String {
    format!("/api/invites/{}", text(&invite["token"]))
}

async fn claim(client: &Client, request: &Value, secret: &Value) -> Reply {
    client.post(&path("join-requests", request, "/claim-api-key"), json!({ "claimSecret": secret })).await
}

#[tokio::test]
async fn a_person_with_no_company_accepts_and_sees_the_request_go_from_pending_to_approved() {
    let (_server, board) = hosted().await;
    let (guest, terms) =
        (board.outsider().await, json!({ "defaultsPayload": { "human": grants(&["users:invite"]) } }));
    let invite = board.invite(terms).await;
    let summary =
        json!({ "companyName": "Acme Labs", "allowedJoinTypes": "both", "invitedByUserName": "Admin" });
    assert_has(&guest.get(&link(&invite)).await.is(200), summary);
    board.anonymous().accept(&invite, as_human()).await.is(401);
    board.accept(&invite, as_human()).await.saying("already a member").is(409);

    let request = guest.accept(&invite, as_human()).await.is(202);
    let waiting = json!({ "joinRequestStatus": "pending_approval", "joinRequestType": "human" });
    assert_has(&guest.get(&link(&invite)).await.is(200), waiting);
    guest.get("/issues").await.is(403);
    guest.try_issue(json!({})).await.is(403);
    assert_eq!(guest.get("/api/companies").await.is(200), json!([]));

    assert_eq!(board.decide(&request, "approve").await.is(200)["approvedByUserId"], board.id);
    assert_eq!(guest.get(&link(&invite)).await.is(200)["joinRequestStatus"], "approved");
    guest.issue(json!({})).await;
    guest.invite(json!({})).await;
}

#[tokio::test]
async fn a_link_works_once_and_a_persons_requests_are_not_repeated() {
    let (_server, board) = hosted().await;
    let (guest, first, second) =
        (board.outsider().await, board.invite(json!({})).await, board.invite(json!({})).await);
    let request = guest.accept(&first, as_human()).await.is(202);
    assert_eq!(guest.accept(&first, as_human()).await.is(202)["id"], request["id"]);
    assert_eq!(guest.accept(&second, as_human()).await.is(202)["id"], request["id"]);
    board.outsider().await.accept(&first, as_human()).await.is(404);
    board.anonymous().accept(&first, as_agent(json!({}))).await.is(404);
    board.post(&path("invites", &first, "/revoke"), json!({})).await.is(409);

    assert_eq!(board.decide(&request, "reject").await.is(200)["rejectedByUserId"], board.id);
    board.decide(&request, "approve").await.is(409);
    assert_eq!(guest.get(&link(&first)).await.is(200)["joinRequestStatus"], "rejected");
    guest.get("").await.is(403);
}

#[tokio::test]
async fn the_inbox_shows_approvers_each_request_with_its_source_and_its_actions() {
    let (_server, board) = hosted().await;
    let (operator, guest) = (board.person("operator").await, board.outsider().await);
    guest.accept(&board.invite(json!({})).await, as_human()).await.is(202);
    let asking = as_agent(json!({ "capabilities": "Research" }));
    board.anonymous().accept(&board.invite(json!({})).await, asking).await.is(202);

    let alerts = board.get("/inbox").await.is(200)["joinRequests"].take();
    let agent = json!({ "requestIp": "127.0.0.1", "agentName": "Scout", "adapterType": "http", "capabilities": "Research" });
    assert_has(&alerts[0], agent);
    let email = guest.api.get("/v1/me").await.ok()["email"].take();
    assert_has(
        &alerts[1],
        json!({ "requestType": "human", "requestIp": "127.0.0.1", "requestEmailSnapshot": email }),
    );
    assert_eq!(alerts[1]["requestEmailVerified"], true);
    assert_eq!(operator.get("/inbox").await.is(200)["joinRequests"], json!([]));
    operator.post(&text(&alerts[0]["approvePath"]), json!({})).await.is(403);

    board.grant(&operator, grants(&["joins:approve"])).await.is(200);
    assert_eq!(operator.get("/inbox").await.is(200)["joinRequests"], alerts);
    operator.post(&text(&alerts[0]["approvePath"]), json!({})).await.is(200);
    operator.post(&text(&alerts[1]["rejectPath"]), json!({})).await.is(200);
    assert_eq!(board.get("/join-requests?status=pending_approval").await.is(200), json!([]));
    assert_eq!(column(&board.get("/join-requests?requestType=agent").await.is(200), "status"), ["approved"]);
}

#[tokio::test]
async fn the_first_agent_needs_no_ceo_and_claims_its_key_exactly_once() {
    let (_server, board) = hosted().await;
    let (stranger, invite) = (board.anonymous(), board.invite(json!({ "agentMessage": "Welcome" })).await);
    let text_url = text(&invite["onboardingTextUrl"]).replace(&board.api.base, "");
    stranger.get(&text_url).await.saying(&format!("{}/accept", link(&invite))).saying("Welcome").is(200);
    stranger.accept(&invite, as_agent(json!({ "agentName": null }))).await.is(400);
    let request = stranger.accept(&invite, as_agent(json!({}))).await.is(202);
    let secret = &request["claimSecret"];
    claim(&stranger, &request, secret).await.is(409);
    assert_eq!(board.get("/agents").await.is(200), json!([]));

    let agent = board.decide(&request, "approve").await.is(200)["createdAgentId"].take();
    claim(&stranger, &json!({ "id": agent }), secret).await.is(404);
    claim(&stranger, &request, &json!("short")).await.is(400);
    claim(&stranger, &request, &json!("not the secret at all")).await.is(403);
    let mut replies =
        futures_util::future::join_all((0..10).map(|_| claim(&stranger, &request, secret))).await;
    replies.sort_by_key(|reply| reply.status);
    assert_eq!(
        replies.iter().map(|reply| reply.status).collect::<Vec<_>>(),
        [[201].as_slice(), &[409; 9]].concat()
    );

    let scout = board.holding(&agent, &replies[0].json["token"]);
    assert!(board.get("/join-requests").await.is(200)[0]["claimSecretConsumedAt"].is_string());
    board.api.advance(900 * DAY);
    let expected =
        json!({ "id": agent, "name": "Scout", "role": "general", "status": "idle", "reportsTo": null });
    assert_has(&scout.get("/api/agents/me").await.is(200), expected);
}

#[tokio::test]
async fn a_later_agent_reports_to_the_ceo_under_a_name_of_its_own() {
    let (_server, board) = local().await;
    let ceo = board.agent(json!({ "name": "Scout", "role": "ceo" })).await;
    let invite = board.invite(json!({ "defaultsPayload": { "agent": grants(&["agents:create"]) } })).await;
    let request = board.accept(&invite, as_agent(json!({}))).await.is(202);
    let id = board.decide(&request, "approve").await.is(200)["createdAgentId"].take();
    let permissions = json!({ "canCreateAgents": true, "canAssignTasks": true });
    let agent = board.get(&format!("/api/agents/{}", text(&id))).await.is(200);
    assert_has(&agent, json!({ "name": "Scout 2", "reportsTo": ceo.id, "permissions": permissions }));

    board.keyed(&id).await;
    claim(&board, &request, &request["claimSecret"]).await.saying("already has a key").is(409);
    board.api.advance(7 * DAY);
    claim(&board, &request, &request["claimSecret"]).await.saying("expired").is(409);
}

#[tokio::test]
async fn only_a_gateway_repeats_its_request_and_its_secrets_are_not_kept() {
    let (_server, board) = local().await;
    let invite = board.post("/openclaw/invite-prompt", json!({})).await.is(201);
    board.accept(&invite, as_human()).await.is(400);
    let gateway = |url: &str| {
        as_agent(
            json!({ "adapterType": "openclaw_gateway", "agentDefaultsPayload": { "url": url, "token": "s3cret" } }),
        )
    };
    let request = board.accept(&invite, gateway("ws://one")).await.is(202);
    board.accept(&invite, as_agent(json!({}))).await.is(404);
    let again = board.accept(&invite, gateway("ws://two")).await.is(202);
    assert_eq!((&again["id"], again.get("claimSecret")), (&request["id"], None));

    let agent = json!({ "id": board.decide(&request, "approve").await.is(200)["createdAgentId"] });
    assert_eq!(board.get(&path("agents", &agent, "")).await.is(200)["adapterConfig"]["url"], "ws://two");
    assert_eq!(board.accept(&invite, gateway("ws://three")).await.is(202)["status"], "approved");
    let config = json!({ "url": "ws://three", "token": "***REDACTED***" });
    assert_eq!(board.get(&path("agents", &agent, "")).await.is(200)["adapterConfig"], config);
    for _ in 0..8 {
        board.accept(&invite, gateway("ws://three")).await.is(202);
    }
    board.accept(&invite, gateway("ws://three")).await.is(429);
}

#[tokio::test]
async fn revoked_and_expired_links_are_not_found_and_are_listed_by_state() {
    let (_server, board) = local().await;
    let (revoked, expired) = (board.invite(json!({})).await, board.invite(json!({})).await);
    for _ in 0..2 {
        assert_eq!(
            board.post(&path("invites", &revoked, "/revoke"), json!({})).await.is(200)["state"],
            "revoked"
        );
    }
    board.api.advance(3 * DAY);
    let active = board.invite(json!({ "allowedJoinTypes": "human" })).await;
    board.accept(&active, as_agent(json!({}))).await.is(400);
    for gone in [&revoked, &expired, &json!({ "token": "pcp_invite_unknown" })] {
        board.get(&link(gone)).await.is(404);
        board.accept(gone, as_agent(json!({}))).await.is(404);
    }
    for (state, invite) in [("revoked", &revoked), ("expired", &expired), ("active", &active)] {
        let listed = board.get(&format!("/invites?state={state}")).await;
        assert!(!listed.text.contains(&text(&invite["token"])));
        assert_eq!(column(&listed.json["invites"], "id"), [invite["id"].clone()]);
    }
    assert_eq!(board.get("/invites?limit=2").await.is(200)["nextOffset"], 2);
    assert_eq!(board.get("/invites?limit=2&offset=2").await.is(200)["nextOffset"], Value::Null);
}

#[tokio::test]
async fn an_address_that_was_only_typed_is_shown_as_unverified() {
    let (server, board) = hosted().await;
    let token = board.invite(json!({})).await["token"].take();
    let account =
        json!({ "token": token, "name": "Guest", "email": "ceo@example.com", "password": PASSWORD });
    server.post("/v1/invites/sign-up", account).await.ok();
    let shown = json!({ "requestEmailSnapshot": "ceo@example.com", "requestEmailVerified": false });
    assert_has(&board.get("/join-requests").await.is(200)[0], shown);
}
