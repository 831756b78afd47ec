//! Finds a provider's configuration, and decides whether the provider may be reached at all.

use url::Url;

use super::{Client, Server};
use crate::net::headers::Freshness;
use crate::net::{MAX_DOCUMENT_BYTES, Reach, is_loopback};
use crate::store::{CachedDiscovery, ProviderRecord};
use crate::tokens::now;
use crate::wire::{Discovery, WELL_KNOWN};
use crate::{Access, Error, Provider, Result};

const DEFAULT_CACHE_SECONDS: u64 = 3600;
const MAX_CACHE_SECONDS: u64 = 24 * 3600;

impl Client {
    /// Looks a provider up by URL. An API that answers with an `AgentAuth` challenge leads to its provider.
    pub async fn discover_provider(&self, url: &str) -> Result<Provider> {
        Ok(self.server_at(&base_url(url)?).await?.document.summary())
    }

    pub(super) async fn server(&self, provider: &str) -> Result<Server> {
        if provider.contains("://") {
            return self.server_at(&base_url(provider)?).await;
        }
        let known = self.list_providers().await?.providers;
        match known.iter().filter(|known| known.name == provider).collect::<Vec<_>>().as_slice() {
            [only] => self.server_at(&base_url(&only.issuer)?).await,
            [] => Err(Error::Input(format!("no provider is called {provider}; give its URL, with https://"))),
            _ => Err(Error::Input(format!("several providers are called {provider}; give its URL"))),
        }
    }

    async fn server_at(&self, url: &str) -> Result<Server> {
        let url = self.source_of(url).await?;
        let reach = self.reach_of(&url)?;
        let found = self.load_discovery(&url, reach).await;
        let Err(Error::Refused(refusal)) = &found else { return found };
        let Some(challenge) = &refusal.discovery else { return found };
        // The server chose this URL, so it gets no wider reach than the server has.
        let url = self.source_of(&base_url(reach.check(challenge)?.as_str())?).await?;
        self.load_discovery(&url, self.reach_of(&url)?).await
    }

    /// The URL whose discovery document describes `url`: itself, or the one at which this issuer was found.
    async fn source_of(&self, url: &str) -> Result<String> {
        if self.is_listed(url) {
            return Ok(url.into());
        }
        if self.config.access == Access::Listed {
            // A failure here only means that the provider cannot vouch for `url`.
            self.discover_listed().await;
        }
        let records = self.reachable_records()?;
        let by_issuer = || records.iter().find(|record| record.summary.issuer.trim_end_matches('/') == url);
        match records.iter().find(|record| record.url == url).or_else(by_issuer) {
            Some(record) => Ok(record.url.clone()),
            None if self.config.access == Access::Listed => Err(Error::NotAllowed(url.into())),
            None => Ok(url.into()),
        }
    }

    pub(super) fn is_listed(&self, url: &str) -> bool {
        self.config.providers.iter().any(|listed| listed == url)
    }

    pub(super) fn reachable_records(&self) -> Result<Vec<ProviderRecord>> {
        let mut records = self.store.all::<ProviderRecord>()?;
        records.retain(|record| self.config.access != Access::Listed || self.is_listed(&record.url));
        Ok(records)
    }

    /// Loopback opens only for a loopback URL that the user gave, now or earlier.
    fn reach_of(&self, url: &str) -> Result<Reach> {
        let is_from_user = self.config.access == Access::Any
            || self.is_listed(url)
            || self.store.get::<ProviderRecord>(url)?.is_some();
        let reach = self.reach_of_users_url(url);
        Ok(Reach { loopback: reach.loopback && is_from_user, ..reach })
    }

    pub(super) fn reach_of_users_url(&self, url: &str) -> Reach {
        Reach {
            loopback: Url::parse(url).is_ok_and(|url| is_loopback(&url)),
            private: self.config.allow_private,
        }
    }

    pub(super) async fn load_discovery(&self, url: &str, reach: Reach) -> Result<Server> {
        reach.check(url)?;
        let server = |cached: CachedDiscovery| Server { url: url.into(), document: cached.document, reach };
        let stale = match self.store.get::<ProviderRecord>(url)?.and_then(|record| record.cached) {
            Some(cached) if now() < cached.fresh_until => return Ok(server(cached)),
            other => other.filter(|cached| now() < cached.usable_until),
        };
        match (self.fetch_discovery(url, reach).await, stale) {
            (Err(error), Some(stale)) if error.is_transient() => Ok(server(stale)),
            (fetched, _) => fetched,
        }
    }

    pub(super) async fn fetch_discovery(&self, url: &str, reach: Reach) -> Result<Server> {
        let (server, freshness) = self.read_discovery(url, reach).await?;
        self.retain(&server, &freshness)?;
        Ok(server)
    }

    pub(super) async fn read_discovery(&self, url: &str, reach: Reach) -> Result<(Server, Freshness)> {
        let reply = self.net.fetch(&format!("{url}{WELL_KNOWN}"), reach).await?;
        let freshness = Freshness::read(reply.headers(), DEFAULT_CACHE_SECONDS, MAX_CACHE_SECONDS);
        let document = Discovery::parse(reply.json(MAX_DOCUMENT_BYTES).await?)?;
        // A document speaks only for its own URL and what lies below it. Otherwise one server could
        // collect host tokens that are addressed to another.
        let is_own = |issuer: String| issuer == url || issuer.starts_with(&format!("{url}/"));
        if !base_url(&document.issuer).is_ok_and(is_own) {
            return Err(Error::IssuerMismatch { expected: url.into(), found: document.issuer });
        }
        Ok((Server { url: url.into(), document, reach }, freshness))
    }

    pub(super) fn retain(&self, server: &Server, freshness: &Freshness) -> Result<()> {
        let cached = freshness.may_store.then(|| CachedDiscovery {
            document: server.document.clone(),
            fresh_until: now() + freshness.seconds,
            usable_until: if freshness.may_serve_stale { now() + MAX_CACHE_SECONDS } else { 0 },
        });
        self.store.put(&ProviderRecord {
            url: server.url.clone(),
            summary: server.document.summary(),
            cached,
        })
    }
}

/// A provider's URL in one spelling: no trailing slash and no well-known path.
pub(super) fn base_url(text: &str) -> Result<String> {
    let url = Reach { loopback: true, private: true }.check(text)?;
    if url.query().is_some() || url.fragment().is_some() {
        return Err(Error::Input("a provider's URL has no query or fragment".into()));
    }
    Ok(url.as_str().trim_end_matches('/').trim_end_matches(WELL_KNOWN).into())
}
