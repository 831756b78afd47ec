//! A PACT server, and the DPoP-bound requests that are made to it.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use reqwest::RequestBuilder;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use url::{Position, Url};
use uuid::Uuid;

use super::wire::{Configuration, Metadata};
use crate::keys::{Key, digest};
use crate::net::{MAX_DOCUMENT_BYTES, Net, Reach, Reply, http_client, is_loopback, shown};
use crate::store::Store;
use crate::tokens::now;
use crate::{Access, Config, Error, Result};

const TIMEOUT: Duration = Duration::from_secs(30);

/// An OAuth client that is registered for the CIBA and token exchange grants.
#[derive(Clone)]
pub struct ClientCredentials {
    pub id: String,
    pub secret: Option<String>,
}

#[derive(Clone)]
pub struct Provider(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub configuration: Configuration,
    pub metadata: Metadata,
    pub client: ClientCredentials,
    pub store: Store,

    reach: Reach,
    http: reqwest::Client,
    nonce: Mutex<Option<String>>,
}

impl Provider {
    pub async fn discover(config: &Config, issuer: &str, client: ClientCredentials) -> Result<Self> {
        let issuer = issuer.trim_end_matches('/');
        let is_listed = config.providers.iter().any(|listed| listed.trim_end_matches('/') == issuer);
        if config.access == Access::Listed && !is_listed {
            return Err(Error::NotAllowed(issuer.into()));
        }
        let is_users = is_listed || config.access == Access::Any;
        let loopback = is_users && Url::parse(issuer).is_ok_and(|url| is_loopback(&url));
        let (reach, net) =
            (Reach { loopback, private: config.allow_private }, Net::new(config.max_retry_wait));
        let address = format!("{issuer}/.well-known/agent-configuration");
        let configuration: Configuration = net.fetch(&address, reach).await?.json(MAX_DOCUMENT_BYTES).await?;
        if configuration.issuer != issuer {
            return Err(Error::IssuerMismatch { expected: issuer.into(), found: configuration.issuer });
        } else if let Some(version) =
            configuration.pact_version.as_ref().filter(|version| !version.starts_with("0."))
        {
            return Err(Error::Unsupported(format!("this client speaks PACT 0, not {version}")));
        }
        let address = format!("{issuer}/.well-known/openid-configuration");
        let metadata = net.fetch(&address, reach).await?.json(MAX_DOCUMENT_BYTES).await?;
        Ok(Self(Arc::new(Shared {
            configuration,
            metadata,
            client,
            store: Store::open(&config.home)?,

            reach,
            http: http_client(reach)?,
            nonce: Mutex::default(),
        })))
    }
}

impl Shared {
    /// A form from the authenticated client. `more` adds headers, anew for each attempt.
    pub async fn post_form<T: DeserializeOwned>(
        &self,
        key: &Key,
        endpoint: &str,
        fields: &[(&str, String)],
        more: impl Fn(RequestBuilder) -> RequestBuilder,
    ) -> Result<T> {
        let mut fields = fields.to_vec();
        fields.push(("client_id", self.client.id.clone()));
        fields.extend(self.client.secret.clone().map(|secret| ("client_secret", secret)));
        self.post(key, endpoint, None, |request| more(request.form(&fields))).await
    }

    /// It is sent once more if the server asks for a nonce.
    pub async fn post<T: DeserializeOwned>(
        &self,
        key: &Key,
        endpoint: &str,
        token: Option<&str>,
        fill: impl Fn(RequestBuilder) -> RequestBuilder,
    ) -> Result<T> {
        let url = self.own_url(endpoint)?;
        let reply = match self.attempt(key, &url, token, fill(self.http.post(url.clone()))).await {
            Err(error) if error.code() == "use_dpop_nonce" => {
                self.attempt(key, &url, token, fill(self.http.post(url.clone()))).await
            }
            first => first,
        };
        reply?.json(MAX_DOCUMENT_BYTES).await
    }

    async fn attempt(
        &self,
        key: &Key,
        url: &Url,
        token: Option<&str>,
        mut request: RequestBuilder,
    ) -> Result<Reply> {
        let nonce = self.nonce.lock().unwrap_or_else(PoisonError::into_inner).clone();
        request = request.header("dpop", proof(key, "POST", url, token, nonce));
        if let Some(token) = token {
            request = request.header(http::header::AUTHORIZATION, format!("DPoP {token}"));
        }
        let reply = Reply::receive(request, url, TIMEOUT).await?;
        if let Some(nonce) = reply.headers().get("dpop-nonce").and_then(|nonce| nonce.to_str().ok()) {
            *self.nonce.lock().unwrap_or_else(PoisonError::into_inner) = Some(nonce.to_owned());
        }
        reply.or_refusal().await
    }

    fn own_url(&self, endpoint: &str) -> Result<Url> {
        let (url, issuer) = (self.reach.check(endpoint)?, &self.configuration.issuer);
        if Url::parse(issuer).is_ok_and(|issuer| issuer.origin() == url.origin()) {
            return Ok(url);
        }
        Err(Error::UnsafeUrl {
            url: shown(&url).into(),
            reason: format!("it is not on the origin of the issuer, {issuer}"),
        })
    }
}

/// A JWT that lives for a minute, with a `jti` of its own.
pub(super) fn sign(key: &Key, typ: &str, mut claims: Value) -> String {
    let (iat, jti) = (now(), Uuid::new_v4().to_string());
    if let Some(members) = claims.as_object_mut() {
        let fresh = [
            ("iat", Value::from(iat)),
            ("exp", (iat + crate::tokens::LIFETIME_SECONDS).into()),
            ("jti", jti.into()),
        ];
        members.extend(fresh.map(|(name, value)| (name.to_owned(), value)));
    }
    key.sign(&json!({ "alg": "EdDSA", "typ": typ }), &claims)
}

/// The fields that every token exchange has.
pub(super) fn exchanging(subject: &str) -> Vec<(&'static str, String)> {
    vec![
        ("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange".to_owned()),
        ("subject_token", subject.to_owned()),
        ("subject_token_type", "urn:ietf:params:oauth:token-type:access_token".to_owned()),
    ]
}

pub(super) fn proof(
    key: &Key,
    method: &str,
    url: &Url,
    token: Option<&str>,
    nonce: Option<String>,
) -> String {
    let header = json!({ "alg": "EdDSA", "typ": "dpop+jwt", "jwk": key.public_jwk() });
    let mut claims =
        json!({ "htm": method, "htu": url[..Position::AfterPath], "iat": now(), "jti": Uuid::new_v4() });
    if let Some(members) = claims.as_object_mut() {
        members.extend(token.map(|token| ("ath".to_owned(), Value::from(digest(token)))));
        members.extend(nonce.map(|nonce| ("nonce".to_owned(), Value::from(nonce))));
    }
    key.sign(&header, &claims)
}
