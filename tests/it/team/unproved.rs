//! An address that someone only typed gets them nothing that is meant for its owner.

use super::*;

const ADDRESS: &str = "treasurer@example.com";

/// An approved member, under an address that they typed.
async fn with_typist() -> (Team, Person) {
    let team = Team::in_mode("invite").await;
    let (typist, asked) = team.sign_up(&team.link(json!({})).await, Some(ADDRESS)).await;
    team.decide(&asked["approval_id"], "approve").await.ok();
    (team, typist)
}

async fn userinfo(team: &Team, person: &Person) -> Value {
    let client = team.server.oauth_client(json!({})).await.through(person);
    let tokens = client.tokens(json!({ "scope": "openid email" })).await;
    assert_eq!(jwt_part(&tokens["id_token"], 1).get("email"), None);
    let request = team.server.at_issuer(reqwest::Method::GET, "/oauth/userinfo");
    send(request.bearer_auth(text(&tokens["access_token"]))).await.ok()
}

#[tokio::test]
async fn a_typed_address_counts_only_once_its_mailed_link_is_followed() {
    let (team, typist) = with_typist().await;
    let (acme, as_owner) = (team.admin.in_tenant("acme"), json!({ "email": ADDRESS, "role": "owner" }));
    let hinted = async || {
        team.server.host().register(json!({ "capabilities": ["transfer"], "login_hint": ADDRESS })).await;
        typist.items("/approvals?status=pending").await.len()
    };
    acme.post("/members", as_owner.clone()).await.refused(404, "not_found");
    assert_eq!(hinted().await, 0);
    assert_eq!(userinfo(&team, &typist).await, json!({ "sub": typist.id }));

    let id = text(&acme.post("/reserved-roles", as_owner).await.ok()["id"]);
    assert!(typist.items("/v1/me/invites").await.is_empty());
    for action in ["accept", "decline"] {
        let path = format!("/v1/me/tenants/acme/invites/{id}/{action}");
        typist.post(&path, json!({})).await.refused(403, "unauthorized").saying("prove");
    }
    assert_eq!(role_of(&typist.in_tenant("acme")).await, Value::Null);

    typist.post("/v1/me/invites/accept", json!({ "token": team.mailed_token(ADDRESS).await })).await.ok();
    assert_eq!(role_of(&typist.in_tenant("acme")).await, "owner");
    assert_eq!(hinted().await, 1);
    assert_eq!(userinfo(&team, &typist).await["email"], ADDRESS);
}

#[tokio::test]
async fn signing_up_under_an_address_does_not_take_the_role_reserved_for_it() {
    let team = Team::in_mode("invite").await;
    team.admin.post("/reserved-roles", json!({ "email": ADDRESS, "role": "admin" })).await.ok();
    let (typist, _) = team.sign_up(&team.link(json!({})).await, Some(ADDRESS)).await;
    assert_eq!(role_of(&typist).await, Value::Null);
    assert_eq!(team.admin.items("/v1/users").await.pop().unwrap()["email_proved"], false);
}

#[tokio::test]
async fn the_owner_takes_the_account_back_and_the_typist_keeps_no_way_in() {
    let (team, typist) = with_typist().await;
    let agent = typist.approved_by_code(json!(["echo"])).await;
    team.admin.in_tenant("acme").post("/reserved-roles", json!({ "email": ADDRESS })).await.ok();
    let body = json!({ "token": team.mailed_token(ADDRESS).await, "name": "Owner", "password": "the owner's own password" });
    let session = team.server.post("/v1/invites/sign-up", body).await.ok()["session"].take();
    assert_eq!(role_of(&team.server.in_tenant("acme").with_token(&text(&session["token"]))).await, "member");

    assert_eq!(agent.echo().await.status, 403);
    for refused in [
        typist.get("/v1/me").await,
        team.server.post("/v1/sessions", json!({ "email": ADDRESS, "password": PASSWORD })).await,
        team.server.post("/v1/recover", json!({ "token": typist.recovery_key, "password": PASSWORD })).await,
    ] {
        refused.refused(401, "authentication_required");
    }
}

#[tokio::test]
async fn a_claim_that_names_the_address_cannot_be_confirmed_by_its_typist() {
    let (team, typist) = with_typist().await;
    let naming = json!({ "type": "service_auth", "login_hint": ADDRESS });
    let request = team.server.at_issuer(reqwest::Method::POST, "/agent/identity");
    let ceremony = send(request.json(&naming)).await.ok()["claim"].take();
    let id = text(&ceremony["verification_uri"]).rsplit('/').next().unwrap().to_owned();
    let (approve, code) = (format!("/approvals/{id}/approve"), json!({ "code": ceremony["user_code"] }));
    typist.post(&approve, code.clone()).await.refused(403, "unauthorized").saying("another account");

    team.invite(ADDRESS).await.ok();
    typist.post("/v1/me/invites/accept", json!({ "token": team.mailed_token(ADDRESS).await })).await.ok();
    typist.post(&approve, code).await.ok();
}

#[tokio::test]
async fn a_typed_address_is_marked_among_the_members_and_opens_no_open_tenant() {
    let (team, typist) = with_typist().await;
    let members = team.admin.items("/members").await;
    assert_eq!([&members[0]["email_proved"], &members[1]["email_proved"]], [true, false]);
    send(team.admin.at_base(reqwest::Method::GET, "/console/t/default/members")).await.saying("Not proved");
    team.admin.in_tenant("acme").patch("/settings/team", json!({ "join_mode": "open" })).await.ok();
    typist
        .post("/v1/me/tenants/acme/membership", json!({}))
        .await
        .refused(403, "unauthorized")
        .saying("prove");
}
