//! The resource server's side: asks Procura whether a caller may use a capability.

mod denial;
mod layer;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::OriginalUri;
use http::header::AUTHORIZATION;
use http::request::Parts;
use procura_osaurus::{AccessKey, RequestToken};
use serde::{Deserialize, Serialize};
use url::Url;

pub use denial::Denial;
pub use layer::{Require, RequireLayer};

use crate::net::{MAX_DOCUMENT_BYTES, Reach, Reply, http_client};
use crate::wire::WELL_KNOWN;
use crate::{AgentId, Arguments, Error, Result};

const CHECK_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_CREDENTIAL_BYTES: usize = 16 << 10;

/// A caller whose use Procura has allowed and recorded.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Caller {
    pub agent_id: AgentId,
    pub host_id: String,
    pub user_id: Option<String>,
    pub capability: String,
    pub grant_id: String,
    /// Where the use stands in the audit log.
    pub position: u64,
}

#[derive(Serialize)]
pub struct Check<'a> {
    /// The caller's token, without its scheme.
    pub credential: &'a str,
    pub capability: &'a str,
    /// Without them, a grant that has constraints is denied.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arguments: Option<&'a Arguments>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dpop: Option<DpopProof>,
}

/// The caller's `DPoP` header, and the request that it came with.
#[derive(Serialize)]
pub struct DpopProof {
    pub proof: String,
    pub method: String,
    pub url: String,
}

#[derive(Serialize)]
struct CheckBody<'a> {
    #[serde(flatten)]
    check: Check<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    audience: Option<&'a str>,
    #[serde(flatten)]
    addressing: Addressing<'a>,
}

/// What goes with a key or a token that an address signed.
#[derive(Default, Serialize)]
struct Addressing<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    agent: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    request: Option<Target>,
}

#[derive(Serialize)]
struct Target {
    method: String,
    url: String,
}

#[derive(Deserialize)]
struct Refused {
    status: u16,
    error: String,
    message: String,
    retry_after: Option<u64>,
}

/// Cheap to clone. Each check counts as one use, so check a request once: by layer or by hand.
#[derive(Clone)]
pub struct Checker {
    http: reqwest::Client,
    endpoint: Arc<Url>,
    challenge: Arc<str>,
    service_token: Option<Arc<str>>,
    audience: Option<Arc<str>>,
}

impl Checker {
    /// `issuer` is https, or http on loopback.
    pub fn new(issuer: &str) -> Result<Self> {
        let reach = Reach { loopback: true, private: true };
        let issuer = reach.check(issuer)?;
        let issuer = issuer.as_str().trim_end_matches('/');
        Ok(Self {
            http: http_client(reach)?,
            endpoint: reach.check(&format!("{issuer}/check"))?.into(),
            challenge: format!(r#"AgentAuth discovery="{issuer}{WELL_KNOWN}""#).into(),
            service_token: None,
            audience: None,
        })
    }

    /// This API's own credential. A server in local mode needs none.
    pub fn service_token(self, token: &str) -> Self {
        Self { service_token: Some(token.into()), ..self }
    }

    /// This API's public URL, which callers put in `aud`. DPoP proofs are checked against its origin.
    pub fn audience(self, url: &str) -> Self {
        Self { audience: Some(url.into()), ..self }
    }

    /// A layer that admits only callers who may use `capability`, and adds the [`Caller`] to the request.
    pub fn require(&self, capability: &str) -> RequireLayer {
        RequireLayer::new(self.clone(), capability)
    }

    /// Checks the credential in a request's headers.
    pub async fn check_request(
        &self,
        request: &Parts,
        capability: &str,
        arguments: Option<&Arguments>,
    ) -> Result<Caller, Denial> {
        let credential = credential(request).ok_or_else(|| {
            self.denial(401, "authentication_required", "Send one Authorization header with a bearer token.")
        })?;
        let addressing = Addressing {
            agent: only_header(request, "procura-agent")
                .filter(|_| AccessKey::resembles(credential) || RequestToken::resembles(credential)),
            request: self.target(request).filter(|_| RequestToken::resembles(credential)),
        };
        self.decide(Check { credential, capability, arguments, dpop: self.dpop(request) }, addressing).await
    }

    pub async fn check(&self, check: Check<'_>) -> Result<Caller, Denial> {
        self.decide(check, Addressing::default()).await
    }

    async fn decide(&self, check: Check<'_>, addressing: Addressing<'_>) -> Result<Caller, Denial> {
        match self.ask(check, addressing).await {
            Ok(Ok(caller)) => Ok(caller),
            Ok(Err(refused)) => Err(Denial {
                retry_after: refused.retry_after,
                ..self.denial(refused.status, &refused.error, &refused.message)
            }),
            Err(cause) => Err(Denial {
                cause: Some(Arc::new(cause)),
                ..self.denial(503, "temporarily_unavailable", "The caller could not be checked.")
            }),
        }
    }

    async fn ask(&self, check: Check<'_>, addressing: Addressing<'_>) -> Result<Result<Caller, Refused>> {
        let capability = check.capability;
        let body = CheckBody { check, audience: self.audience.as_deref(), addressing };
        let mut request = self.http.post(Url::clone(&self.endpoint)).json(&body);
        if let Some(token) = &self.service_token {
            request = request.bearer_auth(token);
        }
        let reply = Reply::receive(request, &self.endpoint, CHECK_TIMEOUT).await?.or_refusal().await?;
        let is_ok = reply.response.status() == http::StatusCode::OK;
        let verdict: serde_json::Value = reply.json(MAX_DOCUMENT_BYTES).await?;
        let understood = match verdict.get("allowed").and_then(|allowed| allowed.as_bool()).filter(|_| is_ok)
        {
            Some(true) => {
                Caller::deserialize(&verdict).ok().filter(|caller| caller.capability == capability).map(Ok)
            }
            Some(false) => {
                Refused::deserialize(&verdict).ok().filter(|no| (400..500).contains(&no.status)).map(Err)
            }
            None => None,
        };
        understood.ok_or_else(|| Error::BadReply("the check endpoint gave no verdict".into()))
    }

    fn denial(&self, status: u16, error: &str, message: &str) -> Denial {
        Denial {
            status: http::StatusCode::from_u16(status).unwrap_or(http::StatusCode::SERVICE_UNAVAILABLE),
            error: error.into(),
            message: message.into(),
            retry_after: None,
            cause: None,
            challenge: self.challenge.clone(),
        }
    }

    fn dpop(&self, request: &Parts) -> Option<DpopProof> {
        let Target { method, url } = self.target(request)?;
        Some(DpopProof { proof: only_header(request, "dpop")?.into(), method, url })
    }

    /// The origin comes from configuration, never from the `Host` header that the caller chose.
    fn target(&self, request: &Parts) -> Option<Target> {
        let origin = Url::parse(self.audience.as_deref()?).ok()?.origin().ascii_serialization();
        let uri = request.extensions.get::<OriginalUri>().map_or(&request.uri, |original| &original.0);
        Some(Target { method: request.method.to_string(), url: format!("{origin}{}", uri.path()) })
    }
}

fn credential(request: &Parts) -> Option<&str> {
    let (scheme, token) = only_header(request, AUTHORIZATION.as_str())?.split_once(' ')?;
    let is_known = scheme.eq_ignore_ascii_case("bearer") || scheme.eq_ignore_ascii_case("dpop");
    Some(token.trim()).filter(|token| is_known && !token.is_empty())
}

fn only_header<'a>(request: &'a Parts, name: &str) -> Option<&'a str> {
    let mut values = request.headers.get_all(name).iter();
    let only = values.next().filter(|value| value.len() <= MAX_CREDENTIAL_BYTES && values.next().is_none());
    only?.to_str().ok()
}
