use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::keys::Key;

/// What a session says of itself. The person who is asked for consent sees its name.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Display {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runtime: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct SessionGrant {
    pub capability: String,
    /// `active` or `pending`.
    pub status: String,
}

/// One thing that a session wants consent for.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Shown to the person, and signed by the session.
    pub message: String,
    /// Beside `openid`.
    pub scopes: Vec<String>,
    /// Each has a capability's name as its `type`, and the arguments as its other members.
    pub details: Vec<Value>,
    /// The API that the token is for; the client itself by default.
    pub resource: Option<String>,
    /// A random one by default.
    pub task_id: Option<String>,
}

/// What an exchanged token is to keep. What is not set stays as it is.
#[derive(Clone, Debug, Default)]
pub struct Narrowing {
    /// A client's id, or a resource.
    pub audience: Option<String>,
    pub scopes: Option<Vec<String>>,
    pub details: Option<Vec<Value>>,
    pub expires_in: Option<u32>,
    pub max_depth: Option<u32>,
}

/// It has no `Debug`, so it cannot reach a log.
#[derive(Clone, Deserialize)]
pub struct Token {
    pub access_token: String,
    pub expires_in: u64,
    #[serde(default)]
    pub scope: String,
    pub id_token: Option<String>,
    #[serde(default)]
    pub authorization_details: Vec<Value>,
    /// Its DPoP key. Each request has its own, or the key's thumbprint would link them all.
    #[serde(skip, default = "Key::generate")]
    pub(super) key: Key,
}

impl Token {
    /// The `DPoP` header for one request that presents this token.
    pub fn proof(&self, method: &str, url: &url::Url) -> String {
        super::provider::proof(&self.key, method, url, Some(&self.access_token), None)
    }
}

#[derive(Deserialize)]
pub(super) struct Configuration {
    pub issuer: String,
    pub pact_version: Option<String>,
    pub host_registration_endpoint: String,
    pub registration_endpoint: String,
    pub revocation_endpoint: String,
    pub approval_page_url_template: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Metadata {
    pub token_endpoint: String,
    pub backchannel_authentication_endpoint: String,
}

#[derive(Deserialize)]
pub(super) struct RegisteredHost {
    #[serde(rename = "hostId")]
    pub id: String,
    pub attestation_tier: String,
}

#[derive(Deserialize)]
pub(super) struct RegisteredSession {
    #[serde(rename = "sessionId")]
    pub id: String,
    pub grants: Vec<SessionGrant>,
}

#[derive(Deserialize)]
pub(super) struct Started {
    pub auth_req_id: String,
    pub expires_in: u32,
    pub interval: Option<u32>,
    pub agent_assertion_error: Option<String>,
}
