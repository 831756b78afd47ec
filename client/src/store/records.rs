use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::keys::Key;
use crate::wire::Discovery;
use crate::{AgentId, AgentStatus, Approval, Constraints, Grant, GrantStatus, Mode, Provider};

pub(crate) trait Record: Serialize + DeserializeOwned {
    const FOLDER: &'static str;

    fn id(&self) -> &str;
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ProviderRecord {
    /// Where it was discovered, which may lie above its issuer.
    pub url: String,
    pub summary: Provider,
    pub cached: Option<CachedDiscovery>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CachedDiscovery {
    pub document: Discovery,
    pub fresh_until: u64,
    /// Until when it may stand in for a provider that does not answer.
    pub usable_until: u64,
}

/// A host identity for one provider alone, so that providers cannot correlate it.
#[derive(Serialize, Deserialize)]
pub(crate) struct HostRecord {
    pub issuer: String,
    pub key: Key,
    /// Offered to the server in a rotation whose outcome is not known yet.
    pub next_key: Option<Key>,
    pub host_id: Option<String>,
    pub agent_iss: Option<AgentIss>,
}

/// How a provider wants the host named in an agent JWT.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AgentIss {
    Thumbprint,
    HostId,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AgentRecord {
    pub agent_id: AgentId,
    pub issuer: String,
    pub name: String,
    pub mode: Mode,
    pub key: Key,
    /// Offered to the server in a rotation whose outcome is not known yet.
    pub next_key: Option<Key>,
    pub status: AgentStatus,
    pub grants: Vec<Grant>,
    /// What was asked for, to compare with what is granted.
    pub asked: BTreeMap<String, Constraints>,
    pub pending: Option<PendingApproval>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PendingApproval {
    pub approval: Approval,
    pub expires_at: u64,
    pub capabilities: Vec<String>,
}

impl AgentRecord {
    pub fn has_grant(&self, capability: &str, status: &GrantStatus) -> bool {
        self.grants.iter().any(|grant| grant.capability == capability && grant.status == *status)
    }
}

impl Record for ProviderRecord {
    const FOLDER: &'static str = "providers";

    fn id(&self) -> &str {
        &self.url
    }
}

impl Record for HostRecord {
    const FOLDER: &'static str = "hosts";

    fn id(&self) -> &str {
        &self.issuer
    }
}

impl Record for AgentRecord {
    const FOLDER: &'static str = "agents";

    fn id(&self) -> &str {
        self.agent_id.as_str()
    }
}
