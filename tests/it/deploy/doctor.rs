use axum::Router;
use axum::routing::post;
use procura_store::MasterKey;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;
use tokio::process::Command;

use super::*;
use crate::faults::postgres::{Postgres, SERVER};
use crate::siem::broker::amqp_url;

const MAIL: &str = "[mail]\nfrom = \"procura@example.com\"";

fn doctor(installation: &Installation, config: &str) -> Command {
    let file = installation.folder.path().join("procura.toml");
    std::fs::write(&file, config).unwrap();
    installation.command(&["doctor", "--config", file.to_str().unwrap()])
}

/// The URL of a mail server that gives one answer to everything.
async fn mail_server(greeting: &'static str) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("smtp://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        let mut stream = BufReader::new(listener.accept().await?.0);
        stream.write_all(greeting.as_bytes()).await?;
        while stream.read_line(&mut String::new()).await? > 0 {
            stream.write_all(b"250 ok\r\n").await?;
        }
        std::io::Result::Ok(())
    });
    url
}

#[tokio::test]
async fn a_sound_installation_passes_and_is_left_as_it_was() {
    let server = TestServer::bank().await;
    let head = server.store().head().await.unwrap();
    let mut command = doctor(&server.installation, &format!("{BANK}\n[tenants.new]\n{MAIL}"));
    command.env("PROCURA_AMQP_URL", amqp_url()).env("PROCURA_SMTP_URL", mail_server("220 ready\r\n").await);
    command.env("PROCURA_OTLP_ENDPOINT", mock(Router::new().route("/v1/traces", post(async || ()))).await);
    let report = finish(command.env("PROCURA_LISTEN", server.url.trim_start_matches("http://"))).await;
    for subject in
        ["configuration", "database", "master key", "tenants", "workers", "broker", "mail", "collector"]
    {
        assert_finding(&report, "ok", subject, "");
    }
    assert_finding(&report, "warn", "configuration", "rate limits are off");
    assert_finding(&report, "warn", "schema", "owns the log");
    assert_eq!((report.code, server.store().head().await.unwrap()), (Some(0), head));
}

#[tokio::test]
async fn nothing_is_created_before_the_first_start() {
    let installation = Installation::new().await;
    for _ in 0..2 {
        let report = finish(doctor(&installation, BANK).env_remove("PROCURA_MASTER_KEY")).await;
        assert_finding(&report, "warn", "schema", "the next start will apply");
    }
    let report = finish(doctor(&installation, "").env_remove("PROCURA_DATABASE_URL")).await;
    assert_finding(&report, "skip", "database", "no database URL");
    assert!(!installation.data_dir().exists());
}

#[tokio::test]
async fn a_mistake_in_the_configuration_is_named() {
    let server = TestServer::bank().await;
    for (config, listen, subject, words) in [
        ("trusted_proxy = []", "127.0.0.1:0", "configuration", "trusted_proxy"),
        ("", "0.0.0.0:0", "configuration", "only on loopback"),
        ("[telemetry]\nsample_ratio = 2.0", "127.0.0.1:0", "configuration", "sample_ratio"),
        ("[outbound]\nca_files = [\"missing.pem\"]", "127.0.0.1:0", "configuration", "missing.pem"),
        ("[tenants.new]\nopen_capabilities = [\"teleport\"]", "127.0.0.1:0", "tenants", "teleport"),
    ] {
        let report = finish(doctor(&server.installation, config).args(["--listen", listen])).await;
        assert_finding(&report, "FAIL", subject, words);
    }
}

#[tokio::test]
async fn every_faulty_service_is_reported_in_one_run_without_its_password() {
    let server = TestServer::bank().await;
    let mistyped = |url: &str| {
        let mut url = url::Url::parse(url).unwrap();
        url.set_password(Some("mistyped")).unwrap();
        url.to_string()
    };
    let mut command = doctor(&server.installation, MAIL);
    command.env("PROCURA_DATABASE_URL", mistyped(&server.installation.database_url));
    command
        .env("PROCURA_AMQP_URL", mistyped(&amqp_url()))
        .env("PROCURA_OTLP_ENDPOINT", mock(Router::new()).await);
    let report = finish(command.env("PROCURA_SMTP_URL", mail_server("554 go away\r\n").await)).await;
    assert_finding(&report, "FAIL", "database", "password authentication failed");
    assert_finding(&report, "FAIL", "broker", "RabbitMQ");
    assert_finding(&report, "FAIL", "mail", "go away");
    assert_finding(&report, "warn", "collector", "404");
    assert!(!report.out.contains("mistyped"), "{}", report.out);
    report.failed_saying("3 of the checks failed");
}

#[tokio::test]
async fn a_wrong_master_key_and_a_stuck_worker_are_found() {
    let server = TestServer::start(BANK, &["--role", "api"]).await;
    server.store().report_problem("sealer", "its tree is damaged").await.unwrap();
    let another = MasterKey::generate().reveal();
    for (key, words) in
        [(another.as_str(), "another master key"), ("short", "32 bytes"), ("", "set PROCURA_MASTER_KEY")]
    {
        let report = finish(doctor(&server.installation, BANK).env("PROCURA_MASTER_KEY", key)).await;
        assert_finding(&report, "FAIL", "master key", words);
        assert_finding(&report, "warn", "workers", "sealer is stuck: its tree is damaged");
    }
}

#[tokio::test]
async fn a_database_that_could_lose_or_refuse_commits_fails() {
    let (postgres, folder) = (Postgres::migrated().await, tempfile::tempdir().unwrap());
    for (setting, value, words) in
        [("fsync", "off", "fsync is off"), ("default_transaction_read_only", "on", "read-only")]
    {
        postgres.set(setting, value).await;
        let mut command = procura(&["doctor", "--database-url", &postgres.url(SERVER)]);
        assert_finding(&finish(command.current_dir(&folder)).await, "FAIL", "database", words);
    }
}
