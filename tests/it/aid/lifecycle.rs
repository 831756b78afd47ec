use super::*;

fn inactive(reason: &str) -> Value {
    json!({ "active": false, "reason": reason })
}

#[tokio::test]
async fn suspending_reactivating_and_deleting_hold_at_once_on_every_replica() {
    let server = server().await;
    let replica = server.replica(&config(), &[]).await;
    let (agent, id) = Identity::registered(&replica, 2).await;
    let token = agent.access_token().await;

    assert_eq!(attributes(act(&server, &id, "suspend", json!({})).await)["status"], "suspended");
    server.advance(1);
    agent.token(json!({})).await.refused(403, "agent_suspended");
    call(&replica, &token, "echo").await.refused(403, "agent_suspended");
    assert_eq!(introspect(&replica, &token).await, inactive("agent_suspended"));
    agent.request(json!({})).await.refused(422, "invalid_request");

    assert_eq!(attributes(act(&server, &id, "reactivate", json!({})).await)["status"], "active");
    call(&replica, &token, "echo").await.ok();

    let deleted = administer_at(&server, Method::DELETE, &format!("/{id}"), json!({})).await;
    assert_eq!(attributes(deleted)["status"], "deleted");
    agent.token(json!({})).await.refused(403, "agent_not_registered");
    agent.poll(&id).await.refused(403, "access_denied");
    act(&server, &id, "reactivate", json!({})).await.refused(403, "agent_revoked");
    agent.register(&server, json!({ "role_id": 2 })).await.ok();
    assert_eq!(introspect(&replica, &token).await, inactive("agent_not_found"));
}

#[tokio::test]
async fn introspection_describes_the_agent_or_says_why_not() {
    let server = server().await;
    let (agent, id) = Identity::registered(&server, 2).await;
    let (token, revoked) = (agent.access_token().await, agent.access_token().await);
    let answer = introspect(&server, &token).await;
    let expected = json!({
        "active": true, "sub": format!("agent:{id}"), "scope": "bank.read", "token_type": "Bearer", "agent_id": id,
        "agent_address": agent.address, "agent_name": "Triage", "agent_role": "reader", "agent_status": "active",
        "iss": server.issuer(), "exp": answer["iat"].as_i64().unwrap() + 3600,
    });
    assert_eq!(merged(answer.clone(), expected), answer);

    send(server.at_issuer(Method::POST, "/oauth/revoke").form(&[("token", &revoked)])).await.ok();
    assert_eq!(introspect(&server, &revoked).await, inactive("invalid_token"));
    assert_eq!(introspect(&server, "nonsense").await, inactive("invalid_token"));
    assert_eq!(introspect(&server.in_tenant("acme"), &token).await, inactive("invalid_token"));
    server.advance(3600);
    assert_eq!(introspect(&server, &token).await, inactive("token_expired"));
}

#[tokio::test]
async fn oauth_clients_and_their_tokens_get_no_reason() {
    let server = server().await;
    let new = json!({ "client_name": "Job", "grant_types": ["client_credentials"], "scope": "bank.read" });
    let client = server.post("/clients", new).await.ok();
    let own = json!({ "client_id": client["client_id"], "client_secret": client["client_secret"] });
    let issued =
        exchange(&server, &merged(own.clone(), json!({ "grant_type": "client_credentials" }))).await.ok();
    let asking = server
        .at_issuer(Method::POST, "/oauth/introspect")
        .form(&merged(own, json!({ "token": "nonsense" })));
    assert_eq!(send(asking).await.ok(), json!({ "active": false }));
    server.advance(3600);
    assert_eq!(introspect(&server, &text(&issued["access_token"])).await, json!({ "active": false }));
}

#[tokio::test]
async fn an_agent_of_any_protocol_is_suspended_and_resumed_from_the_api_or_the_console() {
    let server = server().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let (path, page) = (format!("/agents/{}", agent.id), format!("/console/t/default/agents/{}", agent.id));
    act(&server, &agent.id, "suspend", json!({})).await.refused(404, "agent_not_found");

    assert_eq!(
        server.post(&format!("{path}/suspend"), json!({ "reason": "Odd" })).await.ok()["status"],
        "suspended"
    );
    agent.echo().await.refused(403, "agent_suspended");
    send(server.at_base(Method::GET, &page)).await.saying("badge suspended").saying(">Resume<");
    assert_eq!(send(server.at_base(Method::POST, &format!("{page}/resume"))).await.status, 303);
    agent.echo().await.ok();

    send(server.at_base(Method::GET, &page)).await.saying(">Suspend<");
    assert_eq!(send(server.at_base(Method::POST, &format!("{page}/suspend"))).await.status, 303);
    agent.echo().await.refused(403, "agent_suspended");
    assert_eq!(server.post(&format!("{path}/resume"), json!({})).await.ok()["status"], "active");
}

#[tokio::test]
async fn a_member_can_suspend_only_their_own_agent_and_resuming_needs_a_fresh_approver() {
    let server = TestServer::start(&config(), AUTHENTICATED).await;
    let admin = server.admin().await;
    let (member, other) = (admin.member("member").await, server.autonomous(json!(["echo"])).await);
    let own = member.approved_by_code(json!(["echo"])).await;
    let post =
        async |who: &Api, id: &str, action| who.post(&format!("/agents/{id}/{action}"), json!({})).await;
    post(&member, &other.id, "suspend").await.refused(403, "missing_permission");
    post(&member, &own.id, "suspend").await.ok();
    post(&member, &own.id, "resume").await.refused(403, "missing_permission");
    server.advance(600);
    post(&admin, &own.id, "resume").await.refused(403, "fresh_sign_in_required");
    post(&*admin.sign_in_again().await, &own.id, "resume").await.ok();
}
