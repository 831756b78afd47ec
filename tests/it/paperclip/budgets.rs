//! Costs, and the budgets that stop agents.

use futures_util::future::join_all;
use reqwest::Method;

use super::*;

fn budget(cents: u64) -> Value {
    json!({ "budgetMonthlyCents": cents })
}

/// The statuses at the gateway, forward-auth, MCP and the check, for a fresh credential each.
async fn doors(server: &TestServer, credential: impl Fn(&str) -> String) -> [u16; 4] {
    let gateway = server.echo_with(&json!(credential("/capability/execute"))).await;
    let forwarded =
        send(server.at_issuer(Method::GET, "/forward-auth/echo").bearer_auth(credential(""))).await;
    let call = json!({ "jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": { "name": "echo" } });
    let mcp = server.at_issuer(Method::POST, "/mcp").header("accept", "application/json, text/event-stream");
    let mcp = send(mcp.bearer_auth(credential("/mcp")).json(&call)).await;
    let question = json!({ "credential": credential(""), "capability": "echo" });
    let checked = send(server.at_base(Method::POST, "/check").json(&question)).await.ok();
    let by_mcp = if mcp.json["result"]["isError"] == true { 403 } else { mcp.status };
    [gateway.status, forwarded.status, by_mcp, checked["status"].as_u64().map_or(200, |status| status as u16)]
}

/// The default tenant, where `echo` can be reached through every door.
async fn bank() -> (TestServer, Client) {
    let server = TestServer::bank().await;
    let route = json!({ "route": { "method": "GET", "path": "/echo" } });
    let routed = merged(server.get("/capabilities/echo").await.ok(), route);
    server.post("/capabilities", json!({ "items": [routed] })).await.ok();
    let company = Client::of(&server, "default").get("").await.is(200);
    let board = Client::of(&server, &text(&company["id"]));
    (server, board)
}

/// Spends all the budget of the company's one agent, which must be of this protocol.
async fn exhaust(board: &Client, protocol: &str) -> Value {
    let agent = board.get("/agents").await.is(200)[0].take();
    assert_has(&agent, json!({ "protocol": protocol, "status": "idle" }));
    board.patch(&path("agents", &agent, "/budgets"), budget(10)).await.is(200);
    board.spend(&text(&agent["id"]), 10, json!({})).await.is(201);
    agent
}

#[tokio::test]
async fn a_spent_budget_stops_an_agent_auth_agent_at_every_door() {
    let (server, board) = bank().await;
    let agent = server.approved(json!(["echo"])).await;
    let key = text(&crate::doors::api_key(&server, &agent, json!({})).await["token"]);
    let signed = |door: &str| agent.token(json!({ "aud": format!("{}{door}", server.issuer()) }));
    assert_eq!((doors(&server, signed).await, doors(&server, |_| key.clone()).await), ([200; 4], [200; 4]));

    let shown = exhaust(&board, "agent_auth").await;
    assert_eq!((doors(&server, signed).await, doors(&server, |_| key.clone()).await), ([403; 4], [403; 4]));
    agent.request(json!(["ration"])).await.refused(403, "agent_suspended");
    server.with_token(&key).get("/capabilities").await.refused(403, "agent_suspended");
    board.holding(&shown["id"], &json!(key)).get("/issues").await.is(403);

    board.patch(&path("agents", &shown, "/budgets"), budget(11)).await.is(200);
    assert_eq!(doors(&server, signed).await, [200; 4]);
}

#[tokio::test]
async fn a_spent_budget_stops_an_oauth_agent_and_its_tokens() {
    let (server, board) = bank().await;
    let client = server.oauth_client(json!({})).await;
    let tokens = client.tokens(json!({})).await;
    let token = |_: &str| text(&tokens["access_token"]);
    assert_eq!(doors(&server, token).await, [200; 4]);

    exhaust(&board, "oauth").await;
    let statuses = doors(&server, token).await;
    assert!(statuses.iter().all(|status| matches!(status, 401 | 403)), "{statuses:?}");
    client.refresh(&tokens, json!({})).await.refused(400, "invalid_grant");
}

#[tokio::test]
async fn the_cost_that_spends_a_budget_pauses_its_agent_in_the_same_commit() {
    let (_server, board) = local().await;
    let worker = board.agent(budget(100)).await;
    let current = board.issue(json!({})).await;
    worker.check_out(&current).await.is(200);
    let thresholds = async || {
        board.actions("").await.into_iter().filter(|action| action.starts_with("budget.")).collect::<Vec<_>>()
    };
    worker.spend(&worker.id, 79, json!({})).await.is(201);
    assert_eq!(thresholds().await, [""; 0]);
    worker.spend(&worker.id, 20, json!({})).await.is(201);
    assert_eq!(thresholds().await, ["budget.soft_threshold_crossed"]);

    let last = worker.spend(&worker.id, 1, json!({ "issueId": current["id"] })).await;
    let mut events = board.api.items("/audit").await;
    events.retain(|event| event["request_id"] == last.header("x-request-id"));
    let (positions, events) = (column(&json!(events), "position"), column(&json!(events), "type"));
    assert!(
        events.contains(&json!("cost.reported")) && events.contains(&json!("agent.suspended")),
        "{events:?}"
    );
    assert!(positions.windows(2).all(|pair| pair[1] == pair[0].as_u64().unwrap() + 1));
    assert_eq!(thresholds().await, ["budget.soft_threshold_crossed", "budget.hard_threshold_crossed"]);
}

#[tokio::test]
async fn a_spent_budget_refuses_new_work_says_why_and_still_takes_costs() {
    let (_server, board) = local().await;
    let (worker, issue) = (board.agent(budget(100)).await, board.issue(json!({})).await);
    for reply in join_all((0..20).map(|_| worker.spend(&worker.id, 10, json!({})))).await {
        reply.is(201);
    }
    let stopped = json!({ "status": "paused", "pauseReason": "budget", "spentMonthlyCents": 200 });
    assert_has(&board.get(&worker.own("")).await.is(200), stopped);
    worker.check_out(&issue).await.is(403);
    Client { id: worker.id.clone(), ..board.clone() }.check_out(&issue).await.is(409);
    let activity = board.get(&format!("/activity?entityId={}", worker.id)).await.is(200);
    assert_has(&activity[0], json!({ "action": "agent.paused", "details": { "reason": "budget" } }));

    board.post(&worker.own("/resume"), json!({})).await.is(200);
    worker.check_out(&issue).await.is(200);
    worker.spend(&worker.id, 1, json!({})).await.is(201);
    worker.get("/issues").await.is(403);
}

#[tokio::test]
async fn company_and_project_budgets_stop_the_spender_and_new_work_until_raised() {
    let (_server, board) = local().await;
    let (spender, other) = (board.agent(json!({})).await, board.agent(json!({})).await);
    let project = board.post("/projects", json!({ "name": "Site" })).await.is(201);
    for (at, limit) in [(path("projects", &project, "/budgets"), 50), ("/budgets".to_owned(), 100)] {
        let issue = board.issue(json!({ "projectId": project["id"] })).await;
        board.patch(&at, budget(limit)).await.is(200);
        spender.spend(&spender.id, 50, json!({ "issueId": issue["id"] })).await.is(201);
        spender.get("/issues").await.is(403);
        other.check_out(&issue).await.saying("budget").is(409);
        assert_eq!(board.patch(&at, budget(0)).await.is(200)["spentMonthlyCents"], limit);
        spender.check_out(&issue).await.is(200);
    }
}

#[tokio::test]
async fn costs_roll_up_and_a_budget_starts_again_each_month() {
    let (server, board) = local().await;
    let (one, other) =
        (board.agent(json!({ "name": "One" })).await, board.agent(json!({ "name": "Other" })).await);
    let project = board.post("/projects", json!({ "name": "Site" })).await.is(201)["id"].take();
    let issue = board.issue(json!({ "projectId": project })).await["id"].take();
    board.patch("/budgets", budget(400)).await.is(200);
    one.spend(&one.id, 30, json!({ "issueId": issue, "inputTokens": 7 })).await.is(201);
    board.spend(&other.id, 20, json!({})).await.is(201);
    one.spend(&other.id, 1, json!({})).await.is(403);
    one.spend(&one.id, 1, json!({ "costCents": -1 })).await.is(400);
    Client::founding(&server).await.spend(&one.id, 1, json!({})).await.is(422);

    assert_has(
        &one.get("/costs/summary").await.is(200),
        json!({ "spendCents": 50, "utilizationPercent": 12.5 }),
    );
    let by_agent = board.get("/costs/by-agent").await.is(200);
    assert_has(
        &by_agent[0],
        json!({ "agentId": one.id, "agentName": "One", "costCents": 30, "inputTokens": 7 }),
    );
    assert_has(&by_agent[1], json!({ "agentStatus": "idle", "costCents": 20 }));
    let by_project = json!({ "projectId": project, "projectName": "Site", "costCents": 30 });
    assert_has(&board.get("/costs/by-project").await.is(200)[0], by_project);
    assert_eq!(column(&board.get("/costs/by-issue").await.is(200), "issueId"), [issue]);

    board.api.advance(31 * 86_400);
    assert_has(
        &board.get("/costs/summary?from=7d").await.is(200),
        json!({ "spendCents": 0, "monthSpendCents": 0 }),
    );
}

#[tokio::test]
async fn a_manager_sets_only_the_budgets_of_those_below_it() {
    let (_server, board) = local().await;
    let lead = board.agent(json!({})).await;
    let junior = board.agent(json!({ "reportsTo": lead.id })).await;
    assert_has(&lead.patch(&junior.own("/budgets"), budget(40)).await.is(200), budget(40));
    lead.patch(&lead.own("/budgets"), budget(40)).await.is(403);
    lead.patch("/budgets", budget(40)).await.is(403);
    junior.patch(&lead.own("/budgets"), budget(40)).await.is(403);
}
