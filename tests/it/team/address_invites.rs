//! Invites to one address: each move between their statuses, their mail, and reserved roles.

use super::*;

const NEWCOMER: &str = "newcomer@example.com";

#[tokio::test]
async fn each_action_moves_an_invite_from_exactly_the_statuses_that_allow_it() {
    let team = Team::in_mode("invite").await;
    // How it gets to a status, and then what accepting, declining, revoking and inviting again lead to.
    let table = [
        (None, [Some("accepted"), Some("declined"), Some("revoked"), None]),
        (Some("decline"), [Some("accepted"), None, Some("revoked"), None]),
        (Some("revoke"), [None, None, None, Some("pending")]),
        (Some("accept"), [None; 4]),
    ];
    for (first, outcomes) in table {
        for (action, outcome) in ["accept", "decline", "revoke", "invite"].into_iter().zip(outcomes) {
            let person = team.outsider().await;
            let invite = team.invite(&person.email).await.ok();
            assert_eq!(invite["status"], "pending");
            let path = format!("/invites/{}", text(&invite["id"]));
            let act = async |action: &str| match action {
                "invite" => team.invite(&person.email).await,
                "revoke" => team.admin.post(&format!("{path}/revoke"), json!({})).await,
                _ => person.post(&format!("{MINE}{path}/{action}"), json!({})).await,
            };
            if let Some(first) = first {
                act(first).await.ok();
            }
            let before = team.admin.get(&path).await.ok()["status"].take();
            let reply = act(action).await;
            assert_eq!(reply.status, outcome.map_or(409, |_| 200), "{action} when {before}: {}", reply.text);
            let after = team.admin.get(&path).await.ok();
            assert_eq!(after["status"], outcome.map_or(before, Value::from));
            assert_eq!(after["email"], person.email);
            assert_eq!(role_of(&person).await == "member", after["status"] == "accepted");
        }
    }
    assert_eq!(team.admin.items("/invites").await.len(), 16);
    assert_eq!(team.admin.items("/invites?status=declined").await.len(), 3);
}

#[tokio::test]
async fn only_the_invitee_sees_accepts_or_declines_and_only_an_admin_invites() {
    let team = Team::in_mode("invite").await;
    let (invitee, other, member) =
        (team.outsider().await, team.outsider().await, team.admin.member("member").await);
    let id = text(&team.invite(&invitee.email.to_uppercase()).await.ok()["id"]);
    assert_eq!(invitee.items("/v1/me/invites").await[0]["id"], id);
    assert!(other.items("/v1/me/invites").await.is_empty());
    for action in ["accept", "decline"] {
        other.post(&format!("{MINE}/invites/{id}/{action}"), json!({})).await.refused(403, "unauthorized");
        invitee.post(&format!("{MINE}/invites/inv_0/{action}"), json!({})).await.refused(404, "not_found");
    }
    member.post("/address-invites", json!({ "email": NEWCOMER })).await.refused(403, "missing_permission");
    member.post(&format!("/invites/{id}/revoke"), json!({})).await.refused(403, "missing_permission");
    let as_owner = json!({ "email": NEWCOMER, "role": "owner" });
    team.admin
        .member("admin")
        .await
        .post("/address-invites", as_owner)
        .await
        .refused(403, "missing_permission");
    team.invite(&member.email).await.refused(409, "conflict");
    team.invite("not an address").await.refused(400, "invalid_request");

    let joined = invitee.post(&format!("{MINE}/invites/{id}/accept"), json!({})).await.ok();
    assert_eq!(joined, json!({ "tenant": "default", "role": "member" }));
    assert!(invitee.items("/v1/me/invites").await.is_empty());
    team.server.advance(301);
    team.invite(NEWCOMER).await.refused(403, "fresh_sign_in_required");
}

#[tokio::test]
async fn reinstating_keeps_the_role_unless_one_is_given_and_mails_a_new_link() {
    let team = Team::in_mode("invite").await;
    let invite = async |role: Value| {
        team.admin.post("/address-invites", json!({ "email": NEWCOMER, "role": role })).await.ok()
    };
    let first = invite(json!("auditor")).await;
    let (old, revoke) =
        (team.mailed_token(NEWCOMER).await, format!("/invites/{}/revoke", text(&first["id"])));
    for (role, expected) in [(Value::Null, "auditor"), (json!("reviewer"), "reviewer")] {
        team.admin.post(&revoke, json!({})).await.ok();
        let again = invite(role).await;
        assert_eq!((&again["id"], &again["role"]), (&first["id"], &json!(expected)));
        assert_eq!(team.look_up(&team.mailed_token(NEWCOMER).await).await.ok()["role"], expected);
        team.look_up(&old).await.refused(404, "not_found");
    }
}

#[tokio::test]
async fn the_mailed_link_reaches_only_its_address_and_makes_a_member_at_once() {
    let team = Team::in_mode("invite").await;
    let created = team.invite(NEWCOMER).await;
    let token = team.mailed_token(NEWCOMER).await;
    for shown in [created, team.admin.get("/invites").await, team.admin.get("/audit").await] {
        assert!(shown.status == 200 && !shown.text.contains(&text(&token)), "{}", shown.text);
    }
    let held = json!({ "token": token });
    team.outsider().await.post("/v1/me/invites/accept", held.clone()).await.refused(403, "unauthorized");
    let as_agent = json!({ "token": token, "name": "Bot" });
    team.server.post("/v1/invites/accept-as-agent", as_agent).await.refused(404, "not_found");
    assert_eq!(team.server.post("/v1/invites/decline", held.clone()).await.ok()["status"], "declined");

    let (person, joining) = team.sign_up(&token, None).await;
    assert_eq!((person.email.as_str(), &joining["status"]), (NEWCOMER, &json!("approved")));
    assert_eq!(role_of(&person).await, "member");
    let again = json!({ "token": token, "name": "Thief", "password": "another long password" });
    team.server.post("/v1/invites/sign-up", again).await.refused(404, "not_found");
}

#[tokio::test]
async fn the_mailed_link_never_replaces_the_password_of_an_account_that_counts() {
    let team = Team::in_mode("invite").await;
    let person = team.outsider().await;
    team.invite(&person.email).await.ok();
    let token = team.mailed_token(&person.email).await;
    let anew = json!({ "token": token, "name": "Again", "password": "another long password" });
    team.server.post("/v1/invites/sign-up", anew).await.refused(409, "conflict").saying("sign in");
    person.post("/v1/me/invites/accept", json!({ "token": token })).await.ok();
    assert_eq!(role_of(&person).await, "member");
}

#[tokio::test]
async fn an_acceptance_that_cannot_make_a_member_leaves_the_invite_as_it_was() {
    let team = Team::in_mode("invite").await;
    let (maker, person) = (team.admin.member("admin").await, team.outsider().await);
    let invite = maker.post("/address-invites", json!({ "email": person.email })).await.ok();
    let (path, makers) = (format!("/invites/{}", text(&invite["id"])), format!("/members/{}", maker.id));
    team.admin.put(&makers, json!({ "role": "member" })).await.ok();
    person.post(&format!("{MINE}{path}/accept"), json!({})).await.refused(403, "missing_permission");
    assert_eq!(
        (team.admin.get(&path).await.ok()["status"].take(), role_of(&person).await),
        (json!("pending"), Value::Null)
    );
    team.admin.put(&makers, json!({ "role": "admin" })).await.ok();
    assert_eq!(person.post(&format!("{MINE}{path}/accept"), json!({})).await.ok()["role"], "member");
}

#[tokio::test]
async fn an_invite_expires_and_can_then_be_made_again() {
    let team = Team::in_mode("invite").await;
    let person = team.outsider().await;
    let accept = format!("{MINE}/invites/{}/accept", text(&team.invite(&person.email).await.ok()["id"]));
    team.server.advance(30 * 86_400);
    let (admin, person) = (team.admin.sign_in_again().await, person.sign_in_again().await);
    person.post(&accept, json!({})).await.refused(409, "conflict").saying("expired");
    assert_eq!(admin.items("/invites?status=expired").await.len(), 1);
    admin.post("/address-invites", json!({ "email": person.email })).await.ok();
    person.post(&accept, json!({})).await.ok();
}

#[tokio::test]
async fn a_reserved_role_is_given_in_any_mode_as_soon_as_its_address_has_an_account() {
    let team = Team::in_mode("closed").await;
    let reserve = async |api: &Api, email: &str| {
        api.post("/reserved-roles", json!({ "email": email, "role": "auditor" })).await.ok()
    };
    reserve(&team.admin, NEWCOMER).await;
    let token = team.mailed_token(NEWCOMER).await;
    reserve(&team.admin.in_tenant("acme"), NEWCOMER).await;
    let (person, _) = team.sign_up(&token, None).await;
    assert_eq!([role_of(&person).await, role_of(&person.in_tenant("acme")).await], ["auditor", "auditor"]);

    for (email, is_revoked) in [("kept@example.com", false), ("revoked@example.com", true)] {
        let id = text(&reserve(&team.admin, email).await["id"]);
        if is_revoked {
            team.admin.post(&format!("/invites/{id}/revoke"), json!({})).await.ok();
        }
        let user = team.admin.post("/v1/users", json!({ "email": email, "name": "Later" })).await.ok();
        let reach = team.admin.get(&format!("/v1/users/{}/tenants", text(&user["id"]))).await.ok();
        assert_eq!(reach["tenants"], if is_revoked { json!({}) } else { json!({ "default": "auditor" }) });
    }
}

#[tokio::test]
async fn an_invite_ends_with_its_maker_and_another_admin_can_make_it_again() {
    let team = Team::in_mode("invite").await;
    let (maker, person) = (team.admin.member("admin").await, team.outsider().await);
    let id = text(&maker.post("/address-invites", json!({ "email": person.email })).await.ok()["id"]);
    team.admin.delete(&format!("/members/{}", maker.id)).await.ok();
    assert_eq!(team.admin.items("/invites?status=revoked").await.len(), 1);
    assert!(person.items("/v1/me/invites").await.is_empty());
    let accept = format!("{MINE}/invites/{id}/accept");
    person.post(&accept, json!({})).await.refused(404, "not_found");
    team.invite(&person.email).await.ok();
    person.post(&accept, json!({})).await.ok();
}

#[tokio::test]
async fn an_archived_tenant_gives_no_reserved_role() {
    let team = Team::in_mode("invite").await;
    team.admin.post("/reserved-roles", json!({ "email": NEWCOMER })).await.ok();
    team.admin.patch("/settings/team", json!({ "archived": true })).await.ok();
    team.admin.post("/v1/users", json!({ "email": NEWCOMER, "name": "Later" })).await.ok();
    assert_eq!(team.admin.items("/members").await.len(), 1);
}
