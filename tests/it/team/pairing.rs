//! Devices that trade a code for a token.

use super::*;

async fn start(api: &Api) -> Value {
    api.post("/pairings", json!({ "role": "member", "permissions": ["work:read"] })).await.ok()
}

async fn redeem(team: &Team, code: &str) -> Reply {
    team.server.post("/v1/pairings/redeem", json!({ "code": code, "name": "Phone" })).await
}

#[tokio::test]
async fn a_code_gives_one_narrow_token_that_is_revoked_as_a_key() {
    let team = Team::in_mode("closed").await;
    let code = text(&start(&team.admin).await["code"]);
    let elsewhere = json!({ "tenant": "acme", "code": code, "name": "Phone" });
    team.server.post("/v1/pairings/redeem", elsewhere).await.refused(404, "not_found");
    let key = redeem(&team, &code.to_lowercase().replace('-', "")).await.ok();
    redeem(&team, &code).await.refused(404, "not_found");
    assert!(!team.admin.get("/audit").await.text.contains(&code));

    let device = team.server.with_token(&text(&key["token"]));
    device.get("/inbox").await.ok();
    device.get("/members").await.refused(403, "missing_permission");
    assert_eq!(team.admin.items("/keys").await[0]["name"], "Phone");
    team.admin.post(&format!("/keys/{}/revoke", text(&key["id"])), json!({})).await.ok();
    device.get("/inbox").await.refused(401, "authentication_required");
}

#[tokio::test]
async fn a_code_ends_when_revoked_with_its_maker_and_after_ten_minutes() {
    let team = Team::in_mode("invite").await;
    let maker = team.admin.member("admin").await;
    let [revoked, orphaned, late] = [start(&team.admin).await, start(&maker).await, start(&team.admin).await];
    team.admin.post(&format!("/invites/{}/revoke", text(&revoked["id"])), json!({})).await.ok();
    team.admin.delete(&format!("/members/{}", maker.id)).await.ok();
    for ended in [revoked, orphaned] {
        redeem(&team, &text(&ended["code"])).await.refused(404, "not_found");
    }
    team.server.advance(600);
    redeem(&team, &text(&late["code"])).await.refused(404, "not_found");
}

#[tokio::test]
async fn only_a_fresh_admin_pairs_and_guesses_are_throttled() {
    let team = Team::in_mode("invite").await;
    let (code, terms) = (text(&start(&team.admin).await["code"]), json!({ "role": "member" }));
    team.admin
        .member("member")
        .await
        .post("/pairings", terms.clone())
        .await
        .refused(403, "missing_permission");
    team.admin.service("admin").await.post("/pairings", terms.clone()).await.refused(403, "unauthorized");
    team.admin.post("/pairings", json!({ "role": "owner" })).await.refused(400, "invalid_request");
    redeem(&team, "1234").await.refused(400, "invalid_request");
    for _ in 0..10 {
        redeem(&team, "BBBB-BBBB").await.refused(404, "not_found");
    }
    redeem(&team, &code).await.refused(429, "rate_limited");
    team.server.advance(301);
    redeem(&team, &code).await.ok();
    team.admin.post("/pairings", terms).await.refused(403, "fresh_sign_in_required");
}
