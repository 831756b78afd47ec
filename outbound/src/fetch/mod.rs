//! The guarded HTTP client.

mod address;
mod document;
mod error;
mod policy;
mod resolver;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use reqwest::{Certificate, Client, Method, RequestBuilder};
use url::Url;

pub use address::AddressKind;
pub use document::{Document, read_body};
pub use error::FetchError;
pub use policy::FetchPolicy;
use policy::{Guard, Lane};
pub use resolver::Resolver;
use resolver::{GuardedResolver, SystemResolver};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// Under the five seconds after which many servers hang up: a call that loses that race cannot be sent again.
const IDLE_CONNECTION: Duration = Duration::from_secs(4);

#[derive(Clone, Debug)]
pub struct Fetcher {
    guard: Arc<Guard>,
    /// A resolver is told neither scheme nor port, so each lane has its own, and its own connections.
    clients: Arc<HashMap<Lane, Client>>,
}

impl Fetcher {
    pub fn new(policy: FetchPolicy) -> Result<Self, FetchError> {
        Self::with_resolver(policy, Arc::new(SystemResolver))
    }

    pub fn with_resolver(policy: FetchPolicy, resolver: Arc<dyn Resolver>) -> Result<Self, FetchError> {
        let guard = Arc::new(Guard::new(&policy)?);
        let roots =
            policy.extra_ca_pem.iter().map(|pem| certificates(pem)).collect::<Result<Vec<_>, _>>()?.concat();
        let client_of = |lane| {
            let resolver = GuardedResolver { resolver: resolver.clone(), guard: guard.clone(), lane };
            Ok((lane, client(resolver, &roots)?))
        };
        let clients = Arc::new(guard.lanes().map(client_of).collect::<Result<_, FetchError>>()?);
        Ok(Self { guard, clients })
    }

    /// Judges the URL itself, without I/O. The addresses behind a name are judged at each connection.
    pub fn check(&self, url: &Url) -> Result<(), FetchError> {
        self.guard.lane(url).map(drop)
    }

    /// A request that follows no redirect and is never retried. It times out after 30 seconds unless told otherwise.
    pub fn request(&self, method: Method, url: &Url) -> Result<RequestBuilder, FetchError> {
        Ok(self.client_for(url)?.request(method, url.clone()).timeout(REQUEST_TIMEOUT))
    }

    /// The client is guarded only for this URL's scheme, host and port.
    pub(crate) fn client_for(&self, url: &Url) -> Result<&Client, FetchError> {
        self.clients.get(&self.guard.lane(url)?).ok_or(FetchError::NoAllowedAddress)
    }
}

fn certificates(pem: &str) -> Result<Vec<Certificate>, FetchError> {
    let found = Certificate::from_pem_bundle(pem.as_bytes()).ok().filter(|found| !found.is_empty());
    found.ok_or_else(|| FetchError::Policy("an extra CA holds no PEM certificate".to_owned()))
}

fn client(resolver: GuardedResolver, roots: &[Certificate]) -> Result<Client, FetchError> {
    let builder = Client::builder()
        .user_agent(concat!("procura/", env!("CARGO_PKG_VERSION")))
        // A proxy would resolve names where the guard cannot see.
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .connect_timeout(CONNECT_TIMEOUT)
        .pool_idle_timeout(IDLE_CONNECTION);
    let builder = if resolver.lane.is_tls {
        builder.tls_certs_merge(roots.to_vec())
    } else {
        builder.tls_certs_only([])
    };
    builder.dns_resolver(resolver).build().map_err(|error| {
        let cause = std::error::Error::source(&error).map_or_else(|| error.to_string(), ToString::to_string);
        FetchError::Policy(format!("cannot set up TLS: {cause}"))
    })
}
