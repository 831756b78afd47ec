use super::*;

async fn with_member() -> (TestServer, Person, Person) {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let member = admin.member("member").await;
    (server, admin, member)
}

fn on(event: &str) -> Value {
    json!({ "on_events": [event] })
}

#[tokio::test]
async fn a_posted_event_revokes_those_that_name_it_and_had_access_before_it() {
    let server = TestServer::bank().await;
    let (event, posted) = ("org.subscription_cancelled", json!({ "event": "org.subscription_cancelled" }));
    let (named, others) = (holders(&server, on(event)).await, holders(&server, on("resource.deleted")).await);
    server.in_tenant("acme").post("/lifecycle-events", posted.clone()).await.ok();
    assert_all_work(&named).await;
    server.post("/lifecycle-events", posted).await.ok();
    assert_all_revoked(&named, &server, "lifecycle_event").await;
    assert_all_work(&others).await;
    assert_all_work(&holders(&server, on(event)).await).await;
}

#[tokio::test]
async fn an_event_can_concern_one_user_or_one_agent() {
    let (_server, admin, member) = with_member().await;
    let (service, event) = (admin.service("admin").await, "resource.deleted");
    let (of_member, of_admin) = (holders(&member, on(event)).await, holders(&admin, on(event)).await);
    service.post("/lifecycle-events", json!({ "event": event, "user_id": member.id })).await.ok();
    assert_all_revoked(&of_member, &admin, "lifecycle_event").await;
    service.post("/lifecycle-events", json!({ "event": "other", "agent_id": of_admin[1].id })).await.ok();
    service.post("/lifecycle-events", json!({ "event": event, "agent_id": of_admin[0].id })).await.ok();
    of_admin[0].assert_revoked(&admin, "lifecycle_event").await;
    assert_all_work(&of_admin[1..]).await;
}

#[tokio::test]
async fn a_change_of_role_fires_by_itself() {
    let (_server, admin, member) = with_member().await;
    let (named, others) =
        (holders(&member, on("user.role_changed")).await, holders(&member, json!({})).await);
    let membership = format!("/members/{}", member.id);
    admin.put(&membership, json!({ "role": "member" })).await.ok();
    assert_all_work(&named).await;
    admin.put(&membership, json!({ "role": "reviewer" })).await.ok();
    assert_all_revoked(&named, &admin, "lifecycle_event").await;
    assert_all_work(&others).await;
    assert_all_work(&holders(&member, on("user.role_changed")).await).await;
}

#[tokio::test]
async fn disabling_or_offboarding_a_user_revokes_whatever_the_policy() {
    let (_server, admin, member) = with_member().await;
    let leaver = admin.member("member").await;
    let (of_member, of_leaver) = (holders(&member, json!({})).await, holders(&leaver, json!({})).await);
    admin.post("/lifecycle-events", json!({ "event": "user.offboarded", "user_id": leaver.id })).await.ok();
    assert_all_revoked(&of_leaver, &admin, "lifecycle_event").await;
    assert_all_work(&of_member).await;
    admin.patch(&format!("/v1/users/{}", member.id), json!({ "disabled": true })).await.ok();
    assert_all_revoked(&of_member[1..], &admin, "user_disabled").await;
    assert_eq!(of_member[0].call("echo").await.status, 403);
}

#[tokio::test]
async fn an_unclear_event_is_refused() {
    let (_server, admin, member) = with_member().await;
    let agent = member.approved_by_code(json!(["echo"])).await;
    let post = async |body| admin.post("/lifecycle-events", body).await;
    post(json!({ "event": "user.offboarded" }))
        .await
        .refused(400, "invalid_request")
        .saying("needs a user_id");
    post(json!({ "event": "a", "user": member.id })).await.refused(400, "invalid_request");
    post(json!({ "event": "a b" })).await.refused(400, "invalid_request");
    post(json!({ "event": "a", "user_id": member.id, "agent_id": agent.id }))
        .await
        .refused(400, "invalid_request");
    post(json!({ "event": "a", "user_id": agent.id.replace("agt_", "usr_") }))
        .await
        .refused(404, "not_found");
    post(json!({ "event": "a", "agent_id": member.id.replace("usr_", "agt_") }))
        .await
        .refused(404, "agent_not_found");
    member.post("/lifecycle-events", json!({ "event": "a" })).await.refused(403, "missing_permission");
    agent.echo().await.ok();
}
