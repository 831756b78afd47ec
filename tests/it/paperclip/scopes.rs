//! Who may assign an issue to whom.

use super::*;

fn scoped(scope: Value) -> Value {
    json!({ "grants": [{ "permissionKey": "tasks:assign_scope", "scope": scope }] })
}

#[tokio::test]
async fn a_scope_limits_assignment_by_agent_subtree_and_exclusion_in_every_spelling() {
    let (_server, board) = local().await;
    let ceo = board.agent(json!({ "role": "ceo" })).await;
    let lead = board.agent(json!({ "reportsTo": ceo.id })).await;
    let (junior, assigner) =
        (board.agent(json!({ "reportsTo": lead.id })).await, board.agent(json!({})).await);
    let rule = |kind: &str, agent: &Client| format!("{kind}:{}", agent.id);
    let cases = [
        (json!({ "agentId": junior.id }), [403, 403, 201]),
        (json!({ "targetAgentIds": [ceo.id, junior.id] }), [201, 403, 201]),
        (json!({ "allow": [rule("agent", &lead)] }), [403, 201, 403]),
        (json!({ "managerAgentId": lead.id }), [403, 201, 201]),
        (
            json!({ "subtreeRootAgentIds": [lead.id], "assigneeAgentIds": [ceo.id, junior.id] }),
            [403, 403, 201],
        ),
        (json!({ "allow": [rule("subtree", &ceo), rule("exclude", &ceo)] }), [403, 201, 201]),
        (json!({ "exclude": [lead.id] }), [201, 403, 201]),
    ];
    for (scope, expected) in cases {
        let shown = board.grant(&assigner, scoped(scope.clone())).await.is(200);
        assert_eq!(
            board.grant(&assigner, shown.clone()).await.is(200),
            shown,
            "what is shown can be sent back"
        );
        for (target, status) in [&ceo, &lead, &junior].into_iter().zip(expected) {
            let reply = assigner.try_issue(json!({ "assigneeAgentId": target.id })).await;
            assert_eq!(reply.status, status, "{scope}: {}", reply.text);
            assert!(status == 201 || !reply.text.contains(&target.id));
        }
    }
}

#[tokio::test]
async fn a_project_scope_holds_when_an_issue_moves_and_gives_way_to_the_broad_grant() {
    let (_server, board) = local().await;
    let (assigner, worker) = (board.agent(json!({})).await, board.agent(json!({})).await);
    let project = board.post("/projects", json!({ "name": "Site" })).await.is(201)["id"].take();
    let mut given = scoped(json!({ "projectId": project }));
    board.grant(&assigner, given.clone()).await.is(200);
    assigner.try_issue(json!({ "assigneeAgentId": worker.id })).await.is(403);
    let issue = assigner.issue(json!({ "assigneeAgentId": worker.id, "projectId": project })).await;
    assigner.patch(&path("issues", &issue, ""), json!({ "projectId": null })).await.is(403);

    given["grants"].as_array_mut().unwrap().push(json!({ "permissionKey": "tasks:assign" }));
    assert_eq!(
        column(&board.grant(&assigner, given).await.is(200)["grants"], "permissionKey"),
        ["tasks:assign"]
    );
    assigner.issue(json!({ "assigneeAgentId": worker.id })).await;
}

#[tokio::test]
async fn a_scope_that_cannot_be_enforced_is_refused() {
    let (_server, board) = local().await;
    let agent = board.agent(json!({})).await;
    let id = &agent.id;
    let scopes = [
        Value::Null,
        json!({ "agentId": id, "team": "red" }),
        json!({ "agentId": id, "projectIds": [] }),
        json!({ "agentId": 7 }),
        json!({ "allow": [format!("label:{id}")] }),
    ];
    for scope in scopes {
        board.grant(&agent, scoped(scope)).await.is(400);
    }
    let narrowed = json!({ "grants": [{ "permissionKey": "tasks:assign", "scope": { "agentId": id } }] });
    board.grant(&agent, narrowed).await.is(400);
}

#[tokio::test]
async fn an_agent_assigns_to_a_person_only_when_allowed_and_they_find_it_in_their_inbox() {
    let (_server, board) = hosted().await;
    let (agent, person, viewer) =
        (board.agent(json!({})).await, board.person("operator").await, board.person("viewer").await);
    let issue = agent.issue(json!({ "status": "todo" })).await;
    let assign = async |user: &Client| {
        agent.post(&format!("/issues/{}/assign-user", text(&issue["id"])), json!({ "userId": user.id })).await
    };
    for given in [grants(&[]), scoped(json!({ "subtreeAgentId": agent.id }))] {
        board.grant(&agent, given).await.is(200);
        assign(&person).await.is(403);
    }
    board.grant(&agent, grants(&["tasks:assign"])).await.is(200);
    assign(&board.outsider().await).await.is(422);
    assign(&viewer).await.is(200);
    viewer.patch(&path("issues", &issue, ""), json!({ "status": "in_progress" })).await.is(403);

    assert_eq!(assign(&person).await.is(200)["assigneeUserId"], person.id);
    assert_eq!(column(&person.get("/inbox").await.is(200)["issues"], "id"), [issue["id"].clone()]);
    assert_eq!(viewer.get("/inbox").await.is(200)["issues"], json!([]));
    for status in ["in_progress", "done"] {
        person.patch(&path("issues", &issue, ""), json!({ "status": status })).await.is(200);
    }
    assert_eq!(person.get("/inbox").await.is(200)["issues"], json!([]));
}
