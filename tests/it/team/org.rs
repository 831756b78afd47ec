//! Seats, hires, capabilities, budgets, assign scopes and the inbox.

use super::*;

async fn create(api: &Api, agent: Value) -> String {
    text(&api.post("/agents", agent).await.ok()["agent_id"])
}

async fn key_of(api: &Api, agent: &str) -> Value {
    api.post("/keys", json!({ "name": "key", "agent_id": agent })).await.ok()["token"].take()
}

/// Through the console's form. Returns the status of the reply.
async fn give_task(api: &Api, assignee: &str) -> u16 {
    let request = api.at_base(reqwest::Method::POST, "/console/t/default/team/tasks");
    send(request.form(&[("title", "Close the books"), ("assignee", assignee)])).await.status
}

#[tokio::test]
async fn seats_form_a_tree_without_cycles() {
    let server = TestServer::bank().await;
    let chief = create(&server, json!({ "name": "Chief", "is_ceo": true })).await;
    let clerk = create(&server, json!({ "name": "Chief", "title": "Clerk", "reports_to": chief })).await;
    let place =
        async |agent: &str, change: Value| server.patch(&format!("/agents/{agent}/seat"), change).await;
    assert_eq!(server.get(&format!("/agents/{clerk}/seat")).await.ok()["name"], "Chief 2");
    place(&chief, json!({ "reports_to": clerk })).await.refused(422, "unprocessable");
    let foreigner = create(&server.in_tenant("acme"), json!({ "name": "Other" })).await;
    place(&clerk, json!({ "reports_to": foreigner })).await.refused(422, "unprocessable");

    let renamed = place(&clerk, json!({ "name": "Ledger" })).await.ok();
    assert_eq!([&renamed["name"], &renamed["title"], &renamed["reports_to"]], ["Ledger", "Clerk", &chief]);
    assert_eq!(place(&clerk, json!({ "reports_to": null })).await.ok()["reports_to"], Value::Null);
    let visitor = server.autonomous(json!(["echo"])).await;
    server.get(&format!("/agents/{}/seat", visitor.id)).await.refused(404, "agent_not_found");
    assert_eq!(place(&visitor.id, json!({ "reports_to": chief })).await.ok()["protocol"], "agent_auth");
    assert_eq!(server.items("/org").await.len(), 3);
}

#[tokio::test]
async fn a_hire_waits_for_someone_who_could_create_the_agent() {
    let team = Team::in_mode("invite").await;
    team.admin.patch("/settings/team", json!({ "hires_need_approval": true })).await.ok();
    team.admin.post("/agents", json!({ "name": "Direct" })).await.refused(409, "conflict");
    let member = team.admin.member("member").await;
    for (decision, status) in [("approve", "active"), ("deny", "rejected")] {
        let hire = member.post("/hires", json!({ "name": decision, "role": "clerk" })).await.ok();
        let seat = format!("/agents/{}/seat", text(&hire["agent_id"]));
        assert_eq!([&hire["kind"], &hire["name"], &hire["job"]], ["hire", decision, "clerk"]);
        assert_eq!(member.get(&seat).await.ok()["status"], "pending");
        assert_eq!(member.get("/inbox").await.ok()["proposals"], json!([]));
        member
            .post(&format!("/approvals/{}/approve", text(&hire["id"])), json!({}))
            .await
            .refused(403, "missing_permission");
        team.decide(&hire["id"], decision).await.ok();
        assert_eq!(member.get(&seat).await.ok()["status"], status);
    }
    assert_eq!(member.items("/proposals?about_joining=false").await.len(), 2);
}

#[tokio::test]
async fn an_agent_calls_once_it_is_equipped_and_until_its_budget_is_spent() {
    let server = TestServer::bank().await;
    let agent = create(&server, json!({ "name": "Clerk", "monthly_cents": 1000 })).await;
    let (key, requests) = (key_of(&server, &agent).await, format!("/agents/{agent}/capability-requests"));
    server.post(&requests, json!({ "capabilities": ["nothing"] })).await.refused(400, "invalid_capabilities");
    let request = server.post(&requests, json!({ "capabilities": ["echo"] })).await.ok();
    server.echo_with(&key).await.refused(403, "capability_not_granted");
    assert_eq!(server.get("/inbox").await.ok()["requests"][0]["id"], request["approval_id"]);
    server.approve(&agent, json!({})).await.ok();
    server.echo_with(&key).await.ok();

    let (budget, more) = (format!("/budgets/{agent}"), json!({ "monthly_cents": 1200 }));
    server.with_token(&text(&key)).put(&budget, more.clone()).await.refused(403, "missing_permission");
    spend(server.store(), &text(&key), 1000, 0).await;
    server.echo_with(&key).await.refused(403, "agent_suspended");
    assert_eq!(server.items("/org").await[0]["suspended_because"], "budget");
    let raised = server.put(&budget, more.clone()).await.ok();
    assert_eq!([&raised["running_low"], &raised["exhausted"]], [true, false]);
    server.echo_with(&key).await.ok();

    assert_eq!(server.put("/budgets/company", more.clone()).await.ok()["spent_cents"], 1000);
    assert_eq!(server.items("/budgets").await.len(), 2);
    server.put("/budgets/prj_0", more.clone()).await.refused(404, "not_found");
    server.put("/budgets/nobody", more).await.refused(400, "invalid_request");
}

#[tokio::test]
async fn a_scope_limits_whom_a_member_assigns_and_a_task_reaches_its_assignee_s_inbox() {
    let team = Team::in_mode("invite").await;
    let member = team.admin.member("member").await;
    let chief = create(&team.admin, json!({ "name": "Chief" })).await;
    let lead = create(&team.admin, json!({ "name": "Lead", "reports_to": chief })).await;
    let clerk = create(&team.admin, json!({ "name": "Clerk", "reports_to": lead })).await;
    let scope = format!("/members/{}/assign-scope", member.id);
    team.admin.put(&scope, json!({})).await.refused(400, "invalid_request");
    let scoped = team.admin.put(&scope, json!({ "subtrees": [lead] })).await.ok();
    assert_eq!(scoped["assign_scope"]["subtrees"], json!([lead]));
    assert_eq!([give_task(&member, &clerk).await, give_task(&member, &chief).await], [303, 403]);
    team.admin.delete(&scope).await.ok();
    assert_eq!(give_task(&member, &chief).await, 303);

    let agent = team.server.with_token(&text(&key_of(&team.admin, &clerk).await));
    assert_eq!(give_task(&agent, &member.id).await, 303);
    for (assignee, maker) in [(&agent, "member"), (&member.api, "Clerk")] {
        let tasks = assignee.get("/inbox").await.ok()["tasks"].take();
        assert_eq!(tasks.as_array().unwrap().len(), 1);
        assert_eq!([&tasks[0]["title"], &tasks[0]["created_by_name"]], ["Close the books", maker]);
    }
}

#[tokio::test]
async fn a_hire_shows_its_seat_and_budget_and_hires_cannot_crowd_out_a_request_to_join() {
    let server = TestServer::bank().await;
    let token = token_in(&text(&server.post("/invites", json!({})).await.ok()["url"]));
    server.post("/v1/invites/accept-as-agent", json!({ "token": token, "name": "Scout" })).await.ok();
    let chief = create(&server, json!({ "name": "Chief" })).await;
    let hire =
        |name: String| json!({ "name": name, "reports_to": chief, "is_ceo": true, "monthly_cents": 1950 });
    for count in 0..20 {
        server.post("/hires", hire(format!("Rival {count}"))).await.ok();
    }
    server.post("/hires", hire("One more".to_owned())).await.refused(409, "conflict");
    let waiting = server.get("/inbox").await.ok()["proposals"].take();
    assert_eq!([&waiting[0]["kind"], &waiting[1]["reports_to_name"]], ["agent_joins", "Chief"]);
    let page = send(server.at_base(reqwest::Method::GET, "/console/t/default/approvals")).await;
    page.saying("As a CEO").saying("$19.50 a month");
}
