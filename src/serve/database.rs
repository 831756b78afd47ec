//! The store, on the given database or on a private cluster in the data folder.

use std::path::PathBuf;

use anyhow::{Context, Result};
use procura_store::cluster::PrivateCluster;
use procura_store::{MasterKey, Store, StoreOptions};

use crate::key_file;

const MASTER_KEY_FILE: &str = "master.key";

#[derive(Clone, clap::Args)]
pub struct DatabaseArgs {
    /// Holds the master key, local mail and, without a database URL, a private PostgreSQL cluster.
    #[arg(long, env = "PROCURA_DATA_DIR", default_value = "procura-data")]
    pub data_dir: PathBuf,
    /// PostgreSQL, shared by all replicas.
    #[arg(long, env = "PROCURA_DATABASE_URL", hide_env_values = true)]
    pub database_url: Option<String>,
    /// From `PROCURA_MASTER_KEY` unless set here. It is no flag, because other users can read a command line.
    #[arg(skip)]
    pub master_key: Option<MasterKey>,
}

pub struct Database {
    pub store: Store,
    cluster: Option<PrivateCluster>,
}

impl DatabaseArgs {
    /// Creates whatever is missing.
    pub async fn open(&self, configure: impl FnOnce(&mut StoreOptions)) -> Result<Database> {
        let mut options = StoreOptions::new(self.master_key()?);
        configure(&mut options);
        self.connect(self.given_url(), options).await
    }

    /// For commands that work on a server's data, whether or not that server is running.
    pub async fn open_existing(&self) -> Result<Database> {
        self.connect(self.running_url(), StoreOptions::new(self.servers_key()?)).await
    }

    /// The master key of a server whose data is there.
    pub(crate) fn servers_key(&self) -> Result<MasterKey> {
        let key = self.existing_key()?.filter(|_| self.given_url().is_some() || self.data_dir.is_dir());
        key.with_context(|| format!(
            "there is no server's data in {}; give the --data-dir, or the --database-url and PROCURA_MASTER_KEY, that \
             the server runs with",
            self.data_dir.display()
        ))
    }

    /// The given database, or the private cluster while a server runs it.
    pub(crate) fn running_url(&self) -> Option<String> {
        self.given_url().or_else(|| PrivateCluster::running_url(&self.data_dir))
    }

    /// The master key, unless the server has yet to make one.
    pub(crate) fn existing_key(&self) -> Result<Option<MasterKey>> {
        let exists = self.given_key()?.is_some() || self.key_path().exists();
        exists.then(|| self.master_key()).transpose()
    }

    async fn connect(&self, url: Option<String>, options: StoreOptions) -> Result<Database> {
        if let Some(url) = url {
            return Ok(Database { store: Store::open(&url, options).await?, cluster: None });
        }
        let cluster = PrivateCluster::start(&self.data_dir).await?;
        match Store::open(cluster.url(), options).await {
            Ok(store) => Ok(Database { store, cluster: Some(cluster) }),
            Err(error) => {
                cluster.stop().await;
                Err(error.into())
            }
        }
    }

    fn given_url(&self) -> Option<String> {
        self.database_url.clone().filter(|url| !url.is_empty())
    }

    pub(crate) fn given_key(&self) -> Result<Option<MasterKey>> {
        Ok(self.master_key.clone().or(key_file::in_variable("PROCURA_MASTER_KEY")?))
    }

    fn master_key(&self) -> Result<MasterKey> {
        self.given_key()?.map_or_else(|| key_file::read_or_make(&self.key_path()), Ok)
    }

    pub(crate) fn key_path(&self) -> PathBuf {
        self.data_dir.join(MASTER_KEY_FILE)
    }
}

impl Database {
    pub async fn close(self) {
        self.store.close().await;
        if let Some(cluster) = self.cluster {
            cluster.stop().await;
        }
    }
}
