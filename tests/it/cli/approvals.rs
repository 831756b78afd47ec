use super::*;

fn code(agent: &Agent) -> String {
    text(&agent.registered["approval"]["user_code"])
}

#[tokio::test]
async fn part_of_a_request_is_approved_by_its_code_on_tighter_terms() {
    let server = TestServer::bank().await;
    let (shell, agent) = (Shell::of(&server), server.pending(json!(["echo", "ration", "transfer"])).await);
    assert_row(
        &shell.ok("approvals list --status pending").await,
        &[&code(&agent), "echo, ration, transfer"],
    );
    let typed = code(&agent).to_lowercase().replace('-', "");
    assert_row(&shell.ok(&format!("approvals show {typed}")).await, &["ration", "at most 10 uses"]);

    let terms = r#"--constrain transfer={"amount":{"max":100}} --daily-amount transfer=150.50 --daily-count transfer=5"#;
    shell.ok(&format!("approvals approve {typed} --except ration {terms} --cooldown echo=60")).await;
    assert_eq!(agent.grants().await, ["echo:active", "transfer:active", "ration:denied"]);
    agent.transfer(101).await.refused(403, "constraint_violated");
    let shown = shell.ok(&format!("agents show {}", agent.id)).await;
    assert_row(&shown, &["transfer", "amount at most 100", "at most 5 uses", "at most 150.5"]);
    assert_row(&shown, &["echo", "at least 60 seconds"]);
}

#[tokio::test]
async fn only_and_role_choose_what_is_approved() {
    let server = TestServer::bank().await;
    let shell = Shell::of(&server);
    for (flags, approved) in [("--only transfer", "transfer"), ("--role reader", "echo")] {
        let id = server.pending_approval(&server.pending(json!(["echo", "transfer"])).await.id).await;
        assert_eq!(
            shell.json(&format!("approvals approve {id} {flags}")).await["approved"],
            json!([approved])
        );
    }
}

#[tokio::test]
async fn a_mistaken_or_declined_approval_decides_nothing() {
    let server = TestServer::bank().await;
    let (shell, agent) = (Shell::of(&server), server.pending(json!(["echo", "transfer"])).await);
    let approve = format!("approvals approve {}", code(&agent));
    for (flags, complaint) in [
        ("--except transfr", "transfr was not asked for"),
        ("--except echo,transfer", "nothing to approve"),
        ("--only echo --daily-count transfer=1", "not among"),
        ("--daily-count 5", "name the capability"),
        (r#"--constrain transfer={"amount":{"below":1}}"#, "below"),
        ("--constrain transfer=null", "expected a map"),
    ] {
        shell.run(&format!("{approve} {flags}")).await.failed_saying(complaint);
    }
    shell.run("approvals approve nonsense!").await.failed_saying("eight letters");
    let declined = shell.answering(&approve, "n").await;
    assert_row(&declined.err, &["transfer", "Move money"]);
    declined.failed_saying("cancelled");
    assert_eq!(agent.status().await["status"], "pending");

    shell.ok(&format!("approvals deny {} --reason unknown --block-host", code(&agent))).await;
    assert_eq!(shell.column("approvals list", "status").await, json!(["denied"]));
    assert_eq!(shell.column("hosts list", "status").await, json!(["rejected"]));
}
