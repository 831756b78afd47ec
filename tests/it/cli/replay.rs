use super::*;

#[tokio::test]
async fn access_is_shown_now_at_a_past_moment_and_between_the_two() {
    let server = TestServer::bank().await;
    let (shell, agent) = (Shell::of(&server), server.approved(json!(["echo", "transfer"])).await);
    let (id, then) =
        (&agent.id, shell.column("audit search --newest --limit 1", "position").await[0].clone());
    let time = server.clock.now().to_rfc3339();
    server.advance(60);
    shell.ok(&format!("grants revoke {id} transfer")).await;
    assert_eq!(shell.column("grants list", "name").await, json!(["echo"]));
    assert_eq!(shell.json("access summary --capability transfer").await, json!([]));
    for moment in [format!("--position {then}"), format!("--as-of {time}")] {
        let summary = shell.ok(&format!("access summary --capability transfer {moment}")).await;
        assert_row(&summary, &[id, "Test agent", "transfer", "usr_local"]);
    }
    for moment in [format!("--from-position {then}"), format!("--from {time} --to now")] {
        assert_row(&shell.ok(&format!("access diff {moment}")).await, &[id, "lost", "transfer"]);
    }
    assert_eq!(shell.column("access review", "unused").await, json!([false]));
    assert_row(&shell.ok("access review --unused-days 0").await, &[id, "echo", "yes"]);

    shell.ok(&format!("agents revoke {id} --reason done")).await;
    assert_row(&shell.ok("agents list --status revoked").await, &[id, "revoked"]);
    assert_row(&shell.ok(&format!("agents list --as-of {time}")).await, &[id, "active", "echo, transfer"]);
    assert_row(&shell.ok(&format!("agents show {id} --as-of {time}")).await, &["status", "active"]);

    shell.run("access summary --as-of 03/04/2026").await.failed_saying("ambiguous");
    shell.run("access summary --as-of=").await.failed_saying("empty");
    shell.run("access diff").await.failed_saying("--from");
}

#[tokio::test]
async fn uses_are_counted_found_and_explained() {
    let server = TestServer::bank().await;
    let shell = Shell::of(&server);
    let agent =
        server.approved(json!([{ "name": "transfer", "constraints": { "amount": { "max": 9 } } }])).await;
    let call =
        agent.call(&agent.execute_token(json!({})), "transfer", json!({ "amount": 1, "currency": "EUR" }));
    send(call.header("procura-task", "rent")).await.ok();
    agent.transfer(10).await.refused(403, "constraint_violated");
    server.autonomous(json!(["echo"])).await.echo().await.ok();

    let (id, host) = (&agent.id, agent.host_id());
    assert_row(&shell.ok(&format!("usage --agent {id} --from 7d")).await, &[id, "transfer", "1", "1"]);
    assert_eq!(shell.column("usage --total --capability echo --interval hour", "allowed").await, json!([1]));
    for (filter, types) in [
        (format!("--agent {id} --type usage.allowed"), json!(["usage.allowed"])),
        (format!("--host {host} --outcome allowed"), json!(["usage.allowed"])),
        ("--user usr_local --outcome allowed".into(), json!(["usage.allowed"])),
        (format!("--actor {id} --from 1h"), json!(["usage.allowed", "usage.denied"])),
        ("--capability echo --type usage.denied".into(), json!([])),
        ("--task rent".into(), json!(["usage.allowed"])),
        ("--to 1h".into(), json!([])),
    ] {
        assert_eq!(shell.column(&format!("audit search {filter}"), "type").await, types, "{filter}");
    }
    shell.run("audit search --type usage.alowed").await.failed_saying("not an event type");

    let denial = &shell.column("audit search --outcome denied", "position").await[0];
    let explanation = shell.ok(&format!("audit explain {denial}")).await;
    assert_row(&explanation, &["Denied", "Local admin", "amount at most 9"]);
    assert_row(&explanation, &["arguments", r#""amount":10"#]);
}
