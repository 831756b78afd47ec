//! Issues: their statuses, their one assignee, checkout and comments.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn fifty_racing_checkouts_on_two_replicas_give_one_winner() {
    let (server, board) = local().await;
    let (replica, issue, mut agents) =
        (server.replica(BANK, &[]).await, board.issue(json!({})).await, Vec::new());
    for number in 0..50 {
        let mut agent = board.agent(json!({ "name": format!("Racer {number}") })).await;
        agent.api.url.clone_from([&server.url, &replica.url][number % 2]);
        agents.push(agent);
    }
    let replies = join_all(agents.iter().map(|agent| agent.check_out(&issue))).await;
    let (won, lost): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status == 200);
    assert_eq!(won.len(), 1);
    let (winner, run) = (&won[0].json["assigneeAgentId"], &won[0].json["checkoutRunId"]);
    let held = json!({ "issueId": issue["id"], "status": "in_progress", "assigneeAgentId": winner, "checkoutRunId": run });
    for reply in lost {
        assert_has(&reply.is(409)["details"], held.clone());
    }
    assert_eq!(board.actions("entityType=issue").await, ["issue.created", "issue.checked_out"]);
}

#[tokio::test]
async fn an_agent_checks_out_only_for_itself_and_releases_only_from_its_run() {
    let (_server, board) = local().await;
    let (worker, other, issue) =
        (board.agent(json!({})).await, board.agent(json!({})).await, board.issue(json!({})).await);
    let at = |rest: &str| path("issues", &issue, rest);
    worker.in_run(None).check_out(&issue).await.is(401);
    other
        .post(&at("/checkout"), json!({ "agentId": worker.id, "expectedStatuses": ["backlog"] }))
        .await
        .is(403);
    worker.post(&at("/checkout"), json!({ "agentId": worker.id, "expectedStatuses": [] })).await.is(400);
    worker
        .post(&at("/checkout"), json!({ "agentId": worker.id, "expectedStatuses": ["todo"] }))
        .await
        .is(409);
    assert!(worker.check_out(&issue).await.is(200)["startedAt"].is_string());
    assert_eq!(column(&worker.get("/api/agents/me/inbox-lite").await.is(200), "id"), [issue["id"].clone()]);

    other.patch(&at(""), json!({ "status": "done" })).await.is(403);
    other.post(&at("/release"), json!({})).await.is(409);
    worker.in_run(Some("later")).post(&at("/release"), json!({})).await.is(409);
    let free = json!({ "status": "todo", "assigneeAgentId": null, "checkoutRunId": null });
    assert_has(&worker.post(&at("/release"), json!({})).await.is(200), free);
    other.check_out(&issue).await.is(200);
}

#[tokio::test]
async fn the_board_frees_an_issue_from_a_dead_run_and_the_run_is_logged() {
    let (_server, board) = local().await;
    let (worker, issue) = (board.agent(json!({})).await, board.issue(json!({})).await);
    let force = path("issues", &issue, "/admin/force-release");
    worker.check_out(&issue).await.is(200);
    worker.post(&force, json!({})).await.is(403);
    assert_has(
        &board.post(&force, json!({})).await.is(200),
        json!({ "assigneeAgentId": worker.id, "checkoutRunId": null }),
    );
    let logged = board.get("/activity?limit=1").await.is(200)[0].take();
    assert_eq!(logged["action"], "issue.admin_force_release");
    assert_eq!(
        logged["details"],
        json!({ "prevCheckoutRunId": worker.run, "prevExecutionRunId": worker.run })
    );
    let cleared = board.post(&format!("{force}?clearAssignee=true"), json!({})).await.is(200);
    assert_eq!(cleared["assigneeAgentId"], Value::Null);
}

#[tokio::test]
async fn an_issue_moves_only_along_the_status_machine() {
    let (_server, board) = local().await;
    let allowed = [
        ("backlog", "todo cancelled"),
        ("todo", "in_progress blocked cancelled"),
        ("in_progress", "in_review blocked done cancelled"),
        ("in_review", "in_progress done cancelled"),
        ("blocked", "todo in_progress cancelled"),
        ("done", ""),
        ("cancelled", ""),
    ];
    for (from, next) in allowed {
        for (to, _) in allowed.into_iter().filter(|(to, _)| *to != from) {
            let issue = board.issue(json!({ "status": from, "assigneeUserId": board.id })).await;
            let moved = board.patch(&path("issues", &issue, ""), json!({ "status": to })).await;
            let is_allowed = next.split(' ').any(|status| status == to);
            assert_eq!(moved.status, if is_allowed { 200 } else { 409 }, "{from} to {to}");
            assert_eq!(moved.json["completedAt"].is_string(), is_allowed && to == "done");
            assert_eq!(moved.json["cancelledAt"].is_string(), is_allowed && to == "cancelled");
        }
    }
}

#[tokio::test]
async fn an_issue_has_at_most_one_assignee_and_needs_one_to_start() {
    let (_server, board) = local().await;
    let worker = board.agent(json!({})).await;
    board.try_issue(json!({ "assigneeAgentId": worker.id, "assigneeUserId": board.id })).await.is(422);
    board.try_issue(json!({ "status": "in_progress" })).await.is(422);
    let issue = board.issue(json!({ "assigneeAgentId": worker.id })).await;
    assert_eq!(issue["status"], "todo");
    let changes = [
        (json!({ "assigneeUserId": null }), json!(worker.id), Value::Null),
        (json!({ "assigneeUserId": board.id }), Value::Null, json!(board.id)),
        (json!({ "assigneeUserId": null }), Value::Null, Value::Null),
    ];
    for (change, agent, user) in changes {
        let changed = board.patch(&path("issues", &issue, ""), change).await.is(200);
        assert_has(&changed, json!({ "assigneeAgentId": agent, "assigneeUserId": user }));
    }
}

#[tokio::test]
async fn issues_are_numbered_nested_listed_and_commented_on() {
    let (_server, board) = local().await;
    let (worker, parent) =
        (board.agent(json!({})).await, board.issue(json!({ "description": "<b>Plan</b>" })).await);
    let child = worker.issue(json!({ "title": "Part", "parentId": parent["id"], "status": "todo" })).await;
    assert_has(&child, json!({ "identifier": "ACM-2", "requestDepth": 1, "createdByAgentId": worker.id }));
    assert_eq!(worker.get("/api/issues/ACM-2").await.is(200), child);
    board.patch(&path("issues", &parent, ""), json!({ "parentId": child["id"] })).await.is(422);
    let children = format!("parentId={}", text(&parent["id"]));
    for (query, expected) in
        [("status=todo,blocked", "Part"), (&children, "Part"), ("limit=1&offset=1", "Work")]
    {
        assert_eq!(column(&board.get(&format!("/issues?{query}")).await.is(200), "title"), [expected]);
    }

    let comments = path("issues", &parent, "/comments");
    worker.post(&comments, json!({ "body": " " })).await.is(400);
    let first = worker.post(&comments, json!({ "body": "On it" })).await.is(201);
    let edited =
        board.patch(&path("issues", &parent, ""), json!({ "priority": "high", "comment": "Thanks" })).await;
    assert_has(&edited.is(200), json!({ "title": "Work", "description": "<b>Plan</b>", "priority": "high" }));
    let listed = board.get(&comments).await.is(200);
    assert_eq!(column(&listed, "body"), ["On it", "Thanks"]);
    assert_has(&listed[0], json!({ "id": first["id"], "authorAgentId": worker.id }));

    let made = join_all((0..20).map(|_| worker.issue(json!({})))).await;
    let mut numbers: Vec<_> = made.iter().map(|issue| issue["issueNumber"].as_u64().unwrap()).collect();
    numbers.sort_unstable();
    assert_eq!(numbers, Vec::from_iter(3..23));
}
