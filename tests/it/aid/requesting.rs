use super::*;

async fn resolve(admin: &Api, code: &str) -> Reply {
    administer_at(admin, Method::GET, &format!("/resolve?code={code}"), json!({})).await
}

/// The agent, its id, and the code of its link.
async fn asking(api: &Api) -> (Identity, String, String) {
    let agent = Identity::new(api);
    let asked = attributes(agent.request(json!({})).await);
    let code = text(&asked["authorization_url"]).split_once("/agents/authorize?code=").unwrap().1.to_owned();
    (agent, text(&asked["unique_id"]), code)
}

#[tokio::test]
async fn an_agent_waits_until_an_admin_gives_it_a_role() {
    let server = server().await;
    let agent = Identity::new(&server);
    let reply = agent.request(json!({ "role_id": 3, "token_lifetime": 86_400 })).await;
    assert_eq!(reply.status, 202);
    let asked = attributes(reply);
    assert!(
        asked["role_id"].is_null() && asked["interval"] == 5 && asked["expires_in"].as_u64() > Some(86_300)
    );
    let id = text(&asked["unique_id"]);
    assert_eq!(attributes(agent.request(json!({})).await)["user_code"], asked["user_code"]);

    agent.token(json!({})).await.refused(403, "registration_pending");
    agent
        .token(json!({ "requested_credential_type": "access_token" }))
        .await
        .refused(400, "authorization_pending");
    assert_eq!(attributes(agent.poll(&id).await.refused(200, "authorization_pending"))["status"], "pending");
    agent.poll(&id).await.refused(429, "slow_down");
    server.advance(5);
    agent.poll(&id).await.refused(200, "authorization_pending");
    Identity::new(&server).poll(&id).await.refused(400, "invalid_proof");

    server.approve(&id, json!({})).await.refused(400, "invalid_request").saying("role");
    server.approve(&id, json!({ "role": "reader" })).await.ok();
    let approved = attributes(agent.poll(&id).await);
    assert_eq!((&approved["status"], &approved["role_name"]), (&json!("active"), &json!("reader")));
    server.advance(400 * 86_400);
    server.sweep().await;
    let token = agent.token(json!({})).await.ok();
    assert_eq!((&token["scope"], &token["expires_in"]), (&json!("bank.read"), &json!(3600)));
}

#[tokio::test]
async fn either_code_leads_an_admin_to_the_request_until_it_is_decided() {
    let server = server().await;
    let (agent, id, code) = asking(&server).await;
    let approval = server.get(&format!("/approvals/{}", server.pending_approval(&id).await)).await.ok();
    for code in [&code, &text(&approval["user_code"])] {
        assert_eq!(attributes(resolve(&server, code).await)["address"], agent.address);
        let redirect = send(server.at_issuer(Method::GET, &format!("/agents/authorize?code={code}"))).await;
        let page = send(server.at_base(Method::GET, redirect.header("location"))).await;
        page.saying(&agent.address).saying(&agent.fingerprint()).saying("teller");
    }
    send(server.at_issuer(Method::GET, "/agents/authorize")).await.saying("Enter a code");
    for wrong in ["nonsense", "BCDF-GHJK", &id] {
        resolve(&server, wrong).await.refused(404, "not_found");
    }
    resolve(&server.in_tenant("acme"), &code).await.refused(404, "not_found");

    act(&server, &id, "approve", json!({})).await.refused(422, "invalid_request");
    assert_eq!(attributes(act(&server, &id, "approve", json!({ "role_id": 3 })).await)["status"], "active");
    call(&server, &agent.access_token().await, "transfer").await.ok();
    resolve(&server, &code).await.refused(404, "not_found");
    act(&server, &id, "reject", json!({})).await.refused(409, "approval_closed");
}

#[tokio::test]
async fn a_rejected_agent_is_told_why() {
    let server = server().await;
    let (agent, id, _) = asking(&server).await;
    assert_eq!(
        attributes(act(&server, &id, "reject", json!({ "reason": "Not ours" })).await)["status"],
        "rejected"
    );
    assert_eq!(agent.poll(&id).await.refused(403, "access_denied").json["rejection_reason"], "Not ours");
    agent.token(json!({})).await.refused(403, "agent_not_registered");
    server.advance(2 * 86_400);
    server.sweep().await;
    agent.poll(&id).await.refused(403, "access_denied");
}

#[tokio::test]
async fn a_request_expires_after_a_day_and_can_be_made_again() {
    let server = server().await;
    let ((agent, id, code), (idle, idle_id, _)) = (asking(&server).await, asking(&server).await);
    server.advance(86_401);
    agent.poll(&id).await.refused(410, "expired_token");
    resolve(&server, &code).await.refused(404, "not_found");
    assert_eq!(act(&server, &id, "approve", json!({ "role_id": 2 })).await.status, 409);
    let again = text(&attributes(agent.request(json!({})).await)["unique_id"]);
    server.advance(3600);
    server.sweep().await;
    idle.poll(&idle_id).await.refused(410, "expired_token");
    act(&server, &again, "approve", json!({ "role_id": 2 })).await.ok();
    agent.token(json!({})).await.ok();
}

#[tokio::test]
async fn requests_from_one_address_are_limited() {
    let server =
        TestServer::start(&config().replace("enabled = false", "new_hosts_per_ip_per_hour = 1"), &[]).await;
    asking(&server).await;
    Identity::new(&server).request(json!({})).await.refused(429, "rate_limited");
}
