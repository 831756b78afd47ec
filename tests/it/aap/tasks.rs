//! Whole tasks: in both modes, audited, completed and cancelled.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::*;

#[tokio::test]
async fn a_task_in_both_modes_has_one_audit_and_outlives_one_revocation() {
    let world = World::new().await;
    let (user, account) =
        (world.session().await, world.operator.delegation(service_account(json!({}))).await);
    let shared = account.register(json!({ "session_id": user.id })).await;
    user.transfer().await.ok();
    shared.call("echo", json!({ "resource": "inbox:shared", "data_subjects": ["ada", "bob"] })).await.ok();
    shared.call("echo", json!({ "resource": "inbox:shared", "data_subjects": [null] })).await.ok();
    user.call_with("echo", json!({}), &[("x-agent-mode", "")]).await.fails(400, "mode_missing");
    let as_account = user.call_with("echo", json!({}), &[("x-agent-mode", "service_account")]).await;
    as_account.fails(401, "delegation_mismatch");
    // Another protocol's agent that names the same task.
    let stranger = world.server.autonomous(json!(["echo"])).await;
    send(
        stranger.call(&stranger.execute_token(json!({})), "echo", json!({})).header("procura-task", &user.id),
    )
    .await
    .ok();

    world.operator.post("/aap/revoke", json!({ "delegation_id": user.delegation.id })).await.ok();
    user.echo().await.revoked("delegation_revoked", "manual_revoke");
    shared.echo().await.ok();

    let audit =
        world.operator.get(&format!("/aap/audit?session_id={}&event_type=request", user.id)).await.ok();
    let (entries, [a, b]) = (audit["entries"].as_array().unwrap(), ["user_delegated", "service_account"]);
    assert_eq!((each(entries, "mode"), &audit["total_count"]), (json!([a, b, b, a, b]), &json!(5)));
    let subjects = json!([null, ["ada", "bob", "inbox:shared"], ["inbox:shared"], null, ["inbox:shared"]]);
    assert_eq!(each(entries, "data_subjects"), subjects);
    assert_eq!(
        (&entries[1]["account_id"], &entries[3]["error"]),
        (&json!("svc_acme_prod"), &json!("delegation_revoked"))
    );
    let logged =
        &world.server.items(&format!("/audit?agent_id={}&type=usage.allowed", agent_id(&account.id))).await
            [0];
    assert!(
        logged["personal"]["data_subjects"][0] == "ada" && !logged["data"].to_string().contains("\"ada\"")
    );
}

#[tokio::test]
async fn the_audit_comes_in_pages_and_by_time() {
    let world = World::new().await;
    let session = world.session().await;
    world.server.advance(120);
    let from = world.server.clock.now().format("%FT%TZ");
    for _ in 0..3 {
        session.echo().await.ok();
    }
    let path = format!("/aap/audit?delegation_id={}", session.delegation.id);
    let page = async |query: String| session.get(&format!("{path}&{query}")).await;
    let first = page("limit=3".into()).await.ok();
    let second = page(format!("limit=3&cursor={}", text(&first["next_cursor"]))).await.ok();
    assert_eq!(each(second["entries"].as_array().unwrap(), "event_type"), json!(["request", "request"]));
    assert_eq!(
        [&first["total_count"], &second["total_count"], &second["next_cursor"]],
        [&json!(5), &json!(5), &Value::Null]
    );
    assert_eq!(page(format!("from={from}")).await.ok()["total_count"], 3);
    assert_eq!(page(format!("to={from}")).await.ok()["total_count"], 2);
    for wrong in ["limit=201", "event_type=typo", "cursor=x", "from=soon"] {
        page(wrong.into()).await.fails(400, "invalid_request");
    }
    session.get("/aap/audit").await.fails(400, "invalid_request");
}

#[tokio::test]
async fn completing_a_task_revokes_only_where_the_policy_says_so() {
    let world = World::new().await;
    let once =
        world.operator.delegation(json!({ "auto_revoke_policy": { "on_task_completion": true } })).await;
    let session = once.session(json!({})).await;
    let account = world.operator.delegation(service_account(json!({}))).await;
    let lasting = account.register(json!({ "session_id": session.id })).await;
    let body = json!({ "session_id": session.id, "summary": "Paid one bill" });
    let done = session.post("/aap/task-complete", body.clone()).await.ok();
    assert_eq!(done["revoked_delegations"], json!([once.id]));
    assert_eq!(session.post("/aap/task-complete", body).await.ok(), done);
    session.echo().await.revoked("auto_revoked", "task_complete");
    lasting.echo().await.ok();
    assert_eq!(each(&once.audit("event_type=task_completed").await, "reason"), json!(["Paid one bill"]));
}

#[tokio::test]
async fn cancelling_says_what_was_undone_and_what_was_not() {
    let sent = Arc::new(AtomicUsize::new(0));
    let counter = sent.clone();
    let send_mail = async move || axum::Json(counter.fetch_add(1, Ordering::SeqCst));
    let upstream = mock(axum::Router::new().fallback(send_mail)).await;
    let more = format!(
        "[[tenants.default.capabilities]]\nname = \"mail.send\"\ndescription = \"\"\nupstream = \"{upstream}\"\n\
         [[tenants.default.capabilities]]\nname = \"mail.read\"\ndescription = \"\"\nupstream = \"builtin:echo\"\nread_only = true\n\
         [tenants.default.safeguards]\n\"mail.send\" = {{ undo_seconds = 600 }}"
    );
    let world = World::start(&more, &[]).await;
    let delegation =
        world.operator.delegation(json!({ "scopes": ["bank.read", "mail.read", "mail.send"] })).await;
    let bystander = delegation.session(json!({})).await;
    assert_eq!(bystander.call("mail.send", json!({})).await.status, 202);
    for (calls, expected) in [
        (["mail.read", "mail.send"], json!(["completed", 1, 0])),
        (["echo", "mail.send"], json!(["partial", 1, 1])),
        (["echo", "mail.read"], json!(["not_supported", 0, 1])),
    ] {
        let session = delegation.session(json!({})).await;
        for capability in calls {
            session.call(capability, json!({})).await.ok();
        }
        let body = json!({ "session_id": session.id, "reason": "user_revoked" });
        let report = |of: &Value| json!([of["rollback_status"], of["undone"], of["not_undone"]]);
        let cancelled = session.post("/aap/cancel", body.clone()).await.ok();
        assert_eq!(report(&cancelled), expected);
        assert_eq!(session.post("/aap/cancel", body).await.ok(), cancelled);
        let recorded =
            delegation.audit(&format!("session_id={}&event_type=session_cancelled", session.id)).await;
        assert_eq!(recorded.iter().map(report).collect::<Vec<_>>(), [expected]);
        session.echo().await.fails(401, "invalid_token");
        delegation.try_consent(json!({ "session_id": session.id })).await.fails(401, "consent_expired");
    }
    world.server.advance(601);
    let finished = async || world.server.items("/audit?type=usage.completed").await.pop();
    assert_eq!(eventually("the other session's mail", finished).await["task_id"], bystander.id);
    assert_eq!(sent.load(Ordering::SeqCst), 1);
}

#[tokio::test]
async fn a_token_ends_only_its_own_task_and_a_dead_one_only_its_own_mode() {
    let world = World::new().await;
    let policy = json!({ "auto_revoke_policy": { "on_task_completion": true } });
    let (user, account) = (world.session().await, world.operator.delegation(service_account(policy)).await);
    let (body, other) = (json!({ "session_id": user.id }), user.delegation.session(json!({})).await);
    let shared = account.register(body.clone()).await;
    other.post("/aap/cancel", body.clone()).await.fails(401, "delegation_mismatch");
    world.operator.post("/aap/revoke", json!({ "delegation_id": user.delegation.id })).await.ok();
    for path in ["/aap/task-complete", "/aap/cancel"] {
        user.post(path, body.clone()).await.ok();
    }
    shared.echo().await.ok();
}

#[tokio::test]
async fn a_held_call_is_not_sent_after_its_execution_window() {
    let world = World::start("[tenants.default.safeguards]\ntransfer = { undo_seconds = 900 }", &[]).await;
    let (delegation, now) = (world.operator.delegation(json!({})).await, world.server.clock.now());
    let window = json!({ "earliest": now, "latest": procura_domain::Seconds(600).after(now) });
    assert_eq!(delegation.session(json!({ "execution_window": window })).await.transfer().await.status, 202);
    world.server.advance(901);
    eventually("the cancellation", async || delegation.audit("event_type=call_cancelled").await.pop()).await;
    assert_eq!(each(&delegation.audit("event_type=request").await, "outcome"), json!(["202 Accepted"]));
}
