//! An agent's record, its place in the org tree, its lifecycle and its keys.

use super::*;

#[tokio::test]
async fn an_agents_settings_are_kept_without_secrets_and_hidden_from_its_peers() {
    let (_server, board) = local().await;
    let fields = json!({ "name": "Head of QA", "role": "qa", "title": "Tester", "budgetMonthlyCents": 70 });
    let config = json!({ "adapterConfig": { "command": "run", "env": { "API": "s3cret" } } });
    let (tester, peer) = (board.agent(merged(fields.clone(), config)).await, board.agent(json!({})).await);
    let own = tester.get("/api/agents/me").await.is(200);
    assert_has(&own, merged(fields, json!({ "urlKey": "head-of-qa", "companyId": board.company })));
    assert_eq!(own["adapterConfig"], json!({ "command": "run", "env": { "API": "***REDACTED***" } }));
    assert_has(
        &peer.get("/api/agents/head-of-qa").await.is(200),
        json!({ "id": tester.id, "adapterConfig": {} }),
    );

    let change = json!({ "name": "Auditor", "title": null, "budgetMonthlyCents": 90 });
    assert_has(&board.patch(&tester.own(""), change.clone()).await.is(200), change.clone());
    assert_eq!(board.get(&tester.own("")).await.is(200)["role"], "qa");
    peer.patch(&tester.own(""), change).await.is(403);
    board.patch(&tester.own(""), json!({ "status": "paused" })).await.is(422);
    board.get("/api/agents/me").await.is(401);
}

#[tokio::test]
async fn the_org_tree_takes_no_cycle_and_no_manager_from_elsewhere() {
    let (server, board) = local().await;
    let top = board.agent(json!({ "name": "Top", "role": "ceo" })).await;
    let middle = board.agent(json!({ "name": "Middle", "reportsTo": top.id })).await;
    let bottom = board.agent(json!({ "name": "Bottom", "reportsTo": middle.id })).await;
    let foreign = Client::founding(&server).await.agent(json!({})).await;
    for manager in [&top, &middle, &bottom, &foreign] {
        board.patch(&top.own(""), json!({ "reportsTo": manager.id })).await.is(422);
    }
    let chart = bottom.get("/org").await.is(200);
    assert_eq!(
        (column(&chart, "role"), &chart[0]["reports"][0]["reports"][0]["name"]),
        (vec![json!("ceo")], &json!("Bottom"))
    );
    board.post(&middle.own("/terminate"), json!({})).await.is(200);
    assert_eq!(column(&board.get("/org").await.is(200), "name"), ["Top", "Bottom"]);
}

#[tokio::test]
async fn two_racing_moves_cannot_close_a_cycle() {
    let (_server, board) = local().await;
    for _ in 0..5 {
        let (one, other) = (board.agent(json!({})).await, board.agent(json!({})).await);
        let place = async |agent: &Client, manager: &Client| {
            board.patch(&agent.own(""), json!({ "reportsTo": manager.id })).await.status
        };
        let (first, second) = tokio::join!(place(&one, &other), place(&other, &one));
        assert_eq!((first.min(second), first.max(second)), (200, 422));
    }
}

#[tokio::test]
async fn pausing_can_be_undone_and_terminating_cannot() {
    let (_server, board) = local().await;
    let worker = board.agent(json!({})).await;
    let order = async |verb: &str| board.post(&worker.own(verb), json!({})).await;
    worker.post(&worker.own("/pause"), json!({})).await.is(403);
    let paused = order("/pause").await.is(200);
    assert_has(&paused, json!({ "status": "paused", "pauseReason": "manual" }));
    assert!(paused["pausedAt"].is_string());
    worker.get("/issues").await.is(403);
    assert_has(
        &order("/resume").await.is(200),
        json!({ "status": "idle", "pauseReason": null, "pausedAt": null }),
    );
    worker.get("/issues").await.is(200);

    assert_eq!(order("/terminate").await.is(200)["status"], "terminated");
    worker.get("/issues").await.is(401);
    for verb in ["/resume", "/pause", "/keys"] {
        order(verb).await.is(409);
    }
    assert!(board.get(&worker.own("/keys")).await.is(200)[0]["revokedAt"].is_string());
    assert_eq!(board.get("/agents").await.is(200), json!([]));
}

#[tokio::test]
async fn a_key_is_shown_once_and_can_be_revoked_and_replaced() {
    let (_server, board) = local().await;
    let (worker, other) = (board.agent(json!({})).await, board.agent(json!({})).await);
    board.post(&worker.own("/keys"), json!({ "scope": { "kind": "task_bridge" } })).await.is(400);
    let key = board.post(&worker.own("/keys"), json!({ "name": "laptop" })).await.is(201);
    let listed = board.get(&worker.own("/keys")).await;
    assert!(!listed.text.contains(&text(&key["token"])));
    assert_eq!(column(&listed.json, "name"), ["default", "laptop"]);

    let (laptop, of_key) =
        (board.holding(&json!(worker.id), &key["token"]), format!("/keys/{}", text(&key["id"])));
    board.delete(&other.own(&of_key)).await.is(404);
    laptop.get("/api/agents/me").await.is(200);
    assert_eq!(board.delete(&worker.own(&of_key)).await.is(200), json!({ "ok": true }));
    laptop.get("/api/agents/me").await.is(401);
    worker.get("/api/agents/me").await.is(200);
}
