//! Where a provider is reached: as configured, or as its issuer publishes.

use procura_domain::DateTime;
use serde::Deserialize;
use url::Url;

use super::Provider;
use super::config::secure_url;
use crate::web::Reply;

#[derive(Deserialize)]
pub(super) struct Endpoints {
    issuer: String,
    pub authorization_endpoint: Url,
    pub token_endpoint: Url,
    pub userinfo_endpoint: Option<Url>,
    pub jwks_uri: Option<Url>,
    #[serde(default, rename = "authorization_response_iss_parameter_supported")]
    pub always_sends_iss: bool,
}

impl Provider {
    pub(super) async fn endpoints(&self, now: DateTime) -> Reply<Endpoints> {
        let config = &self.config;
        let (Some(authorization), Some(token)) = (&config.authorization_endpoint, &config.token_endpoint)
        else {
            return self.discover(now).await;
        };
        Ok(Endpoints {
            issuer: config.issuer.clone(),
            authorization_endpoint: authorization.clone(),
            token_endpoint: token.clone(),
            userinfo_endpoint: config.userinfo_endpoint.clone(),
            jwks_uri: None,
            always_sends_iss: false,
        })
    }

    async fn discover(&self, now: DateTime) -> Reply<Endpoints> {
        let url = format!("{}/.well-known/openid-configuration", self.issuer().trim_end_matches('/'));
        let fetched = self.documents.get(&url, now).await;
        let document = fetched.map_err(|problem| self.fault(format_args!("discovery failed: {problem}")))?;
        let found: Endpoints = serde_json::from_slice(&document)
            .map_err(|_| self.fault("its discovery document is not valid"))?;
        if found.issuer != self.issuer() {
            return Err(self.fault("its discovery document names another issuer"));
        }
        let required = [&found.authorization_endpoint, &found.token_endpoint];
        for url in required.into_iter().chain(&found.userinfo_endpoint).chain(&found.jwks_uri) {
            secure_url("each endpoint", url.as_str()).map_err(|problem| self.fault(problem))?;
        }
        Ok(found)
    }
}
