//! Companies, and what the company's pages read.

use super::*;

#[tokio::test]
async fn an_archived_company_can_only_be_read_until_it_is_restored() {
    let (_server, board) = local().await;
    let worker = board.agent(json!({})).await;
    let change = json!({ "name": "Globex", "description": "Widgets", "budgetMonthlyCents": 900 });
    assert_has(&board.patch("", change.clone()).await.is(200), change);

    assert_eq!(board.post("/archive", json!({})).await.is(200)["status"], "archived");
    board.try_issue(json!({})).await.saying("archived").is(409);
    worker.get("/api/agents/me").await.is(403);
    assert_has(
        &board.get(&worker.own("")).await.is(200),
        json!({ "status": "paused", "pauseReason": "system" }),
    );

    let restored = json!({ "status": "active", "budgetMonthlyCents": 50 });
    assert_has(&board.patch("", restored.clone()).await.is(200), restored);
    worker.issue(json!({})).await;
}

#[tokio::test]
async fn a_tenant_can_turn_the_protocol_off() {
    let (_server, board) = local().await;
    let (worker, invite) = (board.agent(json!({})).await, board.invite(json!({})).await);
    board.api.patch("/settings", json!({ "disabled_protocols": ["paperclip"] })).await.ok();
    board.get("/agents").await.is(404);
    board.get(&worker.own("")).await.is(404);
    worker.get("/api/agents/me").await.is(404);
    board.accept(&invite, json!({ "requestType": "agent", "agentName": "Late" })).await.is(404);
    assert!(!column(&board.get("/api/companies").await.is(200), "id").contains(&json!(board.company)));
}

#[tokio::test]
async fn bad_input_gets_paperclips_error_with_details() {
    let (_server, board) = local().await;
    let error = board.try_issue(json!({ "projectId": "seven" })).await.is(400);
    assert!(text(&error["error"]).contains("projectId"), "{error}");
    assert_eq!(
        (&error["code"], &error["details"][0]["message"]),
        (&json!("invalid_request"), &error["error"])
    );
    board.post("/api/companies", json!({ "name": " " })).await.is(400);
    board.post("/issues", json!({})).await.saying("title").is(400);
    board.get("/activity?limit=501").await.is(400);
    board.get("/issues?status=asleep").await.is(400);
    board.get("/agents?companyId=%20").await.is(400);
}

#[tokio::test]
async fn the_dashboard_counts_what_is_there() {
    let (_server, board) = local().await;
    let (busy, paused) = (board.agent(json!({})).await, board.agent(json!({})).await);
    board.post(&paused.own("/pause"), json!({})).await.is(200);
    busy.check_out(&board.issue(json!({})).await).await.is(200);
    for status in ["todo", "blocked", "done", "cancelled"] {
        board.issue(json!({ "status": status, "assigneeAgentId": busy.id })).await;
    }
    board.patch("/budgets", json!({ "budgetMonthlyCents": 800 })).await.is(200);
    busy.spend(&busy.id, 100, json!({})).await.is(201);
    busy.post("/approvals", json!({ "type": "request_board_approval", "payload": {} })).await.is(201);
    let expected = json!({
        "agents": { "active": 1, "running": 0, "paused": 1, "error": 0 },
        "tasks": { "open": 3, "inProgress": 1, "blocked": 1, "done": 1 },
        "costs": { "monthSpendCents": 100, "monthBudgetCents": 800, "monthUtilizationPercent": 12.5 },
        "pendingApprovals": 1,
    });
    assert_has(&busy.get("/dashboard").await.is(200), expected);
}

#[tokio::test]
async fn every_change_is_in_its_own_companys_activity() {
    let (server, board) = local().await;
    let (other, spare) = (Client::founding(&server).await, board.invite(json!({})).await);
    board.post(&path("invites", &spare, "/revoke"), json!({})).await.is(200);
    let asking = json!({ "requestType": "agent", "agentName": "Scout" });
    let refused = board.accept(&board.invite(json!({})).await, asking.clone()).await.is(202);
    board.decide(&refused, "reject").await.is(200);
    let request = board.accept(&board.invite(json!({})).await, asking).await.is(202);
    board.decide(&request, "approve").await.is(200);
    let key = board.post(&text(&request["claimApiKeyPath"]), request).await.is(201);
    let scout = board.holding(&key["agentId"], &key["token"]);
    board.grant(&scout, grants(&[])).await.is(200);
    board.patch("/budgets", json!({ "budgetMonthlyCents": 1000 })).await.is(200);
    board.patch(&scout.own("/budgets"), json!({ "budgetMonthlyCents": 10 })).await.is(200);
    let issue = scout.issue(json!({})).await;
    scout.check_out(&issue).await.is(200);
    scout.spend(&scout.id, 10, json!({})).await.is(201);
    board.post(&scout.own("/terminate"), json!({})).await.is(200);

    let actions = board.actions("").await;
    let expected = "company.created invite.created invite.revoked join.requested join.rejected join.approved \
        agent.created agent_api_key.claimed agent.key_created company_member.permissions_updated \
        company.budget_updated agent.budget_updated issue.created issue.checked_out cost.reported \
        budget.soft_threshold_crossed budget.hard_threshold_crossed agent.paused agent.terminated agent.key_revoked";
    for action in expected.split_whitespace() {
        assert!(actions.iter().any(|known| known == action), "{action} is not in {actions:?}");
    }
    assert_eq!(other.actions("").await, ["company.created", "company_member.added"]);
    let taken =
        json!({ "actorType": "agent", "actorId": scout.id, "entityId": issue["id"], "runId": scout.run });
    assert_has(&board.get(&path("issues", &issue, "/activity?limit=1")).await.is(200)[0], taken);
    assert_eq!(
        board.actions(&format!("agentId={}&entityType=cost_event", scout.id)).await,
        ["cost.reported"]
    );
    assert_eq!(board.api.items("/audit?type=cost.reported").await[0]["protocol"], "paperclip");
}
