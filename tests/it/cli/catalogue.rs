use super::*;

#[tokio::test]
async fn a_tenant_is_created_and_configured() {
    let server = TestServer::bank().await;
    let shell = Shell::of(&server);
    shell.ok("tenants create shop").await;
    assert_row(&shell.ok("tenants list").await, &["shop", "/t/shop", "no"]);
    shell.ok("tenants set --tenant shop name=Shop listed=true lifetimes.session_seconds=600").await;
    let settings = &shell.json("tenants show --tenant shop").await["settings"];
    assert_eq!((&settings["name"], &settings["listed"]), (&json!("Shop"), &json!(true)));
    assert_eq!(settings["lifetimes"]["session_seconds"], 600);
    shell.run("tenants set colour=red").await.failed_saying("colour");
    shell.run("tenants set listed").await.failed_saying("KEY=VALUE");
    shell.run("tenants set listed=true listed=false").await.failed_saying("twice");
}

#[tokio::test]
async fn the_emergency_stop_asks_a_person_and_not_a_script() {
    let server = TestServer::bank().await;
    let (shell, agent) = (Shell::of(&server), server.autonomous(json!(["echo"])).await);
    shell.answering("tenants stop", "").await.failed_saying("cancelled");
    agent.echo().await.ok();
    assert_row(&shell.answering("tenants stop --reason drill", "y").await.ok(), &["stopped", "yes"]);
    assert_eq!(agent.echo().await.status, 403);
    assert_eq!(shell.json("tenants resume").await["stopped"], false);
    assert_eq!(shell.json("tenants stop").await["stopped"], true);
    assert_row(&shell.answering("tenants stop --tenant acme --yes", "n").await.ok(), &["stopped", "yes"]);
}

#[tokio::test]
async fn capabilities_scopes_and_roles_are_set_and_removed() {
    let server = TestServer::bank().await;
    let shell = Shell::of(&server);
    assert_row(&shell.ok("capabilities list").await, &["ration", "at most 10 uses in 24 hours"]);
    let copy = merged(shell.json("capabilities show transfer").await, json!({ "name": "pay" }));
    shell.fed("capabilities set -", &format!("\u{feff}{copy}")).await.ok();
    assert_eq!(shell.json("capabilities show pay").await, copy);
    shell.fed("capabilities set -", &shell.ok("capabilities list --json").await).await.ok();
    shell.fed("capabilities set -", "name = 'pay'").await.failed_saying("is not JSON");
    shell.fed("capabilities set -", &" ".repeat(2 << 20)).await.failed_saying("over 1 MiB");
    shell.run("capabilities set absent.json").await.failed_saying("absent.json");

    shell.ok("scopes set money pay transfer --description Spend").await;
    assert_row(&shell.ok("scopes list").await, &["money", "pay, transfer", "Spend"]);
    shell.ok("roles set payer money --id 7").await;
    assert_row(&shell.ok("roles list").await, &["payer", "7", "money"]);
    shell.run("scopes remove money").await.failed_saying("payer");
    for line in ["roles remove payer", "scopes remove money", "capabilities remove pay"] {
        shell.ok(line).await;
    }
    assert_eq!(shell.column("capabilities list", "name").await, json!(["echo", "ration", "transfer"]));
}
