//! Listing and describing capabilities, cached by URL and by who asks.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{Client, Request, Server};
use crate::net::MAX_REPLY_BYTES;
use crate::net::headers::Freshness;
use crate::tokens::{Signer, now};
use crate::wire::Endpoint;
use crate::{AgentId, Capability, CapabilityPage, Error, Result};

const DEFAULT_CACHE_SECONDS: u64 = 300;
const MAX_CACHE_SECONDS: u64 = 3600;
const MAX_CACHED_REPLIES: usize = 256;

/// Whose view of the capabilities to ask for. One of the two is needed unless only one provider is known.
#[derive(Clone, Debug, Default, serde::Deserialize, schemars::JsonSchema)]
pub struct Viewer {
    /// The provider's name or URL.
    pub provider: Option<String>,
    /// A connected agent; each capability then says whether it is granted.
    pub agent_id: Option<AgentId>,
}

impl Viewer {
    pub fn provider(provider: &str) -> Self {
        Self { provider: Some(provider.into()), agent_id: None }
    }

    pub fn agent(agent_id: &AgentId) -> Self {
        Self { provider: None, agent_id: Some(agent_id.clone()) }
    }
}

/// Replies and the time at which each goes stale.
#[derive(Default)]
pub(super) struct CapabilityCache(Mutex<HashMap<String, (u64, Value)>>);

impl CapabilityCache {
    pub fn clear(&self) {
        self.fresh_entries().clear();
    }

    fn fresh_entries(&self) -> MutexGuard<'_, HashMap<String, (u64, Value)>> {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let now = now();
        entries.retain(|_, (fresh_until, _)| now < *fresh_until);
        entries
    }

    fn get(&self, key: &str) -> Option<Value> {
        self.fresh_entries().get(key).map(|(_, reply)| reply.clone())
    }

    fn insert(&self, key: String, seconds: u64, reply: &Value) {
        let mut entries = self.fresh_entries();
        if seconds > 0 && entries.len() < MAX_CACHED_REPLIES {
            entries.insert(key, (now() + seconds, reply.clone()));
        }
    }
}

impl Client {
    /// One page of capabilities; pass its `next_cursor` back for the next.
    pub async fn list_capabilities(
        &self,
        viewer: &Viewer,
        query: Option<&str>,
        cursor: Option<&str>,
    ) -> Result<CapabilityPage> {
        let parameters = [("query", query), ("cursor", cursor)];
        let parameters: Vec<_> =
            parameters.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
        self.view(viewer, Endpoint::List, &parameters).await
    }

    pub async fn describe_capability(&self, viewer: &Viewer, name: &str) -> Result<Capability> {
        self.view(viewer, Endpoint::Describe, &[("name", name)]).await
    }

    async fn view<T: DeserializeOwned>(
        &self,
        viewer: &Viewer,
        endpoint: Endpoint,
        query: &[(&str, &str)],
    ) -> Result<T> {
        let server = self.server_for(viewer).await?;
        if let Some(agent_id) = &viewer.agent_id {
            let signer = self.agent_signer(&server, agent_id).await?;
            return self.cached(&server, Request::get(endpoint, Some(&signer), query)).await;
        }
        let signer = self.host_signer(&server).await?;
        match self.cached(&server, Request::get(endpoint, Some(&signer), query)).await {
            // A host that is new or pending may still see the public capabilities.
            Err(error) if matches!(error.status(), Some(401 | 403)) => {
                self.cached(&server, Request::get(endpoint, None, query)).await
            }
            other => other,
        }
    }

    async fn server_for(&self, viewer: &Viewer) -> Result<Server> {
        match (&viewer.agent_id, &viewer.provider) {
            (Some(agent_id), None) => self.server_of(agent_id).await,
            (None, Some(provider)) => self.server(provider).await,
            (Some(agent_id), Some(provider)) => {
                let server = self.server(provider).await?;
                if self.agent(agent_id)?.issuer != server.issuer() {
                    return Err(Error::Input(format!("agent {agent_id} is not connected to {provider}")));
                }
                Ok(server)
            }
            (None, None) => match self.list_providers().await?.providers.as_slice() {
                [only] => self.server(&only.issuer).await,
                _ => Err(Error::Input("name a provider or an agent".into())),
            },
        }
    }

    pub(super) async fn cached<T: DeserializeOwned>(
        &self,
        server: &Server,
        request: Request<'_>,
    ) -> Result<T> {
        let key =
            format!("{} {}", request.url(server)?, request.signer.map(Signer::scope).unwrap_or_default());
        let body = match self.capabilities.get(&key) {
            Some(body) => body,
            None => {
                let reply = self.send(server, &request).await?;
                let freshness = Freshness::read(reply.headers(), DEFAULT_CACHE_SECONDS, MAX_CACHE_SECONDS);
                let body = reply.json(MAX_REPLY_BYTES).await?;
                self.capabilities.insert(key, freshness.seconds, &body);
                body
            }
        };
        serde_json::from_value(body).map_err(|error| Error::BadReply(format!("capabilities: {error}")))
    }

    /// Adds the names that do exist to a refusal of names that do not, so the agent can correct itself.
    pub(super) async fn with_available_names(&self, server: &Server, error: Error) -> Error {
        if !matches!(error.code(), "invalid_capabilities" | "capability_not_found") {
            return error;
        }
        self.capabilities.clear();
        let Ok(page) = self.list_capabilities(&Viewer::provider(&server.url), None, None).await else {
            return error;
        };
        let names: Vec<_> = page.capabilities.iter().map(|capability| &capability.name).collect();
        error.with_detail("available_capabilities", json!(names))
    }
}
