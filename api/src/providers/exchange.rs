//! Requests to a provider's token and userinfo endpoints.

use std::time::Duration;

use http::{Method, StatusCode, header};
use procura_domain::{DateTime, Seconds};
use procura_outbound::{FetchError, read_body};
use reqwest::RequestBuilder;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::{Url, form_urlencoded};

use super::Provider;
use super::claims::text_at;
use super::config::ClientAuth;
use super::endpoints::Endpoints;
use crate::web::Reply;

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REPLY_BYTES: usize = 256 << 10;
/// A token is renewed this long before its end, so that it does not run out on the way to the API.
const EARLY_SECONDS: u32 = 30;
const KNOWN_ERRORS: [&str; 12] = [
    "access_denied",
    "consent_required",
    "interaction_required",
    "invalid_client",
    "invalid_request",
    "invalid_scope",
    "login_required",
    "server_error",
    "temporarily_unavailable",
    "unauthorized_client",
    "unsupported_grant_type",
    "unsupported_response_type",
];

/// It holds secrets, so it has no `Debug`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Tokens {
    pub access_token: String,
    pub refresh_token: Option<String>,
    pub renew_at: Option<DateTime>,
}

pub(super) struct Issued {
    pub tokens: Tokens,
    /// The whole reply, in which a configured path may find the identity.
    pub reply: Value,
}

impl Provider {
    /// None if the provider says that the code or the refresh token is no good.
    pub(super) async fn request_tokens(
        &self,
        endpoints: &Endpoints,
        grant: &[(&str, &str)],
        now: DateTime,
    ) -> Reply<Option<Issued>> {
        let (config, mut form) = (&self.config, grant.to_vec());
        let mut request = self.request(Method::POST, &endpoints.token_endpoint)?;
        let encoded = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
        match (&config.client_secret, config.client_auth) {
            (Some(secret), ClientAuth::Basic) => {
                request = request.basic_auth(encoded(&config.client_id), Some(encoded(&secret.0)));
            }
            (secret, _) => {
                form.push(("client_id", &config.client_id));
                form.extend(secret.as_ref().map(|secret| ("client_secret", secret.0.as_str())));
            }
        }
        let (status, reply) = self.send(request.form(&form)).await?;
        // Some providers send their errors with status 200.
        let error = text_at(&reply, "error");
        if error.as_deref() == Some("invalid_grant") {
            return Ok(None);
        }
        let Some(access_token) = text_at(&reply, "access_token").filter(|_| status.is_success()) else {
            let (status, reason) = (status.as_u16(), known_error(error.as_deref()));
            return Err(
                self.fault(format_args!("its token endpoint gave no token (status {status}, {reason})"))
            );
        };
        let lifetime = text_at(&reply, "expires_in").and_then(|seconds| seconds.parse::<u32>().ok());
        let renew_at = lifetime.map(|seconds| Seconds(seconds - EARLY_SECONDS.min(seconds / 2)).after(now));
        let tokens = Tokens { access_token, refresh_token: text_at(&reply, "refresh_token"), renew_at };
        Ok(Some(Issued { tokens, reply }))
    }

    pub(super) async fn userinfo(&self, url: &Url, tokens: &Tokens) -> Reply<Value> {
        match self.send(self.request(Method::GET, url)?.bearer_auth(&tokens.access_token)).await? {
            (status, claims) if status.is_success() && claims.is_object() => Ok(claims),
            (status, _) => {
                Err(self
                    .fault(format_args!("its userinfo endpoint gave no claims (status {})", status.as_u16())))
            }
        }
    }

    fn request(&self, method: Method, url: &Url) -> Reply<RequestBuilder> {
        let request = self.fetcher.request(method, url).map_err(|problem| self.fault(problem))?;
        Ok(request.header(header::ACCEPT, "application/json").timeout(TIMEOUT))
    }

    /// A body that is not JSON is read as null.
    async fn send(&self, request: RequestBuilder) -> Reply<(StatusCode, Value)> {
        let sending = async {
            let response = request.send().await?;
            Ok::<_, FetchError>((response.status(), read_body(response, MAX_REPLY_BYTES).await?))
        };
        let (status, body) = sending.await.map_err(|problem| self.fault(problem))?;
        Ok((status, serde_json::from_slice(&body).unwrap_or_default()))
    }
}

/// A provider's own words may repeat a secret, so only a standard code is passed on.
pub(super) fn known_error(code: Option<&str>) -> &'static str {
    KNOWN_ERRORS.into_iter().find(|known| code == Some(known)).unwrap_or("no standard reason given")
}
