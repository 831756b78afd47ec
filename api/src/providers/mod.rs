//! Company sign-in: this server as the client of OpenID Connect and plain OAuth 2 providers.

mod attempt;
mod claims;
mod config;
mod endpoints;
mod entry;
mod exchange;
mod id_token;
mod kept;

use std::collections::BTreeMap;
use std::fmt::Display;

use axum::http::StatusCode;
use procura_domain::{Name, Refusal};
use procura_outbound::{DocumentCache, Fetcher, JwksCache};

pub(crate) use self::attempt::{Attempt, Callback};
pub use self::config::{ClientSecret, ProviderConfig};
pub(crate) use self::entry::{link, sign_in};
pub(crate) use self::kept::user_credential;
use crate::web::ApiError;

#[derive(Default)]
pub struct Providers(BTreeMap<Name, Provider>);

pub(crate) struct Provider {
    pub name: Name,
    config: ProviderConfig,
    fetcher: Fetcher,
    documents: DocumentCache,
    keys: JwksCache,
}

impl Providers {
    /// Contacts no provider, so one that is down does not keep the server from starting.
    pub fn new(configs: BTreeMap<Name, ProviderConfig>, fetcher: &Fetcher) -> Result<Self, Refusal> {
        let documents = DocumentCache::new(fetcher.clone());
        let (keys, mut providers) = (JwksCache::new(fetcher.clone()), Self::default());
        for (name, config) in configs {
            let is_repeated = providers.issuers().contains(&config.issuer.as_str());
            Refusal::unless(!is_repeated, "another provider has the same issuer")
                .and_then(|()| config.validate(fetcher))
                .map_err(|problem| Refusal::invalid(format!("sign_in.providers.{name}: {problem}")))?;
            let (fetcher, documents, keys) = (fetcher.clone(), documents.clone(), keys.clone());
            providers.0.insert(name.clone(), Provider { name, config, fetcher, documents, keys });
        }
        Ok(providers)
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Provider> {
        self.0.get(&name.parse().ok()?)
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &Provider> {
        self.0.values()
    }

    pub(crate) fn issuers(&self) -> Vec<&str> {
        self.all().map(Provider::issuer).collect()
    }
}

impl Provider {
    pub fn label(&self) -> &str {
        self.config.label.as_deref().unwrap_or(self.name.as_str())
    }

    pub fn issuer(&self) -> &str {
        &self.config.issuer
    }

    /// The provider, or its configuration here, is at fault. `problem` must hold nothing that the provider sent.
    fn fault(&self, problem: impl Display) -> ApiError {
        tracing::warn!(provider = %self.name, %problem, "a sign-in provider failed");
        let message = format!("{} could not be used: {problem}", self.label());
        ApiError::new(StatusCode::BAD_GATEWAY, "provider_error", message)
    }
}

/// A sign-in or a link that the person can try again, or must go about differently.
pub(crate) fn refused(message: impl Into<String>) -> ApiError {
    ApiError::forbidden("sign_in_refused", message.into())
}
