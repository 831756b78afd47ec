use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    CapabilityName, Constraints, HttpMethod, Limits, Name, Refusal, Seconds, Terms, Upstream, UrlTemplate,
};

words! {
    /// How a person must approve a capability.
    Strength {
        None = "none",
        Session = "session",
        Biometric = "biometric",
    }
}

words! {
    /// How the server knows who is managing it.
    #[derive(Default)]
    ServerMode {
        #[default]
        Local = "local",
        Authenticated = "authenticated",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Capability {
    pub name: CapabilityName,
    pub description: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub approval: Option<Strength>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub read_only: bool,
    /// Where the gateway sends calls. Without one, the capability is only checked here.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upstream: Option<Upstream>,
    /// Answer 202 at once and let the agent poll for the upstream's result.
    #[serde(default, rename = "async", skip_serializing_if = "std::ops::Not::not")]
    pub is_async: bool,
    /// The URL of a service that executes the capability itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<String>,
    /// The requests that forward-auth takes for this capability.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<Route>,
    /// JSON Schema of the arguments.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input: Option<Value>,
    /// JSON Schema of the result.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<Value>,
    /// Imposed on every grant.
    #[serde(default, skip_serializing_if = "Constraints::is_empty")]
    pub constraints: Constraints,
    /// Imposed on every grant.
    #[serde(default, skip_serializing_if = "Limits::is_empty")]
    pub limits: Limits,
    /// The argument that `daily_amount` adds up; `amount` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub amount_argument: Option<String>,
    /// How long a grant lasts, if less than its agent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grant_seconds: Option<Seconds>,
    /// Calls a minute by all agents together, on each replica.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate_per_minute: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Route {
    pub method: HttpMethod,
    /// Such as `/accounts/{id}`.
    pub path: UrlTemplate,
}

impl Capability {
    pub fn terms(&self) -> Terms {
        Terms { constraints: self.constraints.clone(), limits: self.limits.clone() }
    }

    pub fn amount_argument(&self) -> &str {
        self.amount_argument.as_deref().unwrap_or("amount")
    }

    /// Where people sign in, whatever may write needs a passkey unless its author says otherwise.
    pub fn strength(&self, mode: ServerMode) -> Strength {
        let unstated =
            if mode == ServerMode::Local || self.read_only { Strength::Session } else { Strength::Biometric };
        self.approval.unwrap_or(unstated)
    }

    pub fn validate(&self) -> Result<(), Refusal> {
        self.check().map_err(|problem| Refusal::invalid(format!("capability {}: {problem}", self.name)))
    }

    fn check(&self) -> Result<(), Refusal> {
        Refusal::unless(self.description.chars().count() <= 4000, "the description is over 4000 characters")?;
        Refusal::unless(
            self.input.iter().chain(&self.output).all(Value::is_object),
            "a schema must be an object",
        )?;
        Refusal::unless(self.rate_per_minute != Some(0), "rate_per_minute must be above 0")?;
        Refusal::unless(self.grant_seconds != Some(Seconds(0)), "grant_seconds must be above 0")?;
        Refusal::unless(self.upstream.is_some() || !self.is_async, "async needs an upstream")?;
        let is_path = |route: &Route| route.path.as_str().starts_with('/');
        Refusal::unless(self.route.iter().all(is_path), "a route's path must start with /")?;
        self.location.as_deref().map(crate::web_url).transpose()?;
        self.upstream.iter().try_for_each(Upstream::validate)?;
        self.terms().validate()
    }
}

/// A named set of capabilities.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Scope {
    #[serde(default)]
    pub description: String,
    pub allows: BTreeSet<CapabilityName>,
}

/// A named set of scopes that an approver can give at once.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AgentRole {
    pub id: u32,
    pub scopes: BTreeSet<Name>,
}
