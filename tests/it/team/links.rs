//! One-time links, for a person or an agent.

use futures_util::future::join_all;
use procura_api::declared_routes;
use reqwest::Method;

use super::*;

async fn ask_as_agent(api: &Api, token: &Value) -> Reply {
    let metadata = json!({ "adapter": "http", "api_token": "hunter2" });
    let body = json!({ "token": token, "name": "Scout", "role": "engineer", "metadata": metadata });
    api.post("/v1/invites/accept-as-agent", body).await
}

async fn claim(api: &Api, asked: &Value, secret: &Value) -> Reply {
    api.post("/v1/invites/claim-key", json!({ "approval_id": asked["approval_id"], "claim_secret": secret }))
        .await
}

#[tokio::test]
async fn a_person_who_is_waiting_can_reach_nothing_until_they_are_approved() {
    let team = Team::in_mode("invite").await;
    let terms =
        json!({ "role": "reviewer", "message": "Welcome", "powers": { "permissions": ["key:read"] } });
    let token = team.link(terms).await;
    let offer = team.look_up(&token).await.ok();
    assert_eq!([&offer["role"], &offer["message"], &offer["invited_by"]], ["reviewer", "Welcome", "Admin"]);
    let (person, asked) = team.sign_up(&token, Some("ada@example.com")).await;
    assert_eq!(team.look_up(&token).await.ok()["request"]["status"], "pending");

    assert!(person.items("/v1/tenants").await.is_empty());
    for route in declared_routes().iter().filter(|route| route.access.permission().is_some()) {
        let fill = |part| match part {
            "{tenant}" => "default",
            _ if part.starts_with('{') => "x",
            _ => part,
        };
        let path = route.path.split('/').map(fill).collect::<Vec<&str>>().join("/");
        let status = send(person.at_base(route.method.clone().unwrap_or(Method::GET), &path)).await.status;
        // Paperclip's routes find the tenant from an id, which here names none, or from an agent's key.
        assert!(
            status == 403 || (matches!(status, 401 | 404) && path.starts_with("/api/")),
            "{path}: {status}"
        );
    }

    let waiting = team.admin.get("/inbox").await.ok()["proposals"][0].take();
    assert_eq!(
        [&waiting["kind"], &waiting["email"], &waiting["ip"]],
        ["person_joins", "ada@example.com", "127.0.0.1"]
    );
    assert_eq!((&waiting["email_proved"], &waiting["permissions"]), (&json!(false), &json!(["key:read"])));
    assert!(team.admin.items("/approvals").await.is_empty());
    team.decide(&asked["approval_id"], "approve").await.ok();
    assert_eq!(role_of(&person).await, "reviewer");
    person.get("/keys").await.ok();
    assert_eq!(team.look_up(&token).await.ok()["request"]["status"], "approved");
}

#[tokio::test]
async fn a_link_serves_one_asker_whose_requests_are_not_doubled() {
    let team = Team::in_mode("invite").await;
    let (person, other) = (team.outsider().await, team.outsider().await);
    let (first, second) = (team.link(json!({})).await, team.link(json!({})).await);
    let accept =
        async |who: &Api, token: &Value| who.post("/v1/me/invites/accept", json!({ "token": token })).await;
    accept(&team.admin, &first).await.refused(409, "conflict");
    let id = accept(&person, &first).await.ok()["approval_id"].take();
    for token in [&first, &second] {
        assert_eq!(accept(&person, token).await.ok()["approval_id"], id);
        accept(&other, token).await.refused(404, "not_found");
        ask_as_agent(&team.server, token).await.refused(404, "not_found");
    }
    assert_eq!(team.admin.items("/proposals?status=pending&about_joining=true").await.len(), 1);
    team.decide(&id, "deny").await.ok();
    assert_eq!(accept(&person, &first).await.ok()["status"], "denied");
    assert_eq!(role_of(&person).await, Value::Null);
}

#[tokio::test]
async fn a_link_is_refused_to_the_wrong_kind_and_once_revoked_or_expired() {
    let team = Team::in_mode("invite").await;
    let (for_person, for_agent) =
        (team.link(json!({ "joiners": "human" })).await, team.link(json!({ "joiners": "agent" })).await);
    let sign_up = async |token: &Value, email: Value| {
        let body = json!({ "token": token, "name": "Ada", "email": email, "password": PASSWORD });
        team.server.post("/v1/invites/sign-up", body).await
    };
    ask_as_agent(&team.server, &for_person).await.refused(400, "invalid_request");
    sign_up(&for_agent, json!("ada@example.com")).await.refused(400, "invalid_request");
    sign_up(&for_person, Value::Null).await.refused(400, "invalid_request");
    sign_up(&for_person, json!(team.admin.email)).await.refused(409, "conflict");
    for terms in
        [json!({ "lifetime_seconds": 1 }), json!({ "role": "agent" }), json!({ "message": "x".repeat(2001) })]
    {
        team.admin.post("/invites", terms).await.refused(400, "invalid_request");
    }

    let id = text(&team.look_up(&for_person).await.ok()["id"]);
    team.admin
        .in_tenant("acme")
        .post(&format!("/invites/{id}/revoke"), json!({}))
        .await
        .refused(404, "not_found");
    team.admin.post(&format!("/invites/{id}/revoke"), json!({})).await.ok();
    team.look_up(&for_person).await.refused(404, "not_found");
    team.server.advance(3 * 86_400);
    for token in [for_agent, json!("procura_inv_default_wrong"), json!("procura_"), json!("")] {
        team.look_up(&token).await.refused(404, "not_found");
        ask_as_agent(&team.server, &token).await.refused(404, "not_found");
    }
    let listed = team.admin.items("/invites").await;
    assert_eq!([&listed[0]["status"], &listed[1]["status"]], ["revoked", "expired"]);
    assert!(listed.iter().all(|invite| invite.get("url").is_none()));
}

#[tokio::test]
async fn an_approved_agent_claims_its_key_once_however_many_race() {
    let server = TestServer::bank().await;
    let acme = server.in_tenant("acme");
    let token = token_in(&text(&acme.post("/invites", json!({})).await.ok()["url"]));
    let asked = ask_as_agent(&server, &token).await.ok();
    let (secret, path) = (&asked["claim_secret"], format!("/approvals/{}", text(&asked["approval_id"])));
    claim(&server, &asked, secret).await.refused(409, "conflict");
    assert!(acme.items("/agents").await.is_empty());
    let seen = acme.get(&path).await.ok();
    assert_eq!([&seen["name"], &seen["job"], &seen["metadata"]["adapter"]], ["Scout", "engineer", "http"]);
    assert!(!seen.to_string().contains("hunter2"));

    acme.post(&format!("{path}/approve"), json!({})).await.ok();
    for wrong in ["procura_clm_acme_wrong", "wrong"] {
        claim(&server, &asked, &json!(wrong)).await.refused(403, "unauthorized");
    }
    let (won, lost): (Vec<_>, Vec<_>) = join_all((0..10).map(|_| claim(&server, &asked, secret)))
        .await
        .into_iter()
        .partition(|reply| reply.status == 200);
    assert!(won.len() == 1 && lost.iter().all(|reply| reply.status == 409), "{lost:?}");
    let agent = acme.with_token(&text(&won[0].json["token"]));
    assert_eq!(agent.items("/org").await[0]["name"], "Scout");
    agent.in_tenant("default").get("/org").await.refused(403, "missing_permission");
    acme.post(&format!("/keys/{}/revoke", text(&won[0].json["id"])), json!({})).await.ok();
    agent.get("/org").await.refused(401, "authentication_required");
    claim(&server, &asked, secret).await.refused(409, "conflict");
}

#[tokio::test]
async fn no_key_is_claimed_after_a_rejection_or_after_a_week() {
    let team = Team::in_mode("invite").await;
    let mut requests = Vec::new();
    for decision in ["deny", "approve"] {
        let asked = ask_as_agent(&team.server, &team.link(json!({})).await).await.ok();
        team.decide(&asked["approval_id"], decision).await.ok();
        requests.push(asked);
    }
    claim(&team.server, &requests[0], &requests[0]["claim_secret"]).await.refused(409, "conflict");
    team.server.advance(7 * 86_400);
    claim(&team.server, &requests[1], &requests[1]["claim_secret"])
        .await
        .refused(409, "conflict")
        .saying("expired");
}

#[tokio::test]
async fn a_link_takes_the_place_of_an_application_from_an_earlier_mode() {
    let team = Team::in_mode("application").await;
    let (person, application) = (team.outsider().await, format!("{MINE}/application"));
    person.post(&application, json!({})).await.ok();
    team.set_mode("invite").await;
    let asked =
        person.post("/v1/me/invites/accept", json!({ "token": team.link(json!({})).await })).await.ok();
    assert_eq!(person.get(&application).await.ok()["status"], "withdrawn");
    team.decide(&asked["approval_id"], "approve").await.ok();
    assert_eq!(role_of(&person).await, "member");
}

#[tokio::test]
async fn one_link_cannot_try_address_after_address() {
    let team = Team::in_mode("invite").await;
    let token = team.link(json!({})).await;
    let taken = json!({ "token": token, "name": "Ada", "email": team.admin.email, "password": PASSWORD });
    for _ in 0..10 {
        team.server.post("/v1/invites/sign-up", taken.clone()).await.refused(409, "conflict");
    }
    // The allowance comes back slowly, and so may have grown by a try or two meanwhile.
    let more = join_all((0..3).map(|_| team.server.post("/v1/invites/sign-up", taken.clone()))).await;
    assert!(more.iter().any(|reply| reply.status == 429), "{more:?}");
}
