//! What an ID-JAG must say, beyond being a trusted provider's.

use std::collections::BTreeSet;

use procura_commands::agents::vouching::Asserted;
use procura_domain::{DateTime, Email, Seconds, Tenant, TrustedProvider};
use serde::Deserialize;
use serde_json::Number;

use super::ID_JAG_TYPE;
use super::error::{malformed, needs_person};
use super::provider::{self, Signed, jwks_uri, moment, require_past, unusable};
use crate::oauth::refusal;
use crate::web::{ApiError, Context, Reply, parse_json};

#[derive(Deserialize)]
pub struct IdJag {
    client_id: Option<String>,
    auth_time: Option<Number>,
    #[serde(default)]
    amr: BTreeSet<String>,
    email: Option<String>,
    email_verified: Option<bool>,
    phone_number_verified: Option<bool>,
    name: Option<String>,
    agent_platform: Option<String>,
    agent_context_id: Option<String>,
}

#[derive(Deserialize)]
struct ClientDocument {
    client_id: String,
    jwks_uri: Option<String>,
}

pub async fn verify(context: &Context, tenant: &Tenant, token: &str) -> Reply<(Signed<IdJag>, Asserted)> {
    let signed = provider::verify::<IdJag>(context, tenant, token, &[ID_JAG_TYPE], Seconds::HOUR).await?;
    let own = &signed.claims.own;
    if signed.expires_at.is_none() {
        return Err(malformed("an ID-JAG must have an exp"));
    }
    require_client(context, &signed.provider, own.client_id.as_deref().unwrap_or_default()).await?;
    let email = own.email.as_deref().filter(|_| own.email_verified == Some(true));
    let email = email.and_then(|email| email.parse::<Email>().ok());
    if email.is_none() && own.phone_number_verified != Some(true) {
        return Err(missing_verified_email());
    }
    own.require_sign_in(&signed.provider, tenant.sections.auth_md.max_auth_age_seconds, context.now())?;
    let asserted = Asserted {
        issuer: signed.claims.iss.clone(),
        subject: signed.claims.sub.clone(),
        issued_at: signed.issued_at,
        email,
        name: own.name.clone(),
        correlation: signed.correlation(&[
            ("agent_platform", own.agent_platform.as_deref()),
            ("agent_context_id", own.agent_context_id.as_deref()),
        ]),
    };
    Ok((signed, asserted))
}

pub fn missing_verified_email() -> ApiError {
    refusal("missing_verified_email", "the assertion needs an email, with email_verified: true")
}

impl IdJag {
    /// Also for a subject that is linked already, so that one sign-in cannot be ridden for ever.
    fn require_sign_in(&self, provider: &TrustedProvider, max_age: Seconds, now: DateTime) -> Reply<()> {
        let signed_in_at = self.auth_time.as_ref().map(moment).transpose()?;
        signed_in_at.iter().try_for_each(|at| require_past(*at, now))?;
        let problem = if signed_in_at.is_none_or(|at| max_age.after(at) < now) {
            "auth_time is missing or too old; have the user sign in at the provider again"
        } else if !provider.required_amr.is_subset(&self.amr) {
            "amr lacks a method that is required here; have the user sign in at the provider with it"
        } else {
            return Ok(());
        };
        Err(needs_person("login_required", problem, &format!(r#", max_age="{}""#, max_age.0))
            .with("max_age", max_age))
    }
}

/// A client whose id is a URL must publish, there, the very keys that the signature was checked with.
async fn require_client(context: &Context, provider: &TrustedProvider, client_id: &str) -> Reply<()> {
    const CODE: &str = "invalid_client_id";
    if client_id.is_empty() || !(provider.client_ids.is_empty() || provider.client_ids.contains(client_id)) {
        return Err(refusal(CODE, "client_id is missing, or not one of this provider's"));
    }
    // The provider's own issuer is a name for itself, not the address of a document.
    if !client_id.contains("://") || client_id == provider.issuer {
        return Ok(());
    }
    let fetched = context.app.documents.get(client_id, context.now()).await;
    let body = fetched
        .map_err(|error| unusable(CODE, &format!("the client's metadata: {error}"), error.is_outage()))?;
    let is_providers = parse_json::<ClientDocument>(&body).is_ok_and(|document| {
        document.client_id == client_id && document.jwks_uri == Some(jwks_uri(provider))
    });
    if is_providers {
        Ok(())
    } else {
        Err(refusal(CODE, "the client's metadata must give this client_id, and the provider's jwks_uri"))
    }
}
