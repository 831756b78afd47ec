//! A server in the test's own process, so that its clock can be moved.

use std::ops::Deref;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Parser;
use procura::config::Config;
use procura::serve::{ServeArgs, Server};
use procura_store::{Clock, MasterKey, Store, StoreOptions};
use sqlx::{Connection, Executor, PgConnection};

use super::secrets::{inspecting_tracer, take_leaks};
use super::{Api, BANK, required, unique};

/// What replicas share. The database is dropped with the last of them.
pub struct Installation {
    pub database_url: String,
    pub master_key: MasterKey,
    pub folder: tempfile::TempDir,
    pub clock: Clock,
    database: String,
}

impl Installation {
    pub async fn new() -> Arc<Self> {
        let (database, mut url) =
            (unique("test"), url::Url::parse(&required("PROCURA_TEST_DATABASE_URL")).unwrap());
        administer(&format!("CREATE DATABASE {database}")).await.unwrap();
        url.set_path(&database);
        let (folder, master_key) = (tempfile::tempdir().unwrap(), MasterKey::generate());
        super::note_secret(&master_key.reveal());
        Arc::new(Self { database_url: url.into(), master_key, folder, clock: Clock::default(), database })
    }

    pub fn data_dir(&self) -> PathBuf {
        self.folder.path().join("data")
    }
}

impl Drop for Installation {
    fn drop(&mut self) {
        let sql = format!("DROP DATABASE {} WITH (FORCE)", self.database);
        let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let (url, used) = (self.database_url.clone(), super::used_secrets());
        let (found, leaks) = std::sync::mpsc::channel();
        let finish = async move {
            // A test may have left its database locked, or unable to answer.
            let examining = tokio::time::timeout(
                std::time::Duration::from_secs(20),
                super::remains::examine(&url, &used),
            );
            let _ = found.send(examining.await.ok().and_then(Result::ok).unwrap_or_default());
            let _ = administer(&sql).await;
        };
        // Not joined: the drop waits for every half-open connection, and this thread's would never finish opening.
        std::thread::spawn(move || runtime().block_on(finish));
        let leaks = [leaks.recv().unwrap_or_default(), take_leaks()].concat();
        assert!(leaks.is_empty() || std::thread::panicking(), "secrets have leaked: {leaks:?}");
    }
}

pub async fn administer(sql: &str) -> sqlx::Result<()> {
    let mut connection = PgConnection::connect(&required("PROCURA_TEST_DATABASE_URL")).await?;
    connection.execute(sql).await?;
    connection.close().await
}

/// It is also a client of itself, without a credential: in local mode, the admin.
pub struct TestServer {
    pub api: Api,
    server: Server,
    pub installation: Arc<Installation>,
}

impl Deref for TestServer {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl TestServer {
    pub async fn bank() -> Self {
        Self::start(BANK, &[]).await
    }

    /// `config` is the text of a configuration file; `flags` are those of `procura serve`.
    pub async fn start(config: &str, flags: &[&str]) -> Self {
        Self::try_start(Installation::new().await, config, flags).await.unwrap()
    }

    pub async fn try_start(
        installation: Arc<Installation>,
        config: &str,
        flags: &[&str],
    ) -> anyhow::Result<Self> {
        let listen = if flags.contains(&"--listen") { &[][..] } else { &["--listen", "127.0.0.1:0"] };
        let mut args = ServeArgs::try_parse_from(["serve"].iter().chain(listen).chain(flags))?;
        args.database.data_dir = installation.data_dir();
        args.database.database_url = Some(installation.database_url.clone());
        args.database.master_key = Some(installation.master_key.clone());
        let adjust = |store: &mut StoreOptions| {
            (store.clock, store.tracer) = (installation.clock.clone(), inspecting_tracer())
        };
        super::note_secrets_in(config);
        let server = Server::start_with(&args, Config::parse(config)?, adjust).await?;
        let api = Api::new(
            &format!("http://{}", server.address),
            server.addresses.base(),
            installation.clock.clone(),
        );
        Ok(Self { api, server, installation })
    }

    /// Another server on the same database, with the same public URL.
    pub async fn replica(&self, config: &str, flags: &[&str]) -> Self {
        let flags = [&["--public-url", &self.base], flags].concat();
        Self::try_start(self.installation.clone(), config, &flags).await.unwrap()
    }

    pub async fn restart(self, config: &str, flags: &[&str]) -> Self {
        let base = self.base.clone();
        Self::try_start(self.stop().await, config, &[&["--public-url", &base], flags].concat()).await.unwrap()
    }

    pub async fn stop(self) -> Arc<Installation> {
        self.server.stop().await;
        self.installation
    }

    pub fn store(&self) -> &Store {
        self.server.store()
    }

    /// Records what has expired, as the worker would within seconds.
    pub async fn sweep(&self) {
        self.get("/audit?limit=1").await;
        procura_workers::sweep(self.store()).await.unwrap();
    }
}
