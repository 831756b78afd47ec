use super::*;

async fn summarised(api: &Api, id: &str) -> Value {
    api.items(&format!("/access-summary?agent_id={id}")).await[0]["auto_revoke"]["policy"].clone()
}

#[tokio::test]
async fn the_strictest_layer_holds_and_is_fixed_when_access_is_given() {
    let service = "auto_revoke = { after_seconds = 1800, idle_seconds = 1500, on_events = [\"a\"] }";
    let server =
        TestServer::start(&BANK.replace("[tenants.default]", &format!("[tenants.default]\n{service}")), &[])
            .await;
    let all =
        holders(&server, json!({ "after_seconds": 9000, "idle_seconds": 1200, "on_events": ["b"] })).await;
    let by_policy = server.autonomous(json!(["echo"])).await;
    server.patch("/settings/auto_revoke", json!({ "after_seconds": null, "max_requests": 1 })).await.ok();
    let effective = json!({ "after_seconds": 1800, "idle_seconds": 1200, "on_task_completion": false, "on_events": ["a", "b"] });
    for holder in &all {
        assert_eq!(summarised(&server, &holder.id).await, effective);
    }
    assert_eq!(summarised(&server, &by_policy.id).await["idle_seconds"], 1500);
    server.advance(1000);
    assert_all_work(&all).await;
    assert_all_work(&all).await;
    by_policy.echo().await.ok();
    server.advance(800);
    assert_all_revoked(&all, &server, "policy_expired").await;
    by_policy.echo().await.refused(403, "agent_revoked");
}

#[tokio::test]
async fn a_service_that_got_no_approval_is_under_the_tenants_policy() {
    let server = TestServer::bank().await;
    server.patch("/settings/auto_revoke", json!({ "max_requests": 1 })).await.ok();
    let token =
        server.service_client().await.own_token(json!({ "scope": "bank.read" })).await.ok()["access_token"]
            .clone();
    server.echo_with(&token).await.ok();
    assert_eq!(
        server.echo_with(&token).await.refused(401, "invalid_token").json["revoked_because"],
        "usage_budget"
    );
}

#[tokio::test]
async fn a_policy_can_be_tightened_and_never_loosened() {
    let server = TestServer::bank().await;
    for holder in holders(&server, json!({ "max_requests": 10, "after_seconds": 900 })).await {
        let tighten = async |layer| server.post(&holder.path("/auto-revoke"), layer).await;
        let before = server.get(&holder.path("")).await.ok()["auto_revoke"].clone();
        assert_eq!(
            tighten(json!({ "max_requests": 99, "after_seconds": 9000 })).await.ok()["auto_revoke"],
            before
        );
        for wrong in [json!({}), json!({ "max_writes": 0 }), json!({ "idle": 5 })] {
            tighten(wrong).await.refused(400, "invalid_request");
        }
        for _ in 0..3 {
            holder.call("echo").await.ok();
        }
        assert_eq!(tighten(json!({ "max_requests": 2 })).await.ok()["revoked_because"], "usage_budget");
        holder.assert_revoked(&server, "usage_budget").await;
        tighten(json!({ "max_requests": 1 })).await.refused(403, "agent_revoked");
    }
}

#[tokio::test]
async fn a_member_tightens_and_completes_only_their_own_agents() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (owner, other) = (admin.member("member").await, admin.member("member").await);
    let agent = owner.approved_by_code(json!(["echo"])).await;
    for (action, body) in
        [("auto-revoke", json!({ "on_task_completion": true })), ("task-complete", json!({}))]
    {
        let path = format!("/agents/{}/{action}", agent.id);
        assert_eq!(other.post(&path, body.clone()).await.status, 403);
        agent.echo().await.ok();
        owner.post(&path, body).await.ok();
    }
    agent.echo().await.refused(403, "agent_revoked");
}
