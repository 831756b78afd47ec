//! The agent's side: the protocol's client tools, a file for each group.

mod approval;
mod capabilities;
mod connect;
mod discovery;
mod execute;
mod host;
mod lifecycle;
mod outcome;
mod providers;
mod rotation;
mod signing;
mod stream;

use serde::de::DeserializeOwned;
use serde_json::Value;
use url::Url;

pub use capabilities::Viewer;
pub use execute::Execution;
pub use lifecycle::Connection;
pub use outcome::Outcome;
pub use providers::ProviderList;
pub use signing::SignedJwt;
pub use stream::StreamEvent;

use self::capabilities::CapabilityCache;
use self::discovery::base_url;
use crate::net::{Call, MAX_REPLY_BYTES, Net, Reach, Reply};
use crate::store::{AgentRecord, Store};
use crate::tokens::Signer;
use crate::wire::{Discovery, Endpoint};
use crate::{AgentId, Config, Error, Result};

/// Holds the keys in one home folder and acts for the agents stored there.
///
/// A `provider` argument is a URL, or the name of a provider that is already known.
pub struct Client {
    config: Config,
    store: Store,
    net: Net,
    capabilities: CapabilityCache,
}

/// A discovered provider, with what may be reached on its behalf.
struct Server {
    url: String,
    document: Discovery,
    reach: Reach,
}

impl Server {
    fn issuer(&self) -> &str {
        &self.document.issuer
    }

    fn is_own(&self, url: &Url) -> bool {
        Url::parse(self.issuer()).is_ok_and(|issuer| issuer.origin() == url.origin())
    }

    /// Checks a URL that is about to receive a token meant for the issuer.
    fn own_url(&self, url: &str) -> Result<Url> {
        let url = self.reach.check(url)?;
        if !self.is_own(&url) {
            let reason = format!("it is not on the origin of the issuer, {}", self.issuer());
            return Err(Error::UnsafeUrl { url: crate::net::shown(&url).into(), reason });
        }
        Ok(url)
    }
}

/// A call to one of a provider's endpoints.
struct Request<'a> {
    endpoint: Endpoint,
    signer: Option<&'a Signer>,
    query: &'a [(&'a str, &'a str)],
    body: Option<Value>,
}

impl<'a> Request<'a> {
    fn get(endpoint: Endpoint, signer: Option<&'a Signer>, query: &'a [(&'a str, &'a str)]) -> Self {
        Self { endpoint, signer, query, body: None }
    }

    fn post(endpoint: Endpoint, signer: &'a Signer, body: Value) -> Self {
        Self { endpoint, signer: Some(signer), query: &[], body: Some(body) }
    }

    fn url(&self, server: &Server) -> Result<Url> {
        let mut url = server.own_url(&server.document.endpoint(self.endpoint))?;
        if !self.query.is_empty() {
            url.query_pairs_mut().extend_pairs(self.query);
        }
        Ok(url)
    }
}

impl Client {
    pub fn new(mut config: Config) -> Result<Self> {
        config.providers = config.providers.iter().map(|url| base_url(url)).collect::<Result<_>>()?;
        config.registry = config.registry.as_deref().map(base_url).transpose()?;
        let (store, net) = (Store::open(&config.home)?, Net::new(config.max_retry_wait));
        Ok(Self { config, store, net, capabilities: CapabilityCache::default() })
    }

    async fn call<T: DeserializeOwned>(&self, server: &Server, request: Request<'_>) -> Result<T> {
        self.send(server, &request).await?.json(MAX_REPLY_BYTES).await
    }

    /// An endpoint that is gone may have moved: discovery is fetched again, and a new address is tried.
    async fn send(&self, server: &Server, request: &Request<'_>) -> Result<Reply> {
        let call = |url| Call::new(url, server.reach, request.signer, request.body.as_ref());
        let url = request.url(server)?;
        match self.net.send(&call(url.clone())).await {
            Err(error) if is_gone(&error) => {
                let fresh = self.fetch_discovery(&server.url, server.reach).await.ok();
                let moved =
                    fresh.filter(|fresh| fresh.issuer() == server.issuer()).map(|fresh| request.url(&fresh));
                match moved.transpose()?.filter(|moved| *moved != url) {
                    Some(moved) => self.net.send(&call(moved)).await,
                    None => Err(error),
                }
            }
            other => other,
        }
    }

    fn agent(&self, agent_id: &AgentId) -> Result<AgentRecord> {
        self.store.get(agent_id.as_str())?.ok_or_else(|| Error::UnknownAgent(agent_id.clone()))
    }

    fn update_agent(&self, agent_id: &AgentId, change: impl FnOnce(&mut AgentRecord)) -> Result<AgentRecord> {
        self.store.update(agent_id.as_str(), change)?.ok_or_else(|| Error::UnknownAgent(agent_id.clone()))
    }

    async fn server_of(&self, agent_id: &AgentId) -> Result<Server> {
        let issuer = self.agent(agent_id)?.issuer;
        let server = self.server(&issuer).await?;
        if server.issuer() != issuer {
            return Err(Error::IssuerMismatch { expected: issuer, found: server.document.issuer });
        }
        Ok(server)
    }
}

/// A 404 or 410 about the endpoint itself, rather than about an agent, host or capability.
fn is_gone(error: &Error) -> bool {
    matches!(error.status(), Some(404 | 410)) && !error.code().ends_with("_not_found")
}
