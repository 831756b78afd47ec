//! What a backchannel request asks to do: its scopes and its `authorization_details` (RFC 9396), as acts.

use std::collections::BTreeSet;
use std::sync::Arc;

use procura_domain::{
    Arguments, Ask, CHECK_COMPLIANCE, CapabilityName, Name, PURCHASE, Personal, READ_PROFILE,
    REQUEST_APPROVAL, Scopes, Tenant, Terms,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::oauth::{Params, refusal};
use crate::web::{ApiError, Reply, parse_json};

const MAX_DETAILS: usize = 10;
const MAX_DETAIL_BYTES: usize = 4 << 10;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Intent {
    pub scopes: Scopes,
    pub details: Vec<Detail>,
}

/// Its `type` is a capability's name, and its other members are the arguments.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Arguments", into = "Arguments")]
pub struct Detail {
    pub kind: String,
    pub arguments: Arc<Arguments>,
}

pub struct Act {
    pub name: String,
    /// None for an act that only a scope names.
    pub arguments: Option<Arc<Arguments>>,
}

impl TryFrom<Arguments> for Detail {
    type Error = &'static str;

    fn try_from(mut members: Arguments) -> Result<Self, Self::Error> {
        match members.remove("type") {
            Some(Value::String(kind)) if !kind.is_empty() => Ok(Self { kind, arguments: members.into() }),
            _ => Err("each entry needs a type"),
        }
    }
}

impl From<Detail> for Arguments {
    fn from(detail: Detail) -> Self {
        let mut members = Arc::unwrap_or_clone(detail.arguments);
        members.insert("type".to_owned(), detail.kind.into());
        members
    }
}

impl Detail {
    /// Each value that it holds, under its dotted path.
    pub fn rows(&self) -> Vec<(String, String)> {
        rows_of("", &self.arguments)
    }

    /// None if the request has no `authorization_details`.
    pub fn all_in(params: &Params) -> Reply<Option<Vec<Self>>> {
        let Some(text) = params.get("authorization_details") else { return Ok(None) };
        let parsed = Some(text)
            .filter(|text| text.len() <= MAX_DETAIL_BYTES)
            .map(|text| parse_json::<Vec<Self>>(text.as_bytes()));
        match parsed {
            Some(Ok(details)) if details.len() <= MAX_DETAILS => Ok(Some(details)),
            Some(Err(problem)) => Err(invalid_details(format!("authorization_details: {problem}"))),
            _ => Err(invalid_details(
                "authorization_details holds at most 10 entries, in at most 4 KiB".to_owned(),
            )),
        }
    }
}

fn rows_of(prefix: &str, members: &Arguments) -> Vec<(String, String)> {
    let rows = members.iter().flat_map(|(name, value)| match value {
        Value::Object(inner) if !inner.is_empty() => rows_of(&format!("{prefix}{name}."), inner),
        Value::String(text) => vec![(format!("{prefix}{name}"), text.clone())],
        other => vec![(format!("{prefix}{name}"), other.to_string())],
    });
    rows.collect()
}

pub fn invalid_details(problem: String) -> ApiError {
    refusal("invalid_authorization_details", problem)
}

/// One that would tell the client who the person is.
pub fn is_identity_scope(scope: &Name) -> bool {
    matches!(scope.as_str(), "profile" | "email") || scope.as_str().starts_with("identity.")
}

fn is_proof_scope(scope: &Name) -> bool {
    scope.as_str().starts_with("proof:")
}

impl Act {
    /// None if the registry does not have it.
    pub fn capability(&self, tenant: &Tenant) -> Option<CapabilityName> {
        self.name.parse().ok().filter(|name| tenant.capabilities.contains_key(name))
    }
}

impl Intent {
    /// As the person who is asked will read it.
    pub fn to_arguments(&self) -> Option<Arc<Arguments>> {
        serde_json::to_value(self).ok()?.as_object().cloned().map(Arc::new)
    }

    pub fn of_approval(said: &Personal) -> Option<Self> {
        serde_json::from_value(Value::Object(said.arguments.as_deref()?.clone())).ok()
    }

    /// Every detail, and every capability that the scopes add. The most sensitive comes first.
    pub fn acts(&self, tenant: &Tenant) -> Vec<Act> {
        let mut by_scope: BTreeSet<_> =
            tenant.capabilities_in(&self.scopes).iter().map(ToString::to_string).collect();
        by_scope.extend(self.scopes.iter().any(is_identity_scope).then(|| READ_PROFILE.to_owned()));
        by_scope.extend(self.scopes.iter().any(is_proof_scope).then(|| CHECK_COMPLIANCE.to_owned()));
        by_scope.retain(|name| self.details.iter().all(|detail| detail.kind != *name));
        by_scope
            .extend((by_scope.is_empty() && self.details.is_empty()).then(|| REQUEST_APPROVAL.to_owned()));
        let exact = self
            .details
            .iter()
            .map(|detail| Act { name: detail.kind.clone(), arguments: Some(detail.arguments.clone()) });
        let mut acts: Vec<_> =
            exact.chain(by_scope.into_iter().map(|name| Act { name, arguments: None })).collect();
        let precedence = [PURCHASE, READ_PROFILE, CHECK_COMPLIANCE];
        acts.sort_by_key(|act| {
            precedence.iter().position(|name| *name == act.name).unwrap_or(precedence.len())
        });
        acts
    }

    pub fn capabilities(&self, tenant: &Tenant) -> BTreeSet<CapabilityName> {
        self.acts(tenant).iter().filter_map(|act| act.capability(tenant)).collect()
    }

    pub fn asks(&self, tenant: &Tenant) -> Vec<Ask> {
        self.capabilities(tenant)
            .into_iter()
            .map(|capability| Ask { capability, terms: Terms::default() })
            .collect()
    }

    /// Whether a scope tells who the person is, or stands for something that no grant covers.
    pub fn has_scope_for_a_person(&self, tenant: &Tenant) -> bool {
        let is_covered = |scope: &Name| {
            scope.as_str() == "openid" || is_proof_scope(scope) || !tenant.capabilities_of(scope).is_empty()
        };
        self.scopes.iter().any(|scope| is_identity_scope(scope) || !is_covered(scope))
    }
}
