use super::*;

#[tokio::test]
async fn a_client_is_created_shown_and_given_a_new_secret() {
    let server = TestServer::bank().await;
    let shell = Shell::of(&server);
    let created = shell.json("clients create Job --grant client_credentials --scope bank.read").await;
    let id = text(&created["client_id"]);
    let shown = shell.ok(&format!("clients show {id}")).await;
    assert_row(&shown, &["scope", "bank.read"]);
    assert!(!shown.contains(&text(&created["client_secret"])));
    let replaced = shell.json(&format!("clients replace-secret {id}")).await;
    for (client, status) in [(created, 401), (replaced, 200)] {
        let request = server
            .at_issuer(reqwest::Method::POST, "/oauth/token")
            .basic_auth(&id, client["client_secret"].as_str());
        assert_eq!(send(request.form(&[("grant_type", "client_credentials")])).await.status, status);
    }
}

#[tokio::test]
async fn signing_keys_rotate_with_overlap_or_at_once() {
    let server = TestServer::bank().await;
    let shell = Shell::of(&server);
    assert_row(&shell.ok("signing-keys rotate").await, &["NUMBER", "SIGNS_FROM"]);
    assert_eq!(shell.column("signing-keys list", "number").await, json!([0, 1]));
    shell.ok("signing-keys rotate --immediately").await;
    assert_eq!(shell.column("signing-keys list", "number").await, json!([2]));
}

#[tokio::test]
async fn a_section_of_settings_is_shown_and_changed() {
    let server = TestServer::bank().await;
    let shell = Shell::of(&server);
    shell.ok("tenants section oauth access_token_seconds=600").await;
    assert_row(&shell.ok("tenants section oauth").await, &["access_token_seconds", "600"]);
}

#[tokio::test]
async fn an_agent_is_suspended_and_resumed() {
    let server = TestServer::bank().await;
    let (shell, agent) = (Shell::of(&server), server.autonomous(json!(["echo"])).await);
    shell.ok(&format!("agents suspend {} --reason odd", agent.id)).await;
    assert_eq!(shell.column("agents list --status suspended", "id").await, json!([agent.id]));
    assert_row(&shell.ok(&format!("agents resume {}", agent.id)).await, &["status", "active"]);
}
