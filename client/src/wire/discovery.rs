use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

pub(crate) const WELL_KNOWN: &str = "/.well-known/agent-configuration";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Provider {
    pub name: String,
    pub description: String,
    pub issuer: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Discovery {
    pub provider_name: String,
    #[serde(default)]
    pub description: String,
    pub issuer: String,
    pub default_location: Option<String>,
    pub algorithms: Vec<String>,
    pub modes: Vec<String>,
    /// Values stay loose because other protocols share this document.
    pub endpoints: BTreeMap<String, serde_json::Value>,
}

#[derive(Clone, Copy)]
pub(crate) enum Endpoint {
    Register,
    List,
    Describe,
    Execute,
    RequestCapability,
    Status,
    Reactivate,
    Revoke,
    RevokeHost,
    RotateKey,
    RotateHostKey,
    Enroll,
}

impl Endpoint {
    fn key_and_usual_path(self) -> (&'static str, &'static str) {
        match self {
            Self::Register => ("register", "/agent/register"),
            Self::List => ("capabilities", "/capability/list"),
            Self::Describe => ("describe_capability", "/capability/describe"),
            Self::Execute => ("execute", "/capability/execute"),
            Self::RequestCapability => ("request_capability", "/agent/request-capability"),
            Self::Status => ("status", "/agent/status"),
            Self::Reactivate => ("reactivate", "/agent/reactivate"),
            Self::Revoke => ("revoke", "/agent/revoke"),
            Self::RevokeHost => ("revoke_host", "/host/revoke"),
            Self::RotateKey => ("rotate_key", "/agent/rotate-key"),
            Self::RotateHostKey => ("rotate_host_key", "/host/rotate-key"),
            Self::Enroll => ("enroll_host", "/host/enroll"),
        }
    }
}

impl Discovery {
    /// The version is read first, since another major version may have another shape.
    pub fn parse(document: serde_json::Value) -> Result<Self> {
        let version = document.get("version").and_then(|version| version.as_str());
        let version =
            version.ok_or_else(|| Error::BadReply("the discovery document has no version".into()))?;
        if version.split_once('.').is_none_or(|(major, _)| major != "1") {
            return Err(Error::Unsupported(format!(
                "the provider speaks Agent Auth {version}; this client speaks 1.x"
            )));
        }
        let discovery: Self = serde_json::from_value(document)
            .map_err(|error| Error::BadReply(format!("discovery document: {error}")))?;
        if !discovery.algorithms.iter().any(|algorithm| algorithm == "Ed25519") {
            return Err(Error::Unsupported("the provider does not accept Ed25519 keys".into()));
        }
        Ok(discovery)
    }

    pub fn endpoint(&self, endpoint: Endpoint) -> String {
        let (key, usual_path) = endpoint.key_and_usual_path();
        let path = self.endpoints.get(key).and_then(|path| path.as_str()).unwrap_or(usual_path);
        if path.starts_with("https://") || path.starts_with("http://") {
            return path.into();
        }
        format!("{}/{}", self.issuer.trim_end_matches('/'), path.trim_start_matches('/'))
    }

    pub fn default_location(&self) -> String {
        self.default_location.clone().unwrap_or_else(|| self.endpoint(Endpoint::Execute))
    }

    pub fn summary(&self) -> Provider {
        Provider {
            name: self.provider_name.clone(),
            description: self.description.clone(),
            issuer: self.issuer.clone(),
        }
    }
}
