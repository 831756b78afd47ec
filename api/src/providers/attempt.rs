//! One trip to a provider and back. The browser carries it, sealed, so any replica can finish it.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use procura_domain::{CredentialId, DateTime, Name, Seconds};
use procura_store::Error;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use url::Url;

use super::claims::Profile;
use super::exchange::{Tokens, known_error};
use super::id_token::MAX_LOGIN_AGE;
use super::{Provider, refused};
use crate::web::{ApiError, Context, Reply};

#[derive(Serialize, Deserialize)]
pub struct Attempt {
    provider: Name,
    state: String,
    pub(super) nonce: String,
    verifier: String,
    redirect_uri: String,
    pub(super) started_at: DateTime,
    pub next: String,
    /// The session that asked to link an identity. None for a sign-in.
    pub linking: Option<CredentialId>,
}

/// The query with which the provider sends the browser back.
#[derive(Deserialize)]
pub struct Callback {
    state: Option<String>,
    code: Option<String>,
    iss: Option<String>,
    error: Option<String>,
}

/// Whom the provider vouched for.
pub struct Proven {
    pub(super) profile: Profile,
    pub(super) tokens: Tokens,
}

impl Attempt {
    pub const LIFETIME: Seconds = Seconds(600);

    pub fn new(provider: &Provider, redirect_uri: String, next: &str, now: DateTime) -> Self {
        let random = || BASE64_URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>());
        Self {
            provider: provider.name.clone(),
            state: random(),
            nonce: random(),
            verifier: random(),
            redirect_uri,
            started_at: now,
            next: next.to_owned(),
            linking: None,
        }
    }

    pub fn unknown() -> ApiError {
        refused("this sign-in has expired, has been used, or was started in another browser; start again")
    }

    async fn spend(&self, context: &Context) -> Reply<()> {
        let spending = context.app.store.transact(&context.tenant, &context.origin, async |unit| {
            unit.burn("provider state", &self.state, Self::LIFETIME.after(unit.now()));
            Ok(())
        });
        spending
            .await
            .map_err(|error| if matches!(error, Error::Replayed) { Self::unknown() } else { error.into() })
    }
}

impl Provider {
    pub async fn authorization_url(&self, attempt: &Attempt) -> Reply<Url> {
        let (config, mut url) =
            (&self.config, self.endpoints(attempt.started_at).await?.authorization_endpoint);
        url.query_pairs_mut()
            .append_pair("response_type", "code")
            .append_pair("client_id", &config.client_id)
            .append_pair("redirect_uri", &attempt.redirect_uri)
            .append_pair("state", &attempt.state)
            .append_pair("code_challenge", &BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(&attempt.verifier)))
            .append_pair("code_challenge_method", "S256")
            .extend_pairs(config.scope().map(|scope| ("scope", scope)))
            .extend_pairs(config.is_openid().then_some(("nonce", &attempt.nonce)))
            .extend_pairs(config.wants_fresh_login().then(|| ("max_age", MAX_LOGIN_AGE.0.to_string())))
            .extend_pairs(&config.parameters);
        Ok(url)
    }

    pub async fn finish(&self, context: &Context, attempt: &Attempt, callback: &Callback) -> Reply<Proven> {
        if attempt.provider != self.name || callback.state.as_ref() != Some(&attempt.state) {
            return Err(Attempt::unknown());
        }
        let endpoints = self.endpoints(context.now()).await?;
        if callback.iss.as_deref().map_or(endpoints.always_sends_iss, |iss| iss != self.issuer()) {
            return Err(refused(format!("this answer does not name {} as its issuer", self.label())));
        }
        let (Some(code), None) = (&callback.code, &callback.error) else {
            let reason = known_error(callback.error.as_deref());
            return Err(refused(format!("{} did not sign you in ({reason})", self.label())));
        };
        attempt.spend(context).await?;
        let grant = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &attempt.redirect_uri),
            ("code_verifier", &attempt.verifier),
        ];
        let issued = self.request_tokens(&endpoints, &grant, context.now()).await?;
        let issued = issued
            .ok_or_else(|| refused(format!("{} did not accept its code; start again", self.label())))?;
        let profile = self.profile(&endpoints, &issued, attempt, context.now()).await?;
        Ok(Proven { profile, tokens: issued.tokens })
    }
}
