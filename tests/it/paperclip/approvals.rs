//! Hires, strategies and budget overrides.

use super::*;

async fn ask(client: &Client, kind: &str, payload: Value) -> Value {
    client.post("/approvals", json!({ "type": kind, "payload": payload })).await.is(201)
}

async fn answer(client: &Client, approval: &Value, verb: &str) -> Reply {
    client.post(&path("approvals", approval, verb), json!({})).await
}

#[tokio::test]
async fn where_hires_need_approval_an_agent_is_pending_until_the_board_decides() {
    let (_server, board) = local().await;
    let direct = board.post("/agent-hires", json!({ "name": "First" })).await.is(201);
    assert_eq!((&direct["agent"]["status"], &direct["approval"]), (&json!("idle"), &Value::Null));
    board.patch("", json!({ "requireBoardApprovalForNewAgents": true })).await.is(200);
    board.post("/agents", json!({ "name": "Second" })).await.is(409);

    for (verb, outcome) in [("/approve", "idle"), ("/reject", "terminated"), ("/cancel", "terminated")] {
        let hire =
            board.post("/agent-hires", json!({ "name": "Second", "budgetMonthlyCents": 5 })).await.is(201);
        assert_has(&hire["agent"], json!({ "status": "pending_approval", "budgetMonthlyCents": 5 }));
        for refused in ["/keys", "/resume"] {
            board.post(&path("agents", &hire["agent"], refused), json!({})).await.is(409);
        }
        assert_eq!(
            column(&board.get("/inbox").await.is(200)["approvals"], "id"),
            [hire["approval"]["id"].clone()]
        );
        answer(&board, &hire["approval"], verb).await.is(200);
        assert_eq!(board.get(&path("agents", &hire["agent"], "")).await.is(200)["status"], outcome);
    }
}

#[tokio::test]
async fn an_agent_proposes_a_hire_and_only_a_person_with_the_right_decides() {
    let (_server, board) = hosted().await;
    let (lead, operator) = (board.agent(json!({})).await, board.person("operator").await);
    let draft = json!({ "name": "Junior", "reportsTo": lead.id, "adapterConfig": { "command": "run" } });
    let hire = ask(&lead, "hire_agent", draft).await;
    assert_eq!(hire["payload"].get("adapterConfig"), None);
    assert_eq!(board.get("/approvals").await.is(200)[0]["payload"]["adapterConfig"]["command"], "run");
    assert_has(&hire, json!({ "type": "hire_agent", "status": "pending", "requestedByAgentId": lead.id }));
    answer(&lead, &hire, "/approve").await.is(403);
    answer(&operator, &hire, "/approve").await.is(403);
    assert_eq!(operator.get("/inbox").await.is(200)["approvals"], json!([]));
    answer(&board, &hire, "/approve").await.is(200);
    let junior = board.keyed(&hire["payload"]["agentId"]).await;
    assert_eq!(junior.get("/api/agents/me").await.is(200)["reportsTo"], lead.id);
    let forged = json!({ "type": "request_board_approval", "payload": {}, "requestedByAgentId": lead.id });
    junior.post("/approvals", forged).await.is(403);
}

#[tokio::test]
async fn repeating_a_decision_changes_nothing_and_reversing_it_is_refused() {
    let (_server, board) = local().await;
    let question = ask(&board, "request_board_approval", json!({ "question": "Rebrand?" })).await;
    let decided =
        board.post(&path("approvals", &question, "/approve"), json!({ "decisionNote": "Yes" })).await.is(200);
    assert_has(&decided, json!({ "status": "approved", "decisionNote": "Yes", "decidedByUserId": board.id }));
    assert_eq!(answer(&board, &question, "/approve").await.is(200), decided);
    answer(&board, &question, "/reject").await.is(422);
    assert_eq!(board.actions("entityType=approval").await, ["approval.created", "approval.approved"]);
    assert_eq!(board.get("/approvals?status=approved").await.is(200), json!([decided]));
    assert_eq!(board.get("/approvals?status=pending").await.is(200), json!([]));
    board.decide(&question, "approve").await.is(404);
}

#[tokio::test]
async fn a_ceo_only_drafts_until_its_strategy_is_approved() {
    let (_server, board) = local().await;
    let ceo = board.agent(json!({ "role": "ceo" })).await;
    let (issue, strategy) =
        (ceo.issue(json!({})).await, ask(&ceo, "approve_ceo_strategy", json!({ "plan": "Grow" })).await);
    ceo.check_out(&issue).await.saying("strategy").is(422);
    assert_eq!(answer(&board, &strategy, "/approve").await.is(200)["payload"], json!({ "plan": "Grow" }));
    ceo.check_out(&issue).await.is(200);
}

#[tokio::test]
async fn an_approved_override_raises_the_budget_and_resumes_the_agent() {
    let (_server, board) = local().await;
    let worker = board.agent(json!({ "budgetMonthlyCents": 100 })).await;
    let raise = ask(&worker, "budget_override_required", json!({ "budgetMonthlyCents": 300 })).await;
    worker.spend(&worker.id, 100, json!({})).await.is(201);
    worker.get("/api/agents/me").await.is(403);
    answer(&board, &raise, "/approve").await.is(200);
    assert_has(
        &worker.get("/api/agents/me").await.is(200),
        json!({ "status": "idle", "budgetMonthlyCents": 300 }),
    );
}
