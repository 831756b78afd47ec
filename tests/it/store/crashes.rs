//! Processes and connections that die.

use std::collections::BTreeSet;
use std::sync::Mutex;

use futures_util::future::join_all;
use nix::sys::signal::Signal;

use crate::support::*;

const CONFIG: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/bank.toml");

/// Calls until the server goes away, noting the request id of each acknowledged call.
async fn hammer(agent: &Agent, acknowledged: &Mutex<BTreeSet<String>>) {
    while let Ok(reply) = try_send(agent.call(&agent.execute_token(json!({})), "echo", json!({}))).await {
        acknowledged.lock().unwrap().insert(reply.header("x-request-id").to_owned());
        reply.ok();
    }
}

/// On a private cluster, so that the database has to recover too.
#[tokio::test]
async fn neither_kill_9_nor_sigterm_under_load_loses_an_acknowledged_call() {
    let folder = tempfile::tempdir().unwrap();
    let data = folder.path().join("data");
    let start = || {
        Process::serve(
            procura(&["serve", "--config", CONFIG, "--data-dir", data.to_str().unwrap()]),
            folder.path(),
        )
    };
    let (mut server, acknowledged) = (start().await, Mutex::new(BTreeSet::new()));
    let agent = server.api.autonomous(json!(["echo"])).await;
    for (signal, calls, code) in [(Signal::SIGKILL, 200, None), (Signal::SIGTERM, 400, Some(0))] {
        let agent = agent.through(&server.api);
        let ending = async {
            eventually("load", async || (acknowledged.lock().unwrap().len() >= calls).then_some(())).await;
            server.end(signal).await
        };
        let (_, status) = tokio::join!(join_all((0..8).map(|_| hammer(&agent, &acknowledged))), ending);
        assert_eq!(status.code(), code);
        server = start().await;
    }
    let recorded = server.api.items("/audit?type=usage.allowed&limit=1000").await;
    let recorded: BTreeSet<_> = recorded.iter().map(|event| text(&event["request_id"])).collect();
    assert_eq!(acknowledged.into_inner().unwrap().difference(&recorded).count(), 0);
    assert_eq!(server.end(Signal::SIGTERM).await.code(), Some(0));
    assert_eq!(
        procura_store::cluster::PrivateCluster::running_url(&data),
        None,
        "the cluster stops with the server"
    );
}

#[tokio::test]
async fn without_its_database_the_server_refuses_and_then_recovers() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let name = server.installation.database_url.rsplit('/').next().unwrap();
    administer(&format!("ALTER DATABASE {name} ALLOW_CONNECTIONS false")).await.unwrap();
    administer(&format!(
        "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'"
    ))
    .await
    .unwrap();
    assert_eq!(agent.echo().await.refused(503, "temporarily_unavailable").header("retry-after"), "1");
    assert_eq!(send(server.at_base(reqwest::Method::GET, "/readyz")).await.status, 503);
    assert_eq!(send(server.at_base(reqwest::Method::GET, "/healthz")).await.ok()["database"], "unreachable");

    administer(&format!("ALTER DATABASE {name} ALLOW_CONNECTIONS true")).await.unwrap();
    agent.echo().await.ok();
    eventually("the workers", async || {
        Some(server.get("/audit?outcome=allowed").await).filter(|reply| reply.status == 200)
    })
    .await;
    assert_eq!(server.event_types("outcome=allowed").await.len(), 1);
}
