//! Side ways round a budget, an approval, an assignment right or a checkout.

use super::*;

fn budget(cents: u64) -> Value {
    json!({ "budgetMonthlyCents": cents })
}

#[tokio::test]
async fn a_manager_cannot_undo_a_limit_or_a_stop_or_change_a_pending_hire() {
    let (_server, board) = local().await;
    let lead = board.agent(budget(100)).await;
    let junior = board.agent(json!({ "reportsTo": lead.id })).await;
    for (cents, status) in [(0, 403), (101, 403), (10, 200)] {
        lead.patch(&junior.own("/budgets"), budget(cents)).await.is(status);
    }
    junior.spend(&junior.id, 10, json!({})).await.is(201);
    lead.patch(&junior.own("/budgets"), budget(50)).await.is(403);

    board.grant(&lead, grants(&["agents:configure"])).await.is(200);
    let hire = lead.post("/agent-hires", json!({ "name": "New", "reportsTo": lead.id })).await.is(201);
    lead.patch(&path("agents", &hire["agent"], "/budgets"), budget(50)).await.is(403);
    lead.patch(&path("agents", &hire["agent"], ""), json!({ "title": "Chief" })).await.is(403);
}

#[tokio::test]
async fn lifting_a_budgets_pause_needs_the_budget_permission_and_a_fresh_sign_in() {
    let (_server, board) = hosted().await;
    let (worker, reviewer) = (board.agent(budget(10)).await, board.api.member("reviewer").await);
    worker.spend(&worker.id, 10, json!({})).await.is(201);
    Client::of(&reviewer, &board.company)
        .post(&worker.own("/resume"), json!({}))
        .await
        .saying("budget:manage")
        .is(403);
    let own_id = format!("agt_{}", worker.id.replace('-', ""));
    reviewer.post(&format!("/agents/{own_id}/resume"), json!({})).await.saying("budget:manage").is(403);
    board.api.advance(301);
    for route in [worker.own("/budgets"), worker.own(""), "/budgets".to_owned()] {
        board.patch(&route, budget(20)).await.saying("fresh_sign_in_required").is(403);
    }
}

#[tokio::test]
async fn moving_or_handing_over_an_issue_does_not_get_round_a_spent_budget() {
    let (_server, board) = local().await;
    let (spender, worker) = (board.agent(json!({})).await, board.agent(json!({})).await);
    let project = board.post("/projects", json!({ "name": "Site" })).await.is(201);
    let in_project = json!({ "projectId": project["id"] });
    board.patch(&path("projects", &project, "/budgets"), budget(10)).await.is(200);
    spender.spend(&spender.id, 10, in_project.clone()).await.is(201);

    let waiting = board.issue(merged(in_project.clone(), json!({ "assigneeAgentId": worker.id }))).await;
    worker.patch(&path("issues", &waiting, ""), json!({ "projectId": null })).await.is(403);
    let started = worker.check_out(&board.issue(json!({})).await).await.is(200);
    worker.patch(&path("issues", &started, ""), in_project).await.is(409);
    board.patch(&path("issues", &started, ""), json!({ "assigneeAgentId": spender.id })).await.is(409);
}

#[tokio::test]
async fn work_that_a_ceo_delegates_waits_for_its_strategy() {
    let (_server, board) = local().await;
    let (ceo, worker) = (board.agent(json!({ "role": "ceo" })).await, board.agent(json!({})).await);
    let issue = ceo.issue(json!({ "assigneeAgentId": worker.id })).await;
    worker.check_out(&issue).await.is(422);
    let strategy =
        ceo.post("/approvals", json!({ "type": "approve_ceo_strategy", "payload": {} })).await.is(201);
    board.post(&path("approvals", &strategy, "/approve"), json!({})).await.is(200);
    worker.check_out(&issue).await.is(200);
}

#[tokio::test]
async fn releasing_anothers_issue_needs_the_right_to_assign_to_them() {
    let (_server, board) = hosted().await;
    let (worker, operator) = (board.agent(json!({})).await, board.person("operator").await);
    let issue = worker.check_out(&board.issue(json!({})).await).await.is(200);
    let scope = json!({ "permissionKey": "tasks:assign_scope", "scope": { "excludeAgentId": worker.id } });
    board.grant(&operator, json!({ "grants": [scope] })).await.is(200);
    for rest in ["/release", "/admin/force-release?clearAssignee=true"] {
        operator.post(&path("issues", &issue, rest), json!({})).await.is(403);
    }
    board.grant(&operator, grants(&[])).await.is(200);
    operator.post(&path("issues", &issue, "/release"), json!({})).await.is(200);
}

#[tokio::test]
async fn only_the_assignees_run_moves_a_started_issue_on() {
    let (_server, board) = local().await;
    let (lead, worker) = (board.agent(json!({})).await, board.agent(json!({})).await);
    worker
        .patch(&path("issues", &board.issue(json!({})).await, ""), json!({ "status": "cancelled" }))
        .await
        .is(403);

    let issue = path("issues", &lead.issue(json!({ "assigneeAgentId": worker.id })).await, "");
    let started = worker.patch(&issue, json!({ "status": "in_progress" })).await.is(200);
    assert_eq!(started["checkoutRunId"], json!(worker.run));
    let done = json!({ "status": "done" });
    lead.patch(&issue, done.clone()).await.is(403);
    worker.in_run(Some("later")).patch(&issue, done.clone()).await.is(409);
    worker.in_run(None).patch(&issue, done.clone()).await.is(409);
    worker.patch(&issue, done).await.is(200);
}
