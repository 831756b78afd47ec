use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// Input field names, each with an exact value or an object of `min`, `max`, `in` and `not_in`.
pub type Constraints = Map<String, Value>;

pub type Arguments = Map<String, Value>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Capability {
    pub name: String,
    #[serde(default)]
    pub description: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<String>,
    /// A JSON Schema; absent means that anything goes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grant_status: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CapabilityPage {
    pub capabilities: Vec<Capability>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

/// A capability's name, or its name with constraints on its input.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, deny_unknown_fields)]
#[schemars(inline)]
pub enum CapabilityRequest {
    Name(String),
    Constrained {
        name: String,
        /// Input field names, each with an exact value or an object of `min`, `max`, `in` and `not_in`.
        #[serde(default, skip_serializing_if = "Map::is_empty")]
        constraints: Constraints,
    },
}

impl CapabilityRequest {
    pub fn name(&self) -> &str {
        match self {
            Self::Name(name) | Self::Constrained { name, .. } => name,
        }
    }

    pub fn constraints(&self) -> Constraints {
        match self {
            Self::Name(_) => Constraints::new(),
            Self::Constrained { constraints, .. } => constraints.clone(),
        }
    }
}

impl From<&str> for CapabilityRequest {
    fn from(name: &str) -> Self {
        Self::Name(name.into())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grant {
    pub capability: String,
    pub status: GrantStatus,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub constraints: Option<Constraints>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The description, the schemas and whatever else the server sent.
    #[serde(flatten)]
    pub details: Map<String, Value>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GrantStatus {
    Active,
    Pending,
    Denied,
    #[serde(untagged)]
    Other(String),
}

impl std::fmt::Display for GrantStatus {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Other(status) => f.write_str(&crate::text::plain(status)),
            known => known.serialize(f),
        }
    }
}
