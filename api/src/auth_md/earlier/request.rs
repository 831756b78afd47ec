//! What the earlier dialects' many bodies ask for.

use procura_domain::{Email, Tenant};
use serde::Deserialize;

use crate::auth_md::credentials::{ACCESS_TOKEN, API_KEY};
use crate::auth_md::mailed::address;
use crate::auth_md::registering::{Wishes, required};
use crate::auth_md::{ID_JAG, VERIFIED_EMAIL};
use crate::oauth::{refusal, resources};
use crate::web::{ApiError, Context, Reply};

const AGENT_VERIFIED: &str = "agent_verified";
const USER_CLAIMED: &str = "user_claimed";

#[derive(Deserialize)]
pub struct Request {
    #[serde(rename = "type")]
    kind: Option<String>,
    identity_type: Option<String>,
    mode: Option<String>,
    assertion_type: Option<String>,
    #[serde(alias = "credential")]
    assertion: Option<String>,
    email: Option<String>,
    audience: Option<String>,
    requested_credential_type: Option<String>,
    claim_token: Option<String>,
    #[serde(flatten)]
    pub wishes: Wishes,
}

pub enum Flow<'a> {
    Anonymous,
    Mailed(Email),
    Asserted(&'a str),
    Poll(&'a str),
}

impl Request {
    fn kind(&self) -> Option<&str> {
        self.kind.as_deref().or(self.identity_type.as_deref())
    }

    /// v1 shares the path, but has types and replies of its own.
    pub fn is_v1(&self) -> bool {
        matches!(self.kind(), Some(AGENT_VERIFIED | USER_CLAIMED))
    }

    pub fn flow(&self) -> Reply<Flow<'_>> {
        let assertion = self.assertion.as_deref();
        let Some(kind) = self.kind() else {
            return Ok(Flow::Poll(required(self.claim_token.as_deref(), "type")?));
        };
        Ok(match (kind, self.mode.as_deref(), self.assertion_type.as_deref()) {
            ("anonymous", ..) | (USER_CLAIMED, Some("anonymous"), _) => Flow::Anonymous,
            (VERIFIED_EMAIL, ..) | (USER_CLAIMED, Some(VERIFIED_EMAIL), _) => {
                Flow::Mailed(address(self.email.as_deref())?)
            }
            ("identity_assertion", _, Some(VERIFIED_EMAIL)) => Flow::Mailed(address(assertion)?),
            ("identity_assertion", _, Some(ID_JAG)) => Flow::Asserted(required(assertion, "assertion")?),
            (AGENT_VERIFIED, ..) => Flow::Asserted(required(assertion, "credential")?),
            (USER_CLAIMED, ..) => return Err(ApiError::invalid("mode must be anonymous or verified_email")),
            ("identity_assertion", ..) => {
                return Err(ApiError::invalid(format!(
                    "assertion_type must be {ID_JAG} or {VERIFIED_EMAIL}"
                )));
            }
            _ => return Err(unsupported("this type is not known here; /auth.md lists those that are")),
        })
    }

    /// That of the access token which it asks for. Empty for an API key.
    pub fn audience(&self, context: &Context, tenant: &Tenant) -> Reply<Vec<String>> {
        let usual = if self.is_v1() { ACCESS_TOKEN } else { API_KEY };
        match (self.requested_credential_type.as_deref().unwrap_or(usual), &self.audience) {
            (API_KEY, _) if !self.is_v1() => Ok(Vec::new()),
            (ACCESS_TOKEN, None) => Ok(vec![context.issuer()]),
            (ACCESS_TOKEN, Some(named)) if resources::find(context, tenant, named).is_some() => {
                Ok(vec![named.clone()])
            }
            (ACCESS_TOKEN, Some(_)) => {
                Err(refusal("invalid_audience", format!("audience must be {}", context.issuer())))
            }
            _ => Err(unsupported("this credential type is not offered for this type of registration")),
        }
    }
}

pub fn unsupported(message: &'static str) -> ApiError {
    refusal("unsupported_credential_type", message)
}
