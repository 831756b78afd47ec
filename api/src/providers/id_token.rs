//! Verifies an OpenID provider's ID token.

use procura_domain::{DateTime, Seconds};
use serde::Deserialize;
use serde_json::Value;

use super::claims::text_at;
use super::endpoints::Endpoints;
use super::exchange::Issued;
use super::{Attempt, Provider};
use crate::identity::{Audiences, Unverified};
use crate::web::Reply;

/// A sign-in here counts as fresh, so it must not rest on a session that the provider has had for days.
pub(super) const MAX_LOGIN_AGE: Seconds = Seconds::MINUTE;
const SKEW_SECONDS: f64 = 60.0;

#[derive(Deserialize)]
struct IdToken {
    iss: String,
    aud: Audiences,
    azp: Option<String>,
    exp: f64,
    iat: f64,
    nbf: Option<f64>,
    nonce: Option<String>,
    auth_time: Option<f64>,
}

impl Provider {
    pub(super) async fn id_token_claims(
        &self,
        endpoints: &Endpoints,
        issued: &Issued,
        attempt: &Attempt,
        now: DateTime,
    ) -> Reply<Value> {
        let invalid = |problem: &str| self.fault(format_args!("its ID token {problem}"));
        let token = text_at(&issued.reply, "id_token").ok_or_else(|| invalid("is missing"))?;
        let unverified = Unverified::<Value>::read(&token).map_err(|_| invalid("is not a signed JWT"))?;
        let url = endpoints.jwks_uri.as_ref().ok_or_else(|| self.fault("it publishes no jwks_uri"))?;
        let keys = self.keys.verifying_keys(url.as_str(), unverified.header.kid.as_deref(), now).await;
        let keys =
            keys.map_err(|problem| self.fault(format_args!("its ID token's key was not found: {problem}")))?;
        let claims = unverified.verify_any(&keys).map_err(|_| invalid("has a wrong signature"))?;
        let checked = IdToken::deserialize(&claims).map_err(|_| invalid("lacks a required claim"))?;
        match self.problem_with(&checked, attempt, now.timestamp() as f64) {
            Some(problem) => Err(invalid(problem)),
            None => Ok(claims),
        }
    }

    fn problem_with(&self, token: &IdToken, attempt: &Attempt, now: f64) -> Option<&'static str> {
        let client = &self.config.client_id;
        let earliest_login =
            attempt.started_at.timestamp() as f64 - f64::from(MAX_LOGIN_AGE.0) - SKEW_SECONDS;
        Some(if token.iss != self.issuer() {
            "is from another issuer"
        } else if !token.aud.contains(client) || token.azp.as_deref().unwrap_or(token.aud.only()) != client {
            "is for another client"
        } else if token.exp + SKEW_SECONDS <= now {
            "has expired"
        } else if token.iat.max(token.nbf.unwrap_or_default()) > now + SKEW_SECONDS {
            "is from the future"
        } else if token.nonce.as_ref() != Some(&attempt.nonce) {
            "is for another sign-in"
        } else if self.config.wants_fresh_login() && token.auth_time.is_none_or(|time| time < earliest_login)
        {
            "shows no recent login in auth_time, which fresh_login demands"
        } else {
            return None;
        })
    }
}
