use std::sync::{Arc, OnceLock};
use std::time::Duration;

use procura_domain::DateTime;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, Executor, PgConnection, PgPool};

use crate::append::{Appender, Committer};
use crate::cache::Cache;
use crate::key_check::FittedKey;
use crate::loader::Loader;
use crate::log::Tail;
use crate::{Clock, Error, MasterKey, Tracer, Upcasters};

/// A commit must be durable, and must see what was committed before its lock was granted. A frozen replica
/// must not keep its locks. A standby may not have seen a revocation yet, so no answer is taken from one.
const SESSION_SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '60s';
    SET jit = off;
    DO $$ BEGIN
        IF current_setting('transaction_read_only')::bool THEN
            RAISE read_only_sql_transaction USING MESSAGE = 'this server is read-only, or a standby';
        END IF;
    END $$";

#[derive(Clone)]
pub struct StoreOptions {
    pub master_key: MasterKey,
    pub clock: Clock,
    pub upcasters: Upcasters,
    pub meter: opentelemetry::metrics::Meter,
    pub tracer: Tracer,
    pub max_connections: u32,
    pub cache_bytes: u64,
    /// How much may wait to be appended before commands are refused.
    pub queue_bytes: u32,
}

impl StoreOptions {
    pub fn new(master_key: MasterKey) -> Self {
        Self {
            master_key,
            clock: Clock::default(),
            upcasters: Upcasters::default(),
            meter: opentelemetry::global::meter("procura"),
            tracer: Tracer::default(),
            max_connections: 20,
            cache_bytes: 24 << 20,
            queue_bytes: 32 << 20,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("cannot connect to PostgreSQL: {0}")]
    Connect(#[from] sqlx::Error),
    #[error("cannot migrate the database: {0}")]
    Migrate(#[from] sqlx::migrate::MigrateError),
    #[error("this role may not migrate the database; run `procura migrate --server-role ROLE` as its owner")]
    NotMigrated,
    #[error("a later version of Procura has migrated this database; run that version")]
    NewerSchema,
    #[error("cannot grant the server's role its privileges: {0}")]
    Grant(String),
    #[error("the database's encoding must be UTF8, not {0}")]
    Encoding(String),
    #[error(
        "this database was set up with another master key; give every replica the same PROCURA_MASTER_KEY"
    )]
    WrongMasterKey,
    #[error(transparent)]
    Store(#[from] Error),
}

#[derive(Clone)]
pub struct Store(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub pool: PgPool,
    pub loader: Loader,
    pub appender: Appender,
    pub tail: Tail,
    pub appends: OnceLock<tokio::sync::watch::Receiver<()>>,
    pub fitted_key: FittedKey,
    pub options: StoreOptions,
}

impl Store {
    /// Connects, migrates, and starts this process's appender.
    pub async fn open(database_url: &str, options: StoreOptions) -> Result<Self, OpenError> {
        crate::migrate(database_url, None).await?;
        let store = Self::attach(database_url, options)?;
        store.adopt_master_key().await?;
        Ok(store)
    }

    /// Neither migrates nor checks the master key, so that a database can be looked at as it is.
    pub fn attach(database_url: &str, options: StoreOptions) -> Result<Self, OpenError> {
        let address = address(database_url)?;
        let cache = Cache::new(options.cache_bytes)?;
        let loader_on = |pool| Loader::new(pool, options.upcasters.clone(), cache.clone());
        let (tail, fitted_key) = (Tail::default(), FittedKey::default());
        // The appender loads while it holds the log's lock, so it must never queue for the requests' pool.
        let loader = loader_on(pool(&address, &fitted_key, 1));
        let appender = Appender::start(
            Committer::new(address.clone(), fitted_key.clone(), loader, tail.clone(), &options),
            &options,
        );
        let pool = pool(&address, &fitted_key, options.max_connections);
        Ok(Self(Arc::new(Shared {
            loader: loader_on(pool.clone()),
            pool,
            appender,
            tail,
            appends: OnceLock::new(),
            fitted_key,
            options,
        })))
    }

    /// For the read models, which live in the same database.
    pub fn pool(&self) -> &PgPool {
        &self.0.pool
    }

    pub fn now(&self) -> DateTime {
        self.0.options.clock.now()
    }

    pub fn master_key(&self) -> &MasterKey {
        self.0.fitted_key.get().unwrap_or(&self.0.options.master_key)
    }

    pub fn upcasters(&self) -> &Upcasters {
        &self.0.options.upcasters
    }

    pub fn meter(&self) -> &opentelemetry::metrics::Meter {
        &self.0.options.meter
    }

    pub fn tracer(&self) -> &Tracer {
        &self.0.options.tracer
    }

    pub async fn close(&self) {
        self.0.pool.close().await;
    }
}

pub(crate) fn address(database_url: &str) -> sqlx::Result<PgConnectOptions> {
    Ok(database_url.parse::<PgConnectOptions>()?.application_name("procura").disable_statement_logging())
}

pub(crate) async fn connect(address: &PgConnectOptions) -> sqlx::Result<PgConnection> {
    let connecting = tokio::time::timeout(Duration::from_secs(10), address.connect());
    let mut connection = connecting.await.map_err(|elapsed| sqlx::Error::Io(elapsed.into()))??;
    connection.execute(SESSION_SETTINGS).await?;
    Ok(connection)
}

fn pool(address: &PgConnectOptions, key: &FittedKey, size: u32) -> PgPool {
    let key = key.clone();
    PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(Duration::from_secs(5))
        .test_before_acquire(false)
        // A connection that was in use a moment ago is spared the round trip.
        .before_acquire(|connection, meta| {
            Box::pin(async move {
                Ok(meta.idle_for < Duration::from_millis(20) || connection.ping().await.is_ok())
            })
        })
        .after_connect(move |connection, _| {
            let key = key.clone();
            Box::pin(async move {
                connection.execute(SESSION_SETTINGS).await?;
                key.confirm(connection).await
            })
        })
        .connect_lazy_with(address.clone())
}
