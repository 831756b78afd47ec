//! Goals, projects, and which of them a person follows.

use super::*;

#[tokio::test]
async fn goals_form_a_tree_and_an_issue_takes_its_projects_goal() {
    let (server, board) = local().await;
    let root = board.post("/goals", json!({ "title": "Grow", "level": "company" })).await.is(201);
    let goal = board.post("/goals", json!({ "title": "Launch", "parentId": root["id"] })).await.is(201);
    board.patch(&path("goals", &root, ""), json!({ "parentId": goal["id"] })).await.is(422);
    let active = board.patch(&path("goals", &goal, ""), json!({ "status": "active" })).await.is(200);
    assert_has(&active, json!({ "title": "Launch", "status": "active", "parentId": root["id"] }));

    let fields = json!({ "name": "Site", "goalId": goal["id"], "targetDate": "2031-05-01" });
    Client::founding(&server).await.post("/projects", fields.clone()).await.is(422);
    let project = board.post("/projects", fields.clone()).await.is(201);
    assert_has(&board.get("/projects").await.is(200)[0], fields);
    assert_eq!(board.issue(json!({ "projectId": project["id"] })).await["goalId"], goal["id"]);

    let worker = board.agent(json!({})).await;
    worker.patch(&path("projects", &project, ""), json!({ "status": "planned" })).await.is(403);
    board.patch(&path("projects", &project, ""), json!({ "leadAgentId": worker.id })).await.is(200);
    worker.patch(&path("projects", &project, ""), json!({ "status": "planned" })).await.is(200);
    board.delete(&path("goals", &goal, "")).await.is(200);
    board.get(&path("goals", &goal, "")).await.is(404);
    assert_eq!(column(&board.get("/goals").await.is(200), "title"), ["Grow"]);
}

#[tokio::test]
async fn leaving_a_project_or_an_agent_changes_only_ones_own_view() {
    let (_server, board) = hosted().await;
    let (viewer, worker) = (board.person("viewer").await, board.agent(json!({})).await);
    let project = text(&board.post("/projects", json!({ "name": "Site" })).await.is(201)["id"]);
    let (mine, left) = ("/resource-memberships/me", json!({ "state": "left" }));
    let (of_project, of_agent) =
        (format!("{mine}/projects/{project}"), format!("{mine}/agents/{}", worker.id));
    for resource in [&of_project, &of_project, &of_agent] {
        assert_has(&viewer.put(resource, left.clone()).await.is(200), left.clone());
    }
    worker.put(&of_project, left.clone()).await.is(403);
    viewer.put(&format!("{mine}/projects/{}", worker.id), left).await.is(404);
    viewer.put(&of_agent, json!({ "state": "joined" })).await.is(200);

    let expected = json!({ "projectMemberships": { project.clone(): "left" }, "agentMemberships": {} });
    assert_eq!(viewer.get(mine).await.is(200), expected);
    assert_eq!(board.get(mine).await.is(200)["projectMemberships"], json!({}));
    viewer.get(&format!("/api/projects/{project}")).await.is(200);
    assert_eq!(board.actions("entityType=project").await, ["project.created", "resource_membership.left"]);
}
