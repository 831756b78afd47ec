//! Proving the log whole, and erasing from it.

mod bundle;
mod check;
mod erasure;
mod replay;
mod retention;
mod routes;
pub mod sumdb;
mod witness;

use std::fs;
use std::path::PathBuf;

use procura_domain::{About, AgentId, Metering, Personal, Protocol, TenantId};
use procura_store::Origin;
use sqlx::Executor;
use tempfile::TempDir;

use crate::support::*;

/// An exported bundle, with the key that the server gave when it was made.
struct Bundle {
    folder: TempDir,
    key: String,
}

impl Bundle {
    async fn export(api: &Api) -> Self {
        let bundle = Self { folder: tempfile::tempdir().unwrap(), key: get_text(api, "/audit/key").await };
        api.cli(&["audit", "export", "--out", bundle.dir()]).await.ok();
        bundle
    }

    fn dir(&self) -> &str {
        self.folder.path().to_str().unwrap()
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.file(name)).unwrap()
    }

    fn lines(&self, name: &str) -> Vec<String> {
        self.text(name).lines().map(str::to_owned).collect()
    }

    /// An offline command on this bundle.
    async fn run(&self, command: &str, flags: &[&str]) -> Finished {
        finish(procura(&["audit", command, self.dir(), "--key", &self.key]).args(flags)).await
    }

    async fn verify(&self) -> Finished {
        self.run("verify", &[]).await
    }

    async fn verify_since(&self, earlier: &Self) -> Finished {
        self.run("verify", &["--since", earlier.file("checkpoint").to_str().unwrap()]).await
    }

    /// Verifies with one file's lines changed, and then puts them back.
    async fn verify_changed(&self, name: &str, change: impl FnOnce(&mut Vec<String>)) -> Finished {
        let (original, mut lines) = (self.text(name), self.lines(name));
        change(&mut lines);
        fs::write(self.file(name), lines.iter().map(|line| format!("{line}\n")).collect::<String>()).unwrap();
        let finished = self.verify().await;
        fs::write(self.file(name), original).unwrap();
        assert_eq!(finished.code, Some(1), "{}", finished.out);
        finished
    }
}

async fn get_text(api: &Api, path: &str) -> String {
    let reply = api.get(path).await;
    assert_eq!(reply.status, 200, "{}", reply.text);
    reply.text
}

fn size_of_tree(checkpoint: &str) -> usize {
    checkpoint.lines().nth(1).unwrap().parse().unwrap()
}

/// Changes the test's own database with the triggers that protect the log turned off.
async fn tamper(server: &TestServer, sql: &str) {
    let sql =
        format!("ALTER TABLE events DISABLE TRIGGER USER; {sql}; ALTER TABLE events ENABLE TRIGGER USER");
    server.store().pool().execute(sql.as_str()).await.unwrap();
}

/// Appends many events of one agent at once, each with `reason` as its personal part.
async fn fill(server: &TestServer, agent: &Agent, count: usize, reason: &str) {
    let id: AgentId = agent.id.parse().unwrap();
    let about = About { agent_id: Some(id.clone()), ..About::default() };
    let append = async |unit: procura_store::Unit| {
        for _ in 0..count {
            unit.meter(&id, about.clone(), Metering::ExtendSession, Personal::because(Some(reason))).await?;
        }
        Ok::<_, procura_store::Error>(())
    };
    server.store().transact(&TenantId::main(), &Origin::system(Protocol::Worker), append).await.unwrap();
}

async fn dump(server: &TestServer) -> String {
    finish(tokio::process::Command::new("pg_dump").arg(&server.installation.database_url)).await.ok()
}

async fn rebuild(server: &TestServer) {
    finish(&mut server.installation.command(&["projections", "rebuild", "--indexes"])).await.ok();
}

/// A server on which an approved agent has made two transfers and been revoked.
async fn with_history() -> (TestServer, Agent) {
    let server = TestServer::bank().await;
    let agent = server.approved(json!(["transfer"])).await;
    agent.transfer(11).await.ok();
    agent.transfer(22).await.ok();
    server.post(&format!("/agents/{}/revoke", agent.id), json!({ "reason": "Finished" })).await.ok();
    (server, agent)
}
