//! Roles, grants and instance admins.

use super::*;

#[tokio::test]
async fn an_owner_holds_the_owners_permissions_however_they_became_one() {
    let (_server, board) = hosted().await;
    let (invited, promoted, added) =
        (board.person("owner").await, board.person("viewer").await, board.outsider().await);
    board.patch(&format!("/members/{}", promoted.id), json!({ "membershipRole": "owner" })).await.is(200);
    board.api.put(&format!("/members/{}", added.id), json!({ "role": "owner" })).await.ok();
    for owner in [&invited, &promoted, &added] {
        owner.invite(json!({ "humanRole": "owner" })).await;
        owner.agent(json!({})).await;
        owner.get("/join-requests").await.is(200);
        assert_eq!(owner.get("/members").await.is(200)["access"]["currentUserRole"], "owner");
    }
    let founder = board.get("/members").await.is(200)["members"][0].take();
    assert_has(&founder, json!({ "principalId": board.id, "membershipRole": "owner" }));
    assert_eq!(founder["permissionKeys"].as_array().unwrap().len(), 6);
}

#[tokio::test]
async fn a_role_change_takes_effect_at_once_upward_and_downward() {
    let (_server, board) = hosted().await;
    let person = board.person("viewer").await;
    for (role, expected) in [("operator", (201, 403)), ("admin", (201, 201)), ("viewer", (403, 403))] {
        let change = json!({ "membershipRole": role });
        assert_has(&board.patch(&format!("/members/{}", person.id), change.clone()).await.is(200), change);
        let (issue, invite) = (person.try_issue(json!({})).await, person.post("/invites", json!({})).await);
        assert_eq!((issue.status, invite.status), expected, "{role}");
    }
    board.post(&format!("/members/{}/archive", person.id), json!({})).await.is(200);
    person.get("/issues").await.is(403);
}

#[tokio::test]
async fn people_and_agents_get_and_lose_grants_the_same_way() {
    let (_server, board) = hosted().await;
    let (person, agent) = (board.person("operator").await, board.agent(json!({})).await);
    assert_eq!(
        column(&board.get("/members").await.is(200)["members"], "principalType"),
        ["user", "user", "agent"]
    );
    for member in [&person, &agent] {
        for (keys, status) in [(&[][..], 403), (&["agents:create"], 201), (&[], 403)] {
            assert_eq!(
                column(&board.grant(member, grants(keys)).await.is(200)["grants"], "permissionKey"),
                keys
            );
            member.post("/agents", json!({ "name": "Helper" })).await.is(status);
        }
    }
}

#[tokio::test]
async fn nobody_gives_more_than_they_hold_or_than_the_member_can_have() {
    let (_server, board) = hosted().await;
    let (admin, agent) = (board.person("admin").await, board.agent(json!({})).await);
    admin.post("/invites", json!({ "humanRole": "owner" })).await.is(403);
    admin.patch(&format!("/members/{}", admin.id), json!({ "membershipRole": "owner" })).await.is(403);
    board.grant(&agent, grants(&["joins:approve"])).await.is(400);
    board.grant(&agent, grants(&["skills:create"])).await.saying("tasks:assign_scope").is(400);
    board.grant(&board.outsider().await, json!({ "membershipRole": "admin" })).await.is(404);
    board.patch(&format!("/members/{}", admin.id), json!({ "status": "suspended" })).await.is(422);
    board.api.advance(301);
    board.grant(&agent, grants(&[])).await.saying("fresh_sign_in_required").is(403);
}

#[tokio::test]
async fn an_agent_is_a_member_from_creation_and_can_assign_without_creating_agents() {
    let (_server, board) = local().await;
    let made = board.post("/agents", json!({ "name": "Lead" })).await.is(201);
    let member =
        board.patch(&format!("/members/{}/permissions", text(&made["id"])), grants(&["tasks:assign"])).await;
    assert_has(&member.is(200), json!({ "status": "active", "permissionKeys": ["tasks:assign"] }));
    let (lead, worker) = (board.keyed(&made["id"]).await, board.agent(json!({})).await);
    lead.issue(json!({ "assigneeAgentId": worker.id })).await;
    lead.post("/agents", json!({ "name": "Helper" })).await.is(403);
}

#[tokio::test]
async fn a_denial_of_assignment_outranks_grants_and_the_agent_still_receives_work() {
    let (_server, board) = local().await;
    let (lead, worker) = (board.agent(json!({})).await, board.agent(json!({})).await);
    let to_worker = json!({ "assigneeAgentId": worker.id });
    lead.issue(to_worker.clone()).await;
    let denied = json!({ "canCreateAgents": false, "canAssignTasks": false });
    assert_eq!(board.patch(&lead.own("/permissions"), denied.clone()).await.is(200)["permissions"], denied);
    let scoped =
        json!({ "grants": [{ "permissionKey": "tasks:assign_scope", "scope": { "agentId": worker.id } }] });
    for given in [grants(&["tasks:assign"]), scoped] {
        assert_eq!(board.grant(&lead, given).await.is(200)["deniedPermissionKeys"], json!(["tasks:assign"]));
        lead.try_issue(to_worker.clone()).await.is(403);
    }
    lead.check_out(&board.issue(json!({ "assigneeAgentId": lead.id })).await).await.is(200);
    board.patch(&lead.own("/permissions"), json!({ "canAssignTasks": true })).await.is(200);
    lead.issue(to_worker).await;
}

#[tokio::test]
async fn instance_admins_promote_users_and_choose_their_companies() {
    let (_server, board) = hosted().await;
    let (user, second) = (board.person("admin").await, Client::founding(&board.api).await.company);
    let at = |rest: &str| format!("/api/admin/users/{}/{rest}", user.id);
    user.post(&at("promote-instance-admin"), json!({})).await.is(403);
    user.put(&at("company-access"), json!({ "companyIds": [second] })).await.is(403);

    let both = json!({ "companyIds": [board.company, second] });
    let access = board.put(&at("company-access"), both.clone()).await.is(200);
    assert_eq!(column(&access["memberships"], "membershipRole"), ["admin", "operator"]);
    assert_has(&user.get("/api/cli-auth/me").await.is(200), both.clone());
    board.put(&at("company-access"), json!({ "companyIds": [uuid::Uuid::new_v4()] })).await.is(404);
    assert_has(&board.get(&at("company-access")).await.is(200), both);
    board.put(&at("company-access"), json!({ "companyIds": [second] })).await.is(200);
    user.get("/issues").await.is(403);

    board.post(&at("promote-instance-admin"), json!({})).await.is(201);
    user.get("/issues").await.is(200);
    board.post(&at("demote-instance-admin"), json!({})).await.is(200);
    user.get("/issues").await.is(403);
}
