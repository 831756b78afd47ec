use std::os::unix::fs::PermissionsExt;

use nix::sys::signal::Signal;
use reqwest::Method;

use crate::support::*;

#[tokio::test]
async fn metrics_cover_requests_appends_and_each_workers_lag() {
    let server = TestServer::bank().await;
    server.autonomous(json!(["echo"])).await.echo().await.ok();
    let missing = send(server.at_base(Method::GET, "/no/such/path")).await.refused(404, "not_found");
    assert_eq!(missing.header("x-request-id").len(), 36);
    let metrics = send(server.at_base(Method::GET, "/metrics")).await;
    for line in [
        r#"procura_http_requests_total{method="POST",route="/capability/execute",status="200"} 1"#,
        r#"route="unmatched",status="404"} 1"#,
        "procura_append_duration_seconds_count",
        "procura_append_batch_size_bucket",
        r#"procura_worker_lag_events{worker="projections"}"#,
        r#"procura_worker_lag_events{worker="cascade"}"#,
    ] {
        assert!(metrics.text.contains(line), "expected {line} in {}", metrics.text);
    }
}

#[tokio::test]
async fn the_log_warns_of_what_is_dangerous_and_holds_no_secret() {
    let installation = Installation::new().await;
    let config = installation.folder.path().join("procura.toml");
    std::fs::write(&config, format!("{BANK}\n[permissions.member]\n\"key:create\" = \"all\"")).unwrap();
    let mut serve = installation.command(&["serve"]);
    serve.env_remove("PROCURA_MASTER_KEY").env("PROCURA_CONFIG", &config).env("PROCURA_LOG", "procura=trace");
    let server = Process::serve(serve, installation.folder.path()).await;
    let (service, agent) = (server.api.service("admin").await, server.api.autonomous(json!(["echo"])).await);
    service.get("/agents").await.ok();
    let token = agent.execute_token(json!({}));
    send(agent.call(&token, "echo", json!({ "note": "private words" }))).await.ok();

    let (log, key_file) = (server.log(), installation.data_dir().join("master.key"));
    assert!(
        log.contains("any program on this machine") && log.contains("member is given key:create"),
        "{log}"
    );
    for secret in
        [&token, &service.token.unwrap(), "private words", std::fs::read_to_string(&key_file).unwrap().trim()]
    {
        assert!(!log.contains(secret), "{secret}");
    }
    assert_eq!(key_file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(installation.data_dir().metadata().unwrap().permissions().mode() & 0o777, 0o700);
    assert_eq!(server.end(Signal::SIGTERM).await.code(), Some(0));
}
