//! The landing page's states that need no browser, and who may let someone in.

use super::authenticator::Authenticator;
use super::*;

async fn link(admin: &Api, joiners: &str) -> String {
    let url = text(&admin.post("/invites", json!({ "joiners": joiners })).await.ok()["url"]);
    url.split_once('#').unwrap().1.to_owned()
}

async fn land(visitor: &Api, token: &str) -> Reply {
    Visitor::of(visitor).submit("/console/invite", &[("token", token)]).await
}

#[tokio::test]
async fn a_member_is_sent_on_or_offered_to_enrol_an_agent() {
    let (_server, admin) = authenticated().await;
    let member = admin.member("member").await;
    assert_eq!(land(&member, &link(&admin, "human").await).await.header("location"), TENANT);
    land(&member, &link(&admin, "both").await)
        .await
        .saying("You have access already")
        .saying("Join as an agent");
}

#[tokio::test]
async fn an_unknown_link_is_unavailable_and_a_closed_tenants_says_so_when_used() {
    let (server, admin) = authenticated().await;
    let token = link(&admin, "both").await;
    land(&server, &token).await.saying("Join as a person");
    admin.patch("/settings/team", json!({ "join_mode": "closed" })).await.ok();
    let asking =
        Visitor::of(&server).submit("/console/invite/agent", &[("token", &token), ("name", "Scout")]).await;
    assert_eq!(asking.saying("closed").status, 403);
    land(&server, &format!("{token}x")).await.saying("This invite is not available");
}

#[tokio::test]
async fn an_admin_who_has_a_passkey_lets_nobody_in_with_only_a_password() {
    let (server, admin) = authenticated().await;
    let asking = json!({ "token": link(&admin, "agent").await, "name": "Scout" });
    let asked = server.post("/v1/invites/accept-as-agent", asking).await.ok();
    let approve = format!("/approvals/{}/approve", text(&asked["approval_id"]));
    let mut passkey = Authenticator::of(&admin).await;
    assert_eq!(admin.sign_in_again().await.post(&approve, json!({})).await.saying("passkey").status, 403);

    let signed_in = passkey.sign_in(&server).await;
    let session = signed_in.header("set-cookie").split(['=', ';']).nth(1).unwrap();
    admin.with_token(session).post(&approve, json!({})).await.ok();
}
