//! The four join modes, applications, leaving, and an instance admin's hand.

use super::*;

async fn apply(person: &Person, message: Option<&str>) -> Reply {
    person.post(&format!("{MINE}/application"), json!({ "message": message })).await
}

async fn join(person: &Person) -> Reply {
    person.post(&format!("{MINE}/membership"), json!({})).await
}

async fn leave(person: &Person) -> Reply {
    person.delete(&format!("{MINE}/membership")).await
}

#[tokio::test]
async fn each_mode_opens_its_own_way_in_and_an_admin_can_always_add() {
    let team = Team::in_mode("closed").await;
    for mode in ["closed", "invite", "application", "open"] {
        team.set_mode(mode).await;
        let person = team.outsider().await;
        let ways = [
            ("invite", team.invite(&person.email).await),
            ("invite", team.admin.post("/invites", json!({ "joiners": "human" })).await),
            ("application", apply(&person, None).await),
            ("open", join(&person).await),
        ];
        for (way, reply) in ways {
            assert_eq!(
                reply.status,
                if way == mode { 200 } else { 403 },
                "{way} when {mode}: {}",
                reply.text
            );
        }
        assert_eq!(role_of(&person).await == "member", mode == "open");
        let for_agent = team.admin.post("/invites", json!({ "joiners": "agent" })).await;
        assert_eq!(for_agent.status, if mode == "closed" { 403 } else { 200 });
        assert_eq!(role_of(&team.admin.member("reviewer").await.api).await, "reviewer");
    }
    // The configuration file closes this one.
    team.admin.in_tenant("acme").post("/invites", json!({})).await.refused(403, "unauthorized");
}

#[tokio::test]
async fn closing_a_tenant_stops_what_was_already_under_way() {
    let team = Team::in_mode("application").await;
    let (applicant, invitee) = (team.outsider().await, team.outsider().await);
    let application = apply(&applicant, None).await.ok()["id"].take();
    team.set_mode("invite").await;
    let (invite, link) = (text(&team.invite(&invitee.email).await.ok()["id"]), team.link(json!({})).await);
    let (_, asked) = team.sign_up(&team.link(json!({})).await, Some("asked@example.com")).await;
    team.set_mode("closed").await;
    invitee.post(&format!("{MINE}/invites/{invite}/accept"), json!({})).await.refused(403, "unauthorized");
    invitee.post("/v1/me/invites/accept", json!({ "token": link })).await.refused(403, "unauthorized");
    for request in [&application, &asked["approval_id"]] {
        team.decide(request, "approve").await.refused(403, "unauthorized").saying("closed");
        team.decide(request, "deny").await.ok();
    }
}

#[tokio::test]
async fn an_application_is_rejected_with_notes_made_again_and_approved() {
    let team = Team::in_mode("application").await;
    let (person, own) = (team.outsider().await, format!("{MINE}/application"));
    person.get(&own).await.refused(404, "not_found");
    let id = apply(&person, Some("I audit")).await.ok()["id"].take();
    let path = format!("/approvals/{}", text(&id));
    apply(&person, None).await.refused(409, "conflict");
    let seen = team.admin.get(&path).await.ok();
    assert_eq!([&seen["kind"], &seen["status"], &seen["message"]], ["application", "pending", "I audit"]);
    assert_eq!((&seen["email"], &seen["email_proved"]), (&json!(person.email), &json!(true)));

    for (message, kept) in [(None, "I audit"), (Some("I audit banks"), "I audit banks")] {
        team.admin.post(&format!("{path}/deny"), json!({ "reason": "Say more" })).await.ok();
        let rejected = person.get(&own).await.ok();
        assert_eq!([&rejected["status"], &rejected["reviewer_notes"]], ["denied", "Say more"]);
        for decision in ["approve", "deny"] {
            team.decide(&id, decision).await.refused(409, "approval_closed");
        }
        let again = apply(&person, message).await.ok();
        assert_eq!((&again["id"], &again["reviewer_notes"]), (&id, &Value::Null));
        assert_eq!([&again["status"], &again["message"]], ["pending", kept]);
    }

    assert_eq!(role_of(&person).await, Value::Null);
    let approved = team.decide(&id, "approve").await.ok();
    assert_eq!(
        [&approved["status"], &approved["user_id"], &approved["role"]],
        ["approved", &person.id, "member"]
    );
    assert_eq!(role_of(&person).await, "member");
    apply(&person, None).await.refused(409, "conflict");
    for decision in ["approve", "deny"] {
        team.decide(&id, decision).await.refused(409, "approval_closed");
    }
    assert_eq!(team.admin.items("/proposals").await.len(), 1);
}

#[tokio::test]
async fn only_a_reviewer_who_could_give_the_role_approves_and_a_failure_changes_nothing() {
    let team = Team::in_mode("application").await;
    let (person, reviewer) = (team.outsider().await, team.admin.member("member").await);
    apply(&person, Some(&"x".repeat(2001))).await.refused(400, "invalid_request");
    let path = format!("/approvals/{}", text(&apply(&person, None).await.ok()["id"]));
    let (approve, permissions) = (format!("{path}/approve"), format!("/members/{}/permissions", reviewer.id));
    for caller in [&person, &reviewer] {
        caller.get(&path).await.refused(403, "missing_permission");
        caller.post(&approve, json!({})).await.refused(403, "missing_permission");
    }
    assert!(reviewer.items("/proposals").await.is_empty());
    team.admin.service("admin").await.post(&approve, json!({})).await.refused(403, "unauthorized");
    team.admin.post(&approve, json!({ "role": "reader" })).await.refused(400, "invalid_request");

    team.admin.put(&format!("{permissions}/join:decide"), json!({ "effect": "allow" })).await.ok();
    team.admin.put(&format!("{permissions}/task:write"), json!({ "effect": "deny" })).await.ok();
    reviewer.post(&approve, json!({})).await.refused(403, "missing_permission").saying("task:write");
    assert_eq!(reviewer.get("/inbox").await.ok()["proposals"][0]["status"], "pending");
    team.admin.delete(&format!("{permissions}/task:write")).await.ok();
    reviewer.post(&approve, json!({})).await.ok();
    assert_eq!(role_of(&person).await, "member");
}

#[tokio::test]
async fn people_join_an_open_tenant_once_and_leave_with_all_that_acts_for_them() {
    let team = Team::in_mode("open").await;
    let person = team.outsider().await;
    team.server.post(&format!("{MINE}/membership"), json!({})).await.refused(401, "authentication_required");
    let service = team.admin.in_tenant("acme").service("member").await;
    service.post(&format!("{MINE}/membership"), json!({})).await.refused(403, "unauthorized");
    leave(&person).await.refused(404, "not_found");
    assert_eq!(join(&person).await.ok()["role"], "member");
    join(&person).await.refused(409, "conflict");

    let agent = person.approved_by_code(json!(["echo"])).await;
    leave(&person).await.ok();
    person.get("/inbox").await.refused(403, "missing_permission");
    team.admin.patch("/settings/team", json!({ "newcomer_role": "read-only" })).await.ok();
    assert_eq!(join(&person).await.ok()["role"], "read-only");
    assert_eq!(agent.echo().await.status, 403);
    leave(&team.admin).await.refused(409, "last_owner");
    team.admin
        .patch("/settings/team", json!({ "newcomer_role": "admin" }))
        .await
        .refused(400, "invalid_request");
}

#[tokio::test]
async fn an_instance_admin_sets_which_tenants_a_user_reaches_all_or_nothing() {
    let team = Team::in_mode("closed").await;
    let (person, owner) = (team.outsider().await, team.admin.member("owner").await);
    let path = format!("/v1/users/{}/tenants", person.id);
    let set = async |api: &Api, tenants: Value| api.put(&path, json!({ "tenants": tenants })).await;
    set(&owner, json!({})).await.refused(403, "missing_permission");
    set(&team.admin, json!({ "default": "admin", "missing": "member" })).await.refused(404, "not_found");
    assert_eq!(team.admin.get(&path).await.ok()["tenants"], json!({ "acme": "member" }));
    assert_eq!(
        set(&team.admin, json!({ "default": "auditor" })).await.ok()["tenants"],
        json!({ "default": "auditor" })
    );
    assert_eq!(
        [role_of(&person).await, role_of(&person.in_tenant("acme")).await],
        [json!("auditor"), Value::Null]
    );
    team.admin.get("/v1/users/usr_0/tenants").await.refused(404, "not_found");
    team.server.advance(301);
    set(&team.admin, json!({})).await.refused(403, "fresh_sign_in_required");
}
