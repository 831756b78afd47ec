use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{CapabilityRequest, Grant};

/// The id that the provider gave the agent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct AgentId(String);

impl AgentId {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<&str> for AgentId {
    fn from(id: &str) -> Self {
        Self(id.into())
    }
}

impl fmt::Display for AgentId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::text::plain(&self.0))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
#[schemars(inline)]
pub enum Mode {
    /// Acts for a user, who approves it.
    #[default]
    Delegated,
    /// Acts alone, under the provider's policy.
    Autonomous,
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AgentStatus {
    Pending,
    Active,
    Expired,
    Revoked,
    Rejected,
    Claimed,
    #[serde(other)]
    Unknown,
}

impl fmt::Display for AgentStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What an agent asks for, and hints on how to reach the approver.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct AccessRequest {
    /// The capabilities to ask for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub capabilities: Vec<CapabilityRequest>,
    /// Why they are needed; shown to the approver.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// `device_authorization` or `ciba`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preferred_method: Option<String>,
    /// Who should approve, such as an e-mail address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub login_hint: Option<String>,
    /// A short message by which the approver recognises this request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub binding_message: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Registration {
    /// The agent's name, as approvers and audit logs will show it.
    pub name: String,
    #[serde(default)]
    pub mode: Mode,
    #[serde(flatten)]
    pub access: AccessRequest,
}

impl Registration {
    pub fn new<C: Into<CapabilityRequest>>(
        name: &str,
        mode: Mode,
        capabilities: impl IntoIterator<Item = C>,
    ) -> Self {
        let capabilities = capabilities.into_iter().map(Into::into).collect();
        Self { name: name.into(), mode, access: AccessRequest { capabilities, ..AccessRequest::default() } }
    }
}

/// How a person can decide a pending request.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Approval {
    pub method: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verification_uri: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verification_uri_complete: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_code: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub binding_message: Option<String>,
    pub expires_in: u64,
    #[serde(default = "default_interval")]
    pub interval: u64,
}

fn default_interval() -> u64 {
    5
}

impl Approval {
    /// The link to show; none when the provider contacts the approver itself.
    pub fn link(&self) -> Option<&str> {
        self.verification_uri_complete.as_deref().or(self.verification_uri.as_deref())
    }
}

/// The reply to registration, status, reactivation and capability requests.
#[derive(Deserialize)]
pub(crate) struct AgentReply {
    pub agent_id: AgentId,
    pub host_id: Option<String>,
    pub status: Option<AgentStatus>,
    #[serde(default)]
    pub agent_capability_grants: Vec<Grant>,
    pub approval: Option<Approval>,
    #[serde(flatten)]
    pub details: Map<String, Value>,
}

/// The reply to enrolment, host key rotation and host revocation.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "HostReply")]
pub struct Host {
    pub host_id: String,
    pub status: String,
    /// `default_capabilities` after enrolment, `agents_revoked` after revocation.
    #[serde(flatten)]
    pub details: Map<String, Value>,
}

/// Enrolment replies spell the id `hostId`, `host_id` or both.
#[derive(Deserialize)]
struct HostReply {
    host_id: Option<String>,
    #[serde(rename = "hostId")]
    camel_host_id: Option<String>,
    status: String,
    #[serde(flatten)]
    details: Map<String, Value>,
}

impl TryFrom<HostReply> for Host {
    type Error = &'static str;

    fn try_from(reply: HostReply) -> Result<Self, Self::Error> {
        let host_id = reply.host_id.or(reply.camel_host_id).ok_or("missing field `host_id`")?;
        Ok(Self { host_id, status: reply.status, details: reply.details })
    }
}
