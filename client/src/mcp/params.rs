//! The tools' inputs. Their comments are what the model reads.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{AccessRequest, AgentId, Arguments, Registration, Viewer};

#[derive(Deserialize, JsonSchema)]
pub struct Search {
    /// What you need, in plain words, such as "send e-mail".
    pub intent: String,
}

#[derive(Deserialize, JsonSchema)]
pub struct Discover {
    /// The service's URL.
    pub url: String,
}

#[derive(Deserialize, JsonSchema)]
pub struct List {
    #[serde(flatten)]
    pub viewer: Viewer,
    /// Words to search for.
    pub query: Option<String>,
    /// The `next_cursor` of the previous page.
    pub cursor: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Describe {
    #[serde(flatten)]
    pub viewer: Viewer,
    /// The capability's name.
    pub name: String,
}

#[derive(Deserialize, JsonSchema)]
pub struct Connect {
    /// The provider's name or URL.
    pub provider: String,
    #[serde(flatten)]
    pub registration: Registration,
}

#[derive(Deserialize, JsonSchema)]
pub struct Sign {
    pub agent_id: AgentId,
    /// The URL of the API that will receive the token; the provider's issuer by default.
    pub aud: Option<String>,
    /// Limits the token to these granted capabilities.
    pub capabilities: Option<Vec<String>>,
}

#[derive(Deserialize, JsonSchema)]
pub struct RequestMore {
    pub agent_id: AgentId,
    #[serde(flatten)]
    pub access: AccessRequest,
}

#[derive(Deserialize, JsonSchema)]
pub struct Agent {
    pub agent_id: AgentId,
}

#[derive(Deserialize, JsonSchema)]
pub struct Status {
    pub agent_id: AgentId,
    /// Waits up to this many seconds (at most 50) for a pending approval to be decided.
    pub wait_seconds: Option<u64>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Execute {
    pub agent_id: AgentId,
    /// The capability's name.
    pub capability: String,
    /// Arguments that fit the capability's input schema.
    pub arguments: Option<Arguments>,
}
