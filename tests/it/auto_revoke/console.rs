use super::*;

async fn open(api: &Api, path: &str) -> Reply {
    send(api.at_base(Method::GET, &format!("/console/t/default{path}"))).await
}

async fn submit(api: &Api, path: &str, form: &[(&str, &str)]) -> Reply {
    send(api.at_base(Method::POST, &format!("/console/t/default{path}")).form(form)).await
}

async fn section(api: &Api, name: &str) -> Value {
    api.get(&format!("/settings/{name}")).await.ok()["settings"].clone()
}

#[tokio::test]
async fn the_approver_sees_the_services_layer_and_adds_their_own() {
    let server = TestServer::bank().await;
    server.patch("/settings/auto_revoke", json!({ "idle_seconds": 14 * 86_400 })).await.ok();
    let agent = server.pending(json!(["transfer"])).await;
    let page = format!("/approvals/{}", server.pending_approval(&agent.id).await);
    open(&server, &page).await.saying("if unused for 14 days").saying(r#"name="revoke_after""#);
    let (approve, ticked) = (format!("{page}/approve"), ("approve", "transfer"));
    for (wrong, words) in [(("revoke_after", "7"), "is not a span"), (("revoke_requests", "0"), "above 0")] {
        assert_eq!(submit(&server, &approve, &[ticked, wrong]).await.saying(words).status, 400);
    }
    let layer = [
        ticked,
        ("revoke_idle", "30d"),
        ("revoke_writes", "2"),
        ("revoke_on_task", "on"),
        ("revoke_event", "user.role_changed"),
    ];
    assert_eq!(submit(&server, &approve, &layer).await.status, 303);
    let summary = open(&server, "/access").await.saying("if unused for 14 days").saying("after 2 changes");
    summary.saying("when its task is done").saying("role changes");

    let own = format!("/agents/{}", agent.id);
    assert_eq!(submit(&server, &format!("{own}/auto-revoke"), &[("revoke_writes", "1")]).await.status, 303);
    open(&server, &own).await.saying("after 1 change<");
    agent.transfer(1).await.ok();
    agent.transfer(1).await.refused(403, "agent_revoked");
}

#[tokio::test]
async fn the_tenants_policy_is_set_shown_and_cleared() {
    let server = TestServer::bank().await;
    let form = [
        ("revoke_after", "90d"),
        ("revoke_idle", "90 m"),
        ("revoke_event", "resource.deleted"),
        ("revoke_event", "a, b"),
    ];
    assert_eq!(submit(&server, "/safeguards/auto-revoke", &form).await.status, 303);
    let expected = json!({
        "after_seconds": 7_776_000, "idle_seconds": 5400, "on_task_completion": false, "on_events": ["a", "b", "resource.deleted"],
    });
    assert_eq!(section(&server, "auto_revoke").await, expected);
    let page = open(&server, "/safeguards").await.saying(r#"value="90d""#).saying(r#"value="90m""#);
    page.saying(r#"value="a, b""#).saying(r#"value="resource.deleted" checked"#);
    assert_eq!(submit(&server, "/safeguards/auto-revoke", &[("revoke_after", "0s")]).await.status, 400);
    assert_eq!(submit(&server, "/safeguards/auto-revoke", &[]).await.status, 303);
    assert_eq!(
        section(&server, "auto_revoke").await,
        json!({ "on_task_completion": false, "on_events": [] })
    );
}

#[tokio::test]
async fn safeguards_are_set_shown_and_cleared() {
    let server = TestServer::bank().await;
    let agent = server.approved(json!(["transfer"])).await;
    let form = [("confirm", "transfer"), ("undo/ration", "30"), ("undo/echo", "0")];
    assert_eq!(submit(&server, "/safeguards", &form).await.status, 303);
    let expected = json!({ "ration": { "confirm": false, "undo_seconds": 30 }, "transfer": { "confirm": true, "undo_seconds": 0 } });
    assert_eq!(section(&server, "safeguards").await, expected);
    open(&server, "/safeguards")
        .await
        .saying(r#"value="transfer" checked"#)
        .saying(r#"name="undo/ration" value="30""#);
    agent.transfer(1).await.refused(403, "irreversible_requires_confirm");
    for wrong in [("undo/echo", "soon"), ("undo/echo", "3601"), ("confirm", "unknown")] {
        assert_eq!(submit(&server, "/safeguards", &[wrong]).await.status, 400, "{wrong:?}");
    }
    assert_eq!(submit(&server, "/safeguards", &[]).await.status, 303);
    agent.transfer(1).await.ok();
}
