//! What all requests share.

use std::ops::Deref;
use std::sync::Arc;

use axum::http::HeaderName;
use ipnet::IpNet;
use procura_commands::{Rules, Schemas, Signer};
use procura_domain::{Addresses, Seconds};
use procura_outbound::{DocumentCache, Fetcher, JwksCache, Keeping};
use procura_store::{Place, Room};
use procura_store::{Result, Store};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::Providers;
use crate::identity::SeenTokens;
use crate::web::{ApiError, HttpLimits, Limiters, Metrics, RateLimits};

/// Upstream calls, jobs and event streams that one replica holds open at once.
const MAX_LONG_RUNNING: usize = 4096;
/// Even while the site is down.
const AN_HOUR_AT_MOST: Keeping = Keeping { longest: Seconds::HOUR, grace: Seconds::HOUR };

pub struct Options {
    pub addresses: Addresses,
    pub rules: Rules,
    pub rate_limits: RateLimits,
    pub http: HttpLimits,
    /// Only these may say who the client is, or which certificate it showed.
    pub trusted_proxies: Vec<IpNet>,
    pub client_certificate_header: Option<HeaderName>,
    pub fetcher: Fetcher,
    /// Reaches upstreams, which may be on networks that outsiders' URLs must not reach.
    pub upstream_fetcher: Fetcher,
    pub providers: Providers,
    /// Whether a worker can deliver invites and the codes of claims.
    pub sends_mail: bool,
    /// Serve only health and metrics, as a replica that runs workers alone does.
    pub is_health_only: bool,
    /// Renders the process's metrics in Prometheus's text format.
    pub render_metrics: Box<dyn Fn() -> String + Send + Sync>,
}

#[derive(Clone)]
pub struct App(Arc<Shared>);

pub struct Shared {
    pub(crate) store: Store,
    pub(crate) options: Options,
    pub(crate) signer: Signer,
    pub(crate) jwks: JwksCache,
    pub(crate) documents: DocumentCache,
    /// What AAP's operators and providers publish.
    pub(crate) operators_documents: DocumentCache,
    pub(crate) operators_keys: JwksCache,
    pub(crate) seen_tokens: SeenTokens,
    pub(crate) schemas: Schemas,
    pub(crate) limiters: Limiters,
    pub(crate) turns: moka::sync::Cache<procura_domain::TenantId, Arc<tokio::sync::Mutex<()>>>,
    pub(crate) metrics: Metrics,
    pub(crate) appends: watch::Receiver<()>,
    /// Cancelled when the server starts to drain. Streams end on it.
    pub(crate) stop: CancellationToken,
    /// Work that outlives its request, and that a drain waits for.
    pub(crate) tasks: TaskTracker,
    long_running: Arc<Room>,
}

impl App {
    pub async fn new(store: &Store, options: Options, stop: &CancellationToken) -> Result<Self> {
        Ok(Self(Arc::new(Shared {
            store: store.clone(),
            signer: Signer::new(store),
            jwks: JwksCache::new(options.fetcher.clone()),
            documents: DocumentCache::new(options.fetcher.clone()),
            operators_documents: DocumentCache::keeping(options.fetcher.clone(), AN_HOUR_AT_MOST),
            operators_keys: JwksCache::keeping(options.fetcher.clone(), AN_HOUR_AT_MOST),
            seen_tokens: SeenTokens::default(),
            schemas: Schemas::default(),
            turns: moka::sync::Cache::new(10_000),
            limiters: Limiters::new(&options.rate_limits),
            metrics: Metrics::new(store.meter()),
            appends: store.watch(),
            stop: stop.clone(),
            tasks: TaskTracker::new(),
            long_running: Room::new(MAX_LONG_RUNNING),
            options,
        })))
    }

    pub(crate) fn rules(&self) -> &Rules {
        &self.options.rules
    }

    pub(crate) fn addresses(&self) -> &Addresses {
        &self.options.addresses
    }

    /// Room for something that stays open, held until the permit is dropped.
    pub(crate) fn reserve(&self, tenant: &procura_domain::TenantId) -> Result<Place, ApiError> {
        Ok(self.long_running.take(tenant, 1)?)
    }
}

impl Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}
