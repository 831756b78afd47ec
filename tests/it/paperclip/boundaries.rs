//! What one company's people and agents get from another's, and from what their role lacks.

use std::collections::HashMap;

use procura_domain::{Reach, Role};

use super::*;

/// Every route that needs a permission in a company, with ids that name something in `board`'s.
async fn routes_of(board: &Client) -> Vec<(Declared, String)> {
    let question = json!({ "type": "request_board_approval", "payload": {} });
    let ids = HashMap::from([
        ("agents", json!(board.agent(json!({})).await.id)),
        ("approvals", board.post("/approvals", question).await.is(201)["id"].take()),
        ("goals", board.post("/goals", json!({ "title": "Grow" })).await.is(201)["id"].take()),
        ("invites", board.invite(json!({})).await["id"].take()),
        ("issues", board.issue(json!({})).await["id"].take()),
        ("projects", board.post("/projects", json!({ "name": "Site" })).await.is(201)["id"].take()),
    ]);
    let is_wanted = |route: &Declared| {
        let is_of_a_company = finds_its_company(route) || route.path.starts_with("/api/companies/");
        is_of_a_company && !route.path.starts_with("/api/agents/me")
    };
    let filled = |route: Declared| {
        let id = ids.get(route.path.split('/').nth(2).unwrap()).map_or("x".to_owned(), text);
        let path = route.path.replace("{tenant}", &board.company).replace("{id}", &id).replace("{key}", "x");
        (route, path)
    };
    procura_api::declared_routes().into_iter().filter(is_wanted).map(filled).collect()
}

#[tokio::test]
async fn another_companys_id_is_forbidden_and_its_entities_are_not_found() {
    let (_server, board) = hosted().await;
    let (routes, rival) = (routes_of(&board).await, Client::founding(&board.api).await);
    let (owner, before) = (rival.person("owner").await, board.actions("").await);
    assert!(routes.len() > 60);
    for (route, path) in &routes {
        let reply = owner.call(route.method.clone().unwrap(), path, json!({})).await;
        assert_eq!(reply.status, if finds_its_company(route) { 404 } else { 403 }, "{path}: {}", reply.text);
        board.anonymous().call(route.method.clone().unwrap(), path, json!({})).await.is(401);
    }
    assert_eq!(board.actions("").await, before);
    assert_eq!(column(&owner.get("/api/companies").await.is(200), "id"), [rival.company]);
}

#[tokio::test]
async fn an_agents_keys_need_access_to_its_own_company() {
    let (_server, board) = hosted().await;
    let (worker, rival) = (board.agent(json!({})).await, Client::founding(&board.api).await);
    let key = text(&board.get(&worker.own("/keys")).await.is(200)[0]["id"]);
    for (caller, status) in
        [(rival.person("owner").await, 404), (board.outsider().await, 404), (worker.clone(), 403)]
    {
        caller.get(&worker.own("/keys")).await.is(status);
        caller.post(&worker.own("/keys"), json!({})).await.is(status);
        caller.delete(&worker.own(&format!("/keys/{key}"))).await.is(status);
    }
    worker.get("/api/agents/me").await.is(200);
}

#[tokio::test]
async fn an_agent_key_with_another_companys_id_is_refused_in_path_and_query() {
    let (server, board) = local().await;
    let (routes, spy) = (routes_of(&board).await, Client::founding(&server).await.agent(json!({})).await);
    for (route, path) in &routes {
        let method = route.method.clone().unwrap();
        spy.call(method.clone(), &format!("{path}?companyId={}", board.company), json!({})).await.is(403);
        let status = spy.call(method, path, json!({})).await.status;
        let refusals: &[u16] = if finds_its_company(route) { &[400, 403, 404] } else { &[403] };
        assert!(refusals.contains(&status), "{path}: {status}");
    }
    spy.get(&format!("/agents?companyId={}", board.company)).await.is(403);
    spy.get(&format!("/api/agents/me?companyId={}", board.company)).await.is(403);
    spy.get(&path("issues", &board.issue(json!({})).await, "")).await.is(404);
    spy.get(&format!("/api/agents/me?companyId={}", spy.company)).await.is(200);
}

#[tokio::test]
async fn a_route_that_names_only_an_entity_still_needs_its_permission() {
    let (_server, board) = hosted().await;
    let routes = routes_of(&board).await;
    for (role, caller) in
        [(Role::ReadOnly, board.person("viewer").await), (Role::Agent, board.agent(json!({})).await)]
    {
        for (route, path) in &routes {
            let ((permission, needed), method) =
                (route.access.permission().unwrap(), route.method.clone().unwrap());
            if permission.baseline(role) < needed {
                caller.call(method, path, json!({})).await.is(403);
            } else if method.is_safe() && permission.baseline(role) == Reach::All {
                caller.get(path).await.is(200);
            }
        }
    }
}
