//! The private PostgreSQL cluster that a server runs when it is given no database URL.
//!
//! It lives in `postgres/` under the data folder, mode 0700, and listens only on a Unix socket in there.
//! That folder is the access control, so there is no password.

mod account;
mod download;
mod error;
mod folder;
mod initdb;
mod postmaster;
mod programs;
mod socket;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::time::Duration;

use sqlx::{Connection, Executor, PgConnection};
use tokio::task::JoinHandle;
use tokio_util::sync::{CancellationToken, DropGuard};

use self::account::Account;
pub use self::error::ClusterError;
use self::folder::Folder;
use self::postmaster::Postmaster;
use self::programs::{Programs, Sources};
use self::socket::Socket;

const SUPERUSER: &str = "procura";
const DATABASE: &str = "procura";
const RESTART_DELAY: Duration = Duration::from_secs(1);

/// A running cluster, restarted if it dies. Dropping it asks PostgreSQL to stop without waiting.
#[derive(Debug)]
pub struct PrivateCluster {
    url: String,
    stop: DropGuard,
    supervisor: JoinHandle<()>,
}

impl PrivateCluster {
    /// Creates the cluster if need be, recovers it from any crash, and returns once it takes queries.
    pub async fn start(data_dir: &Path) -> Result<Self, ClusterError> {
        Self::start_from(data_dir, &Sources::standard()).await
    }

    async fn start_from(data_dir: &Path, sources: &Sources) -> Result<Self, ClusterError> {
        let folder = Folder::lock(data_dir).await?;
        let account = Account::choose()?;
        let existing_version = folder.major_version()?;
        let programs = Programs::obtain(sources, existing_version, &folder, account).await?;
        if existing_version.is_none() {
            initdb::create_cluster(&folder, &programs).await?;
        }

        let socket = Socket::in_folder(&folder.data())?;
        let postmaster = Postmaster::start(&folder, &programs, &socket).await?;
        create_database(&socket).await.map_err(ClusterError::CreateDatabase)?;
        let url = socket.url(DATABASE);
        folder.publish_url(&url)?;
        tracing::info!(folder = %folder.data().display(), "private PostgreSQL cluster is ready");

        let stop = CancellationToken::new();
        let supervisor = tokio::spawn(supervise(postmaster, folder, programs, socket, stop.clone()));
        Ok(Self { url, stop: stop.drop_guard(), supervisor })
    }

    /// A sqlx URL for the `procura` database.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Ends open connections, writes a checkpoint, and waits for PostgreSQL to exit.
    pub async fn stop(self) {
        drop(self.stop);
        if let Err(error) = self.supervisor.await {
            tracing::error!(%error, "the private PostgreSQL cluster may not have stopped cleanly");
        }
    }

    /// The URL of the cluster that a server is running in `data_dir`, if one is.
    pub fn running_url(data_dir: &Path) -> Option<String> {
        Folder::published_url(data_dir)
    }
}

async fn create_database(socket: &Socket) -> Result<(), sqlx::Error> {
    let mut connection = PgConnection::connect(&socket.url("postgres")).await?;
    let exists: bool = sqlx::query_scalar("SELECT EXISTS (SELECT FROM pg_database WHERE datname = $1)")
        .bind(DATABASE)
        .fetch_one(&mut connection)
        .await?;
    if !exists {
        connection.execute(format!("CREATE DATABASE {DATABASE}").as_str()).await?;
    }
    connection.close().await
}

async fn supervise(
    mut postmaster: Postmaster,
    folder: Folder,
    programs: Programs,
    socket: Socket,
    stop: CancellationToken,
) {
    stop.run_until_cancelled(async {
        loop {
            postmaster.exited().await;
            tracing::error!(log = %folder.log().display(), "private PostgreSQL is down; starting it again");
            tokio::time::sleep(RESTART_DELAY).await;
            match Postmaster::start(&folder, &programs, &socket).await {
                Ok(restarted) => postmaster = restarted,
                Err(error) => tracing::error!(%error, "private PostgreSQL did not start"),
            }
        }
    })
    .await;
    postmaster.stop().await;
}
