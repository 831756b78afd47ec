//! The providers that the client knows, and those that its registry knows.

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};

use super::Client;
use super::discovery::base_url;
use crate::net::{MAX_DOCUMENT_BYTES, Reach};
use crate::text::plain;
use crate::{Access, Error, Provider, Result};

const MAX_RESULTS: usize = 10;

#[derive(Debug, Default, Serialize)]
pub struct ProviderList {
    pub providers: Vec<Provider>,
    /// Providers that were left out, and why.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

#[derive(Deserialize)]
struct SearchReply {
    providers: Vec<RegistryEntry>,
}

#[derive(Deserialize)]
struct RegistryEntry {
    issuer: String,
}

impl Client {
    pub async fn list_providers(&self) -> Result<ProviderList> {
        let warnings = self.discover_listed().await;
        let mut providers: Vec<_> =
            self.reachable_records()?.into_iter().map(|record| record.summary).collect();
        providers.sort_by(|a, b| a.issuer.cmp(&b.issuer));
        providers.dedup_by(|a, b| a.issuer == b.issuer);
        Ok(ProviderList { providers, warnings })
    }

    /// Asks the configured registry. An entry is kept only if its issuer confirms it.
    pub async fn search_providers(&self, intent: &str) -> Result<ProviderList> {
        let registry = self.config.registry.as_deref();
        let registry =
            registry.ok_or_else(|| Error::Input("no registry is configured (see --registry)".into()))?;
        let reach = self.reach_of_users_url(registry);
        let mut url = reach.check(&format!("{registry}/api/search"))?;
        url.query_pairs_mut().append_pair("intent", intent).append_pair("limit", &MAX_RESULTS.to_string());
        let reply: SearchReply = self.net.fetch(url.as_str(), reach).await?.json(MAX_DOCUMENT_BYTES).await?;

        let checks = reply.providers.iter().take(MAX_RESULTS).map(|entry| self.confirm(&entry.issuer, reach));
        let mut list = ProviderList::default();
        for (entry, checked) in reply.providers.iter().zip(join_all(checks).await) {
            match checked {
                Ok(provider) => list.providers.push(provider),
                Err(error) => list.warnings.push(left_out(&entry.issuer, &error)),
            }
        }
        Ok(list)
    }

    async fn confirm(&self, issuer: &str, registry_reach: Reach) -> Result<Provider> {
        let url = base_url(issuer)?;
        let is_listed = self.is_listed(&url);
        if self.config.access == Access::Listed && !is_listed {
            return Err(Error::NotAllowed(url));
        }
        let mut reach = self.reach_of_users_url(&url);
        reach.loopback &= registry_reach.loopback || is_listed;
        let (server, freshness) = self.read_discovery(&url, reach).await?;
        if server.issuer() != issuer {
            return Err(Error::IssuerMismatch { expected: issuer.into(), found: server.document.issuer });
        }
        self.retain(&server, &freshness)?;
        Ok(server.document.summary())
    }

    /// Brings the listed providers into the store, and returns a warning for each that failed.
    pub(super) async fn discover_listed(&self) -> Vec<String> {
        let listed = &self.config.providers;
        let loaded =
            join_all(listed.iter().map(|url| self.load_discovery(url, self.reach_of_users_url(url)))).await;
        listed.iter().zip(loaded).filter_map(|(url, loaded)| Some(left_out(url, &loaded.err()?))).collect()
    }
}

fn left_out(url: &str, error: &Error) -> String {
    format!("{} was left out: {error}", plain(url))
}
